"""The whole default `fit` on two cores."""

from benchmarks import fits
from benchmarks.contest import REFERENCE_HEADER, reference_text
from benchmarks.markdown import absent_note, table
from benchmarks.options import Options
from benchmarks.records import Results

TITLE = "The published model"
CORES = 2
_DATA_SETS = ("atlantic", "norway-25", "norway-regions", "rivers", "small")
_PHASES = ("starting", "warm-up", "pilot", "sampling", "checking", "writing")


def measure(options: Options) -> Results:
    found = {each.name: fits.default_fits(options, each) for each in options.data_sets(*_DATA_SETS)}
    return {"data_sets": found, "absent": options.absent(*_DATA_SETS)}


def _worst_match(rows: list[Results]) -> str:
    matches = [row["reference"] for row in rows if "reference" in row]
    if not matches:
        return "there is none" if all(row["converged"] for row in rows) else "not converged"
    worst = max(matches, key=lambda match: (len(match["mismatched"]), match["rms_z"]))
    return reference_text({"reference": worst})


def describe(results: Results) -> str:
    rows = []
    for name, found in results["data_sets"].items():
        fit = fits.median_fit(found)
        phases = " / ".join(f"{fit['phases'].get(phase, 0):.1f}" for phase in _PHASES)
        length, memory = f"{fit['draws']} × {fit['thin']}", fits.memory_text(found)
        rows.append([f"`{name}`", fits.seconds_text(found), phases, length, memory, _worst_match(found)])
    header = ["Data", "Seconds", " / ".join(_PHASES).capitalize(), "Draws a chain × sweeps"]
    return (
        "`salmon-mcmc fit`, with a warm compile cache.\n\n"
        + table([*header, fits.MEMORY_HEADER, REFERENCE_HEADER], rows)
        + absent_note(results["absent"])
    )
