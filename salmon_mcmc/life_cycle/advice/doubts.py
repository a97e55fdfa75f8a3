"""Stocks whose forecast is not to be believed, and the groups and verdicts that rest on them."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal
from weakref import WeakKeyDictionary

import numpy as np

from salmon_mcmc.engine.run import Run
from salmon_mcmc.life_cycle.advice.results import life_cycle_of
from salmon_mcmc.life_cycle.advice.targets import AGE_SLICES, advice_targets
from salmon_mcmc.life_cycle.data.dataset import SEA_AGES, ZERO_LOG_MEAN, Dataset, Floats
from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.life_cycle.parts.facts import RECENT_YEARS
from salmon_mcmc.life_cycle.parts.harvest.leaders import FEWEST_SAMPLED

_DRAWS = 128
_HIGHEST_SURVIVAL = 0.6
_COMPARED_YEARS = 10  # the last with an estimate of the returns
_MATERIAL_RATIO = 1.2  # between the fish that the model has, and those that the data suggest
_STANDARD_ERRORS = 1.5  # few, since a level that is fitted to the estimates lies closer to them than chance
_MATERIAL_SHARE = 0.1  # of a group's fish


@dataclass(frozen=True)
class Doubt:
    """A figure of one unit as it is `fitted`, and the `reference` that it is too far from."""

    kind: Literal["survival", "returns", "sea_rate"]
    unit: str
    sea_age: str
    fitted: float
    reference: float


# The terminal, the tables and several parts of a report all ask, and an open run never changes.
_found: WeakKeyDictionary[Run, tuple[list[Doubt], Floats]] = WeakKeyDictionary()


def high_survival(data: Dataset, survival: Floats) -> Iterator[Doubt]:
    """From means (n, R). The last year is left out, as no returns have come from it."""
    for unit, recent in zip(data.units, survival[-RECENT_YEARS - 1 : -1].mean(axis=0), strict=True):
        if recent > _HIGHEST_SURVIVAL:
            yield Doubt("survival", unit, "total", float(recent), _HIGHEST_SURVIVAL)


def pulled_returns(structure: Structure, log_returns: Floats) -> Iterator[Doubt]:
    """From means (2, n, R): series that lie to one side of their estimates. Zeros have no level to miss."""
    data = structure.data
    for unit, age in np.ndindex(structure.units, 2):
        observed = data.returns_log_mean[age, :, unit]
        if len(years := np.flatnonzero(observed > ZERO_LOG_MEAN)[-_COMPARED_YEARS:]):
            precision = structure.returns_log_sd[age, years, unit] ** -2.0
            fitted, given = np.average([log_returns[age, years, unit], observed[years]], 1, precision)
            if abs(fitted - given) > max(np.log(_MATERIAL_RATIO), _STANDARD_ERRORS / precision.sum() ** 0.5):
                yield Doubt("returns", data.units[unit], SEA_AGES[age], np.exp(fitted), np.exp(given))


def unsampled_rates(structure: Structure, pfa: Floats, rates: Floats) -> Iterator[Doubt]:
    """From means (2, n, R) and (n, G): units that the origins hardly see, with a rate unlike the fishery's.

    The figures are the share that all sea fisheries take, and that share with the fishery's overall rate.
    """
    data, origins = structure.data, structure.origins
    years = np.arange(structure.years)[-RECENT_YEARS:]
    members = (structure.fisheries.column[:, None] == np.arange(rates.shape[1])[:, None]).any(axis=0)
    fishery = structure.fishery_of_column
    ages = structure.fisheries.sea_age[fishery]
    present = (pfa[ages, np.maximum(np.arange(structure.years)[:, None] - structure.lags, 0)] * members).sum(
        2
    )
    caught, together = present * rates, fishery == fishery[:, None]
    overall = caught @ together / (present @ together)

    sampled = np.zeros(rates.shape)
    parts = structure.origin_columns
    for year, first, last in zip(origins.year, origins.first_part, origins.first_part[1:], strict=False):
        among = np.concatenate(parts[first:last])
        alone = [part[0] for part in parts[first:last] if len(part) == 1]
        shares = [fish[year, alone] / fish[year, among].sum() for fish in (present, caught)]
        sampled[year, alone] += structure.origin_sample_size[year] * np.maximum(*shares)
    recent = sampled[years].max(axis=0)
    pooled = np.where(recent < FEWEST_SAMPLED, overall, rates)
    for unit, age in np.ndindex(structure.units, 2):
        met = members[:, unit] & (ages == age)
        left, otherwise = ((1 - each[years][:, met]).prod(axis=1).mean() for each in (rates, pooled))
        if max(left / otherwise, otherwise / left) > _MATERIAL_RATIO:
            yield Doubt("sea_rate", data.units[unit], SEA_AGES[age], 1 - left, 1 - otherwise)


def unit_doubts(run: Run) -> tuple[list[Doubt], Floats]:
    """The doubts, and the mean returns (year, 2, R) of the last years, from a few draws of every chain."""
    if run not in _found:
        _found[run] = _unit_doubts(run)
    return _found[run]


def _unit_doubts(run: Run) -> tuple[list[Doubt], Floats]:
    structure = life_cycle_of(run).structure
    names = ["post_smolt_survival", "returns", "pfa_maturing", "pfa_non_maturing"]
    names += ["sea_harvest_rate"] * bool(structure.fishery_groups)
    slabs = list(run.iter_draws(names, step=max(run.chains * run.draws_per_chain // _DRAWS, 1)))
    draws = {name: np.concatenate([slab[name] for slab in slabs]) for name in names}
    survival, returns, *at_sea = (values.mean(axis=0, dtype=float) for values in draws.values())
    with np.errstate(divide="ignore", invalid="ignore"):  # A stock may have died out.
        doubts = [
            *high_survival(structure.data, survival),
            *pulled_returns(structure, np.log(draws["returns"]).mean(axis=0, dtype=float)),
            *(unsampled_rates(structure, np.stack(at_sea[:2]), at_sea[2]) if at_sea[2:] else ()),
        ]
    return doubts, returns[:, -RECENT_YEARS:].swapaxes(0, 1)


@dataclass(frozen=True)
class Dependents:
    """What rests on some doubtful units."""

    groups: Mapping[str | None, float]  # the largest share that those units have of each; None is all units
    together: Sequence[str]  # other complexes, whose chance with all their groups at once does
    quotas: Sequence[str]


def dependents(data: Dataset, doubtful: Collection[str], means: Floats) -> Dependents:
    """`means` (any, 2, R) are of returns or eggs in some years.

    A group rests on the units if they are a material share of any of them, in total or of a sea age that has
    objectives. A chance or a verdict on several stocks does if any of them is in doubt.
    """
    ages = {"total", *(objective.sea_age for objective in data.objectives)}
    fish = np.concatenate([means[:, AGE_SLICES[age]].sum(axis=1) for age in ages])
    of_doubtful = fish * np.isin(data.units, list(doubtful))
    groups: dict[str | None, Sequence[int]] = {
        name: units for name, units in data.groups.items() if name not in data.units
    }
    if len(data.complexes) > 1:
        groups[None] = range(len(data.units))
    shares = {}
    for group, units in groups.items():
        part, whole = of_doubtful[:, units].sum(axis=1), fish[:, units].sum(axis=1)
        if (share := np.max(part[whole > 0] / whole[whole > 0], initial=0)) >= _MATERIAL_SHARE:
            shares[group] = float(share)
    in_doubt = {*doubtful, *shares}
    together = dict.fromkeys(
        target.group
        for target in advice_targets(data)
        if target.group not in in_doubt and any(part.group in in_doubt for part in target.objectives)
    )
    quotas = [quota.name for quota in data.quotas if quota.rule and in_doubt.intersection(quota.rule.groups)]
    return Dependents(shares, list(together), quotas)


def doubtful_stocks(run: Run, means: Floats | None = None) -> dict[str, tuple[Doubt, ...]]:
    """By code, the doubts of each unit, and those of each group that rests on doubtful units.

    A unit's weight in a group is judged on `Forecast.zero_catch_means`, or else on its recent returns.
    """
    data, (doubts, recent) = life_cycle_of(run).data, unit_doubts(run)
    units = dict.fromkeys(doubt.unit for doubt in doubts)
    groups = dependents(data, units, recent if means is None else means).groups
    return {
        code: tuple(doubt for doubt in doubts if data.units.index(doubt.unit) in data.groups[code])
        for code in (*units, *filter(None, groups))
    }
