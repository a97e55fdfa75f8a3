"""What a forecast takes for granted, in sentences that stand beside the advice."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from salmon_mcmc.engine.run import Run
from salmon_mcmc.life_cycle.advice import assumptions as facts
from salmon_mcmc.life_cycle.advice.results import life_cycle_of
from salmon_mcmc.life_cycle.data.dataset import SEA_AGES, Dataset, Floats
from salmon_mcmc.life_cycle.data.gaps import absent_ages
from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.words import joined, some, years_listed

_TAKES = {
    "zero": "nothing",
    "recent": "their mean catch of the last five years",
    "rate": "their mean share of the returns of the last five years",
}
_LATER_ROWS = {"open": "fisheries that are open without a catch", "biology": "biology and stocking"}
_MOST_ASSUMED = 300  # characters of the data's own sentences, after the first


class Note(NamedTuple):
    """All that is said of one kind of assumption."""

    text: str
    weight: Literal["condition", "warning", "detail"]  # the terminal leaves details to the report
    subject: Literal["forecast", "gaps", "data"] = "forecast"


def notes_on(structure: Structure, tonnes: Floats, settings: Mapping[str, Any]) -> list[Note]:
    data, years = structure.data, settings["years"]
    notes = [
        Note(" ".join(_catches(data, years, settings)), "condition"),
        Note(" ".join(double_counting(data, tonnes, settings["homewater"])), "warning"),
    ]
    return [note for note in notes if note.text] + notes_on_data(structure, years)


def notes_on_data(structure: Structure, years: int) -> list[Note]:
    """Those that hold whatever is caught in so many years to come."""
    data = structure.data
    used, unused = _later_rows(data, years)
    missing, *implied = _gaps(structure)
    notes = [
        Note(_stocking(data, years), "warning"),
        Note(_fecundity(data, years), "detail"),
        Note(used, "condition"),
        Note(unused, "warning"),
        *(Note(form.caveat, "warning") for form in structure.forms),
        Note(" ".join(partial_sums(data)), "warning"),
        *(Note(text, "warning", "gaps") for text in (missing, *implied)),
        Note(_assumed(data), "warning", "data"),
    ]
    return [note for note in notes if note.text]


def in_lines(notes: Iterable[Note]) -> tuple[str, ...]:
    """One for each subject."""
    lines: dict[str, list[str]] = {}
    for note in notes:
        lines.setdefault(note.subject, []).append(note.text)
    return tuple(map(" ".join, lines.values()))


def _named(names: Sequence[str], chosen: ArrayLike) -> str:
    """Some of the names that a mask picks."""
    return some([names[at] for at in np.flatnonzero(chosen).tolist()])


def _fishery_names(data: Dataset) -> list[str]:
    return [data.name_of(fishery.name) for fishery in data.fisheries]


def double_counting(data: Dataset, tonnes: Floats, homewater: str) -> list[str]:
    shared = joined([data.name_of(quota.name) for quota in facts.counted_twice(data, tonnes, homewater)])
    return [
        f"The catch in home waters is counted twice: a share below 1 ({shared}) already stands for it. "
        "Forecast with no catch in home waters, or with a share of 1."
    ] * bool(shared)


def partial_sums(data: Dataset) -> list[str]:
    """A sentence on each complex whose summed objective leaves out some units."""
    lacking: dict[tuple[str, tuple[int, ...]], list[str]] = {}
    for group, sea_age, units in facts.left_out_of_sums(data):
        lacking.setdefault((data.name_of(group), tuple(units)), []).append(sea_age)
    return [
        f"{name} ({joined(ages)}) is judged without {some([data.unit_names[unit] for unit in units])}, which "
        f"{'has' if len(units) == 1 else 'have'} no objective above 0."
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
    elif settings["homewater"] == "zero" and (rate := facts.recent_home_rate(data)) >= 0.01:
        sentences.append(f"In the last five years home waters took about {rate:.0%} of the returns.")
    return sentences


def recruitment(run: Run, years: int) -> list[Note]:
    """What the fish that are spawned within so many years to come rest on, if any of them return in those."""
    data = life_cycle_of(run).data
    first, most = facts.offspring_years(data)
    if years < first:
        return []
    lead = f"From {data.years[-1] + first}, some returns were spawned within the forecast. They rest on"
    slope = "recruitment slope (of log smolts in log eggs)"
    if data.model.is_hierarchical("fresh_water"):
        if (fixed := data.model.recruitment_slope) is not None:
            return [Note(f"{lead} a {slope} that is fixed at {fixed:g}.", "condition")]
        low, middle, high = np.quantile(run.draws("typical_recruitment_slope"), (0.05, 0.5, 0.95))
        text = (
            f"{lead} a {slope} of {middle:.2f} ({low:.2f} to {high:.2f}) in a typical unit. Data tell "
            "little of it and tend to put it too low, which makes fishing look harmless. "
            "`salmon-mcmc project` tries other slopes."
        )
        return [Note(text, "condition")]
    if data.model.density_dependence:
        return [Note(f"{lead} the {slope} that each given egg_capacity implies.", "condition")]
    text = f"{lead} a {slope} of 1: twice the eggs give twice the smolts."
    if years < most:
        return [Note(text, "condition")]
    explode = "The published model's long forecasts explode, as nothing limits a river."
    return [Note(f"{explode} {text} Look this far ahead with --set model.preset=hierarchical.", "warning")]


def _stocking(data: Dataset, years: int) -> str:
    if not (stocked := facts.carried_stocking(data, years)).any():
        return ""
    units, when = stocked.any(axis=0), years_listed(data.years[-1] + 1 + np.flatnonzero(stocked.any(axis=1)))
    return (
        f"Stocking goes on in {when} at its mean of the last five years, "
        f"{stocked.max(axis=0).sum():,.0f} fish a year in {_named(data.unit_names, units)}, "
        f"where {data.years[-1]} had {data.stocked[:, -1, units].sum():,.0f}: "
        "give rows in biology.csv if it will differ."
    )


def _fecundity(data: Dataset, years: int) -> str:
    names = _named(data.unit_names, facts.moved_fecundity(data, years))
    return names and (
        f"Eggs per fish are at their mean of the last five years, which in {names} is over "
        f"{facts.NOTABLE_CHANGE:.0%} from that of {data.years[-1]}."
    )


def _later_rows(data: Dataset, years: int) -> tuple[str, str]:
    """Every kind of row for a later year is named, as used or as not."""
    if (later := data.later) is None:
        return "", ""
    used: list[str] = []
    unused: list[str] = []
    for kind, rows, usable in facts.later_rows(data):
        if rows.ndim > 1:
            what = f"the {kind} of {_named(_fishery_names(data), rows.any(axis=0))}"
            rows = np.any(rows, axis=1)
        else:
            what = kind if kind in later.covariates else _LATER_ROWS.get(kind, kind.replace("_", " "))
        applied = rows & (np.arange(len(rows)) < years) & usable
        for found, chosen in ((used, applied), (unused, rows & ~applied)):
            if chosen.any():
                found.append(f"{what} ({years_listed(later.years[chosen])})")
    if names := _named(_fishery_names(data), facts.sampled_since_closing(data)):
        used.append(f"the origins of {names} since the last catch")
    return (
        f"Taken as given: {'; '.join(used)}." * bool(used),
        f"Given, but not used in this forecast: {'; '.join(unused)}." * bool(unused),
    )


def _gaps(structure: Structure) -> list[str]:
    """What is missing and what stands in for it; what is taken as closed; and what is taken as absent."""
    data, gaps = structure.data, facts.recent_gaps(structure)

    def phrase(what: str, missing: facts.Mask, names: Sequence[str]) -> str:
        when = years_listed(data.years[-len(missing) :][missing.any(axis=1)])
        return when and f"{what} of {_named(names, missing.any(axis=0))} ({when})"

    ages = [age for age, missing in zip(SEA_AGES, gaps.returns, strict=True) if missing.any()]
    lost = [
        phrase(
            f"the {ages[0]} returns" if len(ages) == 1 else "the returns",
            np.any(gaps.returns, axis=0),
            data.unit_names,
        ),
        phrase("the catch", gaps.sea_catches, _fishery_names(data)),
        phrase("the origins", gaps.origins, _fishery_names(data)),
        phrase("the home catch", gaps.home_catches, data.unit_names),
    ]
    missing = f"Missing in the last five years: {'; '.join(filter(None, lost))}."
    if ages:
        missing += " The returns are the model's own estimates."
    if any(gaps.loose_rates.values()):
        missing += f" The harvest rates there follow {structure.parts.harvest.stand_in}."
    if guessed := some([name for name, has_stand_in in gaps.loose_rates.items() if not has_stand_in]):
        missing += (
            f" For {guessed} the harvest rates rest on the prior Beta(1, 2), "
            "about a third caught, which may be far from the truth."
        )
    closed = phrase("the home catch", gaps.taken_as_closed, data.unit_names)
    absent = [
        f"No {age} fish were ever estimated or caught in {_named(data.unit_names, units)}, "
        "so there are taken to be next to none."
        for age, units in zip(SEA_AGES, absent_ages(data), strict=True)
        if units.any()
    ]
    return [
        missing * any(lost),
        closed and f"After a catch of 0, {closed} is missing and taken as closed.",
        " ".join(absent),
    ]


def _assumed(data: Dataset) -> str:
    if not data.assumed:
        return ""
    sentences = [text if text.endswith((".", "!", "?")) else f"{text}." for text in data.assumed]
    shown = max(1, int((np.cumsum([len(text) for text in sentences]) <= _MOST_ASSUMED).sum()))
    rest = [f"assessment.toml lists {len(sentences) - shown} more."] if shown < len(sentences) else []
    return " ".join(["Assumed in the data:", *sentences[:shown], *rest])
