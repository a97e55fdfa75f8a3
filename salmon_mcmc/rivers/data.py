"""The data of the river model, as arrays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from salmon_mcmc.engine.points import Floats
from salmon_mcmc.tables.folder import FolderData

SEA_AGES = ("1SW", "MSW")
PERIODS = (1, 2, 3)
TERMS = ("intercept", "flow", "days")
COUNT_KINDS = ("none", "exact", "estimate", "lower_bound", "partial")
SINGLE_SDS = ("density_sd", "share_sd", "year_sd", "river_sd")
ALL_RIVERS = "all"

HEAVY_TAILS_FREEDOM = 4.0  # of Student's t

EXTRA_EFFECTS = {
    "river_scatter": ("river", "Effect of the river on the log of fishing_sd"),
    "river_share": ("river", "Effect of the river on the logit of the 1SW share"),
    "year_fishing": ("year", "Effect of the year on log fishing mortality in all rivers"),
}
"""Normal effects that the published model lacks. Each NAME is a setting and a variable, with a NAME_sd."""

EXTRAS = (*EXTRA_EFFECTS, "heavy_tails")

TAKES = np.array([[False, True, True], [True, False, False]])
"""By sea age, the periods that take it."""


@dataclass(frozen=True)
class RiverPriors:
    """Every mean is Normal(0, `mean_sd`), and every precision Gamma(`precision_shape`, `precision_rate`)."""

    mean_sd: float = 10.0
    precision_shape: float = 0.1
    precision_rate: float = 0.1


@dataclass(frozen=True, eq=False)
class RiverData(FolderData):
    """Rod catches, fishing seasons and counts for some rivers over consecutive years."""

    priors: RiverPriors
    years: NDArray[np.int64]
    rivers: tuple[str, ...]
    regions: tuple[str, ...]  # of each river, or "" for none
    areas: Floats  # (year, river)
    days: Floats  # (period, year, river); 0 where closed
    flows: Floats  # (period, year); NaN where not given
    catches: Floats  # (sea age, year, river); NaN where not known
    count_kinds: NDArray[np.int64]  # (sea age, year, river): positions in COUNT_KINDS
    counts: Floats  # NaN where there is none
    count_cvs: Floats  # NaN but for estimates
    extras: frozenset[str] = frozenset()  # those of EXTRAS that are switched on
    own_series: Floats | None = None  # (period, flow or effort, year, river); NaN where a river has none

    @property
    def extra_effects(self) -> dict[str, int]:
        """Those that are switched on, and how many values each has."""
        sizes = {"river": len(self.rivers), "year": len(self.years)}
        return {name: sizes[dim] for name, (dim, _) in EXTRA_EFFECTS.items() if name in self.extras}

    @property
    def fishing_freedom(self) -> float:
        """Of the Student's t that log F follows around its regression."""
        return HEAVY_TAILS_FREEDOM if "heavy_tails" in self.extras else np.inf

    @property
    def smolt_years(self) -> NDArray[np.int64]:
        return np.arange(self.years[0] - 2, self.years[-1], dtype=np.int64)

    @cached_property
    def open(self) -> NDArray[np.bool_]:
        """(period, year, river)"""
        return self.days > 0

    @cached_property
    def exploited(self) -> NDArray[np.bool_]:
        """(sea age, year, river): some period that takes these fish was open."""
        return np.tensordot(TAKES, self.open, axes=1)

    @cached_property
    def fished(self) -> NDArray[np.bool_]:
        """(sea age, year, river): exploited, with a known catch."""
        return self.exploited & ~np.isnan(self.catches)

    @cached_property
    def covariates(self) -> Floats:
        """(period, term, year, river): 1, then log flow and log days, centred by period. 0 where closed.

        A river's own flow or effort takes their place. Its unit is its own, so it is centred on its own mean.
        """
        covariates = np.zeros((len(PERIODS), len(TERMS), *self.areas.shape))
        for period, is_open in enumerate(self.open):
            if is_open.any():
                years = is_open.any(axis=1)
                covariates[period, 0] = 1.0
                covariates[period, 1, years] = _centred_log(self.flows[period, years])[:, None]
                covariates[period, 2, is_open] = _centred_log(self.days[period, is_open])
        if self.own_series is not None:
            for period, series, river in np.argwhere(np.isfinite(self.own_series).any(axis=2)):
                years = self.open[period, :, river]
                own = _centred_log(self.own_series[period, series, years, river])
                covariates[period, 1 + series, years, river] = own
        return covariates * self.open[:, None]

    @cached_property
    def used_terms(self) -> NDArray[np.bool_]:
        """(period, term). A period that never opens or a covariate that never varies has no coefficients."""
        return np.asarray(self.covariates.any(axis=(2, 3)))

    def counted(self, *kinds: str) -> NDArray[np.bool_]:
        """(sea age, year, river): where the count is of one of these kinds."""
        return np.isin(self.count_kinds, [COUNT_KINDS.index(kind) for kind in kinds])

    @cached_property
    def count_log_sds(self) -> Floats:
        return np.sqrt(np.log1p(self.count_cvs**2))

    @cached_property
    def has_efficiency(self) -> NDArray[np.bool_]:
        """(sea age, year, river). The MSW efficiency is an unknown also as the 1SW one's floor."""
        partial = self.counted("partial")
        return np.stack([partial[0], partial.any(axis=0)])

    @cached_property
    def partial_rivers(self) -> NDArray[np.intp]:
        return np.flatnonzero(self.has_efficiency.any(axis=(0, 1)))

    @property
    def caveats(self) -> list[str]:
        """What must be said beside any estimate of the returns."""
        anchored = (self.counted("exact", "estimate", "partial") & self.fished).any(axis=(1, 2))
        return [
            f"no catch of {sea_age} fish has an exact, estimated or partial count beside it. Catches alone "
            "hardly tell many fish from heavy fishing, so the returns will rest on the priors."
            for sea_age in np.array(SEA_AGES)[~anchored]
        ]

    @property
    def groups(self) -> dict[str, list[int]]:
        """The rivers of each region, and all of them."""
        regions = np.array(self.regions)
        groups = {region: np.flatnonzero(regions == region).tolist() for region in self.regions if region}
        return {**groups, ALL_RIVERS: list(range(len(self.rivers)))}


def log_fish(numbers: Floats) -> Floats:
    """Half a fish stands for none, which has no logarithm."""
    return np.log(np.maximum(numbers, 0.5))


def _centred_log(values: Floats) -> Floats:
    if not np.ptp(values) > 0:  # all equal, or not given
        return np.zeros_like(values)
    return np.log(values) - np.log(values).mean()
