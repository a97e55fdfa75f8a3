"""The North Atlantic's structure: units, groups, fisheries, quotas and rules."""

import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.tables.labels import Labels


@dataclass(frozen=True)
class Preset:
    """The tables of `north_atlantic.toml`."""

    units: list[dict[str, str]]
    aliases: dict[str, list[str]]
    durations: dict[str, dict[str, float]]
    limits: dict[str, dict[str, Any]]
    assessment: dict[str, Any]

    @property
    def codes(self) -> list[str]:
        return [unit["unit"] for unit in self.units]

    def members(self, group: str) -> set[str]:
        if parts := self.assessment["groups"].get(group):
            return {unit for part in parts for unit in self.members(part)}
        return {unit["unit"] for unit in self.units if group in (unit["unit"], unit["complex"])}

    def within(self, groups: Sequence[str], units: Sequence[str]) -> NDArray[np.bool_]:
        """Which of the units are in one of the groups."""
        return np.isin(units, [unit for group in groups for unit in self.members(group)])

    def duration(self, name: str, units: Sequence[str]) -> Floats:
        return np.sum(
            [months * self.within([g], units) for g, months in self.durations[name].items()], axis=0
        )

    def fishery(self, name: str) -> dict[str, Any]:
        return next(fishery for fishery in self.assessment["fishery"] if fishery["name"] == name)

    def labels(self, names: Sequence[str]) -> Labels:
        """These units or groups, by any name that the database may use."""
        aliases = {name: list(self.aliases.get(name, ())) for name in names}
        for unit in self.units:
            aliases.get(unit["unit"], []).append(unit["name"])
        for group, limit in self.limits.items():
            aliases.get(group, []).extend(
                [limit["area"], limit["area"].removeprefix("coun_"), f"coun_{group}"]
            )
        return Labels(names, aliases)


@cache
def north_atlantic() -> Preset:
    return Preset(**tomllib.loads(Path(__file__).with_name("north_atlantic.toml").read_text("utf-8")))
