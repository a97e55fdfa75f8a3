"""Named sets of units, and values that are given by group."""

from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter
from itertools import combinations

import numpy as np

from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.tables.findings import quoted, suggestion
from salmon_mcmc.tables.formats import limits
from salmon_mcmc.tables.labels import Labels, one_line, tidy_text
from salmon_mcmc.tables.table import InputTable
from salmon_mcmc.tables.toml_section import TomlTable

Groups = Mapping[str, tuple[int, ...]]

_MOST_GROUPS = 2_000


def read_groups(units: InputTable, section: TomlTable) -> Groups:
    """Every unit, complex and named group, with the sorted indices of its units."""
    groups: dict[str, tuple[int, ...]] = {unit: (index,) for index, unit in enumerate(units["unit"])}
    for name in dict.fromkeys(units["complex"]):
        members = tuple(np.flatnonzero(units["complex"] == name).tolist())
        if groups.get(name, members) != members:
            section.findings.problem(
                f"{units.place(members[0], 'complex')}: {quoted(name)} names both a unit and a complex."
            )
        groups.setdefault(name, members)
    limits.require_within(len(section.values), _MOST_GROUPS, "groups", section.place())
    keys = {tidy_text(key): key for key in section.values if valid_name(section, key, key)}
    known = Labels(dict.fromkeys([*groups, *keys]))
    parts = {
        name: section.find(key, section.names(key), known, "unit or group") for name, key in keys.items()
    }
    named = {name: members for name, members in parts.items() if name not in groups}
    members_of: dict[str, tuple[int, ...]] = dict(groups)
    try:
        order = [name for name in TopologicalSorter(named).static_order() if name in named]
    except CycleError as error:
        section.problem(error.args[1][0], f"the group contains itself: {' > '.join(error.args[1][::-1])}.")
        order = []
    for name in order:
        members_of[name] = units_in(parts[name], members_of)
    for name in parts:
        if name in groups and units_in(parts[name], members_of) != groups[name]:
            section.problem(keys[name], f"{quoted(name)} is already a unit or complex, with other members.")
    return {name: members_of.get(name, ()) for name in known.names}


def read_names(section: TomlTable, codes: Labels) -> dict[str, str]:
    """Full names by code. They change no result, so one that outlives its code is no fault."""
    names = {}
    for key in section.values:
        if (code := codes.find(key)) is None:
            section.findings.warn(
                f"{section.place(key)}: the name is left out, since no unit, group, fishery or quota has "
                f"this code. {suggestion(key, codes.names)}",
                f"names left out of {section.file}",
            )
        elif name := one_line(section.text(key)):
            names[code] = name
    return names


def valid_name(section: TomlTable, key: str, name: str) -> bool:
    if not (valid := bool(tidy_text(name)) and tidy_text(name).isprintable()):
        section.problem(key, f"the name {quoted(name)} is empty or holds a control character.")
    return valid


def units_in(names: Iterable[str], groups: Groups) -> tuple[int, ...]:
    return tuple(sorted({unit for name in names for unit in groups.get(name, ())}))


def first_overlap(names: Iterable[str], groups: Groups) -> tuple[str, str] | None:
    """Two of these groups that share a unit, if any do."""
    owner: dict[int, str] = {}
    for name in names:
        for unit in groups[name]:
            if owner.setdefault(unit, name) != name:
                return owner[unit], name
    return None


def spread(values: Mapping[str, float], groups: Groups, unit_count: int, place: str) -> Floats:
    """Each unit's value, NaN where none is given. A group inside a larger one overrules it."""
    if first_overlap(values, groups):
        members = {name: set(groups[name]) for name in values}
        for one, other in combinations(values, 2):
            nested = members[one] < members[other] or members[other] < members[one]
            if not nested and values[one] != values[other] and members[one] & members[other]:
                raise InputError(
                    f"{place}: {quoted(one)} and {quoted(other)} overlap, and their values differ."
                )
    by_unit = np.full(unit_count, np.nan)
    for name in sorted(values, key=lambda name: -len(groups[name])):
        by_unit[list(groups[name])] = values[name]
    return by_unit
