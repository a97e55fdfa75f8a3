"""The river model on its data, as the runner sees it."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from salmon_mcmc.engine.folder_model import TidyModel
from salmon_mcmc.engine.points import Point
from salmon_mcmc.engine.protocol import Variable
from salmon_mcmc.engine.storage.layout import Layout
from salmon_mcmc.rivers.data import COUNT_KINDS, EXTRA_EFFECTS, EXTRAS, PERIODS, SEA_AGES, TERMS, RiverData
from salmon_mcmc.rivers.density import log_density_terms
from salmon_mcmc.rivers.files import SCHEMAS, SETTINGS_FILE, load_river_data
from salmon_mcmc.rivers.sampler import RiverSampler
from salmon_mcmc.tables.writing import long_table

_AS_GOOD_AS_EXACT = 0.4  # fish: with an error this small, chains may never see another whole number


class RiverModel(TidyModel[RiverData]):
    """Returns by river and sea age from rod catches. Make one with `salmon_mcmc.rivers.load`."""

    kind = "rivers"
    settings_file = SETTINGS_FILE
    schemas = SCHEMAS
    read = staticmethod(load_river_data)
    example = "rod_catches"

    def __init__(self, data: RiverData) -> None:
        super().__init__(data)
        self.groups = {"river": data.groups}
        partial_rivers = [data.rivers[river] for river in data.partial_rivers]
        self.coords = {
            "sea_age": SEA_AGES,
            "period": PERIODS,
            "term": TERMS,
            "year": data.years.tolist(),
            "smolt_year": data.smolt_years.tolist(),
            "river": data.rivers,
            **({"partial_river": partial_rivers} if partial_rivers else {}),
        }
        self.variables = _variables(data)

    def sampler(self) -> RiverSampler:
        return RiverSampler(self.data, Layout.of(self))

    def log_density_terms(self, point: Point) -> dict[str, float]:
        """The normalised terms of the joint density at a point: a value for each stored variable."""
        return log_density_terms(self.data, self.checked_point(point))

    def overview(self) -> dict[str, int]:
        data = self.data
        return {
            "rivers": len(data.rivers),
            "years": len(data.years),
            "catches": int(data.fished.sum()),
            "closed fisheries": int((~data.exploited).sum()),
            **{f"counts, {kind}": int(data.counted(kind).sum()) for kind in COUNT_KINDS[1:]},
        }

    def _settings(self) -> dict[str, Any]:
        return {
            "model": asdict(self.data.priors) | {name: True for name in EXTRAS if name in self.data.extras}
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        data = self.data

        def table(dims: str, **arrays: np.ndarray) -> pd.DataFrame:
            return long_table({dim: self.coords[dim] for dim in dims.split()}, arrays)

        kinds = np.array(COUNT_KINDS)[data.count_kinds]
        counts = table("sea_age year river", kind=kinds, count=data.counts, cv=data.count_cvs)
        flows = table("period year", flow=np.where(data.open.any(axis=2), data.flows, np.nan))
        optional = {"flows": flows.dropna(), "counts": counts.dropna(subset="count")}
        if data.own_series is not None:
            own = table("period year river", flow=data.own_series[:, 0], effort=data.own_series[:, 1])
            optional["river_series"] = own.dropna(subset=["flow", "effort"], how="all")
        steady = (data.areas == data.areas[0]).all()
        return {
            "rivers": table("river", region=np.array(data.regions)),
            "areas": table("river", area=data.areas[0]) if steady else table("year river", area=data.areas),
            "catches": table("sea_age year river", catch=data.catches),
            "seasons": table("period year river", days=data.days),
            **{name: frame for name, frame in optional.items() if len(frame)},
        }


def _variables(data: RiverData) -> list[Variable]:
    cells, seasons = ("sea_age", "year", "river"), ("period", "year", "river")
    cohorts, terms = ("smolt_year", "river"), ("period", "term")
    known = data.counted("exact") | (data.counts * data.count_log_sds < _AS_GOOD_AS_EXACT)
    unused, closed = ~data.used_terms, ~data.used_terms[:, 0]
    by_river = np.repeat(unused[..., None], len(data.rivers), axis=-1)
    efficiency = Variable(
        "counter_efficiency",
        ("sea_age", "year", "partial_river"),
        "Share of the returns that a partial count sees",
        ~data.has_efficiency[..., data.partial_rivers],
    )
    extras = []
    for name in data.extra_effects:
        dim, description = EXTRA_EFFECTS[name]
        extras += [Variable(name, (dim,), description), Variable(f"{name}_sd", (), f"Sd of {name}")]
    spread = "Scale" if "heavy_tails" in data.extras else "Sd"
    return [
        Variable("returns", cells, "Adults that came back to the river", known, additive=True),
        Variable("exploitation_rate", cells, "Share of the returns that rods caught", ~data.exploited),
        Variable("fishing_mortality", seasons, "Minus the log of survival in a period", ~data.open),
        *([efficiency] if len(data.partial_rivers) else []),
        Variable("density", cohorts, "Expected returns of a smolt cohort for each unit of area"),
        Variable("share_1sw", cohorts, "Share of a cohort's returns that come back after one winter"),
        Variable("coefficient", (*terms, "river"), "Of the regression of log fishing mortality", by_river),
        Variable("coefficient_mean", terms, "Mean of the coefficients over rivers", unused),
        Variable("coefficient_sd", terms, "Sd of the coefficients over rivers", unused),
        Variable(
            "fishing_sd", ("period",), f"{spread} of log fishing mortality around its regression", closed
        ),
        Variable("year_effect", ("smolt_year",), "Effect of the smolt year on log density"),
        Variable("river_effect", ("river",), "Effect of the river on log density"),
        Variable("mean_log_density", (), "Mean of log density"),
        Variable("mean_logit_share", (), "Mean of the logit of the 1SW share"),
        Variable("density_sd", (), "Sd of log density around its year and river effects"),
        Variable("share_sd", (), "Sd of the logit of the 1SW share"),
        Variable("year_sd", (), "Sd of the year effects"),
        Variable("river_sd", (), "Sd of the river effects"),
        *extras,
    ]
