"""Maximum likelihood for the tag model: estimates, goodness of fit, QAIC and profiles."""

import math
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from salmon_mcmc.engine.points import Floats, Point
from salmon_mcmc.errors import InputError
from salmon_mcmc.tags.data import FISHING_STRUCTURES, TRANSFER_STRUCTURES, TagData
from salmon_mcmc.tags.density import log_likelihood_terms, multinomials
from salmon_mcmc.tags.model import TagModel
from salmon_mcmc.tags.packing import observation_point, point_of
from salmon_mcmc.tags.profiles import profile
from salmon_mcmc.tags.search import Search

_FEWEST_EXPECTED = 2.0  # in a cell of the χ² test
_MOST_COMPARED = 300  # parameters


@dataclass(frozen=True, eq=False)
class MaximumLikelihood:
    """The best fit of a tag model, and how the other structures compare with it."""

    model: TagModel
    point: Point  # the estimates, by variable
    log_likelihood: float
    c_hat: float  # the overdispersion behind QAIC, the standard errors and the intervals
    converged: bool
    estimates: pd.DataFrame  # estimate, standard_error, lower, upper (95%, from the profile) and on_bound
    comparison: pd.DataFrame  # a row for each structure, the best by QAIC first
    profiles: pd.DataFrame  # value, and the drop of the log likelihood there


def pooled_chi_square(observed: Floats, expected: Floats) -> tuple[float, int]:
    """Pearson's χ² of one multinomial and its degrees of freedom. Small cells are pooled in order."""
    pools = [[0.0, 0.0]]
    for cell in np.argsort(expected, kind="stable"):
        if pools[-1][1] >= _FEWEST_EXPECTED:
            pools.append([0.0, 0.0])
        pools[-1][0] += observed[cell]
        pools[-1][1] += expected[cell]
    if pools[-1][1] < _FEWEST_EXPECTED:  # Only if the whole multinomial is that small, or its last pool.
        pools = [*pools[:-2], np.sum(pools[-2:], axis=0).tolist()]
    if len(pools) < 2:
        return 0.0, 0
    return sum((seen - due) ** 2 / due for seen, due in pools), len(pools) - 1


def chi_square_test(data: TagData, point: Point, parameters: int) -> dict[str, float]:
    """Of the recaptures and the tracks, against multinomials that were fitted with so many parameters."""
    tests = [
        pooled_chi_square(counts[at], counts[at].sum() * shares[at])
        for counts, shares in multinomials(data, point).values()
        for at in map(tuple, np.argwhere(counts.any(axis=-1)))
    ]
    chi_square, freedom = sum(test[0] for test in tests), sum(test[1] for test in tests) - parameters
    return {
        "chi_square": chi_square,
        "degrees_of_freedom": freedom,
        "p_value": chdtrc(freedom, chi_square) if freedom > 0 else np.nan,
        "dispersion": chi_square / freedom if freedom > 0 else np.nan,
    }


class StructureFit:
    def __init__(self, data: TagData) -> None:
        self.data, self.search = data, Search(data.for_likelihood())
        self.best = self.search.best()
        self.rates = self.search.rates(self.best.roots[:, None])[:, 0]
        self.point = self.as_point(self.rates)
        self.log_likelihood = sum(log_likelihood_terms(data, self.point).values())
        is_transfer = np.arange(len(self.rates)) >= self.search.fishing_count
        self.on_bound = (self.rates == 0) | (is_transfer & (self.rates > 1 - 1e-12))
        self.free = ~is_transfer  # which rates are parameters: staying in a zone is what the others leave
        self.free[is_transfer] = np.resize(~np.eye(len(data.zones), dtype=bool), is_transfer.sum())

    def as_point(self, by_rate: Floats) -> Point:
        return point_of(self.data, *self.search.split(by_rate))

    def whole_point(self) -> Point:
        """With any reporting rates as they are set, and any overdispersion as this structure's χ² has it."""
        return self.point | observation_point(self.data, np.fmax(self.row()["dispersion"], 1.0))

    def row(self) -> dict[str, Any]:
        """Its line in the comparison of structures."""
        data, bounded = self.data, int((self.on_bound & self.free).sum())
        return {
            "fishing": data.settings.fishing,
            "transfer": data.settings.transfer,
            "parameters": data.parameter_count,
            "on_bounds": bounded,
            "log_likelihood": self.log_likelihood,
            **chi_square_test(data, self.point, data.parameter_count - bounded),
            "converged": self.best.converged,
        }


def _rivals(data: TagData) -> list[TagData]:
    """The other structures that the data allow and that are not the same model under another name."""
    has_series = data.series is not None and not data.fitted_recaptures[:, data.series == 0].any()
    rivals: dict[object, TagData] = {}
    chosen = data.settings.fishing, data.settings.transfer
    for fishing, transfer in [chosen, *product(FISHING_STRUCTURES, TRANSFER_STRUCTURES)]:
        rival = replace(data, settings=replace(data.settings, fishing=fishing, transfer=transfer))
        follows_series, small = rival.settings.follows_series, rival.parameter_count <= _MOST_COMPARED
        if (fishing, transfer) == chosen or (small and (has_series or not follows_series)):
            moves = rival.transfer_sets.tobytes() if len(data.zones) > 1 else None
            rivals.setdefault((follows_series, rival.fishing_sets.tobytes(), moves), rival)
    return list(rivals.values())[1:]


def _ranked(rows: list[dict[str, object]], c_hat: float | None) -> tuple[pd.DataFrame, float]:
    """All QAICs share one ĉ, by default that of the structure with the most parameters, and never below 1."""
    table = pd.DataFrame(rows)
    if c_hat is None:
        dispersions = table.sort_values("parameters", kind="stable")["dispersion"].dropna()
        c_hat = max(float(dispersions.iloc[-1]), 1.0) if len(dispersions) else 1.0
    table["qaic"] = -2 * table["log_likelihood"] / c_hat + 2 * table["parameters"]
    table["delta_qaic"] = table["qaic"] - table["qaic"].min()
    table["weight"] = np.exp(-table["delta_qaic"] / 2) / np.exp(-table["delta_qaic"] / 2).sum()
    return table.sort_values("qaic", ignore_index=True), c_hat


def maximise_likelihood(model: TagModel, c_hat: float | None) -> MaximumLikelihood:
    if c_hat is not None and not 1 <= c_hat < math.inf:
        raise InputError(f"c-hat must be at least 1, not {c_hat}.")
    fit = StructureFit(model.data)
    rows = [fit.row(), *(StructureFit(rival).row() for rival in _rivals(model.data))]
    ranking, c_hat = _ranked(rows, c_hat)

    free = np.flatnonzero(fit.free)
    profiles = [profile(fit.search, fit.best, int(index), c_hat) for index in free]
    units = np.concatenate([part.ravel() for part in fit.as_point(np.ones(len(fit.rates))).values()])[free]
    errors = np.where(fit.on_bound, np.nan, fit.search.standard_errors(fit.best.roots) * math.sqrt(c_hat))
    estimates = TagModel(fit.search.data).table_of(fit.point, "estimate").iloc[free].reset_index(drop=True)
    labels = estimates.drop(columns="estimate")
    labels = labels.loc[labels.index.repeat([len(found.values) for found in profiles])]
    curves = labels.reset_index(drop=True).assign(
        value=np.concatenate([found.values * unit for found, unit in zip(profiles, units, strict=True)]),
        drop=np.concatenate([found.drops for found in profiles]),
    )
    estimates = estimates.assign(
        standard_error=errors[free] * units,
        lower=[found.lower for found in profiles] * units,
        upper=[found.upper for found in profiles] * units,
        on_bound=fit.on_bound[free],
    )
    converged = fit.best.converged and bool(curves["drop"].min() > -0.01)
    return MaximumLikelihood(
        model, fit.whole_point(), fit.log_likelihood, c_hat, converged, estimates, ranking, curves
    )
