"""`retro`: refit without the last years. Do the estimates move, and did the forecasts hold?"""

from collections.abc import Iterator
from typing import Unpack

import pandas as pd

from salmon_mcmc.engine.run import RunLike
from salmon_mcmc.life_cycle.advice.results import life_cycle_of
from salmon_mcmc.life_cycle.advice.verdicts import joined
from salmon_mcmc.life_cycle.checks.refits import RefitOptions, Refitter
from salmon_mcmc.life_cycle.checks.results import Check, opened
from salmon_mcmc.life_cycle.checks.skill.findings import against_simple
from salmon_mcmc.life_cycle.checks.skill.hindcast import checked_peels, hindcast, peels_of
from salmon_mcmc.life_cycle.checks.skill.scores import UNITS, ranking, scores_by_group
from salmon_mcmc.life_cycle.checks.skill.simple import simple_forecasts
from salmon_mcmc.life_cycle.checks.trends import QUANTITIES, named, trends_of, whole_group
from salmon_mcmc.life_cycle.checks.wording import signed
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.paper.tidy import stacked
from salmon_mcmc.pages.blocks import Finding
from salmon_mcmc.tables.findings import counted, listed

RHO_RANGE = (-0.22, 0.30)  # the usual rule of thumb for short-lived fish

# Of 90% intervals. It is wide, since the forecasts of one year are far from independent.
_COVERAGE_RANGE = (0.8, 0.97)


def retro(run: RunLike, *, peels: int = 5, **options: Unpack[RefitOptions]) -> Check:
    """Refit without the last 1, 2, ... `peels` years. Writes Mohn's rho to `retro.csv`, and more.

    The other options are those of `fit`: `seed`, `draws`, `target_ess`, `target_rhat`, `workers`, `scheduler`
    and `progress`. By default the peels are fitted as the run was. A second call goes on with the same fits.
    """
    run, data = opened(run)
    peels, refitter = checked_peels(data, peels), Refitter(run, "retro", options)
    fits = refitter.fit_all(peels_of(data, peels))

    every = [run, *fits.values()]
    trends = pd.concat(trends_of(fit).assign(last_year=life_cycle_of(fit).data.years[-1]) for fit in every)
    own, preset = hindcast(fits.values(), data), data.model.preset
    simple = simple_forecasts(data, peels, refitter.seed_for("simple forecasters"))
    rivals = ranking(stacked("forecaster", {preset: own, **simple}))
    by_unit = own[own["level"] == UNITS].reset_index(drop=True)
    forecasts = by_unit.drop(columns="level").rename(columns={"group": "unit"})
    rho, scores = mohns_rho(trends), scores_by_group(forecasts, data)
    tables = {
        "retro": rho.assign(converged=all(fit.converged for fit in every)),
        "retro_peels": trends.reset_index(drop=True),
        "retro_forecasts": forecasts,
        "retro_skill": scores,
        "retro_rivals": rivals,
    }
    findings = [_on_rho(rho, data, peels), *against_simple(rivals, preset), *_on_skill(scores, data)]
    return refitter.saved(fits, tables, findings, peels=peels)


def mohns_rho(trends: pd.DataFrame) -> pd.DataFrame:
    """The mean over peels of (peel − whole) / whole, each in the peel's own last year.

    `trends` has `quantity, group, year, median` for each `last_year`. The latest of those is the whole fit.
    """
    is_whole = trends["last_year"] == trends["last_year"].max()
    ends = trends[~is_whole & (trends["year"] == trends["last_year"])]
    pairs = ends.merge(trends[is_whole], on=["quantity", "group", "year"], suffixes=("", "_whole"))
    whole = pairs["median_whole"].where(pairs["median_whole"] > 0)
    revisions = (pairs["median"] / whole - 1).groupby([pairs["quantity"], pairs["group"]], sort=False)
    table = revisions.agg(mohns_rho="mean", lowest="min", highest="max", peels="count").reset_index()
    return table.assign(flagged=(table["mohns_rho"] < RHO_RANGE[0]) | (table["mohns_rho"] > RHO_RANGE[1]))


def _on_rho(rho: pd.DataFrame, data: Dataset, peels: int) -> Finding:
    rho = named(rho, {key: name[0].lower() + name[1:] for key, name in QUANTITIES.items()})
    overall = rho[rho["group"] == whole_group(data)].dropna()
    figures = joined([f"{signed(row.mohns_rho)} for {row.quantity}" for row in overall.itertuples()])
    detail = f"Over {counted(peels, 'peel')}, Mohn's rho of all units together is {figures}."
    usual = f"the usual range of {signed(RHO_RANGE[0])} to {signed(RHO_RANGE[1])}"
    flagged = rho[rho["flagged"]].sort_values("mohns_rho", key=abs, ascending=False)
    if flagged.empty:
        detail += f" Every unit and group is within {usual}."
        return Finding("There is no retrospective pattern.", detail, "good")
    cases = (f"{row.group} {row.quantity} ({signed(row.mohns_rho)})" for row in flagged.itertuples())
    detail += (
        f" Outside {usual}: {listed(cases, 6)}. A positive value means that the estimate of the last year "
        "was later revised downwards."
    )
    if flagged["group"].isin([*data.complexes, whole_group(data)]).any():
        return Finding("There is a retrospective pattern.", detail, "warning")
    return Finding("No complex has a retrospective pattern, but some of their parts do.", detail)


def _on_skill(scores: pd.DataFrame, data: Dataset) -> Iterator[Finding]:
    rows = scores[(scores["group"] == whole_group(data)) & (scores["sea_age"] == "both")]
    if rows.empty:
        detail = "No returns were observed in the years that were peeled off."
        yield Finding("The forecasts cannot be scored.", detail)
        return
    *nearer, furthest = rows["years_ahead"]
    ahead = joined([*map(str, nearer), f"{counted(furthest, 'year')} ahead"])
    if rows["mase"].notna().all():
        biases = joined([signed(bias, ".0%") for bias in rows["bias"]])
        mases = joined([f"{mase:.2f}" for mase in rows["mase"]])
        better = rows["mase"] < 1
        verdict = "beat" if better.all() else "only partly beat" if better.any() else "do not beat"
        headline = f"The forecasts of returns {verdict} “the same as last year”."
        detail = (
            f"Their mean error is {mases} times that of the last observed value (MASE), {ahead}. On average "
            f"they were off by {biases}."
        )
        yield Finding(headline, detail, "good" if better.all() else "warning")
    coverage = (rows["coverage_90"] * rows["forecasts"]).sum() / rows["forecasts"].sum()
    shares = joined([f"{row.coverage_90:.0%} of {row.forecasts}" for row in rows.itertuples()])
    detail = f"The 90% intervals held {shares} observed returns, {ahead}."
    if coverage < _COVERAGE_RANGE[0]:
        yield Finding("The forecast intervals were too narrow.", detail, "warning")
    elif coverage > _COVERAGE_RANGE[1]:
        yield Finding("The forecast intervals were wider than they needed to be.", detail)
    else:
        yield Finding("The forecast intervals were about as wide as they should be.", detail, "good")
