"""The model's values beside the observations."""

from statistics import NormalDist

import numpy as np
import pandas as pd

from salmon_mcmc.life_cycle.data.dataset import HOME_CATCH_KINDS, SEA_AGES, Floats
from salmon_mcmc.life_cycle.paper.tidy import QUANTILES, labelled, quantiles, stacked
from salmon_mcmc.life_cycle.report.estimates import BAND, Estimates
from salmon_mcmc.pages.blocks import Block, Section
from salmon_mcmc.pages.figure import Axis, Figure, Layer, Line, Points

_MODEL = Line("median", bands=BAND, name="Model")
_OBSERVED = Points("observed", style="dark", name="Observed")
_WITH_ERROR: list[Layer] = [
    _MODEL,
    Points("observed", interval=("observed_q5", "observed_q95"), style="dark", name="Observed"),
]
_LOG_FISH = Axis("Fish (log scale)", log=True, shared=False)


def _lognormal(log_mean: Floats, log_sd: Floats) -> dict[str, Floats]:
    reach = NormalDist().inv_cdf(QUANTILES["q95"]) * log_sd
    return {
        "observed": np.exp(log_mean),
        "observed_q5": np.exp(log_mean - reach),
        "observed_q95": np.exp(log_mean + reach),
    }


def _beside(estimates: Estimates, modelled: pd.DataFrame, observed: dict[str, Floats]) -> pd.DataFrame:
    """Add observations (year, unit) to a table by group. A group has one where all its units do."""
    members = estimates.groups.membership.astype(bool)
    table = modelled[modelled["year"] <= estimates.last_year].copy()
    for name, values in observed.items():
        sums = np.array([values[:, units].sum(axis=1) for units in members])
        if name != "observed":
            sums[members.sum(axis=1) > 1] = np.nan
        table[name] = sums.ravel()
    return table


def _returns(estimates: Estimates, returns: pd.DataFrame) -> list[Block]:
    data, log_sd = estimates.data, estimates.structure.returns_log_sd
    by_age = {
        age: _beside(
            estimates,
            returns[returns["sea_age"] == age].drop(columns="sea_age"),
            _lognormal(data.returns_log_mean[at], log_sd[at]),
        )
        for at, age in enumerate(SEA_AGES)
    }
    table = stacked("sea_age", by_age)
    return [
        Figure(
            "Fit to the returns",
            table,
            x="year",
            layers=_WITH_ERROR,
            caption="A group's observation is the sum over its units, in the years when all were observed.",
            y_axis=_LOG_FISH,
            pickers=[estimates.groups.picker],
            panels="sea_age",
        ),
        Figure(
            "Fit to the returns by unit",
            estimates.groups.only(table, data.units)[
                ["group", "name", "sea_age", "year", "median", "observed"]
            ],
            x="year",
            layers=[
                Line("median", colour="sea_age", name="model"),
                Points("observed", colour="sea_age", style="faint", name="observed"),
            ],
            caption="Each panel has its own scale.",
            y_axis=_LOG_FISH,
            panels="name",
        ),
    ]


def _smolts(estimates: Estimates) -> Figure:
    data = estimates.data
    observed = _lognormal(data.smolts_log_mean, data.smolts_log_sd)
    table = _beside(estimates, estimates.totals(estimates.draws["smolts"]), observed)
    counted = [
        unit
        for unit, counts in zip(data.units, data.smolts_log_mean.T, strict=True)
        if np.isfinite(counts).any()
    ]
    return Figure(
        "Fit to the smolt counts",
        estimates.groups.only(table, counted),
        x="year",
        layers=_WITH_ERROR,
        caption="By year of migration.",
        y_axis=_LOG_FISH,
        panels="name",
    )


def _home_catches(estimates: Estimates) -> Figure:
    tables = {
        f"{age} {HOME_CATCH_KINDS[kind].replace('_', ' ')}": _beside(
            estimates,
            estimates.totals(estimates.draws["home_catches"][:, index, at]),
            {"observed": estimates.data.home_catches[kind, at]},
        )
        for index, kind in enumerate(estimates.home_kinds)
        for at, age in enumerate(SEA_AGES)
    }
    table = stacked("catch", tables)
    return Figure(
        "Fit to the catches in home waters",
        table[table.groupby(["catch", "group"])["q95"].transform("max") > 0],
        x="year",
        layers=[_MODEL, _OBSERVED],
        caption="Zero means that the fishery was closed.",
        y_axis=Axis("Fish", from_zero=True, shared=False),
        pickers=[estimates.groups.picker],
        panels="catch",
        panels_across=2,
    )


def _sea_catches(estimates: Estimates) -> Figure:
    data = estimates.data
    columns = quantiles(estimates.draws["sea_catches"].T) | _lognormal(data.sea_log_mean.T, data.sea_log_sd.T)
    table = labelled(
        columns, fishery=[data.name_of(fishery.name) for fishery in data.fisheries], year=data.years
    )
    table.loc[~data.sea_open.T.ravel(), list(QUANTILES)] = np.nan
    return Figure(
        "Fit to the catches at sea",
        table[table.groupby("fishery")["median"].transform("count") > 0],
        x="year",
        layers=_WITH_ERROR,
        caption="By catch year. A line stops where the fishery was closed.",
        y_axis=_LOG_FISH,
        panels="fishery",
    )


def _origins(estimates: Estimates) -> Figure:
    data = estimates.data
    parts = [
        (
            f"{data.name_of(data.fisheries[split.fishery].name)}: {split.name}",
            data.name_of(group),
            data.years[split.year],
            proportion,
        )
        for split in data.origins
        for group, proportion in zip(split.groups, split.proportions, strict=True)
    ]
    table = pd.DataFrame(parts, columns=["split", "origin", "year", "observed"])
    table = table.assign(**quantiles(estimates.draws["origin_shares"].T)).sort_values(
        ["split", "origin", "year"]
    )
    few = table["origin"].nunique() <= 8  # as many as there are colours
    if not few:
        table["split"] += ", " + table["origin"]
    by_origin = [Line("median", bands=BAND, colour="origin"), Points("observed", colour="origin")]
    return Figure(
        "Fit to the origins of the catches at sea",
        table,
        x="year",
        layers=by_origin if few else [_MODEL, _OBSERVED],
        caption="Each origin's share of the catch. Points are observed, and lines are modelled.",
        y_axis=Axis("Share", percent=True, from_zero=True, shared=few),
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
    figures = [
        (_smolts, np.isfinite(data.smolts_log_mean).any()),
        (_home_catches, (data.home_catches > 0).any()),
        (_sea_catches, data.sea_open.any()),
        (_origins, data.origins),
    ]
    return Section(
        "Fit to the data", blocks + [figure(estimates) for figure, observed in figures if observed]
    )
