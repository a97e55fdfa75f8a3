"""Harvest rates at sea and in home waters."""

import numpy as np

from salmon_mcmc.life_cycle.data.dataset import SEA_AGES
from salmon_mcmc.life_cycle.paper.tidy import QUANTILES, labelled, quantiles, stacked
from salmon_mcmc.life_cycle.parts.facts import HOME_RATES
from salmon_mcmc.life_cycle.report.estimates import BAND, BANDS, Estimates
from salmon_mcmc.pages.blocks import Block, Section
from salmon_mcmc.pages.figure import Axis, Figure, Line


def _at_sea(estimates: Estimates) -> Figure:
    data = estimates.data
    table = labelled(
        quantiles(estimates.draws["sea_harvest_rate"].T), fishery=data.fishery_groups, year=data.years
    )
    table["fishery"] = [
        f"{data.name_of(each.name)}: {data.name_of(group)}"
        for each in data.fisheries
        for group in each.groups
        for _ in data.years
    ]
    table.loc[~estimates.structure.sea_open.T.ravel(), list(QUANTILES)] = np.nan
    return Figure(
        "Harvest rates at sea",
        table[table.groupby("fishery")["median"].transform("count") > 0],
        x="year",
        layers=[Line("median", bands=BAND)],
        caption="The share of the fish present that a fishery took from each group, by catch year, with the "
        "90% interval. A line stops where the fishery was closed. Each panel has its own scale.",
        y_axis=Axis("Harvest rate", percent=True, from_zero=True, shared=False),
        panels="fishery",
        panels_across=4,
    )


def _at_home(estimates: Estimates) -> list[Block]:
    data, rates = estimates.data, estimates.draws[HOME_RATES[0]]
    returns = estimates.draws["returns"][:, :, : len(data.years)]
    by_age = {
        age: estimates.ratios(rates[:, at] * returns[:, at], returns[:, at])
        for at, age in enumerate(SEA_AGES)
    }
    table = stacked("sea_age", by_age)
    axis = Axis("Harvest rate", percent=True, from_zero=True)
    caption = "The main catch as a share of the returns, with 50% and 90% intervals."
    if np.isnan(data.home_catches[0]).any():
        caption += " Where no catch was reported, the rate rests on the model's assumptions."
    return [
        Figure(
            "Harvest rates in home waters",
            table,
            x="year",
            layers=[Line("median", bands=BANDS)],
            caption=caption,
            y_axis=axis,
            pickers=[estimates.groups.picker],
            panels="sea_age",
        ),
        Figure(
            "Harvest rates in home waters by unit",
            estimates.groups.only(table, data.units),
            x="year",
            layers=[Line("median", colour="sea_age")],
            caption="Posterior medians.",
            y_axis=axis,
            panels="name",
        ),
    ]


def harvest_section(estimates: Estimates) -> Section:
    structure = estimates.structure
    blocks: list[Block] = [
        _at_sea(estimates) if structure.sea_open.any() else "The data have no fishing at sea."
    ]
    blocks += (
        _at_home(estimates)
        if structure.home_open[0].any()
        else ["The main home fisheries were always closed."]
    )
    return Section("Harvest rates", blocks)
