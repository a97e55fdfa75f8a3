"""The passes of a sweep over the units and over the fisheries: each move as often as the schedule says."""

from salmon_kernels.jit import inline, routine
from salmon_kernels.life_cycle.dynamics import EARLY_COHORTS
from salmon_kernels.life_cycle.sampler.block import Block, due, turn_of
from salmon_kernels.life_cycle.sampler.levels import condition_on_others, record_steps
from salmon_kernels.life_cycle.sampler.move_cohorts import move_cohorts
from salmon_kernels.life_cycle.sampler.move_home_rates import move_home_rates
from salmon_kernels.life_cycle.sampler.move_returns import move_returns
from salmon_kernels.life_cycle.sampler.move_sea_rates import move_sea_rates
from salmon_kernels.vector.metropolis import GUIDED, RANDOM_WALK


@inline
def _proposal(turn: int, random_walk_every: int) -> int:
    return RANDOM_WALK if due(turn, random_walk_every) else GUIDED


@routine
def move_units(block: Block) -> None:
    """Steps in the cohorts, returns and home rates of each unit that has a turn in this round."""
    schedule = block.schedule[0]
    for unit in range(block.constants[0].units):
        turn, home_every = turn_of(block, unit), block.home_every[unit]
        if turn < 0:
            continue
        condition_on_others(block, unit)
        if due(turn, schedule.cohorts_every):
            move_cohorts(block, unit, _proposal(turn, schedule.random_walk_every), block.cohorts.shape[1])
            move_cohorts(block, unit, RANDOM_WALK, EARLY_COHORTS)  # Their wide priors give them long tails.
        if due(turn, schedule.returns_every):
            move_returns(block, unit, _proposal(turn, schedule.random_walk_every))
        if due(turn, home_every):
            move_home_rates(block, unit, _proposal(turn // home_every, schedule.home_random_walk_every))
        record_steps(block, unit)


@routine
def move_fisheries(block: Block) -> None:
    """The steps in sea harvest rates that are due in this sweep."""
    sweeps = block.schedule[0].sweeps
    for t in range(block.constants[0].years):
        for index in range(block.rate_sets.shape[0]):
            every = block.sea_every[t, index]
            if due(sweeps, every):
                proposal = _proposal(sweeps // every, block.sea_random_walk_every[t, index])
                move_sea_rates(block, t, index, proposal)
