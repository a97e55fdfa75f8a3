"""Synchrony in words and in the report."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from salmon_mcmc.life_cycle.checks.results import Check, Tables
from salmon_mcmc.life_cycle.checks.synchrony.tables import SLOPE
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.report.checks.wording import P_VALUES, p_value_text
from salmon_mcmc.pages.blocks import Block, Columns, Finding, table_of
from salmon_mcmc.pages.figure import Axis, Figure, Guide, Line, Picker, Points
from salmon_mcmc.words import signed

_FALSE_ALARMS = 0.05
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


def findings(check: Check, data: Dataset) -> Iterator[Finding]:
    for walk in check.table["walk"].unique():
        yield _on_walk(walk, {name: table[table["walk"] == walk] for name, table in check.tables.items()})
    yield from _on_climate(check.tables["synchrony_climate"], data)


def _on_walk(walk: str, tables: Tables) -> Finding:
    changes = tables["synchrony"].query("measure == 'changes'").set_index("scope")

    def figure(scope: str) -> str:
        middle, low, high = changes.loc[scope, ["correlation", "correlation_q5", "correlation_q95"]]
        return f"{signed(middle)} (90% interval {signed(low)} to {signed(high)})"

    sentences = [f"The mean correlation of two units' yearly changes is {figure('all pairs')}."]
    if {"within complexes", "between complexes"} <= set(changes.index):
        sentences.append(
            f"It is {figure('within complexes')} within complexes, and {figure('between complexes')} "
            "between them."
        )
    if SLOPE in changes.index:
        sentences.append(f"For each 1,000 km between them it changes by {figure(SLOPE)}.")
    whole = tables["synchrony_shares"].iloc[0]
    sentences.append(
        f"One common trend holds {whole['share']:.0%} of the variance over the years, where unrelated walks "
        f"would give about {whole['share_by_chance']:.0%}, and seldom over "
        f"{whole['share_by_chance_q95']:.0%}."
    )
    # Unrelated series of so many years still show some correlation, however exactly they are known.
    steps = tables["synchrony_trends"]["year"].nunique() - 1
    pairs = changes.loc["all pairs"]
    yearly = pairs["correlation_q5"] > 0 and pairs["correlation"] > 2 / np.sqrt(pairs["pairs"] * (steps - 1))
    verdict = {
        (True, True): "moves together among the units, from year to year and in the long run",
        (True, False): "moves together among the units from year to year, but shows no clear common trend",
        (False, True): "has a common trend, but shows no clear synchrony from year to year",
        (False, False): "shows no clear synchrony among the units",
    }[bool(yearly), bool(whole["share"] > whole["share_by_chance_q95"])]
    return Finding(f"{walk.capitalize()} {verdict}.", " ".join(sentences))


def _on_climate(links: pd.DataFrame, data: Dataset) -> Iterator[Finding]:
    for name, rows in links.groupby("series", sort=False):
        best = rows.sort_values("p_value").iloc[0]
        detail = (
            f"The clearest case is {best['walk']} in {best['group']}: a correlation of "
            f"{signed(best['correlation'])} between the "
            f"{'yearly ' * (best['measure'] == 'changes')}{best['measure']}, over {best['years']} years "
            f"that are worth {best['effective_years']:.0f} independent ones. Allowing for the number of "
            f"tests, p {p_value_text(best['adjusted_p_value'])}."
        )
        if name in data.model.covariates:
            detail += (
                " The model was told that this series drives survival, so this is no independent evidence."
            )
        verdict = "goes" if best["adjusted_p_value"] < _FALSE_ALARMS else "does not clearly go"
        yield Finding(f"The series {name} {verdict} with a common trend.", detail)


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
