"""Totals over groups, such as the units of a stock complex, taken draw by draw."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from salmon_mcmc.engine.storage.layout import Layout, StoredVariable, pieces
from salmon_mcmc.engine.storage.source import SLAB_BYTES, DrawSource, read_box
from salmon_mcmc.errors import InputError


class Totals:
    """A source whose columns are sums of another's. In its `layout`, groups label the summed axis."""

    def __init__(self, source: DrawSource, layout: Layout, name: str | None, groups: Sequence[str]) -> None:
        self._source, self.chains, self.draws = source, source.chains, source.draws
        dim = _dimension_of(groups, layout)
        summable = [variable for variable in layout.variables if variable.additive and dim in variable.dims]
        chosen = summable if name is None else [layout.variable(name)]
        if not chosen or chosen[0] not in summable:
            raise InputError(
                f"{name or 'This run'} has no total over {dim}s, as only counts can be added up. "
                f"Totals are offered for: {', '.join(variable.name for variable in summable) or 'nothing'}."
            )
        free = layout.free
        self._terms: list[NDArray[np.intp]] = []  # the source's columns in each total
        variables: list[StoredVariable] = []
        for variable in chosen:
            axis = list(variable.dims).index(dim)
            columns = np.asarray(variable.columns).reshape(variable.shape)
            shape = [*variable.shape[:axis], len(groups), *variable.shape[axis + 1 :]]
            terms = [
                columns[(*index[:axis], list(layout.groups[dim][groups[index[axis]]]), *index[axis + 1 :])]
                for index in np.ndindex(*shape)
            ]
            constant = [position for position, term in enumerate(terms) if not free[term].any()]
            variables.append(replace(variable, shape=shape, first=len(self._terms), constant=constant))
            self._terms += terms
        self.layout = Layout(variables, {**layout.coords, dim: list(groups)}, {})

    def read(self, chains: range, draws: range, columns: range, out: NDArray[np.float32]) -> None:
        terms = self._terms[columns.start : columns.stop]
        span = range(min(term.min() for term in terms), max(term.max() for term in terms) + 1)
        for part in pieces(range(len(draws)), SLAB_BYTES // (4 * len(chains) * len(span))):
            box = read_box(self._source, chains, draws[part.start : part.stop], span)
            for column, term in enumerate(terms):
                out[:, part.start : part.stop, column] = box[:, :, term - span.start].sum(2, np.float64)


def _dimension_of(groups: Sequence[str], layout: Layout) -> str:
    for dim, named in layout.groups.items():
        if groups and all(group in named for group in groups):
            return dim
    known = [name for named in layout.groups.values() for name in named]
    unknown = [group for group in groups if group not in known]
    if groups and not unknown:
        raise InputError(
            f"The groups {', '.join(groups)} are of different kinds. Ask for one kind at a time."
        )
    raise InputError(
        f"The run has no group {', '.join(map(repr, unknown))}. Its groups are: {', '.join(known) or 'none'}."
    )
