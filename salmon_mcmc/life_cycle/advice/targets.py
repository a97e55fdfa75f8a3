"""What advice is given on: each objective, each complex as a sum and together, and each quota's rule."""

from dataclasses import dataclass, replace

from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.dataset import SEA_AGES, Dataset, Objective, Quota
from salmon_mcmc.life_cycle.data.summing import objectives_within, outermost
from salmon_mcmc.life_cycle.parts.facts import RECENT_YEARS
from salmon_mcmc.tables.findings import quoted

AGE_CLASSES = (*SEA_AGES, "total")
AGE_SLICES = {"1SW": slice(0, 1), "2SW": slice(1, 2), "total": slice(0, 2)}


@dataclass(frozen=True)
class AdviceTarget:
    """To meet all of `objectives` in the same year."""

    group: str
    sea_age: str
    scope: str  # "sum" or "together"
    objectives: tuple[Objective, ...]
    quota: str = ""  # the quota whose rule asks for it; none for a row of the advice


def summed_parts(data: Dataset, whole: Objective) -> list[Objective]:
    """The objectives whose sum is that of a complex; none for an objective that was given."""
    if whole.group not in data.unit_complexes or whole in data.objectives:
        return []
    parts = objectives_within(data.objectives, data.groups, data.complexes, whole.group, whole.sea_age)
    return outermost(parts, data.groups)


def counted_units(data: Dataset, objective: Objective) -> tuple[int, ...]:
    """The units whose fish count towards it. A summed objective counts those with an objective above 0."""
    parts = [part for part in summed_parts(data, objective) if part.value > 0] or [objective]
    return tuple(sorted(unit for part in parts for unit in data.groups[part.group]))


def advice_targets(data: Dataset) -> list[AdviceTarget]:
    """The rows of the advice for one option and year."""
    targets = []
    for sea_age in AGE_CLASSES:
        given = {objective.group: objective for objective in data.objectives if objective.sea_age == sea_age}
        targets += [
            AdviceTarget(name, sea_age, "sum", (given[name],)) for name in given if name not in data.complexes
        ]
        for name in data.complexes:
            parts = objectives_within(data.objectives, data.groups, data.complexes, name, sea_age)
            if name not in given and (summed := outermost(parts, data.groups)):
                given[name] = replace(summed[0], group=name, value=sum(part.value for part in summed))
            if name in given:
                targets.append(AdviceTarget(name, sea_age, "sum", (given[name],)))
            if parts:
                targets.append(AdviceTarget(name, sea_age, "together", tuple(parts)))
    return targets


def group_objectives(data: Dataset) -> dict[tuple[str, str], Objective]:
    """By group and sea age, the objectives that are given or summed."""
    sums = (target for target in advice_targets(data) if target.scope == "sum")
    return {(target.group, target.sea_age): target.objectives[0] for target in sums}


def limits_in(data: Dataset, measure: str, stage: str = "spawners") -> dict[tuple[str, str], float]:
    """The values of those `group_objectives` that count this measure at this stage."""
    objectives = group_objectives(data).items()
    return {key: each.value for key, each in objectives if (each.measure, each.stage) == (measure, stage)}


def rule_targets(data: Dataset, quota: Quota) -> list[AdviceTarget]:
    """The targets that must each reach the probability of the quota's rule."""
    if (rule := quota.rule) is None:
        return []
    objectives = group_objectives(data)
    wanted = [(group, sea_age) for group in rule.groups for sea_age in rule.sea_ages]
    for group, sea_age in wanted:
        if (group, sea_age) not in objectives:
            raise InputError(
                f"assessment.toml: the rule of quota {quoted(quota.name)} needs a {sea_age} objective for "
                f"{quoted(group)}. Add one to objectives.csv. Those of its groups stand in for it only "
                "if they do not overlap, are all in eggs or all in fish, and have the same stage."
            )
    if rule.together:
        parts = tuple(objectives[pair] for pair in wanted)
        return [
            AdviceTarget(" & ".join(rule.groups), " & ".join(rule.sea_ages), "together", parts, quota.name)
        ]
    return [AdviceTarget(*pair, "sum", (objectives[pair],), quota.name) for pair in wanted]


def all_targets(data: Dataset) -> list[AdviceTarget]:
    """Those of the advice, then those of the rules."""
    return advice_targets(data) + [target for quota in data.quotas for target in rule_targets(data, quota)]


def without_sharing(data: Dataset) -> list[Quota]:
    """The quotas with a rule whose `share` does not stand for the catch in home waters, if there is one."""
    fished = (data.home_catches[:, :, -RECENT_YEARS:] != 0).any()
    return [quota for quota in data.quotas if fished and quota.rule and quota.share == 1]


def advised_groups(data: Dataset) -> list[str]:
    """The groups with objectives, the units that are in none of those, and the complexes."""
    groups = [objective.group for objective in data.objectives if objective.group not in data.complexes]
    covered = {unit for group in groups for unit in data.groups[group]}
    groups += [unit for index, unit in enumerate(data.units) if index not in covered]
    return list(dict.fromkeys([*sorted(groups, key=data.groups.__getitem__), *data.complexes]))
