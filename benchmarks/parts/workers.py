"""The same fit on one worker and one core, and on two."""

from dataclasses import replace

from benchmarks.fits import time_fit
from benchmarks.markdown import number, table
from benchmarks.options import Options
from benchmarks.programs import this_checkout
from benchmarks.records import Results

TITLE = "One worker against two"
CORES = 2


def measure(options: Options) -> Results:
    program, data_set = this_checkout(options.out), replace(options.data_sets("atlantic")[0], reference=None)
    flags = {"seed": 1, "draws": 96, "thin": 16 if options.quick else 32}
    rounds = [
        [time_fit(program, data_set, flags | {"workers": workers}, workers) for workers in (1, 2)]
        for _ in range(1 if options.quick else 5)
    ]
    return {"data_set": data_set.name, "flags": flags, "rounds": rounds}


def describe(results: Results) -> str:
    times = [
        (min(fit["phases"]["sampling"] for fit in fits), min(fit["seconds"] for fit in fits))
        for fits in zip(*results["rounds"], strict=True)
    ]
    rows = [[workers, *map(number, row)] for workers, row in enumerate(times, 1)]
    rows.append(["Speed-up", *(f"**{number(one / two)}×**" for one, two in zip(*times, strict=True))])
    flags = " ".join(f"--{name} {value}" for name, value in results["flags"].items())
    return (
        table(["Workers", "Sampling (s)", "Whole command (s)"], rows)
        + f"\n\n`fit {flags}` on `{results['data_set']}`, the best of {len(results['rounds'])}. "
        "Sampling includes writing the draws."
    )
