"""The retrospective in words and in the report."""

from collections.abc import Iterator

import pandas as pd

from salmon_mcmc.life_cycle.checks.results import Check
from salmon_mcmc.life_cycle.checks.retro import RHO_RANGE
from salmon_mcmc.life_cycle.checks.skill.scores import NO_DATA, ZERO
from salmon_mcmc.life_cycle.checks.skill.simple import LAST_VALUE
from salmon_mcmc.life_cycle.checks.trends import whole_group
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.paper.groups import Groups
from salmon_mcmc.life_cycle.report.checks.skill import (
    BETTER,
    UNCLEAR,
    WORSE,
    against_rivals,
    decision_blocks,
    on_not_scored,
    side_by_side,
    verdicts,
)
from salmon_mcmc.life_cycle.report.checks.wording import QUANTITIES, flag_tones, named
from salmon_mcmc.life_cycle.report.estimates import BAND
from salmon_mcmc.life_cycle.sentences.record import record_in_words
from salmon_mcmc.pages.blocks import Block, Columns, Finding, Heading, Table, table_of
from salmon_mcmc.pages.figure import Axis, Figure, Guide, Line, Points, Tone
from salmon_mcmc.words import counted, joined, listed, signed, years_listed

# Of 90% intervals. It is wide, since the forecasts of one year are far from independent.
_COVERAGE_RANGE = (0.8, 0.97)
_YEARS_BEFORE = 10  # shown before the end of the deepest peel
_AGAINST_LAST_YEAR: dict[str, tuple[str, Tone]] = {
    BETTER: ("beat", "good"),
    UNCLEAR: ("do not clearly beat", "neutral"),
    WORSE: ("do not beat", "warning"),
}
_SKILL: Columns = {
    "name": "Unit or group",
    "years_ahead": "Years ahead",
    "forecasts": "Forecasts",
    "coverage_50": ("In 50% interval", ".0%"),
    "coverage_90": ("In 90% interval", ".0%"),
    "mase": ("MASE", ".2f"),
    "bias": ("Bias", lambda bias: signed(bias, ".0%")),
}


def findings(check: Check, data: Dataset) -> Iterator[Finding]:
    yield _on_rho(check.table, data, check.settings["peels"])
    yield from _on_left_out(check.tables["retro_left_out"], data)
    yield from against_rivals(check.tables["retro_differences"], data.model.preset)
    if record := record_in_words(check.settings["record"]):
        yield Finding(record)
    yield from _on_skill(check.tables["retro_skill"], check.tables["retro_differences"], data)
    yield from on_not_scored(check.tables["retro_not_scored"], data)


def _on_rho(rho: pd.DataFrame, data: Dataset, peels: int) -> Finding:
    rho = named(rho, {key: name[0].lower() + name[1:] for key, name in QUANTITIES.items()})
    overall = rho[rho["group"] == whole_group(data)].dropna()
    if overall.empty:
        return Finding("Mohn's rho cannot be worked out.", "No peel ends with observed fish.")
    figures = joined([f"{signed(row.mohns_rho)} for {row.quantity}" for row in overall.itertuples()])
    detail = f"Over {counted(peels, 'peel')}, Mohn's rho of all units together is {figures}."
    usual = f"the usual range of {signed(RHO_RANGE[0])} to {signed(RHO_RANGE[1])}"
    flagged = rho[rho["flagged"]].sort_values("mohns_rho", key=abs, ascending=False)
    if flagged.empty:
        detail += f" Every unit and group is within {usual}."
        return Finding("There is no retrospective pattern.", detail, "good")
    cases = (f"{row.group} {row.quantity} ({signed(row.mohns_rho)})" for row in flagged.itertuples())
    detail += (
        f" Outside {usual}: {listed(cases, 6)}. A positive value means that the estimate of the last year "
        "was later revised downwards."
    )
    if flagged["group"].isin([*data.complexes, whole_group(data)]).any():
        return Finding("There is a retrospective pattern.", detail, "warning")
    return Finding("No complex has a retrospective pattern, but some of their parts do.", detail)


def _on_left_out(rows: pd.DataFrame, data: Dataset) -> Iterator[Finding]:
    causes = {NO_DATA: "it has no observed returns", ZERO: "its last returns are zero"}
    for reason, own in rows.groupby("reason", sort=False):
        cases = (
            f"{data.name_of(str(unit))} in the peels to {years_listed(years)}"
            for unit, years in own.groupby("unit", sort=False)["last_year"]
        )
        detail = f"{listed(cases, 6)}. There, a group's total is that of its other units."
        yield Finding(f"Mohn's rho leaves a unit out of a peel in which {causes[str(reason)]}.", detail)


def _on_skill(scores: pd.DataFrame, differences: pd.DataFrame, data: Dataset) -> Iterator[Finding]:
    rows = scores[(scores["group"] == whole_group(data)) & (scores["sea_age"] == "both")]
    if rows.empty:
        detail = "No series has returns above zero both in a peel and after it."
        yield Finding("The forecasts cannot be scored.", detail)
        return
    *nearer, furthest = rows["years_ahead"]
    ahead = joined([*map(str, nearer), f"{counted(furthest, 'year')} ahead"])
    if rows["mase"].notna().all():
        biases = joined([signed(bias, ".0%") for bias in rows["bias"]])
        mases = joined([f"{mase:.2f}" for mase in rows["mase"]])
        against = verdicts(differences, "absolute_error", data.model.preset)["verdict"]
        verdict, tone = _AGAINST_LAST_YEAR[against[LAST_VALUE]]
        headline = f"The forecasts of returns {verdict} “the same as last year”."
        detail = (
            f"Their mean error is {mases} times that of the last observed value (MASE), {ahead}. On average "
            f"they were off by {biases}."
        )
        yield Finding(headline, detail, tone)
    coverage = (rows["coverage_90"] * rows["forecasts"]).sum() / rows["forecasts"].sum()
    shares = joined([f"{row.coverage_90:.0%} of {row.forecasts}" for row in rows.itertuples()])
    detail = f"The 90% intervals held {shares} observed returns, {ahead}."
    if coverage < _COVERAGE_RANGE[0]:
        yield Finding("The forecast intervals were too narrow.", detail, "warning")
    elif coverage > _COVERAGE_RANGE[1]:
        yield Finding("The forecast intervals were wider than they needed to be.", detail)
    else:
        yield Finding("The forecast intervals were about as wide as they should be.", detail, "good")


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
    if "retro_decisions" in check.tables:
        found += decision_blocks(check.tables["retro_decisions"], check.tables["retro_reliability"])
    return found
