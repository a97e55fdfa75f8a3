"""Forecasts that are not to be believed, and the groups and verdicts that rest on them."""

from collections.abc import Mapping

import numpy as np

from salmon_mcmc.engine.run import Run
from salmon_mcmc.life_cycle.advice.targets import AGE_SLICES, advice_targets
from salmon_mcmc.life_cycle.advice.verdicts import joined
from salmon_mcmc.life_cycle.data.dataset import Dataset, Floats
from salmon_mcmc.life_cycle.parts.facts import RECENT_YEARS

_HIGHEST_RECENT_SURVIVAL = 0.6
_MATERIAL_SHARE = 0.1  # of a group's forecast


def _recent_survival(run: Run) -> Floats:
    """(R,) from a few draws of every chain. The last year is left out, as no returns have come from it."""
    slabs = run.iter_draws(["post_smolt_survival"], step=max(run.draws_per_chain // 4, 1))
    recent = [slab["post_smolt_survival"][:, -RECENT_YEARS - 1 : -1] for slab in slabs]
    return np.concatenate(recent).mean(axis=(0, 1))


def inheriting(data: Dataset, doubtful: list[int], results: Mapping[str, Floats]) -> list[str]:
    """Names what rests on the doubtful units, from the means of a `Projection` with all quotas at zero.

    A group does if they are a material share of its returns or eggs in some year, in total or of a sea age
    that has objectives. A chance or a verdict on several stocks does if any of them is in doubt.
    """
    means = np.concatenate([results["mean_returns"][0], results["mean_eggs"][0]])
    ages = {"total", *(objective.sea_age for objective in data.objectives)}
    fish = np.concatenate([means[:, AGE_SLICES[age]].sum(axis=1) for age in ages])
    groups = {name: units for name, units in data.groups.items() if name not in data.units}
    if len(data.complexes) > 1:
        groups.setdefault("All units", tuple(range(len(data.units))))

    names, in_doubt = [], {data.units[unit] for unit in doubtful}
    for group, units in groups.items():
        part, whole = fish[:, np.intersect1d(units, doubtful)].sum(axis=1), fish[:, units].sum(axis=1)
        if (share := np.max(part[whole > 0] / whole[whole > 0], initial=0)) >= _MATERIAL_SHARE:
            names.append(f"{data.name_of(group)} (up to {share:.0%} of its returns or eggs)")
            in_doubt.add(group)
    for target in advice_targets(data):
        if target.group not in in_doubt and any(part.group in in_doubt for part in target.objectives):
            names.append(f"{data.name_of(target.group)} with all its groups at once")
    for quota in data.quotas:
        if quota.rule and in_doubt.intersection(quota.rule.groups):
            names.append(f"the verdict on quota {data.name_of(quota.name)}")
    return list(dict.fromkeys(names))


def doubts_of(run: Run, data: Dataset, results: Mapping[str, Floats]) -> list[str]:
    """Sentences to stand beside the advice."""
    survival = _recent_survival(run)
    if not (units := np.flatnonzero(survival > _HIGHEST_RECENT_SURVIVAL).tolist()):
        return []
    heirs = inheriting(data, units, results)
    return [
        f"Recent survival at sea is too high to believe in {joined([data.unit_names[at] for at in units])} "
        f"(up to {survival.max():.0%}): the model reads a change in the river as one at sea, so that "
        "forecast is doubtful.",
        *([f"So is what rests on it: {joined(heirs)}."] if heirs else []),
    ]
