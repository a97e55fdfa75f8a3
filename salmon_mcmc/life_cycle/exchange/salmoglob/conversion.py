"""The working group's database as a data set, on one day or on each day that it changed."""

import os
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.data.draft import ImportedData
from salmon_mcmc.life_cycle.data.loading import load_files
from salmon_mcmc.life_cycle.data.schemas import SETTINGS_FILE
from salmon_mcmc.life_cycle.exchange import versions
from salmon_mcmc.life_cycle.exchange.long_mapping import SETTINGS_LINE, read_mapping
from salmon_mcmc.life_cycle.exchange.long_reading import LongTable, read_long_table
from salmon_mcmc.life_cycle.exchange.salmoglob.account import Account
from salmon_mcmc.life_cycle.exchange.salmoglob.archive import Archive, read_archive
from salmon_mcmc.life_cycle.exchange.salmoglob.choices import Choices
from salmon_mcmc.life_cycle.exchange.salmoglob.closures import HOME, SEA, infer_closures
from salmon_mcmc.life_cycle.exchange.salmoglob.database import Database
from salmon_mcmc.life_cycle.exchange.salmoglob.home import home_tables
from salmon_mcmc.life_cycle.exchange.salmoglob.preset import north_atlantic
from salmon_mcmc.life_cycle.exchange.salmoglob.priors import check_sizes, read_priors
from salmon_mcmc.life_cycle.exchange.salmoglob.sea import sea_tables, set_months
from salmon_mcmc.life_cycle.exchange.salmoglob.variables import ORIGINS, RETURN_MEANS, SEA_CATCHES, VARIABLES
from salmon_mcmc.life_cycle.exchange.salmoglob.years import in_calendar_years
from salmon_mcmc.tables.findings import Findings, quoted
from salmon_mcmc.tables.labels import fold
from salmon_mcmc.tables.toml_section import parse_toml
from salmon_mcmc.tables.writing import table_files, toml_text
from salmon_mcmc.words import listed

# The settings of a base under which the model does not treat a variable as the account says.
_OVERRULED_BY = {"E_M": "mortality", "CV_M": "natural_mortality_cv", "N_Sample_sm": "smolt_age_sample_size"}
_KEY_ORDER = ("title", "format", "simulated", "assumed", "model", "groups", "names", "return_month")


def is_official(table: LongTable, base: ImportedData | None = None) -> bool:
    """Whether the table has their names and none of ours, and it and any base are of the North Atlantic."""
    names, preset = set(table.texts("var_mod")), north_atlantic()
    ours = {SETTINGS_LINE, *read_mapping(None).variables} - set(VARIABLES)
    if names & ours or not names & set(VARIABLES):
        return False
    if base and not set(base.tables["units"]["unit"]) <= set(preset.codes):
        return False
    rows = zip(table.texts("var_mod"), table.texts("area"), strict=True)
    areas = {area for name, area in rows if name in RETURN_MEANS}
    at_sea = any(f"{catch.stem}_mu" in names for catch in SEA_CATCHES.values())
    known = preset.labels(preset.codes)
    return at_sea or not areas or sum(bool(known.find(area)) for area in areas) > len(preset.codes) / 2


def lends_nothing(base: ImportedData, table: LongTable) -> bool:
    """Real returns must not be mixed with simulated values."""
    has_returns = any(name in RETURN_MEANS for name in table.texts("var_mod"))
    return has_returns and parse_toml(base.settings, SETTINGS_FILE, Findings()).flag("simulated")


def convert(archive: Archive, day: date | None, findings: Findings) -> tuple[ImportedData, str]:
    """The data as they stood at the end of `day`, and the account of their import in Markdown."""
    account, rows, base = Account(archive.choices, findings), archive.current(day, findings), archive.base
    if not base and not rows["var_mod"].isin(RETURN_MEANS).any():
        raise InputError(
            f"{archive.name}: log_N6_mu and log_N9_mu are missing{f' as of {day}' if day else ''}. "
            "There is no data set without returns. To put the other values into one, give it as --base."
        )
    at_sea, at_home = (infer_closures(rows, waters, account) for waters in (SEA, HOME))
    kept = base.tables if base else {}
    base_years = np.unique(kept["returns"]["year"]) if "returns" in kept else None
    rows, years = in_calendar_years(rows, base_years, at_sea, account)
    by_name = dict(iter(rows.dropna(subset="value").groupby("var_mod")))
    db = Database(by_name, years, archive.units["unit"].tolist(), account, has_base=bool(base))

    tables = home_tables(db, at_home) | sea_tables(db, at_sea, kept)
    priors = read_priors(db)
    taken_away = [column for column, values in priors.units.items() if values is None]
    tables |= priors.tables | {"units": archive.units.assign(**priors.units).drop(columns=taken_away)}
    settings = _settings(db, base, priors.model)
    check_sizes(db)
    for name in [name for name in by_name if name not in account.uses and name not in account.left_out]:
        db.leave_out(name, "the table lacks the values that go with it")
        findings.warn(f"{name} is left out, since the table lacks the values that go with it.")
    account.left_out |= {quoted(name): "not a variable that we know" for name in archive.unknown}
    if base:
        borrowed = listed((name for name in kept if name not in tables), 20)
        findings.suspect(
            f"The base gives the groups, fisheries and quotas, and these tables: {borrowed or 'none'}."
        )
    findings.raise_problems()
    for name in (name for name in VARIABLES if not (base or name in by_name or name in account.missed)):
        findings.warn(f"{name} is missing, which changes nothing: this data set has no use for it.")
    source = (
        f"{archive.name}, in the highest version of each variable and area{f' up to {day}' if day else ''}"
    )
    tables = {name: table for name, table in (kept | tables).items() if table is not None}
    return ImportedData(toml_text(settings), tables), account.text(source, rows, settings["assumed"])


def _settings(db: Database, base: ImportedData | None, model: dict[str, Any]) -> dict[str, Any]:
    preset, findings = north_atlantic().assessment, db.account.findings
    start = parse_toml(base.settings if base else toml_text(preset), SETTINGS_FILE, findings)
    settings = dict(start.values)
    if db.gives(*RETURN_MEANS) and start.text("title", "").startswith(preset["title"]):
        settings["title"] = f"{preset['title']}, {db.years[0]}-{db.years[-1]}"
    assumed = filter(db.still_holds, start.names("assumed", ()))
    settings["assumed"] = list(dict.fromkeys([*assumed, *db.account.assumed]))
    settings["model"] = {**start.section("model").values, **model}
    for name, key in _OVERRULED_BY.items():
        own = settings["model"].get(key)
        if name in db.rows and key not in model and own not in (None, 0, "constant", "walk"):
            findings.warn(f"The base's model.{key}, {quoted(own)}, is kept. It holds in place of {name}.")
    set_months(db, settings)
    for fishery in settings.get("fishery", []) if db.account.choices.model == "2020" else ():
        if any(fold(origins.fishery) == fold(fishery["name"]) for origins in ORIGINS.values()):
            fishery["by_unit"] = True
    return {key: settings[key] for key in (*_KEY_ORDER, *settings) if key in settings}


def dataset_on(day: date | None, archive: Archive) -> Dataset:
    """Without writing any file. Raises `InputError` if the data of that day are not sound."""
    draft, _ = convert(archive, day, findings := Findings())
    data = load_files({SETTINGS_FILE: draft.settings.encode(), **table_files(draft.tables)})
    return replace(data, warnings=(*findings.warnings, *data.warnings))


def history(
    path: str | os.PathLike[str], choices: Choices, findings: Findings
) -> Iterator[tuple[date, Dataset]]:
    """The data set of each day on which the archive changed, oldest first.

    A day on which it was not yet a sound data set is passed over with a warning, unless it is the last.
    """
    table = read_long_table(Path(path), findings)
    if not is_official(table):
        raise InputError(
            f"{table.name} is not the working group's own table, so it has no history that can be read. "
            "Save it with `versions import`."
        )
    archive = read_archive(table, choices, findings)
    if not (days := versions.days_of(archive.rows, table.name)):
        findings.problem(f"{table.name}: none of its rows can be read.")
    findings.raise_problems()
    for day in days:
        try:
            yield day, dataset_on(day, archive)
        except InputError as error:
            if day == days[-1]:
                raise InputError(f"The data as of {day} are not sound:", *error.problems) from None
            findings.warn(f"The data as of {day} are passed over: {error.problems[0]}")
