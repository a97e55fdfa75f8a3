"""Simulates the tables of the two worked configurations, for the settings in their `assessment.toml`.

    python examples/simulate_configurations.py [FOLDER]

The stocks take their names, sizes and smolt ages from the bundled, simulated `atlantic` set. Everything else
is invented. The tables go to FOLDER/six-regions and FOLDER/model-2020, by default beside this script.
"""

import sys
import tomllib
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import salmon_mcmc as sm
from salmon_mcmc.life_cycle.data.dataset import SEA_AGES
from salmon_mcmc.life_cycle.data.examples import example_path
from salmon_mcmc.life_cycle.data.loading import load_files
from salmon_mcmc.life_cycle.data.tidy import tidy_tables
from salmon_mcmc.life_cycle.model.generative import draw_observations
from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.life_cycle.simulation.truth import invent_truth
from salmon_mcmc.tables.formats.safe_csv import write_csv
from salmon_mcmc.tables.writing import table_files

HERE = Path(__file__).parent
Tables = dict[str, pd.DataFrame]

# Rough positions of the North American regions, for `synchrony`.
PLACES = {
    "LB": (54, -58),
    "NF": (49, -56),
    "QC": (50, -65),
    "GF": (47, -65),
    "SF": (44.5, -65),
    "US": (44.5, -68.5),
}


def stocks(name: str) -> Tables:
    """The tables by unit. In 2020 Northern Ireland was one unit."""
    tables = tidy_tables(sm.load_dataset(example_path("atlantic")))
    units, biology = tables["units"], tables["biology"]
    if name == "six-regions":
        units = units.merge(
            pd.DataFrame(PLACES, ["latitude", "longitude"]).T, left_on="unit", right_index=True
        )
    else:
        units = units[units["unit"] != "NI_FB"].replace({"Northern Ireland, Foyle": "Northern Ireland"})
    biology = biology.loc[
        biology["year"] == biology["year"].max(), ["unit", "sea_age", "prop_female", "eggs_per_female"]
    ]
    by_unit = {"units": units, "smolt_ages": tables["smolt_ages"], "biology": biology}
    return {
        key: table[table["unit"].isin(units["unit"])].replace({"NI_FO": "NI"})
        for key, table in by_unit.items()
    }


def placeholders(settings: dict, units: pd.DataFrame, years: range, sea_cv: float) -> Tables:
    """Says what is observed, and how well."""
    cells = pd.DataFrame(product(years, units["unit"], SEA_AGES), columns=["year", "unit", "sea_age"])
    seasons = [(year, fishery) for fishery in settings["fishery"] for year in years[fishery["month"] >= 12 :]]
    origins = [
        (year, fishery["name"], "unit", group, 1 / len(fishery["groups"]))
        for year, fishery in seasons
        for group in fishery["groups"]
        if len(fishery["groups"]) > 1
    ]
    sea_catches = pd.DataFrame(
        [(year, fishery["name"]) for year, fishery in seasons], columns=["year", "fishery"]
    )
    return {
        "returns": cells.assign(estimate=1000, cv=0.12),
        "homewater_catches": cells.assign(catch=100),
        "sea_catches": sea_catches.assign(estimate=100, cv=sea_cv),
        "catch_origins": pd.DataFrame(origins, columns=["year", "fishery", "split", "group", "proportion"]),
    }


def objectives(name: str, settings: dict, tables: Tables) -> pd.DataFrame:
    """In 2014, 2SW spawners by region. In 2020, all eggs, by country where that has several units."""
    eggs = tables["units"].set_index("unit")["initial_eggs"]
    if name == "six-regions":
        return pd.DataFrame({"group": eggs.index, "sea_age": "2SW", "fish": (eggs / 40_000).round()})
    country = {
        unit: group for group in ("Scotland", "Norway", "Russia") for unit in settings["groups"][group]
    }
    totals = eggs.groupby(lambda unit: country.get(unit, unit), sort=False).sum()
    return pd.DataFrame({"group": totals.index, "sea_age": "total", "eggs": (0.4 * totals).round(-3)})


def simulate(name: str, years: range, sea_cv: float, seed: int, out: Path) -> None:
    text = (HERE / name / "assessment.toml").read_bytes()
    settings, tables = tomllib.loads(text.decode()), stocks(name)
    tables |= placeholders(settings, tables["units"], years, sea_cv) | {
        "objectives": objectives(name, settings, tables)
    }
    tables = {key: table for key, table in tables.items() if len(table)}
    random = np.random.default_rng(seed)
    pattern, truth = invent_truth(load_files({"assessment.toml": text, **table_files(tables)}), random)
    data = draw_observations(Structure(pattern), truth, random)
    simulated = tidy_tables(replace(data, home_catches=np.ceil(data.home_catches)))

    tables["biology"] = simulated["biology"].drop_duplicates(["unit", "sea_age"])[tables["biology"].columns]
    tables["homewater_catches"] = simulated["homewater_catches"][tables["homewater_catches"].columns]
    tables |= {key: simulated[key].round(3) for key in ("returns", "sea_catches")}
    if data.origins:  # To four decimals, as a laboratory would give them, but never 0.
        origins = simulated["catch_origins"]
        tables["catch_origins"] = origins.assign(proportion=origins["proportion"].round(4).clip(lower=0.0001))
    (out / name).mkdir(parents=True, exist_ok=True)
    (out / name / "assessment.toml").write_bytes(text)
    for key, table in tables.items():
        write_csv(table, out / name / f"{key}.csv", float_format="%.10g")


def main(out: Path = HERE) -> None:
    simulate("six-regions", range(1970, 2014), 0.1, 2013, out)
    simulate("model-2020", range(1990, 2015), 0.2, 2015, out)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:2]))
