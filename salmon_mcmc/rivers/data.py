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
        """(period, term, year, river): 1, then log flow and log days, centred by period. 0 where closed."""
        covariates = np.zeros((len(PERIODS), len(TERMS), *self.areas.shape))
        for period, is_open in enumerate(self.open):
            if is_open.any():
                years = is_open.any(axis=1)
                covariates[period, 0] = 1.0
                covariates[period, 1, years] = _centred_log(self.flows[period, years])[:, None]
                covariates[period, 2, is_open] = _centred_log(self.days[period, is_open])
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


def _centred_log(values: Floats) -> Floats:
    if not np.ptp(values) > 0:  # all equal, or not given
        return np.zeros_like(values)
    return np.log(values) - np.log(values).mean()
