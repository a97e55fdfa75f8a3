"""Logit survival and logit maturing as a drifting level plus a passing year effect.

Each of the two is a sum of a part that all units share, one that a complex shares, and the unit's own. A
unit's own level leans back towards a long-run mean, and its own parts have heavy tails.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from salmon_kernels.life_cycle.parts.hierarchical_sea import (
    DEGREES,
    DRIFT,
    LOG_T_CONSTANT,
    PASSING,
    START_MEAN,
    START_SD,
    UNIT_SCALE,
)
from salmon_kernels.life_cycle.sampler import block as layout
from salmon_kernels.life_cycle.sampler import records
from salmon_kernels.vector.records import LaneRecord
from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.life_cycle.parts.at_sea.covariates import Covariates
from salmon_mcmc.life_cycle.parts.facts import Facts, Walk
from salmon_mcmc.life_cycle.parts.form import Arrays, Draws, Fault, Form, Point, Space, Unknown, Update
from salmon_mcmc.life_cycle.parts.future import Future
from salmon_mcmc.life_cycle.parts.maths import (
    floats,
    integers,
    log_logistic,
    log_normal,
    logistic,
    stored_logit,
    total,
)

SERIES, COMPONENTS = ("survival", "maturing"), ("drift", "year_effect")
ALL_UNITS = "(all)"
_STORED = ("post_smolt_survival", "prob_maturing")
_LEVELS = ("survival_level", "maturing_level")
_SCALES = ("log_shared_sd", "log_typical_sd", "log_unit_sd", "logit_persistence")
_SCORES = {
    "long_run_score": ("series", "unit"),
    "shared_step_score": ("series", "scope", "later_year"),
    "shared_year_effect_score": ("series", "scope", "year"),
    "level_score": ("series", "unit", "year"),
}
_START, _START_SD = floats(START_MEAN)[:, None, None], floats(START_SD)[:, None, None]
_T_VARIANCE = DEGREES / (DEGREES - 2)
_USUAL_SDS = floats([0.05, 0.12])  # by component, in simulated data and at the start of a chain


def _student(random: Generator, shape: tuple[int, ...]) -> Floats:
    return random.standard_t(DEGREES, shape)


def _log_t(scores: Floats) -> Floats:
    return LOG_T_CONSTANT - (DEGREES + 1) / 2 * np.log1p(scores * scores / DEGREES)


def _t_tail(scores: Floats) -> Floats:
    """The probability beyond positive scores, by the closed form for 5 degrees, which is far quicker."""
    angle = np.arctan2(math.sqrt(DEGREES), scores)
    exact = (angle - np.sin(2 * angle) * 2 / 3 + np.sin(4 * angle) / 12) / math.pi
    return np.where(angle > 0.02, exact, angle**5 * 8 / (15 * math.pi))  # Far out, its terms cancel.


def _departures(levels: Floats, ar: Floats) -> Floats:
    """The steps behind levels (..., year, series) whose long-run mean is 0."""
    return levels[..., 1:, :] - ar * levels[..., :-1, :]


def _followed(steps: Floats, ar: Floats) -> Floats:
    """The inverse of `_departures`, with the first level as the first of the steps."""
    levels = steps.copy()
    for year in range(1, steps.shape[-2]):
        levels[..., year : year + 1, :] += ar * levels[..., year - 1 : year, :]
    return levels


class Scores(NamedTuple):
    """The independent noise behind it all, as (..., series, year, scope or unit)."""

    long_run_score: Floats  # standard normal, and with one year
    shared_step_score: Floats  # standard normal, from the second year
    shared_year_effect_score: Floats  # standard normal
    level_score: Floats  # standard normal in the first year, and then Student's t
    year_effect_score: Floats  # Student's t


class HierarchicalSea(Form):
    kernels = "hierarchical_sea"
    caveat = (
        "A good or bad year at sea is taken to mostly pass. The published model takes it to last, and can "
        "give very different chances."
    )
    updates = (
        Update("move_unit_scales", by_unit=True),
        Update("update_shared"),
        Update("scale_year_effects", kernels="year_effects"),
        Update("leap_in_gaps", kernels="leaps"),
        Update("fill"),
    )

    def __init__(self, facts: Facts, covariates: Covariates | None = None) -> None:
        super().__init__(facts)
        self.covariates, self._lasting = covariates, self.settings.lasting_shared_levels
        shared_drift = 0.1 if self._lasting else 0.05
        self.mean_sds = floats(
            [[shared_drift, shared_drift, 0.05], [0.2, 0.2, 0.2]]
        )  # by component and reach
        self.persistence_prior = (3.0, 0.7) if self._lasting else (2.0, 1.0)  # the mean and sd of its logit

    def _shared_ar(self, ar: Floats) -> Floats:
        """That of the shared levels, given that of the units' own."""
        return np.ones_like(ar) if self._lasting else ar

    def _offsets(self, point: Point) -> Floats:
        """(..., 2, n or 1, R or 1) what covariates add to each series. Batched."""
        offset = self.covariates.offset(point) if self.covariates else np.zeros((1, 1))
        return np.stack([offset, 0 * offset], axis=-3)

    def unknowns(self) -> dict[str, Unknown]:
        by_scope, by_component = ("series", "year", "scope"), ("series", "component")
        first_year = np.zeros((2, self.facts.years, 1 + len(self.facts.data.complexes)), bool)
        first_year[:, 0] = True

        def sd(name: str, dims: tuple[str, ...], text: str) -> dict[str, Unknown]:
            text = f"Scale of the yearly drift and of the year effect, in logits: {text}"
            return {f"log_{name}": Unknown((*by_component, *dims), name, text, np.exp, np.log)}

        return {
            **sd("shared_sd", ("reach",), "what all units share, and what a complex shares"),
            **sd("typical_sd", (), "a typical unit's own"),
            **sd("unit_sd", ("unit",), "each unit's own"),
            "logit_persistence": Unknown(
                ("series",),
                "persistence",
                "The share of a level's distance from its long-run mean that is left a year later",
                logistic,
                stored_logit,
            ),
            "long_run_level": Unknown(
                ("series", "unit"), "long_run_level", "The long-run mean of a unit's level, in logits"
            ),
            "shared_level": Unknown(
                by_scope, "shared_level", "Shared drifting level, in logits", constant=first_year
            ),
            "shared_year_effect": Unknown(by_scope, "shared_year_effect", "Shared year effect, in logits"),
            **{
                key: Unknown(("year", "unit"), key, f"The unit's own drifting level of logit {name}")
                for key, name in zip(_LEVELS, SERIES, strict=True)
            },
        }

    def coords(self) -> Mapping[str, Sequence[Any]]:
        later_years = self.facts.data.years[1:].tolist()
        scopes = (ALL_UNITS, *self.facts.data.complexes)
        return {
            "series": SERIES,
            "component": COMPONENTS,
            "reach": ("all", "complex"),
            "scope": scopes,
            "later_year": later_years,
        }

    def faults(self, point: Point) -> list[Fault]:
        return [("shared_level", point["shared_level"][:, :1] != 0, "must be 0 in the first year")]

    def by_unit(self, shared: Floats) -> Floats:
        """From (..., scope) to the sum that each unit gets, (..., R)."""
        return shared[..., :1] + shared[..., 1 + self.facts.complex_of_unit]

    def _sds(self, point: Point) -> tuple[Floats, Floats]:
        """(..., 2 series, 2 components, 1, scope or unit) the shared sds and the units' own."""
        reach = np.minimum(np.arange(1 + len(self.facts.data.complexes)), 1)
        return np.exp(point["log_shared_sd"][..., None, reach]), np.exp(point["log_unit_sd"][..., None, :])

    def scores(self, point: Point) -> Scores:
        """Batched."""
        (shared_sd, unit_sd), ar = self._sds(point), logistic(point["logit_persistence"])[..., None, None]
        level, effect = point["shared_level"], point["shared_year_effect"]
        target = point["long_run_level"][..., None, :]
        own = np.stack([point[key] for key in _LEVELS], axis=-3)
        series = np.stack([point[walk.series] for walk in self.facts.walks], axis=-3) - self._offsets(point)
        steps = _departures(own - target, ar) / unit_sd[..., DRIFT, :, :]
        return Scores(
            (target - _START) / _START_SD,
            _departures(level, self._shared_ar(ar)) / shared_sd[..., DRIFT, :, :],
            effect / shared_sd[..., PASSING, :, :],
            np.concatenate([(own[..., :1, :] - _START) / _START_SD, steps], axis=-2),
            (series - own - self.by_unit(level + effect)) / unit_sd[..., PASSING, :, :],
        )

    def _hidden(self, point: Point, target: Floats, steps: Floats, effects: Floats, levels: Floats) -> Point:
        """The unknowns behind the first four `Scores`, given the point's scales."""
        (shared_sd, unit_sd), ar = self._sds(point), logistic(point["logit_persistence"])[:, None, None]
        own = np.concatenate(
            [_START_SD * (levels[:, :1] - target), unit_sd[:, DRIFT] * levels[:, 1:]], axis=1
        )
        target = _START + _START_SD * target
        return {
            "long_run_level": target[:, 0],
            "shared_level": _followed(
                np.pad(shared_sd[:, DRIFT] * steps, [(0, 0), (1, 0), (0, 0)]), self._shared_ar(ar)
            ),
            "shared_year_effect": shared_sd[:, PASSING] * effects,
            **dict(zip(_LEVELS, target + _followed(own, ar), strict=True)),
        }

    def change_variances(self, draws: Draws) -> tuple[Floats, Floats]:
        """(draw, series, component, reach or unit) in a change from one year to the next: shared, and own."""
        ar = draws["persistence"]
        shared, own = (
            np.stack([2 / (1 + each), np.full_like(ar, 2)], axis=-1)[..., None]
            for each in (self._shared_ar(ar), ar)
        )
        return shared * draws["shared_sd"] ** 2, own * _T_VARIANCE * draws["unit_sd"] ** 2

    def change_covariance(self, draws: Draws, walk: Walk) -> NDArray[Any]:
        """(draw, R, R) of the changes from one year to the next."""
        shared, own = (each[:, SERIES.index(walk.name)].sum(axis=1) for each in self.change_variances(draws))
        alike = self.facts.complex_of_unit[:, None] == self.facts.complex_of_unit
        apart = own[:, None] * np.eye(len(alike), dtype=own.dtype)
        return shared[:, :1, None] + shared[:, 1:, None] * alike + apart

    def log_density(self, point: Point) -> dict[str, Floats]:
        years, (*normal, levels, effects) = self.facts.years, self.scores(point)
        paths = total(_log_t(levels[..., 1:, :]), 3) + total(_log_t(effects), 3)
        for scores in (*normal, levels[..., :1, :]):
            paths += total(log_normal(scores, 0.0, 1.0), 3)
        paths -= 2 * self.facts.units * np.log(START_SD).sum()
        for sds in self._sds(point):
            paths -= total(np.log(sds) * floats([years - 1, years])[:, None, None], 4)
        typical = point["log_typical_sd"][..., None]
        scaled = 2 * np.exp(np.concatenate([point["log_shared_sd"], typical], axis=-1)) / self.mean_sds
        scales = total(2 * np.log(scaled) - scaled, 3) + total(
            log_logistic(point["log_unit_sd"] - typical, UNIT_SCALE), 3
        )
        scales += total(log_normal(point["logit_persistence"], *self.persistence_prior), 1)
        return {"levels_and_year_effects": paths, "marine_scales": scales}

    def noise(self, point: Point, eggs: Floats) -> Point:
        from scipy.special import ndtri

        target, _, _, levels, effects = self.scores(point)
        for scores in (levels[:, 1:], effects):
            scores[...] = -np.sign(scores) * ndtri(_t_tail(np.abs(scores)))
        keys = (*(walk.series for walk in self.facts.walks), *_LEVELS, "long_run_level")
        return dict(zip(keys, (*effects, *levels, target[:, 0]), strict=True))

    def _draw_scales(self, point: Point, random: Generator, sds: Floats, width: float) -> None:
        """Around these shared and typical `sds` (2, 2, 3), with `width` times the prior's spread."""
        logs = np.log(sds)
        point.update(log_shared_sd=logs[..., :2].copy(), log_typical_sd=logs[..., 2].copy())
        point["log_unit_sd"] = random.logistic(logs[..., 2:], width * UNIT_SCALE, (2, 2, self.facts.units))
        point["logit_persistence"] = random.normal(
            self.persistence_prior[0], width * self.persistence_prior[1], 2
        )

    def _usual_scales(self, point: Point, random: Generator) -> None:
        self._draw_scales(point, random, _USUAL_SDS[:, None] * random.uniform(0.6, 1.6, (2, 2, 3)), 0.5)

    def _draw_series(self, point: Point, random: Generator, centres: Floats | None = None) -> None:
        """Given the scales. With `centres` (2, 1, R), each unit starts at its long-run mean there."""
        *normal, levels, effects = (scores.shape for scores in self.scores(point))
        target, steps, shared_effects = map(random.standard_normal, normal)
        own = random.standard_t(DEGREES, levels)
        own[:, :1] = random.standard_normal(target.shape)
        if centres is not None:
            own[:, :1] = target = (centres - _START) / _START_SD
        point.update(self._hidden(point, target, steps, shared_effects, own))
        rest = self._sds(point)[1][:, PASSING] * random.standard_t(DEGREES, effects)
        rest += self.by_unit(point["shared_level"] + point["shared_year_effect"]) + self._offsets(point)
        for index, walk in enumerate(self.facts.walks):
            point[walk.series] = point[_LEVELS[index]] + rest[index]

    def draw(self, point: Point, random: Generator) -> None:
        self._draw_scales(point, random, random.gamma(2, self.mean_sds / 2, (2, 2, 3)), 1.0)
        self._draw_series(point, random)

    def invent(self, point: Point, random: Generator) -> None:
        """Around the values that the series have."""
        self._usual_scales(point, random)
        self._draw_series(point, random, np.stack([point[walk.series][:1] for walk in self.facts.walks]))

    def start(self, point: Point, log_pfa: Floats, random: Generator) -> None:
        self._usual_scales(point, random)
        point["log_unit_sd"] += math.log(2)
        years = np.arange(self.facts.years)
        weights = 0.7 ** np.abs(years[:, None] - years)
        for index, walk in enumerate(self.facts.walks):
            point[_LEVELS[index]] = weights @ point[walk.series] / weights.sum(axis=1, keepdims=True)
            point["long_run_level"][index] = point[walk.series].mean(axis=0)

    def finish(self, point: Point, random: Generator) -> None:
        shared_sd, unit_sd = (sds[..., layout.SURVIVAL, :, 0, :] for sds in self._sds(point))
        shared = shared_sd * random.standard_normal(shared_sd.shape)
        own = unit_sd * _student(random, unit_sd.shape)
        ar = logistic(point["logit_persistence"][..., :1])
        target = point["long_run_level"][..., layout.SURVIVAL, :]
        level = point["shared_level"][..., layout.SURVIVAL, :, :]
        effect = point["shared_year_effect"][..., layout.SURVIVAL, :, :]
        level[..., -1, :] = self._shared_ar(ar) * level[..., -2, :] + shared[..., DRIFT, :]
        effect[..., -1, :], hidden = shared[..., PASSING, :], point["survival_level"]
        hidden[..., -1, :] = target + ar * (hidden[..., -2, :] - target) + own[..., DRIFT, :]
        common = self.by_unit(level[..., -1, :] + effect[..., -1, :]) + self._offsets(point)[..., 0, -1, :]
        point["logit_survival"][..., -1, :] = hidden[..., -1, :] + common + own[..., PASSING, :]

    def sampler_facts(self) -> Arrays:
        priors = {"mean_sds": self.mean_sds, "persistence_prior": floats(self.persistence_prior)}
        gaps = np.isnan(self.facts.returns_log_mean) & np.isfinite(self.facts.log_home_catches[0])
        leaps = [(unit, year, age) for unit, year, age in np.argwhere(gaps.T) if year > age]
        return priors | {"lasting": integers([self._lasting]), "leaps": integers(leaps).reshape(-1, 3)}

    def sampler_steps(self) -> dict[str, tuple[tuple[int, ...], float]]:
        shapes = {
            "unit_sd": (2, 2, self.facts.units),
            "typical_sd": (2, 2),
            "shared_sd": (2, 2, 2),
            "pooled": (2, 3),
            "leap": (1,),
            "year_effect": (2,),
        }
        return {f"{name}_steps": (shape, 0.3) for name, shape in shapes.items()}

    def sampler_space(self) -> Space:
        years, complexes = self.facts.years + 1, len(self.facts.data.complexes)
        return {
            "spreads": ((self.facts.units, 2), records.Spread),
            "shared": ((self.facts.units, 2, years), LaneRecord),
            "spread": ((1,), records.Spread),
            "means": ((1 + complexes, years), LaneRecord),
            "errors": ((1 + complexes, years), LaneRecord),
            "widths": ((self.facts.units, 2, years), records.Width),
            "width": ((years,), records.Width),
            **dict.fromkeys(("path", "variances", "zeros"), ((years,), LaneRecord)),
        }

    def coordinates(self) -> dict[str, tuple[str, ...]]:
        """The hidden levels are non-centred, which spares gradient samplers the funnels of small sds."""
        return {key: self.unknowns()[key].dims for key in _SCALES} | _SCORES

    def to_coordinates(self, point: Point) -> Point:
        scores = {key: getattr(self.scores(point), key).swapaxes(1, 2) for key in _SCORES}
        scores["long_run_score"] = scores["long_run_score"][..., 0]
        return {key: point[key] for key in _SCALES} | scores

    def from_coordinates(self, arrays: Point) -> Point:
        hidden = self._hidden(arrays, *(np.atleast_3d(arrays[key]).swapaxes(1, 2) for key in _SCORES))
        return {key: arrays[key] for key in _SCALES} | hidden

    def normal_coordinates(self) -> dict[str, tuple[float, float]]:
        scores = dict.fromkeys(_SCORES.keys() - {"level_score"}, (0.0, 1.0))
        return scores | {"logit_persistence": self.persistence_prior}

    def forecast_variables(self) -> list[str]:
        return ["shared_sd", "unit_sd", "persistence", "long_run_level", "shared_level", *_LEVELS, *_STORED]

    def forecast(self, draws: Draws, future: Future) -> None:
        sds = self._sds(self.restored({name: draws[name] for name in ("shared_sd", "unit_sd")}))
        for index, name in enumerate(_STORED):
            shared_sd, unit_sd = (future.repeated(values[:, index, :, 0])[:, None] for values in sds)
            shared = shared_sd * future.drawn(index, Generator.standard_normal, shared_sd.shape[2:])
            own = unit_sd * future.drawn(2 + index, _student, unit_sd.shape[2:])
            target = future.repeated(draws["long_run_level"][:, index, None])
            level = future.repeated(draws[_LEVELS[index]][:, -1:]) - target
            common = future.repeated(draws["shared_level"][:, index, -1:])
            ar = future.repeated(draws["persistence"][:, index, None, None])
            common = _followed(np.concatenate([common, shared[:, :, DRIFT]], axis=1), self._shared_ar(ar))
            common[:, 1:] += shared[:, :, PASSING]
            logits = target + _followed(np.concatenate([level, own[:, :, DRIFT]], axis=1), ar)
            logits[:, 1:] += own[:, :, PASSING] + self.by_unit(common[:, 1:])
            if self.covariates and index == layout.SURVIVAL:  # They add their later changes themselves.
                logits += future.repeated(self.covariates.offset(self.covariates.restored(draws))[:, -1:])
            logits[:, 0] = future.repeated(stored_logit(draws[name][:, -1]))
            future.logits[SERIES[index]] = logits
