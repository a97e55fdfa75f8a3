"""How the time and memory of a sweep grow with years and units, on simulated data."""

import tracemalloc

from benchmarks import moves
from benchmarks.markdown import number, table
from benchmarks.options import Options
from benchmarks.processes import run_job
from benchmarks.records import Results
from benchmarks.samplers.sweep import warmed_up
from salmon_mcmc.life_cycle.life_cycle_model import LifeCycleModel
from salmon_mcmc.life_cycle.simulation.api import simulate

TITLE = "Growth with years and units"
_SIZES = ((25, 52), (25, 520), (50, 52), (100, 52), (250, 52))  # units and years; the first is the base
_QUICK_SIZES = (_SIZES[0], _SIZES[1], _SIZES[-1])
_QUICK_WARMUP = 96


def measure_size(units: int, years: int, warmup: int | None) -> Results:
    sampler = LifeCycleModel(simulate(units=units, years=years, seed=1).data).sampler()
    state = warmed_up(sampler, sweeps=warmup)
    tracemalloc.start()
    sampler.draw(moves.copy_of(state), 1, 1)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    seconds, costs = moves.seconds_per_sweep(sampler, state), moves.profile(sampler, state)
    return {"units": units, "years": years, "seconds": seconds, "bytes": peak, "moves": costs}


def measure(options: Options) -> Results:
    sizes, warmup = (_QUICK_SIZES, _QUICK_WARMUP) if options.quick else (_SIZES, None)
    job = f"{__name__}:measure_size"
    return {"sizes": [run_job(job, units=units, years=years, warmup=warmup) for units, years in sizes]}


def describe(results: Results) -> str:
    base, rows = results["sizes"][0], []
    for size in results["sizes"]:
        largest = [
            f"{name} {share:.0%}" for name, share in moves.shares(size["moves"]).items() if share >= 0.03
        ]
        time = [number(1e3 * size["seconds"]), f"{number(size['seconds'] / base['seconds'])}×"]
        memory = [number(size["bytes"] / 1e6), f"{number(size['bytes'] / base['bytes'])}×"]
        rows.append([size["units"], size["years"], *time, *memory, ", ".join(largest)])
    return (
        table(["Units", "Years", "ms a sweep", "Growth", "MB", "Growth", "Shares of the time"], rows)
        + "\n\nOne block of chains on simulated data. Memory is its state, its working space and one draw."
    )
