"""A step in the typical sd of the year effects at sea, which carries every unit's sd and year effects along.

Where the effects are small beside the errors of the returns, they pin their sd far tighter than the data do.
So each is moved to the same quantile of its conditional under the new sd, in a normal approximation of its
returns' estimates. The step is judged by the exact density, so a poor approximation costs only speed.
"""

from salmon_kernels.jit import inline, internal, routine
from salmon_kernels.life_cycle.parts import hierarchical_sea as sea
from salmon_kernels.life_cycle.parts.hierarchical_sea import PASSING, UNIT
from salmon_kernels.life_cycle.parts.pooling import judge, linear_step
from salmon_kernels.life_cycle.sampler.block import NOW, SURVIVAL, TRIAL, Block, Own
from salmon_kernels.life_cycle.sampler.density import abundance_log_density
from salmon_kernels.life_cycle.sampler.move_unit import copy_to_spare, follow_spare, keep_spare
from salmon_kernels.life_cycle.sampler.rate_priors import unit_tilt
from salmon_kernels.life_cycle.sampler.sea import trial_catches_change
from salmon_kernels.vector.lane_math import exp, expit, log, sqrt
from salmon_kernels.vector.lanes import Lanes, count, where

_WORTH = 2.0  # times the step with the effects held, below which this one is seldom made
_SELDOM = 16  # sweeps


@inline
def _estimates_shape(block: Block, unit: int, walk: int, t: int, centre: Lanes) -> tuple[Lanes, Lanes]:
    """The gradient and curvature of the estimates' terms in a level, where its year effect is 0."""
    there, now = expit(centre), expit(block.levels[unit, walk, t])
    rise = log(there / now)
    gradient = curvature = 0.0 * centre
    for age in range(2):
        facts, slope = block.home_facts[unit, t + age, age], 1.0 - there
        if age == 1 and walk != SURVIVAL:
            rise, slope = log((1.0 - there) / (1.0 - now)), -there
        precision = facts.precision * (1.0 - block.error_shares[2])
        gradient -= precision * slope * (block.homes[unit, t + age, age].log_returns + rise - facts.mean)
        curvature += precision * slope * slope
    return gradient, curvature


@internal
def _stage(block: Block, own: Own, unit: int, walk: int, change: Lanes) -> Lanes:
    """Stage the unit. Returns the change in its effects' prior, the Jacobian and its home catches' terms."""
    lag, hidden, total = int(walk == SURVIVAL), sea.own_levels(own, walk), 0.0 * change
    levels, growth = block.levels[block.constants[0].units, walk], exp(-2.0 * change)
    copy_to_spare(block, unit)
    for t in range(lag, block.constants[0].years):
        centre = hidden[t - lag, unit] + block.shared[unit, walk, t]
        gradient, curvature = _estimates_shape(block, unit, walk, t, centre)
        prior = 1.0 / (block.spreads[unit, walk].passing * block.widths[unit, walk, t].passing)
        before, after, effect = prior + curvature, prior * growth + curvature, levels[t] - centre
        scale = sqrt(before / after)
        new = gradient / after + scale * (effect - gradient / before)
        total += log(scale) - change + 0.5 * prior * (effect * effect - growth * new * new)
        levels[t] = centre + new
    return total + follow_spare(block, unit)


@inline
def _stage_catches(block: Block, unit: int) -> None:
    """Add the change in the unit's takes to the trial catches at sea."""
    spare = block.constants[0].units
    for t in range(block.constants[0].years):
        for k in range(block.age_facts[unit, 1].stop_exposure):
            exposure, trial = block.exposures[unit, k], block.catches[TRIAL, t]
            if block.seasons[t, exposure.fishery].open:
                more = block.takes[spare, t, k] - block.takes[unit, t, k]
                trial[exposure.group] = trial[exposure.group] + more


@routine
def scale_year_effects(block: Block, own: Own) -> None:
    """For each series in turn. It needs the hidden levels that `update_shared` draws."""
    stream, sweeps, constants = block.stream[0], block.schedule[0].sweeps, block.constants[0]
    walk, spare = sweeps % 2, constants.units
    step, typicals = own.year_effect_steps[walk], own.log_typical_sd[walk]
    if step.size < _WORTH * own.pooled_steps[walk, PASSING].size and sweeps % _SELDOM != walk:
        return
    change = linear_step(stream, step, typicals[PASSING], own.mean_sds[PASSING, UNIT])
    total = sea.sd_prior(own, typicals[PASSING] + change, PASSING, UNIT) - change
    total -= sea.sd_prior(own, typicals[PASSING], PASSING, UNIT)
    for t in range(constants.years):
        for group in range(block.catches.shape[2]):
            block.catches[TRIAL, t, group] = block.catches[NOW, t, group]
    for unit in range(constants.units):
        sea.set_shared(block, own, unit, walk)
        total += _stage(block, own, unit, walk, change)
        total += unit_tilt(block, spare, unit) - unit_tilt(block, unit, unit)
        total += abundance_log_density(block, spare, unit) - abundance_log_density(block, unit, unit)
        _stage_catches(block, unit)
    for t in range(constants.years):
        total += trial_catches_change(block, t)

    accepted = judge(stream, step, total)
    change, sds = where(accepted, change, 0.0), own.log_unit_sd[walk, PASSING]
    typicals[PASSING] = typicals[PASSING] + change
    for unit in range(constants.units if count(accepted) else 0):
        _stage(block, own, unit, walk, change)
        keep_spare(block, accepted, unit)
        sds[unit] = sds[unit] + change
        sea.set_spread(block, own, unit, walk)
