"""A river fit's estimates as input for the life cycle model."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd

from salmon_mcmc.engine.folder_model import PathLike
from salmon_mcmc.engine.points import samples
from salmon_mcmc.engine.run import Run
from salmon_mcmc.engine.storage.file_sets import write_files
from salmon_mcmc.engine.storage.folder import DATA_FOLDER
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.dataset import SEA_AGES, ZERO_LOG_MEAN, ZERO_LOG_SD
from salmon_mcmc.life_cycle.data.schemas import FORMAT, SETTINGS_FILE, SMOLT_AGE_COLUMNS
from salmon_mcmc.rivers.checks import river_run
from salmon_mcmc.rivers.data import ALL_RIVERS, RiverData, log_fish
from salmon_mcmc.tables.findings import quoted
from salmon_mcmc.tables.writing import long_table, table_files, toml_text
from salmon_mcmc.words import listed

logger = logging.getLogger("salmon_mcmc")

_PLACEHOLDER_BIOLOGY = {"prop_female": (0.5, 0.8), "eggs_per_female": (3500, 7000)}
_PLACEHOLDER_SMOLT_AGES = (0.5, 0.5, 0, 0, 0, 0)


def _units(data: RiverData, by: str) -> dict[str, list[int]]:
    if by == "river":
        return {river: [index] for index, river in enumerate(data.rivers)}
    if by == ALL_RIVERS or (by == "region" and not any(data.regions)):
        return {ALL_RIVERS: data.groups[ALL_RIVERS]}
    if by != "region":
        raise InputError(f"Stock units are made by region, river or all, not by {quoted(by)}.")
    if strays := [river for river, region in zip(data.rivers, data.regions, strict=True) if not region]:
        logger.warning("Warning: %s belong to no region, and are left out.", listed(strays))
    return {name: rivers for name, rivers in data.groups.items() if name != ALL_RIVERS}


def _starter_files(data: RiverData, units: list[str]) -> dict[str, bytes]:
    """The rest of a life cycle data set, with round numbers in place of the user's own biology."""
    settings = {
        "title": f"{data.title} (placeholder biology)",
        "format": FORMAT,
        "simulated": data.simulated,
        "return_month": {"1SW": 8, "2SW": 17.5},
    }
    biology = {name: np.tile(by_age, len(units)) for name, by_age in _PLACEHOLDER_BIOLOGY.items()}
    smolt_ages = dict(zip(SMOLT_AGE_COLUMNS, _PLACEHOLDER_SMOLT_AGES, strict=True))
    tables = {
        "units": pd.DataFrame({"unit": units, "complex": "all_units", "initial_eggs": np.nan}),
        "biology": long_table({"unit": units, "sea_age": SEA_AGES}, biology),
        "smolt_ages": pd.DataFrame({"unit": units, **smolt_ages}),
    }
    return {SETTINGS_FILE: toml_text(settings).encode(), **table_files(tables)}


def export(
    run: Run | PathLike, *, out: PathLike, by: str = "region", starter: bool = False, overwrite: bool = False
) -> Path:
    """Write `returns.csv` and `homewater_catches.csv` for the life cycle model into the folder `out`.

    Args:
        by: What a stock unit is: "region", "river", or "all" the rivers together.
        starter: Also write the data set's other files, with placeholder biology, to start from.
        overwrite: Replace those files if they are there. Other files are left alone.
    """
    (run, data), folder = river_run(run), Path(out)
    if run.path and folder.resolve() == (run.path / DATA_FOLDER).resolve():
        raise InputError(f"{folder} holds the run's own copy of its data. Choose another --out.")
    units = _units(data, by)
    if not run.converged:
        logger.warning("Warning: %s has not converged, so the exported returns may be wrong.", run.path)
    for caveat in data.caveats:
        logger.warning("Warning: %s", caveat)

    def totals(by_river: np.ndarray) -> np.ndarray:
        return np.stack([by_river[..., rivers].sum(axis=-1) for rivers in units.values()], axis=-1)

    returns = totals(samples(run, ["returns"])["returns"])
    logs, any_fish = log_fish(returns), returns.any(axis=0)
    axes = {"sea_age": SEA_AGES, "year": data.years, "unit": list(units)}
    moments = {
        "log_mean": np.where(any_fish, logs.mean(axis=0).round(4), ZERO_LOG_MEAN),
        "log_sd": np.where(any_fish, logs.std(axis=0).round(4), ZERO_LOG_SD),
    }
    catches = long_table(axes, {"catch": totals(data.catches)})
    files = table_files({"returns": long_table(axes, moments), "homewater_catches": catches})
    files |= _starter_files(data, list(units)) if starter else {}
    write_files(files, folder, overwrite=overwrite, as_data=True)
    if starter:
        logger.warning(
            "Warning: the biology, smolt ages and return months in %s are placeholders. Replace them.", folder
        )
    return folder
