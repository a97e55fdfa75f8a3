"""The catches at sea, their origins and the months of each stage."""

import math
from typing import Any

import numpy as np
import pandas as pd

from salmon_mcmc.life_cycle.data.dataset import SEA_AGES, Floats
from salmon_mcmc.life_cycle.exchange.salmoglob.closures import Closures
from salmon_mcmc.life_cycle.exchange.salmoglob.database import Database, Mask
from salmon_mcmc.life_cycle.exchange.salmoglob.home import log_sd
from salmon_mcmc.life_cycle.exchange.salmoglob.preset import north_atlantic
from salmon_mcmc.life_cycle.exchange.salmoglob.variables import CONTINENTS, ORIGINS, SEA_CATCHES, STAGES
from salmon_mcmc.tables.labels import Labels, fold
from salmon_mcmc.tables.precision import rounded
from salmon_mcmc.tables.writing import long_table
from salmon_mcmc.words import year_ranges


def sea_tables(db: Database, closures: Closures, kept: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """The rows that the table decides, after the others of the base's tables, which are `kept`."""
    catches, origins = [], []
    for fishery, catch in SEA_CATCHES.items():
        if db.gives(f"{catch.stem}_mu"):
            catches.append(rows := _catches(db, fishery, closures))
            is_open = np.isin(db.years, rows["year"][rows["status"] == "open"])
            for name in (name for name in ORIGINS if ORIGINS[name].fishery == fishery and db.gives(name)):
                origins += _origins(db, name, is_open)
    lent = [(of.fishery, of.split) for name, of in ORIGINS.items() if not db.gives(name)]
    tables = {"sea_catches": catches, "catch_origins": [rows for rows in origins if len(rows)]}
    return {name: _put_in(pd.concat(new), kept.get(name), lent) for name, new in tables.items() if new}


def _put_in(new: pd.DataFrame, old: pd.DataFrame | None, lent: list[tuple[str, str]]) -> pd.DataFrame:
    """A fishery's new rows replace its old ones, but for the splits of its origins that the base lends."""
    if old is None:
        return new
    fisheries = old["fishery"].map(fold)  # The base may spell them otherwise.
    stays = ~fisheries.isin(new["fishery"].map(fold))
    if "split" in old:
        splits = pd.MultiIndex.from_arrays([fisheries, old["split"].map(fold)])
        stays |= splits.isin([(fold(fishery), fold(split)) for fishery, split in lent])
    return pd.concat([old[stays], new])


def _catches(db: Database, fishery: str, closures: Closures) -> pd.DataFrame:
    """A catch in the year after the data is kept, since the forecast's fish have met it already."""
    stem, lag = SEA_CATCHES[fishery].stem, SEA_CATCHES[fishery].lag
    name, years = f"{stem}_mu", np.append(db.years, db.years[-1] + 1)
    logs = db.take(name, f"{fishery}: log_mean", later=1)
    if name in db.rows and db.rows[name]["year"].max() != years[-1]:
        logs[-1] = np.nan  # A series that runs on through the forecast holds a scenario, not a catch.
    within = (years >= years[0] + lag) & (years < years[-1])
    closed = np.append(closures.closed(name, logs[:-1]), not logs[-1] > closures.largest[name])
    if name not in db.rows and db.account.choices.gaps != "unobserved":
        closed[:] = True  # A harvest rate left to its prior would take a third of the fish.
    gaps = np.isnan(logs) & within
    db.lacks(name, gaps & closed, f"{fishery} counts as closed", assumed=name not in db.rows)
    db.lacks(name, gaps & ~closed, f"{fishery} counts as open, with a catch that was not observed")
    if lag and logs[0] > closures.largest[name]:
        db.account.uses[name] += f", without {years[0]}, whose fish were at sea before the data begin"
    shut = years[closed & within]
    db.account.closed.append(f"{fishery}: {year_ranges(shut) if len(shut) else 'never'}.")
    kept = within | ((years == years[-1]) & ~closed)
    observed = kept & ~closed & ~np.isnan(logs)
    columns = {
        "log_mean": np.where(observed, logs, np.nan),
        "log_sd": log_sd(db, stem, fishery, observed, later=1),
        "status": np.where(closed, "closed", "open"),
    }
    return long_table({"year": years, "fishery": [fishery]}, columns)[kept]


def _origins(db: Database, name: str, is_open: Mask) -> list[pd.DataFrame]:
    origins, preset = ORIGINS[name], north_atlantic()
    groups, parts = list(origins.groups), list(np.eye(len(CONTINENTS), dtype=bool))
    if origins.groups != CONTINENTS:
        if db.account.choices.model == "2020":
            groups = np.array(db.units)[preset.within(groups, db.units)].tolist()
        parts = [preset.within([group], db.units) for group in groups]
    if len(groups) < 2:
        db.leave_out(name, "the 2023 model has one harvest rate for these units; --model 2020 has one each")
        return []
    given = db.take(name, f"{origins.fishery}: origins among {len(groups)} groups")
    shares = np.array([[_total(year[part]) for part in parts] for year in given])
    whole = ~np.isnan(shares).any(axis=1)
    gaps = np.isnan(given) & np.any(parts, axis=0) & is_open[:, None]
    db.lacks(name, gaps, f"those origins of {origins.fishery} count as not observed")
    # The forecast uses origins from after a fishery's last open year, unless they only fill the table.
    after = whole & ~np.logical_or.accumulate(is_open[::-1])[::-1]
    kept = whole & is_open | after & (len(np.unique(shares[after], axis=0)) > 1 or not is_open.any())
    if (whole & ~kept).any():
        db.account.uses[name] += f", without the closed years {year_ranges(db.years[whole & ~kept])}"
    axes = {"year": db.years[kept], "fishery": [origins.fishery], "split": [origins.split], "group": groups}
    return [long_table(axes, {"proportion": shares[kept]})]


def _total(shares: Floats) -> float:
    """Shares with nine decimals sum to 0.862499999 or so. That is rounding, and is taken off."""
    total = math.fsum(shares)
    return round(total, 7) if len(shares) > 1 and (np.round(shares, 9) == shares).all() else total


def set_months(db: Database, settings: dict[str, Any]) -> None:
    preset = north_atlantic()
    if not db.gives(*preset.durations):
        return
    durations = {
        name: db.filled(name, "months at sea", preset.duration(name, db.units), "the usual months are taken")
        for name in preset.durations
    }
    months = {stage: rounded(sum(durations[name] for name in names), 12) for stage, names in STAGES.items()}
    complexes = list(dict.fromkeys(unit["complex"] for unit in preset.units))
    settings["return_month"] = {age: _by_group(db, months[age], complexes) for age in SEA_AGES}
    for fishery in settings.get("fishery", []):
        if name := Labels(SEA_CATCHES).find(fishery["name"]):
            fishery["month"] = _by_group(db, months[SEA_CATCHES[name].stage], preset.fishery(name)["groups"])


def _by_group(db: Database, months: Floats, groups: list[str]) -> float | dict[str, float]:
    """The shortest way to give every unit of these groups its month."""
    table: dict[str, float] = {}
    for group in groups:
        within = north_atlantic().within([group], db.units)
        own = dict(zip(np.array(db.units)[within].tolist(), months[within].tolist(), strict=True))
        table |= {group: min(own.values())} if len(set(own.values())) == 1 else own
    return min(table.values()) if len(set(table.values())) == 1 else table
