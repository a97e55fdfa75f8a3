"""Steps in what all units share under the hierarchical model, which carry every unit along.

Given the units' states, a shared term can move only a little, and less with every further unit. Each step
here follows a ridge on which no returns change. It is judged with the units' own levels integrated out, so
the update that draws them must follow.

    HEIGHT     All curves rise, the cohorts with them, and the shared terms of survival take it back.
    SLOPE      All curves steepen, the cohorts keep their place around them, and survival gives way.
    LAST_YEAR  The last non-maturing fish, which have yet to return, grow with the shared year effects.
"""

from salmon_kernels.jit import inline, internal, routine
from salmon_kernels.life_cycle.parts import beverton_holt as curves
from salmon_kernels.life_cycle.parts import hierarchical_sea as sea
from salmon_kernels.life_cycle.parts.beverton_holt import HEIGHT, SLOPE, TYPICAL_SD
from salmon_kernels.life_cycle.parts.pooling import judge, linear_step
from salmon_kernels.life_cycle.sampler.block import NOW, SECOND, SURVIVAL, TRIAL, Block, Own
from salmon_kernels.life_cycle.sampler.levels import condition_on_others
from salmon_kernels.life_cycle.sampler.rebuild import cohorts_to_smolts
from salmon_kernels.life_cycle.sampler.sea import (
    keep_takes,
    keep_year_parts,
    parts_jacobian,
    stage_parts,
    trial_catches_change,
)
from salmon_kernels.vector.grids import copy
from salmon_kernels.vector.lane_math import exp, log
from salmon_kernels.vector.lanes import Lanes, count, where
from salmon_kernels.vector.streams import bactrian

LAST_YEAR = 2
_TURNS = (HEIGHT, SLOPE, LAST_YEAR, SLOPE)
_USUAL_SLOPE = 0.1


@internal
def _shift_unit(block: Block, own: Own, unit: int, ridge: int, change: Lanes) -> None:
    """Let the parts of a unit's series that are not its own follow `_shift_shared`."""
    for walk in range(2):
        shared, lag = block.shared[unit, walk], int(walk == SURVIVAL)
        for year in range(sea.years_of(block, walk)):
            along = own.shared_directions[ridge, walk, year]
            shared[year + lag] = shared[year + lag] + change * (along[sea.DRIFT] + along[sea.PASSING])


@internal
def _shift_shared(block: Block, own: Own, ridge: int, change: Lanes) -> Lanes:
    """Change what all units share. Returns its log density there, up to a constant."""
    total = 0.0 * change
    if ridge != LAST_YEAR:
        typical = curves.typical_of(own, ridge)
        typical[0] = typical[0] + change
        distance = (typical[0] - own.centres[ridge]) * (1.0 / TYPICAL_SD[ridge])
        total -= 0.5 * distance * distance
    for walk in range(2):
        levels, effects = own.shared_level[walk], own.shared_year_effect[walk]
        weight = 0.5 / sea.shared_variance(own, walk, sea.PASSING, sea.ALL)
        for year in range(sea.years_of(block, walk)):
            along = own.shared_directions[ridge, walk, year]
            levels[year, 0] = levels[year, 0] + change * along[sea.DRIFT]
            effects[year, 0] = effects[year, 0] + change * along[sea.PASSING]
            total -= weight * effects[year, 0] * effects[year, 0]
        total += sea.shared_steps(own, walk, sea.years_of(block, walk))
    return total


@internal
def _stage_curve(block: Block, own: Own, unit: int, ridge: int, change: Lanes) -> Lanes:
    """Change a unit's curve and stage its cohorts. Returns the density of the staged smolts."""
    spare = block.constants[0].units
    block.levels[spare, SURVIVAL, 0] = block.levels[unit, SURVIVAL, 0]
    curves.stage_cohorts(block, own, unit, ridge, change, 1)
    cohorts_to_smolts(block, spare, unit)
    _shift_unit(block, own, unit, ridge, change)
    return curves.migration_density(block, spare, unit)


@inline
def _move_curves(block: Block, own: Own, ridge: int) -> None:
    """There is one spare row, so the units are staged in it twice: to judge the step, and to keep it."""
    stream, step, values = block.stream[0], own.ridge_steps[ridge], curves.values_of(own, ridge)
    if ridge == SLOPE:
        change = linear_step(stream, step, curves.typical_of(own, SLOPE)[0], _USUAL_SLOPE)
    else:
        change = step.size * bactrian(stream)
    total = -_shift_shared(block, own, ridge, 0.0 * change) - change * (ridge == SLOPE)
    total += _shift_shared(block, own, ridge, change)
    for unit in range(block.constants[0].units):
        condition_on_others(block, unit)
        old, before = values[unit], curves.migration_density(block, unit, unit)
        total += _stage_curve(block, own, unit, ridge, change) - before
        values[unit] = old
        copy(own.curve[0], block.curves[unit])
        _shift_unit(block, own, unit, ridge, -change)
    accepted = judge(stream, step, total)
    _shift_shared(block, own, ridge, where(accepted, 0.0, -change))
    for unit in range(block.constants[0].units if count(accepted) else 0):
        old = values[unit]
        _stage_curve(block, own, unit, ridge, where(accepted, change, 0.0))
        curves.keep_curve(block, own, accepted, unit, ridge, old, 1)


@inline
def _stage_last_year(block: Block, own: Own, unit: int, change: Lanes) -> Lanes:
    """Stage its parts and takes, and its levels' changes in `vectors`. Returns the change in its density."""
    t, parts, facts = block.constants[0].years - 1, block.year_parts[unit], block.age_facts[unit, 1]
    growth, levels = exp(change), block.levels[unit]
    new, old = stage_parts(block, unit, t, 1, change, growth, parts), (levels[SURVIVAL, t], levels[SECOND, t])
    total = log(parts_jacobian(block, unit, t, parts) / parts_jacobian(block, unit, t, block.parts[unit, t]))
    for walk in range(2):
        total -= sea.filter_unit(block, own, unit, walk)[0]
    _shift_unit(block, own, unit, LAST_YEAR, change)
    for walk in range(2):
        levels[walk, t], block.vectors[walk, unit] = new[walk], new[walk] - old[walk]
        total += sea.filter_unit(block, own, unit, walk)[0]
        levels[walk, t] = old[walk]
    for k in range(facts.first_exposure, facts.stop_exposure):
        group, take = block.exposures[unit, k].group, block.takes[unit, t, k]
        block.year_takes[unit, k] = take * growth
        block.catches[TRIAL, t, group] = block.catches[TRIAL, t, group] + take * (growth - 1.0)
    return total


@inline
def _move_last_year(block: Block, own: Own) -> None:
    stream, step, t = block.stream[0], own.ridge_steps[LAST_YEAR], block.constants[0].years - 1
    change = step.size * bactrian(stream)
    total = -_shift_shared(block, own, LAST_YEAR, 0.0 * change)
    total += _shift_shared(block, own, LAST_YEAR, change)
    for group in range(block.catches.shape[2]):
        block.catches[TRIAL, t, group] = block.catches[NOW, t, group]
    for unit in range(block.constants[0].units):
        total += _stage_last_year(block, own, unit, change)
    total += trial_catches_change(block, t)
    accepted = judge(stream, step, total)
    _shift_shared(block, own, LAST_YEAR, where(accepted, 0.0, -change))
    for unit in range(block.constants[0].units):
        facts = block.age_facts[unit, 1]
        _shift_unit(block, own, unit, LAST_YEAR, where(accepted, 0.0, -change))
        keep_year_parts(block, accepted, unit, t, 0)
        keep_takes(
            block, accepted, unit, t, facts.first_exposure, facts.stop_exposure, block.year_takes[unit]
        )


@routine
def move_along_ridges(block: Block, own: Own) -> None:
    """The step that has its turn in this sweep."""
    ridge = _TURNS[block.schedule[0].sweeps % len(_TURNS)]
    if ridge != LAST_YEAR and own.estimated[ridge]:
        _move_curves(block, own, ridge)
    elif ridge == LAST_YEAR and block.constants[0].years > 1:
        _move_last_year(block, own)
