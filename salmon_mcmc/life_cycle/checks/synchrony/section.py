"""Synchrony in the report."""

from collections.abc import Mapping

import pandas as pd

from salmon_mcmc.life_cycle.checks.results import Check
from salmon_mcmc.life_cycle.checks.synchrony.api import SLOPE
from salmon_mcmc.life_cycle.checks.wording import p_value_cell, signed
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.pages.blocks import Block, Table
from salmon_mcmc.pages.figure import Axis, Figure, Guide, Line, Picker, Points

_MEASURE = Picker("measure", "Correlation of", {"changes": "Yearly changes", "levels": "Levels"})
_SHARES = {
    "walk": "Walk",
    "group": "Group",
    "share": "Share",
    "share_q5": "From",
    "share_q95": "To",
    "share_in_medians": "In the medians",
    "share_by_chance": "By chance",
    "second_share": "Second component",
}
_LINKS = {
    "series": "Series",
    "walk": "Walk",
    "group": "Group",
    "measure": "Of",
    "correlation": "Correlation",
    "years": "Years",
    "effective_years": "Worth",
    "p_value": "p",
    "adjusted_p_value": "p, allowing for all tests",
}


def _means(table: pd.DataFrame) -> Figure:
    return Figure(
        "Mean correlation between two units",
        table[table["scope"] != SLOPE],
        x="correlation",
        layers=[Points("scope", x_interval=("correlation_q5", "correlation_q95"))],
        caption="Posterior medians with 90% intervals.",
        x_axis=Axis("Correlation"),
        guides=[Guide("x", 0)],
        pickers=[_MEASURE],
        panels="walk",
    )


def _distances(pairs: pd.DataFrame) -> Figure:
    together = (pairs["complex"] == pairs["other_complex"]).map(
        {True: "Same complex", False: "Different complexes"}
    )
    return Figure(
        "Correlation against distance",
        pairs.assign(pair=together),
        x="distance_km",
        layers=[Points("correlation", colour="pair")],
        caption="Each point is the posterior median for two units. Distances are along the great circle, "
        "not by sea.",
        x_axis=Axis("Distance (km)", from_zero=True),
        y_axis=Axis("Correlation"),
        guides=[Guide("y", 0)],
        pickers=[_MEASURE],
        panels="walk",
    )


def _group_picker(table: pd.DataFrame, data: Dataset) -> Picker:
    return Picker(
        "group", "Common trend of", {group: data.name_of(group) for group in table["group"].unique()}
    )


def _component(title: str, trends: pd.DataFrame, column: str, caption: str, data: Dataset) -> Figure:
    return Figure(
        title,
        trends,
        x="year",
        layers=[Line(column, bands=[(f"{column}_q5", f"{column}_q95")])],
        caption=caption,
        y_axis=Axis("Standard deviations"),
        pickers=[_group_picker(trends, data)],
        panels="walk",
    )


def _loadings(loadings: pd.DataFrame, data: Dataset) -> Figure:
    complexes = dict(zip(data.units, map(data.name_of, data.unit_complexes), strict=True))
    return Figure(
        "The units on the first two principal components",
        loadings.assign(name=loadings["unit"].map(data.name_of), complex=loadings["unit"].map(complexes)),
        x="correlation",
        layers=[Points("second_correlation", colour="complex", split="name")],
        caption="Each point is a unit's median correlation with the two. Neighbours move together.",
        x_axis=Axis("Correlation with the first", limits=(-1, 1)),
        y_axis=Axis("Correlation with the second", limits=(-1, 1)),
        guides=[Guide("x", 0), Guide("y", 0)],
        pickers=[_group_picker(loadings, data)],
        panels="walk",
        panel_height=320,
    )


def _components(tables: Mapping[str, pd.DataFrame], data: Dataset) -> list[Block]:
    trends = tables["synchrony_trends"]
    caption = "The first principal component of the units' standardised series, with its 90% interval."
    first = _component("The common trend", trends, "trend", caption, data)
    if "second" not in trends:
        return [first, "Run “salmon-mcmc synchrony” again to see the second principal component."]
    caption = (
        "The main way in which the units depart from the common trend, with its 90% interval. Its sign is "
        "arbitrary. A band that is wide throughout means that the draws do not agree on a second pattern."
    )
    second = _component("The second principal component", trends, "second", caption, data)
    return [first, second, _loadings(tables["synchrony_loadings"], data)]


def blocks(check: Check, data: Dataset) -> list[Block]:
    tables = check.tables
    named = {
        name: tables[name].assign(group=tables[name]["group"].map(data.name_of))
        for name in ("synchrony_shares", "synchrony_climate")
    }
    found: list[Block] = [
        "Correlations are taken draw by draw, on the scale of each walk. Those of yearly changes are the "
        "sounder guide: the levels of unrelated walks often look alike by chance. The first seven years of "
        "survival and the last year of each walk rest on priors, and are left out.",
        _means(check.table),
        "Give each unit a latitude and a longitude in units.csv to see correlation against distance."
        if data.locations is None
        else _distances(tables["synchrony_pairs"]),
        *_components(tables, data),
        Table(
            "The common trend's share of the variance",
            named["synchrony_shares"].filter(_SHARES).rename(columns=_SHARES),
            caption="With its 90% interval. Posterior medians are smoother than any draw, so the share in "
            "them is usually higher. “By chance” is what as many unrelated walks typically give.",
            formats=dict.fromkeys(list(_SHARES.values())[2:], ".0%"),
        ),
    ]
    if not (links := named["synchrony_climate"]).empty:
        found.append(
            Table(
                "The common trends against climate",
                links[list(_LINKS)].rename(columns=_LINKS),
                caption="“Worth” is the number of independent years, after autocorrelation. A correlation "
                "is no proof of a cause.",
                formats={
                    "Correlation": signed,
                    "Worth": ".0f",
                    "p": p_value_cell,
                    "p, allowing for all tests": p_value_cell,
                },
                folded=True,
            )
        )
    return found
