"""`skill`: which forecaster would have done best over the last years of a data set?"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from salmon_mcmc.engine.fitting import fit, pool_for, resume
from salmon_mcmc.engine.registry import model_of
from salmon_mcmc.engine.run import Run
from salmon_mcmc.engine.sampling.display import ProgressOption
from salmon_mcmc.engine.storage.folder import check_outside
from salmon_mcmc.engine.storage.record import Record, is_run
from salmon_mcmc.engine.storage.settings import DEFAULT_TARGET_ESS, DEFAULT_TARGET_RHAT, checked_options
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.checks.refits import RefitOptions, Refitter
from salmon_mcmc.life_cycle.checks.results import Check, unconverged
from salmon_mcmc.life_cycle.checks.skill.findings import PRESETS, against_simple
from salmon_mcmc.life_cycle.checks.skill.hindcast import checked_peels, hindcast, peels_of
from salmon_mcmc.life_cycle.checks.skill.scores import ranking
from salmon_mcmc.life_cycle.checks.skill.simple import simple_forecasts
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.life_cycle_model import LifeCycleModel
from salmon_mcmc.life_cycle.paper.tidy import stacked
from salmon_mcmc.tables.findings import quoted, suggestion
from salmon_mcmc.tables.formats.safe_csv import write_csv

_TARGETS = {"target_ess": DEFAULT_TARGET_ESS, "target_rhat": DEFAULT_TARGET_RHAT}


def skill(
    data: Dataset | str | os.PathLike[str],
    *,
    out: str | os.PathLike[str],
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
    """Score the forecasts of each of the `presets`, and of three simple forecasters, over the last years.

    Writes `skill.csv` and `skill_forecasts.csv` to the folder `out`, and a run for each preset, with the
    refits that `retro` would make of it. A second call goes on with the same fits. With no presets nothing
    is fitted. The other options are those of `fit`.
    """
    folder, overrides = Path(out), dict(overrides or {})
    settings = checked_options(
        seed=seed,
        chains=chains,
        warmup=warmup,
        draws=draws,
        thin=thin,
        target_ess=target_ess,
        target_rhat=target_rhat,
    )
    if "model.preset" in overrides:
        raise InputError("Choose the presets to score with --preset, not with --set.")
    given = _life_cycle(data, overrides).data
    peels, models = checked_peels(given, peels), {}
    for preset in [presets] if isinstance(presets, str) else presets:
        if preset not in PRESETS:
            raise InputError(f"There is no preset {quoted(preset)}. {suggestion(preset, PRESETS)}")
        change = {} if preset == given.model.preset else {**overrides, "model.preset": preset}
        models[preset] = _life_cycle(given, change)
        if not isinstance(data, Dataset):
            check_outside(Path(data), folder / preset)
    refits = {preset: peels_of(model.data, peels) for preset, model in models.items()}
    folder.mkdir(parents=True, exist_ok=True)

    forecasts = {}
    fits: dict[str, Run] = {}
    if models:
        with pool_for(checked_options(workers=workers).get("workers"), scheduler) as pool:
            where: RefitOptions = {"scheduler": pool, "progress": progress}
            for preset, model in models.items():
                run = _fitted(model, folder / preset, settings, overwrite, where)
                peeled = Refitter(run, "retro", where).fit_all(refits[preset])
                forecasts[preset] = hindcast(peeled.values(), model.data)
                fits |= {f"{label} ({preset})": peel for label, peel in peeled.items()}

    table = stacked("forecaster", forecasts | simple_forecasts(given, peels, settings["seed"]))
    if table.empty:
        raise InputError(f"No series of returns was observed both in the last {peels} years and before them.")
    tables = {"skill": ranking(table), "skill_forecasts": table}
    for name, content in tables.items():
        write_csv(content.round(6), folder / f"{name}.csv")
    findings = [finding for preset in models for finding in against_simple(tables["skill"], preset)]
    short = any(peel.record.state == "short" for peel in fits.values())
    about = {"peels": peels, "seed": seed, "simulated": given.simulated, "short": short}
    return Check("skill", tables, findings, about, unconverged(fits))


def _life_cycle(data: Dataset | str | os.PathLike[str], overrides: Mapping[str, Any]) -> LifeCycleModel:
    model = model_of(data, overrides)
    if not isinstance(model, LifeCycleModel):
        raise InputError(f"Only the life cycle model forecasts, not the {model.kind} model.")
    return model


def _fitted(
    model: LifeCycleModel, folder: Path, settings: dict[str, Any], overwrite: bool, where: Mapping[str, Any]
) -> Run:
    """The fit to all years. No forecast uses its draws: its peels take their settings from it."""
    if overwrite or not is_run(folder):
        return fit(model, out=folder, overwrite=overwrite, **settings, **where)
    record = Record.read(folder)
    length: dict[str, Any] = {} if "draws" in settings else dict(_TARGETS)
    length |= {key: settings[key] for key in ("draws", *_TARGETS) if key in settings}
    fixed = {key: value for key, value in settings.items() if key not in length}
    if record.digest != model.digest or record.settings != replace(record.settings, **fixed):
        raise InputError(
            f"{folder} holds a fit of other data or with other settings. Choose another --out, or replace "
            "it with --overwrite."
        )
    return resume(folder, **length, **where)
