"""What the user may decide about an import."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True)
class Choices:
    """Each is an option of `import`. None leaves it to be inferred from the table."""

    model: Literal["2023", "2020"] = "2023"
    closed_at_sea: float | None = None  # the largest catch, in fish, that stands for a closed fishery
    closed_at_home: float | None = None
    gaps: Literal["closed", "unobserved"] | None = None  # what a catch without a value means
    sea_years: Literal["catch", "pfa", "return", "smolt"] | None = None
    first_year: int | None = None  # of a table that numbers its years
    shift: Mapping[str, int] = field(default_factory=dict)  # years to add, by var_mod
    area: Mapping[str, str] = field(default_factory=dict)  # our code, by their name
