"""Which column of a draw is which entry of which variable."""

import json
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from salmon_mcmc.engine.protocol import Model
from salmon_mcmc.engine.storage.atomic import write_text
from salmon_mcmc.errors import InputError

LAYOUT_FILE = "layout.json"
LOG_DENSITY = "lp"


@dataclass(frozen=True)
class StoredVariable:
    """A variable and its place among the columns."""

    name: str
    dims: Sequence[str]
    shape: Sequence[int]
    first: int  # column
    description: str
    additive: bool = False
    constant: Sequence[int] = ()  # flat positions of the entries that the data fix

    @property
    def columns(self) -> range:
        return range(self.first, self.first + math.prod(self.shape))


@dataclass(frozen=True)
class Layout:
    """All that reading and summarising the draws needs to know of a model. The last column is `lp`."""

    variables: Sequence[StoredVariable]
    coords: Mapping[str, Sequence[str] | Sequence[int]]
    groups: Mapping[str, Mapping[str, Sequence[int]]]

    @classmethod
    def of(cls, model: Model) -> Layout:
        coords = {dim: np.asarray(labels).tolist() for dim, labels in model.coords.items()}
        variables, first = [], 0
        for variable in model.variables:
            shape = [len(coords[dim]) for dim in variable.dims]
            fixed = np.broadcast_to(False if variable.constant is None else variable.constant, shape)
            fields: dict[str, Any] = vars(variable) | {"constant": np.flatnonzero(fixed).tolist()}
            variables.append(StoredVariable(**fields, shape=shape, first=first))
            first += math.prod(shape)
        groups = {
            dim: {name: [int(position) for position in members] for name, members in named.items()}
            for dim, named in model.groups.items()
        }
        return cls(variables, coords, groups)

    @classmethod
    def read(cls, folder: Path) -> Layout:
        path = folder / LAYOUT_FILE
        try:
            stored = json.loads(path.read_bytes())
            variables = [StoredVariable(**variable) for variable in stored["variables"]]
            return cls(variables, stored["coords"], stored["groups"])
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path} is damaged: {error}.") from error

    def write(self, folder: Path) -> None:
        write_text(folder / LAYOUT_FILE, json.dumps(asdict(self)))

    @property
    def entries(self) -> int:
        """The number of columns before `lp`."""
        return self.variables[-1].columns.stop

    @property
    def with_log_density(self) -> list[StoredVariable]:
        log_density = StoredVariable(LOG_DENSITY, (), (), self.entries, "Log posterior density, unnormalised")
        return [*self.variables, log_density]

    @property
    def free(self) -> NDArray[np.bool_]:
        """For each entry, whether the sampler is meant to move it."""
        free = np.zeros(self.entries, dtype=bool)
        for variable in self.variables:
            free[variable.first : variable.columns.stop] = True
            free[variable.first :][list(variable.constant)] = False
        return free

    def variable(self, name: str) -> StoredVariable:
        known = {variable.name: variable for variable in self.with_log_density}
        if name not in known:
            guess = "".join(f" Did you mean {close!r}?" for close in get_close_matches(name, known, 1))
            raise InputError(f"The run has no variable {name!r}.{guess} It has: {', '.join(known)}.")
        return known[name]

    def only(self, names: Collection[str]) -> Layout:
        """With no other variables than these, which keep their columns."""
        wanted = [self.variable(name) for name in ([names] if isinstance(names, str) else names)]
        if not (chosen := [variable for variable in self.variables if variable in wanted]):
            raise InputError("Name at least one of the model's variables.")
        return replace(self, variables=chosen)

    def overlapping(self, columns: range) -> Iterator[tuple[StoredVariable, range]]:
        """The variables in a span of columns, each with its part of the span."""
        for variable in self.with_log_density:
            if part := overlap(variable.columns, columns):
                yield variable, part

    def label(self, column: int) -> str:
        """An entry's name, such as `pfa[1990, LB]`."""
        variable, _ = next(self.overlapping(range(column, column + 1)))
        if not variable.dims:
            return variable.name
        index = np.unravel_index(column - variable.first, variable.shape)
        labels = (str(self.coords[dim][int(i)]) for dim, i in zip(variable.dims, index, strict=True))
        return f"{variable.name}[{', '.join(labels)}]"


def overlap(one: range, other: range) -> range:
    return range(max(one.start, other.start), min(one.stop, other.stop))


def within(part: range, whole: range) -> slice:
    """Where `part` lies in an array that holds `whole`."""
    return slice(part.start - whole.start, part.stop - whole.start)


def shifted(span: range, by: int) -> range:
    return range(span.start + by, span.stop + by)


def pieces(whole: range, size: int) -> list[range]:
    """Consecutive ranges of at most `size`, and at least one, that make up `whole`."""
    size = max(1, size)
    return [whole[start : start + size] for start in range(0, len(whole), size)]
