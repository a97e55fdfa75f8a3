"""The surplus: the largest kill in home waters that meets a group's objectives with a chosen probability."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from salmon_mcmc.engine.run import Run
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.advice.escapement import Escapement, Surpluses, spawner_objectives, surplus_years
from salmon_mcmc.life_cycle.advice.options import CATCH_LEVELS, check_level, one_option, quota_fish
from salmon_mcmc.life_cycle.advice.projection import BATCHES, batch_means, replicates_for, require_numbers
from salmon_mcmc.life_cycle.advice.results import life_cycle_of, require_draws
from salmon_mcmc.life_cycle.advice.trajectories import TrajectorySource, slab_size
from salmon_mcmc.life_cycle.data.dataset import SEA_AGE_LABELS, SEA_AGES, Dataset, Floats
from salmon_mcmc.life_cycle.data.gaps import absent_ages, home_closed
from salmon_mcmc.life_cycle.parts.facts import RECENT_YEARS
from salmon_mcmc.tables.findings import Findings, quoted

PROBABILITY = 0.75
RELEASE_MORTALITY = 0.07
CHANCES = np.arange(99, 0, -1) / 100  # of `Surplus.curve`
COLUMNS = ("group", "year", "probability_unfished", "fish", "harvest_rate", "recent_fish", "fish_mcse")


@dataclass(frozen=True)
class SurplusOptions:
    """The options of `surplus`. `checked` makes them from what a user gave."""

    probability: float = PROBABILITY
    release: str | None = None  # the sea age that is put back
    release_mortality: float = 0.0
    quotas: Mapping[str, float] = field(default_factory=dict)  # tonnes a season; the others stay at zero
    other_fisheries: str = "zero"

    @classmethod
    def checked(
        cls,
        data: Dataset,
        probability: Any = PROBABILITY,
        release: Any = None,
        release_mortality: Any = None,
        quotas: Any = None,
        other_fisheries: Any = "zero",
    ) -> SurplusOptions:
        """Raises `InputError` with all that is wrong."""
        findings = Findings()
        if not spawner_objectives(data):
            findings.problem(
                "The data have no objective on spawners, so there is no surplus to work out. Give each "
                "stock's conservation limit in objectives.csv, and fit again."
            )
        if not (_is_number(probability) and 0 < probability < 1):
            findings.problem(
                f"The probability must lie between 0 and 1, as 0.75 does, not {quoted(probability)}."
            )
        sea_age = None if release is None else SEA_AGE_LABELS.find(str(release))
        if release is not None and sea_age is None:
            findings.problem(
                f"The sea age to release must be {' or '.join(SEA_AGES)}, not {quoted(release)}."
            )
        if release_mortality is None:
            release_mortality = 0.0 if release is None else RELEASE_MORTALITY
        elif release is None:
            findings.problem("A release mortality needs the sea age that is released, such as 2SW.")
        elif not (_is_number(release_mortality) and 0 <= release_mortality <= 1):
            findings.problem(
                f"The release mortality must be from 0 to 1, as 0.07 is, not {quoted(release_mortality)}."
            )
        check_level("other fisheries", other_fisheries, CATCH_LEVELS, findings)
        tonnes = one_option(data, {} if quotas is None else quotas, findings)
        findings.raise_problems()
        return cls(float(probability), sea_age, float(release_mortality), tonnes, other_fisheries)

    def tonnes(self, data: Dataset) -> Floats:
        """(1, quotas) as a forecast's one catch option."""
        return np.array([[self.quotas.get(quota.name, 0.0) for quota in data.quotas]])


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _reached(ranked: Floats, probability: ArrayLike) -> Floats:
    """The largest value, but at least 0, that each column of sorted futures reaches with that probability."""
    count = len(ranked)
    rank = np.floor(np.round(count * (1.0 - np.asarray(probability)), 6)).astype(int).clip(0, count - 1)
    return np.asarray(np.maximum(ranked[rank, np.arange(ranked.shape[1])], 0.0) + 0.0)  # never -0


def _quantile_error(values: Floats, ranked: Floats, probability: float, replicates: int) -> Floats:
    """Half the range of the quantile, as its probability moves by its own Monte Carlo error each way."""
    draws = len(values) // replicates
    batches = min(BATCHES, draws)
    first = -(-np.arange(batches) * draws // batches) * replicates
    cut = ranked[min(math.floor(len(values) * (1.0 - probability)), len(values) - 1)]
    counts = np.add.reduceat(values >= cut, first, dtype=np.int32)
    _, error = batch_means(counts, np.diff([*first, len(values)]).astype(float))
    return (_reached(ranked, probability - error) - _reached(ranked, probability + error)) / 2


def recent_kill(data: Dataset) -> Floats:
    """(R,) the mean home catch of the last five years, in those that have one. NaN if none has."""
    is_zero = home_closed(data) | absent_ages(data)[:, None]
    catches = np.where(is_zero, 0.0, data.home_catches)[:, :, -RECENT_YEARS:]
    with np.errstate(invalid="ignore"):
        return np.asarray((np.nansum(catches, axis=2) / (~np.isnan(catches)).sum(axis=2)).sum(axis=(0, 1)))


@dataclass(frozen=True, eq=False)
class Surplus:
    """The advice for `P` groups, each on its own: where groups nest, their surpluses do not add."""

    options: SurplusOptions
    groups: list[str]
    years: list[int]
    probability_unfished: Floats  # (P,), like the next four
    fish: Floats
    harvest_rate: Floats
    recent_fish: Floats
    fish_mcse: Floats
    probability_recent: Floats  # (P,) that the surplus is at least `recent_fish`
    curve: Floats  # (len(CHANCES), P) the `fish` at each of those probabilities

    @property
    def table(self) -> pd.DataFrame:
        """The rows of `surplus.csv`. The advice is rounded down, so that it keeps its probability."""
        columns = {"group": self.groups, "year": self.years} | {
            key: getattr(self, key) for key in COLUMNS[2:]
        }
        columns["fish"] = np.floor(np.round(100 * self.fish, 6)) / 100
        columns["harvest_rate"] = np.floor(np.round(1e6 * self.harvest_rate, 4)) / 1e6
        return pd.DataFrame(columns).round({"probability_unfished": 6, "recent_fish": 2, "fish_mcse": 2})


def _advice(
    data: Dataset, years: Mapping[str, int], futures: Surpluses, options: SurplusOptions, replicates: int = 1
) -> Surplus:
    ranked, probability, by_unit = np.sort(futures.fish, axis=0), options.probability, recent_kill(data)
    recent = np.array([by_unit[list(data.groups[group])].sum() for group in years])
    is_met = futures.rate >= 0
    return Surplus(
        options=options,
        groups=list(years),
        years=[int(data.years[-1]) + 1 + year for year in years.values()],
        probability_unfished=is_met.mean(axis=0),
        fish=_reached(ranked, probability),
        harvest_rate=_reached(np.sort(futures.rate, axis=0), probability),
        recent_fish=recent,
        fish_mcse=_quantile_error(futures.fish, ranked, probability, replicates),
        probability_recent=np.where(
            np.isnan(recent), np.nan, (is_met & (futures.fish >= recent)).mean(axis=0)
        ),
        curve=_reached(ranked, CHANCES[:, None]),
    )


def surplus_of_returns(
    data: Dataset, returns: Floats, options: SurplusOptions | None = None, year: int = 0
) -> Surplus:
    """From `K` equally likely `returns` (K, 2, R) of the forecast year with that index. `K` may be 1.

    It knows of no fish that were delayed from the year before, and takes no catch at sea from the returns.
    `Escapement` gives the surplus in each future.
    """
    options = options or SurplusOptions()
    escapement = Escapement(data, year, options.release, options.release_mortality)
    return _advice(data, dict.fromkeys(escapement.groups, year), escapement.surpluses(returns), options)


def surplus_of_run(
    run: Run, options: SurplusOptions | None = None, *, seed: int | None = None, replicates: int | None = None
) -> Surplus:
    """From the futures that `forecast` has under the same seed, by default the run's own. It writes nothing.

    Each draw has so many `replicates`: by default as in a forecast, and 1 is the quickest.
    """
    require_draws(run)
    structure, count = life_cycle_of(run).structure, run.chains * run.draws_per_chain
    data, options = structure.data, options or SurplusOptions()
    years, replicates = surplus_years(data), replicates or replicates_for(count)
    span, by_year = max(years.values()) + 1, np.array(list(years.values()))
    escapements = {
        year: Escapement(
            data, year, options.release, options.release_mortality, [g for g in years if years[g] == year]
        )
        for year in set(years.values())
    }
    tonnes = options.tonnes(data)
    source = TrajectorySource(
        structure,
        span,
        run.record.seed if seed is None else seed,
        replicates=replicates,
        fished=np.flatnonzero(quota_fish(data, tonnes)).tolist(),
        others=options.other_fisheries == "recent",
    )
    futures, done = np.empty((2, count * replicates, len(years))), 0
    names = [name for name in source.variables if name in run.variables]
    for draws in run.iter_draws(names, slab_size(structure, span, replicates, 1)):
        require_numbers(draws)
        trajectories = source.start(draws)
        rows = slice(done, done := done + len(trajectories.state.pfa))
        for year in range(span):
            state = trajectories.step(sea_fish=trajectories.quota_fish(tonnes))
            if year in escapements:
                if not np.isfinite(state.returns + state.spawners).all():
                    raise InputError(
                        f"In some futures the returns of {data.years[-1] + 1 + year} cannot be counted, so "
                        "no surplus is given. Check the data and that the fit has converged."
                    )
                found = escapements[year].surpluses(state.returns[..., 0], state.spawners[..., 0])
                futures[:, rows, by_year == year] = found
    return _advice(data, years, Surpluses(*futures), options, replicates)
