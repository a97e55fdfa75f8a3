"""Tables and numbers for the results page."""

import math
from collections.abc import Iterable, Sequence


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Short rows are filled with empty cells."""
    lines = [header, ["---"] * len(header), *([*row, *[""] * (len(header) - len(row))] for row in rows)]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def number(value: float | None) -> str:
    """To three significant digits, with no exponent."""
    if value is None or not math.isfinite(value):
        return "∞"
    rounded = float(f"{value:.3g}")
    decimals = max(0, 2 - math.floor(math.log10(abs(rounded)))) if rounded else 0
    return f"{rounded:,.{decimals}f}"


def absent_note(names: Sequence[str]) -> str:
    return "".join(f"\n\n`{name}` was skipped: its data are not here (see `--shared`)." for name in names)
