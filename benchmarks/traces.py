"""Draws in one form for every sampler: float32 (chain, draw, column), with the model's stored variables."""

from collections.abc import Iterable, Sequence
from math import prod
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from salmon_mcmc.life_cycle.life_cycle_model import LifeCycleModel
from salmon_mcmc.life_cycle.parts.form import Point

Draws = NDArray[np.float32]

FEWEST_DRAWS = 8
_CHAIN_BYTES = 400e6
_BELOW_ONE = float(np.nextafter(np.float32(1), np.float32(0)))


class Columns:
    """Where each entry of each stored variable stands in a draw."""

    def __init__(self, model: LifeCycleModel) -> None:
        self.model = model
        self.spans: dict[str, slice] = {}
        free, self.width = [], 0
        for variable in model.variables:
            size = prod(len(model.coords[dim]) for dim in variable.dims)
            self.spans[variable.name] = slice(self.width, self.width + size)
            self.width += size
            free.append(np.ones(size, bool) if variable.constant is None else ~variable.constant.ravel())
        self.free = np.flatnonzero(np.concatenate(free))  # the columns that the data do not fix

    @property
    def most_draws(self) -> int:
        """That one chain may keep in memory."""
        return int(_CHAIN_BYTES / (4 * self.width))

    def wants_more(self, draws: int, seconds: float, budget: float) -> bool:
        """Whether a peer's chain goes on after so many draws and seconds."""
        return draws < FEWEST_DRAWS or (seconds < budget and draws < self.most_draws)

    def label(self, column: int) -> str:
        """Such as `pfa[1990, LB]`."""
        variable = next(
            variable for variable in self.model.variables if column < self.spans[variable.name].stop
        )
        axes = [self.model.coords[dim] for dim in variable.dims]
        place = np.unravel_index(column - self.spans[variable.name].start, [len(axis) for axis in axes])
        return f"{variable.name}[{', '.join(str(axis[i]) for axis, i in zip(axes, place, strict=True))}]"

    def by_variable(self, draws: Draws) -> dict[str, Draws]:
        return {name: draws[..., span] for name, span in self.spans.items()}

    def chain_of(self, points: Iterable[Point]) -> Draws:
        """One chain, from a peer's points."""
        return np.stack([self._row(point) for point in points])[None]

    def _row(self, point: Point) -> Draws:
        """A share that would round up to 1 stays below it, so that it keeps a logit."""
        values = np.concatenate([values.ravel() for values in self.model.draw_of(point).values()])
        return np.where(values < 1, np.minimum(values, _BELOW_ONE), values).astype(np.float32)


def load_traces(paths: Sequence[str | Path]) -> Draws:
    """The chains of all the files, cut to the length of the shortest."""
    traces = [np.load(path, mmap_mode="r") for path in paths]
    length = min(trace.shape[1] for trace in traces)
    return np.concatenate([trace[:, :length] for trace in traces])
