"""What a new year takes from the year before, in files and in a workspace alike."""

from salmon_mcmc.life_cycle.data.dataset import HOME_CATCH_KINDS
from salmon_mcmc.life_cycle.data.schemas import INPUTS

NEW_YEAR = (
    "A new year starts with its returns and catches unobserved. Closed fisheries stay closed, and biology, "
    "smolt ages and any other inputs by year are copied from the year before. Rows that it has already stay."
)

OBSERVED_TABLES = ("returns", "homewater_catches", "sea_catches")  # a value is expected in every year
SAMPLED_TABLES = ("catch_origins", "smolt_counts")  # a value is expected if last year had one
CARRIED_TABLES = (
    *("biology", "smolt_ages", "covariates"),
    *(spec.table for spec in INPUTS if "year" in spec.dims),
)


def carries_over(table: str, column: str, value: object) -> bool:
    """Whether a cell holds for the next year too. Its value may be a number, or clean text such as "0"."""
    is_catch = column in HOME_CATCH_KINDS or (table, column) == ("sea_catches", "estimate")
    return table in CARRIED_TABLES or column == "status" or (is_catch and value in (0, "0"))
