"""The tables of a life cycle data set, format 1."""

from dataclasses import replace

from salmon_mcmc.tables.labels import SEA_AGE_LABELS, SEA_AGE_OR_TOTAL_LABELS, Labels
from salmon_mcmc.tables.schema import NON_NEGATIVE, POSITIVE, PROPORTION, YEAR, Bounds, Column, Schema

FORMAT = 1
SETTINGS_FILE = "assessment.toml"
SMOLT_AGE_COLUMNS = tuple(f"age_{age}" for age in range(1, 7))
MONTHLY_MORTALITY = Bounds(0, 1)

YEAR_COLUMN = Column("year", "integer", YEAR, aliases=("yr", "years", "année", "år", "aar", "vuosi"))
UNIT_COLUMN = Column("unit", "label", aliases=("stock unit",))
SEA_AGE_COLUMN = Column("sea_age", "label", choices=SEA_AGE_LABELS)
_FISHERY = Column("fishery", "label")
_GROUP = Column("group", "label")
_LOGNORMAL = (
    Column("log_mean", "number", optional=True),
    Column("log_sd", "number", NON_NEGATIVE, optional=True),
    Column("estimate", "amount", NON_NEGATIVE, optional=True),
    Column("cv", "ratio", NON_NEGATIVE, optional=True),
)
_LOGNORMAL_FORMS = (("log_mean", "log_sd"), ("estimate", "cv"))

UNITS = Schema(
    "units",
    (
        UNIT_COLUMN,
        Column("name", "text", optional=True),
        Column("complex", "label"),
        Column("initial_eggs", "amount", POSITIVE, blanks=True),
        Column("egg_capacity", "amount", POSITIVE, optional=True),
        Column("latitude", "number", Bounds(-90, 90), optional=True),
        Column("longitude", "number", Bounds(-180, 360), optional=True),
    ),
    keys=("unit",),
)
RETURNS = Schema(
    "returns",
    (YEAR_COLUMN, UNIT_COLUMN, SEA_AGE_COLUMN, *_LOGNORMAL),
    keys=("year", "unit", "sea_age"),
    alternatives=_LOGNORMAL_FORMS,
    across="unit",
)
HOMEWATER_CATCHES = Schema(
    "homewater_catches",
    (
        YEAR_COLUMN,
        UNIT_COLUMN,
        SEA_AGE_COLUMN,
        Column("catch", "amount", NON_NEGATIVE, blanks=True),
        Column("supplementary_catch", "amount", NON_NEGATIVE, optional=True, absent="0"),
        Column("delayed_catch", "amount", NON_NEGATIVE, optional=True, absent="0"),
    ),
    keys=("year", "unit", "sea_age"),
    across="unit",
)
BIOLOGY = Schema(
    "biology",
    (
        replace(YEAR_COLUMN, optional=True),
        UNIT_COLUMN,
        SEA_AGE_COLUMN,
        Column("prop_female", "ratio", PROPORTION),
        Column("eggs_per_female", "amount", NON_NEGATIVE),
        Column("prop_delayed", "ratio", PROPORTION, optional=True),
        Column("prespawn_survival", "ratio", PROPORTION, optional=True),
        Column("stocked", "amount", NON_NEGATIVE, optional=True),
    ),
    keys=("year", "unit", "sea_age"),
    across="unit",
)
SMOLT_AGES = Schema(
    "smolt_ages",
    (
        replace(YEAR_COLUMN, optional=True),
        UNIT_COLUMN,
        *(Column(name, "ratio", NON_NEGATIVE, blanks=True) for name in SMOLT_AGE_COLUMNS),
    ),
    keys=("year", "unit"),
    across="unit",
)
SEA_CATCHES = Schema(
    "sea_catches",
    (
        YEAR_COLUMN,
        _FISHERY,
        *_LOGNORMAL,
        Column("status", "label", optional=True, choices=Labels(("open", "closed"))),
    ),
    keys=("year", "fishery"),
    optional=True,
    alternatives=_LOGNORMAL_FORMS,
    across="fishery",
)
CATCH_ORIGINS = Schema(
    "catch_origins",
    (
        YEAR_COLUMN,
        _FISHERY,
        Column("split", "label"),
        _GROUP,
        Column("proportion", "ratio", NON_NEGATIVE, blanks=True),
    ),
    keys=("year", "fishery", "split", "group"),
    optional=True,
    across="group",
)
SMOLT_COUNTS = Schema(
    "smolt_counts",
    (YEAR_COLUMN, UNIT_COLUMN, *_LOGNORMAL),
    keys=("year", "unit"),
    optional=True,
    alternatives=_LOGNORMAL_FORMS,
    across="unit",
)
OBJECTIVES = Schema(
    "objectives",
    (
        _GROUP,
        replace(SEA_AGE_COLUMN, choices=SEA_AGE_OR_TOTAL_LABELS),
        Column("eggs", "amount", NON_NEGATIVE, optional=True),
        Column("fish", "amount", NON_NEGATIVE, optional=True),
    ),
    keys=("group", "sea_age"),
    optional=True,
    alternatives=(("eggs",), ("fish",)),
)
NATURAL_MORTALITY = Schema(
    "natural_mortality",
    (YEAR_COLUMN, SEA_AGE_COLUMN, Column("mortality", "ratio", MONTHLY_MORTALITY, blanks=True)),
    keys=("year", "sea_age"),
    optional=True,
    across="sea_age",
)
COVARIATES = Schema(
    "covariates",
    (
        YEAR_COLUMN,
        Column("covariate", "label"),
        replace(_GROUP, optional=True),
        Column("value", "amount", blanks=True),
    ),
    keys=("year", "covariate", "group"),
    optional=True,
    across="covariate",
)

SCHEMAS = {
    schema.name: schema
    for schema in (
        UNITS,
        RETURNS,
        HOMEWATER_CATCHES,
        BIOLOGY,
        SMOLT_AGES,
        SEA_CATCHES,
        CATCH_ORIGINS,
        SMOLT_COUNTS,
        OBJECTIVES,
        NATURAL_MORTALITY,
        COVARIATES,
    )
}
