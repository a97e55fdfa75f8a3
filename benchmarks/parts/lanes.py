"""Sixteen chains in vector lanes against one alone, and the time of a first compile."""

from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.builds import WIDTHS
from benchmarks.markdown import number, table
from benchmarks.options import Options
from benchmarks.processes import Job, run_jobs
from benchmarks.records import Results

TITLE = "Sixteen lanes against one"
_LANES = (1, 16)


def measure(options: Options) -> Results:
    data_set = options.data_sets("atlantic")[0]
    with TemporaryDirectory() as caches:

        def job(function: str, lanes: int) -> Job:
            arguments = {"data": str(data_set.folder), "lanes": lanes}
            return Job(
                f"benchmarks.builds:{function}", arguments, {"NUMBA_CACHE_DIR": str(Path(caches, f"{lanes}"))}
            )

        builds = run_jobs([job("build", lanes) for lanes in _LANES])
        for lanes, build in zip(_LANES, builds, strict=True):
            build |= {"lanes": lanes, "seconds": run_jobs([job("time_sweep", lanes)])[0]}
    return {"data_set": data_set.name, "builds": builds}


def describe(results: Results) -> str:
    speeds = [build["lanes"] / build["seconds"] for build in results["builds"]]
    rows = [
        [
            build["lanes"],
            number(speed),
            f"**{number(speed / speeds[0])}×**",
            number(build["compile_seconds"]),
            *(f"{build['instructions'][width]:,}" for width in WIDTHS),
        ]
        for build, speed in zip(results["builds"], speeds, strict=True)
    ]
    return (
        table(["Lanes", "Chain-sweeps a second", "Speed-up", "First compile (s)", *WIDTHS], rows)
        + f"\n\nOn `{results['data_set']}`, from the same source. The last columns count the floating-point "
        "arithmetic instructions in the sweep's assembly."
    )
