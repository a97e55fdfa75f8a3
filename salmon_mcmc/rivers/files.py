"""Reading and checking a folder of rod catches, format 1."""

import os
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from salmon_mcmc.companions.files import FISH, TRUTH, Coords, place, read_settings, refuse, require_rows
from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.life_cycle.data.model_settings import override_section
from salmon_mcmc.life_cycle.data.reading.axes import Placed, read_years, year_ranges
from salmon_mcmc.life_cycle.data.schemas import YEAR_COLUMN
from salmon_mcmc.rivers.data import ALL_RIVERS, COUNT_KINDS, PERIODS, SEA_AGES, RiverData, RiverPriors
from salmon_mcmc.tables.findings import Findings, listed
from salmon_mcmc.tables.labels import Labels, fold
from salmon_mcmc.tables.schema import POSITIVE, Bounds, Column, Schema
from salmon_mcmc.tables.source import Source, open_source
from salmon_mcmc.tables.table import Table
from salmon_mcmc.tables.toml_section import Section

SETTINGS_FILE = "rivers.toml"
_UNLIKELY_ERRORS = 5  # sds by which a catch may exceed an estimate of the returns

_RIVER = Column("river", "label")
_ANY_YEAR = replace(YEAR_COLUMN, optional=True)
_PERIOD = Column("period", "integer", Bounds(1, len(PERIODS)))
_SEA_AGE = Column(
    "sea_age", "label", choices=Labels(SEA_AGES, {"1SW": ("1", "grilse", "1HM"), "MSW": ("2", "2SW", "PHM")})
)
_KIND = Column(
    "kind", "label", choices=Labels(COUNT_KINDS[1:], {"estimate": ("cv",), "lower_bound": ("minimum",)})
)
_BY_SEA_AGE = ("year", "river", "sea_age")

RIVERS = Schema("rivers", (_RIVER, Column("region", "label", optional=True)), keys=("river",))
AREAS = Schema(
    "areas",
    (_ANY_YEAR, _RIVER, Column("area", "amount", Bounds(1e-6, 1e12))),
    ("year", "river"),
    across="river",
)
CATCHES = Schema(
    "catches",
    (YEAR_COLUMN, _RIVER, _SEA_AGE, Column("catch", "integer", FISH, blanks=True)),
    _BY_SEA_AGE,
    across="river",
)
SEASONS = Schema(
    "seasons",
    (_ANY_YEAR, _RIVER, _PERIOD, Column("days", "number", Bounds(0, 366))),
    ("year", "river", "period"),
    across="river",
)
FLOWS = Schema(
    "flows",
    (YEAR_COLUMN, _PERIOD, Column("flow", "amount", POSITIVE, blanks=True)),
    ("year", "period"),
    optional=True,
)
COUNTS = Schema(
    "counts",
    (
        YEAR_COLUMN,
        _RIVER,
        _SEA_AGE,
        _KIND,
        Column("count", "amount", FISH, blanks=True),
        Column("cv", "ratio", Bounds(0, 3), optional=True),
    ),
    _BY_SEA_AGE,
    optional=True,
)
SCHEMAS = (RIVERS, AREAS, CATCHES, SEASONS, FLOWS, COUNTS)


def load_river_data(path: str | os.PathLike[str], overrides: Mapping[str, Any]) -> RiverData:
    findings = Findings()
    source = open_source(path, findings)
    settings = read_settings(source, SETTINGS_FILE, ())
    title, simulated = settings.text("title", "Rod catches"), settings.flag("simulated")
    priors = _read_priors(
        override_section(overrides, findings), _read_priors(settings.section("model"), RiverPriors())
    )
    rivers = source.table(RIVERS, keep_faulty=True)
    labels = {"river": Labels(rivers["river"])} if rivers else {}
    areas, catches, seasons, flows, counts = (source.table(schema, labels) for schema in SCHEMAS[1:])
    source.report_unused([schema.name for schema in SCHEMAS])
    for table in (rivers, catches):
        require_rows(table, source)
    if not rivers or not catches or areas is None or seasons is None:
        findings.raise_problems()
    assert rivers and catches and areas is not None and seasons is not None
    _check_regions(rivers, findings)

    years = read_years(catches, len(rivers), findings)
    axes = {"year": years.tolist(), "river": rivers["river"].tolist()}
    placed_catches = place(catches, {"sea_age": SEA_AGES, **axes})
    none = np.full(placed_catches.rows.shape, np.nan)
    data = RiverData(
        title,
        simulated,
        priors,
        years,
        tuple(rivers["river"]),
        tuple(rivers["region"]),
        areas=_read_areas(place(areas, axes), axes, findings),
        days=_read_days(place(seasons, {"period": PERIODS, **axes}), axes, findings),
        flows=np.full((len(PERIODS), len(years)), np.nan),
        catches=placed_catches["catch"],
        count_kinds=np.zeros(none.shape, np.int64),
        counts=none,
        count_cvs=none,
    )
    if flows is not None:
        data = replace(
            data, flows=_read_flows(place(flows, {"period": PERIODS, "year": axes["year"]}), data, findings)
        )
    if not np.isnan(data.days).any():
        cause = "a catch of {catch:g} is impossible, since every period for this sea age has 0 days."
        refuse(
            source, placed_catches, ~data.exploited & (data.catches > 0), "catch", cause, catch=data.catches
        )
    data = replace(data, catches=np.where(data.exploited, data.catches, 0.0))
    if counts is not None:
        data = _with_counts(data, place(counts, {"sea_age": SEA_AGES, **axes}), placed_catches, source)
    _check_information(data, findings)
    findings.raise_problems()
    notes = [note for note in findings.notes if not (simulated and note.endswith(f"not read: {TRUTH}.csv."))]
    return replace(data, warnings=tuple(findings.warnings), notes=tuple(notes))


def _read_priors(section: Section, defaults: RiverPriors) -> RiverPriors:
    section.allow(asdict(defaults))
    return RiverPriors(
        **{key: section.number(key, Bounds(1e-3, 1e3), value) for key, value in asdict(defaults).items()}
    )


def _check_regions(rivers: Table, findings: Findings) -> None:
    for row, region in enumerate(rivers["region"]):
        if fold(region) == ALL_RIVERS:
            findings.problem(
                f"{rivers.place(row, 'region')}: {ALL_RIVERS!r} is kept for the total of all rivers."
            )


def _read_areas(placed: Placed, axes: Coords, findings: Findings) -> Floats:
    _require_every_year(placed.table, placed.rows < 0, axes, "", findings)
    return placed["area"]


def _read_days(placed: Placed, axes: Coords, findings: Findings) -> Floats:
    """A period that a river has no row for at all is closed. Gaps in the others are faults, and stay NaN."""
    days = placed["days"]
    for period, absent, its_days in zip(PERIODS, placed.rows < 0, days, strict=True):
        never = absent.all(axis=0) & placed.table.complete
        its_days[:, never] = 0
        if never.any():
            rivers = listed(np.array(axes["river"])[never])
            findings.note(
                f"{placed.table.name}: period {period} has no rows for {rivers}, so it is closed there."
            )
        _require_every_year(placed.table, absent & ~never, axes, f", period {period}", findings)
    return days


def _require_every_year(
    table: Table, absent: np.ndarray, axes: Coords, detail: str, findings: Findings
) -> None:
    for river in np.flatnonzero(absent.any(axis=0) & table.complete).tolist():
        years = year_ranges(np.array(axes["year"])[absent[:, river]])
        message = f"{table.name}: the row for river {axes['river'][river]}{detail} is missing in {years}."
        findings.problem(message, f"missing rows in {table.name}")


def _read_flows(placed: Placed, data: RiverData, findings: Findings) -> Floats:
    """Only those of open periods count. A period without any has no effect of flow."""
    needed = np.asarray(data.open.any(axis=2))
    flows = np.where(needed, placed["flow"], np.nan)
    for period, given, wanted in zip(PERIODS, ~np.isnan(flows), needed, strict=True):
        if given.any() and (wanted & ~given).any() and placed.table.complete:
            years = year_ranges(data.years[wanted & ~given])
            findings.problem(
                f"{placed.table.name}: period {period} was open in {years}, but its flow is missing."
            )
    return flows


def _with_counts(data: RiverData, placed: Placed, catches: Placed, source: Source) -> RiverData:
    table = placed.table
    if (outside := ~np.isin(table["year"], data.years)).any():
        source.findings.suspect(
            f"{table.place(int(outside.argmax()), 'year')}: counts for "
            f"{year_ranges(table['year'][outside])} are left out, "
            f"since the catches run from {data.years[0]} to {data.years[-1]}."
        )
    counts = placed["count"]
    kinds = np.where(
        np.isnan(counts), 0, placed.spread(table.positions("kind", COUNT_KINDS).astype(float))
    ).astype(np.int64)
    data = replace(
        data, count_kinds=kinds, counts=counts, count_cvs=np.where(np.isnan(counts), np.nan, placed["cv"])
    )
    estimate, cvs = data.counted("estimate"), data.count_cvs
    catch_places = np.array([*map(catches.table.place, range(len(catches.table))), ""])[catches.rows]
    far_above = data.catches > counts * np.exp(_UNLIKELY_ERRORS * data.count_log_sds)
    for entries, column, cause in (
        (
            ~estimate & (counts % 1 > 0),
            "count",
            "{count:g} is not a whole number of fish. Is it an estimate?",
        ),
        (
            estimate & (counts == 0),
            "count",
            "an estimate with a cv must be above 0. A run of no fish is exact.",
        ),
        (
            estimate & ~(cvs >= 0.001),
            "cv",
            "an estimate needs a cv of at least 0.001. A count without error is exact.",
        ),
        (~estimate & (cvs > 0), "cv", "only a count of the kind estimate has a cv."),
        (
            data.counted("exact") & (data.catches > counts),
            "count",
            "the catch of {catch:g} ({where}) is above this exact count of {count:g}.",
        ),
        (
            estimate & (counts > 0) & (cvs > 0) & far_above,
            "count",
            "the catch of {catch:g} ({where}) is above this estimate of {count:g} "
            "by far more than its cv allows.",
        ),
    ):
        refuse(source, placed, entries, column, cause, count=counts, catch=data.catches, where=catch_places)
    return replace(data, count_cvs=np.where(estimate, cvs, np.nan))


def _check_information(data: RiverData, findings: Findings) -> None:
    if findings.problems.count:
        return
    if not (data.catches > 0).any():
        findings.problem("catches.csv: no fish were caught, so the catches can say nothing of the returns.")
    if unknown := int(np.isnan(data.catches).sum()):
        findings.note(
            f"catches.csv: {unknown:,} catches of open fisheries are not given, and count as unknown."
        )
    for sea_age, anchors in zip(
        SEA_AGES, data.counted("exact", "estimate", "partial") & data.fished, strict=True
    ):
        if not anchors.any():
            findings.warn(
                f"counts.csv: no catch of {sea_age} fish has an exact, estimated or partial count "
                "beside it. Catches alone hardly tell many fish from heavy fishing, so the returns will "
                "rest on the priors."
            )
    for period, used in zip(PERIODS, data.used_terms, strict=True):
        for name, varies in (("flow", used[1]), ("season length", used[2])):
            if used[0] and not varies:
                findings.note(
                    f"The {name} of period {period} is not given or never varies, so it has no effect."
                )
