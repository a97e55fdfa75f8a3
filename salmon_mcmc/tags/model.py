"""The tag model on its data, as the runner sees it."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from salmon_mcmc.engine.folder_model import TidyModel
from salmon_mcmc.engine.points import Point
from salmon_mcmc.engine.protocol import Variable
from salmon_mcmc.engine.storage.layout import Layout
from salmon_mcmc.errors import InputError
from salmon_mcmc.tables.placing import Coords
from salmon_mcmc.tables.writing import long_table
from salmon_mcmc.tags.data import (
    FISHING_STRUCTURES,
    OPTIONAL_SETTINGS,
    TRANSFER_STRUCTURES,
    TagData,
    TagSettings,
)
from salmon_mcmc.tags.density import Chances, chances, log_density_terms
from salmon_mcmc.tags.files import SCHEMAS, SETTINGS_FILE, load_tag_data
from salmon_mcmc.tags.sampler import TagSampler


class TagModel(TidyModel[TagData]):
    """Movement and fishing mortality from tags. Make one with `salmon_mcmc.tags.load`."""

    kind = "tags"
    settings_file = SETTINGS_FILE
    schemas = SCHEMAS
    read = staticmethod(load_tag_data)
    example = "tags"

    def __init__(self, data: TagData) -> None:
        super().__init__(data)
        self.groups: dict[str, dict[str, list[int]]] = {}
        settings = data.settings
        fishing_dims = (*filter(None, [FISHING_STRUCTURES[settings.fishing]]), "zone", "fleet")
        transfer_dims = (*filter(None, [TRANSFER_STRUCTURES[settings.transfer]]), "zone", "to_zone")
        what = "Fishing mortality"
        if settings.follows_series:
            what = "What multiplies the series to give fishing mortality"
        fishing = Variable(data.fishing_name, fishing_dims, f"{what} for one time step")
        transfer = Variable("transfer", transfer_dims, "Share of a zone's survivors that go to each zone")
        self.variables = [fishing, transfer] if len(data.zones) > 1 else [fishing]
        if len(data.uncertain_fleets):
            what = "Share of the caught tags that are reported"
            self.variables.append(Variable("reporting_rate", ("fleet",), what, data.reporting_sds == 0))
        if settings.overdispersion:
            what = "Variance of the counts, over that of independent fish"
            self.variables.append(Variable("overdispersion", (), what))
        labels: Coords = {
            "year": data.years,
            "season": data.seasons,
            "zone": data.zones,
            "to_zone": data.zones,
            "fleet": data.fleets,
        }
        used = {dim for variable in self.variables for dim in variable.dims}
        self.coords = {dim: labels[dim] for dim in labels if dim in used}

    def sampler(self) -> TagSampler:
        return TagSampler(self.data, Layout.of(self))

    def checked_point(self, point: Mapping[str, Any]) -> Point:
        checked = super().checked_point(point)
        if any((values < 0).any() for values in checked.values()):
            raise InputError("No rate may be below 0.")
        if "transfer" in checked and not np.allclose(checked["transfer"].sum(axis=-1), 1):
            raise InputError("Each row of transfer must sum to 1, with the share that stays on the diagonal.")
        if not all(0 < rate <= 1 for rate in checked.get("reporting_rate", ())):
            raise InputError("A reporting rate must be above 0 and at most 1.")
        if checked.get("overdispersion", 1) < 1:
            raise InputError("The overdispersion must be at least 1.")
        return checked

    def chances(self, point: Point) -> Chances:
        """The cell probabilities at a point, which has a value for each stored variable."""
        return chances(self.data, self.checked_point(point))

    def log_density_terms(self, point: Point) -> dict[str, float]:
        """The normalised terms of the joint density at a point."""
        return log_density_terms(self.data, self.checked_point(point))

    def table_by_step(self, **arrays: np.ndarray) -> pd.DataFrame:
        """A row for each entry of arrays shaped like the recaptures or the tracks."""
        data = self.data
        steps = range(len(data.step_years))
        axes = [("group", data.groups), ("step", steps), ("zone", data.zones), ("fleet", data.fleets)]
        return self._dated(long_table(dict(axes[: next(iter(arrays.values())).ndim]), arrays))

    def overview(self) -> dict[str, int]:
        data, axes = self.data, ("release groups", "time steps", "zones", "fleets")
        return {
            **dict(zip(axes, data.recaptures.shape, strict=True)),
            "fish released": int(data.released.sum()),
            "fish recaptured": int(data.recaptures.sum()),
            "tracked positions": int(data.tracks.sum()),
        }

    def _settings(self) -> dict[str, Any]:
        data = self.data
        model = {
            key: value
            for key, value in asdict(data.settings).items()
            if key not in OPTIONAL_SETTINGS or value != getattr(TagSettings, key)
        }
        model["reporting_rate"] = dict(zip(data.fleets, data.reporting_rates.tolist(), strict=True))
        if len(data.uncertain_fleets):
            model["reporting_rate_sd"] = dict(zip(data.fleets, data.reporting_sds.tolist(), strict=True))
        return {
            "seasons": list(data.seasons),
            "zones": list(data.zones),
            "fleets": list(data.fleets),
            "last_year": int(data.step_years[-1]),
            "last_season": data.seasons[data.step_seasons[-1]],
            "model": model,
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        data = self.data
        zones = np.array(data.zones)[data.release_zones]
        releases = {
            "group": data.groups,
            "step": data.release_steps,
            "zone": zones,
            "released": data.released,
        }
        tables = {
            "releases": self._dated(pd.DataFrame(releases)),
            "recaptures": self.table_by_step(recaptured=data.recaptures).query("recaptured > 0"),
        }
        if data.tracks.any():
            tables["tracks"] = self.table_by_step(present=data.tracks).query("present > 0")
        if data.series is not None:
            axes = {"step": range(len(data.step_years)), "zone": data.zones, "fleet": data.fleets}
            tables["series"] = self._dated(long_table(axes, {"value": data.series}))
        return tables

    def _dated(self, table: pd.DataFrame) -> pd.DataFrame:
        """The table with a year and a season in the place of each step."""
        data, at, step = self.data, table.columns.get_loc("step"), table.pop("step").to_numpy()
        table.insert(at, "year", data.step_years[step])
        table.insert(at + 1, "season", np.array(data.seasons)[data.step_seasons[step]])
        return table
