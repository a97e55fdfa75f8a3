"""The standard normal noise behind a point: that of the life cycle, and that of the observations.

If the model is right, then at one draw from the posterior all of it is independent and standard normal, just
as it is at the truth. Every residual and test is built on that.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from salmon_kernels.life_cycle.cohort_residuals import standardise_cohorts
from salmon_kernels.life_cycle.dynamics import EARLY_COHORTS
from salmon_mcmc.engine.run import Run
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.checks.results import model_of
from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.life_cycle.model.observations import Modelled, modelled_by
from salmon_mcmc.life_cycle.model.points import Point, states_of, steps_of
from salmon_mcmc.life_cycle.model.structure import Structure

_MOST_DRAWS = 400
_FEWEST_DRAWS = 100
_MOST_UNIT_YEARS = 2_000_000  # over all draws: about 100 MB


def unit_unknowns(structure: Structure) -> list[str]:
    """The keys of a point that have normal priors, and units along their last axis."""
    constant_maturing = ["logit_maturing"] * (structure.settings.mortality == "walk")
    return [
        "log_cohort_smolts",
        *(walk.series for walk in structure.walks),
        *structure.initial_priors,
        *constant_maturing,
    ]


def step_rows(structure: Structure) -> list[slice]:
    """For each walk, the rows of the noise that are its steps."""
    firsts = (EARLY_COHORTS + structure.years * place for place in range(1, len(structure.walks) + 1))
    return [slice(first + structure.independent_years, first + structure.years) for first in firsts]


def noise_at(structure: Structure, point: Point) -> tuple[Floats, Modelled]:
    """The noise (K, R) behind the `unit_unknowns`, in their order, and the values that would be observed.

    A unit's steps are measured from what the other units' steps in the same year would lead one to expect.
    """
    states = states_of(structure, point)
    log_cohorts, survival = point["log_cohort_smolts"], float(structure.settings.egg_to_smolt_survival)
    cohorts = np.empty_like(log_cohorts)
    for rows, eggs, log_sd in (
        (slice(EARLY_COHORTS), structure.early_eggs, structure.early_cohort_log_sd),
        (slice(EARLY_COHORTS, None), states.eggs, structure.cohort_log_sd),
    ):
        standardise_cohorts(log_cohorts[rows], eggs, survival, structure.capacity, log_sd, cohorts[rows])
    parts = [cohorts]
    for walk in structure.walks:
        precision = point[walk.precision]
        parts.append(point[walk.series][: structure.independent_years] - walk.start)
        parts.append(steps_of(structure, point, walk) @ precision / np.sqrt(precision.diagonal()))
    parts += [(point[name] - mean) / sd for name, (mean, sd) in structure.initial_priors.items()]
    if structure.settings.mortality == "walk":
        parts.append(point["logit_maturing"])
    return np.vstack(parts), modelled_by(structure, states)


@dataclass(frozen=True)
class Sample:
    """Evenly spaced draws of a run. Each array has them along its first axis."""

    structure: Structure
    centre: Point  # their mean
    noise: NDArray[np.float32]  # (draw, K, R)
    modelled: Modelled


def _points(run: Run, step: int) -> Iterator[Point]:
    model = model_of(run)
    for slab in run.iter_draws(list(run.variables), 128, step=step):
        for values in zip(*slab.values(), strict=True):
            yield model.point_of(dict(zip(slab, values, strict=True)))


def sample_of(run: Run) -> Sample:
    structure = model_of(run).structure
    wanted = min(max(_MOST_UNIT_YEARS // (structure.years * structure.units), _FEWEST_DRAWS), _MOST_DRAWS)
    step = math.ceil(run.draws_per_chain / math.ceil(wanted / run.chains))
    count = run.chains * math.ceil(run.draws_per_chain / step)
    total: Point = {}
    arrays: list[NDArray[Any]] = []
    kept = 0
    with np.errstate(all="ignore"):
        for point in _points(run, step):
            noise, modelled = noise_at(structure, point)
            if not np.isfinite(noise).all():  # Deep in a gap, a number of fish may round to 0 when stored.
                continue
            arrays = arrays or [np.empty((count, *part.shape), np.float32) for part in (noise, *modelled)]
            for array, part in zip(arrays, (noise, *modelled), strict=True):
                array[kept] = part
            total = {name: total.get(name, 0.0) + values for name, values in point.items()}
            kept += 1
    if 2 * kept < count:
        raise InputError(f"Most draws of {run.path} are not finite, so it has no residuals.")
    centre = {name: values / kept for name, values in total.items()}
    return Sample(structure, centre, arrays[0][:kept], Modelled(*(array[:kept] for array in arrays[1:])))
