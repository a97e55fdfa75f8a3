"""Numbers and tables as the checks write them."""

from collections.abc import Mapping

import pandas as pd

from salmon_mcmc.life_cycle.data.dataset import SEA_AGES
from salmon_mcmc.pages.blocks import Columns


def _p_value_cell(p_value: float) -> str:
    return "< 0.001" if p_value < 0.001 else f"{p_value:.3f}"


P_VALUES: Columns = {
    "p_value": ("p", _p_value_cell),
    "adjusted_p_value": ("p, allowing for all tests", _p_value_cell),
}
QUANTITIES = {
    "pfa": "Pre-fishery abundance",
    **{f"returns_{age}": f"{age} returns" for age in SEA_AGES},
    "eggs": "Eggs",
}


def p_value_text(p_value: float) -> str:
    """What follows the letter p."""
    return "< 0.001" if p_value < 0.001 else f"= {p_value:.2g}"


def flag_tones(flags: Mapping[str, pd.Series]) -> pd.DataFrame:
    """For a report's table: marks, under each of these headings, the rows that are flagged."""
    return pd.DataFrame(flags).map({True: "warning", False: "neutral"}.get)


def named(table: pd.DataFrame, names: Mapping[str, str] = QUANTITIES) -> pd.DataFrame:
    """The table with its quantities as people call them."""
    return table.assign(quantity=table["quantity"].map(names))
