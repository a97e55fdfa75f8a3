"""The companion models, which have a benchmark of their own."""

from benchmarks.options import Options
from benchmarks.processes import run_command
from benchmarks.records import Results

TITLE = "Companion models"


def measure(options: Options) -> Results:
    command = ["-m", "benchmarks.companions", "--out", str(options.out / "companions")]
    command += ["--quick"] if options.quick else ["--seconds", str(options.jags_seconds)]
    return {"markdown": run_command(command, cores=2).output}


def describe(results: Results) -> str:
    return str(results["markdown"]).strip()
