"""The residuals in the report."""

from collections.abc import Mapping

import pandas as pd

from salmon_mcmc.life_cycle.checks.residuals.api import full_names, series_name
from salmon_mcmc.life_cycle.checks.residuals.series import KINDS
from salmon_mcmc.life_cycle.checks.residuals.shifts import SHIFT_YEARS
from salmon_mcmc.life_cycle.checks.results import Check
from salmon_mcmc.life_cycle.checks.wording import P_VALUES, flag_tones, signed
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.pages.blocks import Block, Columns, Table, table_of
from salmon_mcmc.pages.figure import Figure, Heatmap, Picker

_TESTS_SHOWN = 8  # at least; all that are flagged are shown
_TESTS: Columns = {"series": "Series", "test": "Test", "year": "Year", "size": ("Size", ".2f"), **P_VALUES}
_BY_KIND: Columns = {
    "name": "Observations of",
    "size": ("Count", ","),
    "mean": ("Mean", signed),
    "std": ("Standard deviation", ".2f"),
    "beyond": ("Beyond ±2", ".1%"),
    "flagged": "Tests flagged",
}


def _map(table: pd.DataFrame, names: Mapping[str, str]) -> Figure:
    shown = (table["sea_age"] + " " + table["kind"].map(KINDS)).str.strip()
    series = (table["unit"] + table["fishery"]).map(names) + ": " + table["origin"].map(names)
    cells = pd.DataFrame({"shown": shown, "series": series.str.removesuffix(": "), "year": table["year"]})
    choices = {name: name[0].upper() + name[1:] for name in shown.unique()}
    return Figure(
        "Residuals by year",
        cells.assign(residual=table["residual"].round(2), p_value=table["p_value"].round(3)),
        x="year",
        layers=[Heatmap("series", value="residual", limits=(-4, 4), diverging=True, name="Residual")],
        caption="In standard deviations; positive where more was observed than expected. Up to one in "
        "twenty should lie beyond ±2. White cells have no observation.",
        pickers=[Picker("shown", "Observations", choices)],
    )


def _tests(tests: pd.DataFrame, names: Mapping[str, str]) -> Table:
    rows = tests.head(max(_TESTS_SHOWN, int(tests["flagged"].sum())))
    series = [series_name(test, names) for test in rows.itertuples()]
    years = ["" if pd.isna(year) else f"{year:.0f}" for year in rows["year"]]
    return table_of(
        "The tests that come out most extreme",
        rows.assign(series=series, year=years),
        _TESTS,
        caption="The size is a factor for a shift, standard deviations for an outlier, the root mean "
        "square for spread, and a count for runs.",
        tones=flag_tones({"p, allowing for all tests": rows["flagged"]}),
        folded=not 0 < rows["flagged"].sum() <= 2 * _TESTS_SHOWN,
    )


def _by_kind(table: pd.DataFrame, tests: pd.DataFrame) -> Table:
    rows = table.groupby("kind", sort=False)["residual"].agg(["size", "mean", "std"])
    rows["beyond"] = (table["residual"].abs() > 2).groupby(table["kind"]).mean()
    rows["name"] = [KINDS[kind].capitalize() for kind in rows.index]
    flags = [tests.loc[tests["kind"] == kind, "flagged"] for kind in rows.index]
    rows["flagged"] = [f"{own.sum()} of {len(own)}" for own in flags]
    return table_of("Residuals by kind of observation", rows, _BY_KIND)


def blocks(check: Check, data: Dataset) -> list[Block]:
    table, tests = check.table, check.tables["residuals_tests"]
    names = full_names(data)
    if table.empty:
        return []
    return [
        "The residual of a return or a smolt count sets it against what the model expected from the unit's "
        "earlier years and from the other units. If the model is right, these have mean 0 and a standard "
        "deviation of 1 or less, and show no pattern. Each series is tested for an outlier, too wide a "
        "spread and too few runs, and returns and smolt counts also for a shift in their last "
        f"{SHIFT_YEARS} years. A catch has a harvest rate of its own, so its residual stays near 0 unless "
        "it conflicts with other data.",
        _map(table, names),
        _by_kind(table, tests),
        *([] if tests.empty else [_tests(tests, names)]),
    ]
