"""Updates of the home harvest rates. Returns stay as they are, so only the eggs give way."""

import math

from salmon_kernels.jit import inline, internal
from salmon_kernels.life_cycle.dynamics import EARLY_COHORTS, MAIN, SUPPLEMENTARY
from salmon_kernels.life_cycle.sampler.block import CLOSED, NOW, OBSERVED, TRIAL, Block, audit, moves_now
from salmon_kernels.life_cycle.sampler.home_waters import (
    catch_log_likelihood,
    cohort_shape,
    fish_exposed,
    hold_later_catches,
    keep_home,
    stage_eggs,
)
from salmon_kernels.life_cycle.sampler.rate_priors import (
    condition_home_rates,
    get_rate,
    home_tilt,
    logit,
    without_jumps,
)
from salmon_kernels.vector.grids import copy
from salmon_kernels.vector.lane_math import exp, expit, log, sqrt
from salmon_kernels.vector.lanes import at_least
from salmon_kernels.vector.metropolis import RANDOM_WALK, accept, tally
from salmon_kernels.vector.streams import bactrian, normal, uniform


@inline
def _move(block: Block, unit: int, year: int, age: int, kind: int, proposal: int) -> None:
    stream, facts = block.stream[0], block.catch_facts[unit, year, age, kind]
    home, trial = block.homes[unit, year, age], block.homes[block.constants[0].units, 0, 0]
    step = block.home_steps[unit, year, age, kind]
    rate, exposed = get_rate(home, kind), fish_exposed(home, kind)

    observed = facts.status == OBSERVED  # The coordinate is then the log catch, and otherwise the rate.
    tied, drawn_tilt = block.home_facts[unit, year, age].tied, 0.0 * rate
    if tied:
        condition_home_rates(block, block.homes[unit], unit, year, age, False)
    if proposal == RANDOM_WALK:  # A step in the logit.
        odds = rate * exp(step.size * bactrian(stream))
        new = odds / (odds + (1.0 - rate))
    elif observed:  # A catch drawn around the observed one.
        sd = 1.0 / math.sqrt(block.constants[0].catch_precision)
        new = exp(facts.log_catch + sd * normal(stream)) / exposed
    elif facts.prior >= 0:  # A draw from the prior without its jumps, which is normal in the logit.
        (mean, precision), noise = without_jumps(block, facts.prior, kind), normal(stream)
        new, distance = expit(mean + noise / sqrt(precision)), logit(rate) - mean
        drawn_tilt = 0.5 * (precision * distance * distance - noise * noise)
        drawn_tilt -= log(new / rate * ((1.0 - new) / (1.0 - rate)) * ((1.0 - new) / (1.0 - rate)))
    else:  # A draw from Beta(1, 2).
        new = 1.0 - sqrt(uniform(stream))
    fit = catch_log_likelihood(block, facts, new * exposed) - catch_log_likelihood(
        block, facts, rate * exposed
    )
    prior, growth = at_least(1.0 - new, 0.0) / (1.0 - rate), new / rate
    if proposal == RANDOM_WALK:
        log_back, factor_back = 0.0 * fit, prior if observed else prior * growth
    else:
        log_back, factor_back = -fit - drawn_tilt, 1.0 + 0.0 * fit if observed else 1.0 / prior

    copy(home, trial)
    if kind == MAIN:
        trial.rate = new
    elif kind == SUPPLEMENTARY:
        trial.supplementary_rate = new
    else:
        trial.delayed_rate = new
    factor = hold_later_catches(block, unit, year, age, home, trial) * (prior * growth if observed else prior)
    expected, expected_next, log_change = stage_eggs(block, unit, year, age, trial)
    here = cohort_shape(block, unit, year, block.cohorts[unit, year + EARLY_COHORTS].expected, NOW)
    there = cohort_shape(block, unit, year, expected, TRIAL)
    log_change += fit + (there.log_density - here.log_density)
    if tied:
        log_change += home_tilt(block, unit, year, age, trial, False).log_density
        log_change -= home_tilt(block, unit, year, age, home, False).log_density
    factor *= there.weight / here.weight

    accepted = accept(stream, log_change + log_back, factor * factor_back) & (new > 0.0)
    if proposal == RANDOM_WALK:
        tally(step, accepted)
    audit(block, accepted, log_change, factor)
    keep_home(block, accepted, unit, year, age, trial, expected, expected_next)


@internal
def move_home_rates(block: Block, unit: int, proposal: int) -> None:
    """One update of each open home harvest rate of a unit. Needs the unit's `conditionals`."""
    for age in range(2):
        for year in range(block.constants[0].years):
            for kind in range(3 * moves_now(block, unit, year + EARLY_COHORTS)):
                if block.catch_facts[unit, year, age, kind].status != CLOSED:
                    _move(block, unit, year, age, kind, proposal)
