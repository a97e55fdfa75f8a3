"""Who forecast best, in words and as a table for people."""

import pandas as pd

from salmon_mcmc.life_cycle.advice.verdicts import joined
from salmon_mcmc.life_cycle.checks.skill.scores import SUMS, UNITS
from salmon_mcmc.life_cycle.checks.skill.simple import IN_WORDS
from salmon_mcmc.pages.blocks import Finding

PUBLISHED, HIERARCHICAL = PRESETS = ("published", "hierarchical")

_TIE = 0.02  # scores that differ by a smaller share are called alike


def _mean_crps(scores: pd.DataFrame, level: str) -> pd.Series:
    """By forecaster, over all its forecasts."""
    rows = scores[scores["level"] == level].set_index("forecaster")
    sums = (
        rows[["forecasts"]].assign(crps=rows["crps"] * rows["forecasts"]).groupby(level=0, sort=False).sum()
    )
    return sums["crps"] / sums["forecasts"]


def against_simple(scores: pd.DataFrame, preset: str) -> list[Finding]:
    """How a preset did against the simple forecasters, from the table of `ranking`."""
    if scores.empty:
        return []
    units, sums = _mean_crps(scores, UNITS), _mean_crps(scores, SUMS)
    own = units[preset]
    better = [words for name, words in IN_WORDS.items() if own < (1 - _TIE) * units[name]]
    worse = [words for name, words in IN_WORDS.items() if own > (1 + _TIE) * units[name]]
    alike = [words for words in IN_WORDS.values() if words not in better + worse]
    how = {"worse than": worse, "about as well as": alike, "better than": better}
    clauses = ", and ".join(f"{manner} {joined(rivals)}" for manner, rivals in how.items() if rivals)
    others = joined([f"{units[name]:.3f} for {words}" for name, words in IN_WORDS.items()])
    detail = (
        f"Its CRPS over the units is {own:.3f}, against {others}: lower is better. On the sums by complex it "
        f"is {sums[preset]:.3f}, against {sums[list(IN_WORDS)].min():.3f} for the best of those."
    )
    loses = bool(worse)
    if not loses and sums[preset] > (1 + _TIE) * sums[list(IN_WORDS)].min():
        loses, clauses = True, f"{clauses}, but their sums by complex worse than the best of those"
    if loses and preset == PUBLISHED and HIERARCHICAL not in units:
        detail += f" Try `--set model.preset={HIERARCHICAL}`: `salmon-mcmc skill` scores both presets."
    headline = f"On these data the {preset} model forecast returns {clauses}."
    return [Finding(headline, detail, "warning" if loses else "good")]


def side_by_side(scores: pd.DataFrame) -> pd.DataFrame:
    """The table of `ranking` with a row for each forecaster, whose cells list the years ahead."""
    ahead = ", ".join(map(str, scores["years_ahead"].unique()))
    layouts = {"mase": ("MASE", ".2f"), "crps": ("CRPS", ".3f"), "coverage_90": ("In 90% interval", ".0%")}
    rows = [
        [
            "Units" if level == UNITS else "Sums by complex",
            forecaster,
            *(
                ", ".join("–" if pd.isna(value) else format(value, layout) for value in own[score])
                for score, (_, layout) in layouts.items()
            ),
        ]
        for (level, forecaster), own in scores.groupby(["level", "forecaster"], sort=False)
    ]
    titles = [title for title, _ in layouts.values()]
    return pd.DataFrame(rows, columns=["Returns of", "Forecaster", f"MASE at years {ahead}", *titles[1:]])
