"""Refit without the last years. Do the estimates move, and did the forecasts hold?"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from salmon_mcmc.engine.run import Run
from salmon_mcmc.life_cycle.checks.refits import Refit, Refitter, starting_peel
from salmon_mcmc.life_cycle.checks.results import Check, Tables, joined_rows
from salmon_mcmc.life_cycle.checks.skill.decisions import record_of
from salmon_mcmc.life_cycle.checks.skill.hindcast import checked_peels, hindcast, peels_of
from salmon_mcmc.life_cycle.checks.skill.scores import (
    NO_DATA,
    UNITS,
    ZERO,
    not_scored,
    ranking,
    recent_mean,
    scores_by_group,
)
from salmon_mcmc.life_cycle.checks.skill.tables import (
    compared,
    joined_scores,
    scored,
    scored_on,
    simple_forecasts,
)
from salmon_mcmc.life_cycle.checks.trends import trends_of
from salmon_mcmc.life_cycle.data.dataset import Dataset

RHO_RANGE = (-0.22, 0.30)  # the usual rule of thumb for short-lived fish


def retro_of(run: Run, data: Dataset, peels: int, refitter: Refitter) -> Check:
    peels = checked_peels(data, peels)
    refits, whole = peels_of(data, peels), trends_of(run)

    def estimates(refit: Refit, peel: Run) -> Tables:
        last, counted, trends = refit.data.years[-1], _why_left_out(refit.data) == "", trends_of(peel)
        ends = trends if counted.all() else trends_of(peel, counted)
        return {
            "trends": trends.assign(last_year=last),
            "ends": ends[ends["year"] == last],
            **scored(hindcast(peel, data), data),
        }

    found = refitter.each(refits, estimates, given=scored_on(data), start=starting_peel(refits)).values()
    pairs, left_out = [], []
    for refit, tables in zip(refits, found, strict=True):
        reasons = _why_left_out(refit.data)
        alike = trends_of(run, reasons == "") if (reasons != "").any() else whole
        pairs.append(tables["ends"].merge(alike, on=["quantity", "group", "year"], suffixes=("", "_whole")))
        left_out += [(refit.data.years[-1], *row) for row in zip(data.units, reasons, strict=True) if row[1]]

    own = joined_scores(found)
    simple = simple_forecasts(data, peels, refitter.seed_for("simple forecasters"))
    rivals = compared({data.model.preset: own, **simple})
    by_unit = own["forecasts"][own["forecasts"]["level"] == UNITS].reset_index(drop=True)
    forecasts = by_unit.drop(columns="level").rename(columns={"group": "unit"})
    trends = [whole.assign(last_year=data.years[-1]), *(tables["trends"] for tables in found)]
    results = {
        "retro": mohns_rho(pd.concat(pairs, ignore_index=True)).assign(converged=not refitter.unconverged),
        "retro_peels": joined_rows(trends),
        "retro_left_out": pd.DataFrame(left_out, columns=["last_year", "unit", "reason"]),
        "retro_forecasts": forecasts,
        "retro_not_scored": not_scored(data, peels),
        "retro_skill": scores_by_group(forecasts, data),
        "retro_rivals": ranking(rivals["forecasts"]),
        **{f"retro_{name}": rivals[name] for name in ("decisions", "reliability", "differences")},
    }
    return refitter.check(results, peels=peels, record=record_of(own["chances"]))


def _why_left_out(peel: Dataset) -> NDArray[np.str_]:
    """(R,) the reason, if any, why a unit's estimates for the peel's last year rest on priors alone."""
    latest = np.fmax(*recent_mean(peel, len(peel.years) - 1, 1))
    return np.select([np.isnan(latest), latest < 0], [NO_DATA, ZERO], "")


def mohns_rho(pairs: pd.DataFrame) -> pd.DataFrame:
    """The mean over peels of (peel − whole) / whole. Less than one fish or egg has no such ratio.

    `pairs` has `quantity, group, median, median_whole` for the last year of each peel.
    """
    ratios = (pairs["median"] / pairs["median_whole"]).where(pairs["median_whole"] >= 1)
    revisions = (ratios - 1).groupby([pairs["quantity"], pairs["group"]], sort=False)
    table = revisions.agg(mohns_rho="mean", lowest="min", highest="max", peels="count").reset_index()
    return table.assign(flagged=(table["mohns_rho"] < RHO_RANGE[0]) | (table["mohns_rho"] > RHO_RANGE[1]))
