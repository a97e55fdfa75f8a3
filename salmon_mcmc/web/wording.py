"""What the pages call the tables and their columns."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from salmon_mcmc.life_cycle.data.schemas import SCHEMAS
from salmon_mcmc.workspace.cells import SETTINGS, TWINS, Cell


class Topic(NamedTuple):
    heading: str  # under which the menu lists it
    title: str
    about: str


TOPICS = {
    "returns": Topic(
        "Observations",
        "Returns",
        "Adults back in home waters, before any catch there. Empty means not observed. "
        "0 means no fish, and is saved with a fixed CV.",
    ),
    "homewater_catches": Topic(
        "Observations",
        "Home-water catches",
        "In fish. 0 means that the fishery was closed, and empty not observed.",
    ),
    "sea_catches": Topic(
        "Observations",
        "Sea catches",
        "In fish, by catch year. Empty means not observed. A catch counts only where its Status is open.",
    ),
    "catch_origins": Topic(
        "Observations", "Catch origins", "Each group's share of a sea catch. A split is scaled to sum to 1."
    ),
    "origin_samples": Topic(
        "Observations",
        "Origin samples",
        "The fish sampled for each year's origins. Empty leaves it to the settings.",
    ),
    "smolt_counts": Topic("Observations", "Smolt counts", "By year of migration, where smolts are counted."),
    "biology": Topic(
        "Life history", "Biology", "What turns returning fish into eggs. Shares run from 0 to 1."
    ),
    "smolt_ages": Topic("Life history", "Smolt ages", "The share of smolts of each age. A row sums to 1."),
    "egg_to_smolt": Topic(
        "Life history",
        "Egg-to-smolt survival",
        "By spawning year, where it is known. Empty leaves it to the settings.",
    ),
    "natural_mortality": Topic(
        "Life history", "Natural mortality", "A month, by PFA year and sea age at return."
    ),
    "covariates": Topic("Life history", "Covariates", "Series that may drive survival at sea."),
    "units": Topic(
        "Set-up",
        "Stock units",
        "Empty initial eggs are derived from the first returns. "
        "To add or remove a unit, upload a whole data set.",
    ),
    "objectives": Topic(
        "Set-up", "Objectives", "Conservation limits and management objectives, in eggs or in fish."
    ),
    "wishart_scale": Topic(
        "Set-up",
        "Wishart scale",
        "The prior scale of the covariance between units, in survival and in maturing.",
    ),
    SETTINGS: Topic(
        "Set-up",
        "Settings",
        "The model's constants, the groups, fisheries and quotas, their names, and what is assumed, in TOML.",
    ),
}

PRESETS = {"published": "The published model", "hierarchical": "The hierarchical model"}


def titled(name: str) -> str:
    return name.replace("_", " ").capitalize()


COLUMN_TITLES = {column: titled(column) for schema in SCHEMAS.values() for column in schema.values} | {
    "estimate": "Fish",
    "cv": "CV",
    "log_sd": "Log SD",
    "supplementary_catch": "Supple\u00admentary",
    "delayed_catch": "Delayed",
    "proportion": "Share",
    "prop_female": "Female share",
    "prop_delayed": "Delayed share",
    "egg_to_smolt_cv": "Egg-to-smolt CV",
    "initial_eggs_cv": "Initial eggs CV",
    "initial_2sw_log_mean": "Initial 2SW log mean",
    "initial_2sw_log_sd": "Initial 2SW log SD",
}

# Quoted text is the user's own. Elsewhere a name is known by its underscore, its ending or its place.
_CODE_WORD = re.compile(
    r"""(?P<quoted>(?<!\w)(?:'[^']*'|"[^"]*"))|, column (?P<column>\w+)|(?P<file>\w+)\.(?:csv|toml)\b"""
    r"|^(?P<table>\w+)(?= \(|[,:])|(?<![\w.])(?P<word>cv|[a-z]+(?:_[a-z\d]+)+)\b"
)


def column_title(column: str) -> str:
    return COLUMN_TITLES.get(column, column).replace("\u00ad", "")


def place_of(cell: Cell) -> str:
    """Such as "Returns (2000, LB, 1SW), Fish"."""
    if cell.table == SETTINGS:
        return str(cell)
    return f"{_row_title(cell.table, cell.key)}, {column_title(cell.column)}"


def _row_title(table: str, key: tuple[str, ...]) -> str:
    return f"{TOPICS[table].title} ({', '.join(filter(None, key))})"


def clash_titles(cells: Sequence[Cell]) -> tuple[str, list[str]]:
    """What cells that clash as one have in common, and what tells each apart. They are shown in fish."""
    if cells[0].table == SETTINGS:
        return f"Settings: {', '.join(cells[0].key)}", [""]
    if cells[0].table == "catch_origins":
        return _row_title(cells[0].table, cells[0].key[:-1]), [cell.key[-1] for cell in cells]
    return _row_title(*cells[0][:2]), [column_title(TWINS.get(cell.column, cell.column)) for cell in cells]


def grid_words(message: str) -> str:
    """A message of the reader's, with tables and columns called as the pages call them."""
    of_settings = message.startswith("assessment.toml")  # Its keys are typed as they are.

    def title(match: re.Match[str]) -> str:
        kind = match.lastgroup or ""
        name = match[kind]
        if kind in ("file", "table"):
            topic = TOPICS.get(SETTINGS if name == "assessment" else name)
            return topic.title if topic else match[0]
        if kind == "column":
            return f", {column_title(name)}"
        if kind == "quoted" or of_settings:
            return match[0]
        return "sea age" if name == "sea_age" else column_title(name)

    return _CODE_WORD.sub(title, message)
