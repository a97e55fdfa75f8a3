"""The assessment inside the loop: a short refit from last year's chains, and the advice from it.

A rule reads the coming surplus, or the returns that a quota is judged on. So only those must meet the target.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from salmon_mcmc.engine.diagnostics.statistics import ess_and_rhat
from salmon_mcmc.engine.run import Run
from salmon_mcmc.engine.storage.layout import Layout
from salmon_mcmc.engine.warm_start import LastStates
from salmon_mcmc.life_cycle.advice.escapement import Escapement
from salmon_mcmc.life_cycle.advice.options import ForecastOptions, default_tonnes
from salmon_mcmc.life_cycle.advice.projection import project_run
from salmon_mcmc.life_cycle.advice.results import Forecast, life_cycle_of
from salmon_mcmc.life_cycle.advice.seasons import years_for
from salmon_mcmc.life_cycle.advice.surplus import SurplusOptions, surplus_of_run
from salmon_mcmc.life_cycle.advice.targets import AGE_SLICES
from salmon_mcmc.life_cycle.advice.trajectories import trajectories_of
from salmon_mcmc.life_cycle.data.dataset import Dataset, Floats
from salmon_mcmc.life_cycle.life_cycle_model import LifeCycleModel
from salmon_mcmc.life_cycle.projection.plan import REFIT_ESS, CatchRule
from salmon_mcmc.life_cycle.projection.scoring import managed_groups, membership
from salmon_mcmc.life_cycle.projection.tables import QUANTILES
from salmon_mcmc.life_cycle.sampler.chains import precision_of
from salmon_mcmc.life_cycle.sampler.sampler import LifeCycleSampler

_WARM_UP, _DRAWS = 72, 16  # sweeps, and draws a chain in a batch, for the usual target. Both grow with it.
_MOST_TOP_UPS = 12  # of half a batch each, after which a refit has fallen short
_FIRST_THINNING, _MOST_THINNING = 12, 100  # sweeps between draws. Each refit sets them for the next,
_MARGIN = 1.2  # so that one batch should give this many times the target.
_FUTURES_A_DRAW = 4


@dataclass(frozen=True, eq=False)
class Advice:
    """What an assessment says of the coming year."""

    surplus: Mapping[str, float] = field(default_factory=dict)  # fish, by managed group
    tonnes: Mapping[str, float] = field(default_factory=dict)  # by advised quota
    expected: Floats | float = math.nan  # (3, M) quantiles of the returns of the managed groups
    converged: bool = True  # False if a refit fell short


class _Refit(Run):
    """One block's draws, with as much of a run as a forecast reads."""

    converged, fingerprint, path = True, "", None

    def __init__(self, model: LifeCycleModel, values: NDArray[np.float32]) -> None:
        self._model, self.layout, self._values = model, Layout.of(model), values  # (draw, column, chain)

    @property
    def chains(self) -> int:
        return self._values.shape[2]

    @property
    def draws_per_chain(self) -> int:
        return len(self._values)

    def _require_draws(self) -> None:
        pass

    def iter_draws(
        self, names: Sequence[str], size: int = 256, *, step: int = 1
    ) -> Iterator[dict[str, NDArray[np.float32]]]:
        draws = {}
        for each in map(self.layout.variable, names):
            own = self._values[::step, each.first : each.columns.stop]
            draws[each.name] = own.transpose(2, 0, 1).reshape(-1, *each.shape)
        for first in range(0, len(draws[names[0]]), size):
            yield {name: values[first : first + size] for name, values in draws.items()}


class _Coming(NamedTuple):
    """One future from each draw."""

    returns: Floats  # (draws, M) of the managed groups, next year
    read: Floats  # (draws, ...) all that the rule's advice is taken from


def _coming(run: Run, rule: CatchRule, tonnes: Floats, seed: int) -> _Coming:
    data, slabs = life_cycle_of(run).data, []
    groups = managed_groups(data)
    escapement = (
        Escapement(data, 0, rule.release, rule.release_mortality, groups) if rule.home_surplus else None
    )
    judged = [each.rule for each in data.quotas if each.rule and each.name in rule.advised_quotas]
    for trajectories in trajectories_of(run, years := years_for(data, 1) if judged else 1, seed=seed):
        first, *later = (
            trajectories.step(sea_fish=trajectories.quota_fish(tonnes[None])) for _ in range(years)
        )
        returns = first.returns[..., 0]
        read = [escapement.surpluses(returns, first.spawners[..., 0]).fish] if escapement else []
        for state, asked in product([first, *later], judged):
            by_age = state.returns[..., 0] @ membership(data, asked.groups)
            read += [by_age[:, AGE_SLICES[age]].sum(axis=1) for age in asked.sea_ages]
        slabs.append((returns.sum(axis=1) @ membership(data, groups), np.hstack(read)))
    return _Coming(*map(np.concatenate, zip(*slabs, strict=True)))


def advice_from(run: Run, rule: CatchRule, seed: int, coming: _Coming | None = None) -> Advice:
    """As `forecast` and `surplus` give it. A refit gives what is `coming` under the rule's fixed tonnes."""
    data, tonnes, surplus = life_cycle_of(run).data, {}, {}
    if rule.advised_quotas:
        tried = {
            each.name: default_tonnes(data, each) for each in data.quotas if each.name in rule.advised_quotas
        }
        projected = project_run(run, ForecastOptions(data, seasons=1, quotas=tried), seed, lambda _: None)
        verdicts = Forecast(projected, run).verdicts
        tonnes = {each.quota: each.largest or 0.0 for each in verdicts if each.quota in tried}
    in_force = {
        each.name: tonnes.get(each.name, own) for each, own in zip(data.quotas, rule.tonnes, strict=True)
    }
    groups = managed_groups(data)
    if isinstance(rule.home_surplus, float):
        options = SurplusOptions(rule.home_surplus, rule.release, rule.release_mortality, in_force)
        found = surplus_of_run(
            run, options, seed=seed, replicates=None if coming is None else _FUTURES_A_DRAW
        )
        surplus = {
            group: fish for group, fish in zip(found.groups, found.fish, strict=True) if group in groups
        }
    if coming is None or any(tonnes.values()):
        coming = _coming(run, rule, np.array(list(in_force.values())), seed)
    return Advice(surplus, tonnes, np.quantile(coming.returns, list(QUANTILES.values()), axis=0))


class Assessor:
    """Assesses one replicate's data, year after year, with the run's own model.

    The real data alone get the `first` advice, which is from the run itself. A run that has no chains
    gives no `last` states, and then the first refit begins cold.
    """

    def __init__(
        self, real: Dataset, rule: CatchRule, first: Advice, last: LastStates | None, seed: int
    ) -> None:
        self._real, self._rule, self._first, self._last, self._seed = real, rule, first, last, seed
        self._thin = _FIRST_THINNING

    def assess(self, data: Dataset) -> Advice:
        if not self._rule.refits or len(data.years) == len(self._real.years):
            return self._first
        rule, model, seed = self._rule, LifeCycleModel(data), self._seed + len(data.years)
        effort = rule.refit_ess / REFIT_ESS
        if self._last is None:
            sampler = model.sampler()
            state, sweeps = sampler.start(seed, 0), sampler.warmup
        else:
            # The precision is held. One chain's stray into a tail would slow every later refit.
            sampler = LifeCycleSampler(data, model.variables, real=precision_of(self._last.states[0][0]))
            (state,), _ = self._last.carried_to(model, sampler, seed, 1)
            sweeps = math.ceil(_WARM_UP * max(effort, 1))
        sampler.warm_up(state, 0, sweeps, sweeps)

        batches, count = [], math.ceil(_DRAWS * effort)
        for size in (count, *[count // 2] * _MOST_TOP_UPS):
            batches.append(sampler.draw(state, size, self._thin))
            refit = _Refit(model, np.concatenate(batches))
            coming = _coming(refit, rule, rule.tonnes, seed)
            if (reached := _least_ess(coming.read, refit.chains) / rule.refit_ess) >= 1:
                break
        wanted = self._thin * refit.draws_per_chain / count * _MARGIN / max(reached, 1 / _MOST_THINNING)
        self._thin = round(min(max(math.sqrt(self._thin * wanted), 2), _MOST_THINNING))
        self._last = LastStates(model, [(state, sampler.version)], None, {})
        return replace(advice_from(refit, rule, seed, coming), converged=reached >= 1)


def _least_ess(read: Floats, chains: int) -> float:
    """It counts the differences between the chains, and so stands for R-hat too. A constant has none."""
    ess, _ = ess_and_rhat(read.reshape(chains, -1, read.shape[1]))
    return float(np.fmin.reduce(ess, initial=len(read))) if np.isfinite(read).all() else 0.0
