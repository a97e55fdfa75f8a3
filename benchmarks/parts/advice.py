"""What follows a fit: `surplus` against `forecast`."""

from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks import fits
from benchmarks.markdown import absent_note, number, table
from benchmarks.options import HIERARCHICAL, Options
from benchmarks.programs import Program, this_checkout
from benchmarks.records import Results

TITLE = "From a fit to advice"
CORES = 2
_DATA_SETS = ("norway-25", "norway-rivers")
_SHORT_FIT = {"seed": 1, "chains": 16, "warmup": 48, "draws": 64, "thin": 1}
_REPEATS = 3


def _timed(program: Program, *words: object, repeats: int = 1) -> Results:
    runs = [program.run_warm(list(map(str, words))) for _ in range(repeats)]
    return {"seconds": median(run.seconds for run in runs), "bytes": max(run.peak_bytes for run in runs)}


def _short_fit(program: Program, data: Path, run: Path) -> None:
    """Its draws need not have converged to be as much work."""
    program.run(["fit", str(data), f"--out={run}", *fits.words_of(_SHORT_FIT, HIERARCHICAL)])


def measure(options: Options) -> Results:
    program, repeats, found = this_checkout(options.out), 1 if options.quick else _REPEATS, {}
    for data_set in options.data_sets(*_DATA_SETS):
        with TemporaryDirectory() as folder:
            _short_fit(program, data_set.folder, run := Path(folder, "run"))
            found[data_set.name] = {
                command: _timed(program, command, run, repeats=repeats) for command in ("surplus", "forecast")
            }
    return {"data_sets": found, "absent": options.absent(*_DATA_SETS)}


def describe(results: Results) -> str:
    rows = []
    for name, found in results["data_sets"].items():
        seconds = [each["seconds"] for each in found.values()]
        memory = " / ".join(number(each["bytes"] / 1e6) for each in found.values())
        rows.append([f"`{name}`", *map(number, seconds), f"**{number(seconds[1] / seconds[0])}×**", memory])
    return (
        "Seconds of the whole command, on a hierarchical fit of 1,024 draws.\n\n"
        + table(["Data", "`surplus`", "`forecast`", "Ratio", "Peak MB"], rows)
        + absent_note(results["absent"])
    )
