"""Turns the points from another sampler into a run folder."""

import os
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

from salmon_mcmc.engine.fitting import run_from_draws
from salmon_mcmc.engine.run import Run
from salmon_mcmc.engine.storage.layout import LOG_DENSITY
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.life_cycle_model import LifeCycleModel

_NESTING = "points must be a list of chains, each a list of points"


def run_from_points(
    model: LifeCycleModel,
    points: Iterable[Iterable[Mapping[str, ArrayLike]]],
    *,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
) -> Run:
    """A finished run, on which `summary`, `forecast` and `report` work, from `points[chain][draw]`.

    The chains must be of one length. Generators serve as well as lists. Without `out` it stays in memory.
    """
    if not isinstance(model, LifeCycleModel):
        raise InputError(f"run_from_points needs a LifeCycleModel, not a {type(model).__name__}.")
    if isinstance(points, Mapping):
        raise InputError(f"{_NESTING}, not one point.")
    chains = [_draws_of(model, number, chain) for number, chain in enumerate(points)]
    if len(lengths := {len(chain[LOG_DENSITY]) for chain in chains}) != 1:
        raise InputError(f"{_NESTING}, and all of one length; their lengths are {sorted(lengths)}.")
    draws = {name: np.stack([chain.pop(name) for chain in chains]) for name in list(chains[0])}
    return run_from_draws(model, draws, out=out, overwrite=overwrite)


def _draws_of(
    model: LifeCycleModel, chain: int, points: Iterable[Mapping[str, ArrayLike]]
) -> dict[str, NDArray[np.float32]]:
    if isinstance(points, Mapping):
        raise InputError(f"{_NESTING}. For a single chain, pass [points].")
    draws: dict[str, list[NDArray[np.float32]]] = {}
    for number, point in enumerate(points):
        try:
            terms = model.log_density_terms(point)
            if outside := [name for name, term in terms.items() if not np.isfinite(term)]:
                raise InputError(f"The point is outside the support of {', '.join(outside)}.")
            draw = {**model.draw_of(point), LOG_DENSITY: sum(terms.values())}
        except InputError as error:
            raise InputError(
                *(f"Chain {chain}, draw {number}: {problem}" for problem in error.problems)
            ) from None
        for name, values in draw.items():
            draws.setdefault(name, []).append(np.asarray(values, dtype=np.float32))
    if not draws:
        raise InputError(f"Chain {chain} has no points.")
    return {name: np.stack(values) for name, values in draws.items()}
