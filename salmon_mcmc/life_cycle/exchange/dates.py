"""The dates of a long table, as R writes them or as Excel rewrites them."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, timedelta

from salmon_mcmc.errors import InputError
from salmon_mcmc.tables.findings import quoted

_TIME = r"(?:[ T,]+\d{1,2}[:.h]\d\d.*)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})[-/.](\d\d?)[-/.](\d\d?){_TIME}")
_YEAR_LAST = re.compile(rf"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{{4}}|\d\d){_TIME}")
_MONTHS = (
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_DAY, _MONTH = r"(?P<day>\d\d?)(?:st|nd|rd|th)?", r"(?P<month>[a-z]{3,9})"
_NAMED_MONTH = [
    re.compile(rf"{_WEEKDAY}{first}[-/., ]*{second}[-/., ]+(?P<year>\d{{4}}|\d\d){_TIME}", re.IGNORECASE)
    for first, second in ((_DAY, _MONTH), (_MONTH, _DAY))
]
_SERIAL = re.compile(r"([3-7]\d{4})(?:[.,]\d*)?")  # a spreadsheet's count of days, for 1982 to 2119
_SERIAL_ZERO = date(1899, 12, 30)


def read_dates(texts: Iterable[str], *, decimal_comma: bool = False) -> dict[str, date | None]:
    """The day of each text, or None if it is no date or could be two.

    Whether `03/04/2023` has its day first is settled by the other dates. Failing that it has, if it is
    written with points or comes from a country with decimal commas.
    """
    matches = {text: _YEAR_LAST.fullmatch(text) for text in set(texts)}
    found = [match for match in matches.values() if match]
    day_first, month_first = (any(int(match[at]) > 12 for match in found) for at in (1, 3))
    if not (day_first or month_first):
        day_first = decimal_comma or all(match[2] == "." for match in found)

    def read(text: str) -> date | None:
        if match := _YEAR_FIRST.fullmatch(text):
            return date(*map(int, match.groups()))
        for match in filter(None, (pattern.fullmatch(text) for pattern in _NAMED_MONTH)):
            number = [name.startswith(match["month"].lower()) for name in _MONTHS].index(True) + 1
            return date(_full_year(match["year"]), number, int(match["day"]))
        if match := _SERIAL.fullmatch(text):
            return _SERIAL_ZERO + timedelta(int(match[1]))
        if (match := matches[text]) and (day_first != month_first or int(match[1]) == int(match[3])):
            day, month = (match[1], match[3]) if day_first else (match[3], match[1])
            return date(_full_year(match[4]), int(month), int(day))
        return None

    days = dict.fromkeys(matches)
    for text in days:
        with suppress(ValueError):  # such as month 13
            days[text] = read(text)
    return days


def _full_year(text: str) -> int:
    return int(text) + 2000 * (len(text) == 2)


def read_day(given: str | date) -> date:
    """A day that the user asks for. A year alone means its last day."""
    text = str(given).strip()
    if day := read_dates([text := f"{text}-12-31" if re.fullmatch(r"\d{4}", text) else text])[text]:
        return day
    raise InputError(f"{quoted(given)} is not a date that can be read in one way. Write it as 2023-03-31.")
