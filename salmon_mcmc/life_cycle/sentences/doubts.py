"""Why a stock is doubtful, which way that leans, and what rests on it: one finding to a kind."""

from collections.abc import Sequence

from salmon_mcmc.engine.run import Run
from salmon_mcmc.life_cycle.advice.doubts import Dependents, Doubt, dependents, unit_doubts
from salmon_mcmc.life_cycle.advice.results import life_cycle_of
from salmon_mcmc.life_cycle.data.dataset import Dataset, Floats
from salmon_mcmc.pages.blocks import Finding
from salmon_mcmc.words import amount, joined, some


def _survival(data: Dataset, names: str, worst: Doubt) -> tuple[str, str]:
    return (
        f"Recent survival at sea is too high to believe in {names} (up to {worst.fitted:.0%}).",
        "The model reads a change in the river as one at sea, so that forecast is doubtful.",
    )


def _returns(data: Dataset, names: str, worst: Doubt) -> tuple[str, str]:
    up = f"A prior or the catches pull {names} up, so the chances there may be too high."
    return (
        up
        if worst.fitted > worst.reference
        else f"A prior pulls {names} down, so the chances there are too low.",
        f"The model has about {amount(worst.fitted, 2)} {worst.sea_age} fish a year returning to "
        f"{data.name_of(worst.unit)}, where the data say {amount(worst.reference, 2)}.",
    )


def _sea_rate(data: Dataset, names: str, worst: Doubt) -> tuple[str, str]:
    lean = "too high" if worst.fitted > worst.reference else "too low"
    return (
        f"The catch of {names} at sea rests on a prior, so the chances there with little or no catch are "
        f"likely {lean}.",
        f"The samples of origin hold too few of these fish to tell. The model has {worst.fitted:.0%} of the "
        f"{worst.sea_age} fish of {data.name_of(worst.unit)} caught, against {worst.reference:.0%} at the "
        "rate of the fishery as a whole.",
    )


_WORDS = {"survival": _survival, "returns": _returns, "sea_rate": _sea_rate}


def _resting(data: Dataset, found: Dependents) -> list[str]:
    groups = [
        f"{data.name_of(group) if group else 'all units together'} (up to {share:.0%} of its fish or eggs)"
        for group, share in found.groups.items()
    ]
    together = [f"the joint chance of the stocks of {data.name_of(name)}" for name in found.together]
    quotas = [f"the verdict on quota {data.name_of(name)}" for name in found.quotas]
    return [*quotas, *groups, *together]


def _finding(data: Dataset, doubts: Sequence[Doubt], means: Floats) -> Finding:
    units = list(dict.fromkeys(doubt.unit for doubt in doubts))
    worst = max(doubts, key=lambda each: abs(each.fitted - each.reference) / (each.fitted + each.reference))
    headline, detail = _WORDS[worst.kind](data, some([data.name_of(unit) for unit in units], 8), worst)
    if resting := _resting(data, dependents(data, units, means)):
        detail += f" This bears {joined([f'on {each}' for each in resting])}."
    if worst.kind != "survival" and not data.model.is_hierarchical("harvest"):
        detail += " Compare a fit with --set model.preset=hierarchical."
    return Finding(headline, detail, "warning")


def doubt_findings(run: Run, means: Floats | None = None) -> list[Finding]:
    """`means` are as for `doubtful_stocks`."""
    data, (doubts, recent) = life_cycle_of(run).data, unit_doubts(run)
    by_kind: dict[tuple[str, bool], list[Doubt]] = {}
    for doubt in doubts:
        by_kind.setdefault((doubt.kind, doubt.fitted > doubt.reference), []).append(doubt)
    return [_finding(data, alike, recent if means is None else means) for alike in by_kind.values()]
