"""The rule for stopping: how much to thin, when to look at the draws, and when to give up.

It depends on neither the clock nor any file. When the chains reach the goal of their plan, take a `glance`,
and if that passes a `review`. If that passes too the fit is over, and otherwise it has a new plan.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from salmon_kernels.engine.diagnostics import ESS_BULK
from salmon_mcmc.engine.diagnostics.convergence import Targets, stuck
from salmon_mcmc.engine.diagnostics.statistics import (
    Statistics,
    entry_statistics,
    slowest_columns,
    statistics_of,
)
from salmon_mcmc.engine.storage.layout import Layout
from salmon_mcmc.engine.storage.record import DrawPlan
from salmon_mcmc.engine.storage.settings import Settings
from salmon_mcmc.engine.storage.source import Crew, DrawSource

MAX_THIN = 1000
_PILOT_DRAWS = 32  # for each chain, at least
_PILOT_TOTAL = 1024  # over all chains, at least
_WORST_KEPT = 6.0  # draws for one effective draw, beyond which a pilot is discarded
_WORST_AIMED_AT = 2.5
_PATIENCE = 20  # times the draws that would do if they were independent
_PATIENCE_WITH_FIXED_THINNING = 100
WATCHED = 384  # columns by each measure of slowness, of which a look takes the ESS and R-hat first
_WORST_FEW = 4  # entries, whose mean shortage is steadier than that of the very worst
ESS_MARGIN = 1.1  # Short chains overstate their ESS, and so does the first look at which it passes.
_GROWTH = (1.05, 4.0)  # the least and the most by which the draws grow between two looks


class Look(NamedTuple):
    passed: bool
    plan: DrawPlan
    columns: list[int]  # that were judged
    found: Statistics  # of those after a glance, and of every entry after a review
    shortage: float


def glance(draws: DrawSource, layout: Layout, plan: DrawPlan, settings: Settings, crew: Crew) -> Look:
    """Judge the thinning of a pilot, and the slowest columns."""
    at_limit = plan.goal >= draw_limit(settings)
    if at_limit and not plan.piloting:
        return Look(True, plan, [], np.empty(0), 0.0)
    columns = plan.watched or slowest_columns(draws, layout.free, WATCHED, crew).tolist()
    found = statistics_of(draws, columns, crew=crew)
    short = shortage(found, settings)
    if plan.piloting and (plan := after_pilot(plan, found, settings)).piloting:
        return Look(False, plan, columns, found, short)
    passed = at_limit or (short < 1 and settings.draws is None)
    goal = plan.goal if passed else next_goal(plan.goal, short, settings)
    return Look(passed, replace(plan, watched=columns, goal=goal), columns, found, short)


def review(draws: DrawSource, layout: Layout, plan: DrawPlan, settings: Settings, crew: Crew) -> Look:
    """Judge every entry. At the limit of the draws it passes, whether or not they meet the targets."""
    free, found = np.flatnonzero(layout.free), entry_statistics(draws, layout, crew)
    short, watched = shortage(found[free], settings), worst_columns(free, found[free], settings)
    passed = short < 1 or plan.goal >= draw_limit(settings)
    goal = plan.goal if passed else next_goal(plan.goal, short, settings)
    return Look(passed, replace(plan, watched=watched, goal=goal), free.tolist(), found, short)


def _aims(settings: Settings) -> Targets:
    return Targets(ESS_MARGIN * settings.target_ess, settings.target_rhat)


def independent_draws(settings: Settings) -> int:
    """About how many draws a chain would meet the targets if they were independent."""
    r_hat = settings.target_rhat
    return math.ceil(max(settings.target_ess / settings.chains, 3 / (r_hat * r_hat - 1)))


def draw_limit(settings: Settings) -> int:
    """The most draws a chain that the fit will make."""
    patience = _PATIENCE if settings.thin is None else _PATIENCE_WITH_FIXED_THINNING
    return settings.draws or settings.max_draws or patience * max(independent_draws(settings), _PILOT_DRAWS)


def first_plan(settings: Settings, least_thin: int, earlier_thin: int | None = None) -> DrawPlan:
    """Where an earlier fit has found the thinning, the pilot need be no longer than the targets ask."""
    total = min(_PILOT_TOTAL, 2 * settings.target_ess) if earlier_thin else _PILOT_TOTAL
    goal, thin = max(_PILOT_DRAWS, math.ceil(total / settings.chains)), earlier_thin or least_thin
    return within_limit(DrawPlan(settings.thin or thin, goal, piloting=settings.thin is None), settings)


def within_limit(plan: DrawPlan, settings: Settings) -> DrawPlan:
    """Too few draws cannot judge the thinning, so a very short run has no pilot."""
    goal = min(plan.goal, draw_limit(settings))
    return replace(plan, goal=goal, piloting=plan.piloting and goal >= _PILOT_DRAWS)


def after_pilot(plan: DrawPlan, found: Statistics, settings: Settings) -> DrawPlan:
    """Keep the pilot's draws if they are nearly independent, and otherwise try again with more thinning."""
    sizes = found[~stuck(found), ESS_BULK]
    worst = settings.chains * plan.goal / sizes.min() if sizes.size else 1.0
    good_enough = settings.draws is None and _aims(settings).met(found).all()
    if worst <= _WORST_KEPT or plan.thin >= MAX_THIN or good_enough:
        return replace(plan, piloting=False)
    thin = min(MAX_THIN, math.ceil(plan.thin * worst / _WORST_AIMED_AT))
    return replace(plan, thin=thin, discarded=[*plan.discarded, [plan.thin, plan.goal]])


def worst_columns(columns: NDArray[np.intp], found: Statistics, settings: Settings) -> list[int]:
    """The columns to watch, from the statistics of all of them."""
    order = np.argsort(-_aims(settings).shortage(found), kind="stable")
    return sorted(columns[order[: 2 * WATCHED]].tolist())


def shortage(found: Statistics, settings: Settings) -> float:
    """About how many times the present draws are needed. Under 1 only if no entry gains by more."""
    worst = np.sort(_aims(settings).shortage(found)[~stuck(found)])[-_WORST_FEW:]
    return float(np.maximum(worst, 1).mean() if (worst >= 1).any() else worst.max(initial=0.0))


def next_goal(goal: int, shortage: float, settings: Settings) -> int:
    """Aim short: a look is cheap, and the worst of many noisy estimates is too gloomy."""
    if settings.draws is not None:
        return settings.draws
    growth = min(max(shortage**0.8, _GROWTH[0]), _GROWTH[1])
    return min(2 * math.ceil(goal * growth / 2), draw_limit(settings))
