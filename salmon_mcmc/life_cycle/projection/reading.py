"""Reads a plan and checks it against the data. All that is wrong is said at once, before any work."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.advice.surplus import RELEASE_MORTALITY
from salmon_mcmc.life_cycle.advice.targets import all_targets
from salmon_mcmc.life_cycle.data.dataset import SEA_AGE_LABELS, SEA_AGES, Dataset, Floats, ModelSettings
from salmon_mcmc.life_cycle.data.editing import with_overrides
from salmon_mcmc.life_cycle.data.model_settings import read_model_settings
from salmon_mcmc.life_cycle.projection.plan import (
    ADVICE,
    DEFAULT_RULES,
    FIVE_YEAR_MEAN,
    REFIT_ESS,
    TRUE_RETURNS,
    CatchRule,
    Plan,
    RuleFunction,
    World,
    default_worlds,
)
from salmon_mcmc.life_cycle.projection.scoring import managed_groups
from salmon_mcmc.tables.findings import Findings, quoted
from salmon_mcmc.tables.formats.decoding import decode
from salmon_mcmc.tables.formats.limits import SETTINGS_BYTES
from salmon_mcmc.tables.labels import Labels
from salmon_mcmc.tables.schema import ANY, NON_NEGATIVE, PROPORTION, Bounds
from salmon_mcmc.tables.source import read_bytes
from salmon_mcmc.tables.toml_section import TomlTable, parse_toml

type PlanLike = str | os.PathLike[str] | Mapping[str, Any]
type Rules = Mapping[str, RuleFunction | Mapping[str, Any]]

_FORMAT_VERSION = 1
_WORLD_KEYS = ("model", "sea_survival", "covariates", "covariate_changes")
_AT_HOME = ("home_harvest", "home_rate", "home_surplus", "function")
_RULE_KEYS = (
    *_AT_HOME,
    *("release", "release_mortality", "habitat", "stocked_smolts", "quota", "implementation_cv", "refit_ess"),
)
_TIMES, _SMOLTS, _TONNES = Bounds(0, 10), Bounds(0, 1e12), Bounds(0, 1e15)
_PROBABILITY = Bounds(0, 1, open_low=True, open_high=True)


def read_plan(data: Dataset, years: int, plan: PlanLike | None = None, rules: Rules | None = None) -> Plan:
    """`rules` come after those of the plan. A closed rule is added if there is none."""
    findings = Findings()
    top = _opened({} if plan is None else plan, findings)
    top.require_format(_FORMAT_VERSION)
    top.allow(("format", "world", "rule"))
    if not isinstance(rules, Mapping | None):
        raise InputError("The rules must map each name to a function or a table, as in {'mine': function}.")
    added = {name: {"function": rule} if callable(rule) else rule for name, rule in (rules or {}).items()}

    world_tables = _tables(top.section("world"))
    world_tables = world_tables or _tables(
        TomlTable(default_worlds(data, years), "The usual worlds", findings)
    )
    rule_tables = _tables(top.section("rule"))
    for name, table in _tables(TomlTable(_plain(added), "rules", findings)).items():
        if rule_tables.setdefault(name, table) is not table:
            table.problem("", "the plan has a rule of this name too.")
    rule_tables = rule_tables or _tables(TomlTable(DEFAULT_RULES, "The usual rules", findings))

    worlds = [_world(name, table, data, years) for name, table in world_tables.items()]
    read = [_rule(name, table, data) for name, table in rule_tables.items()]
    with findings.collecting():
        all_targets(data)
    findings.raise_problems()
    if not any(rule.is_closed for rule in read):
        name = "closed"
        while name in rule_tables:
            name += " altogether"
        read.insert(0, _rule(name, TomlTable({}, "", findings), data))
    return Plan(years, tuple(worlds), tuple(read))


def _opened(plan: PlanLike, findings: Findings) -> TomlTable:
    if isinstance(plan, Mapping):
        return TomlTable(_plain(plan), "plan", findings)
    if not isinstance(plan, str | os.PathLike):
        raise InputError(f"The plan must be a file or a mapping, not {type(plan).__name__}.")
    if not (path := Path(plan)).is_file():
        raise InputError(f"There is no file {path}. The plan must be a TOML file.")
    text = decode(read_bytes(path, path.name, SETTINGS_BYTES), path.name, findings)
    return parse_toml(text, path.name, findings)


def _plain(value: Any) -> Any:
    """What Python gave, in the types of TOML."""
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _tables(section: TomlTable) -> dict[str, TomlTable]:
    for name in section.values:
        if not name.strip() or not name.isprintable():
            section.problem(name, f"{quoted(name)} cannot be a name.")
    return {name: section.section(name) for name in section.values}


def _by_unit(
    section: TomlTable, key: str, data: Dataset, default: Floats, read: Callable[[TomlTable, str], Any]
) -> Floats:
    """One value holds for all units, and a table names units or groups. The smaller group wins."""
    values = np.repeat(default[..., None], len(data.units), axis=-1)
    if not isinstance(section.values.get(key), dict):
        if key in section.values:
            values.T[:] = read(section, key)
        return values
    table, known = section.section(key), Labels(data.groups, _full_names(data))
    named = [(found[0], text) for text in table.values if (found := section.find(key, [text], known, "unit"))]
    done: list[tuple[str, set[int], Any]] = []
    for name, text in sorted(named, key=lambda pair: -len(data.groups[pair[0]])):
        units, value = set(data.groups[name]), read(table, text)
        for other, others, earlier in done:
            if units & others and not units < others and not np.array_equal(value, earlier, equal_nan=True):
                section.problem(key, f"{quoted(other)} and {quoted(text)} give one unit two values.")
        done.append((text, units, value))
        values.T[sorted(units)] = value
    return values


def _full_names(data: Dataset) -> dict[str, list[str]]:
    return {code: [data.name_of(code)] for code in data.groups}


def _numbers(section: TomlTable, key: str, data: Dataset, bounds: Bounds, default: float) -> Floats:
    return _by_unit(section, key, data, np.array(default), lambda table, name: table.number(name, bounds))


def _world(name: str, section: TomlTable, data: Dataset, years: int) -> World:
    section.allow(_WORLD_KEYS)

    def by_year(table: TomlTable, key: str) -> Floats:
        """A list has one value a year. Its last, like a single number, holds from then on."""
        values = given if isinstance(given := table.values[key], list) and given else [given]
        own = (TomlTable({key: value}, table.file, table.findings, table.path) for value in values)
        return np.pad([each.number(key, ANY) for each in own], (0, years), "edge")[:years]

    model, covariates = _model(section.section("model"), data), dict[str, Floats]()
    for key in ("covariates", "covariate_changes"):
        table = section.section(key)
        if table.values and not model.covariates:
            section.problem(key, "no covariate drives this world's model. Name them in model.covariates.")
            continue
        for text in table.values:
            for series in section.find(key, [text], Labels(model.covariates), "covariate"):
                if series in covariates:
                    section.problem(key, f"the future of {quoted(series)} is given twice.")
                covariates[series] = _by_unit(table, text, data, np.full(years, np.nan), by_year)
                if key == "covariate_changes" and series in data.covariates:
                    covariates[series] += data.covariates[series][-1]
    return World(
        name, section.values, model, _numbers(section, "sea_survival", data, _TIMES, 1.0), covariates
    )


def _model(section: TomlTable, data: Dataset) -> ModelSettings:
    before = section.findings.problems.count
    model = read_model_settings(section, data.model)
    if model != data.model and section.findings.problems.count == before:
        try:  # The data may lack what a setting needs.
            with_overrides(data, {f"model.{key}": value for key, value in section.values.items()})
        except InputError as error:
            for problem in error.problems:
                section.problem("", problem.removeprefix("assessment.toml: "))
    return model


def _rule(name: str, section: TomlTable, data: Dataset) -> CatchRule:
    section.allow(_RULE_KEYS)
    keys = section.values
    if len(at_home := [key for key in _AT_HOME if key in keys]) > 1:
        section.problem("", f"{at_home[0]} and {at_home[1]} both set the catch at home. Keep one.")
    if "function" in keys and not callable(keys["function"]):
        section.problem("function", "only Python can give one: sm.project(run, rules={'mine': function}).")
    tonnes, advised = _quotas(section, data)
    rule = CatchRule(
        name,
        {key: value for key, value in keys.items() if key != "function"},
        home_harvest=_numbers(section, "home_harvest", data, NON_NEGATIVE, 0.0),
        home_rate=_numbers(section, "home_rate", data, PROPORTION, 0.0),
        release=section.choice("release", SEA_AGE_LABELS) if "release" in keys else None,
        release_mortality=section.number("release_mortality", PROPORTION, RELEASE_MORTALITY),
        habitat=_numbers(section, "habitat", data, _TIMES, 1.0),
        stocked_smolts=_numbers(section, "stocked_smolts", data, _SMOLTS, 0.0),
        tonnes=tonnes,
        implementation_cv=section.number("implementation_cv", Bounds(0, 2), 0.0),
        home_surplus=_surplus(section, data),
        advised_quotas=advised,
        refit_ess=section.integer("refit_ess", Bounds(50, 10_000), REFIT_ESS),
        function=keys.get("function"),
    )
    idle = {
        "release": (not at_home, "nothing is hooked at home. Add home_harvest, home_rate or home_surplus."),
        "release_mortality": ("release" not in keys, f"name the sea age: release = {quoted(SEA_AGES[1])}."),
        "refit_ess": (not rule.refits, "this rule never refits."),
    }
    for key, (is_idle, cause) in idle.items():
        if key in keys and is_idle:
            section.problem(key, cause)
    return rule


def _surplus(section: TomlTable, data: Dataset) -> float | str | None:
    if (value := section.values.get(key := "home_surplus")) is None:
        return None
    if not managed_groups(data):
        section.problem(key, "the data have no objective on spawners, so no stock has a surplus.")
    if isinstance(value, str):
        return section.choice(key, Labels((FIVE_YEAR_MEAN, TRUE_RETURNS)))
    return section.number(key, _PROBABILITY)


def _quotas(section: TomlTable, data: Dataset) -> tuple[Floats, tuple[str, ...]]:
    """The fixed tonnes, and the quotas that follow the advice."""
    table, known = section.section("quota"), Labels(quota.name for quota in data.quotas)
    tonnes, advised = np.zeros(len(data.quotas)), []
    section.find("quota", table.values, known, "quota")
    for text, value in table.values.items():
        if (name := known.find(text)) is None:
            continue
        if not isinstance(value, str):
            tonnes[known.positions[name]] = table.number(text, _TONNES)
        elif table.choice(text, Labels([ADVICE])):
            advised.append(name)
            if data.quotas[known.positions[name]].rule is None:
                table.problem(text, "assessment.toml gives this quota no rule, so there is no advice on it.")
    return tonnes, tuple(advised)
