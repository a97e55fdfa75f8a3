"""Each series of rates drifts around an estimated level of its own, on the logit scale.

A series whose catch was never observed keeps Beta(1, 2), and a group that the origins cannot tell from
another follows that one. Where estimates of returns share an error, they are taken to be made from the home
catch, which must then not count again: a home rate that they pin is nearly flat in its logarithm, and the
others follow it as under the published model.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.random import Generator

from salmon_kernels.life_cycle.parts.hierarchical_harvest import (
    EXCESS_MEAN,
    EXCESS_SD,
    LEAST_SD,
    LEVEL_MEAN,
    LEVEL_SD,
)
from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.life_cycle.parts.form import Arrays, Point, Unknown, Update
from salmon_mcmc.life_cycle.parts.harvest.independent import IndependentRates, Series, Term, all_rates
from salmon_mcmc.life_cycle.parts.harvest.leaders import sea_leaders
from salmon_mcmc.life_cycle.parts.harvest.neighbours import gap_terms
from salmon_mcmc.life_cycle.parts.maths import (
    floats,
    integers,
    log_normal,
    logistic,
    logit,
    stored_logit,
    total,
)
from salmon_mcmc.words import some

AR = 0.8  # the share of a rate's distance from its level that is left a year later
_FLAT_SD = 2.4  # around the fixed level, its log rate then has a nearly even density from 3% to 65%


class HierarchicalRates(IndependentRates):
    stand_in = "the other years of their series"
    kernels = "hierarchical_harvest"
    updates = (Update("update_series", every=2),)

    @cached_property
    def leaders(self) -> dict[Series, Series]:
        at_sea = {int(series.places["group"][0]): series for series in self.series}
        leaders = sea_leaders(self.facts) if self.settings.shared_sea_rates else {}
        return {at_sea[group]: at_sea[leader] for group, leader in leaders.items() if group in at_sea}

    @cached_property
    def caveat(self) -> str:  # type: ignore[override]
        pairs = [f"{series.label} (that of {leader.label})" for series, leader in self.leaders.items()]
        text = "Samples of origin cannot tell some harvest rates at sea, so these follow a neighbour's"
        return f"{text}: {some(pairs)}." if pairs else ""

    def is_scaled(self, series: Series) -> bool:
        return not (self.settings.has_shared_error and series.places["group"][0] < 0 and series.pinned.any())

    def terms(self, series: Series) -> list[Term]:
        if not series.caught.any():
            return []
        if not self.is_scaled(series):
            return [({at: 1.0}, _FLAT_SD**2) for at in np.flatnonzero(series.pinned).tolist()] + gap_terms(
                series
            )
        lasting = 1 / (1 - AR**2)
        later = enumerate((AR ** np.diff(series.years)).tolist(), start=1)
        return [
            ({0: 1.0}, lasting),
            *(({at: 1.0, at - 1: -ar}, lasting * (1 - ar**2)) for at, ar in later),
        ]

    def levels(self, point: Point) -> tuple[Floats, Floats]:
        return point["logit_harvest_level"], LEAST_SD + np.exp(point["log_harvest_excess_sd"])

    def unknowns(self) -> dict[str, Unknown]:
        dims, stored = ("harvest_series",), bool(self.ties.series)
        level = "The harvest rate around which a series drifts"
        excess = f"By how much the sd of a series' yearly changes in logit rate exceeds {LEAST_SD}"
        return {
            "logit_harvest_level": Unknown(dims, "harvest_level" * stored, level, logistic, stored_logit),
            "log_harvest_excess_sd": Unknown(dims, "harvest_excess_sd" * stored, excess, np.exp, np.log),
        }

    def coords(self) -> Mapping[str, Sequence[str]]:
        return {"harvest_series": [series.label for series in self.ties.series]}

    def log_density(self, point: Point) -> dict[str, Floats]:
        density = log_normal(point["logit_harvest_level"], LEVEL_MEAN, LEVEL_SD)
        density += log_normal(point["log_harvest_excess_sd"], EXCESS_MEAN, EXCESS_SD)
        count = len(self.ties.series)
        sds = np.log(self.levels(point)[1]) @ np.bincount(self.ties.owner, minlength=count + 1)[:count]
        return {"harvest": -floats(sds), "harvest_levels": total(density, 1)}

    def draw(self, point: Point, random: Generator) -> None:
        point["logit_harvest_level"] = random.normal(LEVEL_MEAN, LEVEL_SD, len(self.ties.series))
        point["log_harvest_excess_sd"] = random.normal(EXCESS_MEAN, EXCESS_SD, len(self.ties.series))
        super().draw(point, random)

    def invent(self, point: Point, random: Generator) -> None:
        """The mean of the rates that the point has."""
        rates = all_rates(point)
        point["logit_harvest_level"] = floats(
            [logit(rates[series.flat]).mean() for series in self.ties.series]
        )
        point["log_harvest_excess_sd"] = random.normal(EXCESS_MEAN, EXCESS_SD / 2, len(self.ties.series))

    def sampler_facts(self) -> Arrays:
        ties = self.ties
        return super().sampler_facts() | {
            "term_spans": integers(
                np.flatnonzero(ties.owner == index)[[0, -1]] + [0, 1] for index in range(len(ties.series))
            ).reshape(-1, 2),
            "places": ties.places[ties.rates[:, 0]],
            "ar": -ties.weights[:, 1],
            "weights": 1 / ties.variances,
            "jumps": ties.jumps,
        }

    def sampler_steps(self) -> dict[str, tuple[tuple[int, ...], float]]:
        return {"harvest_sd_steps": ((len(self.ties.series),), 1.0)}

    def normal_coordinates(self) -> dict[str, tuple[float, float]]:
        return {
            "logit_harvest_level": (LEVEL_MEAN, LEVEL_SD),
            "log_harvest_excess_sd": (EXCESS_MEAN, EXCESS_SD),
        }
