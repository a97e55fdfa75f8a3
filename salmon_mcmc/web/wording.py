"""What the pages call the tables and their columns."""

from typing import NamedTuple

from salmon_mcmc.workspace.cells import SETTINGS


class Topic(NamedTuple):
    heading: str  # under which the menu lists it
    title: str
    about: str


TOPICS = {
    "returns": Topic(
        "Observations",
        "Returns",
        "Adults back in home waters, before any catch there. Empty means not observed.",
    ),
    "homewater_catches": Topic(
        "Observations",
        "Home-water catches",
        "In fish. 0 means that the fishery was closed, and empty not observed.",
    ),
    "sea_catches": Topic("Observations", "Sea catches", "In fish, by catch year. Empty means not observed."),
    "catch_origins": Topic(
        "Observations", "Catch origins", "Each group's share of a sea catch. A split is scaled to sum to 1."
    ),
    "smolt_counts": Topic("Observations", "Smolt counts", "By year of migration, where smolts are counted."),
    "biology": Topic(
        "Life history", "Biology", "What turns returning fish into eggs. Shares run from 0 to 1."
    ),
    "smolt_ages": Topic("Life history", "Smolt ages", "The share of smolts of each age. A row sums to 1."),
    "natural_mortality": Topic(
        "Life history", "Natural mortality", "A month, by PFA year and sea age at return."
    ),
    "covariates": Topic("Life history", "Covariates", "Series that may drive survival at sea."),
    "units": Topic("Set-up", "Stock units", "To add or remove a unit, upload a whole data set."),
    "objectives": Topic(
        "Set-up", "Objectives", "Conservation limits and management objectives, in eggs or in fish."
    ),
    SETTINGS: Topic(
        "Set-up", "Settings", "The model's constants, the groups, the fisheries and the quotas, in TOML."
    ),
}

COLUMN_TITLES = {
    "estimate": "Fish",
    "cv": "CV",
    "log_mean": "Log mean",
    "log_sd": "Log SD",
    "status": "Status",
    "catch": "Catch",
    "supplementary_catch": "Supple\u00admentary",
    "delayed_catch": "Delayed",
    "proportion": "Share",
    "prop_female": "Female share",
    "eggs_per_female": "Eggs per female",
    "prop_delayed": "Delayed share",
    "prespawn_survival": "Prespawn survival",
    "stocked": "Stocked",
    "mortality": "Mortality",
    "value": "Value",
    "name": "Name",
    "complex": "Complex",
    "initial_eggs": "Initial eggs",
    "egg_capacity": "Egg capacity",
    "latitude": "Latitude",
    "longitude": "Longitude",
    "eggs": "Eggs",
    "fish": "Fish",
    **{f"age_{age}": f"Age {age}" for age in range(1, 7)},
}
