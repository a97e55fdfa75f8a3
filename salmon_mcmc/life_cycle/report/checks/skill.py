"""Who forecast best, in words and as a table for people."""

from collections.abc import Callable, Iterator

import pandas as pd

from salmon_mcmc.life_cycle.checks.results import Check
from salmon_mcmc.life_cycle.checks.skill.scores import NO_DATA, SUMS, UNITS, ZERO
from salmon_mcmc.life_cycle.checks.skill.simple import FIVE_YEAR_MEAN, LAST_VALUE, TIME_SERIES
from salmon_mcmc.life_cycle.checks.skill.tables import HIERARCHICAL, PRESETS, PUBLISHED
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.pages.blocks import Finding
from salmon_mcmc.words import counted, joined, listed, years_listed

IN_WORDS = {
    LAST_VALUE: "the last value",
    FIVE_YEAR_MEAN: "the mean of the last five years",
    TIME_SERIES: "a time series model",
}
_TIE = 0.02  # scores that differ by a smaller share are called alike


def findings(check: Check, data: Dataset) -> Iterator[Finding]:
    for preset in check.table["forecaster"].unique():
        if preset in PRESETS:
            yield from against_simple(check.table, preset)
    yield from on_not_scored(check.tables["skill_not_scored"], data)


def on_not_scored(rows: pd.DataFrame, data: Dataset) -> Iterator[Finding]:
    reasons = {
        NO_DATA: ("last_year", "the peel has no returns of that series", "in the peels to"),
        ZERO: ("year", "the return or the last one before it is zero, and scores are of logs", "in"),
    }
    for reason, own in rows.groupby("reason", sort=False):
        column, cause, when = reasons[str(reason)]
        cases = (
            f"{data.name_of(str(unit))} ({joined(sorted(set(its['sea_age'])))}) {when} "
            f"{years_listed(its[column])}"
            for unit, its in own.groupby("unit", sort=False)
        )
        yield Finding(f"Not scored: {counted(len(own), 'forecast')} where {cause}.", f"{listed(cases, 6)}.")


def _mean_crps(scores: pd.DataFrame, level: str) -> pd.Series:
    """By forecaster, over all its forecasts."""
    rows = scores[scores["level"] == level].set_index("forecaster")
    counts = rows["forecasts"]
    return (rows["crps"] * counts).groupby(level=0).sum() / counts.groupby(level=0).sum()


def against_simple(scores: pd.DataFrame, preset: str) -> list[Finding]:
    """How a preset did against the simple forecasters, from the table of `ranking`."""
    if scores.empty:
        return []
    units, sums = _mean_crps(scores, UNITS), _mean_crps(scores, SUMS)
    own, best_sums = units[preset], sums[list(IN_WORDS)].min()
    better = [words for name, words in IN_WORDS.items() if own < (1 - _TIE) * units[name]]
    worse = [words for name, words in IN_WORDS.items() if own > (1 + _TIE) * units[name]]
    alike = [words for words in IN_WORDS.values() if words not in better + worse]
    how = {"worse than": worse, "about as well as": alike, "better than": better}
    clauses = ", and ".join(f"{manner} {joined(rivals)}" for manner, rivals in how.items() if rivals)
    others = joined([f"{units[name]:.3f} for {words}" for name, words in IN_WORDS.items()])
    detail = (
        f"Its CRPS over the units is {own:.3f}, against {others}: lower is better. On the sums by complex it "
        f"is {sums[preset]:.3f}, against {best_sums:.3f} for the best of those."
    )
    loses = bool(worse)
    if not loses and sums[preset] > (1 + _TIE) * best_sums:
        loses, clauses = True, f"{clauses}, but their sums by complex worse than the best of those"
    if loses and preset == PUBLISHED and HIERARCHICAL not in units:
        detail += f" Try `--set model.preset={HIERARCHICAL}`: `salmon-mcmc skill` scores both presets."
    headline = f"On these data the {preset} model forecast returns {clauses}."
    return [Finding(headline, detail, "warning" if loses else "good")]


def side_by_side(scores: pd.DataFrame) -> pd.DataFrame:
    """The table of `ranking` with a row for each forecaster, whose cells list the years ahead."""
    ahead = ", ".join(map(str, scores["years_ahead"].unique()))

    def listing(layout: str) -> Callable[[pd.Series], str]:
        return lambda values: ", ".join("–" if pd.isna(value) else format(value, layout) for value in values)

    levels = scores["level"].map({UNITS: "Units", SUMS: "Sums by complex"})
    cells = {"mase": listing(".2f"), "crps": listing(".3f"), "coverage_90": listing(".0%")}
    table = scores.groupby([levels, "forecaster"], sort=False).agg(cells).reset_index()
    headings = ["Returns of", "Forecaster", f"MASE at years {ahead}", "CRPS", "In 90% interval"]
    return table.set_axis(headings, axis=1)
