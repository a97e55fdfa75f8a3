"""The whole `fit` under the hierarchical model: against the published one, and as the units grow."""

from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import fits
from benchmarks.markdown import absent_note, table
from benchmarks.options import DataSet, Options
from benchmarks.programs import this_checkout
from benchmarks.records import Results
from salmon_mcmc.life_cycle.data.loading import load_dataset
from salmon_mcmc.life_cycle.simulation.api import simulate

TITLE = "The hierarchical model, and many units"
CORES = 2
_PRESET = {"model.preset": "hierarchical"}
_DATA_SETS = ("atlantic", "norway-25", "norway-rivers")
_BASE = "norway-25"
_SIMULATED, _QUICKLY_SIMULATED = {"units": 250, "years": 32}, {"units": 4, "years": 12}
_MOST_SECONDS = 150


def _row(options: Options, name: str, folder: Path) -> Results:
    data, flags = load_dataset(folder), fits.default_flags(options) | {"max-time": _MOST_SECONDS}
    fit = fits.time_fit(this_checkout(options.out), DataSet(name, folder, overrides=_PRESET), flags)
    return {"units": len(data.units), "years": len(data.years), "fit": fit}


def measure(options: Options) -> Results:
    found = {}
    for data_set in options.data_sets(*_DATA_SETS):
        row = found[data_set.name] = _row(options, data_set.name, data_set.folder)
        if row["units"] <= 25:  # The published model takes minutes on more.
            row["published"] = fits.default_fit(options, data_set, 1)
    if not options.data_set_names:
        size = _QUICKLY_SIMULATED if options.quick else _SIMULATED
        with TemporaryDirectory() as folder:
            simulate(out=folder, units=size["units"], years=size["years"], seed=1, overrides=_PRESET)
            found["simulated"] = _row(options, "simulated", Path(folder))
    return {"data_sets": found, "absent": options.absent(*_DATA_SETS)}


def describe(results: Results) -> str:
    rows, base = [], results["data_sets"].get(_BASE)
    for name, found in results["data_sets"].items():
        fit = [found["fit"]]
        rows.append(
            [
                name if name == "simulated" else f"`{name}`",
                f"{found['units']} × {found['years']}",
                fits.seconds_text(fit),
                fits.ratio_text(fit, [base["fit"]]) if base else "",
                fits.ratio_text(fit, [found["published"]]) if "published" in found else "",
                f"{fit[0]['draws']} × {fit[0]['thin']}",
                fits.memory_text(fit),
            ]
        )
    header = ["Data", "Units × years", "Seconds", f"Over `{_BASE}`", "Over the published model"]
    return (
        "`salmon-mcmc fit --set model.preset=hierarchical --seed 1`. "
        f"A fit is stopped within {_MOST_SECONDS} seconds.\n\n"
        + table([*header, "Draws a chain × sweeps", fits.MEMORY_HEADER], rows)
        + absent_note(results["absent"])
    )
