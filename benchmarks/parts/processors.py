"""Our speed and our posteriors when the sweep is compiled for older processors."""

from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory

from llvmlite import binding

from benchmarks.contest import REFERENCE_HEADER, measure_sampler, reference_text, sweep_settings
from benchmarks.markdown import absent_note, number, table
from benchmarks.options import WITH_REFERENCES, Options
from benchmarks.processes import Job, run_jobs
from benchmarks.records import Results

TITLE = "Compiled for other processors"
NATIVE = "this processor"
_TARGETS = {
    "AVX2": {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"},
    "generic": {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""},
}


def measure(options: Options) -> Results:
    has_avx2 = binding.get_host_cpu_features().get("avx2", False)
    with TemporaryDirectory() as caches:
        targets = {
            name: {**variables, "NUMBA_CACHE_DIR": str(Path(caches, name))}
            for name, variables in _TARGETS.items()
            if name != "AVX2" or has_avx2
        }
        data = {"data": str(options.data_sets(*WITH_REFERENCES)[0].folder)}
        builds = run_jobs([Job("benchmarks.builds:build", data, variables) for variables in targets.values()])
        found = {}
        for data_set in options.data_sets(*WITH_REFERENCES):
            settings = sweep_settings(data_set, quick=True)
            found[data_set.name] = {
                name: measure_sampler("sweep", data_set, settings, variables)
                for name, variables in {NATIVE: {}, **targets}.items()
            }
    return {
        "builds": dict(zip(targets, builds, strict=True)),
        "data_sets": found,
        "absent": options.absent(*WITH_REFERENCES),
    }


def _sweep_seconds(row: Results) -> float:
    return fmean(process["details"]["seconds_per_sweep"] for process in row["processes"])


def describe(results: Results) -> str:
    rows = [
        [
            f"`{data_set}`",
            target,
            number(1e3 * _sweep_seconds(row)),
            f"{_sweep_seconds(found[NATIVE]) / _sweep_seconds(row):.0%}",
            number(row["rate"]),
            reference_text(row),
        ]
        for data_set, found in results["data_sets"].items()
        for target, row in found.items()
    ]
    counts = [
        f"The {target} build has "
        + ", ".join(f"{count:,} {width}" for width, count in build["instructions"].items())
        + " arithmetic instructions."
        for target, build in results["builds"].items()
    ]
    return (
        table(["Data", "Compiled for", "ms a sweep", "Speed", "Worst ESS/s/core", REFERENCE_HEADER], rows)
        + absent_note(results["absent"])
        + f"\n\nEvery build ran on this machine, and recording is included. {' '.join(counts)}"
    )
