"""Movement and fishing mortality from tags. Fit with `salmon_mcmc.fit`, or by `maximum_likelihood`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from salmon_mcmc.companions.files import checked_seed, copy_example
from salmon_mcmc.tags import simulation as _simulation
from salmon_mcmc.tags.estimation import MaximumLikelihood, best_point, maximise_likelihood
from salmon_mcmc.tags.model import TagModel

__all__ = ["MaximumLikelihood", "TagModel", "load", "maximum_likelihood", "simulate", "write_example"]

_RESULT_FILES = ("estimates.csv", "comparison.csv", "profiles.csv", "likelihood.html")


def load(path: str | os.PathLike[str], *, overrides: Mapping[str, Any] | None = None) -> TagModel:
    """Read and check a folder of releases and recaptures. Raises `InputError`, which lists every fault.

    `overrides` replaces settings, as in `{"model.fishing": "seasonal"}`.
    """
    return TagModel.from_folder(path, overrides=overrides)


def write_example(path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
    """Write the bundled, simulated data set to a folder."""
    return copy_example(TagModel, Path(path), overwrite=overwrite)


def maximum_likelihood(
    model: TagModel | str | os.PathLike[str],
    *,
    c_hat: float | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
) -> MaximumLikelihood:
    """Estimate and profile every rate, and compare all the structures for F and T by QAIC.

    Args:
        c_hat: The overdispersion. By default χ² over its degrees of freedom in the largest structure, or 1.
        out: A folder for estimates.csv, comparison.csv, profiles.csv and the page likelihood.html.
    """
    result = maximise_likelihood(model if isinstance(model, TagModel) else load(model), c_hat)
    if out is not None:
        from salmon_mcmc.life_cycle.data.writing import write_files
        from salmon_mcmc.tables.formats.safe_csv import csv_text
        from salmon_mcmc.tags.report import likelihood_page

        texts = [
            csv_text(table, float_format="%.7g")
            for table in (result.estimates, result.comparison, result.profiles)
        ]
        files = dict(zip(_RESULT_FILES, map(str.encode, [*texts, likelihood_page(result)]), strict=True))
        write_files(files, Path(out), overwrite=overwrite)
    return result


def simulate(
    like: TagModel | str | os.PathLike[str] | None = None,
    *,
    rates: Mapping[str, Any] | None = None,
    seed: int = 1,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
) -> tuple[TagModel, pd.DataFrame]:
    """New recaptures and tracks, and the true rates.

    The releases, structures and numbers tracked are those of `like`, by default of the bundled set. `rates`
    gives an array for each stored variable: by default the estimates for `like`, or else the published rates.
    With `out`, the data are written to that folder, with the true rates as `truth.csv`.
    """
    random = np.random.default_rng(checked_seed(seed))
    if like is None:
        design, rates = TagModel(_simulation.example_design()), rates or _simulation.PUBLISHED
    else:
        design = like if isinstance(like, TagModel) else load(like)
    point = design.checked_point(rates) if rates else best_point(design)
    model = TagModel(_simulation.draw_observations(design.data, point, random))
    truth = model.table_of(point)
    if out is not None:
        model.write(Path(out), overwrite=overwrite, truth=truth)
    return model, truth
