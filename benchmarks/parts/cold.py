"""The first `assess` on a machine, which compiles, and the later ones."""

from functools import cache, partial
from tempfile import TemporaryDirectory

from benchmarks import fits
from benchmarks.markdown import table
from benchmarks.options import Options
from benchmarks.processes import MeasurementError
from benchmarks.programs import Program, this_checkout
from benchmarks.records import Results

TITLE = "The first run"
CORES = 2


def _assess(options: Options, program: Program, seed: int, *, cold: bool) -> Results:
    data, flags = program.folder_of(options.data_sets("atlantic")[0]), fits.default_flags(options, seed)
    with TemporaryDirectory() as folder:
        words = ["assess", str(data), *fits.words_of(flags, {}), f"--out={folder}", "--overwrite"]
        finished = program.run(words) if cold else program.run_warm(words)
    if finished.status:
        raise MeasurementError("`assess` stopped short of its targets")
    return fits.row_of(finished)


@cache
def first_assess(options: Options, program: Program) -> Results:
    program.empty_cache()
    return _assess(options, program, 1, cold=True)


@cache
def warm_assess(options: Options, program: Program, seed: int) -> Results:
    return _assess(options, program, seed, cold=False)


def measure(options: Options) -> Results:
    program = this_checkout(options.out)
    first = first_assess(options, program)
    (warm,) = fits.in_turns(options, partial(warm_assess, options, program))
    return {"data_set": options.data_sets("atlantic")[0].name, "caches": {"Empty": [first], "Warm": warm}}


def describe(results: Results) -> str:
    rows = [[name, fits.seconds_text(own), fits.memory_text(own)] for name, own in results["caches"].items()]
    return f"`salmon-mcmc assess` on `{results['data_set']}`: fit, forecast and report.\n\n" + table(
        ["Compile cache", "Seconds", fits.MEMORY_HEADER], rows
    )
