"""Steps in the covariates' effects under the hierarchical sea, with the units' own levels integrated out.

A covariate that a complex shares can stand in for its year effects or its level, so those may give way.
"""

from salmon_kernels.jit import internal, routine
from salmon_kernels.life_cycle.parts import hierarchical_sea as sea
from salmon_kernels.life_cycle.parts.pooling import judge
from salmon_kernels.life_cycle.sampler.block import SURVIVAL, Block, Own
from salmon_kernels.vector.lanes import Lanes, where
from salmon_kernels.vector.streams import bactrian


@internal
def _set_offsets(block: Block, own: Own, unit: int) -> None:
    for t in range(1, block.constants[0].years):
        offset = 0.0
        for covariate in range(own.covariate_effect.shape[0]):
            effect = own.covariate_effect[covariate, block.unit_facts[unit].complex]
            offset += effect * own.covariate_values[covariate, t - 1, unit]
        block.offsets[unit, t] = offset


@internal
def _shift(block: Block, own: Own, covariate: int, complex_: int, way: int, change: Lanes) -> Lanes:
    """Change one effect. Returns the log density there, up to a constant."""
    effect = own.covariate_effect[covariate, complex_] + change
    own.covariate_effect[covariate, complex_], total = effect, -0.5 * effect * effect
    levels, effects, years = (
        own.shared_level[SURVIVAL],
        own.shared_year_effect[SURVIVAL],
        sea.years_of(block, 0),
    )
    for year in range(years):
        along = own.covariate_directions[covariate, complex_, way, year]
        levels[year, 1 + complex_] = levels[year, 1 + complex_] + change * along[sea.DRIFT]
        passing = effects[year, 1 + complex_] = effects[year, 1 + complex_] + change * along[sea.PASSING]
        total -= 0.5 * passing * passing / sea.shared_variance(own, SURVIVAL, sea.PASSING, sea.COMPLEX)
    for unit in range(block.constants[0].units):
        if block.unit_facts[unit].complex == complex_:
            _set_offsets(block, own, unit)
            sea.set_shared(block, own, unit, SURVIVAL)
            total += sea.filter_unit(block, own, unit, SURVIVAL)[0]
    return total + sea.shared_steps(own, SURVIVAL, years)


@routine
def move_effects(block: Block, own: Own) -> None:
    """One step in each effect, along each of its ways in turn."""
    stream, way = block.stream[0], block.schedule[0].sweeps % own.effect_steps.shape[2]
    for covariate in range(own.covariate_effect.shape[0]):
        for complex_ in range(own.covariate_effect.shape[1]):
            step = own.effect_steps[covariate, complex_, way]
            change = step.size * bactrian(stream)
            before = _shift(block, own, covariate, complex_, way, 0.0 * change)
            accepted = judge(stream, step, _shift(block, own, covariate, complex_, way, change) - before)
            _shift(block, own, covariate, complex_, way, where(accepted, 0.0, -change))


@routine
def fill(block: Block, own: Own) -> None:
    for unit in range(block.constants[0].units):
        _set_offsets(block, own, unit)
