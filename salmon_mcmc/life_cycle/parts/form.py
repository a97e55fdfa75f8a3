"""A form is one version of one part of the model, and holds all that is said about it in plain Python.

The rest of the code loops over a model's forms and names none. Every method does nothing by default.
Those marked *batched* take points whose arrays have leading axes, and keep these axes in their results.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from salmon_kernels.life_cycle.dynamics import States
from salmon_kernels.vector.records import LaneRecord
from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.life_cycle.parts.facts import Facts
from salmon_mcmc.life_cycle.parts.future import Future
from salmon_mcmc.life_cycle.parts.maths import Transform

Point = dict[str, Floats]
Arrays = dict[str, NDArray[Any]]
Draws = Mapping[str, NDArray[Any]]
"""Stored variables, with the draws along their first axis."""
Space = dict[str, tuple[tuple[int, ...], type[LaneRecord]]]
"""The shapes and records of arrays of lanes, by name."""
Fault = tuple[str, NDArray[np.bool_], str]
"""A key of a point, the entries that are wrong, and the rule that they break."""


def _same(values: Floats) -> Floats:
    return values


@dataclass(frozen=True, eq=False)
class Unknown:
    """An array in a point, and the variable as which a run stores it. Without a name it is not stored."""

    dims: tuple[str, ...]
    name: str = ""
    description: str = ""
    stored: Transform = _same
    restored: Transform = _same
    constant: NDArray[np.bool_] | None = None
    title: str = ""  # With one, the report charts its intervals. It may then have up to two dimensions.
    in_block: bool = False  # The sweep's own arrays hold it, so the form must `write` and `read` it.


class Update(NamedTuple):
    """A kernel `(block, own)` in the form's kernel file.

    It runs after the sweep's own moves: in each round if it is `by_unit`, and else once in `every` sweeps.
    """

    name: str
    by_unit: bool = False
    every: int = 1
    kernels: str = ""  # its file, if that is not the form's


def lanes_last(values: Floats) -> Floats:
    """From a batch of points to the layout of the sampler."""
    return values.transpose(*range(1, values.ndim), 0)


class Form:
    kernels: ClassVar[str] = ""  # the module in `salmon_kernels.life_cycle.parts`; see `sampler.sweep`
    updates: ClassVar[tuple[Update, ...]] = ()
    switches: ClassVar[tuple[str, ...]] = ()  # the fields of the sweep's `Constants` that it turns on
    borrows: Sequence[Form] = ()  # other forms, whose arrays its kernels see too
    caveat = ""  # a sentence that must stand beside any advice
    without_gradient: ClassVar[str] = ""  # how to name the form, if `unconstrained` lacks it

    def __init__(self, facts: Facts) -> None:
        self.facts, self.settings = facts, facts.settings

    # The definition.

    def unknowns(self) -> dict[str, Unknown]:
        """What it adds to a point, beyond the unknowns of the dynamics."""
        return {}

    def coords(self) -> Mapping[str, Sequence[Any]]:
        """The labels of any dimensions of its own."""
        return {}

    def faults(self, point: Point) -> list[Fault]:
        """Values that the model would misread, as opposed to find improbable."""
        return []

    def rates(self, point: Point) -> dict[str, Floats]:
        """The fields of `dynamics.Rates` that it sets. Batched; the point may hold only its own unknowns."""
        return {}

    def log_density(self, point: Point) -> dict[str, Floats]:
        """Its normalised terms. Batched. Terms of one name add up, and NaN counts as minus infinity."""
        return {}

    def swept_density(self, point: Point, states: States) -> dict[str, Floats]:
        """Likewise, unbatched: those that the kernels add up for a stored draw, but for `swept_constant`."""
        return {}

    def swept_constant(self) -> float:
        return 0.0

    def noise(self, point: Point, eggs: Floats) -> Point:
        """The standard normal noise behind the unknowns by unit that the residuals are to account for."""
        return {}

    def uncoupled(self, point: Point) -> Point:
        """The unknowns to replace so that no unit's `noise` depends on another unit."""
        return {}

    # Points, in place.

    def draw(self, point: Point, random: Generator) -> None:
        """Draw its unknowns from their prior."""

    def invent(self, point: Point, random: Generator) -> None:
        """Give them realistic values, for simulated data."""
        self.draw(point, random)

    def start(self, point: Point, log_pfa: Floats, random: Generator) -> None:
        """Give them dispersed starting values, for a point with this PFA (n, R)."""
        self.invent(point, random)

    def finish(self, point: Point, random: Generator) -> None:
        """Draw what no data depend on, which the sweep leaves out. Batched."""

    # The sampler.

    def sampler_facts(self) -> Arrays:
        """Fixed arrays for its kernels. One that is named like an array of the `Block` goes there."""
        return {}

    def sampler_steps(self) -> dict[str, tuple[tuple[int, ...], float]]:
        """The shapes and first sizes of the steps that the warm-up is to tune."""
        return {}

    def sampler_space(self) -> Space:
        """Further arrays of lanes. Those of the `Block` are kept between sweeps."""
        return {}

    @cached_property
    def own_unknowns(self) -> list[str]:
        """The keys of a point that have arrays of their own in a state."""
        return [key for key, unknown in self.unknowns().items() if not unknown.in_block]

    @cached_property
    def sampler_names(self) -> list[str]:
        """Of all those arrays."""
        return [*self.own_unknowns, *self.sampler_facts(), *self.sampler_steps(), *self.sampler_space()]

    def write(self, points: Point, state: Arrays) -> None:
        """Put what the `Block` holds of it there: unknowns, and priors that no `fill` sets. Batched."""

    def recorded(self, arrays: Arrays) -> Arrays:
        """The stored variables that its kernel `record` has left in its space, by name."""
        return {}

    def read(self, state: Arrays) -> Point:
        """Its unknowns in the `Block`, with the chains along their last axis."""
        return {}

    # The gradient for other samplers. By default its unknowns are their own coordinates.

    def coordinates(self) -> dict[str, tuple[str, ...]]:
        """The dimensions of each."""
        return {key: unknown.dims for key, unknown in self.unknowns().items() if not unknown.in_block}

    def to_coordinates(self, point: Point) -> Point:
        return {key: point[key] for key in self.coordinates()}

    def from_coordinates(self, arrays: Point) -> Point:
        return {key: arrays[key] for key in self.coordinates()}

    def normal_coordinates(self) -> dict[str, tuple[float, float]]:
        """The mean and sd of those whose prior is a fixed normal. Its kernels do the rest."""
        return {}

    # The forecast.

    def forecast_variables(self) -> list[str]:
        """The stored variables that `forecast` reads."""
        return [unknown.name for unknown in self.unknowns().values() if unknown.name]

    def forecast(self, draws: Draws, future: Future) -> None:
        """Fill in its part of the future. The forms take their turns in reverse order, the sea first."""

    def restored(self, draws: Draws) -> Point:
        """Those of its unknowns that these stored variables give. Batched."""
        return {
            key: unknown.restored(np.asarray(draws[unknown.name], float))
            for key, unknown in self.unknowns().items()
            if unknown.name in draws
        }
