"""How far each unit's estimates moved between two fits, beside the inputs that changed."""

import numpy as np
import pandas as pd

from salmon_mcmc.engine.run import Run
from salmon_mcmc.life_cycle.checks.wording import signed
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.exchange.differences import SETTINGS, summary_lines
from salmon_mcmc.pages.blocks import Finding

NOUNS = {"returns_1SW": "1SW returns", "returns_2SW": "2SW returns", "pfa": "PFA", "eggs": "eggs"}
COLUMNS = ["quantity", "unit", "year", "before", "after", "change", "mcse", "beyond_error"]

_KEYS = COLUMNS[:3]
_SPREAD_90 = 3.29  # standard deviations from the 5th to the 95th percentile
_MEDIAN_ERROR = 1.253  # of a normal sample's median, over that of its mean
_CLEAR_ERRORS = 4.5  # Among thousands of estimates, chance alone seldom moves one so far.
_LEAST_CHANGE = 0.005
_MOST_UNITS = 4  # of those whose inputs changed, and again of the others


def _medians(run: Run) -> pd.DataFrame:
    """With the Monte Carlo error of each one's logarithm. Less than one fish or egg is none."""
    parts = []
    for name in ("returns", "pfa", "eggs"):
        table = run.summary(name)
        table = table[table["q50"] >= 1]
        spread = np.log(table["q95"] / table["q5"].clip(lower=1e-9)) / _SPREAD_90
        quantity = f"{name}_" + table["sea_age"] if "sea_age" in table else name
        error = (_MEDIAN_ERROR * spread / np.sqrt(table["ess_bulk"])).fillna(0)
        parts.append(table.assign(quantity=quantity, error=error)[[*_KEYS, "q50", "error"]])
    return pd.concat(parts)


def revisions(old: Run, new: Run) -> pd.DataFrame:
    """The posterior medians of every unit and year that both have, with the largest revision first."""
    both = _medians(old).merge(_medians(new), on=_KEYS, suffixes=("_old", "_new"))
    table = both.rename(columns={"q50_old": "before", "q50_new": "after"})
    ratio = table["after"] / table["before"]
    size, error = np.log(ratio).abs(), np.hypot(table["error_old"], table["error_new"])
    table = table.assign(
        change=ratio - 1, mcse=ratio * error, beyond_error=size > (_CLEAR_ERRORS * error).clip(_LEAST_CHANGE)
    )
    return table.iloc[np.argsort(-size.to_numpy(), kind="stable")][COLUMNS].reset_index(drop=True)


def revised_inputs(changes: pd.DataFrame, old: Dataset, new: Dataset) -> dict[str, str]:
    """By unit, in words: what `diff` finds in its own inputs for the years that both data sets have."""
    shared_years = np.intersect1d(old.years, new.years)
    own = changes[
        (changes["year"].isna() | changes["year"].isin(shared_years)) & (changes["measure"] != "name")
    ]
    return {
        str(unit): "; ".join(summary_lines(rows.assign(unit="")))
        for unit, rows in own[own["unit"].isin(set(old.units) & set(new.units))].groupby("unit", sort=False)
    }


def amount(value: float) -> str:
    """To three digits."""
    return f"{value / 1e6:,.3g} million" if 1e6 <= value < 1e9 else f"{float(f'{value:.3g}'):,.12g}"


def on_revisions(table: pd.DataFrame, inputs: dict[str, str], data: Dataset) -> list[Finding]:
    """The units whose own inputs were revised come first, lest the effects of a new year hide them."""
    if table.empty:
        return [Finding("No estimate can be compared.", "The fits have no unit and year in common.")]
    clear = table[table["beyond_error"]]
    by_size = list(dict.fromkeys([*clear["unit"], *inputs]))
    changed, others = ([unit for unit in by_size if (unit in inputs) == side] for side in (True, False))
    findings = []
    for unit in [*changed[:_MOST_UNITS], *others[:_MOST_UNITS]]:
        cause = (
            f"Its inputs: {inputs[unit]}."
            if unit in inputs
            else "Its own inputs for these years are the same."
        )
        largest = list(clear[clear["unit"] == unit].drop_duplicates("quantity").itertuples())
        if not largest:
            findings.append(Finding(f"{data.name_of(unit)}: no revision beyond Monte Carlo error.", cause))
            continue
        first, *rest = (
            f"{NOUNS[row.quantity]} of {row.year} {signed(row.change, ',.0%')}" for row in largest
        )
        headline = (
            f"{data.name_of(unit)}: {first}, from {amount(largest[0].before)} to {amount(largest[0].after)}."
        )
        findings.append(Finding(headline, f"Also {', '.join(rest)}. {cause}" if rest else cause))
    if clear.empty:
        return [Finding("No estimate of any unit and year is revised beyond Monte Carlo error.", tone="good")]
    if more := len(by_size) - len(findings):
        findings.append(Finding(f"{more} more unit{'s are' if more > 1 else ' is'} revised too."))
    return findings


def on_inputs(changes: pd.DataFrame, old: Dataset, new: Dataset) -> Finding:
    """Settings and revised values in full. What comes with a year that only one of them has is just named."""
    if changes.empty:
        return Finding("The inputs and settings are the same.")
    own_years = np.setxor1d(old.years, new.years)
    with_year = changes["year"].isin(own_years) & (changes["change"] != "changed")
    spans = (changes["table"] == SETTINGS) & (changes["column"] == "years")
    rest = changes[~with_year & ~spans]
    sentences = [f"{line}." for line in summary_lines(rest)]
    ending = f"{len(rest):,} other value{'s' * (len(rest) != 1)}"
    if spans.any():
        before, after = changes.loc[spans, ["old", "new"]].iloc[0]
        return Finding(
            f"Inputs: the years {before} become {after}, and {ending} changed.", " ".join(sentences)
        )
    return Finding(f"Inputs: {ending.replace(' other', '')} changed.", " ".join(sentences))
