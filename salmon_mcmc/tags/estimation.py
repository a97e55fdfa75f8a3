"""Maximum likelihood for the tag model: estimates, goodness of fit, QAIC and profiles."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from salmon_mcmc.companions.sampling import Point
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.tags.data import FISHING_STRUCTURES, TRANSFER_STRUCTURES, TagData
from salmon_mcmc.tags.density import chances, log_likelihood_terms, with_last_cell
from salmon_mcmc.tags.model import TagModel
from salmon_mcmc.tags.packing import point_of
from salmon_mcmc.tags.profiles import profile
from salmon_mcmc.tags.search import Search

_FEWEST_EXPECTED = 2.0  # in a cell of the χ² test
_MOST_COMPARED_PARAMETERS = 300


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


def parameter_count(data: TagData) -> int:
    matrices, zones, _ = data.transfer_shape
    return math.prod(data.fishing_shape) + matrices * zones * (zones - 1)


class StructureFit:
    def __init__(self, data: TagData) -> None:
        self.data, self.search = data, Search(data)
        self.best = self.search.best()
        self.rates = self.search.rates(self.best.roots[:, None])[:, 0]
        self.point = self.as_point(self.rates)
        self.log_likelihood = sum(log_likelihood_terms(data, self.point).values())

    def as_point(self, by_rate: Floats) -> Point:
        return point_of(self.data, *self.search.split(by_rate))

    @cached_property
    def free(self) -> np.ndarray:
        """Which rates are parameters: staying in a zone is what the others leave."""
        leaves = np.broadcast_to(~np.eye(len(self.data.zones), dtype=bool), self.data.transfer_shape)
        return np.concatenate([np.ones(self.search.fishing_count, bool), leaves.ravel()])

    @cached_property
    def on_bound(self) -> np.ndarray:
        return (self.rates == 0) | (
            (np.arange(len(self.rates)) >= self.search.fishing_count) & (self.rates > 1 - 1e-12)
        )

    def row(self) -> dict[str, object]:
        data, found = self.data, chances(self.data, self.point)
        tables = [
            (
                with_last_cell(data.recaptures, data.never_recaptured),
                with_last_cell(found.recaptured, found.never_recaptured),
            ),
            (data.tracks[data.tracks.any(axis=2)], found.present[data.tracks.any(axis=2)]),
        ]
        tests = [
            pooled_chi_square(seen, seen.sum() * share)
            for table in tables
            for seen, share in zip(*table, strict=True)
        ]
        bounded = int((self.on_bound & self.free).sum())
        chi_square, freedom = (
            sum(test[0] for test in tests),
            sum(test[1] for test in tests) - parameter_count(data) + bounded,
        )
        return {
            "fishing": data.settings.fishing,
            "transfer": data.settings.transfer,
            "parameters": parameter_count(data),
            "on_bounds": bounded,
            "log_likelihood": self.log_likelihood,
            "chi_square": chi_square,
            "degrees_of_freedom": freedom,
            "p_value": chdtrc(freedom, chi_square) if freedom > 0 else np.nan,
            "dispersion": chi_square / freedom if freedom > 0 else np.nan,
            "converged": self.best.converged,
        }


def best_point(model: TagModel) -> Point:
    return StructureFit(model.data).point


def _rivals(data: TagData) -> list[TagData]:
    """The other structures that the data allow and that are not the same model under another name."""
    has_series = data.series is not None and not data.recaptures[:, data.series == 0].any()
    rivals: dict[object, TagData] = {}
    for fishing, transfer in [
        (data.settings.fishing, data.settings.transfer),
        *product(FISHING_STRUCTURES, TRANSFER_STRUCTURES),
    ]:
        rival = replace(data, settings=replace(data.settings, fishing=fishing, transfer=transfer))
        moves = rival.transfer_sets.tobytes() if len(data.zones) > 1 else None
        if rival.settings == data.settings or (
            (has_series or not rival.settings.follows_series)
            and parameter_count(rival) <= _MOST_COMPARED_PARAMETERS
        ):
            rivals.setdefault((rival.settings.follows_series, rival.fishing_sets.tobytes(), moves), rival)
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
    comparison, c_hat = _ranked(
        [fit.row(), *(StructureFit(rival).row() for rival in _rivals(model.data))], c_hat
    )

    free = np.flatnonzero(fit.free)
    profiles = [profile(fit.search, fit.best, int(index), c_hat) for index in free]
    units = np.concatenate([part.ravel() for part in fit.as_point(np.ones(len(fit.rates))).values()])[free]
    errors = np.where(fit.on_bound, np.nan, fit.search.standard_errors(fit.best.roots) * math.sqrt(c_hat))
    estimates = model.table_of(fit.point, "estimate").iloc[free].reset_index(drop=True)
    labels = estimates.drop(columns="estimate")
    curves = labels.loc[labels.index.repeat([len(found.values) for found in profiles])].assign(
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
        model,
        fit.point,
        fit.log_likelihood,
        c_hat,
        converged,
        estimates,
        comparison,
        curves.reset_index(drop=True),
    )
