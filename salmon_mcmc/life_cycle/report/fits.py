"""The model's values beside the observations."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from salmon_mcmc.life_cycle.data.dataset import HOME_CATCH_KINDS, SEA_AGES, Floats
from salmon_mcmc.life_cycle.paper.tidy import QUANTILES, labelled, quantiles, stacked
from salmon_mcmc.life_cycle.report.estimates import BAND, Estimates
from salmon_mcmc.pages.blocks import Block, Section
from salmon_mcmc.pages.figure import Axis, Figure, Line, Points

_MODEL = Line("median", bands=BAND, name="Model")
_OBSERVED = Points("observed", style="dark", name="Observed")
_WITH_ERROR = (_MODEL, replace(_OBSERVED, interval=("observed_q5", "observed_q95")))
_LOG_FISH = Axis("Fish (log scale)", log=True, shared=False)


def _lognormal(log_mean: Floats, log_sd: Floats) -> dict[str, Floats]:
    reach = NormalDist().inv_cdf(QUANTILES["q95"]) * log_sd
    return {
        "observed": np.exp(log_mean),
        "observed_q5": np.exp(log_mean - reach),
        "observed_q95": np.exp(log_mean + reach),
    }


def _beside(estimates: Estimates, modelled: pd.DataFrame, observed: dict[str, Floats]) -> pd.DataFrame:
    """Add observations (..., year, unit) to a table by group. A group has one where all its units do."""
    members = estimates.groups.membership.astype(bool)
    table = modelled[modelled["year"] <= estimates.last_year].copy()
    for name, values in observed.items():
        sums = np.stack([values[..., units].sum(axis=-1) for units in members], axis=-2)
        if name != "observed":
            sums[..., members.sum(axis=1) > 1, :] = np.nan
        table[name] = sums.ravel()
    return table


def while_open(table: pd.DataFrame, is_open: NDArray[np.bool_]) -> pd.DataFrame:
    """A table by fishery and year, with gaps where `is_open` (year, fishery) says that it was closed."""
    table.loc[~is_open.T.ravel(), list(QUANTILES)] = np.nan
    return table[table.groupby("fishery")["median"].transform("count") > 0]


def _returns(estimates: Estimates, returns: pd.DataFrame) -> list[Block]:
    data, title = estimates.data, "Fit to the returns"
    observed = _lognormal(data.returns_log_mean, estimates.structure.returns_log_sd)
    table = _beside(estimates, returns[returns["sea_age"] != "total"], observed)
    caption = "A group's observation is the sum over its units, in the years when all were observed."
    units = estimates.groups.only(table, data.units)[
        ["group", "name", "sea_age", "year", "median", "observed"]
    ]
    by_age = [
        Line("median", colour="sea_age", name="model"),
        Points("observed", colour="sea_age", style="faint", name="observed"),
    ]
    return [
        estimates.figure(title, table, _WITH_ERROR, _LOG_FISH, caption, panels="sea_age"),
        estimates.figure(f"{title} by unit", units, by_age, _LOG_FISH, "Each panel has its own scale."),
    ]


def _smolts(estimates: Estimates) -> Figure:
    data = estimates.data
    observed = _lognormal(data.smolts_log_mean, data.smolts_log_sd)
    counted = [data.units[at] for at in np.flatnonzero(np.isfinite(data.smolts_log_mean).any(axis=0))]
    table = _beside(estimates, estimates.by_group(estimates.draws["smolts"]), observed)
    table = estimates.groups.only(table, counted)
    return estimates.figure("Fit to the smolt counts", table, _WITH_ERROR, _LOG_FISH, "By year of migration.")


def _home_catches(estimates: Estimates) -> Figure:
    tables = {
        f"{age} {HOME_CATCH_KINDS[kind].replace('_', ' ')}": _beside(
            estimates,
            estimates.by_group(estimates.draws["home_catches"][:, index, at]),
            {"observed": estimates.data.home_catches[kind, at]},
        )
        for index, kind in enumerate(estimates.home_kinds)
        for at, age in enumerate(SEA_AGES)
    }
    table = stacked("catch", tables)
    return estimates.figure(
        "Fit to the catches in home waters",
        table[table.groupby(["catch", "group"])["q95"].transform("max") > 0],
        [_MODEL, _OBSERVED],
        Axis("Fish", from_zero=True, shared=False),
        "Zero means that the fishery was closed.",
        panels="catch",
        panels_across=2,
    )


def _sea_catches(estimates: Estimates) -> Figure:
    data, title = estimates.data, "Fit to the catches at sea"
    columns = quantiles(estimates.draws["sea_catches"].T) | _lognormal(data.sea_log_mean.T, data.sea_log_sd.T)
    names = [data.name_of(fishery.name) for fishery in data.fisheries]
    table = while_open(labelled(columns, fishery=names, year=data.years), data.sea_open)
    caption = "By catch year. A line stops where the fishery was closed."
    return estimates.figure(title, table, _WITH_ERROR, _LOG_FISH, caption, panels="fishery")


def _origins(estimates: Estimates) -> Figure:
    data = estimates.data
    titles = [data.name_of(fishery.name) for fishery in data.fisheries]
    parts = [
        (f"{titles[split.fishery]}: {split.name}", data.name_of(group), data.years[split.year], proportion)
        for split in data.origins
        for group, proportion in zip(split.groups, split.proportions, strict=True)
    ]
    keys, modelled = ["split", "origin", "year"], quantiles(estimates.draws["origin_shares"].T)
    table = pd.DataFrame(parts, columns=[*keys, "observed"]).assign(**modelled).sort_values(keys)
    few = table["origin"].nunique() <= 8  # as many as there are colours
    if not few:
        table["split"] += ", " + table["origin"]
    by_origin = [Line("median", bands=BAND, colour="origin"), Points("observed", colour="origin")]
    return estimates.figure(
        "Fit to the origins of the catches at sea",
        table,
        by_origin if few else [_MODEL, _OBSERVED],
        Axis("Share", percent=True, from_zero=True, shared=few),
        "Each origin's share of the catch. Points are observed, and lines are modelled.",
        panels="split",
    )


def fit_section(estimates: Estimates, returns: pd.DataFrame) -> Section:
    """`returns` is the table of `Abundance`."""
    data = estimates.data
    blocks: list[Block] = [
        "Lines and bands are the model's median and 90% interval for the true value. Points are the "
        "observations, and whiskers their own 90% intervals. A point may lie outside the band; a long run of "
        "points on one side of the line is a sign of misfit.",
        *_returns(estimates, returns),
    ]
    figures = {
        _smolts: np.isfinite(data.smolts_log_mean).any(),
        _home_catches: (data.home_catches > 0).any(),
        _sea_catches: data.sea_open.any(),
        _origins: data.origins,
    }
    blocks += [figure(estimates) for figure, observed in figures.items() if observed]
    return Section("Fit to the data", blocks)
