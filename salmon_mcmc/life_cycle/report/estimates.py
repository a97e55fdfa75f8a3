"""The draws behind the figures, and the figure of series by year that most of them are."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from salmon_kernels.life_cycle.advice.history import Replayed
from salmon_kernels.life_cycle.densities import fill_origin_shares
from salmon_mcmc.engine.run import Run
from salmon_mcmc.life_cycle.advice.results import Forecast, life_cycle_of
from salmon_mcmc.life_cycle.paper.sample import Sample, Values
from salmon_mcmc.life_cycle.parts.facts import HOME_RATES
from salmon_mcmc.pages.figure import Axis, Figure, Guide, Layer

BAND = [("q5", "q95")]
BANDS = [*BAND, ("q25", "q75")]

_MOST_DRAWS = 1280
_FEWEST_DRAWS = 400
_MOST_UNIT_YEARS = 3_000_000  # over all draws: about 250 MB
_UNUSED = (
    "cohort_smolts",
    "early_cohort_smolts",
    "eggs",
    "pfa",
    "pfa_maturing",
    "pfa_non_maturing",
    "lp",
    *HOME_RATES,
)


class Estimates(Sample):
    """An evenly thinned sample of the draws, carried on by the forecast where there is a current one.

    `draws` has the stored variables that figures use, and `eggs_by_sea_age`. It also has the modelled
    `home_catches`, `sea_catches` and `origin_shares`, perhaps in fewer draws. Whatever the working paper's
    tables also give comes from `whole`, which is their sample, so that the two agree.
    """

    def __init__(self, run: Run, forecast: Forecast | None) -> None:
        data = life_cycle_of(run).data
        most = min(max(_MOST_UNIT_YEARS // data.returns_log_mean[0].size, _FEWEST_DRAWS), _MOST_DRAWS)
        super().__init__(run, forecast, most=most)
        self.whole = Sample(run, forecast)
        self.home_kinds = np.flatnonzero(self.structure.home_open.any(axis=(1, 2, 3)))
        self.draws = {name: self.read(name) for name in run.variables if name not in _UNUSED}
        self.draws["eggs_by_sea_age"] = self.eggs_of(self.draws["spawners"])
        slabs = list(map(self._modelled, self.replayed(max(self.count // _FEWEST_DRAWS, 1))))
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

    def figure(
        self, title: str, table: pd.DataFrame, layers: Sequence[Layer], axis: Axis, caption: str, **more: Any
    ) -> Figure:
        """Series by year, with any forecast shaded. `more` are further fields of the figure.

        The groups have a panel each if `Groups.only` has named them, and otherwise a menu picks one.
        """
        if "name" in table:
            more.setdefault("panels", "name")
        elif "group" in table:
            more.setdefault("pickers", [self.groups.picker])
        if table["year"].max() > self.last_year:
            more["guides"] = [Guide("shade", self.last_year + 0.5, "Forecast")]
        return Figure(title, table, x="year", layers=layers, caption=caption, y_axis=axis, **more)
