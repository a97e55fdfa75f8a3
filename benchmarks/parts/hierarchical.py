"""The whole `fit` under the hierarchical model: against the published one, and as the units grow."""

from benchmarks import fits
from benchmarks.markdown import absent_note, table
from benchmarks.options import DataSet, Options
from benchmarks.records import Results
from salmon_mcmc.life_cycle.data.loading import load_dataset

TITLE = "The hierarchical model, and many units"
CORES = 2
_DATA_SETS = ("atlantic", "norway-25", "norway-rivers")
_BASES = {"norway-rivers": "norway-25", "simulated-250": "simulated-25"}


def _row(options: Options, data_set: DataSet) -> Results:
    data, found = load_dataset(data_set.folder), fits.default_fits(options, data_set.hierarchical())
    return {"units": len(data.units), "years": len(data.years), "fits": found}


def measure(options: Options) -> Results:
    found = {}
    for data_set in options.data_sets(*_DATA_SETS):
        row = found[data_set.name] = _row(options, data_set)
        if row["units"] <= 25:  # The published model takes minutes on more.
            row["published"] = fits.default_fits(options, data_set)
    if not options.data_set_names:
        found |= {each.name: _row(options, each) for each in (fits.simulated(options, n) for n in (25, 250))}
    return {"data_sets": found, "absent": options.absent(*_DATA_SETS)}


def describe(results: Results) -> str:
    rows = []
    for name, found in results["data_sets"].items():
        own, base = found["fits"], results["data_sets"].get(_BASES.get(name))
        fit = fits.median_fit(own)
        rows.append(
            [
                f"`{name}`",
                f"{found['units']} × {found['years']}",
                fits.seconds_text(own),
                fits.ratio_text(own, base["fits"]) if base else "",
                fits.ratio_text(own, found["published"]) if "published" in found else "",
                f"{fit['draws']} × {fit['thin']}",
                fits.memory_text(own),
            ]
        )
    header = ["Data", "Units × years", "Seconds", "Over 25 such units", "Over the published model"]
    return (
        "`salmon-mcmc fit --set model.preset=hierarchical`.\n\n"
        + table([*header, "Draws a chain × sweeps", fits.MEMORY_HEADER], rows)
        + absent_note(results["absent"])
    )
