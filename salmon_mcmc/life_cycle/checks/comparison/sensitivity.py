"""Refit over other values of a setting, and see how the advice moves."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any

from salmon_mcmc.engine.run import Run
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.advice.surplus import surplus_of_run
from salmon_mcmc.life_cycle.checks.comparison.side_by_side import (
    catch_options,
    log_scores,
    own_forecast,
    side_by_side,
    surplus_tables,
    tables_of,
)
from salmon_mcmc.life_cycle.checks.refits import Refit, Refitter
from salmon_mcmc.life_cycle.checks.results import THE_RUN, Check, Tables
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.data.digest import digest
from salmon_mcmc.life_cycle.data.editing import with_overrides
from salmon_mcmc.life_cycle.sentences.surplus import WordedSurplus
from salmon_mcmc.life_cycle.surplus import surplus_of
from salmon_mcmc.tables.findings import Findings

_COMMA_OUTSIDE_BRACKETS = re.compile(r",(?![^\[]*\])")


def sensitivity_of(run: Run, data: Dataset, settings: Mapping[str, Any], refitter: Refitter) -> Check:
    refits, forecast = _refits(data, settings), own_forecast(run)
    options, surplus = catch_options(run, forecast), surplus_of(run, forecast)

    def results(_: Refit, fit: Run) -> Tables:
        own = surplus and WordedSurplus(data, surplus_of_run(fit, surplus.options, seed=options["seed"]))
        return tables_of(fit, options) | surplus_tables(own) | {"scores": log_scores(fit)}

    given = options | ({"surplus": asdict(surplus.options)} if surplus else {})
    each = refitter.each(refits, results, given=given, start=run)
    as_it_is = tables_of(run, options, forecast) | surplus_tables(surplus) | {"scores": log_scores(run)}
    each = {THE_RUN: as_it_is} | each
    tables = side_by_side("sensitivity", each, dict.fromkeys(each, THE_RUN), THE_RUN)
    changed = {key for refit in refits for key in _changes(data, refit.data)}
    own = {key: _as_text(value) for key, value in asdict(data.model).items() if key in changed}
    return refitter.check(tables, forecast=options, own=own)


def _changes(data: Dataset, changed: Dataset) -> dict[str, Any]:
    return {key: value for key, value in asdict(changed.model).items() if value != getattr(data.model, key)}


def _as_text(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(value)}]"
    return str(value).lower() if isinstance(value, bool | str) else f"{value:.12g}"


def _refits(data: Dataset, settings: Mapping[str, Any]) -> list[Refit]:
    """One for each distinct value that is not the run's own. All bad values are named at once."""
    if not isinstance(settings, Mapping) or not settings:
        raise InputError("Give a setting and its values, such as model.natural_mortality=0.02,0.04.")
    findings, refits = Findings(), {}
    for name, values in settings.items():
        if isinstance(values, str):
            values = [part.strip() for part in _COMMA_OUTSIDE_BRACKETS.split(values)]
        for value in values if isinstance(values, Iterable) else [values]:
            with findings.collecting():
                changed = with_overrides(data, {name: value})
                for key, typed in _changes(data, changed).items():
                    label = f"{key} = {_as_text(typed)}"
                    refits[label] = Refit(label, f"{key}-{digest(changed)[:8]}", changed)
    findings.raise_problems()
    if not refits:
        raise InputError("Every value given is the run's own, so there is nothing to refit.")
    return list(refits.values())
