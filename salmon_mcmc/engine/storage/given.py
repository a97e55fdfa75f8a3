"""Draws that a caller holds in memory, by variable."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

from salmon_mcmc.engine.storage.layout import LOG_DENSITY, Layout, shifted, within
from salmon_mcmc.engine.storage.source import ArraySource
from salmon_mcmc.errors import InputError


class GivenDraws:
    """A source made of arrays (chain, draw, ...), checked against a layout. `lp` is NaN unless given."""

    def __init__(self, arrays: Mapping[str, ArrayLike], layout: Layout) -> None:
        self._layout = layout
        names = [variable.name for variable in layout.variables]
        if missing := [name for name in names if name not in arrays]:
            raise InputError(f"The draws lack {', '.join(missing)}.")
        leading = np.shape(arrays[names[0]])[:2]
        if len(leading) < 2 or 0 in leading:
            raise InputError(f"The draws of {names[0]} need a chain and a draw axis, neither of them empty.")
        self.chains, self.draws = leading

        self._sources, problems = {}, []
        for name, array in {LOG_DENSITY: np.full(leading, np.nan), **arrays}.items():
            variable, values = layout.variable(name), np.asarray(array)
            expected = (*leading, *variable.shape)
            if values.shape == expected and values.dtype.kind in "fiub":
                self._sources[name] = ArraySource(values.reshape(*leading, len(variable.columns)))
            else:
                problems.append(
                    f"The draws of {name} must be numbers of shape {expected}, for "
                    f"{', '.join(['chain', 'draw', *variable.dims])}; "
                    f"not {values.dtype} of shape {values.shape}."
                )
        if problems:
            raise InputError(*problems)

    def read(self, chains: range, draws: range, columns: range, out: NDArray[np.float32]) -> None:
        for variable, part in self._layout.overlapping(columns):
            own = shifted(part, -variable.first)
            self._sources[variable.name].read(chains, draws, own, out[:, :, within(part, columns)])
