"""The river model on its data, as the runner sees it."""

import os
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from salmon_mcmc.companions.files import FolderModel
from salmon_mcmc.companions.sampling import Point
from salmon_mcmc.engine.protocol import Variable
from salmon_mcmc.life_cycle.data.tidy import long_table
from salmon_mcmc.rivers import files as river_files
from salmon_mcmc.rivers.data import COUNT_KINDS, PERIODS, SEA_AGES, TERMS, RiverData
from salmon_mcmc.rivers.density import log_density_terms

if TYPE_CHECKING:
    from salmon_mcmc.rivers.sampler import RiverSampler

_AS_GOOD_AS_EXACT = 0.4  # fish: with an error this small, chains may never see another whole number


class RiverModel(FolderModel):
    """Returns by river and sea age from rod catches. Make one with `salmon_mcmc.rivers.load`."""

    kind = "rivers"
    settings_file = river_files.SETTINGS_FILE
    schemas = river_files.SCHEMAS
    example = "rod_catches"

    def __init__(self, data: RiverData) -> None:
        self.data: RiverData = data
        self.groups = {"river": data.groups}
        self.coords = {
            "sea_age": SEA_AGES,
            "period": PERIODS,
            "term": TERMS,
            "year": data.years.tolist(),
            "smolt_year": data.smolt_years.tolist(),
            "river": data.rivers,
            **(
                {"partial_river": [data.rivers[river] for river in data.partial_rivers]}
                if len(data.partial_rivers)
                else {}
            ),
        }
        self.variables = _variables(data)

    @classmethod
    def from_folder(
        cls, folder: str | os.PathLike[str], *, overrides: Mapping[str, Any] | None = None
    ) -> "RiverModel":
        return cls(river_files.load_river_data(Path(folder), overrides or {}))

    def sampler(self) -> "RiverSampler":
        from salmon_mcmc.rivers.sampler import RiverSampler

        return RiverSampler(self.data, [variable.name for variable in self.variables])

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
        return {"model": asdict(self.data.priors)}

    def _tables(self) -> dict[str, pd.DataFrame]:
        data = self.data

        def table(dims: str, **arrays: np.ndarray) -> pd.DataFrame:
            return long_table({dim: self.coords[dim] for dim in dims.split()}, arrays)

        kinds = np.array(COUNT_KINDS)[data.count_kinds]
        counts = table("sea_age year river", kind=kinds, count=data.counts, cv=data.count_cvs).dropna(
            subset="count"
        )
        flows = table("period year", flow=np.where(data.open.any(axis=2), data.flows, np.nan)).dropna()
        steady = (data.areas == data.areas[0]).all()
        return {
            "rivers": table("river", region=np.array(data.regions)),
            "areas": table("river", area=data.areas[0]) if steady else table("year river", area=data.areas),
            "catches": table("sea_age year river", catch=data.catches),
            "seasons": table("period year river", days=data.days),
            **{name: frame for name, frame in (("flows", flows), ("counts", counts)) if len(frame)},
        }


def _variables(data: RiverData) -> list[Variable]:
    cells, cohorts, terms = ("sea_age", "year", "river"), ("smolt_year", "river"), ("period", "term")
    known = data.counted("exact") | (data.counts * data.count_log_sds < _AS_GOOD_AS_EXACT)
    unused = ~data.used_terms
    efficiency = Variable(
        "counter_efficiency",
        ("sea_age", "year", "partial_river"),
        "Share of the returns that a partial count sees",
        ~data.has_efficiency[..., data.partial_rivers],
    )
    return [
        Variable("returns", cells, "Adults that came back to the river", known, additive=True),
        Variable("exploitation_rate", cells, "Share of the returns that rods caught", ~data.exploited),
        Variable(
            "fishing_mortality",
            ("period", "year", "river"),
            "Minus the log of survival in a period",
            ~data.open,
        ),
        *([efficiency] if len(data.partial_rivers) else []),
        Variable("density", cohorts, "Expected returns of a smolt cohort for each unit of area"),
        Variable("share_1sw", cohorts, "Share of a cohort's returns that come back after one winter"),
        Variable(
            "coefficient",
            (*terms, "river"),
            "Of the regression of log fishing mortality",
            np.repeat(unused[..., None], len(data.rivers), axis=-1),
        ),
        Variable("coefficient_mean", terms, "Mean of the coefficients over rivers", unused),
        Variable("coefficient_sd", terms, "Sd of the coefficients over rivers", unused),
        Variable(
            "fishing_sd", ("period",), "Sd of log fishing mortality around its regression", unused[:, 0]
        ),
        Variable("year_effect", ("smolt_year",), "Effect of the smolt year on log density"),
        Variable("river_effect", ("river",), "Effect of the river on log density"),
        Variable("mean_log_density", (), "Mean of log density"),
        Variable("mean_logit_share", (), "Mean of the logit of the 1SW share"),
        Variable("density_sd", (), "Sd of log density around its year and river effects"),
        Variable("share_sd", (), "Sd of the logit of the 1SW share"),
        Variable("year_sd", (), "Sd of the year effects"),
        Variable("river_sd", (), "Sd of the river effects"),
    ]
