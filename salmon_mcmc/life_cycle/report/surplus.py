"""The surplus in the report: beside the recent kill, on a map, and as the chance against the kill."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from salmon_mcmc.life_cycle.advice.surplus import CHANCES
from salmon_mcmc.life_cycle.paper.tidy import stacked
from salmon_mcmc.life_cycle.report.shown import MOST_STOCKS
from salmon_mcmc.life_cycle.report.status import WHY_DOUBTFUL
from salmon_mcmc.life_cycle.sentences.surplus import WordedSurplus, whole_fish
from salmon_mcmc.pages.blocks import Block, Columns, Finding, Table, table_of
from salmon_mcmc.pages.figure import Axis, Bars, Figure, Guide, Line, Picker, Points, Tone
from salmon_mcmc.words import percent, years_listed

_COLUMNS: Columns = {
    "label": "Stock",
    "year": ("Year", "d"),
    "probability_unfished": ("Chance with no kill", percent),
    "fish": ("Surplus (fish)", whole_fish),
    "fish_mcse": ("Monte Carlo error", "±{:,.0f}".format),
    "harvest_rate": ("Or a rate of", lambda rate: percent(rate, 1)),
    "recent_fish": ("Recent kill", ",.0f"),
    "probability_recent": ("Chance at that kill", percent),
}
_FURTHEST_OVER = 20
_CURVE = slice(1, -3, 3)  # from 98% down to 5%


def surplus_finding(worded: WordedSurplus) -> Finding:
    return Finding(worded.headline, " ".join(filter(None, [worded.meaning, worded.against_recent])))


def _beside_recent(worded: WordedSurplus) -> Figure:
    data, stocks = worded.data, worded.by_excess
    pickers, parts = [], {"all": stocks}
    if len(stocks) > MOST_STOCKS:
        complexes = stocks["group"].map(lambda group: data.unit_complexes[data.groups[group][0]])
        parts = {f"The {_FURTHEST_OVER} furthest over their surplus": stocks[:_FURTHEST_OVER]}
        parts |= {f"All of {data.name_of(name)}": stocks[complexes == name] for name in complexes.unique()}
        pickers = [Picker("stocks", "Stocks", {name: name for name in parts})]
    rows = stacked("stocks", parts)[["stocks", "name", "fish", "recent_fish"]]
    rows = rows.rename(columns={"fish": "Surplus", "recent_fish": "Recent kill"})
    return Figure(
        f"The surplus in {years_listed(stocks['year'])}, beside the recent kill",
        rows.melt(["stocks", "name"], var_name="kind", value_name="fish"),
        x="fish",
        layers=[Bars("name", colour="kind")],
        caption="The stocks that are furthest over their surplus come first. The recent kill is the mean of "
        "the last five years.",
        x_axis=Axis("Fish", from_zero=True),
        pickers=pickers,
    )


def _table(worded: WordedSurplus, doubtful: Collection[str]) -> Table:
    rows = worded.listed.reset_index(drop=True)
    is_doubtful = rows["group"].isin(doubtful)
    rows = rows.assign(label=rows["label"].mask(is_doubtful, rows["label"] + " ⚠\N{NO-BREAK SPACE}doubtful"))
    caption = (
        "A chance is that of meeting all the stock's objectives for spawners. A recent kill that is above "
        "the surplus is shaded, in italics. The rate is the other way to keep the chance: it takes less from "
        "a poor run, and more from a good one."
    )
    return table_of(
        "The surplus of each stock",
        rows.drop(columns=["year"] * (rows["year"].nunique() == 1)),
        _COLUMNS,
        caption=caption + WHY_DOUBTFUL * bool(is_doubtful.any()),
        tones=pd.DataFrame({"Recent kill": np.where(rows["overfished"], "bad", "")}),
        folded=len(worded.stocks) > MOST_STOCKS,
    )


def _map(worded: WordedSurplus) -> list[Figure]:
    data, stocks, asked = worded.data, worded.stocks, worded.options.probability
    if data.locations is None:
        return []
    places = np.array([data.locations[list(data.groups[group])].mean(axis=0) for group in stocks["group"]])
    located = stocks.assign(latitude=places[:, 0], longitude=places[:, 1])
    cases = {"With no kill": "probability_unfished", "With the recent kill": "probability_recent"}
    rows = stacked("case", {name: located.assign(chance=located[key]) for name, key in cases.items()})
    rows = rows[["case", "name", "latitude", "longitude", "chance"]].dropna()
    if rows["name"].nunique() < 2:
        return []
    low = 0.5 if asked > 0.5 else asked / 2
    classes: dict[str, Tone] = {
        f"A chance of {worded.chance} or more": "good",
        f"{100 * low:g}% to {worded.chance}": "warning",
        f"Under {100 * low:g}%": "bad",
    }
    rows["class"] = np.array(list(classes))[2 - np.digitize(rows["chance"], [low, asked])]
    figure = Figure(
        "Where the objectives are likely to be met",
        rows.sort_values("chance", ascending=False),
        x="longitude",
        layers=[Points("latitude", colour="class", split="name", classes=classes)],
        caption="Each stock at its latitude and longitude. Point at one for its name.",
        x_axis=Axis("Longitude (°E)"),
        y_axis=Axis("Latitude (°N)", stretch=1 / np.cos(np.radians(min(abs(rows["latitude"].mean()), 80)))),
        panels="case",
        panel_order=list(cases),
        panel_height=420,
    )
    return [figure]


def _curves(worded: WordedSurplus) -> Figure:
    rows, points = worded.listed, []
    for index, label, unfished, recent, at_recent in rows[
        ["label", "probability_unfished", "recent_fish", "probability_recent"]
    ].itertuples():
        curve = zip(worded.surplus.curve[_CURVE, index], CHANCES[_CURVE], strict=True)
        known = [(recent, at_recent)] * bool(np.isfinite(recent))
        line = {(0.0, unfished), *known, *((fish, chance) for fish, chance in curve if fish > 0)}
        points += [(label, "curve", *point) for point in sorted(line, key=lambda at: (at[0], -at[1]))]
        points += [(label, "recent", *point) for point in known]
    return Figure(
        "The chance of meeting the objectives, against the kill",
        pd.DataFrame(points, columns=["name", "part", "fish", "chance"]),
        x="fish",
        layers=[
            Line("chance", where={"part": "curve"}),
            Points("chance", where={"part": "recent"}, style="accent", name="Recent kill"),
        ],
        caption="The surplus is where a curve crosses the dashed line. A kill above the returns counts "
        "as a miss. Each panel has its own scale.",
        x_axis=Axis("Fish kept" if worded.options.release else "Fish killed", from_zero=True, shared=False),
        y_axis=Axis("Chance", percent=True, limits=(0, 1)),
        guides=[Guide("y", worded.options.probability, f"A chance of {worded.chance}")],
        panels="name",
    )


def surplus_blocks(worded: WordedSurplus, doubtful: Collection[str]) -> list[Block]:
    """All that follows the `surplus_finding`."""
    return [
        " ".join(worded.conditions),
        *([_beside_recent(worded)] if len(worded.stocks) > 1 else []),
        _table(worded, doubtful),
        *worded.remarks,
        *_map(worded),
        _curves(worded),
    ]
