"""The units, groups and complexes that results are given for, and what they are called."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.pages.figure import Picker

ALL_UNITS = "All units"


class Groups:
    """Complexes come first, then the other groups, then the units."""

    def __init__(self, data: Dataset) -> None:
        self.members = {name: data.groups[name] for name in data.complexes}
        self.members |= {name: units for name, units in data.groups.items() if name not in data.units}
        if len(data.complexes) > 1:
            self.members.setdefault(ALL_UNITS, tuple(range(len(data.units))))
        self.members |= {unit: (index,) for index, unit in enumerate(data.units)}
        self.codes = list(self.members)
        self.levels = dict.fromkeys(self.codes, "group") | dict.fromkeys(data.complexes, "complex")
        self.levels |= dict.fromkeys(data.units, "unit")

        full = {code: data.name_of(code) for code in self.codes}
        uses = Counter(full.values())
        self.with_codes = coded = {
            code: name if name == code else f"{name} ({code})" for code, name in full.items()
        }
        self.names = {code: name if uses[name] == 1 else coded[code] for code, name in full.items()}

        self.complex_of = {
            unit: self.names[of] for unit, of in zip(data.units, data.unit_complexes, strict=True)
        }
        """By unit, the name of its complex."""
        headings = dict.fromkeys(self.codes, "Groups") | dict.fromkeys(data.complexes, "Complexes")
        headings |= {unit: f"Units of {name}" for unit, name in self.complex_of.items()}
        self.picker = Picker("group", "Unit or group", coded, headings)
        self.membership = np.zeros((len(self.codes), len(data.units)), dtype=np.float32)
        for row, units in zip(self.membership, self.members.values(), strict=True):
            row[list(units)] = 1.0

    def in_paper_order(self, codes: Iterable[str]) -> list[str]:
        """As a table of a paper runs: each group or complex follows the last of its units."""
        rank = {"unit": 0, "group": 1, "complex": 2}

        def place(code: str) -> tuple[int, int, int]:
            return max(self.members[code]), len(self.members[code]), rank[self.levels[code]]

        return sorted(dict.fromkeys(codes), key=place)

    def only(self, table: pd.DataFrame, groups: Sequence[str]) -> pd.DataFrame:
        """The rows of these groups, in their order, with a column `name` to title a panel."""
        place = table["group"].map({group: index for index, group in enumerate(groups)}).dropna()
        chosen = table.loc[place.sort_values(kind="stable").index]
        return chosen.assign(name=chosen["group"].map(self.names))
