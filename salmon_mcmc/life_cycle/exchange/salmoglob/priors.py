"""The model's constants and priors. A table is written only for those that vary or depart from ours."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from salmon_mcmc.life_cycle.data.dataset import (
    EARLY_YEARS,
    INITIAL_2SW_LOG_SD,
    INITIAL_EGGS_CV,
    SEA_AGES,
    Floats,
    ModelSettings,
)
from salmon_mcmc.life_cycle.exchange.salmoglob.database import Database
from salmon_mcmc.life_cycle.exchange.salmoglob.preset import north_atlantic
from salmon_mcmc.life_cycle.exchange.salmoglob.variables import SMOLT_AGES
from salmon_mcmc.tables.precision import rounded
from salmon_mcmc.tables.writing import long_table
from salmon_mcmc.words import listed

UNIFORM_WIDTH = 12**0.5  # in standard deviations
# The settings of the 2020 model that the 2023 model dropped, with their published values.
OF_2020 = {"CV_M": ("natural_mortality_cv", 0.03), "N_Sample_sm": ("smolt_age_sample_size", 100.0)}
_INDEPENDENT_YEARS_OF_2020 = 5
_LARGEST_LOG_EGGS = 30  # No unit lays so few eggs, or the exponential of more.


@dataclass
class Priors:
    """None takes away what a base has."""

    model: dict[str, Any] = field(default_factory=dict)
    units: dict[str, Floats | None] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame | None] = field(default_factory=dict)


def read_priors(db: Database) -> Priors:
    priors = Priors()

    def setting(name: str, key: str, default: float | None = None) -> Floats | None:
        """Put the variable's median in `[model]`. Returns all its values, if they vary."""
        default = getattr(ModelSettings, key) if default is None else default
        values = db.take(name, key)
        given = values[~np.isnan(values)]
        priors.model[key] = usual = float(np.median(given)) if len(given) else default
        db.lacks(name, np.isnan(values), f"{key} is taken as {usual:g}")
        return np.nan_to_num(values, nan=usual) if (given != usual).any() else None

    def table(name: str, axes: dict[str, Any], column: str, values: Floats | None) -> None:
        priors.tables[name] = None if values is None else long_table(axes, {column: values})

    if db.gives("E_M") and (mortality := setting("E_M", "natural_mortality")) is not None:
        priors.model["mortality"] = "table"
        table("natural_mortality", {"year": db.years, "sea_age": SEA_AGES}, "mortality", mortality.repeat(2))
    if db.gives("E_theta1"):
        survival, usual = setting("E_theta1", "egg_to_smolt_survival"), priors.model["egg_to_smolt_survival"]
        survival = np.full((len(db.years), len(db.units)), usual) if survival is None else survival
        early = db.filled(
            "E_theta1_pr", "egg_to_smolt_survival before the data", survival[0], "the first year's is taken"
        )
        survival = np.concatenate([early[-EARLY_YEARS:], survival])
        axes = {"year": range(db.years[0] - EARLY_YEARS, db.years[-1] + 1), "unit": db.units}
        table("egg_to_smolt", axes, "survival", survival if (survival != usual).any() else None)
    if db.gives("CV_theta1"):
        priors.units["egg_to_smolt_cv"] = setting("CV_theta1", "egg_to_smolt_cv")
    if db.gives("CV_hw"):
        setting("CV_hw", "homewater_catch_cv")
    if db.gives("N_Sample"):
        table("origin_samples", {"year": db.years}, "sample_size", setting("N_Sample", "origin_sample_size"))
    if db.gives("omega"):
        identity = np.eye(len(db.units))
        scale = db.filled("omega", "the Wishart scale", identity, "the identity matrix stands in")
        axes = {"unit": db.units, "unit2": db.units}
        table("wishart_scale", axes, "value", scale if (scale != identity).any() else None)
    if db.gives("mu_N1_pr"):
        priors.units["initial_eggs"] = _initial_eggs(db)
    if db.gives("CV_N1_pr"):
        cv = db.filled("CV_N1_pr", "initial_eggs_cv", INITIAL_EGGS_CV, f"{INITIAL_EGGS_CV} is taken")
        priors.units["initial_eggs_cv"] = cv if (cv != INITIAL_EGGS_CV).any() else None
    if db.gives("min_log_N9", "max_log_N9"):
        priors.units |= _first_2sw_returns(db)

    db.leave_out("CV_dummy", "it is noise that helped the sampler of 2020, and its authors have dropped it")
    for name, (key, published) in OF_2020.items():
        if db.account.choices.model == "2020":
            setting(name, key, published)
            priors.model["independent_years"] = _INDEPENDENT_YEARS_OF_2020
        else:
            db.leave_out(
                name, "the 2023 model takes mortality and smolt ages as known; --model 2020 does not"
            )
    return priors


def _initial_eggs(db: Database) -> Floats:
    eggs = db.filled(
        "mu_N1_pr", "initial_eggs", np.nan, "the initial eggs are derived from the first returns"
    )
    if "mu_N1_pr" in db.rows and np.nanmax(eggs) < _LARGEST_LOG_EGGS:
        db.account.infer(
            f"mu_N1_pr is below {_LARGEST_LOG_EGGS}, and was taken for the logarithm of the eggs."
        )
        return rounded(np.exp(eggs), 8)
    return eggs


def _first_2sw_returns(db: Database) -> dict[str, Floats | None]:
    """Bounds on the logarithm become a normal of the same mean and sd, where they say more than our prior."""
    names = ("min_log_N9", "max_log_N9")
    low, high = (
        db.filled(name, "the prior of the first 2SW returns", np.nan, "our wide prior holds")
        for name in names
    )
    if (crossed := low >= high).any():
        db.account.findings.problem(f"min_log_N9 is not below max_log_N9{db.where(names[0], crossed)}.")
    first = db.array("log_N9_mu")[0]
    if (beyond := (first < low) | (first > high)).any():
        db.account.findings.warn(
            f"The first 2SW returns of {listed(np.array(db.units)[beyond])} lie outside min_log_N9 and "
            "max_log_N9. Our model has no hard bounds, so its estimate may do so too."
        )
    columns = {"initial_2sw_log_mean": (low + high) / 2, "initial_2sw_log_sd": (high - low) / UNIFORM_WIDTH}
    if (narrow := columns["initial_2sw_log_sd"] < INITIAL_2SW_LOG_SD).any():
        return {name: np.where(narrow, values.round(9), np.nan) for name, values in columns.items()}
    for name in names:
        db.leave_out(name, "these bounds on the first 2SW returns are wider than our prior")
    return dict.fromkeys(columns)


def sizes(years: Any, units: list[str]) -> dict[str, tuple[int, str]]:
    """What the database's sizes and dates should be, and what each counts."""
    preset = north_atlantic()
    return {
        "N": (len(units), "the number of units"),
        "N_NAC": (preset.within(["NAC"], units).sum(), "the number of North American units"),
        "N_NEC": (preset.within(["NEAC"], units).sum(), "the number of European units"),
        "nSm": (len(SMOLT_AGES), "the number of smolt ages"),
        "date_begin": (years[0], "the first year of the returns"),
        "date_end_hindcast": (years[-1], "the last year of the returns"),
    }


def check_sizes(db: Database) -> None:
    for name, (found, what) in sizes(db.years, db.units).items():
        if not db.gives(name):
            continue
        stated = db.filled(name, f"checked against {what}", found, f"{what} is not checked")
        if stated != found:
            db.account.findings.warn(
                f"{name} is {stated:g}, but {what} is {found}. The import goes by what it read: "
                "check that the table is whole."
            )
    if db.gives("date_end"):
        end = db.filled("date_end", "", np.nan, "nothing changes: --years sets the length of a forecast")
        db.leave_out("date_end", f"it ends their forecast in {end:g}, and --years sets the length of ours")
        if end < db.years[-1]:
            db.account.findings.warn(
                f"date_end is {end:g}, which is before the last returns, of {db.years[-1]}."
            )
