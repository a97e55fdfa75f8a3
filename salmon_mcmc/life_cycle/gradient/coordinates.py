"""The unconstrained coordinates: their order and names, and the way between them and points.

They lie along the data: log cohorts, log returns, log home catches and logit sea rates, from which survival
and maturing follow. A home catch that was not observed has its logit rate instead, and near a rate of 1 the
log catch is stretched, so that the only edge of the support is at a survival of 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from salmon_kernels.life_cycle.dynamics import DELAYED, EARLY_COHORTS, MAIN, SUPPLEMENTARY
from salmon_kernels.life_cycle.gradient.problem import (
    BEND,
    BEND_POWER,
    INDEPENDENT,
    INTEGRATED,
    KEPT,
    NO_WALKS,
)
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.dataset import HOME_CATCH_KINDS, SEA_AGES, Floats
from salmon_mcmc.life_cycle.model.points import states_of
from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.life_cycle.parts.at_sea.walks import CorrelatedWalks
from salmon_mcmc.life_cycle.parts.facts import HOME_RATES
from salmon_mcmc.life_cycle.parts.form import Point
from salmon_mcmc.life_cycle.parts.maths import floats, logistic, logit


@dataclass(frozen=True)
class Segment:
    """A run of coordinates: the entries of an array that `used` marks, in C order."""

    used: NDArray[np.bool_]
    labels: tuple[Sequence[object], ...]


class Coordinates:
    def __init__(self, structure: Structure, keep_precisions: bool) -> None:
        self.structure = structure
        self.precisions = KEPT if keep_precisions else INTEGRATED
        if structure.settings.walks == "independent":
            self.precisions = INDEPENDENT
        self.walks = structure.parts.at_sea if isinstance(structure.parts.at_sea, CorrelatedWalks) else None
        if self.walks is None:
            self.precisions = NO_WALKS
        self.home_observed = ~np.isnan(structure.log_home_catches)
        self.segments = self._segments()
        self._ends = np.cumsum([segment.used.sum() for segment in self.segments.values()])
        self.dim = int(self._ends[-1])

    def _segments(self) -> dict[str, Segment]:
        structure, data = self.structure, self.structure.data
        years, units = data.years.tolist(), data.units

        def whole(*labels: Sequence[object]) -> Segment:
            return Segment(np.ones([len(axis) for axis in labels], dtype=bool), labels)

        returns = whole(units, SEA_AGES, [*years, years[-1] + 1])
        returns.used[:, 0, -1] = False
        segments = {
            "log_cohort_smolts": whole(units, range(years[0] - EARLY_COHORTS, years[-1] + 1)),
            "log_returns": returns,
        }
        for kind, (catch, rate) in enumerate(zip(HOME_CATCH_KINDS, HOME_RATES, strict=True)):
            observed, is_open = (by_unit(mask[kind]) for mask in (self.home_observed, structure.home_open))
            segments[f"log_{catch}"] = Segment(observed, (units, SEA_AGES, years))
            segments[f"logit_{rate}"] = Segment(is_open & ~observed, (units, SEA_AGES, years))
        segments["logit_sea_harvest_rate"] = Segment(structure.sea_open.T, (data.fishery_groups, years))
        segments["logit_survival"] = whole(units, years[-1:])
        for walk in structure.walks:
            if self.precisions == KEPT:
                segments[f"{walk.name}_root"] = Segment(np.tri(len(units), dtype=bool), (units, units))
            elif self.precisions == INDEPENDENT:
                segments[f"logit_{walk.name}_sd"] = whole(units)
        for form in structure.forms:
            for name, dims in form.coordinates().items():
                segments[name] = whole(*(structure.coords[dim] for dim in dims))
        return segments

    def names(self) -> tuple[str, ...]:
        return tuple(
            f"{name}[{', '.join(str(axis[i]) for axis, i in zip(segment.labels, index, strict=True))}]"
            if index
            else name
            for name, segment in self.segments.items()
            for index in np.argwhere(segment.used).tolist()
        )

    def join(self, arrays: dict[str, NDArray]) -> NDArray:
        """The flat vector of an array for each segment. A segment that is not given is 0."""
        return np.concatenate(
            [np.broadcast_to(arrays.get(name, 0), s.used.shape)[s.used] for name, s in self.segments.items()]
        )

    def split(self, x: Floats) -> dict[str, Floats]:
        arrays = {}
        for (name, segment), values in zip(self.segments.items(), np.split(x, self._ends[:-1]), strict=True):
            arrays[name] = np.zeros(segment.used.shape)
            arrays[name][segment.used] = values
        return arrays

    def vector_of(self, point: Point) -> Floats:
        """The coordinates of a checked point. They are not finite where it is outside the support."""
        structure, states = self.structure, states_of(self.structure, point)
        returning = states.at_sea[:, -1:] / before_deaths(structure)[:, -1:]
        returns = np.concatenate([states.returns, returning], axis=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            arrays = {
                "log_cohort_smolts": point["log_cohort_smolts"].T,
                "log_returns": by_unit(np.log(returns)),
                "logit_sea_harvest_rate": logit(point["sea_harvest_rate"]).T,
                "logit_survival": point["logit_survival"][-1:].T,
            }
            for form in structure.forms:
                arrays.update(form.to_coordinates(point))
            for catch, rate, caught in zip(HOME_CATCH_KINDS, HOME_RATES, states.home_catches, strict=True):
                arrays[f"log_{catch}"] = by_unit(np.log(caught * _unbend(point[rate]) / point[rate]))
                arrays[f"logit_{rate}"] = by_unit(logit(point[rate]))
            for walk in structure.walks:
                if self.precisions == KEPT:
                    root = arrays[f"{walk.name}_root"] = _cholesky(point[walk.precision], walk.precision)
                    np.fill_diagonal(root, np.log(root.diagonal()))
                elif self.precisions == INDEPENDENT:
                    arrays[f"logit_{walk.name}_sd"] = logit(point[walk.precision].diagonal() ** -0.5)
        return self.join(arrays)

    def point_of(self, x: Floats, random: Generator) -> Point:
        """The point at `x`, inside the support. Precisions that were integrated out are drawn given `x`."""
        structure, arrays = self.structure, self.split(x)
        log_returns = np.moveaxis(arrays["log_returns"], 0, -1)
        sea_logits = np.where(structure.sea_open, arrays["logit_sea_harvest_rate"].T, -np.inf)
        log_parts = self._log_parts(log_returns, sea_logits)
        log_pfa, log_cohorts = np.logaddexp(*log_parts), arrays["log_cohort_smolts"].T
        smolts = np.zeros_like(log_pfa)
        for age, shares in enumerate(np.moveaxis(structure.smolt_ages, 2, 0), start=1):
            smolts += (shares * np.exp(log_cohorts))[EARLY_COHORTS - age - 1 :][: structure.years]
        logit_survival = log_pfa[1:] - np.log(smolts[:-1] - np.exp(log_pfa[1:]))
        point = {
            "log_cohort_smolts": log_cohorts,
            "logit_survival": np.concatenate([logit_survival, arrays["logit_survival"].T]),
            "logit_maturing": log_parts[0] - log_parts[1],
            "log_initial_pfa": log_pfa[0],
            "log_initial_2sw_returns": log_returns[1, 0],
            **self._home_rates(arrays, np.exp(log_returns[:, :-1])),
            "sea_harvest_rate": logistic(sea_logits),
        }
        for form in structure.forms:
            point.update(form.from_coordinates(arrays))
        for walk in structure.walks if self.walks else ():
            if self.precisions == KEPT:
                root = arrays[f"{walk.name}_root"]
                np.fill_diagonal(root, np.exp(root.diagonal()))
            elif self.precisions == INDEPENDENT:
                root = np.diag(1 / logistic(arrays[f"logit_{walk.name}_sd"]))
            elif self.walks:
                root = _draw_root(self.walks.steps(point, walk), self.walks.scale, random)
            point[walk.precision] = root @ root.T
        return {name: floats(values) for name, values in point.items()}

    def _log_parts(self, log_returns: Floats, sea_logits: Floats) -> Floats:
        """(2, n, R) the maturing and non-maturing PFA: the returns, with every death at sea undone."""
        structure = self.structure
        log_parts = np.stack([log_returns[0, :-1], log_returns[1, 1:]]) + np.log(before_deaths(structure))
        losses = np.logaddexp(0, sea_logits)
        for fishery, column in zip(structure.data.fisheries, structure.fisheries.column, strict=True):
            met = losses[fishery.lag :, column] * (column >= 0)
            log_parts[fishery.sea_age, : len(met)] += met
        return log_parts

    def _home_rates(self, arrays: dict[str, Floats], returns: Floats) -> Point:
        def rate(kind: int, present: Floats) -> Floats:
            log_catch = np.moveaxis(arrays[f"log_{HOME_CATCH_KINDS[kind]}"], 0, -1)
            rates = logistic(np.moveaxis(arrays[f"logit_{HOME_RATES[kind]}"], 0, -1))
            np.divide(np.exp(log_catch), present, out=rates, where=self.home_observed[kind])
            return np.where(self.home_observed[kind], _bend(rates), rates) * self.structure.home_open[kind]

        main, prop_delayed = rate(MAIN, returns), self.structure.biology.prop_delayed
        left = returns * (1 - main)
        supplementary = rate(SUPPLEMENTARY, left * (1 - prop_delayed))
        delayed = rate(DELAYED, np.roll(left * prop_delayed, 1, axis=1))
        return dict(zip(HOME_RATES, (main, supplementary, delayed), strict=True))


def by_unit(values: NDArray) -> NDArray:
    """The array with its last axis, the units, brought to the front."""
    return np.moveaxis(values, -1, 0)


def before_deaths(structure: Structure) -> Floats:
    """(2, n, R) by PFA year: the fish on 1 January for each that natural mortality lets return."""
    return np.exp(structure.mortality * structure.biology.return_month[:, None])


def _bend(ratio: Floats) -> Floats:
    """The harvest rate, which is `ratio` itself up to `BEND`, and nears 1 as that grows without limit."""
    return np.where(ratio > BEND, 1 - (1 - BEND) * (BEND / ratio.clip(BEND)) ** BEND_POWER, ratio)


def _unbend(rate: Floats) -> Floats:
    return np.where(rate > BEND, BEND * ((1 - BEND) / (1 - rate)) ** (1 / BEND_POWER), rate)


def _cholesky(matrix: Floats, name: str) -> Floats:
    try:
        return floats(np.linalg.cholesky(matrix))
    except np.linalg.LinAlgError:
        raise InputError(f"The point's {name!r} is not positive definite.") from None


def _draw_root(steps: Floats, scale: Floats, random: Generator) -> Floats:
    """B such that B Bᵀ ~ Wishart((scale + e'e)⁻¹, R + m), for the m steps e."""
    count, units = steps.shape
    factor = np.linalg.cholesky(scale + steps.T @ steps)
    return floats(np.linalg.solve(factor.T, random.standard_normal((units, units + count))))
