"""Harvest rates at sea and in home waters."""

import numpy as np

from salmon_mcmc.life_cycle.paper.tidy import labelled, quantiles
from salmon_mcmc.life_cycle.parts.facts import HOME_RATES
from salmon_mcmc.life_cycle.report.estimates import BAND, BANDS, Estimates
from salmon_mcmc.life_cycle.report.fits import while_open
from salmon_mcmc.pages.blocks import Block, Section
from salmon_mcmc.pages.figure import Axis, Figure, Line


def _at_sea(estimates: Estimates) -> Figure:
    data, rates = estimates.data, estimates.draws["sea_harvest_rate"]
    names = [
        f"{data.name_of(each.name)}: {data.name_of(at)}" for each in data.fisheries for at in each.groups
    ]
    table = labelled(quantiles(rates.T), fishery=names, year=data.years)
    return estimates.figure(
        "Harvest rates at sea",
        while_open(table, estimates.structure.sea_open),
        [Line("median", bands=BAND)],
        Axis("Harvest rate", percent=True, from_zero=True, shared=False),
        "The share of the fish present that a fishery took from each group, by catch year, with the "
        "90% interval. A line stops where the fishery was closed. Each panel has its own scale.",
        panels="fishery",
        panels_across=4,
    )


def _at_home(estimates: Estimates) -> list[Block]:
    data, rates = estimates.data, estimates.whole.read(HOME_RATES[0])
    returns = estimates.whole.returns[:, :, : len(data.years)]
    table = estimates.by_group(np.multiply(rates, returns, out=rates), returns)
    table = table[table["sea_age"] != "total"]
    title, axis = "Harvest rates in home waters", Axis("Harvest rate", percent=True, from_zero=True)
    caption = "The main catch as a share of the returns, with 50% and 90% intervals."
    if np.isnan(data.home_catches[0]).any():
        caption += " Where no catch was reported, the rate rests on the model's assumptions."
    by_unit, by_age = estimates.groups.only(table, data.units), [Line("median", colour="sea_age")]
    return [
        estimates.figure(title, table, [Line("median", bands=BANDS)], axis, caption, panels="sea_age"),
        estimates.figure(f"{title} by unit", by_unit, by_age, axis, "Posterior medians."),
    ]


def harvest_section(estimates: Estimates) -> Section:
    sea_open, home_open = estimates.structure.sea_open.any(), estimates.structure.home_open[0].any()
    at_sea = _at_sea(estimates) if sea_open else "The data have no fishing at sea."
    at_home = _at_home(estimates) if home_open else ["The main home fisheries were always closed."]
    return Section("Harvest rates", [at_sea, *at_home])
