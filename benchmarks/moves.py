"""Where a sweep's time goes. `python -m benchmarks.moves DATA` prints the profile of any data set.

The state's schedule says how often each move is made, and 0 turns it off. A move's cost is that of sweeps
with only that move, as often as usual, less that of sweeps with none.
"""

from collections.abc import Iterator, Mapping
from time import process_time
from typing import Any

import click
from numpy.typing import NDArray

from benchmarks.markdown import number, table
from benchmarks.samplers.sweep import warmed_up
from salmon_kernels.vector.grids import aligned
from salmon_mcmc.engine.protocol import BlockState, Sampler
from salmon_mcmc.life_cycle.life_cycle_model import LifeCycleModel

SWEEPS = 60  # in one timing: a multiple of the moves' periods
ALWAYS = "unscheduled"  # the work that no switch turns off, such as conditioning each walk on the other units


def _switches(state: BlockState) -> Iterator[tuple[str, NDArray[Any]]]:
    """Each move's periods, as views. Those that choose among proposals, or give a unit its turn, are left."""
    schedule = state["schedule"]
    for name, periods in (*((name, schedule[name]) for name in schedule.dtype.names or ()), *state.items()):
        if name.endswith("_every") and "wander" not in name and name != "unit_every":
            yield name.removesuffix("_every"), periods


def copy_with(state: BlockState, moves: set[str] | None = None) -> BlockState:
    """A copy in which only these moves are made, or all of them."""
    copy = {name: aligned(array.copy()) for name, array in state.items()}
    for name, periods in _switches(copy):
        if moves is not None and name not in moves:
            periods[...] = 0
    return copy


def _best_time(sampler: Sampler, state: BlockState, moves: set[str] | None, count: int, thin: int) -> float:
    """Of one call of `draw`. Quick calls are repeated more often."""
    times: list[float] = []
    while len(times) < 2 or (sum(times) < 0.3 and len(times) < 20):
        copy, began = copy_with(state, moves), process_time()
        sampler.draw(copy, count, thin)
        times.append(process_time() - began)
    return min(times)


def seconds_per_sweep(sampler: Sampler, state: BlockState, moves: set[str] | None = None) -> float:
    """For the whole block, without the costs of a call and of recording. The state stays as it is."""
    return (_best_time(sampler, state, moves, 1, SWEEPS) - _best_time(sampler, state, set(), 1, 0)) / SWEEPS


def profile(sampler: Sampler, state: BlockState) -> dict[str, float]:
    """The seconds that each move adds to the average sweep."""
    always = seconds_per_sweep(sampler, state, set())
    used = [name for name, periods in _switches(state) if periods.any()]
    return {name: max(0.0, seconds_per_sweep(sampler, state, {name}) - always) for name in used} | {
        ALWAYS: always
    }


def shares(costs: Mapping[str, float]) -> dict[str, float]:
    """Largest first."""
    total = sum(costs.values())
    return {name: costs[name] / total for name in sorted(costs, key=costs.__getitem__, reverse=True)}


@click.command()
@click.argument("data", type=click.Path(exists=True))
def main(data: str) -> None:
    """Print the cost of each move of the sweep on DATA, for one block of chains."""
    sampler = LifeCycleModel.from_folder(data).sampler()
    state = warmed_up(sampler)
    costs = profile(sampler, state)
    rows = [[name, number(1e6 * costs[name]), f"{share:.0%}"] for name, share in shares(costs).items()]
    rows.append(["all together", number(1e6 * seconds_per_sweep(sampler, state))])
    click.echo(table(["Move", "µs a sweep", "Share"], rows))


if __name__ == "__main__":
    main()
