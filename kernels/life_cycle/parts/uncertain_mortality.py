"""A step in the one natural mortality of all fish.

The returns stay as they are, and the sea harvest rates follow so that their catches nearly do. The PFA gives
way, and with it survival and maturing. The opposite step leads back, which is how a rejected one is undone.
"""

import math

from salmon_kernels.jit import inline, internal, routine
from salmon_kernels.life_cycle.sampler.block import NOW, SECOND, SURVIVAL, TRIAL, Block, Own
from salmon_kernels.life_cycle.sampler.density import sea_log_density
from salmon_kernels.life_cycle.sampler.levels import condition_on_others, record_steps, series_log_density
from salmon_kernels.life_cycle.sampler.rebuild import rebuild
from salmon_kernels.life_cycle.sampler.sea import parts_jacobian, set_rate
from salmon_kernels.vector.grids import Grid, copy
from salmon_kernels.vector.lane_math import exp, log
from salmon_kernels.vector.lanes import Lanes, where
from salmon_kernels.vector.metropolis import accept, tally
from salmon_kernels.vector.streams import bactrian

_STEEPEST = 1e5  # 1 / (1 − survival), beyond which rounding could keep a step from being undone


@inline
def _stage_parts(block: Block, unit: int, t: int, rise: Lanes) -> Grid:
    parts = block.parts[block.constants[0].units, t]
    for age in range(2):
        facts, now = block.age_facts[unit, age], block.parts[unit, t, age]
        parts[age].abundance = now.abundance * exp(rise * facts.return_month)
        for k in range(facts.first_exposure, facts.stop_exposure):
            exposure = block.exposures[unit, k]
            if block.seasons[t, exposure.fishery].open:
                parts[age].abundance *= (
                    block.rates[NOW, t, exposure.group].escape / block.rates[TRIAL, t, exposure.group].escape
                )
    return parts


@internal
def _stage_rates(block: Block, own: Own, rise: Lanes) -> Lanes:
    """Returns the change in the log Jacobian of survival, which is NaN if one is too near 1."""
    total = 0.0 * rise
    for t in range(block.constants[0].years):
        for group in range(block.rates.shape[2]):
            set_rate(
                block.rates[TRIAL, t, group], block.rates[NOW, t, group].logit - rise * own.months_left[group]
            )
        for unit in range(block.constants[0].units):
            trial = parts_jacobian(block, unit, t, _stage_parts(block, unit, t, rise))
            now = parts_jacobian(block, unit, t, block.parts[unit, t])
            total += where(abs(trial) + abs(now) < _STEEPEST, log(trial / now), math.nan)
    return total


@internal
def _set_mortality(block: Block, own: Own, old: Lanes, new: Lanes) -> Lanes:
    """From one log mortality to another. Returns the change in density: the units change one by one."""
    rise, mortality = exp(new) - exp(old), exp(new)
    _stage_rates(block, own, rise)
    total = -sea_log_density(block, True)
    for unit in range(block.constants[0].units):
        condition_on_others(block, unit)
        for walk in range(2):
            total -= series_log_density(block, unit, unit, walk)
        for t in range(block.constants[0].years):
            parts = _stage_parts(block, unit, t, rise)
            pfa = parts[0].abundance + parts[1].abundance
            survival = log(pfa / (block.smolts[unit, t] - pfa) if t > 0 else pfa)
            block.levels[unit, SURVIVAL, t] = where(
                abs(rise) > 0.0, survival, block.levels[unit, SURVIVAL, t]
            )
            block.levels[unit, SECOND, t] = log(parts[0].abundance / parts[1].abundance)
            for age in range(2):
                block.parts[unit, t, age].mortality = mortality
        for walk in range(2):
            total += series_log_density(block, unit, unit, walk)
        record_steps(block, unit)
    for t in range(block.constants[0].years):
        for group in range(block.rates.shape[2]):
            copy(block.rates[TRIAL, t, group], block.rates[NOW, t, group])
    rebuild(block)
    return total + sea_log_density(block, True)


@routine
def move_mortality(block: Block, own: Own) -> None:
    stream, step, now = block.stream[0], own.mortality_steps[0], own.log_natural_mortality[0]
    change = step.size * bactrian(stream)
    rise = exp(now + change) - exp(now)
    log_ratio = (
        _stage_rates(block, own, rise) - change * (now + 0.5 * change - own.prior[0]) / own.prior[1] ** 2
    )
    new = where(abs(log_ratio) < math.inf, now + change, now)
    accepted = accept(stream, log_ratio + _set_mortality(block, own, now, new), 1.0)
    tally(step, accepted)
    own.log_natural_mortality[0] = where(accepted, new, now)
    _set_mortality(block, own, new, own.log_natural_mortality[0])
