"""The standard normal noise behind a point: that of the life cycle, and that of the observations.

If the model is right, then at one draw from the posterior all of it is independent and standard normal, just
as it is at the truth. Every residual and test is built on that.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate, pairwise, starmap
from typing import Any

import numpy as np
from numpy.typing import NDArray

from salmon_kernels.life_cycle.likelihood import Modelled
from salmon_mcmc.engine.run import Run
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.advice.results import life_cycle_of
from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.life_cycle.model.observations import modelled_by
from salmon_mcmc.life_cycle.model.points import states_of
from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.life_cycle.parts.form import Point

_MOST_DRAWS = 400
_FEWEST_DRAWS = 100
_MOST_UNIT_YEARS = 2_000_000  # over all draws: about 100 MB


def noise_by_unknown(structure: Structure, point: Point, eggs: Floats) -> Point:
    """By the keys of a point that have normal priors and units along their last axis, each as (rows, R)."""
    forms = structure.forms
    return {key: np.atleast_2d(rows) for form in forms for key, rows in form.noise(point, eggs).items()}


def noise_at(structure: Structure, point: Point) -> tuple[Floats, Modelled]:
    """All that noise (K, R), and the values that would be observed."""
    states = states_of(structure, point)
    noise = noise_by_unknown(structure, point, states.eggs)
    return np.vstack(list(noise.values())), modelled_by(structure, states)


def noise_rows(structure: Structure, point: Point) -> dict[str, slice]:
    """Where each unknown's noise lies in `noise_at`."""
    noise = noise_by_unknown(structure, point, states_of(structure, point).eggs)
    bounds = pairwise(accumulate(map(len, noise.values()), initial=0))
    return dict(zip(noise, starmap(slice, bounds), strict=True))


@dataclass(frozen=True)
class NoiseDraws:
    """Evenly spaced draws of a run. Each array has them along its first axis."""

    structure: Structure
    centre: Point  # their mean
    noise: NDArray[np.float32]  # (draw, K, R)
    modelled: Modelled


def each_draw(run: Run, step: int = 1) -> Iterator[dict[str, NDArray[np.float32]]]:
    for slab in run.iter_draws(list(run.variables), 128, step=step):
        for values in zip(*slab.values(), strict=True):
            yield dict(zip(slab, values, strict=True))


def noise_draws(run: Run) -> NoiseDraws:
    structure = life_cycle_of(run).structure
    wanted = min(max(_MOST_UNIT_YEARS // (structure.years * structure.units), _FEWEST_DRAWS), _MOST_DRAWS)
    step = math.ceil(run.draws_per_chain / math.ceil(wanted / run.chains))
    count = run.chains * math.ceil(run.draws_per_chain / step)
    total: Point = {}
    arrays: list[NDArray[Any]] = []
    finite = 0
    with np.errstate(all="ignore"):
        for point in map(life_cycle_of(run).point_of, each_draw(run, step)):
            noise, modelled = noise_at(structure, point)
            if not np.isfinite(noise).all():  # Deep in a gap, a number of fish may round to 0 when stored.
                continue
            arrays = arrays or [np.empty((count, *part.shape), np.float32) for part in (noise, *modelled)]
            for array, part in zip(arrays, (noise, *modelled), strict=True):
                array[finite] = part
            total = {name: total.get(name, 0.0) + values for name, values in point.items()}
            finite += 1
    if 2 * finite < count:
        raise InputError(f"Most draws of {run.name} are not finite, so it has no residuals.")
    centre = {name: values / finite for name, values in total.items()}
    return NoiseDraws(
        structure, centre, arrays[0][:finite], Modelled(*(array[:finite] for array in arrays[1:]))
    )
