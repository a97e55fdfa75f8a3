"""Reading and checking a folder of tag releases and recaptures, format 1."""

import os
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from salmon_mcmc.engine.points import Floats
from salmon_mcmc.errors import InputError
from salmon_mcmc.tables.findings import Findings, quoted
from salmon_mcmc.tables.folder import FISH, model_sections, open_folder, require_rows
from salmon_mcmc.tables.labels import Labels, fold
from salmon_mcmc.tables.placing import YEAR_COLUMN, Coords, Placed, place
from salmon_mcmc.tables.schema import YEAR, Bounds, Column, Schema
from salmon_mcmc.tables.table import InputTable
from salmon_mcmc.tables.toml_section import TomlTable
from salmon_mcmc.tags.data import FISHING_STRUCTURES, TRANSFER_STRUCTURES, TagData, TagSettings
from salmon_mcmc.words import listed

SETTINGS_FILE = "tags.toml"
ONE_FLEET = ("all",)
_MOST_CELLS = 5_000_000
_MOST_PARAMETERS = 2_000
_BY_FLEET = {"reporting_rate": Bounds(0, 1, open_low=True), "reporting_rate_sd": Bounds(0, 0.5)}
_LEAST_REPORTING_SD = 1e-4
_LEAST_BETA_SHAPE = 0.5
_FLAGS = ("overdispersion", "move_at_release")
_WHOLE_NUMBERS = {"mixing_steps": Bounds(0, 50), "max_years_at_liberty": Bounds(0, 1000)}
_NUMBERS = {
    "natural_mortality": Bounds(0, 10),
    "fishing_prior_mean": Bounds(1e-3, 100),
    "fishing_prior_shape": Bounds(0.2, 1e3),
    "transfer_prior_weight": Bounds(0.2, 1e3),
    "initial_tag_loss": Bounds(0, 1, open_high=True),
    "tag_loss": Bounds(0, 3),
}

_GROUP, _SEASON, _ZONE = (Column(name, "label") for name in ("group", "season", "zone"))
_FLEET = Column("fleet", "label", optional=True)
_WHERE = (_GROUP, YEAR_COLUMN, _SEASON, _ZONE)
_KEYS = ("group", "year", "season", "zone")
_SERIES_VALUE = Column("value", "amount", Bounds(0, 1e15))
_SERIES = (YEAR_COLUMN, replace(_SEASON, optional=True), _ZONE, _FLEET, _SERIES_VALUE)

SCHEMAS = (
    Schema("releases", (*_WHERE, Column("released", "integer", replace(FISH, low=1))), ("group",)),
    Schema("recaptures", (*_WHERE, _FLEET, Column("recaptured", "integer", FISH)), (*_KEYS, "fleet")),
    Schema("tracks", (*_WHERE, Column("present", "integer", FISH)), _KEYS, optional=True),
    Schema("series", _SERIES, ("year", "season", "zone", "fleet"), optional=True),
)


def load_tag_data(path: str | os.PathLike[str], overrides: Mapping[str, Any]) -> TagData:
    source, top = open_folder(path, SETTINGS_FILE, "seasons", "zones", "fleets", "last_year", "last_season")
    findings = source.findings
    title, simulated = top.text("title", "Tag recaptures"), top.flag("simulated")
    seasons, zones = _read_names(top, "seasons"), _read_names(top, "zones")
    fleets = _read_names(top, "fleets", ONE_FLEET) or ONE_FLEET
    settings = TagSettings()
    by_fleet = {"reporting_rate": np.ones(len(fleets)), "reporting_rate_sd": np.zeros(len(fleets))}
    for section in model_sections(top, overrides, [*asdict(settings), *by_fleet]):
        settings = _read_model(section, settings)
        by_fleet = {key: _read_by_fleet(section, key, fleets, values) for key, values in by_fleet.items()}
    reporting_rates, reporting_sds = by_fleet.values()
    _check_reporting(fleets, reporting_rates, reporting_sds, findings)
    last_year = top.integer("last_year", YEAR)
    last_season = top.choice("last_season", Labels(seasons), seasons[-1]) if seasons else ""
    findings.raise_problems()

    labels = {"season": Labels(seasons), "zone": Labels(zones), "fleet": Labels(fleets)}
    releases = source.table(SCHEMAS[0], labels)
    if releases and releases.complete:
        labels["group"] = Labels(releases["group"])
    recaptures, tracks, series = (source.table(schema, labels) for schema in SCHEMAS[1:])
    source.report_unused([schema.name for schema in SCHEMAS])
    require_rows(releases, findings)
    if not releases or not releases.complete or recaptures is None:
        findings.raise_problems()
    assert releases and recaptures is not None

    last = last_year * len(seasons) + seasons.index(last_season)
    _check_times(releases, [recaptures, tracks], seasons, last, findings)
    if len(fleets) > 1:
        for row in np.flatnonzero(recaptures["fleet"] == ""):
            message = f"{recaptures.place(row)}: it needs a fleet, one of {listed(fleets)}."
            findings.problem(message, "recaptures without a fleet")
    elif len(set(recaptures["fleet"])) > 1:
        findings.problem(f"{recaptures.name}: give the fleet in every row, or in none.")
    findings.raise_problems()

    release_times = _times(releases, seasons)
    first = int(release_times.min())
    step_years, step_seasons = np.divmod(np.arange(first, last + 1), len(seasons))
    if len(releases) * len(step_years) * len(zones) * len(fleets) > _MOST_CELLS:
        cause = f"groups, time steps, zones and fleets make over {_MOST_CELLS:,} cells."
        raise InputError(f"{top.place('last_year')}: {cause}")
    when = {"year": list(range(step_years[0], last_year + 1)), "season": seasons}
    where: Coords = {"group": releases["group"].tolist(), **when, "zone": zones}

    def by_step(table: InputTable, axes: Coords) -> Placed:
        rows, axis = place(table, axes).rows, list(axes).index("year")
        merged = rows.reshape(*rows.shape[:axis], -1, *rows.shape[axis + 2 :])
        return Placed(table, merged.take(step_seasons[0] + np.arange(len(step_years)), axis))

    caught = by_step(recaptures, {**where, "fleet": fleets})
    seen = by_step(tracks, where) if tracks is not None else None
    data = TagData(
        title=title,
        simulated=simulated,
        settings=settings,
        seasons=seasons,
        zones=zones,
        fleets=fleets,
        reporting_rates=reporting_rates,
        reporting_sds=reporting_sds,
        step_years=step_years,
        step_seasons=step_seasons,
        groups=tuple(releases["group"]),
        released=releases["released"].astype(float),
        release_steps=release_times - first,
        release_zones=releases.positions("zone", zones).astype(np.int64),
        recaptures=np.nan_to_num(caught["recaptured"]),
        tracks=np.nan_to_num(seen["present"]) if seen else np.zeros(caught.rows.shape[:3]),
        series=None,
    )
    if series is not None:
        data = _with_series(data, by_step(series, {**when, "zone": zones, "fleet": fleets}), findings)
    elif settings.follows_series:
        findings.problem(f"series.csv is missing, but fishing = {quoted(settings.fishing)} needs it.")
    _check_numbers(data, releases, caught, seen, findings)
    _check_left_out(data, releases, findings)
    return data.with_findings(findings)


def _read_names(section: TomlTable, key: str, default: tuple[str, ...] | None = None) -> tuple[str, ...]:
    names = section.names(key, default)
    if len(set(map(fold, names))) < len(names) or not all(name and name.isprintable() for name in names):
        cause = "the names must differ from each other, and none may be empty or hold a line break."
        section.problem(key, cause)
    return names


def _read_model(section: TomlTable, defaults: TagSettings) -> TagSettings:
    values: dict[str, Any] = {
        "fishing": section.choice("fishing", Labels(FISHING_STRUCTURES), defaults.fishing),
        "transfer": section.choice("transfer", Labels(TRANSFER_STRUCTURES), defaults.transfer),
        **{key: section.number(key, bounds, getattr(defaults, key)) for key, bounds in _NUMBERS.items()},
        **{key: section.flag(key, getattr(defaults, key)) for key in _FLAGS},
        **{
            key: section.integer(key, bounds, getattr(defaults, key))
            for key, bounds in _WHOLE_NUMBERS.items()
        },
    }
    return TagSettings(**values)


def _read_by_fleet(section: TomlTable, key: str, fleets: tuple[str, ...], defaults: Floats) -> Floats:
    """One number for all fleets, or a table by fleet."""
    if key not in section.values:
        return defaults
    if not isinstance(section.values[key], dict):
        return np.full(len(fleets), section.number(key, _BY_FLEET[key]))
    by_fleet = section.section(key)
    by_fleet.allow(fleets)
    values = zip(fleets, defaults, strict=True)
    return np.array([by_fleet.number(fleet, _BY_FLEET[key], value) for fleet, value in values])


def _check_reporting(fleets: tuple[str, ...], rates: Floats, sds: Floats, findings: Findings) -> None:
    """A beta prior that is too wide piles up on 0 or 1."""
    for fleet, rate, sd in zip(fleets, rates, sds, strict=True):
        place, margin = f"{SETTINGS_FILE}, model.reporting_rate_sd", min(rate, 1 - rate)
        most = np.floor(1e4 * np.sqrt(rate * (1 - rate) * margin / (margin + _LEAST_BETA_SHAPE))) / 1e4
        if sd > most:
            cause = f"fleet {fleet} has a reporting rate of {rate:g}, whose sd can be at most {most:g}"
            findings.problem(f"{place}: {cause}, not {sd:g}.")
        elif 0 < sd < _LEAST_REPORTING_SD:
            findings.problem(f"{place}: {sd:g} is too small for fleet {fleet}. Give 0 for a known rate.")


def _times(table: InputTable, seasons: tuple[str, ...]) -> NDArray[np.int64]:
    """Each row's time step, counted from the year 0."""
    return table["year"] * len(seasons) + table.positions("season", seasons)


def _check_times(
    releases: InputTable,
    others: list[InputTable | None],
    seasons: tuple[str, ...],
    last: int,
    findings: Findings,
) -> None:
    release_times = _times(releases, seasons)
    end = f"{last // len(seasons)} {seasons[last % len(seasons)]}"
    for table in filter(None, (releases, *others)):
        times, kind = _times(table, seasons), f"rows of {table.name} at impossible times"
        groups, holds_fish = table.positions("group", releases["group"]), table[table.schema.values[-1]] > 0
        for row in np.flatnonzero(holds_fish & (times > last)):
            cause = f"this is after the study's end, {end} in {SETTINGS_FILE}."
            findings.problem(f"{table.place(row)} ({table.key(row)}): {cause}", kind)
        for row in np.flatnonzero(holds_fish & (times < release_times[groups])):
            cause = f"this is before the group's release ({releases.place(groups[row])})."
            findings.problem(f"{table.place(row)} ({table.key(row)}): {cause}", kind)


def _with_series(data: TagData, placed: Placed, findings: Findings) -> TagData:
    for zone, fleet in np.argwhere((placed.rows < 0).any(axis=0)):
        steps = listed(np.array(data.step_names)[placed.rows[:, zone, fleet] < 0], 4)
        which = f"zone {data.zones[zone]}, fleet {data.fleets[fleet]}"
        message = f"{placed.table.name}: {which} has no value for {steps}."
        findings.problem(message, f"gaps in {placed.table.name}")
    return replace(data, series=placed["value"])


def _check_numbers(
    data: TagData, releases: InputTable, caught: Placed, seen: Placed | None, findings: Findings
) -> None:
    totals = data.recaptures.sum(axis=(1, 2, 3))
    for group in np.flatnonzero(totals > data.released):
        over = data.recaptures[group].ravel().cumsum() > data.released[group]
        findings.problem(
            f"{caught.table.place(caught.rows[group].ravel()[over.argmax()], 'recaptured')}: with this row, "
            f"group {data.groups[group]} has more recaptures ({totals[group]:.0f} in all) than the "
            f"{data.released[group]:.0f} fish released ({releases.place(group)}).",
            "groups with more recaptures than releases",
        )
    cause = "the series is 0 here, so this fleet can have caught no fish."
    caught.refuse((data.fitted_recaptures > 0) & (data.scales == 0), "recaptured", cause, findings)
    if seen is not None:
        tracked = np.broadcast_to(data.tracks.sum(axis=2, keepdims=True), data.tracks.shape)
        left = np.broadcast_to(data.at_large[..., None], data.tracks.shape)
        cause = (
            "{tracked:.0f} fish are tracked over all zones, "
            "but only {left:.0f} were released and not yet recaptured."
        )
        too_many = (tracked > left) & (left >= 0) & (data.tracks > 0)
        seen.refuse(too_many, "present", cause, findings, tracked=tracked, left=left)
    if np.prod(data.fishing_shape) + np.prod(data.transfer_shape) > _MOST_PARAMETERS:
        cause = f"these structures have over {_MOST_PARAMETERS:,} rates. Choose simpler ones."
        findings.problem(f"{SETTINGS_FILE}: {cause}")
    if not totals.any():
        findings.warn(f"{caught.table.name}: no fish was recaptured.")


def _check_left_out(data: TagData, releases: InputTable, findings: Findings) -> None:
    """What the mixing period and the limit on the years at liberty leave of the recaptures."""
    fitted = data.fitted_recaptures.sum(axis=(1, 2, 3))
    if not (data.watched & ~data.mixing).any():
        cause = "the mixing period lasts as long as any group is followed, so no recapture would count."
        findings.problem(f"{SETTINGS_FILE}, model.mixing_steps: {cause}")
    elif data.recaptures.any() and not fitted.any():
        findings.warn("every recapture lies in the mixing period or beyond the years at liberty.")
    for group in np.flatnonzero((data.left_after_mixing(data.reporting_rates) <= 0) & (fitted > 0)):
        findings.problem(
            f"{releases.place(group)}: at these reporting rates and losses, the mixing period leaves "
            f"no tags of group {data.groups[group]}, yet {fitted[group]:.0f} were recaptured later.",
            "groups that the mixing period empties",
        )
    if early := data.early_recaptures.sum():
        findings.note(
            f"Recaptures in the mixing period are taken off their groups, not fitted: {early:,.0f}."
        )
    if late := data.recaptures[~data.watched].sum():
        findings.note(f"Recaptures beyond the years at liberty count as never recaptured: {late:,.0f}.")
