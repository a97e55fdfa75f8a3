"""Trends that can be compared between stocks of different sizes."""

from collections.abc import Mapping

import pandas as pd

from salmon_mcmc.life_cycle.paper.tidy import stacked
from salmon_mcmc.life_cycle.parts.facts import RECENT_YEARS
from salmon_mcmc.life_cycle.report.estimates import Estimates
from salmon_mcmc.pages.figure import Axis, Figure, Guide, Line, Picker

_BASE = Picker(
    "base",
    "Scale",
    {"first year": "Relative to the first year", "first five": "Relative to the first five years"},
)


def _medians(estimates: Estimates, table: pd.DataFrame, groups: tuple[str, ...]) -> pd.DataFrame:
    rows = estimates.groups.only(table[table["year"] <= estimates.last_year], groups)
    return rows[["group", "name", "year", "median"]]


def _standardised(table: pd.DataFrame) -> pd.DataFrame:
    def relative_to(years: int) -> pd.DataFrame:
        first = table.groupby("group")["median"].transform(lambda values: values.iloc[:years].mean())
        return table.assign(index=table["median"] / first.where(first > 0))

    return stacked("base", dict(zip(_BASE.choices, map(relative_to, (1, RECENT_YEARS)), strict=True)))


def by_complex(estimates: Estimates, stages: Mapping[str, pd.DataFrame]) -> Figure:
    complexes = estimates.data.complexes
    tables = {stage: _standardised(_medians(estimates, table, complexes)) for stage, table in stages.items()}
    return estimates.figure(
        "Standardised trends by complex",
        stacked("stage", tables),
        [Line("index", colour="name")],
        Axis("Share of the start", percent=True, from_zero=True),
        "Medians for both sea ages, as a share of their value at the start.",
        guides=[Guide("y", 1)],
        pickers=[_BASE],
        panels="stage",
    )


def one_sea_winter_shares(estimates: Estimates, shares_2sw: Mapping[str, pd.DataFrame]) -> Figure:
    complexes, title = estimates.data.complexes, "Share of 1SW fish by complex"
    table = stacked("stage", {key: _medians(estimates, each, complexes) for key, each in shares_2sw.items()})
    table["median"] = 1 - table["median"]
    layers, axis = [Line("median", colour="name")], Axis("1SW share", percent=True, limits=(0, 1))
    return estimates.figure(title, table, layers, axis, "Posterior medians.", panels="stage")


def pfa_by_unit(estimates: Estimates, pfa: pd.DataFrame) -> Figure:
    parts = {"complex": estimates.data.complexes, "unit": estimates.data.units}
    table = stacked("level", {key: _standardised(_medians(estimates, pfa, of)) for key, of in parts.items()})
    complexes = table["group"].map(estimates.groups.complex_of).where(table["level"] == "unit", table["name"])
    return estimates.figure(
        "Standardised pre-fishery abundance",
        table.assign(complex=complexes),
        [
            Line("index", split="name", where={"level": "unit"}, style="faint", name="Units"),
            Line("index", where={"level": "complex"}, name="Their sum"),
        ],
        Axis("Multiple of the start (log scale)", log=True),
        "Medians for maturing and non-maturing fish, as a multiple of their value at the start.",
        guides=[Guide("y", 1)],
        pickers=[_BASE],
        panels="complex",
    )
