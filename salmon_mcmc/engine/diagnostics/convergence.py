"""Judging statistics against the targets."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from salmon_kernels.engine.diagnostics import ESS_BULK, MOVES, QUANTILES, R_HAT
from salmon_mcmc.engine.diagnostics.statistics import Statistics
from salmon_mcmc.engine.storage.layout import Layout
from salmon_mcmc.engine.storage.record import Convergence, Shortfall
from salmon_mcmc.engine.storage.settings import Settings

OK, SHORT, CONSTANT, FROZEN, NOT_A_NUMBER = "ok", "short", "constant", "frozen", "not a number"
_HOPELESS = 1e12  # the shortage of an entry whose R-hat is infinite or unknown


@dataclass(frozen=True)
class Targets:
    ess: float
    r_hat: float

    @classmethod
    def of(cls, settings: Settings) -> Targets:
        return cls(settings.target_ess, settings.target_rhat)

    def met(self, found: Statistics) -> NDArray[np.bool_]:
        return (found[:, ESS_BULK] > self.ess) & (found[:, R_HAT] < self.r_hat) & ~stuck(found)

    def shortage(self, found: Statistics) -> NDArray[np.float64]:
        """Roughly how many times the present draws each entry needs. Infinite where draws will not help."""
        by_ess = self.ess / found[:, ESS_BULK]
        by_r_hat = (found[:, R_HAT] ** 2 - 1) / (self.r_hat * self.r_hat - 1)
        shortage = np.nan_to_num(np.maximum(by_ess, by_r_hat), nan=_HOPELESS, posinf=_HOPELESS)
        return np.where(stuck(found), np.inf, shortage)

    def statuses(self, found: Statistics, free: NDArray[np.bool_]) -> NDArray[np.str_]:
        conditions = [_has_nan(found), ~free, stuck(found), self.met(found)]
        return np.select(conditions, [NOT_A_NUMBER, CONSTANT, FROZEN, OK], SHORT)


def stuck(found: Statistics) -> NDArray[np.bool_]:
    """Entries that hold NaN, or that have had the chance to move and have not done so in any chain."""
    return _has_nan(found) | ((found[:, MOVES] == 0) & ~np.isnan(found[:, ESS_BULK]))


def _has_nan(found: Statistics) -> NDArray[np.bool_]:
    return np.isnan(found[:, QUANTILES])


def judge(found: Statistics, layout: Layout, settings: Settings, draws: int) -> Convergence:
    """The verdict on the statistics of all entries."""
    free, targets = layout.free, Targets.of(settings)
    statuses, shortage = targets.statuses(found, free), targets.shortage(found)
    failing = free & (statuses != OK)
    worst_of_each = []
    for variable in layout.variables:
        columns = variable.first + np.flatnonzero(failing[variable.first : variable.columns.stop])
        if columns.size:
            column = int(columns[shortage[columns].argmax()])
            ess, r_hat = (finite(found[column, which]) for which in (ESS_BULK, R_HAT))
            label, status = layout.label(column), str(statuses[column])
            worst_of_each.append((column, Shortfall(variable.name, columns.size, label, status, ess, r_hat)))
    worst_of_each.sort(key=lambda pair: -shortage[pair[0]])

    moving = free & ~stuck(found)
    among = np.flatnonzero(moving) if moving.any() else np.array([layout.variables[0].first])
    lowest, highest = int(among[found[among, ESS_BULK].argmin()]), int(among[found[among, R_HAT].argmax()])
    return Convergence(
        draws=draws,
        entries=int(free.sum()),
        min_ess=finite(found[lowest, ESS_BULK]) if moving.any() else None,
        min_ess_entry=layout.label(lowest),
        max_rhat=finite(found[highest, R_HAT]) if moving.any() else None,
        max_rhat_entry=layout.label(highest),
        shortfalls=[shortfall for _, shortfall in worst_of_each],
    )


def finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
