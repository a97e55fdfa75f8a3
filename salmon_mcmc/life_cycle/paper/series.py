"""Fish, eggs and rates by year, for every unit, group and complex. Sums are taken within each draw."""

import numpy as np
import pandas as pd

from salmon_mcmc.life_cycle.paper.sample import Sample
from salmon_mcmc.life_cycle.paper.tidy import INTERVAL, ratio
from salmon_mcmc.life_cycle.parts.facts import HOME_RATES


def _for_paper(sample: Sample, table: pd.DataFrame) -> pd.DataFrame:
    groups, ages = sample.groups, ["sea_age"] if "sea_age" in table else []
    table = groups.only(table, groups.in_paper_order(groups.codes)).reset_index(drop=True)
    table = table.assign(level=table["group"].map(groups.levels), forecast=table["year"] > sample.last_year)
    return table[["year", "group", "name", "level", *ages, "forecast", *INTERVAL]]


def _home_exploitation(sample: Sample) -> pd.DataFrame:
    returns = sample.returns[:, :, : sample.structure.years]
    if HOME_RATES[0] in sample.run.variables and not sample.structure.home_open[1:].any():
        return sample.by_group(sample.read(HOME_RATES[0]) * returns, returns)
    catches = np.concatenate([past.home_catches.sum(axis=2, dtype=np.float32) for past in sample.replayed()])
    return sample.by_group(catches.swapaxes(1, 2), returns)


def _sea_exploitation(sample: Sample) -> pd.DataFrame:
    """By the year of the returns: the share of them that was lost to the fisheries at sea."""
    structure, rates = sample.structure, sample.read("sea_harvest_rate")
    years = structure.years
    escaping = np.ones((sample.count, 2, years, structure.units), dtype=np.float32, order="F")
    for fishery, columns in zip(sample.data.fisheries, structure.fisheries.column, strict=True):
        delay, units = fishery.sea_age - fishery.lag, np.flatnonzero(columns >= 0)
        for unit in units:
            escaping[:, fishery.sea_age, delay:, unit] *= 1 - rates[:, : years - delay, columns[unit]]
    returns = sample.returns[:, :, :years]
    unfished = ratio(returns, escaping)
    unfished[:, 1, 0] = np.nan  # These fish were at sea before the data.
    return sample.by_group(unfished - returns, unfished)


def series_tables(sample: Sample) -> dict[str, pd.DataFrame]:
    """A rate of a group is that of all its fish together, so a large unit counts for more."""
    # The rates need more room to work in, so they come before the draws of spawners are read and kept.
    at_sea = {"exploitation_at_sea": _sea_exploitation(sample)} if sample.data.fisheries else {}
    at_home, smolts, pfa = _home_exploitation(sample), sample.read("smolts"), sample.pfa
    rates = {
        "survival": sample.by_group(smolts * sample.read("post_smolt_survival"), smolts),
        "maturing": sample.by_group(pfa[:, 0], pfa.sum(axis=1)),
    }
    tables = {**sample.abundance(), **rates, "exploitation": at_home, **at_sea}
    return {name: _for_paper(sample, table) for name, table in tables.items()}
