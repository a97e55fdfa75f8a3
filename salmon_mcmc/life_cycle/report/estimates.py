"""The draws behind the figures, and their quantiles by unit and group, as tidy tables."""

import numpy as np
import pandas as pd

from salmon_kernels.life_cycle.advice.history import Replayed
from salmon_kernels.life_cycle.densities import fill_origin_shares
from salmon_mcmc.engine.run import Run
from salmon_mcmc.life_cycle.advice.results import Forecast, life_cycle_of
from salmon_mcmc.life_cycle.paper.sample import Sample, Values
from salmon_mcmc.life_cycle.paper.tidy import labelled, quantiles
from salmon_mcmc.pages.figure import Guide

BAND = [("q5", "q95")]
BANDS = [*BAND, ("q25", "q75")]

_MOST_DRAWS = 1280
_FEWEST_DRAWS = 400
_MOST_UNIT_YEARS = 3_000_000  # over all draws: about 250 MB
_UNUSED = ("cohort_smolts", "early_cohort_smolts", "eggs", "lp")


class Estimates:
    """An evenly thinned sample of the draws, carried on by the forecast where there is a current one.

    `draws` has the stored variables, and also `eggs_by_sea_age` and the modelled `home_catches`,
    `sea_catches` and `origin_shares`.
    """

    def __init__(self, run: Run, forecast: Forecast | None) -> None:
        data = life_cycle_of(run).data
        most = min(max(_MOST_UNIT_YEARS // data.returns_log_mean[0].size, _FEWEST_DRAWS), _MOST_DRAWS)
        self.sample = sample = Sample(run, forecast, most=most)
        self.structure, self.data, self.groups, self.count = (
            sample.structure,
            data,
            sample.groups,
            sample.count,
        )
        self.last_year, self.forecast_years = sample.last_year, sample.forecast_years
        self.home_kinds = np.flatnonzero(self.structure.home_open.any(axis=(1, 2, 3)))
        self.draws = {name: sample.read(name) for name in run.variables if name not in _UNUSED}
        self.draws["eggs_by_sea_age"] = sample.eggs_of(self.draws["spawners"])
        slabs = list(map(self._modelled, sample.replayed()))
        self.draws |= {name: np.concatenate([slab[name] for slab in slabs]) for name in slabs[0]}

    def _modelled(self, past: Replayed) -> dict[str, Values]:
        structure = self.structure
        shares = np.empty((len(past.sea_catches), len(structure.origins.proportions)))
        if shares.size:
            for catches, row in zip(past.sea_catches, shares, strict=True):
                fill_origin_shares(catches, structure.origins, row)
        modelled = {
            "home_catches": np.moveaxis(past.home_catches[:, :, self.home_kinds], 1, 3),
            "sea_catches": np.add.reduceat(past.sea_catches, structure.fisheries.first_column[:-1], axis=2),
            "origin_shares": shares,
        }
        return {name: values.astype(np.float32) for name, values in modelled.items()}

    @property
    def forecast_shade(self) -> list[Guide]:
        return [Guide("shade", self.last_year + 0.5, "Forecast")] if self.forecast_years else []

    def summed(self, values: Values) -> Values:
        """From (draw, year, unit) to (group, year, draw)."""
        by_unit = np.ascontiguousarray(values.T)
        sums = np.zeros((len(self.groups.codes), *by_unit.shape[1:]), dtype=values.dtype)
        for group, unit in np.argwhere(self.groups.membership):  # Too sparse for a matrix product to pay.
            sums[group] += by_unit[unit]
        return sums

    def table(self, by_group: Values) -> pd.DataFrame:
        """The quantiles of values of shape (group, year, draw)."""
        years = self.data.years[0] + np.arange(by_group.shape[1])
        return labelled(quantiles(by_group), group=self.groups.codes, year=years)

    def totals(self, values: Values) -> pd.DataFrame:
        """The quantiles of each group's sum of values of shape (draw, year, unit)."""
        return self.table(self.summed(values))

    def ratios(self, part: Values, whole: Values) -> pd.DataFrame:
        """The quantiles of the ratio of two such sums, which is missing where the whole is 0."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.table(self.summed(part) / self.summed(whole))

    def means(self, values: Values) -> pd.DataFrame:
        """The quantiles of each group's mean over its units."""
        return self.table(self.summed(values) / self.groups.membership.sum(axis=1)[:, None, None])
