"""`project` without feedback, on many rivers."""

from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import fits
from benchmarks.markdown import absent_note, number, table
from benchmarks.options import HIERARCHICAL, Options
from benchmarks.programs import this_checkout
from benchmarks.records import Results

TITLE = "Projections"
CORES = 2
_DATA_SETS = ("norway-rivers",)
_YEARS = 20
_ANY_FIT = {
    "seed": 1,
    "warmup": 48,
    "thin": 1,
}  # The time depends on the number of draws, and not on their worth.


def measure(options: Options) -> Results:
    program, found = this_checkout(options.out), {}
    flags = _ANY_FIT | {"draws": 10 if options.quick else 200}
    for data_set in options.data_sets(*_DATA_SETS):
        with TemporaryDirectory() as folder:
            run, plan = Path(folder, "run"), Path(folder, "plan.toml")
            plan.write_text("[world.as-fitted]\n", encoding="utf-8")
            program.run(["fit", str(data_set.folder), f"--out={run}", *fits.words_of(flags, HIERARCHICAL)])
            years = f"--years={_YEARS}"
            commands = {
                "project": ["project", str(run), f"--plan={plan}", years, f"--out={Path(folder, 'out')}"],
                "forecast": ["forecast", str(run), years],
            }
            found[data_set.name] = {
                name: fits.row_of(program.run_warm(words)) for name, words in commands.items()
            }
    return {"data_sets": found, "absent": options.absent(*_DATA_SETS), "draws": flags["draws"]}


def describe(results: Results) -> str:
    rows = [
        [
            f"`{name}`",
            number(found["project"]["seconds"]),
            number(found["project"]["seconds"] / found["forecast"]["seconds"]),
            fits.memory_text([found["project"]]),
        ]
        for name, found in results["data_sets"].items()
    ]
    return (
        f"`salmon-mcmc project`: three rules for {_YEARS} years in one world, from a hierarchical fit of "
        f"{results['draws']} draws a chain.\n\n"
        + table(["Data", "Seconds", "Over a `forecast` as long", fits.MEMORY_HEADER], rows)
        + absent_note(results["absent"])
    )
