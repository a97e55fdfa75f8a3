"""The tidy tables laid out for a paper: years down, stocks across, with captions, units and rounding."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, lru_cache
from itertools import product
from typing import Any

import pandas as pd

from salmon_mcmc.life_cycle.advice.targets import AGE_CLASSES
from salmon_mcmc.life_cycle.advice.verdicts import only_varying
from salmon_mcmc.life_cycle.paper.options import rule_table
from salmon_mcmc.life_cycle.paper.sample import Sample
from salmon_mcmc.life_cycle.paper.status import BORDERLINE, CLASSES_IN_WORDS, SHORT_STATUS, STATUS_TONES
from salmon_mcmc.life_cycle.paper.workbook import Sheet, SheetValue, sheet_names
from salmon_mcmc.life_cycle.sentences.forecast import WordedForecast
from salmon_mcmc.life_cycle.sentences.surplus import WordedSurplus
from salmon_mcmc.words import year_span, years_listed

Tables = Mapping[str, pd.DataFrame]
Columns = Mapping[
    str, tuple[str, Callable[[Any], SheetValue]]
]  # by heading: the table's column, and its cells

_AGES = {
    "1SW": "one-sea-winter (1SW) salmon",
    "2SW": "two-sea-winter (2SW) salmon",
    "total": "salmon of both sea ages",
}
_PFA_AGES = {"1SW": "maturing", "2SW": "non-maturing", "total": "total"}


def _figures(value: float) -> SheetValue:
    """To three significant figures."""
    return _rounded_figures(f"{value:.3g}")


@lru_cache(2**14)
def _rounded_figures(text: str) -> SheetValue:
    if not math.isfinite(rounded := float(text)) or rounded == 0:
        return SheetValue(rounded, "0")
    decimals = min(max(2 - math.floor(math.log10(abs(rounded))), 0), 6)
    return SheetValue(rounded, "#,##0" + ".".ljust(decimals + 1, "0") * bool(decimals))


def _fish(value: float) -> SheetValue:
    return _figures(value) if value >= 100 else _whole(value)


def _whole(value: float) -> SheetValue:
    return SheetValue(round(value, 0), "#,##0")


def _millions(value: float) -> SheetValue:
    return _figures(value / 1e6)


def _per_cent(value: float) -> SheetValue:
    return _tenths(round(100 * value, 1))


@lru_cache(2**11)
def _tenths(value: float | None) -> SheetValue:
    return SheetValue(value, "0.0")


def _chance(value: float) -> SheetValue:
    """Rounded down, so that a chance which misses a threshold never seems to reach it."""
    return _tenths(math.floor(round(1000 * value, 6)) / 10 if math.isfinite(value) else None)


@cache
def _status(status: str) -> SheetValue:
    name, mark, _ = status.partition("†")
    return SheetValue(SHORT_STATUS[name] + mark, fill=STATUS_TONES[name])


def _plain(value: Any) -> SheetValue:
    return SheetValue(("yes" if value else "no") if pd.api.types.is_bool(value) else value)


def _interval(cell: Callable[[float], SheetValue]) -> Columns:
    return {"Median": ("median", cell), "5%": ("q5", cell), "95%": ("q95", cell)}


_STATUS: Columns = {"Chance (%)": ("probability", _chance), "Status": ("status", _status)}

# By table: the name of its sheets, what they show, and how a value is written.
_SERIES = {
    "returns": (
        "Returns",
        "Returns of {fish} to home waters, before the catch there, in numbers of fish",
        _fish,
    ),
    "spawners": ("Spawners", "Spawners, in numbers of {fish}", _fish),
    "eggs": ("Eggs", "Eggs laid by {fish}, in millions", _millions),
    "pfa": (
        "PFA",
        "Pre-fishery abundance ({stage}) on 1 January of the first winter at sea, in numbers of fish",
        _fish,
    ),
    "survival": ("Survival", "Survival of each year's smolts to the next 1 January, in per cent", _per_cent),
    "maturing": (
        "Maturing",
        "The share of the pre-fishery abundance that matures after one winter, in per cent",
        _per_cent,
    ),
    "exploitation": (
        "Exploitation home",
        "The catch of {fish} in home waters, in per cent of the returns",
        _per_cent,
    ),
    "exploitation_at_sea": (
        "Exploitation sea",
        "The share of {fish} lost to the fisheries at sea, by year of return, in per cent",
        _per_cent,
    ),
}


def _by_year(name: str, caption: str, table: pd.DataFrame, columns: Columns, sample: Sample) -> Sheet:
    groups, years = list(dict.fromkeys(table["group"])), sorted(set(table["year"]))
    ordered = table.set_index(["group", "year"]).reindex(pd.MultiIndex.from_product([groups, years]))
    long = [list(map(cell, ordered[key].tolist())) for key, cell in columns.values()]
    cells = [[SheetValue(int(year), "0") for year in years]]
    cells += [each[at : at + len(years)] for at, each in product(range(0, len(ordered), len(years)), long)]
    rows = [
        [SheetValue(value, form, fill or "shaded") for value, form, fill in row]
        if year > sample.last_year
        else row
        for year, row in zip(years, zip(*cells, strict=True), strict=True)
    ]
    if ahead := [year for year in years if year > sample.last_year]:
        caption += f" The shaded rows, {year_span(ahead)}, are forecast"
        caption += " with all quotas at zero." if sample.data.quotas else "."
    spans = ["", *(sample.groups.names[group] for group in groups for _ in columns)]
    return Sheet(name, caption, ["Year", *list(columns) * len(groups)], rows, spans)


def _by_age(table: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    if "sea_age" not in table:
        yield "", table
        return
    for age in AGE_CLASSES:
        if len(rows := table[table["sea_age"] == age]):
            yield age, rows


def _series(tables: Tables, sample: Sample) -> Iterator[Sheet]:
    for key, (name, subject, cell) in _SERIES.items():
        for age, rows in _by_age(tables[key]) if key in tables else ():
            stage = _PFA_AGES.get(age, "")
            caption = subject.format(fish=_AGES.get(age), stage=stage) + ": medians and 90% intervals."
            yield _by_year(f"{name} {stage if key == 'pfa' else age}", caption, rows, _interval(cell), sample)


def _marked(table: pd.DataFrame, borderline: pd.DataFrame) -> pd.DataFrame:
    keys = ["year", "group", "sea_age", "stage"]
    close = table.set_index(keys).index.isin(borderline.set_index(keys).index)
    return table.assign(status=table["status"].mask(close, table["status"] + "†"))


def _statuses(tables: Tables, sample: Sample) -> Iterator[Sheet]:
    key = f"{CLASSES_IN_WORDS} † {BORDERLINE}"
    stocks = _marked(tables["stock_status"], tables["status_borderline"])
    pfa = _marked(tables["pfa_status"].assign(stage="pfa"), tables["status_borderline"])
    for stage, when in (("returns", "before"), ("spawners", "after")):
        for age, rows in _by_age(stocks[stocks["stage"] == stage]):
            caption = (
                f"Status of {_AGES[age]} {when} the catch in home waters: the chance of reaching the limit."
            )
            yield _by_year(f"Status {stage} {age}", f"{caption} {key}", rows, _STATUS, sample)
    columns = {**_interval(_fish), "Reserve": ("reserve", _fish), **_STATUS}
    for age, rows in _by_age(pfa):
        caption = (
            f"Pre-fishery abundance ({_PFA_AGES[age]}) against the spawner escapement reserve, in numbers of "
            "fish. The reserve is the limit, raised for natural mortality between 1 January and the return."
        )
        yield _by_year(f"Status PFA {_PFA_AGES[age]}", f"{caption} {key}", rows, columns, sample)


def _listing(name: str, caption: str, table: pd.DataFrame, columns: Columns) -> Sheet:
    cells = [list(map(cell, table[column].tolist())) for column, cell in columns.values()]
    return Sheet(name, caption, list(columns), list(zip(*cells, strict=True)), frozen_columns=0)


def _as_is(**headings: str) -> Columns:
    return {heading: (column, _plain) for column, heading in headings.items()}


def _limits(table: pd.DataFrame) -> Sheet:
    caption = (
        "Conservation limits and management objectives, with the spawner escapement reserve. Eggs and fish "
        "are converted with the biology, and the mix of units and sea ages, of the last five years."
    )
    numbers = {"Eggs": ("eggs", _whole), "Fish": ("fish", _whole), "Reserve (fish)": ("reserve", _whole)}
    columns = {**_as_is(name="Stock", sea_age="Sea age"), **numbers, **_as_is(source="Source")}
    return _listing("Limits", caption, table, columns)


def _catch_options(forecast: WordedForecast, sample: Sample) -> Iterator[Sheet]:
    for quota, verdict in zip(sample.data.quotas, forecast.verdicts, strict=True):
        if quota.rule and verdict.seasons:
            table = rule_table(forecast, quota, quota.rule, sample.groups)
            rows = [
                [SheetValue(int(year), "0"), SheetValue(tonnes), *map(_chance, chances), _plain(passes)]
                for (year, tonnes), *chances, passes in table.itertuples(name=None)
            ]
            name = sample.data.name_of(quota.name)
            caption = f"{name}: the chance of meeting the objectives, in per cent, by catch option. {verdict}"
            headings = ["Year of return", "Catch option (t)", *table.columns]
            yield Sheet(f"Options {name}", caption, headings, rows, frozen_columns=2)
    advice = only_varying(forecast.advice, forecast.options)
    for age, rows in _by_age(advice[advice["scope"] == "sum"]):
        caption = f"The chance that {_AGES[age]} meet their objective, in per cent."
        yield _by_year(f"Outlook {age}", caption, rows, {"Chance": ("probability", _chance)}, sample)


def _surplus(worded: WordedSurplus) -> Sheet:
    columns: Columns = {
        **_as_is(label="Stock"),
        "Year": ("year", lambda year: SheetValue(year, "0")),
        "Chance with no kill (%)": ("probability_unfished", _chance),
        "Surplus (fish)": ("fish", lambda fish: _whole(math.floor(fish))),
        "Monte Carlo error": ("fish_mcse", _whole),
        "Harvest rate (%)": ("harvest_rate", _chance),
        "Recent kill (fish)": ("recent_fish", _whole),
        "Chance at that kill (%)": ("probability_recent", _chance),
    }
    caption = " ".join(["The fish that each stock can spare in home waters.", *worded.lines])
    return _listing("Surplus", caption, worded.listed, columns)


def _gaps(table: pd.DataFrame) -> Sheet:
    series = table.groupby(["input", "code", "name", "sea_age"], sort=False)["year"]
    rows = [
        [
            SheetValue(kind),
            SheetValue(name),
            SheetValue(sea_age),
            SheetValue(len(years)),
            SheetValue(years_listed(years.tolist())),
        ]
        for (kind, _, name, sea_age), years in series
    ]
    caption = "Observations that are missing from the inputs. The model estimates what they would have been."
    caption = caption if rows else "No observation is missing from the inputs."
    headings = ["Input", "Stock or fishery", "Sea age", "Missing", "Years"]
    return Sheet("Gaps", caption, headings, rows, frozen_columns=0)


def paper_sheets(
    tables: Tables, sample: Sample, forecast: WordedForecast | None, flags: Sequence[str]
) -> list[Sheet]:
    """The flags stand in every caption, so that a table that is pasted elsewhere keeps them."""
    settings = _as_is(part="Part", setting="Setting", value="Value")
    sheets = [
        *([_surplus(sample.surplus)] if sample.surplus else []),
        *(_catch_options(forecast, sample) if forecast else ()),
        *_statuses(tables, sample),
        *([_limits(tables["limits"])] if len(tables["limits"]) else []),
        *_series(tables, sample),
        _gaps(tables["gaps"]),
        _listing("Settings", "What these tables were made from.", tables["settings"], settings),
    ]
    names = sheet_names(["Contents", *(sheet.name for sheet in sheets)])[1:]
    rows = [
        [SheetValue(kind.capitalize()), SheetValue(text)]
        for kind, text in tables["notes"].itertuples(index=False)
    ]
    if sample.surplus:
        rows.append([SheetValue("Advice"), SheetValue(str(sample.surplus))])
    rows += [
        [SheetValue(name), SheetValue(sheet.caption.split(". ")[0].rstrip("."))]
        for name, sheet in zip(names, sheets, strict=True)
    ]
    contents = Sheet("Contents", sample.data.title, ["Note or sheet", "Content"], rows, frozen_columns=0)
    return [contents, *(replace(sheet, caption=" ".join([*flags, sheet.caption])) for sheet in sheets)]
