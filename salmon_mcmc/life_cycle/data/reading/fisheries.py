"""The parts of `assessment.toml` that describe life at sea: return months, fisheries and quotas."""

import math
from collections.abc import Sequence
from dataclasses import fields

import numpy as np

from salmon_mcmc.life_cycle.data.dataset import (
    SEA_AGE_LABELS,
    SEA_AGE_OR_TOTAL_LABELS,
    SEA_AGES,
    Fishery,
    Floats,
    Quota,
    Rule,
)
from salmon_mcmc.life_cycle.data.reading.groups import Groups, first_overlap, spread, units_in, valid_name
from salmon_mcmc.tables.findings import quoted
from salmon_mcmc.tables.formats import limits
from salmon_mcmc.tables.labels import Labels, fold, tidy_text
from salmon_mcmc.tables.precision import rounded, scaled_to_one
from salmon_mcmc.tables.schema import POSITIVE, PROPORTION, Bounds
from salmon_mcmc.tables.toml_section import TomlTable
from salmon_mcmc.words import listed

_MOST_FISHERIES = 500
_RETURN_MONTHS = (Bounds(0, 12), Bounds(12, 24))
_SHARE = Bounds(0, 1, open_low=True)


def read_return_months(section: TomlTable, units: Sequence[str], groups: Groups) -> Floats:
    """Shape (2, R), in months from 1 January of the PFA year."""
    section.find("", section.values, SEA_AGE_LABELS, "key")
    keys = {SEA_AGE_LABELS.find(key): key for key in section.values}
    return np.stack(
        [
            _read_months(section, keys.get(sea_age, sea_age), bounds, units, groups, range(len(units)))
            for sea_age, bounds in zip(SEA_AGES, _RETURN_MONTHS, strict=True)
        ]
    )


def _read_months(
    section: TomlTable, key: str, bounds: Bounds, units: Sequence[str], groups: Groups, needed: Sequence[int]
) -> Floats:
    """Shape (R,), from one number or from a table by group that covers the `needed` units."""
    if not isinstance(section.values.get(key), dict):
        return np.full(len(units), section.number(key, bounds))
    months = np.full(len(units), np.nan)
    faults_before = section.findings.problems.count
    given = _numbers_by_name(section.section(key), Labels(groups), "group", bounds)
    if section.findings.problems.count == faults_before:
        with section.findings.collecting():
            months = spread(given, groups, len(units), section.place(key))
            if left_out := [units[unit] for unit in needed if np.isnan(months[unit])]:
                section.problem(key, f"no month is given for {listed(left_out)}.")
    return months


def _numbers_by_name(section: TomlTable, known: Labels, noun: str, bounds: Bounds) -> dict[str, float]:
    section.find("", section.values, known, noun)
    return {name: section.number(key, bounds) for key in section.values if (name := known.find(key))}


def read_fisheries(
    settings: TomlTable, units: Sequence[str], groups: Groups, return_months: Floats
) -> tuple[Fishery, ...]:
    sections = settings.sections("fishery")
    limits.require_within(len(sections), _MOST_FISHERIES, "fisheries", settings.file)
    known = Labels(groups)
    fisheries: dict[str, Fishery] = {}
    for section in sections:
        section.allow(("name", "returns_as", "month", "groups", "by_unit"))
        name = section.text("name")
        sea_age = section.choice("returns_as", SEA_AGE_LABELS)
        names = section.find("groups", section.names("groups"), known, "group")
        if overlap := first_overlap(names, groups):
            section.problem("groups", f"{quoted(overlap[0])} and {quoted(overlap[1])} overlap.")
        members = units_in(names, groups)
        months = _read_months(section, "month", Bounds(0, 24, open_high=True), units, groups, members)
        met = [float(months[unit]) for unit in members if not np.isnan(months[unit])] or [0.0]
        if section.flag("by_unit"):
            names = tuple(units[unit] for unit in members)
        age = SEA_AGES.index(sea_age) if sea_age else 1
        if sea_age == "1SW" and max(met) >= 12:
            section.problem(
                "month", f"1SW fish return in their PFA year, so it must be below 12, not {max(met):g}."
            )
        elif min(met) < 12 <= max(met):
            section.problem("month", f"months {min(met):g} and {max(met):g} are not in one catch year.")
        elif gone := [unit for unit in members if months[unit] > return_months[age, unit]]:
            late = listed(units[unit] for unit in gone)
            section.problem("month", f"month {months[gone[0]]:g} is after the return_month of {late}.")
        month, unit_months = met[0], None
        if min(met) < max(met):
            month = float(rounded(np.mean(met)))
            unit_months = tuple(np.where(np.isin(range(len(units)), members), months, month).tolist())
        if fold(name) in fisheries:
            section.problem("name", f"a duplicate: another fishery is called {quoted(name)}.")
        elif isinstance(section.values.get("name"), str) and valid_name(section, "name", name):
            fisheries[fold(name)] = Fishery(name, age, month, names, unit_months)
    return tuple(fisheries.values())


def read_quotas(section: TomlTable, fisheries: Labels, groups: Labels) -> tuple[Quota, ...]:
    quotas: list[Quota] = []
    for key in section.values:
        quota = section.section(key)
        if not isinstance(section.values[key], dict) or not valid_name(section, key, key):
            continue
        if twins := [other.name for other in quotas if fold(other.name) == fold(key)]:
            section.findings.warn(
                f"{section.place(key)}: its name differs from that of the quota {quoted(twins[0])} only in "
                "case or spacing, so their options and results cannot be told apart. Rename one.",
                blocks="advice",
            )
        quota.allow([field.name for field in fields(Quota)[1:]])
        unreported = quota.number("unreported_rate", Bounds(0, 1, open_high=True), 0.0)
        quotas.append(
            Quota(
                name=tidy_text(key),
                share=quota.number("share", _SHARE, 1.0),
                mean_weight_kg=quota.number("mean_weight_kg", POSITIVE),
                unreported_rate=unreported,
                fisheries=_fishery_shares(quota, fisheries),
                rule=_read_rule(quota.section("rule"), groups) if "rule" in quota.values else None,
                mean_weight_cv=quota.number("mean_weight_cv", Bounds(0, 1), 0.0),
                unreported_rate_cv=_unreported_rate_cv(quota, unreported),
            )
        )
    return tuple(quotas)


def _unreported_rate_cv(quota: TomlTable, rate: float) -> float:
    """The rate has a beta distribution, which must fall away before 1 for the kill to have a variance."""
    cv = quota.number("unreported_rate_cv", Bounds(0, 1), 0.0)
    if cv and not rate:
        quota.problem("unreported_rate_cv", "it needs an unreported_rate above 0.")
    elif cv and cv >= (most := (1 - rate) / math.sqrt(rate * (3 - rate))):
        quota.problem(
            "unreported_rate_cv",
            f"with a rate of {rate:g} it must be under {most:.2g}, or nearly all could go unreported.",
        )
    return cv


def _fishery_shares(quota: TomlTable, fisheries: Labels) -> dict[str, float]:
    faults_before = quota.findings.problems.count
    shares = _numbers_by_name(quota.section("fisheries", required=True), fisheries, "fishery", PROPORTION)
    if quota.findings.problems.count > faults_before:
        return shares
    if abs((total := math.fsum(shares.values())) - 1) > 0.02 + 1e-9:
        quota.problem("fisheries", f"the shares sum to {total:g}, which is not within 2% of 1.")
        return shares
    return dict(zip(shares, scaled_to_one(list(shares.values())), strict=True))


def _read_rule(section: TomlTable, groups: Labels) -> Rule:
    section.allow(("probability", "groups", "sea_ages", "together"))
    sea_ages = section.names("sea_ages") if "sea_ages" in section.values else ("total",)
    return Rule(
        probability=section.number("probability", _SHARE),
        groups=section.find("groups", section.names("groups"), groups, "group"),
        sea_ages=section.find("sea_ages", sea_ages, SEA_AGE_OR_TOTAL_LABELS, "sea age"),
        together=section.flag("together"),
    )
