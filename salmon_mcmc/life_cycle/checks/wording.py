"""Numbers as the checks write them."""

import pandas as pd


def signed(value: float, layout: str = ".2f") -> str:
    return f"{value:+z{layout}}".replace("-", "−")


def p_value_text(p_value: float) -> str:
    """What follows the letter p."""
    return "< 0.001" if p_value < 0.001 else f"= {p_value:.2g}"


def p_value_cell(p_value: float) -> str:
    return "< 0.001" if p_value < 0.001 else f"{p_value:.3f}"


def flag_tones(flagged: pd.Series, *columns: str) -> pd.DataFrame:
    """For a report's table: marks these columns in the rows that are flagged."""
    return pd.DataFrame(dict.fromkeys(columns, flagged.map({True: "warning", False: "neutral"})))
