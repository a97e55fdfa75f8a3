"""`project`: every rule of a plan in every world."""

import json
import logging
import os
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property
from numbers import Integral
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from salmon_mcmc import __version__
from salmon_mcmc.engine.fitting import pool_for
from salmon_mcmc.engine.run import Run, RunLike, as_run
from salmon_mcmc.engine.sampling.cores import one_thread
from salmon_mcmc.engine.sampling.deadline import Deadline
from salmon_mcmc.engine.sampling.display import Display, ProgressOption
from salmon_mcmc.engine.storage.file_sets import replacing
from salmon_mcmc.engine.storage.folder import locked
from salmon_mcmc.engine.storage.progress import Progress
from salmon_mcmc.engine.storage.record import is_run
from salmon_mcmc.engine.storage.settings import checked_options
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.advice.options import MOST_YEARS
from salmon_mcmc.life_cycle.advice.results import life_cycle_of, require_draws
from salmon_mcmc.life_cycle.data.dataset import SEA_AGES, ModelSettings
from salmon_mcmc.life_cycle.parts.facts import HOME_RATES, RECENT_YEARS
from salmon_mcmc.life_cycle.projection import wording
from salmon_mcmc.life_cycle.projection.page import page_of
from salmon_mcmc.life_cycle.projection.plan import Plan
from salmon_mcmc.life_cycle.projection.reading import PlanLike, Rules, read_plan
from salmon_mcmc.life_cycle.projection.replicates import run_trials, trials_of
from salmon_mcmc.life_cycle.projection.results import BY_REPLICATE, TABLES, Results, read_rows, results_of
from salmon_mcmc.life_cycle.projection.worlds import FittedWorld, fit_under
from salmon_mcmc.tables.findings import Findings, quoted
from salmon_mcmc.tables.formats.safe_csv import write_csv

logger = logging.getLogger("salmon_mcmc")

FORMAT_VERSION = 1
PAGE_FILE, RECORD_FILE = "projection.html", "projection.json"
_FILES = (*(f"{name}.csv" for name in (*TABLES, *BY_REPLICATE, "failures")), PAGE_FILE, RECORD_FILE)
_WORK = "work"  # the folder of the worlds' fits and of the finished replicates
_REPLICATES, _MOST_REPLICATES = 100, 1_000_000


class Projections:
    """What `project` found. Each table is as in the file of its name."""

    def __init__(self, results: Results, folder: Path | None) -> None:
        self.folder = folder
        self.projection, self.abundance = results.projection, results.abundance
        self.performance, self.overview = results.performance, results.overview
        self.failures = results.failures
        self.findings = wording.findings(results)
        self.conditions = wording.conditions(results)
        self.warnings = wording.flags(results)
        self._has_feedback = results.plan.has_feedback

    def __repr__(self) -> str:
        return "\n".join(each.headline for each in (*self.warnings, *self.findings))

    @cached_property
    def replicates(self) -> pd.DataFrame:
        return self._rows("replicates")

    @cached_property
    def true_states(self) -> pd.DataFrame:
        return self._rows("true_states")

    def _rows(self, name: str) -> pd.DataFrame:
        if not self._has_feedback or self.folder is None:
            raise InputError(f"Only a plan with feedback has the table of {name}.")
        return read_rows(self.folder / f"{name}.csv")


def project(
    run: RunLike,
    *,
    plan: PlanLike | None = None,
    rules: Rules | None = None,
    years: int = 20,
    replicates: int | None = None,
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    overwrite: bool = False,
    progress: ProgressOption = True,
) -> Projections:
    """Run every rule in every world, on the same random numbers.

    Args:
        run: a fit of the life cycle model, or its folder.
        plan: a TOML file of worlds and rules, or the same as a mapping. It may lack either.
        rules: further rules by name. Each is a mapping of a rule's keys, or a function from the data so far
            to next year's catches, such as `{"home_fish": {"river": 100}, "quotas": {"greenland": 20}}`.
        years: how many to project, up to 100.
        replicates: futures of each rule in each world. By default they are those of a forecast, or 100 if
            any rule has feedback.
        seed: decides every future, on any number of workers. By default the run's own.
        out: a folder for the tables and the page. After any stop, the same call goes on from its work.
        workers, scheduler, progress: as for `fit`.
        overwrite: do all the work afresh, whatever an earlier call kept in `out`.
    """
    run = as_run(run)
    require_draws(run)
    options = checked_options(seed=seed, workers=workers)
    _check_sizes(years, replicates)
    read = read_plan(life_cycle_of(run).data, int(years), plan, rules)
    _check_rates(run, read)
    seed = int(options.get("seed", run.record.seed))
    replicates = int(replicates) if replicates else _REPLICATES if read.has_feedback else None
    deadline, display = Deadline(None, time.monotonic(), None), Display(None, progress)

    def show(now: Progress) -> None:
        deadline.check_signals()
        display.update(now)

    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory())) if out is None else _prepared(Path(out))
        stack.enter_context(locked(folder))
        stack.enter_context(deadline.catching_signals())
        stack.callback(display.close)
        try:
            with pool_for(workers, scheduler, in_memory=True) as pool:
                fits = _fits(run, read, folder / _WORK, show, afresh=overwrite, scheduler=pool)
                worlds = [FittedWorld(each, fits[each.model], read, seed, replicates) for each in read.worlds]
                trials = trials_of(run, worlds, folder / _WORK)
                run_trials(run, trials, pool, show, afresh=overwrite)
            with replacing(folder, _FILES) as staged, one_thread():
                results = results_of(run, worlds, trials, staged, show)
                found = Projections(results, None if out is None else folder)
                if out is not None:
                    _write(results, found, staged)
                elif read.has_feedback:
                    vars(found).update({name: read_rows(staged / f"{name}.csv") for name in BY_REPLICATE})
        except KeyboardInterrupt:
            display.close()
            if out is not None and (folder / _WORK).exists():
                logger.warning("Run the same `project` again to go on from the work that is finished.")
            raise
    return found


def _check_sizes(years: Any, replicates: Any) -> None:
    findings = Findings()
    for what, number, most in (("years", years, MOST_YEARS), ("replicates", replicates, _MOST_REPLICATES)):
        is_whole = isinstance(number, Integral) and not isinstance(number, bool)
        if not (is_whole and 1 <= number <= most) and (number is not None or what == "years"):
            findings.problem(f"The {what} must be a whole number from 1 to {most:,}, not {quoted(number)}.")
    findings.raise_problems()


def _check_rates(run: Run, plan: Plan) -> None:
    """`home_harvest` multiplies a rate, which must not come to more than all the fish."""
    raised, data = [rule for rule in plan.rules if rule.home_harvest.max() > 1], life_cycle_of(run).data
    if not raised or HOME_RATES[0] not in run.variables:
        return
    recent = run.summary(HOME_RATES[0])["mean"].to_numpy().reshape(2, len(data.years), -1)
    findings, recent = Findings(), recent[:, -RECENT_YEARS:].mean(axis=1)
    for rule in raised:
        age, unit = np.unravel_index((rule.home_harvest * recent).argmax(), recent.shape)
        if rule.home_harvest[unit] * recent[age, unit] > 1:
            findings.problem(
                f"rule.{rule.name}.home_harvest: {rule.home_harvest[unit]:g} times the recent rate of "
                f"{recent[age, unit]:.2f}, on the {SEA_AGES[age]} fish of {data.unit_names[unit]}, is a rate "
                "above 1. Half of today's fishing is written 0.5."
            )
    findings.raise_problems()


def _prepared(folder: Path) -> Path:
    if is_run(folder):
        raise InputError(f"{folder} holds a run. Give the projection a folder of its own.")
    if folder.is_file():
        raise InputError(f"{folder} is a file, not a folder.")
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def _fits(
    run: Run, plan: Plan, folder: Path, show: Callable[[Progress], None], **options: Any
) -> dict[ModelSettings, Run]:
    """Worlds with the same model share a fit."""
    fits = {life_cycle_of(run).data.model: run}
    others = [model for model in dict.fromkeys(world.model for world in plan.worlds) if model not in fits]
    for number, model in enumerate(others, 1):

        def note(now: Progress, phase: str = f"fit {number} of {len(others)}") -> None:
            show(replace(now, phase=phase, draws=0, worst=None))

        fits[model] = fit_under(run, model, folder, progress=note, **options)
    return fits


def _write(results: Results, found: Projections, folder: Path) -> None:
    for name in (*TABLES, *["failures"] * bool(len(results.failures))):
        write_csv(getattr(results, name), folder / f"{name}.csv")
    (folder / PAGE_FILE).write_text(page_of(results, found.warnings), encoding="utf-8")
    run, plan = results.run, results.plan
    record = {
        "format": "salmon-mcmc projection",
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "run": {"title": run.record.title, "digest": run.record.digest, "fingerprint": run.fingerprint},
        "simulated": run.record.simulated,
        "seed": results.worlds[0].seed,
        "years": plan.years,
        "futures": {each.world.name: each.count for each in results.worlds},
        "world": {world.name: world.keys for world in plan.worlds},
        "rule": {
            rule.name: {**rule.keys, **({"function": True} if rule.function else {})} for rule in plan.rules
        },
        "warnings": [f"{each.headline} {each.detail}" for each in found.warnings],
    }
    (folder / RECORD_FILE).write_text(json.dumps(record, indent=1, ensure_ascii=False), encoding="utf-8")
