"""How the status, the estimates and the inputs of two fits differ, in words."""

import numpy as np
import pandas as pd

from salmon_mcmc.life_cycle.checks.comparison.revisions import revised_inputs
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.exchange.differences import SETTINGS, diff, summary_lines
from salmon_mcmc.life_cycle.paper.groups import ALL_UNITS
from salmon_mcmc.life_cycle.paper.status import SHORT_STATUS
from salmon_mcmc.pages.blocks import Finding
from salmon_mcmc.words import amount, counted, percent, signed

NOUNS = {"returns_1SW": "1SW returns", "returns_2SW": "2SW returns", "pfa": "PFA", "eggs": "eggs"}
_MOST_UNITS = 4  # of those whose inputs changed, and again of the others
_MOST_NAMED = 6


def class_and_chance(status: str, probability: float) -> str:
    return f"{SHORT_STATUS[status].lower()} ({percent(probability)})"


def _moves(rows: pd.DataFrame, data: Dataset) -> str:
    """The largest moves in the chance of reaching the limit."""
    size = (rows["probability_new"] - rows["probability_old"]).abs()
    moves = [
        f"{data.name_of(row.group)}, {row.sea_age} {row.stage}{f' of {row.year}' if 'year' in rows else ''}: "
        f"{class_and_chance(row.status_old, row.probability_old)} to "
        f"{class_and_chance(row.status_new, row.probability_new)}."
        for row in rows.loc[size.nlargest(_MOST_NAMED).index].itertuples()
    ]
    more = f" And {len(rows) - len(moves)} more: see the table of changes of class."
    return " ".join(moves) + more * (len(rows) > len(moves))


def on_status(old: pd.DataFrame, new: pd.DataFrame, changes: pd.DataFrame, data: Dataset) -> list[Finding]:
    """From two tables of stock status and their `status_changes`."""
    if not (shared := set(old["group"]) & set(new["group"])):
        return []
    first, last = old["year"].max(), new["year"].max()
    when = f"in {last}" if first == last else f"from {first} to {last}"
    latest, clear = changes["latest"].astype(bool), changes["beyond_error"].astype(bool)
    if (moved := changes[latest & clear]).empty:
        headline = f"Stock status {when}: no class changes{' beyond Monte Carlo error' * bool(latest.any())}."
        findings = [Finding(headline, tone="good")]
    else:
        complexes = shared & {*data.complexes, ALL_UNITS} - {*data.units}
        counts = [
            f"{count} of {len(groups)} {nouns[len(groups) > 1]}"
            for groups, nouns in (
                (shared - complexes, ("stock", "stocks")),
                (complexes, ("complex", "complexes")),
            )
            if (count := len(groups.intersection(moved["group"])))
        ]
        headline = f"Stock status {when}: a class changes for {' and '.join(counts)}."
        findings = [Finding(headline, _moves(moved.drop(columns="year"), data), "warning")]
    if len(revised := changes[~latest & clear]):
        classes = f"{len(revised):,} {'class is' if len(revised) == 1 else 'classes are'}"
        findings.append(Finding(f"Status before {last}: {classes} revised.", _moves(revised, data)))
    return findings


def what_changed(revisions: pd.DataFrame, old: Dataset, new: Dataset) -> list[Finding]:
    by_unit = revised_inputs(old, new).groupby("unit", sort=False)
    inputs = {str(unit): "; ".join(summary_lines(rows.assign(unit=""))) for unit, rows in by_unit}
    return [*_on_revisions(revisions, inputs, new), _on_inputs(diff(old, new), old, new)]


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
        return Finding("The data and the model's settings are the same.")
    own_years = np.setxor1d(old.years, new.years)
    with_year = changes["year"].isin(own_years) & (changes["change"] != "changed")
    spans = (changes["table"] == SETTINGS) & (changes["column"] == "years")
    rest = changes[~with_year & ~spans]
    what = counted(len(rest), "value")
    if spans.any():
        before, after = changes.loc[spans, ["old", "new"]].iloc[0]
        what = f"the years {before} become {after}, and {counted(len(rest), 'other value')}"
    return Finding(f"Inputs: {what} changed.", " ".join(f"{line}." for line in summary_lines(rest)))
