"""Updates of the home harvest rates. Returns stay as they are, so only the eggs give way."""

import math

from salmon_kernels.grids import copy
from salmon_kernels.jit import inline, internal
from salmon_kernels.lane_math import exp, sqrt
from salmon_kernels.lanes import at_least
from salmon_kernels.metropolis import WANDER, accept, tally
from salmon_kernels.streams import bactrian, normal, uniform
from salmon_kernels.sweep.block import CATCH, CLOSED, EARLY_COHORTS, OBSERVED, SUPPLEMENTARY, Block, audit
from salmon_kernels.sweep.river import (
    catch_log_likelihood,
    cohort_change,
    fish_exposed,
    get_rate,
    hold_later_catches,
    keep_home,
    rate_weight,
    stage_eggs,
)


@inline
def _move(block: Block, unit: int, year: int, age: int, kind: int, gait: int) -> None:
    stream, facts = block.stream[0], block.catch_facts[unit, year, age, kind]
    home, trial = block.homes[unit, year, age], block.homes[block.constants[0].units, 0, 0]
    step, rate, exposed = (
        block.home_steps[unit, year, age, kind],
        get_rate(home, kind),
        fish_exposed(home, kind),
    )

    # `log_ratio` and `ratio` gather this rate's own terms, over the density of the proposal.
    log_ratio, ratio = 0.0 * rate, 1.0
    if gait == WANDER:  # A step in the logit.
        odds = rate * exp(step.size * bactrian(stream))
        new = odds / (odds + (1.0 - rate))
        log_ratio = catch_log_likelihood(block, facts, new * exposed)
        log_ratio -= catch_log_likelihood(block, facts, rate * exposed)
        ratio = rate_weight(new) * (1.0 - new) / (rate_weight(rate) * (1.0 - rate))
    elif facts.status == OBSERVED:  # A catch drawn around the observed one.
        new = (
            exp(facts.log_catch + normal(stream) * (1.0 / math.sqrt(block.constants[0].catch_precision)))
            / exposed
        )
        ratio = rate_weight(new) / rate_weight(rate)
    else:  # A draw from the prior.
        new = 1.0 - sqrt(uniform(stream))

    copy(home, trial)
    if kind == CATCH:
        trial.rate = new
    elif kind == SUPPLEMENTARY:
        trial.supplementary_rate = new
    else:
        trial.delayed_rate = new
    factor = hold_later_catches(block, unit, year, age, home, trial)
    expected, expected_next, log_change = stage_eggs(block, unit, year, age, trial)
    log_change += cohort_change(block, block.cohorts[unit, year + EARLY_COHORTS], expected)

    accepted = accept(stream, log_change + log_ratio, factor * ratio) & (rate_weight(new) > 0.0)
    if gait == WANDER:
        tally(step, accepted)
    if block.schedule[0].audit:
        log_change += catch_log_likelihood(block, facts, new * exposed)
        log_change -= catch_log_likelihood(block, facts, rate * exposed)
        audit(block, accepted, log_change, factor * at_least(1.0 - new, 0.0) / (1.0 - rate))
    keep_home(block, accepted, unit, year, age, trial, expected, expected_next)


@internal
def move_home_rates(block: Block, unit: int, gait: int) -> None:
    """One update of each open home harvest rate of a unit."""
    for age in range(2):
        for year in range(block.constants[0].years):
            for kind in range(3):
                if block.catch_facts[unit, year, age, kind].status != CLOSED:
                    _move(block, unit, year, age, kind, gait)
