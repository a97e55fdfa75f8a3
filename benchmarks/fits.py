"""The whole `salmon-mcmc fit` command, as a user runs it."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks.contest import match_to_reference
from benchmarks.markdown import number
from benchmarks.options import DataSet, Options
from benchmarks.programs import CORES, Program, this_checkout
from benchmarks.records import Results
from salmon_mcmc.engine.run import open_run

QUICK_FLAGS = {"target-ess": 100, "target-rhat": 1.2}
SEEDS = {"atlantic": (1, 2, 3), "norway-25": (1, 2, 3)}  # the others have one

logger = logging.getLogger("benchmarks")
_default_fits: dict[tuple[Options, str, int], Results] = {}


def words_of(flags: Mapping[str, Any], overrides: Mapping[str, str]) -> list[str]:
    settings = [f"--set={key}={value}" for key, value in overrides.items()]
    return ["--no-progress", *settings, *(f"--{name}={value}" for name, value in flags.items())]


def time_fit(program: Program, data_set: DataSet, flags: Mapping[str, Any], cores: int = CORES) -> Results:
    """A converged fit is held against the reference posterior, if there is one.

    The time of a fit that ran out of it is extrapolated from its ESS, or left as a bound if it has none.
    """
    with TemporaryDirectory() as folder:
        out = Path(folder, "run")
        words = ["fit", str(program.folder_of(data_set)), f"--out={out}", "--overwrite"]
        finished = program.run_warm([*words, *words_of(flags, data_set.overrides)], cores)
        run = open_run(out)
        record, ess = run.record, run.record.convergence and run.record.convergence.min_ess
        row = {
            "seconds": finished.seconds,
            "peak_bytes": finished.peak_bytes,
            "total_bytes": finished.total_bytes,
            "phases": record.seconds,
            "converged": run.converged,
            "extrapolated": bool(record.state == "out of time" and ess and not record.plan.piloting),
            "thin": record.thin,
            "draws": run.draws_per_chain,
            "ess": ess,
        }
        if row["extrapolated"] and ess:
            sweeping = sum(record.seconds.get(phase, 0) for phase in ("warm-up", "pilot", "sampling"))
            kept = record.thin * run.draws_per_chain
            growing = sweeping * kept / (record.origin + kept) + record.seconds.get("writing", 0)
            row["seconds"] = finished.seconds + growing * max(0, record.settings.target_ess / ess - 1)
        if data_set.reference and run.converged:
            row["reference"] = match_to_reference(run.draws, data_set.reference)
    logger.info("  %s%s: %.1f s", data_set.name, ", earlier commit" * bool(program.source), finished.seconds)
    return row


def default_flags(options: Options, seed: int = 1) -> dict[str, Any]:
    return {"seed": seed, **(QUICK_FLAGS if options.quick else {})}


def default_fit(options: Options, data_set: DataSet, seed: int) -> Results:
    """This checkout's. The parts of one run share it."""
    key = options, data_set.name, seed
    if key not in _default_fits:
        _default_fits[key] = time_fit(this_checkout(options.out), data_set, default_flags(options, seed))
    return _default_fits[key]


def default_fits(options: Options, data_set: DataSet) -> list[Results]:
    return [default_fit(options, data_set, seed) for seed in SEEDS.get(data_set.name, (1,))]


def median_fit(fits: Sequence[Results]) -> Results:
    return sorted(fits, key=lambda fit: fit["seconds"])[len(fits) // 2]


def seconds_text(fits: Sequence[Results]) -> str:
    """The median and the range. A star marks an extrapolation, and ≥ a run that did not converge."""
    fit, times = median_fit(fits), sorted(each["seconds"] for each in fits)
    text = number(fit["seconds"]) + ("\\*" if fit["extrapolated"] else "")
    if not all(each["converged"] or each["extrapolated"] for each in fits):
        text = f"≥ {text}"
    return text + (f" ({number(times[0])} to {number(times[-1])})" if len(fits) > 1 else "")


def ratio_text(over: Sequence[Results], under: Sequence[Results]) -> str:
    """Of the medians. Nothing unless the time below the line is known."""
    if not all(fit["converged"] or fit["extrapolated"] for fit in under):
        return ""
    top, bottom = median_fit(over), median_fit(under)
    bound = "" if top["converged"] or top["extrapolated"] else "≥ "
    star = "\\*" if top["extrapolated"] or bottom["extrapolated"] else ""
    return f"{bound}**{number(top['seconds'] / bottom['seconds'])}×**{star}"


def memory_text(fits: Sequence[Results]) -> str:
    return " / ".join(number(max(fit[key] for fit in fits) / 1e6) for key in ("peak_bytes", "total_bytes"))


MEMORY_HEADER = "Peak MB: largest process / all"
