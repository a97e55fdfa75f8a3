"""The whole default `fit` on two cores, against the same command of an earlier commit."""

from benchmarks import fits
from benchmarks.contest import REFERENCE_HEADER, reference_text
from benchmarks.markdown import absent_note, table
from benchmarks.options import DataSet, Options
from benchmarks.programs import earlier_commit
from benchmarks.records import Results

TITLE = "From command to convergence"
CORES = 2
_DATA_SETS = ("atlantic", "norway-25", "norway-regions", "rivers", "small")
_PHASES = ("starting", "warm-up", "pilot", "sampling", "checking", "writing")
_SECONDS_FOR_MORE_SEEDS = 20  # An earlier fit that takes longer is made once.


def measure(options: Options) -> Results:
    earlier, found = earlier_commit(options.out, options.earlier), {}
    for data_set in options.data_sets(*_DATA_SETS):
        now, then = list[Results](), list[Results]()
        for seed in fits.SEEDS.get(data_set.name, (1,)):  # in turns, as a machine's speed drifts
            now.append(fits.default_fit(options, data_set, seed))
            if not then or then[0]["seconds"] < _SECONDS_FOR_MORE_SEEDS:
                plain = DataSet(data_set.name, data_set.folder)
                then.append(fits.time_fit(earlier, plain, fits.default_flags(options, seed)))
        found[data_set.name] = {"now": now, "earlier": then}
    return {"data_sets": found, "absent": options.absent(*_DATA_SETS), "earlier": options.earlier}


def _worst_match(rows: list[Results]) -> str:
    matches = [row["reference"] for row in rows if "reference" in row]
    if not matches:
        return "there is none" if all(row["converged"] for row in rows) else "not converged"
    worst = max(matches, key=lambda match: (len(match["mismatched"]), match["rms_z"]))
    return reference_text({"reference": worst})


def describe(results: Results) -> str:
    times, phases = [], []
    for name, found in results["data_sets"].items():
        now, then, fit = found["now"], found["earlier"], fits.median_fit(found["now"])
        compared = [fits.seconds_text(now), fits.seconds_text(then), fits.ratio_text(then, now)]
        times.append([f"`{name}`", *compared, fits.memory_text(now), _worst_match(now)])
        seconds = (f"{fit['phases'].get(phase, 0):.1f}" for phase in _PHASES)
        phases.append([f"`{name}`", f"{fit['draws']} × {fit['thin']}", *seconds])
    header = ["Data", "Seconds", f"At {results['earlier']}", "Speed-up", fits.MEMORY_HEADER, REFERENCE_HEADER]
    return "\n\n".join(
        [
            "`salmon-mcmc fit` under the published model, with a warm compile cache. "
            "A range is over three seeds, beside their median.",
            table(header, times) + absent_note(results["absent"]),
            "Where the seconds go:",
            table(["Data", "Draws a chain × sweeps", *(phase.capitalize() for phase in _PHASES)], phases),
        ]
    )
