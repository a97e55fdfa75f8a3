"""`compare`: runs side by side."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from salmon_mcmc.engine.run import Run
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.advice.results import RunLike
from salmon_mcmc.life_cycle.checks.comparison.side_by_side import catch_options, side_by_side
from salmon_mcmc.life_cycle.checks.results import Check, opened, save, unconverged


def compare(runs: Sequence[RunLike] | Mapping[str, RunLike]) -> Check:
    """Trends, advice and predictive scores of two or more runs. Writes `compare.csv` and more to the first.

    Runs are called after their folders, unless a mapping gives them names. All are forecast under the catch
    options of the first run's own forecast, and their own forecasts are left as they are.
    """
    if isinstance(runs, str | os.PathLike | Run) or len(runs) < 2:
        raise InputError("`compare` needs two or more runs.")
    fits = [opened(run)[0] for run in (runs.values() if isinstance(runs, Mapping) else runs)]
    paths = [fit.path.resolve() for fit in fits]
    if twice := [path for path in paths if paths.count(path) > 1]:
        raise InputError(f"{twice[0]} is given twice.")
    named = dict(zip(map(str, runs) if isinstance(runs, Mapping) else _names(paths), fits, strict=True))

    options = catch_options(fits[0])
    tables, findings = side_by_side("compare", named, options)
    about = {
        label: {
            "path": str(fit.path.resolve()),
            "fingerprint": fit.fingerprint,
            "simulated": fit.record.simulated,
        }
        for label, fit in named.items()
    }
    return save(
        fits[0], Check("compare", tables, findings, {"forecast": options, "runs": about}, unconverged(named))
    )


def _names(paths: Sequence[Path]) -> list[str]:
    """The shortest ends of the paths that tell them apart."""
    depth = 1
    while len({path.parts[-depth:] for path in paths}) < len(paths):
        depth += 1
    return [Path(*path.parts[-depth:]).as_posix() for path in paths]
