"""The whole `fit` against nutpie's NUTS on our own gradient, both on two cores and to the same targets."""

from importlib.util import find_spec

from benchmarks import fits
from benchmarks.contest import REFERENCE_HEADER, measure_sampler, reference_text
from benchmarks.markdown import absent_note, number, table
from benchmarks.options import DataSet, Options
from benchmarks.records import Results

TITLE = "Against nutpie on our own gradient"
CORES = 2
_DATA_SETS = ("atlantic", "norway-25")
_SHARE = 0.4  # of `--nuts-seconds`
_contests: dict[tuple[object, ...], Results] = {}


def contest(options: Options, data_set: DataSet) -> Results:
    """The parts of one run share it."""
    key = options, data_set.name, tuple(data_set.overrides.items())
    if key not in _contests:
        settings = {"seconds": _SHARE * options.nuts_seconds, "most_warmup_seconds": options.most_seconds}
        peer = measure_sampler(
            "our_gradient", data_set, settings | ({"warmup": 100} if options.quick else {})
        )
        peer |= {
            "seconds": peer["seconds_to_converge"],
            "extrapolated": peer["extrapolated"] and peer["converged"],
        }
        _contests[key] = {"ours": fits.default_fits(options, data_set), "peer": peer}
    return _contests[key]


def measure(options: Options) -> Results:
    if not find_spec("nutpie"):
        return {"skipped": "nutpie is not installed"}
    found = {}
    for data_set in options.data_sets(*_DATA_SETS):
        found[f"`{data_set.name}`, published"] = contest(options, data_set)
        found[f"`{data_set.name}`, hierarchical"] = contest(options, data_set.hierarchical())
    return {
        "data_sets": found,
        "absent": options.absent(*_DATA_SETS),
        "seconds": _SHARE * options.nuts_seconds,
    }


def describe(results: Results) -> str:
    rows = []
    for name, found in results["data_sets"].items():
        ours, peer = found["ours"], found["peer"]
        times = [fits.seconds_text(ours), fits.seconds_text([peer]), fits.ratio_text([peer], ours)]
        reached = f"{number(peer['ess'])}, {number(peer['r_hat'])}" if peer["draws"] else "still warming up"
        rows.append([name, *times, reached, reference_text(peer)])
    header = [
        "Data",
        "`salmon-mcmc fit` (s)",
        "nutpie (s)",
        "We lead by",
        "Its worst ESS, R-hat",
        REFERENCE_HEADER,
    ]
    return (
        "nutpie runs a chain on each core. It is charged for starting, its warm-up and sampling, but not for "
        "compiling, derived variables, diagnostics or writing. "
        f"It samples for at most {results['seconds']:g} seconds.\n\n"
        + table(header, rows)
        + absent_note(results["absent"])
    )
