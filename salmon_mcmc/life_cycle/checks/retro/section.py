"""The retrospective in the report."""

import pandas as pd

from salmon_mcmc.life_cycle.checks.results import Check
from salmon_mcmc.life_cycle.checks.skill.findings import side_by_side
from salmon_mcmc.life_cycle.checks.trends import QUANTITIES, named, whole_group
from salmon_mcmc.life_cycle.checks.wording import flag_tones, signed
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.paper.groups import Groups
from salmon_mcmc.life_cycle.report.estimates import BAND
from salmon_mcmc.pages.blocks import Block, Columns, Heading, Table, table_of
from salmon_mcmc.pages.figure import Axis, Figure, Guide, Line, Points
from salmon_mcmc.tables.findings import counted

_YEARS_BEFORE = 10  # shown before the end of the deepest peel
_SKILL: Columns = {
    "name": "Unit or group",
    "years_ahead": "Years ahead",
    "forecasts": "Forecasts",
    "coverage_50": ("In 50% interval", ".0%"),
    "coverage_90": ("In 90% interval", ".0%"),
    "mase": ("MASE", ".2f"),
    "bias": ("Bias", lambda bias: signed(bias, ".0%")),
}


def _peels(trends: pd.DataFrame, groups: Groups) -> Figure:
    table = named(trends[trends["year"] > trends["last_year"].min() - _YEARS_BEFORE])
    table["fit"] = (table["last_year"] == table["last_year"].max()).map({True: "whole", False: "peel"})
    table["end"] = table["median"].where(table["year"] == table["last_year"])
    return Figure(
        "Estimates as each peel saw them",
        table,
        x="year",
        layers=[
            Line("median", split="last_year", where={"fit": "peel"}, style="accent", name="Peels"),
            Line("median", bands=BAND, where={"fit": "whole"}, name="All years"),
            Points("end", where={"fit": "peel"}, style="accent", name="A peel's last year"),
        ],
        caption="Posterior medians, with the 90% interval of the fit to all years.",
        y_axis=Axis(shared=False),
        pickers=[groups.picker],
        panels="quantity",
        panels_across=2,
    )


def _rho_table(title: str, rho: pd.DataFrame, groups: Groups, codes: list[str], folded: bool) -> Table:
    wide = named(rho).set_index(["group", "quantity"]).unstack().loc[codes].reset_index(drop=True)
    table = wide["mohns_rho"][list(QUANTITIES.values())]
    table.insert(0, "Unit or group", [groups.names[code] for code in codes])
    formats, tones = dict.fromkeys(QUANTITIES.values(), signed), flag_tones(dict(wide["flagged"]))
    return Table(title, table, formats=formats, tones=tones, folded=folded)


def _forecasts(forecasts: pd.DataFrame) -> Figure:
    return Figure(
        "Forecasts against what was then observed",
        forecasts.assign(
            ahead=forecasts["years_ahead"].map(lambda years: f"{counted(years, 'year')} ahead"),
            ratio=forecasts["observed"] / forecasts["median"],
        ),
        x="year",
        layers=[Points("ratio", colour="sea_age")],
        caption="Each point is one unit's observed returns over the median of their forecast.",
        y_axis=Axis("Observed over forecast (log scale)", log=True),
        guides=[Guide("y", 1)],
        panels="ahead",
    )


def blocks(check: Check, data: Dataset) -> list[Block]:
    groups, scores = Groups(data), check.tables["retro_skill"]
    main = list(dict.fromkeys([whole_group(data), *data.complexes]))
    others = [group for group in groups.codes if group not in main]
    found: list[Block] = [
        f"The model was fitted again without its last 1 to {check.settings['peels']} years. Mohn's rho is "
        "the mean relative difference between each such peel's estimate of its own last year, and what the "
        "fit to all years says of that year. Returns are tied to their own observations, so a bias in "
        "those does not show here.",
        _peels(check.tables["retro_peels"], groups),
        _rho_table("Mohn's rho", check.table, groups, main, folded=False),
    ]
    if others:
        title = "Mohn's rho of the other groups and the units"
        found.append(_rho_table(title, check.table, groups, others, folded=True))
    if scores.empty:
        return found

    scores = scores[scores["sea_age"] == "both"]
    found += [
        Heading("Forecast skill"),
        "Each peel forecast every unit's 1SW and 2SW returns, given the catches that were then taken at "
        "sea. A MASE under 1 means smaller errors, on the log scale, than repeating the last observed "
        "value. CRPS also scores the width of a forecast, and lower is better. "
        "Units move together and the peels overlap, so these figures are less certain than their "
        "counts suggest.",
        table_of("Forecast skill", groups.only(scores, main), _SKILL),
    ]
    if "retro_rivals" in check.tables:
        found.append(Table("The model beside simple forecasters", side_by_side(check.tables["retro_rivals"])))
    found.append(_forecasts(check.tables["retro_forecasts"]))
    if others:
        title = "Forecast skill in the other groups and the units"
        found.append(table_of(title, groups.only(scores, others), _SKILL, folded=True))
    return found
