"""Simulated data sets of any size, with the true values behind them."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.dataset import Dataset, ModelSettings
from salmon_mcmc.life_cycle.data.loading import load_files
from salmon_mcmc.life_cycle.data.model_settings import overrides_as_section, read_model_settings
from salmon_mcmc.life_cycle.data.tidy import clean_files
from salmon_mcmc.life_cycle.data.writing import write_folder
from salmon_mcmc.life_cycle.life_cycle_model import LifeCycleModel
from salmon_mcmc.life_cycle.model.generative import draw_observations
from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.life_cycle.parts.form import Point
from salmon_mcmc.life_cycle.simulation.design import Design, invent_dataset
from salmon_mcmc.life_cycle.simulation.truth import invent_truth
from salmon_mcmc.tables.findings import Findings
from salmon_mcmc.tables.formats import limits
from salmon_mcmc.tables.formats.safe_csv import csv_text

TRUE_VALUES_FILE = "true_values.csv"
TRUE_POINT_FILE = "true_point.json"
TRUTH_FORMAT = 1


@dataclass(frozen=True, eq=False)
class Simulation:
    """A simulated data set, and the point from which its observations were drawn."""

    data: Dataset
    point: Point

    def true_values(self) -> pd.DataFrame:
        """One row for each entry of each variable, labelled as in a run's summary, with its `value`."""
        model, tables = LifeCycleModel(self.data), []
        draw = model.draw_of(self.point)
        for variable in model.variables:
            table = pd.DataFrame(
                list(product(*(model.coords[dim] for dim in variable.dims))), columns=variable.dims
            ).convert_dtypes()
            tables.append(table.assign(variable=variable.name, value=draw[variable.name].ravel()))
        return pd.concat(tables, ignore_index=True)[["variable", *model.coords, "value"]]


def simulate(
    *,
    out: str | os.PathLike[str] | None = None,
    units: int = 25,
    years: int = 50,
    seed: int = 0,
    first_year: int = 1971,
    fisheries: bool = True,
    gaps: float = 0.0,
    closures: float = 0.0,
    smolt_counts: float = 0.0,
    harvest_by_unit: bool = False,
    smolt_ages_by_cohort: bool = False,
    overrides: Mapping[str, Any] | None = None,
    overwrite: bool = False,
) -> Simulation:
    """Invent stocks and fisheries, run the model's dynamics, and observe them with the model's errors.

    `gaps` is the share of observations that are missing, `closures` that of years in which a fishery is
    closed, and `smolt_counts` that of units whose smolts are counted. `overrides` are settings such as
    `{"model.walks": "independent"}`; the inputs that a variant needs are invented too.
    With `out`, the data set is written to that folder, with its true values.
    """
    design = Design(
        units,
        years,
        first_year,
        fisheries,
        harvest_by_unit,
        smolt_ages_by_cohort,
        gaps,
        closures,
        smolt_counts,
    )
    settings = _checked_settings(design, seed, overrides or {})
    random = np.random.default_rng(seed)
    pattern, point = invent_truth(invent_dataset(design, settings, random), random)
    files = clean_files(draw_observations(Structure(pattern), point, random))
    # Read back, so that the data in memory are checked, and are to the last bit those of the files.
    simulation = Simulation(replace(load_files(files), notes=()), point)
    if out is not None:
        truth = {
            "format": TRUTH_FORMAT,
            "seed": int(seed),
            "point": {k: v.tolist() for k, v in point.items()},
        }
        files[TRUE_POINT_FILE] = json.dumps(truth).encode()
        files[TRUE_VALUES_FILE] = csv_text(simulation.true_values(), float_format="%.9g").encode()
        write_folder(files, Path(out), overwrite=overwrite)
    return simulation


def _checked_settings(design: Design, seed: int, overrides: Mapping[str, Any]) -> ModelSettings:
    findings = Findings()
    settings = read_model_settings(overrides_as_section(overrides, findings), ModelSettings())
    for name, value, low, high in [
        ("units", design.units, 1, limits.UNITS),
        ("years", design.years, max(2, settings.independent_years), limits.YEARS),
        ("first_year", design.first_year, 1000, 9000),
        ("seed", seed, 0, 2**63 - 1),
    ]:
        if isinstance(value, bool) or not isinstance(value, Integral) or not low <= value <= high:
            findings.problem(f"{name} must be a whole number from {low} to {high}, not {value!r}.")
    for name, most in (("gaps", 0.9), ("closures", 1), ("smolt_counts", 1)):
        share = getattr(design, name)
        if not isinstance(share, Real) or not 0 <= float(share) <= most:
            findings.problem(f"{name} must be a share from 0 to {most}, not {share!r}.")
    if design.harvest_by_unit and not design.fisheries:
        findings.problem("harvest_by_unit needs fisheries at sea.")
    for conflict in settings.conflicts():
        findings.problem(conflict)
    findings.raise_problems()
    if design.units * design.years > limits.UNIT_YEARS:
        raise InputError(f"units times years must be at most {limits.UNIT_YEARS:,}, as for any data set.")
    return settings
