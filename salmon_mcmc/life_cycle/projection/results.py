"""From the futures of every rule and world to the tables of a projection, and their files."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from salmon_mcmc.engine.run import Run
from salmon_mcmc.engine.storage.progress import Progress
from salmon_mcmc.life_cycle.advice.results import life_cycle_of
from salmon_mcmc.life_cycle.projection import tables
from salmon_mcmc.life_cycle.projection.plan import CatchRule, Plan
from salmon_mcmc.life_cycle.projection.replicates import Trial
from salmon_mcmc.life_cycle.projection.scoring import Outcome, Scoring, Tally
from salmon_mcmc.life_cycle.projection.stocks import without_feedback
from salmon_mcmc.life_cycle.projection.worlds import FittedWorld
from salmon_mcmc.tables.formats.safe_csv import csv_text, unescape

TABLES = ("projection", "abundance", "performance", "overview")
BY_REPLICATE = {"replicates": tables.replicate_table, "true_states": tables.state_table}
_LABELS = ("world", "rule", "group", "unit", "sea_age")
_EXAMPLES = 3  # single futures on the page


@dataclass(frozen=True, eq=False)
class Results:
    """Every table begins with `world` and `rule`."""

    run: Run
    plan: Plan
    worlds: Sequence[FittedWorld]
    scoring: Scoring
    projection: pd.DataFrame
    abundance: pd.DataFrame
    performance: pd.DataFrame
    overview: pd.DataFrame
    failures: pd.DataFrame
    chances: pd.DataFrame  # by year, of the rows of `performance`
    examples: pd.DataFrame  # the first few futures, as in `replicates.csv`


def _outcomes(world: FittedWorld, trials: Sequence[Trial]) -> Iterator[tuple[CatchRule, int, Outcome]]:
    """With the number of the first future in each."""
    fixed = [rule for rule in world.plan.rules if not rule.has_feedback]
    for futures in world.futures():
        for rule, outcome in zip(fixed, without_feedback(futures, fixed, world.plan.years), strict=True):
            yield rule, futures.first, outcome
    for trial in (trial for trial in trials if trial.world is world):
        for number in range(world.count):
            if (stored := trial.outcome(number)) is not None:
                yield trial.rule, number, stored


def _labelled(table: pd.DataFrame, world: FittedWorld, rule: CatchRule) -> pd.DataFrame:
    return table.assign(world=world.world.name, rule=rule.name)[["world", "rule", *table]]


def _append(table: pd.DataFrame, path: Path) -> None:
    text = csv_text(table)
    with path.open("a", encoding="utf-8", newline="") as file:
        file.write(text.partition("\n")[2] if file.tell() else text)


def read_rows(path: Path) -> pd.DataFrame:
    """One of the tables `BY_REPLICATE`."""
    return pd.read_csv(path, converters=dict.fromkeys(_LABELS, unescape))


def results_of(
    run: Run,
    worlds: Sequence[FittedWorld],
    trials: Sequence[Trial],
    folder: Path,
    show: Callable[[Progress], None],
) -> Results:
    """Runs the rules without feedback, and reads the others' replicates.

    With feedback, the tables `BY_REPLICATE` go straight to the `folder`, since they grow with the replicates.
    """
    plan, data = worlds[0].plan, life_cycle_of(run).data
    quotas = [
        index
        for index, quota in enumerate(data.quotas)
        if any(
            rule.tonnes[index] or quota.name in rule.advised_quotas or rule.function for rule in plan.rules
        )
    ]
    scoring, parts = Scoring(data, plan.years, quotas), defaultdict(list)
    done, total = 0, len(plan.rules) * sum(world.count for world in worlds)
    for world in worlds:
        tallies = {rule.name: Tally(scoring, world.count, len(plan.rules)) for rule in plan.rules}
        for rule, first, outcome in _outcomes(world, trials):
            if (wanted := _EXAMPLES - int(tallies[rule.name].sizes.sum())) > 0:
                few = tables.replicate_table(scoring, first, Outcome._make(each[:wanted] for each in outcome))
                parts["examples"].append(_labelled(few, world, rule))
            tallies[rule.name].add(first, outcome)
            for name, table_of in BY_REPLICATE.items() if plan.has_feedback else ():
                _append(_labelled(table_of(scoring, first, outcome), world, rule), folder / f"{name}.csv")
            show(Progress("projecting", (done := done + len(outcome.eggs)) / total, 0))
        for rule in plan.rules:
            tally = tallies.pop(rule.name)
            made = {
                "projection": tables.projection_table(scoring, tally),
                "abundance": tables.abundance_table(scoring, tally),
                "performance": tables.performance_table(scoring, tally),
                "overview": tables.overview_table(scoring, tally, rule.refits * (plan.years - 1)),
                "chances": tables.chance_table(scoring, tally),
            }
            for name, table in made.items():
                parts[name].append(_labelled(table, world, rule))
    failed = [
        (trial.world.world.name, trial.rule.name, number + 1, np.nan if year is None else year, error)
        for trial in trials
        for number, (year, error) in sorted(trial.failures.items())
    ]
    failures = pd.DataFrame(failed, columns=["world", "rule", "replicate", "year", "error"])
    joined = {name: pd.concat(own, ignore_index=True) for name, own in parts.items()}
    return Results(run, plan, worlds, scoring, failures=failures.astype({"year": "Int64"}), **joined)
