"""Carries draws forward, slab by slab, and keeps only sums: memory does not grow with the draws."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from salmon_kernels.life_cycle.advice.risk import Fishing, Goals, Kept, Tallies, tally_trajectories
from salmon_kernels.life_cycle.advice.step import Catches, ProcessNoise, State, empty_state, step_space
from salmon_mcmc.engine.run import Run
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.advice.baseline import Baseline
from salmon_mcmc.life_cycle.advice.given import biology_ahead, sea_catches_ahead
from salmon_mcmc.life_cycle.advice.goals import goals_of
from salmon_mcmc.life_cycle.advice.history import initial_state, replay
from salmon_mcmc.life_cycle.advice.options import ForecastOptions, fish_by_quota
from salmon_mcmc.life_cycle.advice.process_noise import NoiseSource
from salmon_mcmc.life_cycle.advice.results import HOME_WATERS, TARGET_LABELS, Projected, life_cycle_of
from salmon_mcmc.life_cycle.advice.targets import advised_groups, all_targets, without_sharing
from salmon_mcmc.life_cycle.advice.trajectories import slab_size
from salmon_mcmc.life_cycle.data.dataset import SEA_AGES, Floats
from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.life_cycle.parts.form import Draws
from salmon_mcmc.life_cycle.parts.maths import floats
from salmon_mcmc.words import listed

BATCHES = 32
_WANTED_TRAJECTORIES = 6000  # with fewer draws than this, each gets several
_MOST_REPLICATES = 8


def replicates_for(draws: int) -> int:
    """How many futures each of so many draws gets."""
    return min(math.ceil(_WANTED_TRAJECTORIES / draws), _MOST_REPLICATES)


def _room(structure: Structure, options: int) -> tuple[Any, ...]:
    units, fisheries, groups = structure.units, structure.fisheries, structure.fishery_groups
    shapes = (len(fisheries.month), options), (groups,), (groups, 1), (3, 2, units, 1), (3, 2, units, 1)
    state = State(*(each[0] for each in empty_state(1, units, fisheries, options)))
    return state, Catches(*(np.zeros(shape) for shape in shapes)), step_space(units, fisheries, options)


def _empty_tallies(structure: Structure, goals: Goals, batches: int, years: int, options: int) -> Tallies:
    groups, targets = len(goals.first_member) - 1, len(goals.first_part) - 1
    shapes = {
        "egg_share": (years, len(advised_groups(structure.data))),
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
    trajectories that share a draw.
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


def require_numbers(draws: Draws) -> None:
    for name, values in draws.items():
        if not np.isfinite(values).all():
            raise _no_advice(f"Some of the run's draws of {name} are not numbers.")


class Projection:
    """The forecast of `draws` draws, which `add` must be given in their stored order, chain by chain."""

    KEPT = (
        *("cohort_smolts", "smolts", "post_smolt_survival", "prob_maturing", "pfa", "pfa_maturing"),
        *("pfa_non_maturing", "eggs", "returns", "spawners", "non_maturing_mortality"),
    )

    def __init__(self, structure: Structure, options: ForecastOptions, *, draws: int, seed: int) -> None:
        data, years, count = structure.data, options.years, len(options.tonnes)
        self.targets = all_targets(data)
        self.replicates = replicates_for(draws)
        self.slab = slab_size(structure, years, self.replicates)
        self._structure, self._draws, self._done = structure, draws, 0
        self._sizes = np.zeros(min(BATCHES, draws))

        # Where no sharing agreement stands for home waters, the rules are judged under two of their levels.
        self.other_level: str | None = None
        judged = {options.homewater: self.targets}
        if without_sharing(data):
            self.other_level = "rate" if options.homewater == "zero" else "zero"
            judged[self.other_level] = [target for target in self.targets if target.quota]
        self._counts: dict[str, tuple[Goals, Tallies]] = {}
        for level, targets in judged.items():
            goals = goals_of(data, targets, years, options.seasons)
            self._counts[level] = goals, _empty_tallies(structure, goals, len(self._sizes), years, count)
        self._tallies = self._counts[options.homewater][1]

        not_given = np.isnan(sea_catches_ahead(data, years))
        self._quota_fish = floats(not_given[:, None, :, None] * fish_by_quota(data, options.tonnes))
        fished, others = (
            np.flatnonzero(self._quota_fish.any(axis=(0, 1, 3))),
            options.other_fisheries == "recent",
        )
        at_home = set(judged) != {"zero"}
        self._baseline = Baseline(structure, years, seed, fished, others=others, at_home=at_home)
        self._noise = NoiseSource(structure, years, self.replicates, seed)
        self.variables = list(dict.fromkeys([*self._baseline.variables, *self._noise.variables]))
        self._biology, self._room = biology_ahead(data, years), _room(structure, count)

    def add(self, draws: Draws) -> dict[str, Floats]:
        """Count the next draws. Returns the `KEPT` variables in one trajectory of each, at zero quotas."""
        require_numbers({name: draws[name] for name in self.variables if name in draws})
        structure, baseline, first = self._structure, self._baseline, slice(None, None, self.replicates)
        past, noise = replay(structure, draws, baseline.replayed_years), self._noise.noise_of(draws)
        given = (
            self._biology,
            structure.fisheries,
            initial_state(structure, draws, past, noise.smolt_ages[first]),
            noise,
        )
        count, years, units = len(past.delayed), len(self._quota_fish), structure.units
        quotas = self._quota_fish, baseline.quota_errors(count)
        at_sea = *quotas, baseline.sea_fish(past), baseline.sea_shares(draws, past)
        batches = np.arange(self._done, self._done + count) * len(self._sizes) // self._draws
        kept = Kept(
            **{name: np.empty((count, years, units)) for name in ("cohorts", "smolts", "pfa")},
            **{name: np.empty((count, 2, years, units)) for name in ("returns", "spawners", "eggs")},
        )
        for level, (goals, tallies) in reversed(self._counts.items()):  # The last to run is the one kept.
            at_home = baseline.home_fish(past, level), baseline.home_rate(draws, level)
            fishing = Fishing(*at_sea, *(each.reshape(count, years, 3, 2, units, 1) for each in at_home))
            tally_trajectories(*given, fishing, goals, batches, self._room, tallies, kept)
        self._check_numbers(noise)
        np.add.at(self._sizes, batches, self.replicates)
        self._done += count

        maturing = noise.maturing[first, 1:]
        return {
            "cohort_smolts": kept.cohorts,
            "smolts": kept.smolts,
            "post_smolt_survival": noise.survival[first, 1:],
            "prob_maturing": maturing,
            "pfa": kept.pfa,
            "pfa_maturing": kept.pfa * maturing,
            "pfa_non_maturing": kept.pfa * (1.0 - maturing),
            "eggs": kept.eggs.sum(axis=1),
            "returns": kept.returns,
            "spawners": kept.spawners,
            "non_maturing_mortality": noise.mortality[first, 1, 1:],
        }

    def _check_numbers(self, noise: ProcessNoise) -> None:
        """A NaN would count as a missed objective. Any that arises is carried into the sums of the fish."""
        tallies, data = self._tallies, self._structure.data
        broken = np.argwhere(~np.isfinite(tallies.returns + tallies.eggs))  # year, sea age, unit, option
        if len(broken):
            year = broken[0, 0]
            units = listed([data.unit_names[unit] for unit in np.unique(broken[broken[:, 0] == year, 2])])
            rates = ("survival", "maturing", "mortality")
            causes = [name for name in rates if np.isnan(getattr(noise, name)).any()]
            cause = f"their {causes[0]} is not a number" if causes else "their abundance is out of all range"
            when = data.years[-1] + 1 + year
            raise _no_advice(f"In some futures the fish of {units} cannot be counted in {when}: {cause}.")

    def results(self) -> dict[str, Floats]:
        """Means over all trajectories, each with the option and the year as its first axes."""
        tallies, count = self._tallies, self._sizes.sum()
        probability, mcse = batch_means(tallies.met, self._sizes)
        means = {
            "probability": probability,
            "mcse": mcse,
            "share_2sw": tallies.egg_share / count,
            "mean_returns": tallies.returns / count,
            "mean_spawners": tallies.spawners / count,
            "mean_eggs": tallies.eggs / count,
            "fish_asked": tallies.asked / count,
            "fish_caught": np.maximum(tallies.asked - tallies.missed, 0.0) / count,
            "probability_capped": tallies.capped / count,
        }
        for _, other in list(self._counts.values())[1:]:
            means["other_probability"], means["other_mcse"] = batch_means(other.met, self._sizes)
        return {name: np.moveaxis(values, -1, 0) for name, values in means.items()}


def project_run(
    run: Run, options: ForecastOptions, seed: int, keep: Callable[[dict[str, Floats]], None]
) -> Projected:
    """The run's forecast, without its predictions: those go to `keep`, a slab of draws at a time."""
    structure, count = life_cycle_of(run).structure, run.chains * run.draws_per_chain
    data, projection = structure.data, Projection(structure, options, draws=count, seed=seed)
    stored = run.variables
    for slab in run.iter_draws([name for name in projection.variables if name in stored], projection.slab):
        keep({name: values for name, values in projection.add(slab).items() if name in stored})

    labels: dict[str, Sequence[str]] = {
        "quota": [quota.name for quota in data.quotas],
        "group": advised_groups(data),
        "fishery": [*(fishery.name for fishery in data.fisheries), HOME_WATERS],
        "sea_age": SEA_AGES,
        "unit": data.units,
        **{f"target_{key}": [getattr(each, key) for each in projection.targets] for key in TARGET_LABELS},
    }
    arrays = {name: np.array(values, dtype=object) for name, values in labels.items()}
    arrays |= {"year": data.years[-1] + 1 + np.arange(options.years), "tonnes": options.tonnes}
    settings = {name: value for name, value in vars(options).items() if name != "tonnes"}
    settings |= {"seed": seed, "draws": count, "replicates": projection.replicates}
    settings["sums"] = "units with an objective"
    if projection.other_level:
        settings["other_homewater"] = projection.other_level
    return Projected(arrays | projection.results(), settings, run.fingerprint, run.converged)
