"""Stock status in the report: a sentence and a grid for the first page, and its history further on."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from salmon_mcmc.life_cycle.advice.doubts import doubtful_stocks
from salmon_mcmc.life_cycle.advice.targets import AGE_CLASSES, AGE_SLICES, counted_units
from salmon_mcmc.life_cycle.paper.status import (
    AT_RISK,
    BORDERLINE,
    FULL,
    REDUCED,
    SHORT_STATUS,
    STAGES,
    STATUS_TONES,
    StockStatus,
)
from salmon_mcmc.life_cycle.report.estimates import BAND
from salmon_mcmc.life_cycle.report.shown import MOST_STOCKS
from salmon_mcmc.life_cycle.sentences.assumptions import partial_sums
from salmon_mcmc.life_cycle.sentences.verdicts import AGES_IN_WORDS
from salmon_mcmc.pages.blocks import Block, Finding, Key, Section, Table
from salmon_mcmc.pages.figure import Axis, Figure, Guide, Heatmap, Line, Picker
from salmon_mcmc.words import joined, percent, some

_STAGES = {"returns": "Before fishing", "spawners": "After fishing"}
_STANDS_IN = "A count of fish or a catch is missing for that year, and the model's estimate stands in."
WHY_DOUBTFUL = " ⚠\N{NO-BREAK SPACE}The warnings above say why a stock is doubtful."
_KEY = Key(
    {
        "good": (SHORT_STATUS[FULL], f"{FULL.capitalize()}: at least a 95% chance that the limit was met"),
        "warning": (SHORT_STATUS[AT_RISK], f"{AT_RISK.capitalize()}: 50% to 95%"),
        "bad": (SHORT_STATUS[REDUCED], f"{REDUCED.capitalize()}: under 50%"),
    }
)


def _latest(status: StockStatus) -> pd.DataFrame:
    """A row for each stock's spawners in the last year, against the limit that is furthest from reach."""
    table, complexes = status.stocks_with_errors, status.sample.data.complexes
    rows = table[(table["year"] == status.sample.last_year) & (table["stage"] == "spawners")]
    if not rows["group"].isin(complexes).all():
        rows = rows[~rows["group"].isin(complexes)]
    return rows.sort_values("probability").drop_duplicates("group")


def status_finding(status: StockStatus) -> Finding:
    """The last year's status in one sentence."""
    if not status.objectives:
        cause = "The data set has no conservation limits (objectives.csv)."
        return Finding("Stock status is not known.", cause)
    latest, year = _latest(status), status.sample.last_year
    counts, close = Counter(latest["status"]), latest.loc[latest["borderline"], "group"]
    if (total := counts.total()) == 1:
        (only,) = counts
        return Finding(f"In {year} the stock was {'at ' * (only == FULL)}{only}.", BORDERLINE * len(close))
    was = {count: f"{count} {'was' if count == 1 else 'were'}" for count in counts.values()}
    full = counts[FULL]
    every = "both" if total == 2 else f"all {total}"
    how_many = every if full == total else f"{full or 'none'} of the {total}"
    headline = f"In {year}, {how_many} stocks {'was' if full < 2 else 'were'} at {FULL}."
    others = [f"{was[counts[each]]} {each}" for each in (AT_RISK, REDUCED) if counts[each]]
    detail = "This counts the salmon left to spawn after fishing"
    several = status.stocks.groupby("group")["sea_age"].nunique().max() > 1
    detail += ", and judges a stock by its weakest result in the table below." if several else "."
    if len(close):
        detail += f" The class is borderline for {some(close.map(status.sample.groups.names).tolist())}."
    return Finding(headline, f"{joined(others)}. {detail}" if others else detail)


def _rests_on_gaps(status: StockStatus, rows: pd.DataFrame) -> list[np.bool_]:
    data = status.sample.data
    no_returns = np.isnan(data.returns_log_mean)
    missing = {"returns": no_returns, "spawners": no_returns | np.isnan(data.home_catches).any(axis=0)}
    units = {(each.group, each.sea_age): list(counted_units(data, each)) for each in status.objectives}
    return [
        missing[stage][AGE_SLICES[age], year - data.years[0]][:, units[group, age]].any()
        for year, group, age, stage in rows[["year", "group", "sea_age", "stage"]].itertuples(index=False)
    ]


def doubtful_groups(status: StockStatus) -> set[str]:
    run, forecast = status.sample.run, status.sample.forecast
    return set(doubtful_stocks(run, forecast.zero_catch_means if forecast else None))


def status_grid(
    status: StockStatus, groups: Sequence[str] | None = None, *, title: str = "Stock status"
) -> Table:
    """The last year by sea age; or, where the limits are all for one sea age, the last three years."""
    table, years = status.stocks_with_errors, status.sample.data.years.tolist()
    ages = [age for age in AGE_CLASSES if age in set(table["sea_age"])]
    rows = table[table["year"].isin(years[-1:] if len(ages) > 1 else years[-3:])]
    rows = rows if groups is None else rows[rows["group"].isin(groups)]
    gaps = _rests_on_gaps(status, rows)
    classes = (
        rows["status"].map(SHORT_STATUS) + np.where(gaps, "*", "") + np.where(rows["borderline"], "†", "")
    )
    rows = rows.assign(
        text=classes + "\n" + rows["probability"].map(percent) + " chance met",
        tone=rows["status"].map(STATUS_TONES),
        over=rows["sea_age"].map(AGES_IN_WORDS) if len(ages) > 1 else rows["year"].astype(str),
    )
    shared = [AGES_IN_WORDS[age] for age in ages] if len(ages) > 1 else map(str, years[-3:])
    columns = [(over, stage) for over in shared for stage in STAGES]
    headings = {f"{over}, {_STAGES[stage].lower()}": (over, _STAGES[stage]) for over, stage in columns}
    text, tones = (
        rows.pivot(index="group", columns=["over", "stage"], values=name)
        .reindex(index=rows["group"].unique(), columns=columns)
        .set_axis(list(headings), axis=1)
        for name in ("text", "tone")
    )
    names, levels = status.sample.groups.names, status.sample.groups.levels
    whole = " (all)" if set(text.index.map(levels)) != {"complex"} else ""
    doubtful = doubtful_groups(status).intersection(text.index)
    stocks = [
        names[code] + whole * (levels[code] == "complex") + "\n⚠ doubtful" * (code in doubtful)
        for code in text.index
    ]
    text.insert(0, "Stock", stocks)
    caption = "Each class has the chance that the limit was met, before and after fishing in home waters."
    if tones.isna().any(axis=None):
        caption += " A dash means that no limit is set."
    if any(gaps):
        caption += f" *\N{NO-BREAK SPACE}{_STANDS_IN}"
    if rows["borderline"].any():
        caption += f" †\N{NO-BREAK SPACE}{BORDERLINE}"
    if doubtful:
        caption += WHY_DOUBTFUL
    when = f" in {years[-1]}" if len(ages) > 1 else f": {AGES_IN_WORDS[ages[0]].lower()}"
    return Table(title + when, text, caption=caption, tones=tones.fillna(""), headings=headings, grid=True)


def _counts(status: StockStatus) -> Table:
    data, rows = status.sample.data, _latest(status)
    complexes = [data.unit_complexes[data.groups[group][0]] for group in rows["group"]]
    counts = pd.crosstab(pd.Series(complexes, rows.index), rows["status"])
    counts = counts.reindex(index=data.complexes, columns=list(SHORT_STATUS), fill_value=0)
    tones = {SHORT_STATUS[name]: np.where(counts[name], STATUS_TONES[name], "") for name in counts}
    table = counts.rename(index=status.sample.groups.names, columns=SHORT_STATUS).rename_axis("Stocks of")
    title = f"The number of stocks in each class in {status.sample.last_year}, after fishing"
    caption = "The section “Stock status” gives each stock."
    return Table(title, table.reset_index(), caption=caption, tones=pd.DataFrame(tones), grid=True)


def _is_long(status: StockStatus) -> bool:
    return status.stocks["group"].nunique() > MOST_STOCKS


def status_blocks(status: StockStatus) -> list[Block]:
    """The grid under its key. Of many stocks it shows the complexes, and counts the others."""
    if not status.objectives:
        return []
    data = status.sample.data
    blocks: list[Block] = [
        "A stock's limit, or objective, is the number of eggs or spawners that it should not fall below.",
        *(Finding("A limit leaves out some stocks.", text, "warning") for text in partial_sums(data)),
        _KEY,
    ]
    if not _is_long(status):
        return [*blocks, status_grid(status)]
    complexes = [name for name in data.complexes if name in set(status.stocks["group"])]
    return [*blocks, *([status_grid(status, complexes)] if complexes else []), _counts(status)]


def _age_picker(table: pd.DataFrame, label: str, names: Mapping[str, str]) -> Picker:
    ages = [age for age in ("total", "2SW", "1SW") if age in set(table["sea_age"])]
    return Picker("sea_age", label, {age: names[age] for age in ages})


def _history(status: StockStatus) -> Figure:
    table = status.stocks_with_errors
    table = table.assign(
        name=table["group"].map(status.sample.groups.names),
        status=table["status"].map(SHORT_STATUS),
        borderline=np.where(table["borderline"], "†", ""),
    )
    classes = {SHORT_STATUS[name]: tone for name, tone in STATUS_TONES.items()}
    return Figure(
        "Stock status over the years",
        table,
        x="year",
        layers=[Heatmap("name", value="status", text="borderline", classes=classes)],
        caption="The limit is set against the returns to home waters (before fishing) or the spawners. "
        f"† {BORDERLINE}",
        pickers=[
            _age_picker(table, "Sea age", AGES_IN_WORDS),
            Picker("stage", "Stage", dict(reversed(_STAGES.items()))),
        ],
    )


def _against_reserve(status: StockStatus) -> Figure:
    sample, table = status.sample, status.pfa_with_errors
    parts = {"1SW": "Maturing", "2SW": "Non-maturing", "total": "Maturing and non-maturing"}
    return Figure(
        "Pre-fishery abundance against the spawner escapement reserve",
        table.assign(name=table["group"].map(sample.groups.names), status=table["status"].map(SHORT_STATUS)),
        x="year",
        layers=[Line("median", bands=BAND, name="Median"), Line("reserve", style="dashed", name="Reserve")],
        caption="Fish on 1 January of their first winter at sea, with the 90% interval. The reserve is the "
        "limit, raised for natural mortality between then and the return. Each panel has its own scale.",
        y_axis=Axis("Fish", from_zero=True, shared=False),
        guides=[Guide("shade", sample.last_year + 0.5, "Forecast")] if sample.forecast_years else [],
        pickers=[_age_picker(table, "Fish", parts)],
        panels="name",
    )


def _limits(status: StockStatus) -> Table:
    names = {"name": "Stock", "sea_age": "Sea age", "eggs": "Eggs", "fish": "Fish", "reserve": "Reserve"}
    return Table(
        "The limits in eggs and in fish",
        status.limits[[*names, "source"]].rename(columns={**names, "source": "Source"}),
        caption="Converted with the biology, and the mix of units and sea ages, of the last five years.",
        formats=dict.fromkeys(("Eggs", "Fish", "Reserve"), ",.0f"),
        folded=True,
    )


def status_section(status: StockStatus) -> Section:
    """It has no blocks if the data have no objectives."""
    blocks: list[Block] = []
    if status.objectives:
        blocks += [_KEY, status_grid(status, title="The status of each stock")] if _is_long(status) else []
        blocks += [_history(status), _against_reserve(status), _limits(status)]
    return Section("Stock status", blocks)
