"""A Beverton–Holt curve for each unit, with estimated parameters that are pooled across the units.

A curve is written by its survival and its slope at the unit's reference eggs. The slope is that of log smolts
in log eggs: 1 where smolts are proportional to eggs, and 0 where more eggs give no more smolts.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.random import Generator

from salmon_kernels.life_cycle.parts.beverton_holt import SLOPE, TYPICAL_SD, UNIT_SCALE
from salmon_kernels.life_cycle.sampler import records
from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.life_cycle.parts.form import Arrays, Fault, Point, Space, Unknown, Update
from salmon_mcmc.life_cycle.parts.fresh_water.given import GivenCurve
from salmon_mcmc.life_cycle.parts.maths import (
    Transform,
    floats,
    integers,
    log_logistic,
    log_normal,
    log_sd_of,
    logistic,
    logit,
    stored_logit,
    total,
)

_TYPICAL_LOGIT_SLOPE = -2.0  # A slope of 0.12: within their usual range, most rivers are near their capacity.
# By parameter: its scale, its name and what it is.
_PARAMETERS = (
    ("log", "egg_to_smolt_survival", "Egg-to-smolt survival at the reference eggs"),
    ("logit", "recruitment_slope", "Slope of log smolts in log eggs, at the reference eggs"),
    ("log", "cohort_sd", "Standard deviation of the log cohorts around their curve"),
)
# From an unbounded scale to that on which a run stores it, and back.
_WAYS: dict[str, tuple[Transform, Transform]] = {"log": (np.exp, np.log), "logit": (logistic, stored_logit)}
_KEYS = [(f"{scale}_{name}", f"{scale}_typical_{name}") for scale, name, _ in _PARAMETERS]


class BevertonHolt(GivenCurve):
    kernels = "beverton_holt"
    updates = (Update("move_curves", by_unit=True), Update("move_typical_curve"))
    switches = ("crowded",)
    count_log_sd = 0.3

    @cached_property
    def centres(self) -> Floats:
        """The prior means of the three typical values. A fixed slope is its own."""
        settings, fixed = self.settings, self.settings.recruitment_slope
        slope = _TYPICAL_LOGIT_SLOPE if fixed is None else float(logit(floats(fixed)))
        sd = log_sd_of(settings.egg_to_smolt_cv)
        return floats([np.log(settings.egg_to_smolt_survival), slope, np.log(sd)])

    @cached_property
    def _fixed(self) -> Point:
        """A slope that is set stays in the points and the draws, as a constant."""
        if self.settings.recruitment_slope is None:
            return {}
        key, typical = _KEYS[SLOPE]
        return {key: np.full(self.facts.units, self.centres[SLOPE]), typical: floats(self.centres[SLOPE])}

    @cached_property
    def reference_eggs(self) -> Floats:
        """(R,) as given, or else those of a middling year: a recovering river's first years are no guide."""
        facts, biology = self.facts, self.facts.biology
        returns = np.exp(facts.returns_log_mean)
        left = np.maximum(returns - np.nansum(facts.data.home_catches[:2], axis=0), 0.05 * returns)
        eggs = (
            (left * biology.prespawn_survival + biology.stocked)
            * biology.prop_female
            * biology.eggs_per_female
        )
        usual = np.ma.median(np.ma.masked_invalid(eggs), axis=1).filled(0.0).sum(axis=0)
        return facts.given("reference_eggs", np.where(usual > 0, usual, facts.data.initial_eggs), usual.shape)

    def unknowns(self) -> dict[str, Unknown]:
        by_unit, typical = {}, {}
        for (key, typical_key), (scale, name, text) in zip(_KEYS, _PARAMETERS, strict=True):
            by_unit[key] = Unknown(("unit",), name, text, *_WAYS[scale])
            typical[typical_key] = Unknown((), f"typical_{name}", f"{text}: of a typical unit", *_WAYS[scale])
        unknowns = by_unit | typical
        for key, values in self._fixed.items():
            unknowns[key] = replace(unknowns[key], constant=np.ones(values.shape, bool))
        return unknowns

    def faults(self, point: Point) -> list[Fault]:
        rule = "must be the logit of model.recruitment_slope"
        return [(key, np.abs(point[key] - values) > 1e-3, rule) for key, values in self._fixed.items()]

    def parameters(self, point: Point) -> tuple[Floats, Floats, Floats]:
        height, slope, sd = (point[key] for key, _ in _KEYS)
        factor = np.exp(height - self.centres[0]) / logistic(slope)
        return factor, self.reference_eggs * np.exp(slope), np.exp(sd)

    def log_density(self, point: Point) -> dict[str, Floats]:
        terms = [
            log_normal(point[typical], centre, sd)
            + total(log_logistic(point[key] - point[typical][..., None], scale), 1)
            for (key, typical), centre, sd, scale in zip(
                _KEYS, self.centres, TYPICAL_SD, UNIT_SCALE, strict=True
            )
            if key not in self._fixed
        ]
        return {"recruitment_curves": np.sum(terms, axis=0)}

    def draw(self, point: Point, random: Generator, width: float = 1.0) -> None:
        for (key, typical), centre, sd, scale in zip(
            _KEYS, self.centres, TYPICAL_SD, UNIT_SCALE, strict=True
        ):
            point[typical] = floats(random.normal(centre, width * sd))
            point[key] = random.logistic(point[typical], width * scale, self.facts.units)
        point.update(self._fixed)

    def invent(self, point: Point, random: Generator) -> None:
        self.draw(point, random, 0.4)

    def sampler_facts(self) -> Arrays:
        return {
            "centres": self.centres,
            "estimated": integers(key not in self._fixed for key, _ in _KEYS),
            "reference_eggs": self.reference_eggs,
            "early_variance": self.early_variance,
        }

    def sampler_steps(self) -> dict[str, tuple[tuple[int, ...], float]]:
        return {"curve_steps": ((self.facts.units, 3, 2), 0.3), "typical_curve_steps": ((3,), 0.3)}

    def sampler_space(self) -> Space:
        return {"curve": ((1,), records.CohortPrior)}

    def write(self, points: Point, state: Arrays) -> None:
        """A fixed slope replaces any that chains bring from another fit."""
        for key, values in self._fixed.items():
            state[key]["lanes"] = values.reshape(-1, 1)
        super().write(points | self._fixed, state)

    def coordinates(self) -> dict[str, tuple[str, ...]]:
        return {key: dims for key, dims in super().coordinates().items() if key not in self._fixed}

    def from_coordinates(self, arrays: Point) -> Point:
        return super().from_coordinates(arrays) | self._fixed
