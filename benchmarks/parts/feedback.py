"""`project` with a refit in every year, against as many `fit` commands as a trial has replicates.

`SALMON_MCMC_REPLICATES` sets how many replicates are made. The time of the others is extrapolated.
"""

import os
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from benchmarks import fits
from benchmarks.markdown import absent_note, number, table
from benchmarks.options import HIERARCHICAL, DataSet, Options
from benchmarks.programs import this_checkout
from benchmarks.records import Results

TITLE = "A catch rule with a yearly refit"
CORES = 2
_DATA_SETS = ("norway-regions", "norway-25")
_TRIAL = 100  # replicates
_PLAN = "[world.as-fitted]\n[rule.advice]\nhome_surplus = 0.75\n"


def replicates(options: Options, usual: int) -> int:
    """A whole number for each core, and at least two."""
    asked = int(os.environ.get("SALMON_MCMC_REPLICATES") or (0 if options.quick else usual))
    return CORES * max(2, -(-asked // CORES))


def _row(options: Options, data_set: DataSet, folder: Path) -> Results:
    """The first call makes one replicate on each core, and the second goes on from those."""
    program, count, years = (
        this_checkout(options.out),
        replicates(options, _TRIAL),
        3 if options.quick else 20,
    )
    run, plan, out = folder / "run", folder / "plan.toml", folder / "out"
    plan.write_text(_PLAN, encoding="utf-8")
    flags = fits.words_of(fits.default_flags(options), HIERARCHICAL)
    fit = program.run_warm(["fit", str(data_set.folder), f"--out={run}", "--overwrite", *flags])
    words = ["project", str(run), f"--plan={plan}", f"--out={out}", "--no-progress"]
    program.run([*words, "--years=2", "--replicates=1"])  # compiles
    first, rest = (program.run([*words, f"--years={years}", f"--replicates={n}"]) for n in (CORES, count))
    return {
        "replicates": count,
        "years": years,
        "fit": fits.row_of(fit),
        "first": fits.row_of(first),
        "rest": fits.row_of(rest),
        "seconds": first.seconds + rest.seconds * (_TRIAL - CORES) / (count - CORES),
        "overview": pd.read_csv(out / "overview.csv", index_col="rule")
        .drop(columns="world")
        .loc["advice"]
        .to_dict(),
    }


def measure(options: Options) -> Results:
    found = {}
    for data_set in options.data_sets(*_DATA_SETS):
        with TemporaryDirectory() as folder:
            found[data_set.name] = _row(options, data_set, Path(folder))
    return {"data_sets": found, "absent": options.absent(*_DATA_SETS)}


def describe(results: Results) -> str:
    rows = []
    for name, found in results["data_sets"].items():
        overview = found["overview"]
        rows.append(
            [
                f"`{name}`",
                f"{found['replicates']} × {found['years']}",
                number(found["seconds"] / 60) + "\\*" * (found["replicates"] != _TRIAL),
                number(found["seconds"] / (_TRIAL * found["fit"]["seconds"])),
                " and ".join(number(found[call]["total_bytes"] / 1e6) for call in ("first", "rest")),
                f"{overview['refits_short']:,.0f} of {overview['refits']:,.0f}",
                f"{overview['met_when_open']:.1%} ± {overview['met_when_open_mcse']:.1%}",
            ]
        )
    header = ["Data", "Replicates × years", f"Minutes for {_TRIAL}", f"Over {_TRIAL} `fit` commands"]
    header += [f"Peak MB with {CORES} and with all", "Refits short", "Objective met when open"]
    return (
        "`salmon-mcmc project` with `home_surplus = 0.75`, under the hierarchical model. A star marks an "
        "extrapolation from fewer replicates, which errs high.\n\n"
        + table(header, rows)
        + absent_note(results["absent"])
    )
