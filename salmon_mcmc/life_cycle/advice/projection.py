"""Carries draws forward, slab by slab, and keeps only sums: memory does not grow with the draws."""

import math

import numpy as np
from numpy.typing import NDArray

from salmon_kernels.life_cycle.advice.forecast import Course, Futures, Setting
from salmon_kernels.life_cycle.advice.risk import Goals, Kept, Tallies, tally_futures
from salmon_kernels.life_cycle.dynamics import EARLY_COHORTS
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.advice.futures import Chance
from salmon_mcmc.life_cycle.advice.given import biology_ahead, sea_catches_ahead
from salmon_mcmc.life_cycle.advice.history import Draws, Outset
from salmon_mcmc.life_cycle.advice.options import Plan, fish_per_tonne
from salmon_mcmc.life_cycle.advice.targets import all_targets, goals_of
from salmon_mcmc.life_cycle.advice.verdicts import some
from salmon_mcmc.life_cycle.data.dataset import Dataset, Floats
from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.life_cycle.parts.maths import floats, integers

BATCHES = 32
_WANTED_FUTURES = 6000  # with fewer draws than this, each gets several futures
_MOST_REPLICATES = 8
_SLAB_UNIT_YEARS = 250_000  # about 20 MB of futures


def _quota_fish(data: Dataset, plan: Plan) -> Floats:
    """(Y, F, O) the fish that each option asks of each fishery, unless its catch is given."""
    fish = np.zeros((len(data.fisheries), len(plan.tonnes)))
    for quota, options in zip(data.quotas, plan.tonnes.T, strict=True):
        shares = [quota.fisheries.get(fishery.name, 0.0) for fishery in data.fisheries]
        fish += np.outer(shares, options * fish_per_tonne(quota))
    return floats(np.isnan(sea_catches_ahead(data, plan.years))[..., None] * fish)


def _empty_course(structure: Structure, years: int, options: int) -> Course:
    units, fisheries = structure.units, len(structure.data.fisheries)
    shapes = {
        "cohorts": (units, EARLY_COHORTS + years + 1),
        **dict.fromkeys(("smolts", "pfa"), (years + 1, units)),
        **dict.fromkeys(("at_sea", "returns", "delayed", "spawners", "eggs"), (2, years + 1, units)),
        **dict.fromkeys(("asked", "missed"), (years + 1, fisheries + 1)),
        **dict.fromkeys(("present", "rates"), (structure.fishery_groups,)),
        "row": (),
    }
    return Course(**{name: np.zeros((*shape, options)) for name, shape in shapes.items()})


def _empty_tallies(structure: Structure, goals: Goals, batches: int, years: int, options: int) -> Tallies:
    groups, targets = len(goals.first_member) - 1, len(goals.first_part) - 1
    shapes = {
        "egg_share": (years, groups),
        **dict.fromkeys(("returns", "spawners", "eggs"), (years, 2, structure.units)),
        **dict.fromkeys(("asked", "missed", "capped"), (years, len(structure.data.fisheries) + 1)),
        "totals": (len(goals.measures), 3, groups),
    }
    return Tallies(
        met=np.zeros((batches, years, targets, options), dtype=np.int32),
        reached=np.zeros(options, dtype=np.int32),
        **{name: np.zeros((*shape, options)) for name, shape in shapes.items()},
    )


def batch_means(counts: NDArray[np.int32], sizes: Floats) -> tuple[Floats, Floats]:
    """The share that counts make of `sizes` over all batches (axis 0), and its Monte Carlo error.

    The error comes from the spread between batches, so it allows for autocorrelation within each, and for
    futures that share a draw.
    """
    total, batches = sizes.sum(), len(sizes)
    share = counts.sum(axis=0) / total
    if batches < 2:
        return share, np.sqrt(share * (1.0 - share))
    squares = sum((count - size * share) ** 2 for count, size in zip(counts, sizes, strict=True))
    return share, np.sqrt(squares * batches / (batches - 1)) / total


def _no_advice(cause: str) -> InputError:
    return InputError(
        f"{cause} No advice was written, since such a future is neither a success nor a failure. Check the "
        "data and that the fit has converged."
    )


class Projection:
    """The forecast of `draws` draws, which `add` must be given in their stored order, chain by chain."""

    KEPT = (
        *("cohort_smolts", "smolts", "post_smolt_survival", "prob_maturing", "pfa", "pfa_maturing"),
        *("pfa_non_maturing", "eggs", "returns", "spawners", "non_maturing_mortality"),
    )

    def __init__(self, structure: Structure, plan: Plan, *, draws: int, seed: int) -> None:
        data, years, units = structure.data, plan.years, structure.units
        options = len(plan.tonnes)
        self.targets = all_targets(data)
        self.replicates = min(math.ceil(_WANTED_FUTURES / draws), _MOST_REPLICATES)
        unit_years = units * (structure.years + self.replicates * (years + EARLY_COHORTS))
        self.slab = max(1, _SLAB_UNIT_YEARS // unit_years)
        self._data, self._draws, self._done = data, draws, 0
        self._sizes = np.zeros(min(BATCHES, draws))

        quota_fish = _quota_fish(data, plan)
        self._outset = Outset(structure, plan, quota_fish, seed)
        self._chance = Chance(structure, plan, self.replicates, seed)
        self.variables = list(dict.fromkeys([*self._outset.variables, *self._chance.variables]))
        self._goals = goals_of(data, self.targets, years, plan.seasons)
        order = integers(index for index in structure.fisheries.order if index in self._outset.active)
        self._setting = Setting(
            biology=biology_ahead(data, years),
            fisheries=structure.fisheries._replace(order=order),
            quota_fish=quota_fish,
            options=integers(range(options)),
        )
        self._course = _empty_course(structure, years, options)
        self._tallies = _empty_tallies(structure, self._goals, len(self._sizes), years, options)

    def add(self, draws: Draws) -> dict[str, Floats]:
        """Count the next draws. Returns the `KEPT` variables in one future of each, at zero quotas."""
        for name in self.variables:
            if name in draws and not np.isfinite(draws[name]).all():
                raise _no_advice(f"Some of the run's draws of {name} are not numbers.")
        origin = self._outset.origin_of(draws)
        futures = self._chance.futures_of(draws)
        count, (years, units) = len(origin.cohorts), self._course.pfa[1:, :, 0].shape
        batches = np.arange(self._done, self._done + count) * len(self._sizes) // self._draws
        kept = Kept(
            **{name: np.empty((count, years, units)) for name in ("cohorts", "smolts", "pfa")},
            **{name: np.empty((count, 2, years, units)) for name in ("returns", "spawners", "eggs")},
        )
        tally_futures(self._setting, self._goals, origin, futures, batches, self._course, self._tallies, kept)
        self._check_numbers(futures)
        np.add.at(self._sizes, batches, self.replicates)
        self._done += count

        first = slice(None, None, self.replicates)
        maturing = futures.maturing[first, 1:]
        return {
            "cohort_smolts": kept.cohorts,
            "smolts": kept.smolts,
            "post_smolt_survival": futures.survival[first, 1:],
            "prob_maturing": maturing,
            "pfa": kept.pfa,
            "pfa_maturing": kept.pfa * maturing,
            "pfa_non_maturing": kept.pfa * (1.0 - maturing),
            "eggs": kept.eggs.sum(axis=1),
            "returns": kept.returns,
            "spawners": kept.spawners,
            "non_maturing_mortality": futures.mortality[first, 1, 1:],
        }

    def _check_numbers(self, futures: Futures) -> None:
        """A NaN would count as a missed objective. Any that arises is carried into the sums of the fish."""
        tallies = self._tallies
        broken = np.argwhere(~np.isfinite(tallies.returns + tallies.eggs))  # year, sea age, unit, option
        if len(broken):
            year = broken[0, 0]
            units = some([self._data.unit_names[unit] for unit in np.unique(broken[broken[:, 0] == year, 2])])
            rates = ("survival", "maturing", "mortality")
            causes = [name for name in rates if np.isnan(getattr(futures, name)).any()]
            cause = f"their {causes[0]} is not a number" if causes else "their abundance is out of all range"
            when = self._data.years[-1] + 1 + year
            raise _no_advice(f"In some futures the fish of {units} cannot be counted in {when}: {cause}.")

    def results(self) -> dict[str, Floats]:
        """Means over all futures, each with the option and the year as its first axes."""
        tallies, futures = self._tallies, self._sizes.sum()
        probability, mcse = batch_means(tallies.met, self._sizes)
        means = {
            "probability": probability,
            "mcse": mcse,
            "share_2sw": tallies.egg_share / futures,
            "mean_returns": tallies.returns / futures,
            "mean_spawners": tallies.spawners / futures,
            "mean_eggs": tallies.eggs / futures,
            "fish_asked": tallies.asked / futures,
            "fish_caught": np.maximum(tallies.asked - tallies.missed, 0.0) / futures,
            "probability_capped": tallies.capped / futures,
        }
        return {name: np.moveaxis(values, -1, 0) for name, values in means.items()}
