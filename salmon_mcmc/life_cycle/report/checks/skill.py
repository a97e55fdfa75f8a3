"""Who forecast best, in words, tables and a plot."""

from collections.abc import Callable, Iterator, Mapping

import pandas as pd

from salmon_mcmc.life_cycle.checks.results import Check
from salmon_mcmc.life_cycle.checks.skill.differences import ALL_YEARS, FEWEST_YEARS
from salmon_mcmc.life_cycle.checks.skill.scores import NO_DATA, SUMS, UNITS, ZERO
from salmon_mcmc.life_cycle.checks.skill.simple import FIVE_YEAR_MEAN, LAST_VALUE, TEN_YEAR_SHARE, TIME_SERIES
from salmon_mcmc.life_cycle.checks.skill.tables import HIERARCHICAL, PRESETS, PUBLISHED
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.pages.blocks import Block, Finding, Heading, Section, Table
from salmon_mcmc.pages.figure import Axis, Figure, Guide, Points, Tone
from salmon_mcmc.words import counted, joined, listed, signed, years_listed

IN_WORDS = {
    LAST_VALUE: "the last value",
    FIVE_YEAR_MEAN: "the mean of the last five years",
    TIME_SERIES: "a time series model",
    TEN_YEAR_SHARE: "the share of the last ten years",
    **{preset: f"the {preset} model" for preset in PRESETS},
}
WORSE, UNCLEAR, BETTER = "worse than", "not clearly better or worse than", "better than"


def findings(check: Check, data: Dataset) -> Iterator[Finding]:
    for preset in check.table["forecaster"].unique():
        if preset in PRESETS:
            yield from against_rivals(check.tables["skill_differences"], preset)
    if check.tables["skill_decisions"].empty:
        detail = (
            "That needs an objective on spawners, and a year with the returns of both sea ages in its stock."
        )
        yield Finding("No chance or surplus could be scored.", detail)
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


def verdicts(differences: pd.DataFrame, score: str, forecaster: str) -> pd.DataFrame:
    """By rival, the forecaster's difference over all years ahead, and its `verdict`."""
    rows = differences[(differences["score"] == score) & (differences["years_ahead"] == ALL_YEARS)]
    rows = rows[rows["forecaster"] == forecaster].set_index("rival")
    cases = [(rows["lower"] > 0, WORSE), (rows["upper"] < 0, BETTER)]
    return rows.assign(verdict=pd.Series(UNCLEAR, rows.index).case_when(cases))


def _clauses(rows: pd.DataFrame) -> str:
    rivals = {how: rows.index[rows["verdict"] == how] for how in (WORSE, BETTER, UNCLEAR)}
    return ", and ".join(
        f"{how} {joined([IN_WORDS[name] for name in names])}" for how, names in rivals.items() if len(names)
    )


def _figures(rows: pd.DataFrame, score: str) -> str:
    own = f"Its {score} is {rows['own_score'].iloc[0]:.3f}: lower is better."
    if rows["lower"].isna().any():
        others = joined(
            [f"{mean:.3f} for {IN_WORDS[str(name)]}" for name, mean in rows["rival_score"].items()]
        )
        return f"{own} It is {others}, but fewer than {FEWEST_YEARS} years cannot rule out luck."
    gaps = [
        "{} ({} to {}) from {}".format(*(signed(value, ".3f") for value in values), IN_WORDS[name])
        for name, *values in rows[["difference", "lower", "upper"]].itertuples()
    ]
    return f"{own} With 90% intervals, it differs by {joined(gaps)}."


def _tone(rows: pd.DataFrame) -> Tone:
    found = set(rows["verdict"])
    return "warning" if WORSE in found else "good" if BETTER in found else "neutral"


def against_rivals(differences: pd.DataFrame, preset: str) -> Iterator[Finding]:
    """How a preset's returns and chances did against those of the forecasters that follow it."""
    units, sums, chances = (
        verdicts(differences, score, preset) for score in ("crps", "crps_of_sums", "brier")
    )
    if units.empty:
        return
    clauses, detail, tone = _clauses(units), _figures(units, "CRPS over the units"), _tone(units)
    if tone != "warning" and _tone(sums) == "warning":
        clauses += f", but their sums by complex {_clauses(sums[sums['verdict'] == WORSE])}"
        tone = "warning"
    if tone == "warning" and preset == PUBLISHED and HIERARCHICAL not in set(differences["forecaster"]):
        detail += f" Try `--set model.preset={HIERARCHICAL}`: `salmon-mcmc skill` scores both presets."
    yield Finding(f"On these data the {preset} model forecast returns {clauses}.", detail, tone)
    if not chances.empty:
        headline = f"Its chances of reaching the objectives were {_clauses(chances)}."
        yield Finding(headline, _figures(chances, "Brier score"), _tone(chances))


def _by_years_ahead(scores: pd.DataFrame, keys: list[str], layouts: Mapping[str, str]) -> pd.DataFrame:
    """A row for each combination of the keys, whose cells list the years ahead."""

    def listing(layout: str) -> Callable[[pd.Series], str]:
        return lambda values: ", ".join("–" if pd.isna(value) else format(value, layout) for value in values)

    cells = {column: listing(layout) for column, layout in layouts.items()}
    return scores.groupby(keys, sort=False).agg(cells).reset_index()


def _years_ahead(scores: pd.DataFrame) -> str:
    return f"at years {', '.join(map(str, scores['years_ahead'].unique()))}"


def side_by_side(scores: pd.DataFrame, of: str = "Returns") -> pd.DataFrame:
    """The table of `ranking` for people."""
    named = scores.assign(level=scores["level"].map({UNITS: "Units", SUMS: "Sums by complex"}))
    table = _by_years_ahead(
        named, ["level", "forecaster"], {"mase": ".2f", "crps": ".3f", "coverage_90": ".0%"}
    )
    headings = [f"{of} of", "Forecaster", f"MASE {_years_ahead(scores)}", "CRPS", "In 90% interval"]
    return table.set_axis(headings, axis=1)


def decisions_side_by_side(scores: pd.DataFrame) -> pd.DataFrame:
    """The table of `decision_scores` for people."""
    layouts = {"brier": ".3f", "mean_probability": ".0%", "frequency": ".0%", "surplus_met": ".0%"}
    headings = ["Forecaster", f"Brier {_years_ahead(scores)}", "Mean chance", "Came true", "Surpluses borne"]
    return _by_years_ahead(scores, ["forecaster"], layouts).set_axis(headings, axis=1)


def decision_blocks(scores: pd.DataFrame, reliability: pd.DataFrame) -> list[Block]:
    if scores.empty:
        return []
    shares = (0.0, 1.0)
    return [
        Heading("Did the chances come true?"),
        "Each chance is that a stock's observed run would reach its objective with no home catch. The Brier "
        "score is the mean squared error of those chances, so lower is better. A surplus is the kill that "
        "leaves a 75% chance, so the runs should have borne three in four.",
        Table("Past chances and surpluses", decisions_side_by_side(scores)),
        Figure(
            "Reliability of the chances",
            reliability,
            x="mean_probability",
            layers=[Points("frequency", interval=("lower", "upper"))],
            caption="Each point is a class of chances, one to three years ahead, with a 90% interval. Above "
            "the line a forecaster was too gloomy, and below it too hopeful.",
            x_axis=Axis("Chance given", percent=True, limits=shares),
            y_axis=Axis("Came true", percent=True, limits=shares),
            guides=[Guide("diagonal")],
            panels="forecaster",
            panels_across=3,
        ),
    ]


def section(check: Check) -> Section:
    """All that `skill` found."""
    blocks: list[Block] = [
        *check.conclusions,
        *decision_blocks(check.tables["skill_decisions"], check.tables["skill_reliability"]),
        Heading("Returns and eggs"),
        "A MASE under 1 means smaller errors, on the log scale, than repeating the last observed value. CRPS "
        "also scores the width of a forecast, and lower is better.",
        Table("Returns by sea age", side_by_side(check.table)),
    ]
    if len(eggs := check.tables["skill_eggs"]):
        blocks.append(Table("Returning eggs of both sea ages", side_by_side(eggs, "Eggs")))
    return Section(f"Forecasts of the last {counted(check.settings['peels'], 'year')}", blocks)
