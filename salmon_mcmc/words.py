"""How a number, a span of years or a list of names is written in a sentence."""

import math
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import SupportsInt

_MOST_NAMES = 4


def percent(probability: float, decimals: int = 0) -> str:
    """Rounded down, so that a chance which misses a rule never seems to reach it."""
    scale = 10 ** (decimals + 2)
    return f"{math.floor(round(probability * scale, 6)) / scale:.{decimals}%}"


def how_often(probability: float) -> str:
    """A chance to one decimal, which never reads as none at all."""
    return percent(probability, 1) if probability >= 0.001 else "under 0.1%"


def in_tonnes(tonnes: float) -> str:
    return f"{tonnes:,.12g} t"


def significant(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def amount(value: float, digits: int = 3) -> str:
    """Fish or eggs to so many significant digits, such as 0.5, 1,270 or 3.4 million."""
    value = significant(value, digits)
    return f"{value / 1e6:g} million" if 1e6 <= value < 1e9 else f"{value:,.12g}"


def signed(value: float, layout: str = ".2f") -> str:
    return f"{value:+z{layout}}".replace("-", "−")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{max(1, round(seconds))} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def joined(names: Sequence[str]) -> str:
    """Semicolons keep names apart that have commas of their own."""
    mark = "; " if any(", " in name for name in names) else ", "
    return " and ".join(filter(None, [mark.join(names[:-1]), *names[-1:]]))


def some(names: Sequence[str], most: int = _MOST_NAMES) -> str:
    """The first few, and the number of the others."""
    if len(names) <= most:
        return joined(names)
    return joined([*names[: most - 1], f"{len(names) - most + 1} more"])


def listed(items: Iterable[object], most: int = 8) -> str:
    """Codes or values in a message, with commas alone."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def year_span(years: Sequence[int], dash: str = "–") -> str:
    return f"{min(years)}" if min(years) == max(years) else f"{min(years)}{dash}{max(years)}"


def _spans(years: Iterable[SupportsInt], dash: str) -> list[str]:
    runs = groupby(enumerate(sorted(set(map(int, years)))), lambda pair: pair[1] - pair[0])
    return [year_span([year for _, year in run], dash) for _, run in runs]


def years_listed(years: Iterable[SupportsInt]) -> str:
    """For a sentence, such as 2019 and 2021–2023."""
    return joined(_spans(years, "–"))


def year_ranges(years: Iterable[SupportsInt]) -> str:
    """For a message on input, such as 1971-1975, 1990."""
    return listed(_spans(years, "-"))
