"""How far each unit's estimates moved between two fits, beside the inputs that changed."""

import numpy as np
import pandas as pd

from salmon_mcmc.engine.run import Run
from salmon_mcmc.life_cycle.advice.results import life_cycle_of
from salmon_mcmc.life_cycle.checks.wording import signed
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.exchange.differences import SETTINGS, diff, summary_lines
from salmon_mcmc.pages.blocks import Finding
from salmon_mcmc.tables.findings import counted

NOUNS = {"returns_1SW": "1SW returns", "returns_2SW": "2SW returns", "pfa": "PFA", "eggs": "eggs"}
COLUMNS = ["quantity", "unit", "year", "before", "after", "change", "mcse", "beyond_error"]

_KEYS = COLUMNS[:3]
_SPREAD_90 = 3.29  # standard deviations from the 5th to the 95th percentile
_MEDIAN_ERROR = 1.253  # of a normal sample's median, over that of its mean
_CLEAR_ERRORS = 4.5  # Among thousands of estimates, chance alone seldom moves one so far.
_LEAST_CHANGE = 0.005
_MOST_UNITS = 4  # of those whose inputs changed, and again of the others


def what_changed(old: Run, new: Run, old_label: str) -> tuple[pd.DataFrame, list[Finding]]:
    """The table of revisions, and what it and the inputs say."""
    before, after = life_cycle_of(old).data, life_cycle_of(new).data
    changes = diff(before, after)
    table, inputs = _revisions(old, new), _revised_inputs(changes, before, after)
    findings = [*_on_revisions(table, inputs, after), _on_inputs(changes, before, after)]
    return table.assign(against=old_label, inputs_changed=table["unit"].isin(inputs)), findings


def _medians(run: Run) -> pd.DataFrame:
    """With the Monte Carlo error of each one's logarithm."""
    parts = []
    for name in ("returns", "pfa", "eggs"):
        table = run.summary(name)
        spread = np.log(table["q95"].clip(lower=1e-9) / table["q5"].clip(lower=1e-9)) / _SPREAD_90
        quantity = f"{name}_" + table["sea_age"] if "sea_age" in table else name
        error = (_MEDIAN_ERROR * spread / np.sqrt(table["ess_bulk"])).fillna(0)
        parts.append(table.assign(quantity=quantity, error=error)[[*_KEYS, "q50", "error"]])
    return pd.concat(parts)


def _revisions(old: Run, new: Run) -> pd.DataFrame:
    """The posterior medians of every unit and year that both have, with the largest revision first."""
    both = _medians(old).merge(_medians(new), on=_KEYS, suffixes=("_old", "_new"))
    table = both.rename(columns={"q50_old": "before", "q50_new": "after"})
    table = table[(table["before"] >= 1) | (table["after"] >= 1)]  # Less than one fish or egg is none.
    ratio = table["after"].clip(lower=1) / table["before"].clip(lower=1)
    size, error = np.log(ratio).abs(), np.hypot(table["error_old"], table["error_new"])
    table = table.assign(
        change=ratio - 1, mcse=ratio * error, beyond_error=size > (_CLEAR_ERRORS * error).clip(_LEAST_CHANGE)
    )
    return table.iloc[np.argsort(-size.to_numpy(), kind="stable")][COLUMNS].reset_index(drop=True)


def _revised_inputs(changes: pd.DataFrame, old: Dataset, new: Dataset) -> dict[str, str]:
    """By unit, in words: what `diff` finds in its own inputs for the years that both data sets have."""
    shared = changes["year"].isna() | changes["year"].isin(np.intersect1d(old.years, new.years))
    own = changes[shared & (changes["measure"] != "name") & changes["unit"].isin({*old.units} & {*new.units})]
    by_unit = own.groupby("unit", sort=False)
    return {str(unit): "; ".join(summary_lines(rows.assign(unit=""))) for unit, rows in by_unit}


def amount(value: float) -> str:
    """To three digits."""
    value = float(f"{value:.3g}")
    return f"{value / 1e6:g} million" if 1e6 <= value < 1e9 else f"{value:,.12g}"


def _on_revisions(table: pd.DataFrame, inputs: dict[str, str], data: Dataset) -> list[Finding]:
    """The units whose own inputs were revised come first, lest the effects of a new year hide them."""
    if table.empty:
        return [Finding("No estimate can be compared.", "The fits have no unit and year in common.")]
    clear = table[table["beyond_error"]]
    if clear.empty:
        return [Finding("No estimate of any unit and year is revised beyond Monte Carlo error.", tone="good")]
    by_size = list(dict.fromkeys([*clear["unit"], *inputs]))
    changed, others = ([unit for unit in by_size if (unit in inputs) == side] for side in (True, False))
    shown = [*changed[:_MOST_UNITS], *others[:_MOST_UNITS]]
    findings = [_on_unit(data.name_of(one), clear[clear["unit"] == one], inputs.get(one)) for one in shown]
    if more := len(set(clear["unit"]).difference(shown)):
        findings.append(Finding(f"{more} more unit{'s are' if more > 1 else ' is'} revised too."))
    return findings


def _on_unit(name: str, clear: pd.DataFrame, inputs: str | None) -> Finding:
    cause = "Its own inputs for these years are the same." if inputs is None else f"Its inputs: {inputs}."
    largest = list(clear.drop_duplicates("quantity").itertuples())
    if not largest:
        return Finding(f"{name}: no revision beyond Monte Carlo error.", cause)
    first, *rest = (f"{NOUNS[row.quantity]} of {row.year} {signed(row.change, ',.0%')}" for row in largest)
    headline = f"{name}: {first}, from {amount(largest[0].before)} to {amount(largest[0].after)}."
    return Finding(headline, f"Also {', '.join(rest)}. {cause}" if rest else cause)


def _on_inputs(changes: pd.DataFrame, old: Dataset, new: Dataset) -> Finding:
    """Settings and revised values in full. What comes with a year that only one of them has is just named."""
    if changes.empty:
        return Finding("The inputs and settings are the same.")
    own_years = np.setxor1d(old.years, new.years)
    with_year = changes["year"].isin(own_years) & (changes["change"] != "changed")
    spans = (changes["table"] == SETTINGS) & (changes["column"] == "years")
    rest = changes[~with_year & ~spans]
    what = counted(len(rest), "value")
    if spans.any():
        before, after = changes.loc[spans, ["old", "new"]].iloc[0]
        what = f"the years {before} become {after}, and {counted(len(rest), 'other value')}"
    return Finding(f"Inputs: {what} changed.", " ".join(f"{line}." for line in summary_lines(rest)))
