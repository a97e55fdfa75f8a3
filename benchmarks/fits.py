"""The whole `salmon-mcmc fit` command, as a user runs it."""

from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.contest import match_to_reference
from benchmarks.options import DataSet
from benchmarks.processes import run_command
from benchmarks.records import Results
from salmon_mcmc.engine.run import open_run

_DONE_OR_SHORT = (0, 3)


def time_fit(data_set: DataSet, cores: int, flags: Mapping[str, int], *, check: bool = False) -> Results:
    """With `check`, a converged fit is also held against the reference posterior."""
    with TemporaryDirectory() as folder:
        out = Path(folder, "run")
        command = ["-m", "salmon_mcmc", "fit", str(data_set.folder), "--out", str(out), "--no-progress"]
        command += [f"--{name}={value}" for name, value in flags.items()]
        finished = run_command(command, cores, statuses=_DONE_OR_SHORT)
        run = open_run(out)
        row = {
            "seconds": finished.seconds,
            "peak_bytes": finished.peak_bytes,
            "phases": run.record.seconds,
            "converged": run.converged,
            "thin": run.record.thin,
            "draws": run.draws_per_chain,
        }
        if check and run.converged:
            draws = {variable.name: run.draws(variable.name) for variable in run.model.variables}
            row["reference"] = match_to_reference(draws, data_set.reference)
    return row


def fill_compile_cache(data_set: DataSet) -> None:
    time_fit(data_set, 2, {"seed": 1, "warmup": 2, "draws": 8, "thin": 1})
