"""The whole `salmon-mcmc fit` command, as a user runs it."""

import logging
import math
import shutil
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks.contest import match_to_reference
from benchmarks.markdown import number
from benchmarks.options import HIERARCHICAL, ROOT, DataSet, Options
from benchmarks.processes import Finished
from benchmarks.programs import CORES, Program, this_checkout
from benchmarks.records import Results
from salmon_mcmc.engine.run import open_run
from salmon_mcmc.life_cycle.simulation.api import simulate

QUICK_FLAGS = {"target-ess": 100, "target-rhat": 1.2}
SEEDS = (1, 2, 3)
_GRACE_SECONDS = 30  # after `--max-time`, before a fit is killed

logger = logging.getLogger("benchmarks")
_default_fits: dict[tuple[Any, ...], Results] = {}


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
        limit = flags.get("max-time") and flags["max-time"] + _GRACE_SECONDS
        finished = program.run_warm([*words, *words_of(flags, data_set.overrides)], cores, limit)
        run = open_run(out)
        record, ess = run.record, run.record.convergence and run.record.convergence.min_ess
        row = row_of(finished) | {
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


def row_of(finished: Finished) -> Results:
    """Of a command that is no fit, in the form of one. The time of a stopped command is a bound."""
    memory = {"peak_bytes": finished.peak_bytes, "total_bytes": finished.total_bytes}
    return {"seconds": finished.seconds, "converged": not finished.stopped, "extrapolated": False, **memory}


def in_turns(options: Options, *measures: Callable[[int], Results]) -> list[list[Results]]:
    """Each measure with each seed. They take turns, as a machine's speed drifts."""
    found: list[list[Results]] = [[] for _ in measures]
    for seed in SEEDS[: 1 if options.quick else None]:
        for measure, rows in zip(measures, found, strict=True):
            if not rows or rows[0]["seconds"] <= (options.once_over or math.inf):
                rows.append(measure(seed))
    return found


def default_fit(options: Options, data_set: DataSet, seed: int, program: Program | None = None) -> Results:
    """By default this checkout's. The parts of one run share it."""
    program, settings = program or this_checkout(options.out), tuple(data_set.overrides.items())
    key = options, program, data_set.name, settings, seed
    if key not in _default_fits:
        _compile(program, settings)
        flags = default_flags(options, seed) | {"max-time": options.most_seconds}
        _default_fits[key] = time_fit(program, data_set, flags)
    return _default_fits[key]


@cache
def _compile(program: Program, settings: tuple[tuple[str, str], ...]) -> None:
    """On the smallest data, so that no long fit need be made twice."""
    with TemporaryDirectory() as folder:
        data = program.folder_of(DataSet("small", ROOT / "data" / "small"))
        program.run(
            ["fit", str(data), f"--out={folder}", *words_of({"warmup": 24, "draws": 4}, dict(settings))]
        )


def default_fits(options: Options, data_set: DataSet) -> list[Results]:
    return in_turns(options, partial(default_fit, options, data_set))[0]


@cache
def simulated(options: Options, units: int) -> DataSet:
    """Under the hierarchical model, for as many years as the Norwegian rivers have."""
    folder = options.out / "data" / f"simulated-{units}"
    shutil.rmtree(folder, ignore_errors=True)
    units, years = (2 + units // 100, 12) if options.quick else (units, 32)
    simulate(out=folder, units=units, years=years, seed=1, overrides=HIERARCHICAL)
    return DataSet(folder.name, folder).hierarchical()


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
