"""The checks as users call them: each works out its numbers, words them, and keeps them with the run."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

from salmon_mcmc.engine.registry import model_of
from salmon_mcmc.engine.run import Run, RunLike
from salmon_mcmc.engine.sampling.display import ProgressOption
from salmon_mcmc.engine.storage.file_sets import write_files
from salmon_mcmc.engine.storage.record import is_run
from salmon_mcmc.engine.storage.settings import checked_options
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.advice.results import life_cycle_of
from salmon_mcmc.life_cycle.checks.comparison.compare import compare_runs
from salmon_mcmc.life_cycle.checks.comparison.sensitivity import sensitivity_of
from salmon_mcmc.life_cycle.checks.refits import RefitOptions, Refitter
from salmon_mcmc.life_cycle.checks.residuals.tables import residuals_of
from salmon_mcmc.life_cycle.checks.results import CHECKS_FOLDER, Check, keep, opened
from salmon_mcmc.life_cycle.checks.retro import retro_of
from salmon_mcmc.life_cycle.checks.selftest import selftest_of
from salmon_mcmc.life_cycle.checks.skill.hindcast import checked_peels
from salmon_mcmc.life_cycle.checks.skill.tables import PRESETS, skill_of
from salmon_mcmc.life_cycle.checks.synchrony.climate import Climate
from salmon_mcmc.life_cycle.checks.synchrony.tables import synchrony_of
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.life_cycle_model import LifeCycleModel
from salmon_mcmc.life_cycle.report.checks import changes
from salmon_mcmc.life_cycle.report.checks import residuals as on_residuals
from salmon_mcmc.life_cycle.report.checks import retro as on_retro
from salmon_mcmc.life_cycle.report.checks import selftest as on_selftest
from salmon_mcmc.life_cycle.report.checks import skill as on_skill
from salmon_mcmc.life_cycle.report.checks import synchrony as on_synchrony
from salmon_mcmc.life_cycle.report.checks.comparison import comparison_page
from salmon_mcmc.life_cycle.sentences.forecast import WordedForecast
from salmon_mcmc.pages.blocks import Finding
from salmon_mcmc.pages.page import render_page
from salmon_mcmc.pages.run_sections import SIMULATED
from salmon_mcmc.tables.findings import quoted, suggestion
from salmon_mcmc.tables.formats.safe_csv import csv_text

PAGE_FILE = "compare.html"
SKILL_PAGE_FILE = "skill.html"


def _worded[Data](check: Check, findings: Callable[[Check, Data], Iterable[Finding]], data: Data) -> Check:
    return replace(check, findings=list(findings(check, data)))


def residuals(run: RunLike) -> Check:
    """Residuals and posterior predictive p-values of every observation, with tests on each series.

    Like every check, it writes its tables to the run's folder, and no file for a run in memory.
    """
    run, data = opened(run)
    return keep(run, _worded(residuals_of(run), on_residuals.findings, data))


def retro(run: RunLike, *, peels: int = 5, **options: Unpack[RefitOptions]) -> Check:
    """Refit without the last 1, 2, ... `peels` years. Writes Mohn's rho to `retro.csv`, and more.

    The other options are those of `fit`: `seed`, `draws`, `target_ess`, `target_rhat`, `workers`, `scheduler`
    and `progress`. By default the peels are fitted as the run was. A second call keeps the finished refits.
    """
    run, data = opened(run)
    check = retro_of(run, data, peels, Refitter.like(run, "retro", options))
    return keep(run, _worded(check, on_retro.findings, data))


def selftest(run: RunLike, *, replicates: int = 10, **options: Unpack[RefitOptions]) -> Check:
    """Take a posterior draw as the truth, observe it anew and refit, so many times. Writes `selftest.csv`.

    The other options are as for `retro`. A second call keeps the finished refits, and can add to them.
    """
    run, data = opened(run)
    check = selftest_of(run, replicates, Refitter.like(run, "selftest", options))
    return keep(run, _worded(check, on_selftest.findings, data))


def sensitivity(run: RunLike, settings: Mapping[str, Any], **options: Unpack[RefitOptions]) -> Check:
    """Refit with each value of each setting, one at a time. Writes the advice to `sensitivity.csv`.

    `settings` is such as `{"model.natural_mortality": [0.02, 0.04]}`, or has the values as text: "0.02,0.04".
    The catch options are those of the run's own forecast. The other options are as for `retro`.
    """
    run, data = opened(run)
    check = sensitivity_of(run, data, settings, Refitter.like(run, "sensitivity", options))
    fits = dict.fromkeys(check.tables["sensitivity_trends"]["run"], data)
    return keep(run, _worded(check, changes.findings, fits))


def synchrony(run: RunLike, *, climate: Climate | None = None) -> Check:
    """Correlations among the units, their common trend, and its link with climate. Writes `synchrony.csv`.

    `climate` is a table or its file, with `year` and a column for each series. The data set's own covariates
    are always tried as well. Distances need `latitude` and `longitude` in `units.csv`.
    """
    run, data = opened(run)
    return keep(run, _worded(synchrony_of(run, data, climate), on_synchrony.findings, data))


def compare(
    runs: Sequence[RunLike] | Mapping[str, RunLike], *, out: str | os.PathLike[str] | None = None
) -> Check:
    """How the advice, the status and the estimates of two or more runs differ, and which inputs changed.

    Changes are measured from the run whose data end first, or from the first given of several such. Runs
    are called after their folders, unless a mapping gives them names. Each gives the advice of its own
    forecast, and one that has none is forecast under the options of the first that has.

    The tables and the page `compare.html` go to the folder `out`, or else to the first run's, if it has one.
    """
    if isinstance(runs, str | os.PathLike | Run) or len(runs) < 2:
        raise InputError("`compare` needs two or more runs.")
    fits = [opened(run)[0] for run in (runs.values() if isinstance(runs, Mapping) else runs)]
    places = [fit.path.resolve() if fit.path else fit for fit in fits]
    if twice := [fit for fit, place in zip(fits, places, strict=True) if places.count(place) > 1]:
        raise InputError(f"{twice[0].name} is given twice.")
    named = dict(zip(map(str, runs) if isinstance(runs, Mapping) else _names(places), fits, strict=True))
    owner: Run | None = fits[0]
    folder = fits[0].path
    if out is not None:
        folder = Path(out)
        if folder.suffix.lower() in (".csv", ".html", ".xlsx") or folder.is_file():
            raise InputError(f"{folder}: give a folder for the comparison's tables and page.")
        owner = dict(zip(places, fits, strict=True)).get(folder.resolve())
        if owner is None and is_run(folder):
            raise InputError(f"{folder} holds another run. Choose a folder of its own for this comparison.")

    check = comparison_of(named)
    if owner:
        keep(owner, check)
    if folder:
        flags, section = comparison_page(check, named)
        page = render_page(" and ".join(named), [section], subtitle="Assessments compared", flags=flags)
        files = ({} if owner else check.csv_files()) | {PAGE_FILE: page.encode()}
        write_files(files, folder, overwrite=True)
    return check


def comparison_of(runs: Mapping[str, Run], forecasts: Mapping[str, WordedForecast] | None = None) -> Check:
    """The result of `compare`, with nothing written. `forecasts` stand for the own ones of those runs."""
    data = {label: life_cycle_of(run).data for label, run in runs.items()}
    return _worded(compare_runs(runs, forecasts or {}), changes.findings, data)


def _names(places: Sequence[Path | Run]) -> list[str]:
    """The shortest ends of the paths that tell them apart. A run in memory goes by its place in the list."""
    paths = [each if isinstance(each, Path) else Path(f"run {at}") for at, each in enumerate(places, 1)]
    depth = 1
    while len({path.parts[-depth:] for path in paths}) < len(paths):
        depth += 1
    return [Path(*path.parts[-depth:]).as_posix() for path in paths]


def skill(
    data: Dataset | str | os.PathLike[str],
    *,
    out: str | os.PathLike[str] | None = None,
    peels: int = 10,
    presets: Sequence[str] = PRESETS,
    overrides: Mapping[str, Any] | None = None,
    seed: int = 1,
    chains: int | None = None,
    warmup: int | None = None,
    draws: int | None = None,
    thin: int | None = None,
    target_ess: float | None = None,
    target_rhat: float | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    overwrite: bool = False,
    progress: ProgressOption = True,
) -> Check:
    """Score the forecasts of each of the `presets`, and of simple forecasters, over the last years.

    With `out`, it writes `skill.csv`, its other tables and `skill.html` to that folder, and a second call
    keeps the finished refits unless it is told to `overwrite`. With no presets nothing is fitted. The other
    options are those of `fit`.
    """
    folder, overrides = None if out is None else Path(out), dict(overrides or {})
    lengths = {"chains": chains, "warmup": warmup, "draws": draws, "thin": thin}
    settings = checked_options(seed=seed, **lengths, target_ess=target_ess, target_rhat=target_rhat)
    where: RefitOptions = {"workers": workers, "scheduler": scheduler, "progress": progress}
    refitter = Refitter("skill", settings, where, folder and folder / CHECKS_FOLDER, afresh=overwrite)
    if "model.preset" in overrides:
        raise InputError("Choose the presets to score with --preset, not with --set.")
    given, versions = _life_cycle_data(data, overrides), {}
    peels = checked_peels(given, peels)
    for preset in [presets] if isinstance(presets, str) else presets:
        if preset not in PRESETS:
            raise InputError(f"There is no preset {quoted(preset)}. {suggestion(preset, PRESETS)}")
        change = {} if preset == given.model.preset else {**overrides, "model.preset": preset}
        versions[preset] = _life_cycle_data(given, change)

    if folder:
        folder.mkdir(parents=True, exist_ok=True)
    check = _worded(skill_of(given, versions, peels, refitter), on_skill.findings, given)
    if folder:
        files = {f"{name}.csv": csv_text(table.round(6)).encode() for name, table in check.tables.items()}
        flags = [SIMULATED] if given.simulated else []
        page = render_page(given.title, [on_skill.section(check)], subtitle="Forecast skill", flags=flags)
        write_files(files | {SKILL_PAGE_FILE: page.encode()}, folder, overwrite=True)
    return check


def _life_cycle_data(data: Dataset | str | os.PathLike[str], overrides: Mapping[str, Any]) -> Dataset:
    model = model_of(data, overrides)
    if not isinstance(model, LifeCycleModel):
        raise InputError(f"Only the life cycle model forecasts, not the {model.kind} model.")
    return model.data
