"""What follows a fit: `surplus` against `forecast`, and `assess`, `report` and `tables` against a release."""

from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks import fits
from benchmarks.markdown import absent_note, number, table
from benchmarks.options import Options
from benchmarks.programs import Program, earlier_commit, this_checkout
from benchmarks.records import Results

TITLE = "From a fit to advice"
CORES = 2
_PRESET = {"model.preset": "hierarchical"}
_DATA_SETS = ("norway-25", "norway-rivers")
_SHORT_FIT = {"seed": 1, "chains": 16, "warmup": 48, "draws": 64, "thin": 1}
_REPEATS = 3


def _timed(program: Program, *words: object, repeats: int = 1) -> Results:
    runs = [program.run_warm(list(map(str, words))) for _ in range(repeats)]
    return {"seconds": median(run.seconds for run in runs), "bytes": max(run.peak_bytes for run in runs)}


def _short_fit(program: Program, data: Path, run: Path) -> None:
    """Its draws need not have converged to be as much work."""
    program.run(["fit", str(data), f"--out={run}", *fits.words_of(_SHORT_FIT, _PRESET)])


def _after_the_fit(options: Options, program: Program, many: Path, folder: Path) -> Results:
    """Each program reads a run of its own."""
    data_set, run = options.find("small" if options.quick else "atlantic"), folder / "run"
    assert data_set
    flags = fits.words_of(fits.default_flags(options), {})
    assess = "assess", program.folder_of(data_set), f"--out={folder / 'assessed'}", "--overwrite", *flags
    _short_fit(program, many, run)
    program.run(["forecast", str(run)])
    return {
        "assess": _timed(program, *assess, repeats=1 if options.quick else _REPEATS),
        "report": _timed(program, "report", run),
        "tables": _timed(program, "tables", run, f"--out={folder / 'tables.xlsx'}", "--overwrite"),
    }


def measure(options: Options) -> Results:
    now, then = this_checkout(options.out), earlier_commit(options.out, options.earlier)
    units, repeats = (4, 1) if options.quick else (250, _REPEATS)
    surplus = {}
    for data_set in options.data_sets(*_DATA_SETS):
        with TemporaryDirectory() as folder:
            _short_fit(now, data_set.folder, run := Path(folder, "run"))
            surplus[data_set.name] = {
                command: _timed(now, command, run, repeats=repeats) for command in ("surplus", "forecast")
            }
    with TemporaryDirectory() as folder:
        many = Path(folder, "data")  # The earlier commit writes it, so that both know all its keys.
        then.run(["simulate", str(many), f"--units={units}", "--years=32", "--seed=1"])
        after = {
            name: _after_the_fit(options, program, many, Path(folder, name))
            for name, program in (("now", now), ("then", then))
        }
    absent = options.absent(*_DATA_SETS)
    return {"surplus": surplus, **after, "units": units, "earlier": options.earlier, "absent": absent}


def describe(results: Results) -> str:
    def beside(one: Results, other: Results) -> list[str]:
        seconds = one["seconds"], other["seconds"]
        memory = " / ".join(number(each["bytes"] / 1e6) for each in (one, other))
        return [*map(number, seconds), f"**{number(seconds[1] / seconds[0])}×**", memory]

    surplus = [[f"`{name}`", *beside(*found.values())] for name, found in results["surplus"].items()]
    titles = {
        "assess": "`assess` on `atlantic`",
        "report": f"`report`, {results['units']} units",
        "tables": f"`tables` to a workbook, {results['units']} units",
    }
    after = [[title, *beside(results["now"][key], results["then"][key])] for key, title in titles.items()]
    return "\n\n".join(
        [
            "Seconds of the whole command. All but `assess` read a hierarchical fit of 1,024 draws.",
            table(["Data", "`surplus`", "`forecast`", "Ratio", "Peak MB"], surplus)
            + absent_note(results["absent"]),
            table(["Command", "Seconds", f"At {results['earlier']}", "Speed-up", "Peak MB"], after),
        ]
    )
