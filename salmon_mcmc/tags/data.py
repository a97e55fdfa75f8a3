"""The data of the tag model, as arrays."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from salmon_mcmc.engine.points import Floats
from salmon_mcmc.tables.folder import FolderData

FISHING_STRUCTURES = {
    "constant": None,
    "seasonal": "season",
    "yearly": "year",
    "series": None,
    "seasonal_series": "season",
}
"""Each structure of F, and the dimension along which its rates differ, besides zone and fleet."""

TRANSFER_STRUCTURES = {"constant": None, "seasonal": "season"}


OPTIONAL_SETTINGS = (
    *("overdispersion", "move_at_release", "mixing_steps"),
    *("initial_tag_loss", "tag_loss", "max_years_at_liberty"),
)
"""At their defaults these are no part of a digest, so data that never name them keep theirs."""


@dataclass(frozen=True)
class TagSettings:
    """The `[model]` table of `tags.toml`, but for the reporting rates."""

    fishing: str = "constant"
    transfer: str = "seasonal"
    natural_mortality: float = 0.24  # a year
    fishing_prior_mean: float = 1.0  # a year, for each fleet
    fishing_prior_shape: float = 0.5
    transfer_prior_weight: float = 1.0
    overdispersion: bool = False
    move_at_release: bool = True
    mixing_steps: int = 0
    initial_tag_loss: float = 0.0  # a share
    tag_loss: float = 0.0  # a rate, for a year
    max_years_at_liberty: int = 0  # 0 for no limit

    @property
    def follows_series(self) -> bool:
        return self.fishing.endswith("series")


@dataclass(frozen=True, eq=False)
class TagData(FolderData):
    """Groups of tagged fish, followed from the first release over consecutive time steps."""

    settings: TagSettings
    seasons: tuple[str, ...]  # the steps of a year
    zones: tuple[str, ...]
    fleets: tuple[str, ...]
    reporting_rates: Floats  # (fleet,)
    reporting_sds: Floats  # (fleet,), of their priors; 0 for a known rate
    step_years: NDArray[np.int64]  # (step,)
    step_seasons: NDArray[np.int64]  # positions in `seasons`
    groups: tuple[str, ...]
    released: Floats  # (group,)
    release_steps: NDArray[np.int64]
    release_zones: NDArray[np.int64]
    recaptures: Floats  # (group, step, zone, fleet)
    tracks: Floats  # (group, step, zone)
    series: Floats | None  # (step, zone, fleet)

    @property
    def years(self) -> list[int]:
        return np.unique(self.step_years).tolist()

    @property
    def step_names(self) -> list[str]:
        steps = zip(self.step_years, self.step_seasons, strict=True)
        return [f"{year} {self.seasons[season]}" for year, season in steps]

    @property
    def natural_mortality(self) -> float:
        """For one step."""
        return self.settings.natural_mortality / len(self.seasons)

    @property
    def loss_rate(self) -> float:
        """For one step: how fast tags vanish by natural deaths and by shedding."""
        return self.natural_mortality + self.settings.tag_loss / len(self.seasons)

    @cached_property
    def steps_at_liberty(self) -> NDArray[np.int64]:
        """(group, step): 0 in the step of release, and below 0 before it."""
        return np.arange(len(self.step_years)) - self.release_steps[:, None]

    @cached_property
    def watched(self) -> NDArray[np.bool_]:
        """(group, step): from the release to the limit on the years at liberty."""
        limit = self.settings.max_years_at_liberty * len(self.seasons) or len(self.step_years)
        return (self.steps_at_liberty >= 0) & (self.steps_at_liberty < limit)

    @cached_property
    def mixing(self) -> NDArray[np.bool_]:
        """(group, step)"""
        return self.watched & (self.steps_at_liberty < self.settings.mixing_steps)

    @cached_property
    def early_recaptures(self) -> Floats:
        """Those of the mixing period, with 0 for all others."""
        return self.recaptures * self.mixing[..., None, None]

    @cached_property
    def fitted_recaptures(self) -> Floats:
        return self.recaptures * (self.watched & ~self.mixing)[..., None, None]

    @cached_property
    def fitted_tracks(self) -> Floats:
        return self.tracks * self.watched[..., None]

    @cached_property
    def followed(self) -> Floats:
        """(group,): the fish of its multinomial, which are those not recaptured while mixing."""
        return self.released - self.early_recaptures.sum(axis=(1, 2, 3))

    @property
    def never_recaptured(self) -> Floats:
        return self.followed - self.fitted_recaptures.sum(axis=(1, 2, 3))

    @property
    def tagged(self) -> Floats:
        """(group,): the fish that survive the tagging with their tags."""
        return self.released * (1 - self.settings.initial_tag_loss)

    @cached_property
    def taken_while_mixing(self) -> Floats:
        """(group, fleet): the fish at release that these recaptures stand for, if caught in mid-step."""
        middles = np.where(self.mixing, self.steps_at_liberty + 0.5, 0)
        return np.einsum("gtzf,gt->gf", self.early_recaptures, np.exp(self.loss_rate * middles))

    def left_after_mixing(self, reporting_rates: Floats) -> Floats:
        """(group,): the tags at release that no fleet takes while mixing, reported or not."""
        return self.tagged - (self.taken_while_mixing / reporting_rates).sum(axis=1)

    @property
    def at_large(self) -> Floats:
        """(group, step): the most fish that can be alive at the start of a step."""
        by_step = self.recaptures.sum(axis=(2, 3))
        left = self.released[:, None] - by_step.cumsum(axis=1) + by_step
        return left * (self.steps_at_liberty >= 0)

    @cached_property
    def uncertain_fleets(self) -> NDArray[np.intp]:
        """Those whose reporting rate has a prior."""
        return np.flatnonzero(self.reporting_sds)

    @property
    def reporting_shapes(self) -> Floats:
        """(2, uncertain fleet): of the beta priors."""
        mean, sd = self.reporting_rates[self.uncertain_fleets], self.reporting_sds[self.uncertain_fleets]
        return np.stack([mean, 1 - mean]) * (mean * (1 - mean) / sd**2 - 1)

    def for_likelihood(self) -> TagData:
        """As maximum likelihood takes them: multinomial, and with known reporting rates."""
        settings = replace(self.settings, overdispersion=False)
        return replace(self, settings=settings, reporting_sds=np.zeros(len(self.fleets)))

    def _sets(self, dim: str | None) -> tuple[int, NDArray[np.int64]]:
        if dim == "season":
            return len(self.seasons), self.step_seasons
        if dim == "year":
            return len(self.years), self.step_years - self.step_years[0]
        return 1, np.zeros_like(self.step_years)

    @cached_property
    def fishing_sets(self) -> NDArray[np.int64]:
        """(step,): which set of fishing rates holds."""
        return self._sets(FISHING_STRUCTURES[self.settings.fishing])[1]

    @cached_property
    def transfer_sets(self) -> NDArray[np.int64]:
        return self._sets(TRANSFER_STRUCTURES[self.settings.transfer])[1]

    @cached_property
    def fishing_shape(self) -> tuple[int, int, int]:
        return self._sets(FISHING_STRUCTURES[self.settings.fishing])[0], len(self.zones), len(self.fleets)

    @cached_property
    def transfer_shape(self) -> tuple[int, int, int]:
        return self._sets(TRANSFER_STRUCTURES[self.settings.transfer])[0], len(self.zones), len(self.zones)

    @property
    def parameter_count(self) -> int:
        """Staying in a zone is what the moves to the others leave, so it is no parameter."""
        matrices, zones, _ = self.transfer_shape
        return math.prod(self.fishing_shape) + matrices * zones * (zones - 1)

    @property
    def fishing_name(self) -> str:
        """Of the variable that holds the fishing parameters."""
        return "fishing_multiplier" if self.settings.follows_series else "fishing_mortality"

    @cached_property
    def scales(self) -> Floats:
        """(step, zone, fleet): what the fishing parameters are multiplied by to give F."""
        if self.settings.follows_series and self.series is not None:
            return self.series
        return np.ones(self.recaptures.shape[1:])

    @cached_property
    def mean_scales(self) -> Floats:
        """(zone, fleet). Priors and searches act on F at the mean of its series, whatever its units."""
        means = self.scales.mean(axis=0)
        return np.where(means > 0, means, 1.0)

    @property
    def fishing_prior_rate(self) -> float:
        """Of the gamma prior on F for one step."""
        return self.settings.fishing_prior_shape * len(self.seasons) / self.settings.fishing_prior_mean
