"""Versions as the working group counts them: for each variable, or for each variable and area."""

from datetime import date

import pandas as pd

from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.exchange.dates import read_dates
from salmon_mcmc.life_cycle.exchange.long_reading import LongTable
from salmon_mcmc.tables.findings import Findings, quoted
from salmon_mcmc.tables.numbers import is_missing
from salmon_mcmc.words import listed, year_ranges


def with_versions(rows: pd.DataFrame, table: LongTable) -> pd.DataFrame:
    """The rows with `version` as a number, 0 for none, and with `day`, which is NaT where it is not known."""
    texts = {text: "0" if is_missing(text) else text.replace(",", ".") for text in set(rows["version"])}
    versions = pd.to_numeric(rows["version"].map(texts), errors="coerce")
    if len(faulty := rows[versions.isna()]):
        first = faulty.iloc[0]
        raise InputError(
            f"{table.name}, row {first['row']}: the version {quoted(first['version'])} is no number."
        )
    days = read_dates(rows["date_time"], decimal_comma=table.separator == ";")
    return rows.assign(version=versions, day=pd.to_datetime(rows["date_time"].map(days), errors="coerce"))


def days_of(rows: pd.DataFrame, file: str) -> list[date]:
    """The days on which the table changed, oldest first."""
    if len(undated := rows[rows["day"].isna()]):
        first = undated.iloc[0]
        raise InputError(
            f"{file}, row {first['row']}, column date_time: {quoted(first['date_time'])} is no date, or its "
            "day and month cannot be told apart. Earlier data are found by date: write it as 2023-03-31."
        )
    return sorted(day.date() for day in rows["day"].unique())


def as_of(rows: pd.DataFrame, day: date, file: str) -> pd.DataFrame:
    """The rows that had been entered by the end of that day."""
    if (days := days_of(rows, file)) and day < days[0]:
        raise InputError(f"{file} has nothing as old as {day}. Its dates are {listed(days)}.")
    return rows[rows["day"].dt.date <= day]


def highest(rows: pd.DataFrame, series: list[str], cells: list[str], findings: Findings) -> pd.DataFrame:
    """The highest version of each series, whole.

    Where that version only adds to the older ones, or covers under half of them, each cell has its own.
    """

    def over(keys: list[str], values: pd.Series, summary: str) -> pd.Series:
        return values.groupby([rows[key] for key in keys], dropna=False).transform(summary)

    version = rows["version"]
    newest = version == over([*series, *cells], version, "max")
    top = version == over(series, version, "max")
    revises = over(series, ~newest, "any")
    whole = 2 * over(series, top, "sum") >= over(series, newest, "sum")
    older = newest & ~top & revises
    for left, follows in (
        (older & whole, "They count as withdrawn, and were not read"),
        (older & ~whole, "As it has so few, it was taken for a correction, and the older ones were read"),
    ):
        for name, lost in rows[left].groupby("var_mod"):
            where = [year_ranges(lost["year"].dropna().to_numpy()), listed(sorted(set(lost["area"]) - {""}))]
            findings.warn(
                f"{name}: its highest version lacks values that an older one has "
                f"({'; '.join(filter(None, where))}). {follows}."
            )
    return rows[newest & ~(older & whole)]
