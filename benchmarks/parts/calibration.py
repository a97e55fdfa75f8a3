"""The proof of the feedback loop: in the fitted world, a rule's chance must come true as often as it says.

`SALMON_MCMC_REPLICATES` sets how many replicates each rule gets.
"""

from contextlib import nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

import salmon_mcmc as sm
from benchmarks.markdown import number, table
from benchmarks.options import Options
from benchmarks.parts.feedback import replicates
from benchmarks.processes import Job, run_jobs
from benchmarks.records import Results
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.projection.assessing import Advice, Assessor

TITLE = "The proof of the feedback loop"
IN_THE_MANUAL = False
_UNITS, _YEARS, _LAG = 12, 10, 3
_MOST_ERRORS = 3
_LAGGING, _KNOWING = f"Control: data {_LAG} years old", "Control: shown the truth"
# The chance that each should come true with, and its rule. The longest comes first.
_RULES: dict[str, tuple[float, dict[str, Any]]] = {
    "75%, with refits four times as long": (0.75, {"home_surplus": 0.75, "refit_ess": 400}),
    "75%": (0.75, {"home_surplus": 0.75}),
    "50%": (0.5, {"home_surplus": 0.5}),
    _LAGGING: (0.75, {"home_surplus": 0.75}),
    _KNOWING: (0.75, {"home_surplus": "true returns"}),
}


def trial(run: str, name: str, count: int, years: int) -> Results:
    seen, assess = dict[int, Dataset](), Assessor.assess

    def lagging(assessor: Assessor, data: Dataset) -> Advice:
        seen[len(data.years)] = data
        return assess(assessor, seen[max(min(seen), len(data.years) - _LAG)])

    with patch.object(Assessor, "assess", lagging) if name == _LAGGING else nullcontext():
        plan = {"world": {"as-fitted": {}}, "rule": {"tried": _RULES[name][1]}}
        found = sm.project(run, plan=plan, years=years, replicates=count, workers=1, progress=False)
    return dict(found.overview.drop(columns="world").set_index("rule").loc["tried"].to_dict())


def measure(options: Options) -> Results:
    count, years = replicates(options, 40), 2 if options.quick else _YEARS
    with TemporaryDirectory() as folder:
        data = sm.simulate(units=_UNITS, years=15, fisheries=False).data
        run = sm.fit(data, seed=1, out=Path(folder, "run"), progress=False)
        shared = {"run": str(run.path), "count": count, "years": years}
        rows = run_jobs([Job(f"{__name__}:trial", {"name": name, **shared}) for name in _RULES])
    for (name, (chance, _)), row in zip(_RULES.items(), rows, strict=True):
        row["holds"] = abs(row["met_when_open"] - chance) <= _MOST_ERRORS * row["met_when_open_mcse"]
        if row["holds"] == (name in (_LAGGING, _KNOWING)) and not options.quick:
            row["failed"] = f"{name}: the objective was met in {row['met_when_open']:.1%} of the open years"
    return {"rules": dict(zip(_RULES, rows, strict=True)), "replicates": count, "years": years}


def describe(results: Results) -> str:
    rows = [
        [
            name,
            f"{row['met_when_open']:.1%} ± {row['met_when_open_mcse']:.1%}",
            "yes" if row["holds"] else "no",
            number(row["mean_catch"]),
            f"{row['closed']:.1%}",
            f"{row['refits_short']:,.0f} of {row['refits']:,.0f}",
        ]
        for name, row in results["rules"].items()
    ]
    header = ["Surplus at", "Objective met when open", f"Within {_MOST_ERRORS} errors", "Fish a year"]
    return (
        f"{results['replicates']} replicates of {results['years']} years, on {_UNITS} simulated rivers.\n\n"
        + table([*header, "Years closed", "Refits short"], rows)
    )
