"""The catches that hold under every option, and how a fishery's catch is split among its groups."""

from collections.abc import Iterable

import numpy as np

from salmon_kernels.life_cycle.advice.history import Replayed
from salmon_kernels.life_cycle.dynamics import EARLY_COHORTS
from salmon_mcmc.life_cycle.advice.given import given, origins_ahead, sea_catches_ahead
from salmon_mcmc.life_cycle.advice.history import SEA_VARIABLES
from salmon_mcmc.life_cycle.data.dataset import Floats, OriginSplit
from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.life_cycle.parts.facts import HOME_RATES, RECENT_YEARS
from salmon_mcmc.life_cycle.parts.form import Draws
from salmon_mcmc.life_cycle.parts.maths import floats, log_sd_of

_CATCH_STREAMS = 0xCA7C4  # keeps these streams apart from any other use of the same seed
_QUOTA_STREAMS = {"mean_weight_cv": 1, "unreported_rate_cv": 2}
_SCALING_ROUNDS = 20  # nested splits need one or two, and only those that cut across each other need more


def _scale_to_origins(structure: Structure, shares: Floats, splits: list[OriginSplit]) -> None:
    """Change a fishery's `shares` (S, G) to fit the splits. What they leave open keeps its proportions."""
    column = structure.fisheries.column[splits[0].fishery]
    parts = [
        [sorted(set(column[list(structure.data.groups[group])]) - {-1}) for group in split.groups]
        for split in splits
    ]
    for _ in range(_SCALING_ROUNDS if len(splits) > 1 else 1):
        for split, members in zip(splits, parts, strict=True):
            sums = np.stack([shares[:, columns].sum(axis=1, keepdims=True) for columns in members])
            for columns, own, proportion in zip(members, sums, split.proportions, strict=True):
                shares[:, columns] *= proportion * sums.sum(axis=0) / own


def _as_shares(amounts: Floats) -> Floats:
    """Along the last axis. None is quite 0, so that a group which has died out can still be scaled."""
    amounts = np.maximum(amounts, 1e-100)
    return amounts / amounts.sum(axis=-1, keepdims=True)


class Baseline:
    """Works those out for `years` to come, from no more of the draws' own years than it needs.

    Options may ask fish of the fisheries that are `fished`. With `others`, the fisheries under no quota take
    their recent catch. With `at_home`, the recent catch or harvest rate of home waters may be asked for.
    """

    def __init__(
        self,
        structure: Structure,
        years: int,
        seed: int,
        fished: Iterable[int],
        *,
        others: bool = False,
        at_home: bool = False,
    ) -> None:
        self._structure, data = structure, structure.data
        under_quota = {name for quota in data.quotas for name in quota.fisheries}
        self._others = [
            index
            for index, fishery in enumerate(data.fisheries)
            if others and fishery.name not in under_quota and data.sea_open[-RECENT_YEARS:, index].any()
        ]
        self.given_at_sea = sea_catches_ahead(data, years)
        self._given_log_sd = np.nan_to_num(given(data, "sea_log_sd", years))
        self.given_at_home = np.moveaxis(given(data, "home_catches", years, 2), 2, 0)
        self._streams = {
            year: np.random.default_rng([seed, _CATCH_STREAMS, year])
            for year in np.flatnonzero(self._given_log_sd.any(axis=1)).tolist()
        }
        self._quota_streams = {
            (year, index, key): np.random.default_rng(
                [seed, _CATCH_STREAMS, year, index, _QUOTA_STREAMS[key]]
            )
            for year in range(years)
            for index, quota in enumerate(data.quotas)
            for key in quota.errors
        }
        active = sorted({*fished, *self._others, *np.flatnonzero((self.given_at_sea > 0).any(axis=0))})
        self._origins = {
            (year, index): splits
            for year in range(years)
            for index in active
            if (splits := origins_ahead(data, index, year))
        }
        self._open_years = {
            index: np.flatnonzero(data.sea_open[:, index])[-RECENT_YEARS:] for index in active
        }

        # A year's home catches include fish that were delayed, whose PFA year may be two years earlier.
        needed = RECENT_YEARS + 2 if at_home else 2
        self.replayed_years = set(range(structure.years)[-needed:])
        for index, open_years in self._open_years.items():
            self.replayed_years.update((open_years - data.fisheries[index].lag).tolist())

        self.variables = [*SEA_VARIABLES, *structure.mortality_variables, "cohort_smolts"]
        if structure.years <= EARLY_COHORTS:
            self.variables.append("early_cohort_smolts")
        if at_home or data.prop_delayed[:, -1].any():
            self.variables += HOME_RATES
        if structure.years <= needed:
            self.variables.append("returns")

    def _columns(self, fishery: int) -> slice:
        return slice(*self._structure.fisheries.first_column[fishery : fishery + 2])

    def sea_shares(self, draws: Draws, past: Replayed) -> Floats:
        """(S, Y, G) as in `Catches`."""
        structure = self._structure
        shares = np.full((len(past.delayed), len(self.given_at_sea), structure.fishery_groups), np.nan)
        for index, open_years in self._open_years.items():
            if len(open_years):
                catches = past.sea_catches[:, open_years, self._columns(index)]
                shares[:, :, self._columns(index)] = _as_shares(catches).mean(axis=1, keepdims=True)
        for (year, index), splits in self._origins.items():
            if not len(self._open_years[index]):
                columns = self._columns(index)
                members = structure.fisheries.column[index, :, None] == np.arange(columns.start, columns.stop)
                maturing = floats(draws["prob_maturing"][:, -1])
                of_age = 1.0 - maturing if structure.data.fisheries[index].sea_age else maturing
                shares[:, year, columns] = _as_shares((draws["pfa"][:, -1] * of_age) @ members)
            _scale_to_origins(structure, shares[:, year], splits)
        return shares

    def sea_fish(self, past: Replayed) -> Floats:
        """(S, Y, F) outside the quotas. A catch that is given has its stated error."""
        usual = np.zeros((len(past.delayed), 1, len(self._structure.data.fisheries)))
        for index in self._others:
            usual[:, 0, index] = past.sea_catches[:, -RECENT_YEARS:, self._columns(index)].sum(2).mean(1)
        fish = np.where(np.isnan(self.given_at_sea), usual, self.given_at_sea)
        for year, stream in self._streams.items():
            fish[:, year] *= np.exp(self._given_log_sd[year] * stream.standard_normal(fish[:, year].shape))
        return fish

    def quota_errors(self, count: int) -> Floats:
        """(S, Y, quotas) for the next so many draws: the fish that a tonne kills, over `fish_per_tonne`.

        The weight is lognormal and the unreported rate beta, each with the mean and CV that the quota gives.
        """
        quotas = self._structure.data.quotas
        errors = np.ones((count, len(self.given_at_sea), len(quotas)))
        for (year, index, key), stream in self._quota_streams.items():
            rate, cv = quotas[index].unreported_rate, quotas[index].errors[key]
            if key == "mean_weight_cv":
                errors[:, year, index] /= stream.lognormal(-0.5 * log_sd_of(cv) ** 2, log_sd_of(cv), count)
            else:
                size = (1 - rate) / (rate * cv**2) - 1
                errors[:, year, index] *= (1 - rate) / stream.beta((1 - rate) * size, rate * size, count)
        return errors

    def home_rate(self, draws: Draws, level: str) -> Floats:
        """(S, Y, 3, 2, R) at the level "rate", the mean of the last five years where no catch is given."""
        rates = np.zeros((len(draws["pfa"]), 1, *self.given_at_home.shape[1:]))
        for kind, name in enumerate(HOME_RATES):
            if level == "rate" and name in draws:
                rates[:, 0, kind] = draws[name][:, :, -RECENT_YEARS:].mean(axis=2, dtype=float)
        return floats(rates * np.isnan(self.given_at_home))

    def home_fish(self, past: Replayed, level: str) -> Floats:
        """(S, Y, 3, 2, R) as given, and otherwise none unless the level is the "recent" catch."""
        usual = past.home_catches[:, -RECENT_YEARS:].mean(axis=1, keepdims=True) * (level == "recent")
        return floats(np.where(np.isnan(self.given_at_home), usual, self.given_at_home))
