"""Reading numbers, whichever marks they use for decimals and thousands.

Most cells can be read in one way only. `1,234` and `1.234` cannot: they are settled by what the column holds,
then by the other cells of the column, then by those of the file, and are refused if none of that helps.
"""

import math
import re
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from salmon_mcmc.tables.findings import quoted
from salmon_mcmc.tables.grid import StoredNumber
from salmon_mcmc.tables.precision import DIGITS
from salmon_mcmc.tables.schema import Column

MISSING_MARKS = frozenset(
    (
        *("", "na", "n/a", "n.a.", "n.a", "<na>", "nan", "null", "none", "nd", "n.d.", "n/d", "missing"),
        *("no data", "\\n", "?", "_", ".", "..", "...", "…", "-", "--", "---", "–", "—", "−"),
        *("#n/a", "#na", "#n/d", "#nv", "#i/t", "#saknas!", "#puuttuu!", "#н/д"),  # Excel's, by language
    )
)
_OTHER_MARK = {".": ",", ",": "."}
_NUMBER = re.compile(
    r"(?P<sign>[+-]?)(?P<digits>[\d.,][\d.,' ]{0,400}?)(?P<power>[eE][+-]?\d{1,4})? ?(?P<percent>%?)",
    re.ASCII,
)
_WITH_DECIMAL = {
    mark: re.compile(rf"(\d*|[1-9]\d{{0,2}}([{other}' ])\d{{3}}(\2\d{{3}})*)([{mark}]\d*)?")
    for mark, other in _OTHER_MARK.items()
}
_PLAIN_MARKS = str.maketrans({"−": "-", "–": "-", "’": "'"})


class Unreadable(ValueError):
    """Why a cell is not a number, as the end of a sentence."""


def is_missing(text: str) -> bool:
    return text.casefold() in MISSING_MARKS


@dataclass(frozen=True, slots=True)
class Written:
    """A number as it is written: its value for each decimal mark that it could have."""

    readings: Mapping[str, float]
    digits: str = ""  # with their marks; nothing for a number that was stored as one
    percent: bool = False

    @property
    def ambiguous(self) -> bool:
        return len(self.readings) > 1 and self.readings["."] != self.readings[","]


def parse(text: str) -> Written | None:
    """The ways to read a cell, or None if it is no number."""
    if isinstance(text, StoredNumber):
        return Written(dict.fromkeys(".,", float(text.rstrip("%"))), percent=text.endswith("%"))
    if text.isascii() and text.isdigit() and len(text) < 16:  # as most are
        return Written(dict.fromkeys(".,", float(text)), text)
    if not text.isascii():
        if any(unicodedata.category(character) == "No" for character in text):
            return None  # a footnote mark such as ² must not become a digit
        text = unicodedata.normalize("NFKC", text).translate(_PLAIN_MARKS)
    match = _NUMBER.fullmatch(text)
    if not match or not (digits := match["digits"]).strip(".,' "):
        return None
    readings = {}
    for mark, pattern in _WITH_DECIMAL.items():
        if pattern.fullmatch(digits) and not (match["power"] and _OTHER_MARK[mark] in digits):
            plain = digits.replace(_OTHER_MARK[mark], "").replace("'", "").replace(" ", "").replace(mark, ".")
            readings[mark] = float(match["sign"] + plain + (match["power"] or ""))
    return Written(readings, digits, bool(match["percent"])) if readings else None


def decimal_marks(numbers: Collection[Written]) -> set[str]:
    """The decimal marks that these numbers prove to be in use."""
    return {mark for number in numbers if len(number.readings) == 1 for mark in number.readings}


def _implied_by_format(numbers: Collection[Written]) -> set[str]:
    """The decimal mark of a column such as `30`, `20,410`, `7,125`.

    A format with three decimals would show `30,000`, and a free one `20,41`. So this comma marks thousands.
    """
    whole = [number.digits for number in numbers if number.digits.isdigit()]
    if not whole or any(len(digits) > 3 for digits in whole):
        return set()
    return {_OTHER_MARK[n.digits[-4]] for n in numbers if n.ambiguous and n.digits.endswith("0")}


def implied_by_whole_numbers(numbers: Collection[Written]) -> set[str]:
    """Among whole numbers, the mark of `1.999` is for thousands, and so is that of `2.000`."""
    return {_OTHER_MARK[n.digits[-4]] for n in numbers if n.ambiguous and not n.digits.endswith("000")}


def decimal_mark(numbers: Collection[Written], in_file: set[str], separator: str | None) -> str | None:
    """The decimal mark of a column of amounts, or None if that cannot be told."""
    marks = decimal_marks(numbers) or in_file or _implied_by_format(numbers)
    if not marks and separator == "," and not any("," in number.digits for number in numbers):
        return "."  # standard CSV
    return next(iter(marks)) if len(marks) == 1 else None


def value_of(text: str, number: Written | None, column: Column, mark: str | None, percent: bool) -> float:
    """The value of a cell that is not missing. `percent` says that the whole column is in per cent."""
    if number is None and text.startswith("="):
        raise uncalculated(text)
    if number is None:
        raise Unreadable(f"{quoted(text)} is not a number.{_hint(text)}")
    if number.percent and column.kind != "ratio":
        raise Unreadable(f"{quoted(text)} is a percentage, which {column.name} cannot be.")
    if not number.ambiguous:
        value = next(iter(number.readings.values()))
    elif column.kind == "integer":
        value = _whole_reading(text, number, column, mark)
    elif column.kind != "amount":
        value = number.readings[number.digits[-4]]
    elif mark:
        value = number.readings[mark]
    else:
        raise _ambiguity(text, number)
    if number.percent or percent:
        value /= 100
    if not math.isfinite(value):
        raise Unreadable(f"{quoted(text)} is not a finite number.")
    if column.kind == "integer" and (value != round(value) or abs(value) > 2**53):
        raise Unreadable(f"{quoted(text)} is not a whole number.")
    return float(f"{value:.{DIGITS}g}") + 0.0


def _whole_reading(text: str, number: Written, column: Column, mark: str | None) -> float:
    if not number.digits.endswith("000"):
        return max(number.readings.values(), key=abs)
    if mark is None:
        raise _ambiguity(text, number)
    return number.readings[mark]


def within_bounds(text: str, value: float, column: Column) -> float:
    """The value of the text, which is refused unless the column allows it."""
    if value not in column.bounds:
        slip = column.kind == "ratio" and value > 1 and value / 100 in column.bounds
        hint = f" If it is a percentage, write {value / 100:g} or {value:g}%." if slip else ""
        raise Unreadable(f"{quoted(text)} is out of range: it must be {column.bounds}.{hint}")
    return value


def _ambiguity(text: str, number: Written) -> Unreadable:
    small, large = sorted(number.readings.values(), key=abs)
    return Unreadable(
        f"{quoted(text)} is ambiguous: its mark may stand for decimals or for thousands, and the rest of the "
        f"file does not settle it. Write {large:.0f} or {small:.4f}."
    )


def uncalculated(text: str) -> Unreadable:
    return Unreadable(
        f"{quoted(text)} is a formula without a saved result. Open the file in a spreadsheet, recalculate it "
        "(Ctrl+Alt+F9 in Excel, Ctrl+Shift+F9 in LibreOffice) and save it again."
    )


def _hint(text: str) -> str:
    if text.startswith("##"):
        return " The spreadsheet column was too narrow when it was saved."
    if text.startswith("#"):
        return " It is a spreadsheet error: mend the formula, or empty the cell if the value is unknown."
    if re.match(r"\d{1,4}[-/.]\w{1,4}[-/.]\d{1,4}\b|\d{1,2}[-. ]+[A-Za-z]{3}$|[A-Za-z]{3}[-.]\d\d$", text):
        return " A spreadsheet may have turned it into a date."
    return ""


def habit(number: Written, value: float) -> str | None:
    """What was inferred in reading a number as `value`, unless it is in the standard form."""
    if number.percent:
        return "percentages read as proportions"
    digits = number.digits
    if not digits.strip("0123456789.") and (not digits or number.readings.get(".") == value):
        return None
    if "," in digits and ("." not in number.readings or (number.ambiguous and number.readings["."] != value)):
        return "commas read as decimal marks"
    return "thousands marks dropped" if number.ambiguous or digits.count(".") != 1 or " " in digits else None
