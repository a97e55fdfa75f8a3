"""What a model gives the runner. The run folder, stopping rule, diagnostics and summaries need no more."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

LANES = 16  # chains in a block, unless the sampler says otherwise

BlockState = dict[str, NDArray[Any]]
"""All that a block of chains remembers, generators and tuning included. Arrays may have record dtypes."""


@dataclass(frozen=True, eq=False)
class Variable:
    """One array of a draw."""

    name: str
    dims: tuple[str, ...]  # keys of `Model.coords`
    description: str
    constant: NDArray[np.bool_] | None = None  # entries that the data fix, such as closed fisheries
    additive: bool = False  # a number of fish or eggs, which may be summed over units


class Sampler(Protocol):
    """Moves one block of chains. It is pickled to workers, so it holds arrays and imports little.

    Its results depend only on the seed and the block's number, never on how the work is split into calls.

    It may also have:

    - `adopt(state, version) -> BlockState`, which turns a block's state of an earlier version, in the warm-up
      or after it, into one of its own. `resume` then goes on with the runs of those versions.
    - `warm_start(earlier, states, seed) -> (states, warmup)`, which carries the states of the `earlier`
      model over to its own, with new random streams. It raises `UnsuitableStartError` if it cannot.
    - `compilations() -> list[Callable[[], object]]`: `compile` in pieces, the slowest first, which a cold
      start shares among its workers.
    """

    @property
    def version(self) -> int:
        """Rises whenever the state or the moves change. Without `adopt`, a run resumes only under its own."""

    @property
    def lanes(self) -> int:
        """Chains in a block."""

    @property
    def warmup(self) -> int:
        """The default number of warm-up sweeps."""

    @property
    def thin(self) -> int:
        """The fewest sweeps between stored draws that are worth their storage."""

    def compile(self) -> None:
        """Compile or load every kernel that the other methods call."""

    def start(self, seed: int, block: int) -> BlockState:
        """Dispersed starting values, with a random stream for each chain."""

    def warm_up(self, state: BlockState, first: int, count: int, total: int) -> None:
        """Run and tune sweeps `first` to `first + count` of a warm-up of `total`, in place."""

    def draw(self, state: BlockState, count: int, thin: int) -> NDArray[np.float32]:
        """Make `count` draws, `thin` sweeps apart, with the tuning frozen. Overwrites `state`.

        Returns shape (count, columns, lanes). The columns are `Model.variables`, each flattened in C order,
        and last the log density.
        """


class Model(Protocol):
    """A model on its data."""

    @property
    def kind(self) -> str:
        """The name under which runs record the model: a key of `registry.MODELS`."""

    @property
    def title(self) -> str: ...

    @property
    def simulated(self) -> bool: ...

    @property
    def digest(self) -> str:
        """Equal for two models exactly when their data have equal values."""

    @property
    def coords(self) -> Mapping[str, Sequence[str] | Sequence[int]]:
        """The labels along each dimension."""

    @property
    def variables(self) -> Sequence[Variable]: ...

    @property
    def groups(self) -> Mapping[str, Mapping[str, Sequence[int]]]:
        """By dimension, the named sets of positions that a summary may sum over."""

    def sampler(self) -> Sampler: ...

    def write_data(self, folder: Path) -> None:
        """Write the inputs in clean form, so that the class's `from_folder` gives the same digest."""
