"""Returns, home catches, biology, smolt ages and limits, as our tables."""

import numpy as np
import pandas as pd

from salmon_mcmc.life_cycle.data.dataset import EARLY_YEARS, SEA_AGES, Floats
from salmon_mcmc.life_cycle.data.schemas import SMOLT_AGE_COLUMNS
from salmon_mcmc.life_cycle.exchange.salmoglob.closures import HOME, Closures
from salmon_mcmc.life_cycle.exchange.salmoglob.database import LACKS, Database, Mask
from salmon_mcmc.life_cycle.exchange.salmoglob.preset import north_atlantic
from salmon_mcmc.life_cycle.exchange.salmoglob.variables import HOME_CATCHES, RETURN_MEANS, RETURNS, SPAWNING
from salmon_mcmc.tables.precision import rounded
from salmon_mcmc.tables.writing import long_table
from salmon_mcmc.words import listed, year_ranges

_CATCH_DIGITS = 8  # which undoes the rounding of a logarithm with nine decimals
_UNKNOWN_LOG_SD = 0.2
_CARRIED = "the last value before is taken, or else the first after"
_FORECAST_YEARS = 10  # the most later years of biology that are read
_BIOLOGY = ("eggs", "prop_female", "Stocking_2SW", *SPAWNING["prop_delayed"], *SPAWNING["prespawn_survival"])


def home_tables(db: Database, closures: Closures) -> dict[str, pd.DataFrame]:
    makers = {
        "returns": (_returns, RETURN_MEANS),
        "homewater_catches": (lambda db: _catches(db, closures), HOME.variables),
        "biology": (_biology, _BIOLOGY),
        "smolt_ages": (_smolt_ages, ["p_smolt"]),
        "objectives": (_objectives, ["cons_lim"]),
    }
    return {name: make(db) for name, (make, variables) in makers.items() if db.gives(*variables)}


def log_sd(db: Database, stem: str, use: str, observed: Mask, later: int = 0) -> Floats:
    """The errors of the observed values, which have the years first. A gap gets its series' median."""
    sd = np.where(observed, db.take(f"{stem}_sd", f"{use}: log_sd", later), np.nan)
    usual = pd.DataFrame(sd).median().to_numpy().reshape(sd.shape[1:])
    gaps = observed & np.isnan(sd)
    db.lacks(f"{stem}_sd", gaps & ~np.isnan(usual), "the median of the other years is taken")
    db.lacks(f"{stem}_sd", gaps & np.isnan(usual), f"a log sd of {_UNKNOWN_LOG_SD} is taken", assumed=True)
    return np.where(gaps, np.nan_to_num(usual, nan=_UNKNOWN_LOG_SD), sd)


def _by_sea_age(db: Database, columns: dict[str, Floats]) -> pd.DataFrame:
    years = db.years[0] + np.arange(next(iter(columns.values())).shape[1])
    frame = long_table({"sea_age": SEA_AGES, "year": years, "unit": db.units}, columns)
    return frame[["year", "unit", "sea_age", *columns]]


def _require(db: Database, name: str, absent: Mask, what: str) -> None:
    if absent.any():
        where = db.where(name, absent) if name in db.rows else ""
        db.account.findings.problem(f"{name} is missing{where}. The model cannot do without {what}.")


def _returns(db: Database) -> pd.DataFrame:
    means, sds = [], []
    for stem, age in zip(RETURNS, SEA_AGES, strict=True):
        means.append(mean := db.take(f"{stem}_mu", f"{age} returns: log_mean"))
        gaps = np.isnan(mean)
        _require(db, f"{stem}_mu", gaps & gaps.all(), f"the {age} returns")
        db.lacks(f"{stem}_mu", gaps & ~gaps.all(), f"those {age} returns count as not observed")
        sds.append(log_sd(db, stem, f"{age} returns", ~gaps))
    if absent := np.array(db.units)[np.isnan(means).all(axis=(0, 1))].tolist():
        db.account.findings.problem(
            f"log_N6_mu and log_N9_mu have no returns for {listed(absent, 25)}. The catches at sea are "
            "shared among all the units, so none can be left out. For other units, give a --base."
        )
    return _by_sea_age(db, {"log_mean": np.array(means), "log_sd": np.array(sds)})


def _catches(db: Database, closures: Closures) -> pd.DataFrame:
    columns, cv = {}, db.array("CV_hw")
    for kind, stems in HOME_CATCHES.items():
        catches = []
        for stem, age in zip(stems, SEA_AGES, strict=True):
            name, what = f"{stem}_mu", f"{age} {'home catch' if kind == 'catch' else kind.replace('_', ' ')}"
            logs = db.take(name, what)
            gaps, closed = np.isnan(logs), closures.closed(name, logs)
            whole = name not in db.rows
            if kind != "catch":  # Most units have no such fishery, and few had one from the start.
                closed |= np.logical_and.accumulate(gaps)
            elif whole:
                closed[:] = False
            db.lacks(name, gaps & closed & whole, f"there is taken to be no {what}", assumed=True)
            db.lacks(name, gaps & ~closed, f"the {what} there counts as not observed", assumed=whole)
            if kind == "delayed_catch" and db.gives(*_BIOLOGY):
                share = SPAWNING["prop_delayed"][SEA_AGES.index(age)]
                unknown = np.isnan(np.roll(_carried(db.array(share), back=False), 1, axis=0)) & ~closed
                db.lacks(share, np.roll(unknown, -1, axis=0), f"the next year's {what} is left out")
                closed |= unknown
            catches.append(np.where(closed, 0, rounded(np.exp(np.minimum(logs, 100)), _CATCH_DIGITS)))
            db.account.closed.append(_closed_years(db, what, closed))
            db.leave_out(f"{stem}_sd", "the model takes one error for all home catches, from CV_hw")
            if (abs(db.array(f"{stem}_sd") - np.nan_to_num(cv, nan=0.05))[~closed] > 0.01).any():
                db.account.findings.warn(f"{stem}_sd differs from CV_hw, which the model takes in its place.")
        columns[kind] = np.array(catches)
    return _by_sea_age(db, columns)


def _closed_years(db: Database, what: str, closed: Mask) -> str:
    some = [
        f"{unit} in {year_ranges(db.years[years])}"
        for unit, years in zip(db.units, closed.T, strict=True)
        if years.any() and not years.all()
    ]
    if (always := closed.all(axis=0)).any():
        rest = "all other units" if some else "all units"
        units = rest if closed.any(axis=0).all() else listed(np.array(db.units)[always], 25)
        some.append(f"{units} in every year")
    return f"{what}: {'; '.join(some) or 'never'}."


def _carried(values: Floats, *, back: bool = True) -> Floats:
    """Each gap takes the last value before it, or with `back` the first of all. The years come first."""
    frame = pd.DataFrame(values.reshape(len(values), -1)).ffill()
    return (frame.bfill() if back else frame).to_numpy().reshape(values.shape)


def _biology(db: Database) -> pd.DataFrame:
    last = max((db.rows[name]["year"].fillna(0).max() for name in _BIOLOGY if name in db.rows), default=0)
    later = int(np.clip(last - db.years[-1], 0, _FORECAST_YEARS))

    def read(name: str, column: str, default: float | None = None) -> Floats:
        given = db.take(name, f"biology: {column}", later)
        values = np.moveaxis(_carried(np.moveaxis(given, -2, 0), back=default is None), 0, -2)
        db.lacks(name, np.isnan(given) & ~np.isnan(values), _CARRIED)
        if default is None:
            _require(db, name, np.isnan(values), f"the {column} of every unit")
            return values
        db.lacks(name, np.isnan(values), f"{column} is taken as {default:g}", assumed=True)
        return np.nan_to_num(values, nan=default)

    columns = {
        "prop_female": read("prop_female", "prop_female"),
        "eggs_per_female": read("eggs", "eggs_per_female"),
    }
    for (column, names), default in zip(SPAWNING.items(), (0, 1), strict=True):
        columns[column] = np.array([read(name, column, default) for name in names])
    stocked = read("Stocking_2SW", "stocked", 0)
    return _by_sea_age(db, columns | {"stocked": np.array([0 * stocked, stocked])})


def _smolt_ages(db: Database) -> pd.DataFrame:
    def whole(shares: Floats) -> Floats:
        """An age without a row has no smolts, if the other ages have one."""
        return np.where(np.isnan(shares).all(axis=-1, keepdims=True), np.nan, np.nan_to_num(shares))

    given = whole(db.take("p_smolt", "smolt ages"))
    shares = _carried(given)
    _require(db, "p_smolt", np.isnan(shares[..., 0]), "the smolt ages of every unit")
    db.lacks("p_smolt", (np.isnan(given) & ~np.isnan(shares))[..., 0], _CARRIED)
    early = whole(db.take("p_smolt_pr", f"smolt ages of the {EARLY_YEARS} years before the data"))
    early[:-EARLY_YEARS] = shares[0]  # No smolts of these cohorts leave within the data.
    db.lacks("p_smolt_pr", np.isnan(early[..., 0]), "the smolt ages of the first year are taken")
    early = np.where(np.isnan(early), shares[0], early)[-EARLY_YEARS:]
    if (early != shares[0]).any():
        shares = np.concatenate([early, shares])
    axes = {"year": range(db.years[-1] + 1 - len(shares), db.years[-1] + 1), "unit": db.units}
    if (shares == shares[0]).all():
        shares, axes = shares[0], {"unit": db.units}
    return long_table(axes, dict(zip(SMOLT_AGE_COLUMNS, np.moveaxis(shares, -1, 0), strict=True)))


def _objectives(db: Database) -> pd.DataFrame:
    preset, rows, outsized = north_atlantic(), [], []
    limits = db.take("cons_lim", "objectives, in eggs")
    db.lacks("cons_lim", np.all(np.isnan(limits), axis=1), "ICES' limits of 2021 are taken", assumed=True)
    for (group, published), (*given, total) in zip(preset.limits.items(), limits.tolist(), strict=True):
        if not preset.members(group) <= set(db.units):
            continue
        by_age = {age: published[age] for age in SEA_AGES if age in published}
        theirs = {a: v for a, v in zip((*SEA_AGES, "total"), (*given, total), strict=True) if not np.isnan(v)}
        if "total" in theirs and len(by_age) == len(SEA_AGES):
            by_age = {age: round(eggs * total / sum(by_age.values())) for age, eggs in by_age.items()}
        elif "2SW" not in theirs and abs(total / published["2SW"] - 1) > 0.1:
            outsized.append(f"{group} ({total:,.0f} against {published['2SW']:,.0f})")
        by_age |= {age: eggs for age, eggs in theirs.items() if age != "total"}
        for age, eggs in (by_age | {"total": theirs.get("total", sum(by_age.values()))}).items():
            rows.append((group, age, float(eggs), "database" if age in theirs else "assumed"))
    if "cons_lim" in db.rows and any(row[-1] == "assumed" and row[1] != "total" for row in rows):
        db.account.assumed.append(
            f"{LACKS} limits by sea age, so Europe's are split as ICES' were in 2021, and North "
            "America's 2SW objectives are ICES' of 2021."
        )
    if outsized:
        db.account.findings.warn(
            "cons_lim was taken for the eggs of both sea ages. It is far from the 2SW objective of "
            f"{listed(outsized)}. West Greenland's rule uses the latter: check it in objectives.csv."
        )
    return pd.DataFrame(rows, columns=["group", "sea_age", "eggs", "source"])
