"""The tag model on its data, as the runner sees it."""

import os
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from salmon_mcmc.companions.files import FolderModel
from salmon_mcmc.companions.sampling import Point
from salmon_mcmc.engine.protocol import Variable
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.life_cycle.data.tidy import long_table
from salmon_mcmc.tags import files as tag_files
from salmon_mcmc.tags.data import FISHING_STRUCTURES, TRANSFER_STRUCTURES, TagData
from salmon_mcmc.tags.density import Chances, chances, log_density_terms

if TYPE_CHECKING:
    from salmon_mcmc.tags.sampler import TagSampler


class TagModel(FolderModel):
    """Movement and fishing mortality from tags. Make one with `salmon_mcmc.tags.load`."""

    kind = "tags"
    settings_file = tag_files.SETTINGS_FILE
    schemas = tag_files.SCHEMAS
    example = "tags"

    def __init__(self, data: TagData) -> None:
        self.data: TagData = data
        self.groups: dict[str, dict[str, list[int]]] = {}
        settings = data.settings
        fishing_dims = (*filter(None, [FISHING_STRUCTURES[settings.fishing]]), "zone", "fleet")
        transfer_dims = (*filter(None, [TRANSFER_STRUCTURES[settings.transfer]]), "zone", "to_zone")
        what = (
            "What multiplies the series to give fishing mortality"
            if settings.follows_series
            else "Fishing mortality"
        )
        self.variables = [Variable(data.fishing_name, fishing_dims, f"{what} for one time step")]
        if len(data.zones) > 1:
            self.variables.append(
                Variable("transfer", transfer_dims, "Share of a zone's survivors that go to each zone")
            )
        labels = {
            "year": data.years,
            "season": data.seasons,
            "zone": data.zones,
            "to_zone": data.zones,
            "fleet": data.fleets,
        }
        self.coords = {
            dim: labels[dim] for dim in labels if any(dim in variable.dims for variable in self.variables)
        }

    @classmethod
    def from_folder(
        cls, folder: str | os.PathLike[str], *, overrides: Mapping[str, Any] | None = None
    ) -> "TagModel":
        return cls(tag_files.load_tag_data(Path(folder), overrides or {}))

    def sampler(self) -> "TagSampler":
        from salmon_mcmc.tags.sampler import TagSampler

        return TagSampler(self.data, [variable.name for variable in self.variables])

    def checked_point(self, point: Mapping[str, Any]) -> Point:
        checked = super().checked_point(point)
        if any((values < 0).any() for values in checked.values()):
            raise InputError("No rate may be below 0.")
        if "transfer" in checked and not np.allclose(checked["transfer"].sum(axis=-1), 1):
            raise InputError("Each row of transfer must sum to 1, with the share that stays on the diagonal.")
        return checked

    def chances(self, point: Point) -> Chances:
        """The cell probabilities at a point, which has a value for each stored variable."""
        return chances(self.data, self.checked_point(point))

    def log_density_terms(self, point: Point) -> dict[str, float]:
        """The normalised terms of the joint density at a point."""
        return log_density_terms(self.data, self.checked_point(point))

    def table_by_step(self, **arrays: Floats) -> pd.DataFrame:
        """A row for each entry of arrays shaped like the recaptures or the tracks."""
        data = self.data
        axes = {
            "group": data.groups,
            "step": range(len(data.step_years)),
            "zone": data.zones,
            "fleet": data.fleets,
        }
        table = long_table(dict(list(axes.items())[: next(iter(arrays.values())).ndim]), arrays)
        steps = table.pop("step").to_numpy()
        table.insert(1, "year", data.step_years[steps])
        table.insert(2, "season", np.array(data.seasons)[data.step_seasons[steps]])
        return table

    def overview(self) -> dict[str, int]:
        data = self.data
        return {
            **dict(
                zip(("release groups", "time steps", "zones", "fleets"), data.recaptures.shape, strict=True)
            ),
            "fish released": int(data.released.sum()),
            "fish recaptured": int(data.recaptures.sum()),
            "tracked positions": int(data.tracks.sum()),
        }

    def _settings(self) -> dict[str, Any]:
        data = self.data
        return {
            "seasons": list(data.seasons),
            "zones": list(data.zones),
            "fleets": list(data.fleets),
            "last_year": int(data.step_years[-1]),
            "last_season": data.seasons[data.step_seasons[-1]],
            "model": {
                **asdict(data.settings),
                "reporting_rate": dict(zip(data.fleets, data.reporting_rates.tolist(), strict=True)),
            },
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        data = self.data
        tables = {
            "releases": pd.DataFrame(
                {
                    "group": data.groups,
                    "year": data.step_years[data.release_steps],
                    "season": np.array(data.seasons)[data.step_seasons[data.release_steps]],
                    "zone": np.array(data.zones)[data.release_zones],
                    "released": data.released,
                }
            ),
            "recaptures": self.table_by_step(recaptured=data.recaptures).query("recaptured > 0"),
        }
        if data.tracks.any():
            tables["tracks"] = self.table_by_step(present=data.tracks).query("present > 0")
        if data.series is not None:
            by_group = self.table_by_step(value=np.broadcast_to(data.series, data.recaptures.shape))
            tables["series"] = by_group.drop(columns="group").head(data.series.size)
        return tables
