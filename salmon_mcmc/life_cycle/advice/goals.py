"""The targets of the advice, as the kernel takes them."""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from salmon_kernels.life_cycle.advice.risk import EGGS, EGGS_OF_RETURNS, RETURNS, SPAWNERS, Goals
from salmon_mcmc.life_cycle.advice.seasons import Reach
from salmon_mcmc.life_cycle.advice.targets import AGE_CLASSES, AdviceTarget, advised_groups, counted_units
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.parts.maths import floats, integers

_MEASURES = {
    ("eggs", "spawners"): EGGS,
    ("fish", "spawners"): SPAWNERS,
    ("fish", "returns"): RETURNS,
    ("eggs", "returns"): EGGS_OF_RETURNS,
}


def _needed(
    data: Dataset, targets: Sequence[AdviceTarget], years: int, seasons: int | None
) -> list[list[bool]]:
    """By year and part. A rule for several together asks only for those that its quota reaches, if any."""
    reach = {quota.name: Reach(data, quota, years, seasons) for quota in data.quotas}
    rows: list[list[bool]] = [[] for _ in range(years)]
    for target in targets:
        for year, row in enumerate(rows, int(data.years[-1]) + 1):
            votes = reach[target.quota].votes(year, target.objectives) if target.quota else []
            row += votes if any(votes) else [True] * len(target.objectives)
    return rows


def goals_of(data: Dataset, targets: Sequence[AdviceTarget], years: int, seasons: int | None) -> Goals:
    """The first groups are the `advised_groups`, and the rest those parts of them that a sum counts."""
    objectives = list(dict.fromkeys(objective for target in targets for objective in target.objectives))
    members = [counted_units(data, objective) for objective in objectives]
    groups = [data.groups[group] for group in advised_groups(data)]
    groups += [units for units in dict.fromkeys(members) if units not in groups]
    counted = [_MEASURES[objective.measure, objective.stage] for objective in objectives]
    measures = sorted({EGGS, *counted})
    return Goals(
        first_member=integers(accumulate(map(len, groups), initial=0)),
        members=integers(unit for group in groups for unit in group),
        group=integers(map(groups.index, members)),
        measures=integers(measures),
        measure=integers(map(measures.index, counted)),
        sea_age=integers(AGE_CLASSES.index(objective.sea_age) for objective in objectives),
        value=floats([objective.value for objective in objectives]),
        first_part=integers(accumulate((len(target.objectives) for target in targets), initial=0)),
        parts=integers(objectives.index(objective) for target in targets for objective in target.objectives),
        needed=np.array(_needed(data, targets, years, seasons), dtype=bool),
    )
