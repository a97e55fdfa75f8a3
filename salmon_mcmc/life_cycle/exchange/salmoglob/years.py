"""From the table's years to calendar years. Whether it always uses those is not known."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.exchange.salmoglob.account import Account
from salmon_mcmc.life_cycle.exchange.salmoglob.closures import Closures
from salmon_mcmc.life_cycle.exchange.salmoglob.preset import north_atlantic
from salmon_mcmc.life_cycle.exchange.salmoglob.variables import ORIGINS, RETURN_MEANS, SEA_CATCHES, VARIABLES
from salmon_mcmc.tables.findings import quoted, suggestion
from salmon_mcmc.tables.formats import limits
from salmon_mcmc.words import listed

_CALENDAR = 1000  # A year below this is a number in a series.
_CONVENTIONS = {
    "catch": "that of the catch",
    "pfa": "the fish's PFA year",
    "return": "that of the fish's return",
    "smolt": "that of the smolts' migration",
}
_FISHERY_OF = {
    **{f"{catch.stem}_{end}": name for name, catch in SEA_CATCHES.items() for end in ("mu", "sd")},
    **{name: origins.fishery for name, origins in ORIGINS.items()},
}


def in_calendar_years(
    rows: pd.DataFrame, base: NDArray[np.int64] | None, sea: Closures, account: Account
) -> tuple[pd.DataFrame, NDArray[np.int64]]:
    """The rows with calendar years, and the years of the data: those of the returns, or else `base`."""
    choices = account.choices
    for name in set(choices.shift) - set(VARIABLES):
        raise InputError(f"--shift: there is no variable {quoted(name)}. {suggestion(name, VARIABLES)}")
    rows = _shifted(_counted_from_first(rows, choices.first_year, account), dict(choices.shift))
    free = _spans(rows).drop(list(choices.shift), errors="ignore")
    if len(returns := _spans(rows.dropna(subset="value")).filter(RETURN_MEANS, axis=0)):
        rows = _shifted(rows, _displaced(free, returns["min"].iloc[0], returns["max"].iloc[0], account))
        returns = _spans(rows.dropna(subset="value")).filter(RETURN_MEANS, axis=0)
        first, last = returns["min"].min(), returns["max"].max()
    elif base is not None:
        first, last = base[0], base[-1]
    else:
        raise InputError("log_N6_mu and log_N9_mu, the returns, have no values by year.")
    limits.require_within(last - first + 1, limits.YEARS, "years", "The table of returns")

    shifts = {}
    for name, (start, end) in free.iterrows():
        if "year_before" in VARIABLES[name].axes and (end >= first or start < _CALENDAR):
            shifts[name] = first - 1 - end
            account.infer(
                f"{name} has the years {start} to {end}, which were taken for those just before the data. "
                f"--shift {name}=YEARS overrules that."
            )
    convention = choices.sea_years or _sea_years(rows, first, last, sea, account)
    shifts |= {name: _offset(convention, of) for name, of in _FISHERY_OF.items() if name in free.index}
    return _shifted(rows, shifts), np.arange(first, last + 1)


def _spans(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.groupby("var_mod")["year"].agg(["min", "max"]).dropna().astype(int)


def _shifted(rows: pd.DataFrame, shifts: dict[str, int]) -> pd.DataFrame:
    return rows.assign(year=rows["year"] + rows["var_mod"].map(shifts).astype(float).fillna(0))


def _counted_from_first(rows: pd.DataFrame, chosen: int | None, account: Account) -> pd.DataFrame:
    spans = _spans(rows)
    numbered = [name for name in spans.index[spans["max"] < _CALENDAR] if "year" in VARIABLES[name].axes]
    if not numbered:
        return rows
    first = chosen or rows["value"][rows["var_mod"] == "date_begin"].max()
    if not first >= _CALENDAR:
        raise InputError(
            f"The years of {listed(numbered, 3)} are only numbered, and no date_begin says which is the "
            "first. Give it with --first-year."
        )
    start = int(spans["min"].get("log_N6_mu", 1) != 0)
    if not chosen:
        account.infer(
            f"The years of {listed(numbered, 3)} are numbered. Year {start} was taken for {first:.0f}, the "
            "date_begin. --first-year overrules that.",
            unusual=True,
        )
    return _shifted(rows, dict.fromkeys(numbered, int(first) - start))


def _displaced(spans: pd.DataFrame, first: int, last: int, account: Account) -> dict[str, int]:
    """A series as long as the returns that starts in another year is taken to count its years otherwise."""
    shifts: dict[str, int] = {}
    if spans.empty or spans.value_counts().idxmax() != (first, last):  # The returns are the odd ones.
        return shifts
    for name, (start, end) in spans.iterrows():
        if "year" in VARIABLES[name].axes and name not in _FISHERY_OF and 0 != first - start == last - end:
            shifts[name] = first - start
            account.infer(
                f"{name} runs from {start} to {end}, and was moved to the years of the returns, {first} to "
                f"{last}. --shift {name}=0 leaves it where it is.",
                unusual=True,
            )
    return shifts


def _offset(convention: str, fishery: str) -> int:
    """Years from the one that a row gives to that of the catch."""
    lag, late = SEA_CATCHES[fishery].lag, north_atlantic().fishery(fishery)["returns_as"] == "2SW"
    return {"catch": 0, "pfa": lag, "return": lag - late, "smolt": lag + 1}[convention]


def _sea_years(rows: pd.DataFrame, first: int, last: int, sea: Closures, account: Account) -> str:
    """The convention under which the most series span the data, and then under which fleets close at once."""
    years, fished = {}, {}
    for fishery, catch in SEA_CATCHES.items():
        own = rows[rows["var_mod"] == f"{catch.stem}_mu"].dropna(subset="year")
        if len(own):
            years[fishery] = own["year"].to_numpy(int)
            fished[fishery] = years[fishery][own["value"] > sea.largest[f"{catch.stem}_mu"]]

    def misfit(convention: str) -> tuple[int, int]:
        offset = {fishery: _offset(convention, fishery) for fishery in years}
        spanning = sum(
            (min(given) + offset[name], max(given) + offset[name]) == (first + SEA_CATCHES[name].lag, last)
            for name, given in years.items()
        )
        is_open = {name: np.isin(range(first + 2, last - 1), fished[name] + offset[name]) for name in years}
        pairs = [(name, SEA_CATCHES[name].sibling) for name in years if SEA_CATCHES[name].sibling in years]
        return -spanning, sum(int((is_open[one] != is_open[other]).sum()) for one, other in pairs)

    best = min(_CONVENTIONS, key=misfit)
    if years:
        account.infer(
            f"The year of a catch at sea, and of its origins, was taken for {_CONVENTIONS[best]}, going by "
            "where the series start, end and close. --sea-years overrules that.",
            unusual=best != "catch",
        )
    return best
