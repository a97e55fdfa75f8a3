"""Conservation limits, and the rules of the quotas that refer to them."""

import math
from dataclasses import replace
from itertools import product

from salmon_mcmc.life_cycle.data.dataset import SEA_AGE_OR_TOTAL_LABELS, Objective, Quota
from salmon_mcmc.life_cycle.data.reading.groups import Groups
from salmon_mcmc.life_cycle.data.reading.slips import warn_of_cells
from salmon_mcmc.life_cycle.data.summing import objectives_within, outermost
from salmon_mcmc.tables.findings import Findings, quoted
from salmon_mcmc.tables.labels import fold
from salmon_mcmc.tables.table import InputTable
from salmon_mcmc.tables.toml_section import TomlTable


def read_objectives(table: InputTable, groups: Groups, findings: Findings) -> tuple[Objective, ...]:
    """The objectives in the order of their units, whatever the order of the rows."""
    objectives = []
    columns = (table[name].tolist() for name in ("group", "sea_age", "eggs", "fish", "stage"))
    for row, (group, sea_age, eggs, fish, stage) in enumerate(zip(*columns, strict=True)):
        if math.isnan(eggs) and math.isnan(fish):
            findings.warn(
                table.about(row, None, f"{table.key(row)} has no value, and so no objective."),
                f"empty rows in {table.name}",
            )
        elif math.isnan(eggs):
            objectives.append(Objective(group, sea_age, fish, "fish", stage or "spawners"))
        else:
            objectives.append(Objective(group, sea_age, eggs, "eggs", stage or "spawners"))
            if not math.isnan(fish):
                findings.problem(
                    f"{table.place(row)}: give the objective in eggs or in fish, not in both.",
                    f"rows of {table.name} with both eggs and fish",
                )
    for measure in ("eggs", "fish"):
        remark = "is met even with no fish, so it counts as no objective in a complex's sum"
        warn_of_cells(table, measure, table[measure] == 0, remark, findings)
    ages = SEA_AGE_OR_TOTAL_LABELS.positions
    return tuple(sorted(objectives, key=lambda o: (groups[o.group], fold(o.group), ages[o.sea_age])))


def check_rules(
    quotas: tuple[Quota, ...],
    objectives: tuple[Objective, ...],
    groups: Groups,
    complexes: set[str],
    section: TomlTable,
) -> tuple[Quota, ...]:
    """Refuse a rule for a group that has no objective.

    Where there are no objectives at all, rules are dropped.
    """
    rules = {quota.name: quota.rule for quota in quotas if quota.rule}
    if not objectives:
        for name in rules:
            section.findings.warn(f"{section.place(name)}.rule is left out, since there are no objectives.")
        return tuple(replace(quota, rule=None) for quota in quotas)
    for name, rule in rules.items():
        for sea_age, group in product(rule.sea_ages, rule.groups):
            if any((each.group, each.sea_age) == (group, sea_age) for each in objectives):
                continue
            parts = objectives_within(objectives, groups, complexes, group, sea_age)
            if group not in complexes or not parts:
                section.problem(
                    f"{name}.rule", f"{quoted(group)} has no {sea_age} objective in objectives.csv."
                )
            elif not outermost(parts, groups):
                section.findings.warn(
                    f"{section.place(name)}.rule: it needs a {sea_age} objective for {quoted(group)}. "
                    "Add one to objectives.csv. Those of its groups stand in for it only if they do not "
                    "overlap, are all in eggs or all in fish, and have the same stage.",
                    blocks="advice",
                )
    return quotas
