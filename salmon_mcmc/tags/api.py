"""The public functions of the tag model."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from salmon_mcmc.engine.folder_model import PathLike, seeded
from salmon_mcmc.engine.storage.file_sets import write_files
from salmon_mcmc.tables.formats.safe_csv import csv_text
from salmon_mcmc.tags.estimation import MaximumLikelihood, StructureFit, maximise_likelihood
from salmon_mcmc.tags.model import TagModel
from salmon_mcmc.tags.report import likelihood_page
from salmon_mcmc.tags.simulation import PUBLISHED, draw_observations

write_example = TagModel.write_example


def load(path: PathLike, *, overrides: Mapping[str, Any] | None = None) -> TagModel:
    """Read and check a folder of releases and recaptures. Raises `InputError`, which lists every fault.

    `overrides` replaces settings, as in `{"model.fishing": "seasonal"}`.
    """
    return TagModel.from_folder(path, overrides=overrides)


def maximum_likelihood(
    model: TagModel | PathLike,
    *,
    c_hat: float | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
) -> MaximumLikelihood:
    """Estimate and profile every rate, and compare all the structures for F and T by QAIC.

    Args:
        c_hat: The overdispersion. By default χ² over its degrees of freedom in the largest structure, or 1.
        out: A folder for estimates.csv, comparison.csv, profiles.csv and the page likelihood.html.
    """
    result = maximise_likelihood(TagModel.of(model), c_hat)
    if out is not None:
        tables = {"estimates": result.estimates, "comparison": result.comparison, "profiles": result.profiles}
        files = {f"{name}.csv": csv_text(tables[name], float_format="%.7g").encode() for name in tables}
        files["likelihood.html"] = likelihood_page(result).encode()
        write_files(files, Path(out), overwrite=overwrite)
    return result


def simulate(
    like: TagModel | PathLike | None = None,
    *,
    rates: Mapping[str, Any] | None = None,
    seed: int = 1,
    out: PathLike | None = None,
    overwrite: bool = False,
) -> tuple[TagModel, pd.DataFrame]:
    """New recaptures and tracks, and the true rates.

    The releases, structures and numbers tracked are those of `like`, by default of the bundled set. `rates`
    gives an array for each stored variable: by default the estimates for `like`, or else the published rates.
    With `out`, the data are written to that folder, with the true rates as `truth.csv`.
    """
    random = seeded(seed)
    if like is None:
        like, rates = TagModel.example_path(), rates or PUBLISHED
    design = TagModel.of(like)
    point = design.checked_point(rates) if rates else StructureFit(design.data).whole_point()
    return TagModel(draw_observations(design.data, point, random)).with_truth(point, out, overwrite)
