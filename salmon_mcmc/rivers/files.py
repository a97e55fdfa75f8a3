"""Reading and checking a folder of rod catches, format 1."""

import os
from collections.abc import Mapping
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from salmon_mcmc.engine.points import Floats
from salmon_mcmc.rivers.data import ALL_RIVERS, COUNT_KINDS, EXTRAS, PERIODS, SEA_AGES, RiverData, RiverPriors
from salmon_mcmc.tables.findings import Findings
from salmon_mcmc.tables.folder import FISH, model_sections, open_folder, require_rows
from salmon_mcmc.tables.labels import Labels, fold
from salmon_mcmc.tables.placing import YEAR_COLUMN, Coords, Placed, place, read_years
from salmon_mcmc.tables.schema import POSITIVE, Bounds, Column, Schema
from salmon_mcmc.words import listed, year_ranges

SETTINGS_FILE = "rivers.toml"
_UNLIKELY_ERRORS = 5  # sds by which a catch may exceed an estimate of the returns

_SEA_AGES = Labels(SEA_AGES, {"1SW": ("1", "grilse", "1HM"), "MSW": ("2", "2SW", "PHM")})
_KINDS = Labels(COUNT_KINDS[1:], {"estimate": ("cv",), "lower_bound": ("minimum",)})

_RIVER = Column("river", "label")
_ANY_YEAR = replace(YEAR_COLUMN, optional=True)
_PERIOD = Column("period", "integer", Bounds(1, len(PERIODS)))
_CELL = (YEAR_COLUMN, _RIVER, Column("sea_age", "label", choices=_SEA_AGES))
_AREA = Column("area", "amount", Bounds(1e-6, 1e12))
_CATCH = Column("catch", "integer", FISH, blanks=True)
_DAYS = Column("days", "number", Bounds(0, 366))
_FLOW = Column("flow", "amount", POSITIVE, blanks=True)
_OWN_SERIES = tuple(Column(name, "amount", POSITIVE, optional=True) for name in ("flow", "effort"))
_KIND = Column("kind", "label", choices=_KINDS)
_COUNT = Column("count", "amount", FISH, blanks=True)
_CV = Column("cv", "ratio", Bounds(0, 3), optional=True)

SCHEMAS = (
    Schema("rivers", (_RIVER, Column("region", "label", optional=True)), ("river",)),
    Schema("areas", (_ANY_YEAR, _RIVER, _AREA), ("year", "river"), across="river"),
    Schema("catches", (*_CELL, _CATCH), ("year", "river", "sea_age"), across="river"),
    Schema("seasons", (_ANY_YEAR, _RIVER, _PERIOD, _DAYS), ("year", "river", "period"), across="river"),
    Schema("flows", (YEAR_COLUMN, _PERIOD, _FLOW), ("year", "period"), optional=True),
    Schema("counts", (*_CELL, _KIND, _COUNT, _CV), ("year", "river", "sea_age"), optional=True),
    Schema(
        "river_series",
        (YEAR_COLUMN, _RIVER, replace(_PERIOD, optional=True), *_OWN_SERIES),
        ("year", "river", "period"),
        optional=True,
        alternatives=(("flow",), ("effort",)),
    ),
)


def load_river_data(path: str | os.PathLike[str], overrides: Mapping[str, Any]) -> RiverData:
    source, top = open_folder(path, SETTINGS_FILE)
    findings = source.findings
    title, simulated = top.text("title", "Rod catches"), top.flag("simulated")
    priors, extras = asdict(RiverPriors()), dict.fromkeys(EXTRAS, False)
    for section in model_sections(top, overrides, [*priors, *extras]):
        extras = {key: section.flag(key, value) for key, value in extras.items()}
        priors = {key: section.number(key, Bounds(1e-3, 1e3), value) for key, value in priors.items()}
    rivers = source.table(SCHEMAS[0], keep_faulty=True)
    labels = {"river": Labels(rivers["river"])} if rivers else {}
    areas, catches, seasons, flows, counts, own = (source.table(schema, labels) for schema in SCHEMAS[1:])
    source.report_unused([schema.name for schema in SCHEMAS])
    for table in (rivers, catches):
        require_rows(table, findings)
    if not rivers or not catches or areas is None or seasons is None:
        findings.raise_problems()
    assert rivers and catches and areas is not None and seasons is not None
    for row in np.flatnonzero([fold(region) == ALL_RIVERS for region in rivers["region"]]):
        where = rivers.place(row, "region")
        findings.problem(f"{where}: {ALL_RIVERS!r} is kept for the total of all rivers.")

    years = read_years(catches, len(rivers), findings)
    axes = {"year": years.tolist(), "river": rivers["river"].tolist()}
    placed_areas, caught = place(areas, axes), place(catches, {"sea_age": SEA_AGES, **axes})
    _require_every_year(placed_areas, placed_areas.rows < 0, axes, "", findings)
    data = RiverData(
        title=title,
        simulated=simulated,
        priors=RiverPriors(**priors),
        years=years,
        rivers=tuple(rivers["river"]),
        regions=tuple(rivers["region"]),
        areas=placed_areas["area"],
        days=_read_days(place(seasons, {"period": PERIODS, **axes}), axes, findings),
        flows=np.full((len(PERIODS), len(years)), np.nan),
        catches=caught["catch"],
        count_kinds=np.zeros(caught.rows.shape, np.int64),
        counts=np.full(caught.rows.shape, np.nan),
        count_cvs=np.full(caught.rows.shape, np.nan),
        extras=frozenset(key for key, used in extras.items() if used),
    )
    if flows is not None:
        data = _with_flows(data, place(flows, {"period": PERIODS, "year": axes["year"]}), findings)
    if own is not None:
        data = _with_own_series(data, place(own, {"period": PERIODS, **axes}), findings)
    if not np.isnan(data.days).any():
        cause = "a catch of {catch:g} is impossible, since every period for this sea age has 0 days."
        caught.refuse(~data.exploited & (data.catches > 0), "catch", cause, findings, catch=data.catches)
    data = replace(data, catches=np.where(data.exploited, data.catches, 0.0))
    if counts is not None:
        data = _with_counts(data, place(counts, {"sea_age": SEA_AGES, **axes}), caught, findings)
    findings.raise_problems()
    _check_information(data, findings)
    return data.with_findings(findings)


def _read_days(placed: Placed, axes: Coords, findings: Findings) -> Floats:
    """A period that a river has no row for at all is closed. Gaps in the others are faults, and stay NaN."""
    days, name = placed["days"], placed.table.name
    for period, absent, its_days in zip(PERIODS, placed.rows < 0, days, strict=True):
        never = absent.all(axis=0) & placed.table.complete
        its_days[:, never] = 0
        if never.any():
            rivers = listed(np.array(axes["river"])[never])
            findings.note(f"{name}: period {period} has no rows for {rivers}, so it is closed there.")
        _require_every_year(placed, absent & ~never, axes, f", period {period}", findings)
    return days


def _require_every_year(placed: Placed, gaps: np.ndarray, axes: Coords, of: str, findings: Findings) -> None:
    for river in np.flatnonzero(gaps.any(axis=0) & placed.table.complete).tolist():
        name, years = placed.table.name, year_ranges(np.array(axes["year"])[gaps[:, river]])
        message = f"{name}: the row for river {axes['river'][river]}{of} is missing in {years}."
        findings.problem(message, f"missing rows in {name}")


def _with_flows(data: RiverData, placed: Placed, findings: Findings) -> RiverData:
    """Only those of open periods count. A period without any has no effect of flow."""
    needed, table = np.asarray(data.open.any(axis=2)), placed.table
    flows = np.where(needed, placed["flow"], np.nan)
    for period, given, wanted in zip(PERIODS, ~np.isnan(flows), needed, strict=True):
        if given.any() and (wanted & ~given).any() and table.complete:
            years = year_ranges(data.years[wanted & ~given])
            findings.problem(f"{table.name}: period {period} was open in {years}, but its flow is missing.")
    return replace(data, flows=flows)


def _with_own_series(data: RiverData, placed: Placed, findings: Findings) -> RiverData:
    """A series must be whole, since the region's flow or the days are in other units and cannot fill it."""
    table, names = placed.table, [column.name for column in _OWN_SERIES]
    series = np.where(data.open[:, None], np.stack([placed[name] for name in names], axis=1), np.nan)
    given = np.isfinite(series)
    gaps = given.any(axis=2, keepdims=True) & data.open[:, None] & ~given
    for period, which, river in np.argwhere(gaps.any(axis=2) & table.complete):
        years = year_ranges(data.years[gaps[period, which, :, river]])
        cause = f"period {PERIODS[period]} was open in {years}, but its {names[which]} is missing."
        findings.problem(f"{table.name}: in river {data.rivers[river]}, {cause}", f"gaps in {table.name}")
    return replace(data, own_series=series if given.any() else None)


def _with_counts(data: RiverData, placed: Placed, caught: Placed, findings: Findings) -> RiverData:
    table, counts = placed.table, placed["count"]
    if (outside := ~np.isin(table["year"], data.years)).any():
        findings.suspect(
            f"{table.place(int(outside.argmax()), 'year')}: counts for "
            f"{year_ranges(table['year'][outside])} are left out, "
            f"since the catches run from {data.years[0]} to {data.years[-1]}."
        )
    kinds = np.where(np.isnan(counts), 0, placed.spread(table.positions("kind", COUNT_KINDS).astype(float)))
    cvs = np.where(np.isnan(counts), np.nan, placed["cv"])
    data = replace(data, count_kinds=kinds.astype(np.int64), counts=counts, count_cvs=cvs)
    where = np.array([*map(caught.table.place, range(len(caught.table))), ""])[caught.rows]
    refuse = partial(placed.refuse, findings=findings, count=counts, catch=data.catches, where=where)

    estimate = data.counted("estimate")
    cause = "{count:g} is not a whole number of fish. Is it an estimate?"
    refuse(~estimate & (counts % 1 > 0), "count", cause)
    cause = "an estimate with a cv must be above 0. A run of no fish is exact."
    refuse(estimate & (counts == 0), "count", cause)
    cause = "an estimate needs a cv of at least 0.001. A count without error is exact."
    refuse(estimate & ~(cvs >= 0.001), "cv", cause)
    refuse(~estimate & (cvs > 0), "cv", "only a count of the kind estimate has a cv.")
    above = "the catch of {catch:g} ({where}) is above this "
    refuse(data.counted("exact") & (data.catches > counts), "count", above + "exact count of {count:g}.")
    far_above = data.catches > counts * np.exp(_UNLIKELY_ERRORS * data.count_log_sds)
    cause = above + "estimate of {count:g} by far more than its cv allows."
    refuse(estimate & (counts > 0) & (cvs > 0) & far_above, "count", cause)
    return replace(data, count_cvs=np.where(estimate, cvs, np.nan))


def _check_information(data: RiverData, findings: Findings) -> None:
    if not (data.catches > 0).any():
        findings.problem("catches.csv: no fish were caught, so the catches can say nothing of the returns.")
    if gaps := int(np.isnan(data.catches).sum()):
        findings.note(f"catches.csv: {gaps:,} catches of open fisheries are not given, and count as unknown.")
    for caveat in data.caveats:
        findings.warn(f"counts.csv: {caveat}")
    for period, term in np.argwhere(data.used_terms[:, :1] & ~data.used_terms[:, 1:]):
        covariate = f"{('flow', 'season length')[term]} of period {PERIODS[period]}"
        findings.note(f"The {covariate} is not given or never varies, so it has no effect.")
