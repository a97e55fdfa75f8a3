"""The residuals in words and in the report."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from salmon_mcmc.life_cycle.checks.residuals.series import origin_label
from salmon_mcmc.life_cycle.checks.residuals.shifts import SHIFT_YEARS
from salmon_mcmc.life_cycle.checks.residuals.significance import (
    FALSE_ALARMS,
    FALSE_BIAS_ALARMS,
    MATERIAL_BIAS,
)
from salmon_mcmc.life_cycle.checks.results import Check
from salmon_mcmc.life_cycle.data.dataset import HOME_CATCH_KINDS, Dataset
from salmon_mcmc.life_cycle.paper.groups import Groups
from salmon_mcmc.life_cycle.report.checks.wording import P_VALUES, flag_tones, p_value_text
from salmon_mcmc.pages.blocks import Block, Columns, Finding, Table, table_of
from salmon_mcmc.pages.figure import Figure, Heatmap, Picker
from salmon_mcmc.words import signed, some

KINDS = {
    "returns": "returns",
    "smolt_counts": "smolt counts",
    **{f"homewater_{kind}": f"home-water {kind.replace('_', ' ')}es" for kind in HOME_CATCH_KINDS},
    "sea_catch": "catches at sea",
    "catch_origin": "origins of the catches",
}
_MOST_FINDINGS = 5
_MOST_IN_A_FLAG = 3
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


def full_names(data: Dataset) -> dict[str, str]:
    """For every label in the columns `unit`, `fishery` and `origin`."""
    names = Groups(data).names
    origins = {
        origin_label(group, split): origin_label(names[group], split)
        for split in data.origins
        for group in split.groups
    }
    return {"": ""} | {each.name: data.name_of(each.name) for each in data.fisheries} | names | origins


def series_name(test: Any, names: Mapping[str, str]) -> str:
    """Such as "1SW returns of Labrador", from a row of either table."""
    sea_age = "" if test.sea_age == "both" else test.sea_age
    if test.kind == "catch_origin":
        return f"shares of {names[test.origin]} in {names[test.fishery]}"
    return f"{sea_age} {KINDS[test.kind]} of {names[test.unit or test.fishery]}".strip()


def _all_tests(check: Check) -> pd.DataFrame:
    """Those that are flagged come first. A check stored by an earlier release has no tests of bias."""
    tables = [check.tables.get(f"residuals_{name}") for name in ("bias", "tests")]
    tests = pd.concat([table for table in tables if table is not None and len(table)] or tables[1:])
    return tests.sort_values(["flagged", "adjusted_p_value"], ascending=[False, True], kind="stable")


def _faults(tests: pd.DataFrame) -> pd.DataFrame:
    """The clearest flagged test of each kind of observation in each unit or fishery."""
    return tests[tests["flagged"].astype(bool)].drop_duplicates(["kind", "unit", "fishery"])


def _fault(test: Any, names: Mapping[str, str]) -> Finding:
    year, size = test.year, test.size
    headline = f"The {series_name(test, names)} do not fit."
    if test.test == "bias":
        fault = (
            f"Over {test.observations} years they are about {size:.2g} times the fitted values: the priors "
            f"or the other data hold the fit {'below' if size > 1 else 'above'} them."
        )
    elif test.test == "shift":
        fault = f"From {year} on they are about {size:.2g} times what the other data lead one to expect."
    elif test.test == "outlier":
        side = "above" if size > 0 else "below"
        headline = f"The {series_name(test, names)} have an outlier in {year}."
        fault = f"It lies {abs(size):.1f} standard deviations {side} what the model expected."
    elif test.test == "spread":
        fault = f"They stray {size:.1f} times as far from what the model expected as it allows."
    else:
        fault = (
            f"They stay on one side for too long: {size:.0f} runs in {test.observations} years, where "
            f"{(test.observations + 1) / 2:.0f} are expected."
        )
    detail = f"{fault} Allowing for the number of tests, p {p_value_text(test.adjusted_p_value)}."
    return Finding(headline, detail, "warning")


def findings(check: Check, data: Dataset) -> list[Finding]:
    tests, names = _all_tests(check), full_names(data)
    flagged = _faults(tests)
    if tests.empty:
        return [Finding("There are too few observations to test the residuals.")]
    if flagged.empty:
        detail = (
            f"None of {len(tests):,} tests for bias, shifts, outliers, spread and runs is flagged, with a "
            f"{FALSE_ALARMS + FALSE_BIAS_ALARMS:.0%} chance of a false alarm over all of them. "
            f"A bias under {MATERIAL_BIAS - 1:.0%} is not flagged, and a slow drift would not show."
        )
        return [Finding("The residuals show no fault.", detail, "good")]
    found = [_fault(test, names) for test in flagged.head(_MOST_FINDINGS).itertuples()]
    if (more := len(flagged) - _MOST_FINDINGS) > 0:
        headline = f"{more} more series {'is' if more == 1 else 'are'} flagged."
        found.append(Finding(headline, "The table of tests lists them.", "warning"))
    return found


def flags(check: Check, data: Dataset) -> list[Finding]:
    """For the first page. Single outliers are named as such, and are no warning about the model."""
    faults, names = _faults(_all_tests(check)), full_names(data)
    if faults.empty:
        return []
    where = "The section on residuals has the details."
    if len(lasting := faults[faults["test"] != "outlier"]):
        cases = [f"the {series_name(test, names)}" for test in lasting.itertuples()]
        return [Finding(f"The model does not fit {some(cases, _MOST_IN_A_FLAG)}.", where, "warning")]
    first, among = next(faults.itertuples()), f"{len(check.table):,} observations"
    which = f"the {series_name(first, names)} in {first.year:.0f}"
    if len(faults) == 1:
        return [Finding(f"An outlier among {among}: {which}.", where)]
    return [
        Finding(f"Outliers in {len(faults)} series, among {among}.", f"The clearest is in {which}. {where}")
    ]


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
        caption="The size is a factor for a bias or a shift, standard deviations for an outlier, the root "
        "mean square for spread, and a count for runs.",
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
    table, tests = check.table, _all_tests(check).reset_index(drop=True)
    names = full_names(data)
    if table.empty:
        return []
    return [
        "The residual of a return or a smolt count sets it against what the model expected from the unit's "
        "earlier years and from the other units. If the model is right, these have mean 0 and a standard "
        "deviation of 1 or less, and show no pattern. Each series is tested for an outlier, too wide a "
        "spread and too few runs, and returns and smolt counts also for a bias and for a shift in their last "
        f"{SHIFT_YEARS} years. A catch has a harvest rate of its own, so its residual stays near 0 unless "
        "it conflicts with other data.",
        _map(table, names),
        _by_kind(table, tests),
        *([] if tests.empty else [_tests(tests, names)]),
    ]
