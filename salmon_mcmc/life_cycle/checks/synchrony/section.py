"""Synchrony in the report."""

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


def _trends(trends: pd.DataFrame) -> Figure:
    return Figure(
        "The common trend",
        trends,
        x="year",
        layers=[Line("trend", bands=[("trend_q5", "trend_q95")])],
        caption="The first principal component of the units' standardised series, with its 90% interval.",
        y_axis=Axis("Standard deviations"),
        pickers=[Picker("group", "Common trend of", {group: group for group in trends["group"].unique()})],
        panels="walk",
    )


def blocks(check: Check, data: Dataset) -> list[Block]:
    tables = check.tables
    found: list[Block] = [
        "Correlations are taken draw by draw, on the scale of each walk. Those of yearly changes are the "
        "sounder guide: the levels of unrelated walks often look alike by chance. The first seven years of "
        "survival and the last year of each walk rest on priors, and are left out.",
        _means(check.table),
        "Give each unit a latitude and a longitude in units.csv to see correlation against distance."
        if data.locations is None
        else _distances(tables["synchrony_pairs"]),
        _trends(tables["synchrony_trends"]),
        Table(
            "The common trend's share of the variance",
            tables["synchrony_shares"][list(_SHARES)].rename(columns=_SHARES),
            caption="With its 90% interval. Posterior medians are smoother than any draw, so the share in "
            "them is usually higher. “By chance” is what as many unrelated walks typically give.",
            formats=dict.fromkeys(list(_SHARES.values())[2:], ".0%"),
        ),
    ]
    if not (links := tables["synchrony_climate"]).empty:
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
