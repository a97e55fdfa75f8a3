"""Synchrony in the report."""

from collections.abc import Mapping

import pandas as pd

from salmon_mcmc.life_cycle.checks.results import Check
from salmon_mcmc.life_cycle.checks.synchrony.api import SLOPE
from salmon_mcmc.life_cycle.checks.wording import P_VALUES, signed
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.pages.blocks import Block, Columns, table_of
from salmon_mcmc.pages.figure import Axis, Figure, Guide, Line, Picker, Points

_MEASURE = Picker("measure", "Correlation of", {"changes": "Yearly changes", "levels": "Levels"})
_SHARES: Columns = {
    "walk": "Walk",
    "group": "Group",
    "share": ("Share", ".0%"),
    "share_q5": ("From", ".0%"),
    "share_q95": ("To", ".0%"),
    "share_in_medians": ("In the medians", ".0%"),
    "share_by_chance": ("By chance", ".0%"),
    "second_share": ("Second component", ".0%"),
}
_LINKS: Columns = {
    "series": "Series",
    "walk": "Walk",
    "group": "Group",
    "measure": "Of",
    "correlation": ("Correlation", signed),
    "years": "Years",
    "effective_years": ("Worth", ".0f"),
    **P_VALUES,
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
    together = pairs["complex"] == pairs["other_complex"]
    return Figure(
        "Correlation against distance",
        pairs.assign(pair=together.map({True: "Same complex", False: "Different complexes"})),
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
    names = {group: data.name_of(group) for group in table["group"].unique()}
    return Picker("group", "Common trend of", names)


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
    shares, links = tables["synchrony_shares"], tables["synchrony_climate"]
    found: list[Block] = [
        "Correlations are taken draw by draw, on the scale of each walk. Those of yearly changes are the "
        "sounder guide: the levels of unrelated walks often look alike by chance. The first seven years of "
        "survival and the last year of each walk rest on priors, and are left out.",
        _means(check.table),
        "Give each unit a latitude and a longitude in units.csv to see correlation against distance."
        if data.locations is None
        else _distances(tables["synchrony_pairs"]),
        *_components(tables, data),
        table_of(
            "The common trend's share of the variance",
            shares.assign(group=shares["group"].map(data.name_of)),
            _SHARES,
            caption="With its 90% interval. Posterior medians are smoother than any draw, so the share in "
            "them is usually higher. “By chance” is what as many unrelated walks typically give.",
        ),
    ]
    if not links.empty:
        links = links.assign(group=links["group"].map(data.name_of))
        caption = (
            "“Worth” is the number of independent years, after autocorrelation. A correlation is no proof of "
            "a cause."
        )
        title = "The common trends against climate"
        found.append(table_of(title, links, _LINKS, caption=caption, folded=True))
    return found
