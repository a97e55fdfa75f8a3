"""How far the units' survival and maturing move together, and with the climate."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.random import Generator

from salmon_mcmc.engine.run import Run
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.checks.results import THE_RUN, Check, Tables, unconverged
from salmon_mcmc.life_cycle.checks.synchrony import covariation
from salmon_mcmc.life_cycle.checks.synchrony.climate import (
    FEWEST_YEARS,
    Association,
    Climate,
    association,
    read_climate,
)
from salmon_mcmc.life_cycle.checks.synchrony.covariation import WalkDraws, common_trend, interval
from salmon_mcmc.life_cycle.checks.trends import stacked_tables, whole_group
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.paper.tidy import stacked
from salmon_mcmc.tables.findings import quoted

SLOPE = "change for each 1,000 km"
_UNRELATED_SETS = 500


def synchrony_of(run: Run, data: Dataset, climate: Climate | None) -> Check:
    given = {} if climate is None else read_climate(climate)
    walks, random = covariation.walks_of(run), np.random.default_rng(run.record.seed)
    for name, series in given.items():
        tried = (association(walk.levels[0, :, 0], series.reindex(walk.years).to_numpy()) for walk in walks)
        if not any(tried):
            raise InputError(
                f"The climate series {quoted(name)} must vary over at least {FEWEST_YEARS} of the years "
                f"{walks[1].years[0]} to {walks[1].years[-1]}."
            )
    each = {walk.name: _correlations(data, walk) | _trends(data, walk, given, random) for walk in walks}
    tables = stacked_tables("walk", each)
    links = tables["synchrony_climate"]
    links["adjusted_p_value"] = (links["p_value"] * len(links)).clip(upper=1.0)
    return Check("synchrony", tables, unconverged=unconverged({THE_RUN: run}))


def _correlations(data: Dataset, walk: WalkDraws) -> Tables:
    pairs = covariation.pair_table(data)
    measures = {
        "changes": covariation.pair_correlations(np.diff(walk.levels, axis=1)),
        "levels": covariation.pair_correlations(walk.levels),
    }
    sets, rows = covariation.pair_sets(data, pairs), []
    for measure, draws in measures.items():
        means = {name: (int(chosen.sum()), draws[:, chosen].mean(axis=1)) for name, chosen in sets.items()}
        if (slopes := covariation.slopes_with_distance(draws, pairs["distance_km"].to_numpy())) is not None:
            means[SLOPE] = len(pairs), slopes
        rows += [
            {"measure": measure, "scope": name, "pairs": count, **interval(mean, "correlation")}
            for name, (count, mean) in means.items()
        ]
    by_pair = {measure: pairs.assign(**interval(draws, "correlation")) for measure, draws in measures.items()}
    return {"synchrony": pd.DataFrame(rows), "synchrony_pairs": stacked("measure", by_pair)}


def _trends(data: Dataset, walk: WalkDraws, given: Mapping[str, pd.Series], random: Generator) -> Tables:
    """The common trends of all units and of each complex."""
    members = {whole_group(data): list(range(len(data.units)))}
    members |= {name: list(data.groups[name]) for name in data.complexes if len(data.groups[name]) > 1}
    each = {}
    for group, units in members.items():
        levels = walk.levels[:, :, units]
        trend, share, loading = common_trend(levels)
        second, second_share, second_loading = common_trend(levels, 2)
        unrelated = random.standard_normal((_UNRELATED_SETS, *levels.shape[1:])).cumsum(axis=1)
        by_chance = common_trend(unrelated)[1]
        shares = {
            **interval(share, "share"),
            "share_in_medians": common_trend(np.median(levels, axis=0)[None])[1][0],
            "share_by_chance": np.median(by_chance),
            "share_by_chance_q95": np.quantile(by_chance, 0.95),
            **interval(second_share, "second_share"),
        }
        trends = pd.DataFrame({"year": walk.years, **interval(trend, "trend"), **interval(second, "second")})
        loadings = interval(loading, "correlation") | interval(second_loading, "second_correlation")
        own = {name: values[:, units].mean(axis=1) for name, values in data.covariates.items()}
        each[group] = {
            "synchrony_shares": pd.DataFrame([shares]),
            "synchrony_trends": trends,
            "synchrony_loadings": pd.DataFrame({"unit": [data.units[unit] for unit in units], **loadings}),
            "synchrony_climate": _links(trends, {**pd.DataFrame(own, data.years), **given}, random),
        }
    return stacked_tables("group", each)


def _links(trend: pd.DataFrame, climate: Mapping[str, pd.Series], random: Generator) -> pd.DataFrame:
    levels, rows = trend["trend"].to_numpy(), []
    for name, series in climate.items():
        values = series.reindex(trend["year"]).to_numpy()
        found = {
            "levels": association(levels, values, random),
            "changes": association(np.diff(levels), np.diff(values)),
        }
        rows += [(name, measure, *link) for measure, link in found.items() if link]
    return pd.DataFrame(rows, columns=["series", "measure", *Association._fields])
