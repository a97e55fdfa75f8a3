"""The checks' part of the report: the residuals always, and each other check that has been run."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from numpy.linalg import LinAlgError

from salmon_mcmc.engine.run import Run, open_run
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.advice.results import Forecast, life_cycle_of
from salmon_mcmc.life_cycle.checks.comparison.side_by_side import catch_options, own_forecast
from salmon_mcmc.life_cycle.checks.residuals.tables import residuals_of
from salmon_mcmc.life_cycle.checks.results import Check, load
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.report.checks import comparison, residuals, retro, selftest, synchrony
from salmon_mcmc.pages.blocks import Block, Finding, Section

_SECTIONS: dict[str, tuple[str, Callable[[Check, Dataset], list[Block]]]] = {
    "residuals": ("Residuals", residuals.blocks),
    "retro": ("Retrospective", retro.blocks),
    "selftest": ("Self-test", selftest.blocks),
    "sensitivity": ("Sensitivity", comparison.blocks),
    "compare": ("Comparison with other runs", comparison.blocks),
    "synchrony": ("Synchrony", synchrony.blocks),
}
_MOST_WORK = 3_000_000  # units times years squared, beyond which the residuals would hold up every report


def sections(run: Run, forecast: Forecast | None = None) -> list[Section]:
    """A check that is out of date keeps its section, which says so and shows none of its results.

    `forecast` is the one whose advice the page gives: by default the run's own.
    """
    data, found = life_cycle_of(run).data, []
    for name, (title, blocks) in _SECTIONS.items():
        try:
            check = _residuals(run, data) if name == "residuals" else load(run, name)
            if check and "forecast" in check.settings:
                _require_same_advice(check, run, forecast or own_forecast(run))
        except (InputError, LinAlgError) as error:  # No check is worth losing the report for.
            found.append(Section(title, [Finding("This check is left out.", str(error), "warning")]))
            continue
        if check is not None:
            flags = residuals.flags(check, data) if name == "residuals" else []
            found.append(Section(title, [*check.conclusions, *blocks(check, data)], flags=flags))
    return found


def _residuals(run: Run, data: Dataset) -> Check:
    large = len(data.units) * len(data.years) ** 2 > _MOST_WORK
    with suppress(InputError):
        if (check := load(run, "residuals")) and (large or "residuals_bias" in check.tables):
            return check
    if large:
        raise InputError(
            "For data this large the residuals take some time. `salmon-mcmc residuals` adds them."
        )
    check = residuals_of(run)
    return replace(check, findings=residuals.findings(check, data))


def _require_same_advice(check: Check, run: Run, forecast: Forecast | None) -> None:
    """A check that quotes advice is out of date once a run in it advises under other options or draws.

    A comparison stays true if another of its runs is removed.
    """
    again = f"Run `salmon-mcmc {check.name}` again."
    runs = check.settings.get("runs", {"this run": {"fingerprint": run.fingerprint, "path": None}})
    for label, about in runs.items():
        there = None
        with suppress(InputError, OSError):
            there = open_run(about["path"]) if about["path"] else None
        twin = there is not None and there.path != run.path and there.fingerprint == run.fingerprint
        copies = sum(other["fingerprint"] == run.fingerprint for other in runs.values())
        if about["fingerprint"] == run.fingerprint and not (twin and copies > 1):
            there, own = run, forecast
        elif there is None:
            continue
        elif there.fingerprint != about["fingerprint"]:
            raise InputError(f"The draws of {label} have changed since it was made. {again}")
        else:
            own = own_forecast(there)
        used = about.get("forecast", check.settings["forecast"])
        # Releases that forecast all runs alike did not note each run's own seed.
        ignored = () if "forecast" in about or "runs" not in check.settings else ("seed",)
        now = catch_options(there, own)
        if own and any(used.get(key) != now[key] for key in now if key not in ignored):
            raise InputError(f"It is out of date: {label} now has a forecast under other options. {again}")
