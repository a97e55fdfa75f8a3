"""The table's rows under our labels, and those of them that hold on a given day."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.dataset import SEA_AGE_LABELS
from salmon_mcmc.life_cycle.data.draft import ImportedData
from salmon_mcmc.life_cycle.exchange import versions
from salmon_mcmc.life_cycle.exchange.long_reading import HOLDERS, LongTable
from salmon_mcmc.life_cycle.exchange.salmoglob.choices import Choices
from salmon_mcmc.life_cycle.exchange.salmoglob.preset import north_atlantic
from salmon_mcmc.life_cycle.exchange.salmoglob.variables import CONTINENTS, EVERYWHERE, SIMULATED, VARIABLES
from salmon_mcmc.tables.findings import Findings, quoted, suggestion
from salmon_mcmc.tables.labels import fold
from salmon_mcmc.words import listed

_LABELS = ["age", "area", "location"]
_SMOLT_AGE = re.compile(r"\D*([1-6])(?:[.,]0)?\D*")

_Finder = Callable[[str], str | None]


@dataclass(frozen=True, eq=False)
class Archive:
    """A label is ours, or empty where the row holds for all, or where the variable has no such axis."""

    name: str
    rows: pd.DataFrame
    unknown: dict[str, int]  # the number of rows of each `var_mod` that is not known
    choices: Choices
    base: ImportedData | None  # stands in for the preset, and for absent tables
    units: pd.DataFrame  # the base's or the preset's

    def current(self, day: date | None, findings: Findings) -> pd.DataFrame:
        """The highest version of each variable and area, up to that day. Each cell has one row."""
        rows = self.rows if day is None else versions.as_of(self.rows, day, self.name)
        # Each sea age of `eggs` may have its own versions, but the smolt ages are revised together.
        rows = rows.assign(sea_age=rows["age"].where(~rows["age"].str.endswith("FW"), ""))
        rows = versions.highest(rows, ["var_mod", "area", "sea_age"], ["year", "age", "location"], findings)
        dated = [name for name, variable in VARIABLES.items() if "year" in map(HOLDERS.get, variable.axes)]
        rows = rows.assign(year=rows["year"].where(rows["var_mod"].isin(dated)))
        cell = ["var_mod", "year", *_LABELS]
        rows = rows.drop_duplicates([*cell, "value"])
        first = rows.groupby(cell, dropna=False)["row"].transform("first")
        for row in rows.assign(first=first)[first != rows["row"]].itertuples():
            findings.problem(
                f"{self.name}, row {row.row}: it gives {row.var_mod} another value than row {row.first} "
                "does, where the model takes one.",
                "rows that contradict another",
            )
        findings.raise_problems()
        return rows


def read_archive(
    table: LongTable,
    choices: Choices,
    findings: Findings,
    base: ImportedData | None = None,
    version: str | None = None,
) -> Archive:
    rows, unknown = table.rows(VARIABLES, findings, version)
    findings.raise_problems()
    if SIMULATED in table.texts("type"):
        findings.warn(
            f"{table.name}: its column type calls values simulated. If they are, set simulated = true in "
            "assessment.toml, so that the advice says so."
        )
    for text, count in unknown.items():
        near = suggestion(text, set(VARIABLES) - set(rows["var_mod"].unique())) if len(unknown) < 50 else ""
        findings.suspect(
            f"{table.name}: the variable {quoted(text)} is not known, so its {count:,} rows are left out and "
            f"do not reach the model. {near if near.startswith('Did') else ''}".strip()
        )
    units = base.tables["units"] if base else pd.DataFrame(north_atlantic().units)
    finders = _finders(units["unit"].tolist(), choices)
    ours = {column: np.full(len(rows), "", object) for column in _LABELS}
    strangers: dict[tuple[str, str], list[str]] = {}
    for name, group in rows.groupby("var_mod"):
        for axis in set(VARIABLES[name].axes) & set(finders):
            theirs = group[HOLDERS[axis]]
            found = {text: finders[axis](text) for text in theirs.unique()}
            ours[HOLDERS[axis]][group.index] = [found[text] for text in theirs]
            for text in (text for text, label in found.items() if label is None):
                strangers.setdefault((HOLDERS[axis], text), []).append(name)
    for (column, text), names in strangers.items():
        hint = " If it is one of ours, say which with --area THEIRS=OURS." * (column != "age")
        findings.suspect(
            f"{table.name}: the {column} {quoted(text)} is not known, so those rows of {listed(names, 4)} "
            f"are left out.{hint}",
            "labels that are not known",
        )
    rows = versions.with_versions(rows.assign(**ours).dropna(subset=_LABELS), table)
    return Archive(table.name, rows, unknown, choices, base, units)


def _finders(units: Sequence[str], choices: Choices) -> dict[str, _Finder]:
    """For each axis, our label for theirs. It is empty for all, and None if it is not known."""
    preset = north_atlantic()
    areas = [*units, *CONTINENTS, *preset.limits]
    for ours in set(choices.area.values()) - set(areas):
        raise InputError(f"--area: {quoted(ours)} is no unit or group of ours. {suggestion(ours, areas)}")
    renamed = {fold(theirs): ours for theirs, ours in choices.area.items()}

    def among(names: Sequence[str], *, general: bool = False) -> _Finder:
        known = preset.labels(names)

        def find(text: str) -> str | None:
            if general and fold(text) in ("", "na", fold(EVERYWHERE)):
                return ""
            return known.find(renamed.get(fold(text), text))

        return find

    def sea_age(text: str) -> str | None:
        return SEA_AGE_LABELS.find(text) or SEA_AGE_LABELS.find(text.strip()[:3])

    return {
        "unit": among(units, general=True),
        "unit2": among(units),
        "continent": among(CONTINENTS),
        "limit": among(list(preset.limits)),
        "sea_age": sea_age,
        "limit_age": lambda text: sea_age(text) or "total",
        "smolt_age": lambda text: f"{match[1]}FW" if (match := _SMOLT_AGE.fullmatch(text)) else None,
    }
