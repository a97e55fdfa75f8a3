"""Which forecaster would have done best over the last years of a data set?"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from salmon_mcmc.engine.run import Run
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.checks.refits import Refit, Refitter, starting_peel
from salmon_mcmc.life_cycle.checks.results import Check, Tables, joined_rows
from salmon_mcmc.life_cycle.checks.skill.decisions import (
    brier,
    decision_scores,
    decisions_by_share,
    decisions_of,
    reliability,
)
from salmon_mcmc.life_cycle.checks.skill.differences import differences
from salmon_mcmc.life_cycle.checks.skill.hindcast import hindcast, peels_of
from salmon_mcmc.life_cycle.checks.skill.scores import (
    SUMS,
    UNITS,
    Prediction,
    beside_observed,
    eggs_beside_observed,
    horizons,
    not_scored,
    ranking,
)
from salmon_mcmc.life_cycle.checks.skill.simple import TEN_YEAR_SHARE, simple_predictions
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.data.digest import digest
from salmon_mcmc.life_cycle.paper.tidy import stacked

PUBLISHED, HIERARCHICAL = PRESETS = ("published", "hierarchical")
_KINDS = {"forecasts": beside_observed, "eggs": eggs_beside_observed, "chances": decisions_of}


def scored(predictions: Iterable[Prediction], data: Dataset) -> Tables:
    """Their returns, eggs and decisions, each beside what was observed."""
    rows = [{kind: of(prediction, data) for kind, of in _KINDS.items()} for prediction in predictions]
    return joined_scores(rows)


def scored_on(data: Dataset) -> list[Any]:
    """All that the scores of a refit depend on beside the fit, so that only the same ones are taken up."""
    return [digest(data), *_KINDS]


def joined_scores(parts: Iterable[Tables]) -> Tables:
    parts = list(parts)
    return {kind: joined_rows(part[kind] for part in parts) for kind in _KINDS}


def simple_forecasts(data: Dataset, peels: int, seed: int) -> dict[str, Tables]:
    """By forecaster, what `scored` gives for the data without their last 1 to `peels` years."""
    lasts = [len(data.years) - 1 - peel for peel in range(1, peels + 1)]
    with threadpool_limits(1):  # The matrices are too small to share out.
        found = {name: scored(made, data) for name, made in simple_predictions(data, lasts, seed).items()}
    shares = (decisions_by_share(data, last, ahead) for last in lasts for ahead in horizons(data, last))
    return found | {TEN_YEAR_SHARE: {"chances": joined_rows(shares)}}


def compared(forecasters: Mapping[str, Tables]) -> Tables:
    """The rows of all forecasters together, and the tables of their scores."""
    returns, eggs, chances = (
        stacked("forecaster", {name: own[kind] for name, own in forecasters.items() if kind in own})
        for kind in _KINDS
    )
    units = returns[returns["level"] == UNITS]
    losses = {
        "crps": units.assign(loss=units["crps"]),
        "absolute_error": units.assign(
            loss=np.abs(np.log((units["median"] / units["observed"]).astype(float)))
        ),
        "crps_of_sums": returns[returns["level"] == SUMS].rename(columns={"crps": "loss"}),
        "crps_of_eggs": eggs[eggs["level"] == UNITS].rename(columns={"crps": "loss"}),
        "brier": chances.assign(loss=brier(chances)),
    }
    return {
        "forecasts": returns,
        "eggs": ranking(eggs),
        "decisions": decision_scores(chances),
        "chances": chances,
        "reliability": reliability(chances),
        "differences": differences(losses),
    }


def skill_of(data: Dataset, presets: Mapping[str, Dataset], peels: int, refitter: Refitter) -> Check:
    """`presets` holds the same data under each preset that is to be scored."""
    forecasts = {preset: _forecasts(own, peels, refitter) for preset, own in presets.items()}
    found = compared(forecasts | simple_forecasts(data, peels, refitter.seed))
    if found["forecasts"].empty:
        raise InputError(
            f"No series of returns was observed above zero both in the last {peels} years and before them."
        )
    found["not_scored"] = not_scored(data, peels)
    tables = {"skill": ranking(found["forecasts"])} | {f"skill_{name}": rows for name, rows in found.items()}
    return refitter.check(tables, peels=peels, simulated=data.simulated)


def _forecasts(data: Dataset, peels: int, refitter: Refitter) -> Tables:
    def forecasts(_: Refit, peel: Run) -> Tables:
        return scored(hindcast(peel, data), data)

    preset = data.model.preset
    refits = [
        Refit(f"{peel.label} ({preset})", f"{preset}-{peel.name}", peel.data)
        for peel in peels_of(data, peels)
    ]
    found = refitter.each(refits, forecasts, given=scored_on(data), start=starting_peel(refits))
    return joined_scores(found.values())
