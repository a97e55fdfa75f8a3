"""One sampler on one data set: two processes side by side, a core each, and one judgement of their draws."""

from collections.abc import Callable, Mapping
from importlib import import_module
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import psutil

from benchmarks.efficiency import draws_to_converge, worst_ess
from benchmarks.markdown import number
from benchmarks.options import DataSet
from benchmarks.processes import Job, peak_bytes, run_job, run_jobs
from benchmarks.records import Results
from benchmarks.traces import Columns, Draws, load_traces
from salmon_mcmc.engine.storage.settings import DEFAULT_TARGET_ESS
from salmon_mcmc.life_cycle.data.loading import load_dataset
from salmon_mcmc.life_cycle.life_cycle_model import LifeCycleModel

PROCESSES = 2


def sample_to_file(module: str, data: str, chain: int, path: str, settings: Mapping[str, Any]) -> Results:
    """The job of each process."""
    sample = import_module(f"benchmarks.samplers.{module}").sample
    outcome = sample(LifeCycleModel.from_folder(data), chain, **settings)
    np.save(path, outcome.draws)
    return {**vars(outcome), "draws": outcome.draws.shape[1], "peak_bytes": peak_bytes(psutil.Process())}


def sweep_settings(data_set: DataSet, quick: bool) -> dict[str, int]:
    thin = run_job("benchmarks.samplers.sweep:choose_thin", data=str(data_set.folder))
    return {"thin": thin, "draws": 160 if quick else 480}


def measure_sampler(
    module: str, data_set: DataSet, settings: Mapping[str, Any], environment: Mapping[str, str] | None = None
) -> Results:
    """Run a module of `benchmarks.samplers` with these keywords of its `sample`."""
    model = LifeCycleModel(load_dataset(data_set.folder, overrides=data_set.overrides))
    with TemporaryDirectory() as folder:
        model.write_data(Path(folder, "data"))
        common = {"module": module, "data": str(Path(folder, "data")), "settings": settings}
        paths = [str(Path(folder, f"{chain}.npy")) for chain in range(PROCESSES)]
        arguments = [common | {"chain": chain, "path": path} for chain, path in enumerate(paths)]
        processes = run_jobs(
            [Job(f"{__name__}:sample_to_file", each, environment or {}) for each in arguments]
        )
        draws = load_traces(paths)
    if not draws.shape[1]:  # A warm-up was stopped, and its time is a bound.
        spent = max(process["start_seconds"] + process["warmup_seconds"] for process in processes)
        return {"draws": 0, "converged": False, "extrapolated": False, "seconds_to_converge": spent}
    columns = Columns(model)
    judged = judge(draws[:, :, columns.free], processes)
    judged["slowest"] = columns.label(int(columns.free[judged["slowest"]]))
    if judged["converged"] and data_set.reference:
        judged["reference"] = match_to_reference(columns.by_variable(draws), data_set.reference)
    return judged


def judge(draws: Draws, processes: list[Results]) -> Results:
    """Rates and times, from the free entries' draws. Draws beyond the shortest chain's are not charged."""
    chains, length, entries = draws.shape
    worst = worst_ess(draws)
    seconds_per_draw = fmean(process["seconds"] / process["draws"] for process in processes)
    core_seconds = len(processes) * length * seconds_per_draw
    enough = draws_to_converge(draws)
    needed = enough or length * max(1.0, DEFAULT_TARGET_ESS / worst.held_out_ess)
    before = max(process["start_seconds"] + process["warmup_seconds"] for process in processes)
    return {
        "chains": chains,
        "draws": length,
        "entries": entries,
        "ess": worst.ess,
        "r_hat": worst.r_hat,
        "slowest": worst.entry,
        "converged": worst.converged,
        "rate": worst.ess / core_seconds,
        "held_out_rate": worst.held_out_ess / core_seconds,
        "seconds_to_converge": before + needed * seconds_per_draw,
        "extrapolated": enough is None,
        "processes": processes,
    }


def match_to_reference(draws: Mapping[str, Draws] | Callable[[str], Draws], reference: Path) -> Results:
    """The worst figures over the variables, by the rule that the tests use."""
    found = import_module("tests.reference_rule").agreement(draws, reference)
    return {
        "rms_z": max(each.rms_z for each in found.values()),
        "max_z": max(each.max_z for each in found.values()),
        "sd_ratio": max((each.sd_ratio for each in found.values()), key=lambda ratio: abs(ratio - 1)),
        "mismatched": [name for name, each in found.items() if not each.matches],
    }


def reference_text(row: Results) -> str:
    if not (match := row.get("reference")):
        return "there is none" if row["converged"] else "not converged"
    verdict = f"**no**: {', '.join(match['mismatched'])}" if match["mismatched"] else "yes"
    return f"{verdict} ({' / '.join(number(match[key]) for key in ('rms_z', 'max_z', 'sd_ratio'))})"


REFERENCE_HEADER = "Matches the reference (rms z / max z / sd ratio)"
