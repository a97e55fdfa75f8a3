"""Where a sweep's time goes. `python -m benchmarks.moves DATA` prints the profile of any data set."""

from collections import defaultdict
from collections.abc import Mapping
from functools import partial
from time import process_time

import click

from benchmarks.markdown import number, table
from benchmarks.samplers.sweep import warmed_up
from salmon_mcmc.engine.protocol import BlockState
from salmon_mcmc.life_cycle.life_cycle_model import LifeCycleModel
from salmon_mcmc.life_cycle.sampler.sampler import LifeCycleSampler
from salmon_mcmc.life_cycle.sampler.sweep import Call

SWEEPS = 60  # in one timing: a multiple of the moves' periods
OTHER = "other"  # rebuilding the caches, and the loop over the kernels


def copy_of(state: BlockState) -> BlockState:
    return {name: array.copy() for name, array in state.items()}


def profile(sampler: LifeCycleSampler, state: BlockState) -> dict[str, float]:
    """The seconds that each kernel adds to the average sweep of the whole block. The state stays as it is."""
    sweep, seconds = sampler.sweep_of(copy_of(state)), defaultdict[str, float](float)

    def timed(call: Call) -> None:
        began = process_time()
        call.run()
        seconds[call.update.name] += process_time() - began

    sweep.calls = [call._replace(run=partial(timed, call)) for call in sweep.calls]
    began = process_time()
    sweep.run(SWEEPS)
    other = process_time() - began - sum(seconds.values())
    return {name: spent / SWEEPS for name, spent in {**seconds, OTHER: other}.items()}


def seconds_per_sweep(sampler: LifeCycleSampler, state: BlockState) -> float:
    """The best of three timings, without the cost of recording."""
    return min(sum(profile(sampler, state).values()) for _ in range(3))


def shares(costs: Mapping[str, float]) -> dict[str, float]:
    """Largest first."""
    total = sum(costs.values())
    return {name: costs[name] / total for name in sorted(costs, key=costs.__getitem__, reverse=True)}


@click.command()
@click.argument("data", type=click.Path(exists=True))
def main(data: str) -> None:
    """Print the cost of each kernel of the sweep on DATA, for one block of chains."""
    sampler = LifeCycleModel.from_folder(data).sampler()
    state = warmed_up(sampler)
    costs = profile(sampler, state)
    rows = [[name, number(1e6 * costs[name]), f"{share:.0%}"] for name, share in shares(costs).items()]
    rows.append(["all together", number(1e6 * seconds_per_sweep(sampler, state))])
    click.echo(table(["Move", "µs a sweep", "Share"], rows))


if __name__ == "__main__":
    main()
