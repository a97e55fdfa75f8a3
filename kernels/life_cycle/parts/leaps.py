"""Long steps in returns that have a catch but no estimate, under the hierarchical sea.

An odd catch is either a jump in the harvest rate or a freak year at sea. Given the widths of its year effects
a chain could seldom pass from one to the other, so these steps are judged by their Student's t.
"""

from salmon_kernels.jit import inline, routine
from salmon_kernels.life_cycle.parts.hierarchical_sea import DEGREES, set_shared
from salmon_kernels.life_cycle.sampler.block import SURVIVAL, Block, Own
from salmon_kernels.life_cycle.sampler.move_returns import move_one_return
from salmon_kernels.vector.metropolis import RANDOM_WALK

_LENGTHS = (1.0, 2.0, 3.0)  # in logs, each in its turn


@inline
def _leap(block: Block, own: Own, index: int) -> None:
    unit, year, age, step = own.leaps[index, 0], own.leaps[index, 1], own.leaps[index, 2], own.leap_steps[0]
    t, step.size = year - age, _LENGTHS[(block.schedule[0].sweeps + index) % len(_LENGTHS)]
    for walk in range(2):
        prior, after = block.conditionals[walk, t], block.conditionals[walk, t + 1]
        level = own.survival_level[t - 1, unit] if walk == SURVIVAL else own.maturing_level[t, unit]
        prior.mean, prior.ar, after.ar = level + block.shared[unit, walk, t], 0.0, 0.0
        prior.precision = 1.0 / block.spreads[unit, walk].passing
    if not block.cohort_follows[unit, year]:  # That would reach the survival of other years.
        move_one_return(block, unit, year, age, RANDOM_WALK, step, DEGREES)


@routine
def leap_in_gaps(block: Block, own: Own) -> None:
    """It needs the hidden levels that `update_shared` draws, and `fill` must draw the widths after it."""
    for index in range(own.leaps.shape[0]):
        if index == 0 or own.leaps[index, 0] != own.leaps[index - 1, 0]:
            for walk in range(2):
                set_shared(block, own, own.leaps[index, 0], walk)
        _leap(block, own, index)
