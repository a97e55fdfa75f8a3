"""Logit survival and logit maturing as a drifting level plus a passing year effect.

Each of the two is a sum of a part that all units share, one that a complex shares, and the unit's own.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from salmon_kernels.life_cycle.parts.hierarchical_sea import (
    DRIFT,
    MEAN_SD,
    PASSING,
    START_MEAN,
    START_SD,
    UNIT_SCALE,
)
from salmon_kernels.life_cycle.sampler import block as layout
from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.life_cycle.parts.at_sea.walks import PERSISTENCE
from salmon_mcmc.life_cycle.parts.facts import Walk
from salmon_mcmc.life_cycle.parts.form import Draws, Fault, Form, Point, Unknown, Update
from salmon_mcmc.life_cycle.parts.future import Future
from salmon_mcmc.life_cycle.parts.maths import (
    floats,
    log_logistic,
    log_normal,
    stored_logit,
    total,
)

SERIES, COMPONENTS = ("survival", "maturing"), ("drift", "year_effect")
ALL_UNITS = "(all)"
_LEVELS = ("survival_level", "maturing_level")
_SDS = ("log_shared_sd", "log_typical_sd", "log_unit_sd")
_SCORES = {
    "shared_step_score": ("series", "scope", "later_year"),
    "shared_year_effect_score": ("series", "scope", "year"),
    "level_score": ("series", "unit", "year"),
}
_USUAL_SDS = floats([0.05, 0.12])  # by component, in simulated data and at the start of a chain


class HierarchicalSea(Form):
    kernels = "hierarchical_sea"
    updates = (Update("move_unit_scales", by_unit=True), Update("update_shared"), Update("fill"))

    def unknowns(self) -> dict[str, Unknown]:
        by_scope, by_component = ("series", "year", "scope"), ("series", "component")
        first_year = np.zeros((2, self.facts.years, 1 + len(self.facts.data.complexes)), bool)
        first_year[:, 0] = True

        def sd(name: str, dims: tuple[str, ...], text: str) -> dict[str, Unknown]:
            text = f"Standard deviation of the yearly drift and of the year effect, in logits: {text}"
            return {f"log_{name}": Unknown((*by_component, *dims), name, text, np.exp, np.log)}

        return {
            **sd("shared_sd", ("reach",), "what all units share, and what a complex shares"),
            **sd("typical_sd", (), "a typical unit's own"),
            **sd("unit_sd", ("unit",), "each unit's own"),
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

    def scores(self, point: Point) -> tuple[Floats, Floats, Floats, Floats]:
        """(..., 2, years, scope or unit) the standard normals behind it all. Batched.

        They are of the shared steps, the shared year effects, the units' levels and their year effects.
        """
        shared_sd, unit_sd = self._sds(point)
        level, effect = point["shared_level"], point["shared_year_effect"]
        own = np.stack([point[key] for key in _LEVELS], axis=-3)
        series = np.stack([point[walk.series] for walk in self.facts.walks], axis=-3)
        first = (own[..., :1, :] - floats(START_MEAN)[:, None, None]) / floats(START_SD)[:, None, None]
        return (
            np.diff(level, axis=-2) / shared_sd[..., DRIFT, :, :],
            effect / shared_sd[..., PASSING, :, :],
            np.concatenate([first, np.diff(own, axis=-2) / unit_sd[..., DRIFT, :, :]], axis=-2),
            (series - own - self.by_unit(level + effect)) / unit_sd[..., PASSING, :, :],
        )

    def hidden(self, point: Point, steps: Floats, effects: Floats, levels: Floats) -> Point:
        """The unknowns behind the first three of `scores`, given the point's sds."""
        shared_sd, unit_sd = self._sds(point)
        first = floats(START_MEAN)[:, None, None] + floats(START_SD)[:, None, None] * levels[:, :1]
        own = np.concatenate([first, unit_sd[:, DRIFT] * levels[:, 1:]], axis=1).cumsum(axis=1)
        return {
            "shared_level": np.pad((shared_sd[:, DRIFT] * steps).cumsum(axis=1), [(0, 0), (1, 0), (0, 0)]),
            "shared_year_effect": shared_sd[:, PASSING] * effects,
            **dict(zip(_LEVELS, own, strict=True)),
        }

    def change_covariance(self, draws: Draws, walk: Walk) -> NDArray[Any]:
        """(draw, R, R) of the changes from one year to the next, which hold two year effects."""
        index, complexes = SERIES.index(walk.name), self.facts.complex_of_unit
        shared, own = (
            draws[name][:, index, DRIFT] ** 2 + 2 * draws[name][:, index, PASSING] ** 2
            for name in ("shared_sd", "unit_sd")
        )
        covariance = shared[:, :1, None] + shared[:, 1:, None] * (complexes[:, None] == complexes)
        return covariance + own[:, None] * np.eye(self.facts.units, dtype=own.dtype)

    def log_density(self, point: Point, eggs: Floats) -> dict[str, Floats]:
        years, (shared_sd, unit_sd) = self.facts.years, self._sds(point)
        paths = sum(total(log_normal(scores, 0.0, 1.0), 3) for scores in self.scores(point))
        paths -= self.facts.units * np.log(START_SD).sum()
        for sds in (shared_sd, unit_sd):
            paths -= total(np.log(sds) * floats([years - 1, years])[:, None, None], 4)
        typical = point["log_typical_sd"][..., None]
        scaled = (
            2 * np.exp(np.concatenate([point["log_shared_sd"], typical], axis=-1)) / floats(MEAN_SD)[:, None]
        )
        scales = total(2 * np.log(scaled) - scaled, 3) + total(
            log_logistic(point["log_unit_sd"] - typical, UNIT_SCALE), 3
        )
        return {"levels_and_year_effects": floats(paths), "marine_scales": scales}

    def noise(self, point: Point, eggs: Floats) -> Point:
        _, _, levels, effects = self.scores(point)
        keys = (*(walk.series for walk in self.facts.walks), *_LEVELS)
        return dict(zip(keys, (*effects, *levels), strict=True))

    def _draw_sds(self, point: Point, random: Generator, usual: bool) -> None:
        shape = (2, 2, 3)
        sds = (
            _USUAL_SDS[:, None] * random.uniform(0.6, 1.6, shape)
            if usual
            else random.gamma(2, floats(MEAN_SD)[:, None] / 2, shape)
        )
        logs = np.log(sds)
        point.update(log_shared_sd=logs[..., :2].copy(), log_typical_sd=logs[..., 2].copy())
        point["log_unit_sd"] = random.logistic(
            logs[..., 2:], UNIT_SCALE / (1 + usual), (2, 2, self.facts.units)
        )

    def _add_year_effects(self, point: Point, random: Generator) -> None:
        own = self._sds(point)[1][:, PASSING] * random.standard_normal(
            (2, self.facts.years, self.facts.units)
        )
        shared = self.by_unit(point["shared_level"] + point["shared_year_effect"])
        for index, walk in enumerate(self.facts.walks):
            point[walk.series] = point[_LEVELS[index]] + shared[index] + own[index]

    def draw(self, point: Point, random: Generator) -> None:
        self._draw_sds(point, random, usual=False)
        point.update(self.hidden(point, *(random.standard_normal(s.shape) for s in self.scores(point)[:3])))
        self._add_year_effects(point, random)

    def invent(self, point: Point, random: Generator) -> None:
        """Around the values that the series have. The levels lean gently back to where they began."""
        self._draw_sds(point, random, usual=True)
        hidden = self.hidden(point, *(random.standard_normal(s.shape) for s in self.scores(point)[:3]))
        for key in ("shared_level", *_LEVELS):
            levels = np.diff(hidden[key], axis=-2, prepend=hidden[key][..., :1, :])
            for year in range(1, self.facts.years):
                levels[..., year, :] += PERSISTENCE * levels[..., year - 1, :]
            hidden[key] = levels
        point.update(hidden)
        for key, walk in zip(_LEVELS, self.facts.walks, strict=True):
            point[key] += point[walk.series]
        self._add_year_effects(point, random)

    def start(self, point: Point, log_pfa: Floats, random: Generator) -> None:
        self._draw_sds(point, random, usual=True)
        point["log_unit_sd"] += math.log(2)
        years = np.arange(self.facts.years)
        weights = 0.7 ** np.abs(years[:, None] - years)
        for key, walk in zip(_LEVELS, self.facts.walks, strict=True):
            point[key] = weights @ point[walk.series] / weights.sum(axis=1, keepdims=True)

    def finish(self, point: Point, random: Generator) -> None:
        shared_sd, unit_sd = (sds[..., layout.SURVIVAL, :, 0, :] for sds in self._sds(point))
        shared, own = (sds * random.standard_normal(sds.shape) for sds in (shared_sd, unit_sd))
        level, effect = (
            point[key][..., layout.SURVIVAL, :, :] for key in ("shared_level", "shared_year_effect")
        )
        level[..., -1, :], effect[..., -1, :] = (
            level[..., -2, :] + shared[..., DRIFT, :],
            shared[..., PASSING, :],
        )
        hidden = point["survival_level"]
        hidden[..., -1, :] = hidden[..., -2, :] + own[..., DRIFT, :]
        common = self.by_unit(level[..., -1, :] + effect[..., -1, :])
        point["logit_survival"][..., -1, :] = hidden[..., -1, :] + common + own[..., PASSING, :]

    def sampler_steps(self) -> dict[str, tuple[tuple[int, ...], float]]:
        shapes = {"unit": (2, 2, self.facts.units), "typical": (2, 2, 2), "shared": (2, 2, 2)}
        return {f"{name}_sd_steps": (shape, 0.3) for name, shape in shapes.items()}

    def sampler_space(self) -> dict[str, tuple[tuple[int, ...], str]]:
        years, complexes = self.facts.years + 1, len(self.facts.data.complexes)
        return {
            "spreads": ((self.facts.units, 2), layout.SPREAD),
            "shared": ((complexes, 2, years), "lanes"),
            "spread": ((1,), layout.SPREAD),
            "means": ((1 + complexes, years), "lanes"),
            "errors": ((1 + complexes,), "lanes"),
            **dict.fromkeys(("path", "variances", "zeros"), ((years,), "lanes")),
        }

    def coordinates(self) -> dict[str, tuple[str, ...]]:
        """The hidden levels are non-centred, which spares gradient samplers the funnels of small sds."""
        return {key: self.unknowns()[key].dims for key in _SDS} | _SCORES

    def to_coordinates(self, point: Point) -> Point:
        scores = (values.swapaxes(1, 2) for values in self.scores(point))
        return {key: point[key] for key in _SDS} | dict(zip(_SCORES, scores, strict=False))

    def from_coordinates(self, arrays: Point) -> Point:
        hidden = self.hidden(arrays, *(arrays[key].swapaxes(1, 2) for key in _SCORES))
        return {key: arrays[key] for key in _SDS} | hidden

    def normal_coordinates(self) -> dict[str, tuple[float, float]]:
        return dict.fromkeys(_SCORES, (0.0, 1.0))

    def forecast_variables(self) -> list[str]:
        return ["shared_sd", "unit_sd", "shared_level", *_LEVELS, "post_smolt_survival", "prob_maturing"]

    def forecast(self, draws: Draws, future: Future) -> None:
        sds = self._sds(self.restored({name: draws[name] for name in ("shared_sd", "unit_sd")}))
        for index, name in enumerate(("post_smolt_survival", "prob_maturing")):
            shared_sd, unit_sd = (future.repeated(values[:, index, :, 0])[:, None] for values in sds)
            changes = self.by_unit(shared_sd * future.normal(index, *shared_sd.shape[2:]))
            changes += unit_sd * future.normal(2 + index, *unit_sd.shape[2:])
            level = draws[_LEVELS[index]][:, -1:] + self.by_unit(draws["shared_level"][:, index, -1:])
            later = future.repeated(level) + changes[:, :, DRIFT].cumsum(axis=1) + changes[:, :, PASSING]
            last = future.repeated(stored_logit(draws[name][:, -1:]))
            future.logits[SERIES[index]] = np.concatenate([last, later], axis=1)
