"""This checkout beside an earlier release, row by row. The manual leaves this table out."""

import logging
import shutil
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import fits
from benchmarks.markdown import table
from benchmarks.options import DataSet, Options
from benchmarks.parts import cold, nutpie
from benchmarks.processes import MeasurementError
from benchmarks.programs import Program, earlier_commit, this_checkout
from benchmarks.records import Results

TITLE = "Against an earlier release"
CORES = 2
IN_THE_MANUAL = False
_SHORT_FIT = {"seed": 1, "warmup": 48, "draws": 32, "thin": 1}  # whose draws only give the report its work

logger = logging.getLogger("benchmarks")
type Comparisons = Iterator[tuple[str, str, list[Results], list[Results]]]  # what, beside what, their times


def _programs(options: Options) -> tuple[Program, Program]:
    return this_checkout(options.out), earlier_commit(options.out, options.earlier)


def _first_run(options: Options) -> Comparisons:
    now, then = ([cold.first_assess(options, program)] for program in _programs(options))
    yield "The first `assess`", options.earlier, now, then


def _assess(options: Options) -> Comparisons:
    now, then = fits.in_turns(
        options, *(partial(cold.warm_assess, options, each) for each in _programs(options))
    )
    yield "A warm `assess`", options.earlier, now, then


def _fit(name: str, preset: str, options: Options) -> Comparisons:
    for data_set in options.data_sets(name):
        chosen = data_set.hierarchical() if preset == "hierarchical" else data_set
        now, then = fits.in_turns(
            options,
            *(partial(fits.default_fit, options, chosen, program=each) for each in _programs(options)),
        )
        yield f"`{data_set.name}`, {preset}", options.earlier, now, then


def _growth(options: Options, few: DataSet, many: DataSet) -> Comparisons:
    times = fits.in_turns(options, *(partial(fits.default_fit, options, each) for each in (few, many)))
    yield f"`{few.name}`, hierarchical", f"`{many.name}`", times[0], times[1]


def _real_growth(options: Options) -> Comparisons:
    for few, many in zip(options.data_sets("norway-25"), options.data_sets("norway-rivers"), strict=False):
        yield from _growth(options, few.hierarchical(), many.hierarchical())


def _simulated_growth(options: Options) -> Comparisons:
    return _growth(options, fits.simulated(options, 25), fits.simulated(options, 250))


def _nutpie(name: str, options: Options) -> Comparisons:
    for data_set in options.data_sets(name) if find_spec("nutpie") else ():
        found = nutpie.contest(options, data_set.hierarchical())
        yield f"`{data_set.name}`, hierarchical", "nutpie", found["ours"], [found["peer"]]


def _after_the_fit(options: Options) -> Comparisons:
    """Each program has a short fit and a forecast of its own, and each command gets a fresh copy of them."""

    def timed(program: Program, fitted: Path, command: str, _: int) -> Results:
        with TemporaryDirectory() as folder:
            run = shutil.copytree(fitted, Path(folder, "run"))
            out = [f"--out={folder}/tables.xlsx", "--overwrite"] if command == "tables" else []
            return fits.row_of(program.run_warm([command, str(run), *out], most_seconds=options.most_seconds))

    programs = _programs(options)
    with TemporaryDirectory() as folder:
        data, runs = Path(folder, "data"), [Path(folder, name) for name in ("now", "then")]
        size = {"units": 4, "years": 12} if options.quick else {"units": 250, "years": 32}
        words = [f"--{name}={value}" for name, value in size.items()]
        programs[1].run(
            ["simulate", str(data), *words, "--set=model.preset=hierarchical"]
        )  # Both can read it.
        for program, run in zip(programs, runs, strict=True):
            program.run(["fit", str(data), f"--out={run}", *fits.words_of(_SHORT_FIT, {})])
            program.run(["forecast", str(run)])
        for command in ("report", "tables"):
            now, then = fits.in_turns(
                options, *(partial(timed, *each, command) for each in zip(programs, runs, strict=True))
            )
            yield f"`{command}`, {size['units']} units", options.earlier, now, then


ROWS: dict[str, Callable[[Options], Comparisons]] = {
    "first-run": _first_run,  # first, as it empties the caches
    "assess": _assess,
    "published-atlantic": partial(_fit, "atlantic", "published"),
    "published-norway-25": partial(_fit, "norway-25", "published"),
    "hierarchical-atlantic": partial(_fit, "atlantic", "hierarchical"),
    "hierarchical-norway-rivers": partial(_fit, "norway-rivers", "hierarchical"),
    "real-growth": _real_growth,
    "simulated-growth": _simulated_growth,
    "nutpie-atlantic": partial(_nutpie, "atlantic"),
    "nutpie-norway-25": partial(_nutpie, "norway-25"),
    "after-the-fit": _after_the_fit,
}


def _cells(row: Results) -> list[str]:
    if "now" not in row:
        return [row["what"], f"failed: {row['failed']}" if "failed" in row else "skipped: no data or no peer"]
    now, other = row["now"], row["other"]
    times = [fits.seconds_text(now), row["beside"], fits.seconds_text(other), fits.ratio_text(other, now)]
    memory = [fits.memory_text(each) if "peak_bytes" in each[0] else "" for each in (now, other)]
    return [row["what"], *times, *memory]


def measure(options: Options) -> Results:
    """A row that fails costs no other. Each is logged as it ends."""
    rows: list[Results] = []
    for name in (name for name in ROWS if name in (options.rows or ROWS)):
        try:
            keys = "what", "beside", "now", "other"
            found = [dict(zip(keys, each, strict=True)) for each in ROWS[name](options)]
        except MeasurementError as error:
            logger.error("%s", error)
            found = [{"what": name, "failed": str(error).strip().splitlines()[-1]}]
        for row in found or [{"what": name}]:
            logger.info("  %s", " | ".join(_cells(row)))
            rows.append(row)
    return {"rows": rows}


def describe(results: Results) -> str:
    header = [
        "Command",
        "Seconds",
        "Beside",
        "Its seconds",
        "Its time over ours",
        fits.MEMORY_HEADER,
        "Its MB",
    ]
    return table(header, map(_cells, results["rows"]))
