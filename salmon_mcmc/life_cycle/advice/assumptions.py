"""What a forecast takes for granted, in a few lines that stand beside the advice."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from salmon_kernels.life_cycle.dynamics import Biology
from salmon_mcmc.life_cycle.advice.given import biology_ahead, given, origins_ahead, sea_catches_ahead
from salmon_mcmc.life_cycle.advice.targets import AGE_SLICES, group_objectives, summed_parts
from salmon_mcmc.life_cycle.advice.verdicts import joined, some, years_listed
from salmon_mcmc.life_cycle.data.dataset import SEA_AGES, Dataset, Floats
from salmon_mcmc.life_cycle.data.gaps import absent_ages
from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.life_cycle.parts.facts import RECENT_YEARS

Mask = NDArray[np.bool_]

_TAKES = {"zero": "nothing", "recent": "their mean catch of the last five years"}
_EGGS_PER_FISH = ("prop_female", "eggs_per_female", "prespawn_survival")
_NOTABLE_CHANGE = 0.1  # between the last year's eggs for each returning fish and their five-year mean
_MOST_ASSUMED = 300  # characters of the data's own sentences, after the first


def assumptions_of(
    structure: Structure, tonnes: Floats, settings: Mapping[str, Any], doubts: Sequence[str] = ()
) -> tuple[str, ...]:
    """Up to three lines: on the forecast years, on recent gaps in the data, and on what the data assume.

    `doubts` are the sentences of `doubts_of`, which need the draws.
    """
    data, years = structure.data, settings["years"]
    ahead = [
        *_catches(data, years, settings),
        *double_counting(data, tonnes, settings["homewater"]),
        *_carried_forward(data, years),
        *_later_rows(data, years),
        *(form.caveat for form in structure.forms if form.caveat),
        *partial_sums(data),
        *doubts,
    ]
    return tuple(" ".join(line) for line in (ahead, _gaps(structure), _assumed(data)) if line)


def _named(names: Sequence[str], chosen: ArrayLike) -> str:
    """Some of the names that a mask picks."""
    return some([names[at] for at in np.flatnonzero(chosen).tolist()])


def double_counting(data: Dataset, tonnes: Floats, homewater: str) -> list[str]:
    shared = [
        data.name_of(quota.name)
        for quota, options in zip(data.quotas, tonnes.T, strict=True)
        if quota.share < 1 and options.any()
    ]
    if homewater != "recent" or not shared:
        return []
    return [
        f"The catch in home waters is counted twice: a share below 1 ({joined(shared)}) already stands for "
        "it. Use --homewater zero, or a share of 1."
    ]


def partial_sums(data: Dataset) -> list[str]:
    """A sentence on each complex whose summed objective leaves out units whose fish count towards it."""
    lacking: dict[tuple[str, str], list[str]] = {}
    absent = absent_ages(data)
    for (group, sea_age), whole in group_objectives(data).items():
        covered = {unit for part in summed_parts(data, whole) for unit in data.groups[part.group]}
        has_fish = set(np.flatnonzero(~absent[AGE_SLICES[sea_age]].all(axis=0)).tolist())
        left_out = [data.unit_names[at] for at in data.groups[group] if at in has_fish and at not in covered]
        if covered and left_out:
            lacking.setdefault((data.name_of(group), some(left_out)), []).append(sea_age)
    return [
        f"The chance and the status of {name} ({joined(ages)}) are too hopeful: its objective is a sum with "
        f"nothing for {units}, whose fish still count towards it. Give the missing objectives, or one for "
        f"{name}, in objectives.csv."
        for (name, units), ages in lacking.items()
    ]


def _catches(data: Dataset, years: int, settings: Mapping[str, Any]) -> list[str]:
    under_quota = {name for quota in data.quotas for name in quota.fisheries}
    takers = {"home waters": settings["homewater"]}
    if any(fishery.name not in under_quota for fishery in data.fisheries):
        takers["sea fisheries under no quota"] = settings["other_fisheries"]
    clauses = [
        f"{joined([who for who in takers if takers[who] == level])} take {_TAKES[level]}"
        for level in dict.fromkeys(takers.values())
    ]
    span = years_listed(data.years[-1] + 1 + np.arange(years))
    sentences = [f"In the forecast for {span}, {', and '.join(clauses)}."]
    if shared := [
        f"100 t for {data.name_of(quota.name)} stands for {100 / quota.share:,.0f} t"
        for quota in data.quotas
        if quota.share < 1
    ]:
        sentences.append(f"Under the sharing agreement, {joined(shared)} taken in all.")
    elif settings["homewater"] == "zero" and (rate := _recent_home_rate(data)) >= 0.01:
        sentences.append(
            f"In the last five years home waters took about {rate:.0%} of the returns: "
            "--homewater recent keeps that catch."
        )
    return sentences


def _recent_home_rate(data: Dataset) -> float:
    """From the observations alone, where both the catch and the returns have one."""
    catches = data.home_catches[0, :, -RECENT_YEARS:]
    returns = np.exp(data.returns_log_mean[:, -RECENT_YEARS:])
    both = ~np.isnan(catches + returns)
    return float(catches[both].sum() / returns[both].sum()) if both.any() else 0.0


def _carried_forward(data: Dataset, years: int) -> list[str]:
    """Stocking, and biology whose five-year mean is far from its last value."""
    biology, sentences = biology_ahead(data, years), []

    def carried(name: str, otherwise: Floats | float) -> Floats:
        """The values that no row gives."""
        return np.where(np.isnan(given(data, name, years, 1)), getattr(biology, name), otherwise)

    stocked = carried("stocked", 0.0).sum(axis=0)
    if stocked.any():
        units = stocked.any(axis=0)
        when = years_listed(data.years[-1] + 1 + np.flatnonzero(stocked.any(axis=1)))
        sentences.append(
            f"Stocking goes on in {when} at its mean of the last five years, "
            f"{stocked.max(axis=0).sum():,.0f} fish a year in {_named(data.unit_names, units)}, "
            f"where {data.years[-1]} had {data.stocked[:, -1, units].sum():,.0f}: "
            "give rows in biology.csv if it will differ."
        )

    factors = {name: getattr(data, name)[:, -1:] for name in _EGGS_PER_FISH}
    last = math.prod(factors.values())
    ahead = math.prod(carried(name, values) for name, values in factors.items())
    if (moved := np.abs(ahead - last) > _NOTABLE_CHANGE * last).any():
        names = _named(data.unit_names, moved.any(axis=(0, 1)))
        sentences.append(
            f"Eggs per fish are at their mean of the last five years, which in {names} is over "
            f"{_NOTABLE_CHANGE:.0%} from that of {data.years[-1]}."
        )
    return sentences


def _later_rows(data: Dataset, years: int) -> list[str]:
    """Every kind of row for a later year is named, as used or as not."""
    if (later := data.later) is None:
        return []
    count = len(later.years)
    catches, origins = sea_catches_ahead(data, count), np.zeros(count, dtype=bool)
    origins[[split.year - len(data.years) for split in later.origins if split.year >= len(data.years)]] = True

    def in_years(values: Floats | None, axis: int = 0) -> Mask:
        if values is None:
            return np.zeros(count, dtype=bool)
        return np.array([not np.isnan(year).all() for year in np.moveaxis(values, axis, 0)], dtype=bool)

    biology = np.any([in_years(getattr(later, name), 1) for name in Biology._fields[1:]], axis=0)
    names = [data.name_of(fishery.name) for fishery in data.fisheries]
    caught, closed = catches > 0, catches == 0
    kinds = [
        (f"the catch of {_named(names, caught.any(axis=0))}", caught.any(axis=1), True),
        (f"the closure of {_named(names, closed.any(axis=0))}", closed.any(axis=1), True),
        ("fisheries that are open without a catch", (later.sea_open & np.isnan(catches)).any(axis=1), False),
        ("origins", origins, True),
        ("home catches", in_years(later.home_catches, 2), True),
        ("biology and stocking", biology, True),
        ("smolt ages", in_years(later.smolt_ages), True),
        ("natural mortality", in_years(later.mortality_table, 1), data.model.mortality == "table"),
        ("smolt counts", in_years(later.smolts_log_mean), False),
        *((name, in_years(rows), name in data.model.covariates) for name, rows in later.covariates.items()),
        *(
            (name.replace("_", " "), in_years(rows), name == "egg_to_smolt_survival")
            for name, rows in later.inputs.items()
        ),
    ]
    used: list[str] = []
    unused: list[str] = []
    for what, rows, usable in kinds:
        applied = rows & (np.arange(count) < years) & usable
        for found, chosen in ((used, applied), (unused, rows & ~applied)):
            if chosen.any():
                found.append(f"{what} ({years_listed(later.years[chosen])})")
    splits = (origins_ahead(data, fishery, 0) for fishery in range(len(names)))
    if any(since := [any(split.year < len(data.years) for split in own) for own in splits]):
        used.append(f"the origins of {_named(names, since)} since the last catch")
    lists = {"Taken as given": used, "Given, but not used in this forecast": unused}
    return [f"{lead}: {'; '.join(items)}." for lead, items in lists.items() if items]


def _recent(data: Dataset, what: str, missing: ArrayLike, names: Sequence[str]) -> list[str]:
    """A phrase on what is missing in the last five years, from a mask by year and name."""
    recent = np.asarray(missing)[-RECENT_YEARS:]
    when = years_listed(data.years[-RECENT_YEARS:][recent.any(axis=1)])
    return [f"{what} of {_named(names, recent.any(axis=0))} ({when})"] if when else []


def _gaps(structure: Structure) -> list[str]:
    data, fisheries = structure.data, structure.data.fisheries
    sea_names = [data.name_of(fishery.name) for fishery in fisheries]
    absent = absent_ages(data)
    no_returns, no_catch = np.isnan(data.returns_log_mean) & ~absent[:, None], np.isnan(data.home_catches)
    no_sea_catch = data.sea_open & np.isnan(data.sea_log_mean)
    no_origins = data.sea_open & np.array([len(fishery.groups) > 1 for fishery in fisheries], dtype=bool)
    for split in data.origins:
        no_origins[split.year, split.fishery] = False
    lacking_ages = [age for age, gaps in zip(SEA_AGES, no_returns, strict=True) if gaps[-RECENT_YEARS:].any()]
    returns = "returns" if len(lacking_ages) != 1 else f"{lacking_ages[0]} returns"

    lost_returns = _recent(data, f"the {returns}", no_returns.any(axis=0), data.unit_names)
    lost_catches = [
        *_recent(data, "the catch", no_sea_catch, sea_names),
        *_recent(data, "the origins", no_origins, sea_names),
        *_recent(data, "the home catch", (no_catch & structure.home_open).any(axis=(0, 1)), data.unit_names),
    ]
    fished = (data.home_catches > 0).any(axis=2, keepdims=True)  # Of the others there is nothing to say.
    closed = (no_catch & fished & ~structure.home_open).any(axis=(0, 1))
    sentences = [
        f"After a catch of 0, {phrase} is missing and taken as closed."
        for phrase in _recent(data, "the home catch", closed, data.unit_names)
    ]
    sentences += [
        f"No {age} fish were ever estimated or caught in {_named(data.unit_names, units)}, "
        "so there are taken to be next to none."
        for age, units in zip(SEA_AGES, absent, strict=True)
        if units.any()
    ]
    if not lost_returns + lost_catches:
        return sentences

    stand_ins = ["The returns are the model's own estimates."] if lost_returns else []
    return [
        f"Missing in the last five years: {'; '.join(lost_returns + lost_catches)}.",
        *stand_ins,
        *_rate_stand_ins(structure),
        *sentences,
    ]


def _rate_stand_ins(structure: Structure) -> list[str]:
    """For the series with a recent rate that the data do not pin."""
    harvest, recent = structure.parts.harvest, structure.years - RECENT_YEARS
    loose = [series for series in harvest.series if (~series.pinned & (series.years >= recent)).any()]
    guessed = [series.name for series in loose if series not in harvest.ties.series]
    sentences = [f"The harvest rates there follow {harvest.stand_in}."] if len(guessed) < len(loose) else []
    if guessed:
        sentences.append(
            f"For {some(list(dict.fromkeys(guessed)))} the harvest rates rest on the prior Beta(1, 2), "
            "about a third caught, which may be far from the truth."
        )
    return sentences


def _assumed(data: Dataset) -> list[str]:
    if not data.assumed:
        return []
    sentences = [text if text.endswith((".", "!", "?")) else f"{text}." for text in data.assumed]
    shown = max(1, int((np.cumsum([len(text) for text in sentences]) <= _MOST_ASSUMED).sum()))
    rest = [f"assessment.toml lists {len(sentences) - shown} more."] if shown < len(sentences) else []
    return ["Assumed in the data:", *sentences[:shown], *rest]
