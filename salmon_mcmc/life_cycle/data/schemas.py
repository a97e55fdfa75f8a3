"""The tables of a life cycle data set, format 1."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from salmon_mcmc.life_cycle.data.dataset import (
    EARLY_YEARS,
    SEA_AGE_LABELS,
    SEA_AGE_OR_TOTAL_LABELS,
    Dataset,
    Floats,
    Later,
    ModelSettings,
)
from salmon_mcmc.tables.labels import Labels
from salmon_mcmc.tables.placing import YEAR_COLUMN
from salmon_mcmc.tables.schema import NON_NEGATIVE, POSITIVE, PROPORTION, Bounds, Column, Kind, Schema

FORMAT = 1
SETTINGS_FILE = "assessment.toml"
SMOLT_AGE_COLUMNS = tuple(f"age_{age}" for age in range(1, 7))

UNIT_COLUMN = Column("unit", "label", aliases=("stock unit",))
SEA_AGE_COLUMN = Column("sea_age", "label", choices=SEA_AGE_LABELS)
_OPTIONAL_YEAR = replace(YEAR_COLUMN, optional=True)
_FISHERY = Column("fishery", "label")
_GROUP = Column("group", "label")
_STATUS = Column("status", "label", optional=True, choices=Labels(("open", "closed")))
_LOGNORMAL = (
    Column("log_mean", "number", optional=True),
    Column("log_sd", "number", NON_NEGATIVE, optional=True),
    Column("estimate", "amount", NON_NEGATIVE, optional=True),
    Column("cv", "ratio", NON_NEGATIVE, optional=True),
)
_CV = Bounds(1e-6, 100)


def _table(name: str, keys: Sequence[Column], values: Sequence[Column], **options: Any) -> Schema:
    return Schema(name, (*keys, *values), tuple(key.name for key in keys), **options)


def _observations(name: str, keys: Sequence[Column], *others: Column, **options: Any) -> Schema:
    """A table of estimates with lognormal errors, in either of their forms."""
    forms = (("log_mean", "log_sd"), ("estimate", "cv"))
    return _table(name, keys, (*_LOGNORMAL, *others), alternatives=forms, **options)


@dataclass(frozen=True)
class Input:
    """An optional array. To declare it in `INPUTS` is to have it read, written, digested and cut by year."""

    key: str  # in `Dataset.inputs`
    table: str  # `units`, or a table of its own
    column: Column
    dims: tuple[str, ...]  # the table's keys, in the order of the array's axes
    years_before: int = 0  # the array starts so many years before the data
    largest_likely: float = math.inf  # a value above it may be a percentage, and gets a warning
    # The setting and value of the variant that needs all of it. Such an input is a field of `Dataset`.
    variant: tuple[str, object] | None = None

    def of(self, data: Dataset | Later) -> Floats | None:
        return getattr(data, self.key, None) if self.variant else data.inputs.get(self.key)

    def is_used(self, model: ModelSettings) -> bool:
        return self.variant is None or getattr(model, self.variant[0]) == self.variant[1]

    @property
    def schema(self) -> Schema:
        """That of its own table."""
        columns = {
            "year": replace(YEAR_COLUMN, optional=self.years_before > 0),
            "unit": UNIT_COLUMN,
            "unit2": Column("unit2", "label"),
            "sea_age": SEA_AGE_COLUMN,
        }
        keys = [column for name, column in columns.items() if name in self.dims]
        across = keys[-1].name if len(keys) > 1 else None
        return _table(self.table, keys, [replace(self.column, blanks=True)], optional=True, across=across)


def _by_unit(name: str, kind: Kind, bounds: Bounds, **options: Any) -> Input:
    return Input(name, "units", Column(name, kind, bounds, optional=True), ("unit",), **options)


INPUTS = (
    _by_unit("egg_capacity", "amount", POSITIVE, variant=("density_dependence", True)),
    _by_unit("egg_to_smolt_cv", "ratio", _CV, largest_likely=3),
    _by_unit("initial_eggs_cv", "ratio", _CV, largest_likely=10),
    _by_unit("reference_eggs", "amount", POSITIVE),
    _by_unit("initial_2sw_log_mean", "number", Bounds(-40, 40)),
    _by_unit("initial_2sw_log_sd", "number", _CV, largest_likely=10),
    Input(
        "mortality_table",
        "natural_mortality",
        Column("mortality", "ratio", PROPORTION),
        ("sea_age", "year"),
        largest_likely=0.3,
        variant=("mortality", "table"),
    ),
    Input(
        "egg_to_smolt_survival",
        "egg_to_smolt",
        Column("survival", "ratio", Bounds(0, 1, open_low=True)),
        ("year", "unit"),
        years_before=EARLY_YEARS,
        largest_likely=0.2,
    ),
    Input(
        "origin_sample_size",
        "origin_samples",
        Column("sample_size", "amount", Bounds(0, 1e9, open_low=True)),
        ("year",),
    ),
    Input("wishart_scale", "wishart_scale", Column("value", "number", Bounds(-1e9, 1e9)), ("unit", "unit2")),
)

UNITS = _table(
    "units",
    [UNIT_COLUMN],
    [
        Column("name", "text", optional=True),
        Column("complex", "label"),
        Column("initial_eggs", "amount", POSITIVE, blanks=True),
        *(spec.column for spec in INPUTS if spec.table == "units"),
        Column("latitude", "number", Bounds(-90, 90), optional=True),
        Column("longitude", "number", Bounds(-180, 360), optional=True),
    ],
)
BIOLOGY = _table(
    "biology",
    [_OPTIONAL_YEAR, UNIT_COLUMN, SEA_AGE_COLUMN],
    [
        Column("prop_female", "ratio", PROPORTION, blanks=True),
        Column("eggs_per_female", "amount", NON_NEGATIVE, blanks=True),
        Column("prop_delayed", "ratio", PROPORTION, optional=True),
        Column("prespawn_survival", "ratio", PROPORTION, optional=True),
        Column("stocked", "amount", NON_NEGATIVE, optional=True),
    ],
    across="unit",
)
COVARIATES = _table(
    "covariates",
    [YEAR_COLUMN, Column("covariate", "label"), replace(_GROUP, optional=True)],
    [Column("value", "amount", blanks=True)],
    optional=True,
    across="covariate",
)
_TABLES = (
    UNITS,
    _observations("returns", [YEAR_COLUMN, UNIT_COLUMN, SEA_AGE_COLUMN], across="unit"),
    _table(
        "homewater_catches",
        [YEAR_COLUMN, UNIT_COLUMN, SEA_AGE_COLUMN],
        [
            Column("catch", "amount", NON_NEGATIVE, blanks=True),
            Column("supplementary_catch", "amount", NON_NEGATIVE, optional=True, absent="0"),
            Column("delayed_catch", "amount", NON_NEGATIVE, optional=True, absent="0"),
        ],
        across="unit",
    ),
    BIOLOGY,
    _table(
        "smolt_ages",
        [_OPTIONAL_YEAR, UNIT_COLUMN],
        [Column(name, "ratio", NON_NEGATIVE, blanks=True) for name in SMOLT_AGE_COLUMNS],
        across="unit",
    ),
    _observations("sea_catches", [YEAR_COLUMN, _FISHERY], _STATUS, optional=True, across="fishery"),
    _table(
        "catch_origins",
        [YEAR_COLUMN, _FISHERY, Column("split", "label"), _GROUP],
        [Column("proportion", "ratio", NON_NEGATIVE, blanks=True)],
        optional=True,
        across="group",
    ),
    _observations("smolt_counts", [YEAR_COLUMN, UNIT_COLUMN], optional=True, across="unit"),
    _table(
        "objectives",
        [_GROUP, replace(SEA_AGE_COLUMN, choices=SEA_AGE_OR_TOTAL_LABELS)],
        [
            Column("eggs", "amount", NON_NEGATIVE, optional=True),
            Column("fish", "amount", NON_NEGATIVE, optional=True),
            Column("stage", "label", optional=True, choices=Labels(("spawners", "returns"))),
        ],
        optional=True,
        alternatives=(("eggs",), ("fish",)),
    ),
    COVARIATES,
    *(spec.schema for spec in INPUTS if spec.table != "units"),
)
SCHEMAS = {schema.name: schema for schema in _TABLES}
