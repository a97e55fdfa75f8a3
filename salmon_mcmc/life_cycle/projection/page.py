"""`projection.html`: the page for a manager."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import pandas as pd

from salmon_mcmc.life_cycle.projection import wording
from salmon_mcmc.life_cycle.projection.results import Results
from salmon_mcmc.life_cycle.projection.scoring import REQUIRED
from salmon_mcmc.life_cycle.projection.tables import periods
from salmon_mcmc.life_cycle.projection.wording import share, span
from salmon_mcmc.pages.blocks import Block, Bullets, Finding, Heading, Key, NamedValues, Section, Table
from salmon_mcmc.pages.figure import Axis, Bars, Figure, Guide, Line, Picker, Points
from salmon_mcmc.pages.page import render_page
from salmon_mcmc.pages.run_sections import provenance_section
from salmon_mcmc.words import amount, counted, year_span

_CHANCE = partial(Axis, percent=True, limits=(0, 1))


def _names(results: Results, subjects: Iterable[str]) -> dict[str, str]:
    scoring = results.scoring
    quotas = dict(zip(scoring.subjects[len(scoring.groups) :], scoring.quotas, strict=True))
    name_of = scoring.data.name_of
    return {each: f"{name_of(quotas[each])} quota" if each in quotas else name_of(each) for each in subjects}


def _stock_picker(results: Results, subjects: Iterable[str], label: str = "Stock") -> Picker:
    """Groups of stocks come first, unless a rule sets each stock's catch by its own objective."""
    if any(rule.home_surplus for rule in results.plan.rules):
        subjects = sorted(subjects, key=lambda each: each not in results.scoring.stocks)
    return Picker("group", label, _names(results, subjects))


def _heading(rule: str) -> str:
    """The space keeps a rule from taking the place of a table's first column."""
    return f"{rule} "


def _guides(results: Results, subjects: Iterable[str], *, of_risk: bool = False) -> list[Guide]:
    """A line at each chance that is required of them."""
    required = dict(zip(results.scoring.subjects, results.scoring.required.tolist(), strict=True))
    levels = {1 - required[each] if of_risk else required[each] for each in subjects}
    return [Guide("y", level, share(level)) for level in sorted(levels)]


def _by_world(results: Results) -> dict[str, Any]:
    count = len(results.worlds)
    return {"panels": "world", "panels_across": 2, "panel_height": 210} if count > 1 else {}


def _world_table(results: Results) -> Table:
    stocks, table = (
        results.scoring.stocks,
        pd.DataFrame({"World": [each.name for each in results.plan.worlds]}),
    )
    rows = results.performance[results.performance["group"].isin(stocks)]
    risks = rows.groupby(["rule", "world", "group"])["risk"].max()
    safe = (risks <= 1 - REQUIRED).groupby(["rule", "world"]).sum()
    for rule, own in results.overview.groupby("rule", sort=False):
        table[_heading(rule)] = [
            f"{safe[rule, world]} safe\n{amount(round(catch))} fish" if pd.notna(catch) else "–"
            for world, catch in zip(own["world"], own["mean_catch"], strict=True)
        ]
    caption = f"How many of the {len(stocks)} stocks are safe, and the catch of all of them in a mean year."
    return Table("Each rule in each world", table, caption=caption, grid=True)


def _answer(results: Results) -> Section:
    blocks: list[Block] = [*wording.findings(results), Bullets(wording.conditions(results))]
    if results.scoring.stocks and len(results.worlds) > 1:
        blocks.append(_world_table(results))
    return Section("The answer", blocks)


def _trade_off(results: Results) -> Section:
    first, rows = int(results.scoring.data.years[-1]) + 1, results.performance.dropna(subset="risk")
    spans = {
        name: year_span([first + at.start, first + at.stop - 1]) for name, at in periods(results.plan.years)
    }
    rows = rows.assign(
        low=(rows["risk"] - 2 * rows["risk_mcse"]).clip(0),
        high=(rows["risk"] + 2 * rows["risk_mcse"]).clip(upper=1),
    )
    blocks: list[Block] = []
    for unit, own in rows.groupby("catch_unit", sort=False):
        at_home = unit == "fish"
        blocks.append(
            Figure(
                "Catch against risk" if at_home else "Catch at sea against risk",
                own[["world", "rule", "group", "period", "mean_catch", "risk", "low", "high"]],
                x="mean_catch",
                layers=[Points("risk", colour="rule", interval=("low", "high"))],
                x_axis=Axis("Fish kept at home, a year" if at_home else "Tonnes a year"),
                y_axis=_CHANCE("Risk of missing the objective"),
                guides=_guides(results, own["group"], of_risk=True),
                pickers=[
                    _stock_picker(results, own["group"].unique(), "Stock" if at_home else "Quota"),
                    Picker("period", "Years", dict(reversed(spans.items()))),
                ],
                caption="Lower and further right is better. The risk is that of the period's worst year, "
                "which ICES calls risk 3. Whiskers reach two Monte Carlo errors each way.",
                **_by_world(results),
            )
        )
    return Section("Catch against risk", blocks)


def _stock_table(results: Results) -> Table:
    worst, names = wording.worst_risks(results), _names(results, results.scoring.subjects)
    years = results.performance.groupby(["rule", "group"])["first_year"]
    earliest, latest, ever = years.min(), years.max(), years.count() == years.size()
    last = results.scoring.data.years[-1] + results.plan.years
    table, tones = pd.DataFrame({"Stock": list(names.values())}), pd.DataFrame()
    for rule in results.plan.rules:
        cells, own_tones = [], []
        for key in ((rule.name, group) for group in names):
            row, when = worst.loc[key], f"not by {last}"
            if pd.notna(earliest[key]):
                when = year_span([earliest[key], latest[key]]) if ever[key] else f"{earliest[key]}, or {when}"
            unknown = pd.isna(row["risk"])
            cells.append("–" if unknown else f"{share(row['risk'])}\n{when}")
            own_tones.append(
                "neutral" if unknown else "warning" if row["close"] else "good" if row["safe"] else "bad"
            )
        table[_heading(rule.name)], tones[_heading(rule.name)] = cells, own_tones
    caption = (
        f"The highest risk of any year and world. Below it, the first year with a {REQUIRED:.0%} chance of "
        "meeting the objective, from the best world to the worst."
        + " A quota is judged on its own rule, at the chance which that asks."
        * bool(results.scoring.quotas)
    )
    return Table(
        f"Highest risk, and first year at {REQUIRED:.0%}", table, caption=caption, tones=tones, grid=True
    )


def _by_year(results: Results) -> Section:
    picker, fish = _stock_picker(results, results.scoring.subjects), results.abundance
    groups = results.scoring.groups or list(results.scoring.data.groups)
    fish = fish[(fish["sea_age"] == "total") & (fish["variable"] == "returns") & fish["group"].isin(groups)]
    returns = Figure(
        "Median returns",
        fish[["world", "rule", "year", "group", "q50"]].round(),
        x="year",
        layers=[Line("q50", colour="rule", markers=results.plan.years == 1)],
        y_axis=Axis("Fish, before the catch at home", from_zero=True),
        pickers=[_stock_picker(results, groups)],
        caption="Both sea ages. abundance.csv has the intervals, and the spawners.",
        **_by_world(results),
    )
    if not results.scoring.stocks:
        return Section("Year by year", [returns])
    chances = Figure(
        "Chance of meeting the objective",
        results.chances.round(3),
        x="year",
        layers=[Line("probability", colour="rule", markers=results.plan.years == 1)],
        y_axis=_CHANCE("Chance"),
        guides=_guides(results, results.scoring.subjects),
        pickers=[picker],
        caption="A stock with several objectives must meet them all. A group of stocks is judged on its sum.",
        **_by_world(results),
    )
    return Section("Year by year", [chances, returns])


def _by_stock(results: Results) -> Section:
    limit = f"{1 - REQUIRED:.0%}"
    key = Key(
        {
            "good": ("Safe", f"a risk of at most {limit}, in every year and world"),
            "warning": ("Close", f"within two Monte Carlo errors of {limit}"),
            "bad": ("Not safe", f"over {limit} in some year and world"),
        }
    )
    return Section("Stock by stock", [key, _stock_table(results)])


def _single_futures(results: Results) -> Section:
    blocks: list[Block] = []
    if results.plan.has_feedback:
        rows = [
            {
                "Rule": name,
                "Fish a year": span(own["mean_catch"].round()),
                "Years closed": span(own["closed"], share),
                "Objective met when open": span(own["met_when_open"], share),
                "Refits that fell short": f"{own['refits_short'].sum():,} of {own['refits'].sum():,}"
                if own["refits"].any()
                else "–",
                "Replicates that failed": f"{(results.failures['rule'] == name).sum():,}",
            }
            for name, own in results.overview.groupby("rule", sort=False)
        ]
        caption = "Over all the stocks and years. A range is over the worlds."
        blocks.append(Table("How the rules ran", pd.DataFrame(rows), caption=caption))
    shown = results.examples[results.examples["group"].isin(results.scoring.stocks)]
    shown = shown.assign(replicate="Replicate " + shown["replicate"].astype(str)).drop(
        columns=["allowed", "met", "converged"]
    )
    rules = sorted(
        results.plan.rules, key=lambda rule: (not rule.refits, not rule.has_feedback, rule.is_closed)
    )
    pickers = [
        _stock_picker(results, results.scoring.stocks, "Single stock"),
        Picker(
            "rule", "Rule", {rule.name: rule.name for rule in rules if (shown["rule"] == rule.name).any()}
        ),
        Picker("world", "World", {each.world.name: each.world.name for each in results.worlds}),
    ]
    expected = Line("expected_q50", name="Expected by the rule", bands=[("expected_q5", "expected_q95")])
    foreseen = shown["expected_q50"].notna().any()
    figure = Figure(
        "Three futures",
        (shown if foreseen else shown.dropna(axis=1, how="all")).round(),
        x="year",
        layers=[
            *[expected] * bool(foreseen),
            Bars("caught", name="Catch", style="accent"),
            Line("returns", name="True returns", style="dark", markers=True),
        ],
        y_axis=Axis("Fish", from_zero=True),
        pickers=pickers,
        panels="replicate",
        caption="One future is far less smooth than the mean of many. Every rule meets the same good and bad "
        "years." + " The band is a refit's 90% interval, made the year before." * bool(foreseen),
    )
    return Section("Single futures", [*blocks, figure])


def _plan(results: Results) -> Section:
    data, worlds = results.scoring.data, results.worlds
    futures = span(pd.Series([each.count for each in worlds]), "{:,}".format)
    blocks: list[Block] = [
        f"Each rule ran in each world, on the same {futures} futures, with the seed {worlds[0].seed}.",
        Heading("Rules: what people do"),
        NamedValues({rule.name: wording.rule_in_words(data, rule) for rule in results.plan.rules}),
        Heading("Worlds: what nature does"),
        NamedValues({each.world.name: wording.world_in_words(data, each.world) for each in worlds}),
    ]
    return Section("Rules and worlds", blocks)


def page_of(results: Results, flags: Sequence[Finding]) -> str:
    plan, first = results.plan, int(results.scoring.data.years[-1]) + 1
    judged = [_trade_off, _by_year, _by_stock, _single_futures] if results.scoring.stocks else [_by_year]
    sections = [*(section(results) for section in (_answer, _plan, *judged)), provenance_section(results.run)]
    subtitle = (
        f"Projection for {year_span([first, first + plan.years - 1])}: "
        f"{counted(len(plan.rules), 'rule')} in {counted(len(plan.worlds), 'world')}"
    )
    return render_page(results.run.record.title, sections, subtitle=subtitle, flags=flags)
