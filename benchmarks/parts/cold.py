"""The first `assess` on a machine, which compiles, and the next, against an earlier commit's."""

from tempfile import TemporaryDirectory

from benchmarks import fits
from benchmarks.markdown import number, table
from benchmarks.options import DataSet, Options
from benchmarks.processes import MeasurementError
from benchmarks.programs import Program, earlier_commit, this_checkout
from benchmarks.records import Results

TITLE = "The first run"
CORES = 2


def _assess_twice(program: Program, data_set: DataSet, words: list[str]) -> list[Results]:
    program.empty_cache()
    rows = []
    for _ in range(2):
        with TemporaryDirectory() as folder:
            finished = program.run(["assess", str(program.folder_of(data_set)), *words, f"--out={folder}"])
        if finished.status:
            raise MeasurementError("`assess` stopped short of its targets")
        rows.append({name: getattr(finished, name) for name in ("seconds", "peak_bytes", "total_bytes")})
    return rows


def measure(options: Options) -> Results:
    data_set = options.data_sets("atlantic")[0]
    words = fits.words_of(fits.default_flags(options), {})
    programs = {"now": this_checkout(options.out), "then": earlier_commit(options.out, options.earlier)}
    found = {name: _assess_twice(program, data_set, words) for name, program in programs.items()}
    return {"data_set": data_set.name, "earlier": options.earlier, **found}


def describe(results: Results) -> str:
    rows = [
        [
            cache,
            *(number(each["seconds"]) for each in (now, then)),
            f"**{number(then['seconds'] / now['seconds'])}×**",
            fits.memory_text([now]),
        ]
        for cache, now, then in zip(("Empty", "Warm"), results["now"], results["then"], strict=True)
    ]
    header = ["Compile cache", "Seconds", f"At {results['earlier']}", "Speed-up", fits.MEMORY_HEADER]
    return (
        f"`salmon-mcmc assess` on `{results['data_set']}`: fit, forecast and report.\n\n{table(header, rows)}"
    )
