"""What the grids and records of a kernel hold, stated once for the type checker and for NumPy.

Compiled code sees only arrays. A record class lists its fields, and gives the dtype of an array of them.
"""

from annotationlib import get_annotations
from typing import Any, Protocol, overload

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from salmon_kernels.vector.grids import lanes_dtype


class LaneRecord:
    """A record whose fields each hold one number a chain."""

    @classmethod
    def dtype(cls, real: DTypeLike, width: int) -> np.dtype:
        """Of this class itself, bare lanes."""
        return lanes_dtype(real, width, " ".join(get_annotations(cls)) or "lanes")


class PlainRecord:
    """A record of `int` and `float` fields, which all chains share."""

    @classmethod
    def dtype(cls) -> np.dtype:
        kinds = {int: np.int64, float: np.float64}
        return np.dtype([(name, kinds[kind]) for name, kind in get_annotations(cls).items()], align=True)

    @classmethod
    def array(cls, **fields: ArrayLike) -> NDArray[Any]:
        """Records in the shape to which these fields broadcast. The other fields are 0."""
        records = np.zeros(np.broadcast_shapes(*map(np.shape, fields.values())), cls.dtype())
        for name, values in fields.items():
            records[name] = values
        return records


class Grid1[Item](Protocol):
    shape: tuple[int]

    def __getitem__(self, index: int, /) -> Item: ...
    def __setitem__(self, index: int, value: Item, /) -> None: ...


class Grid2[Item](Protocol):
    shape: tuple[int, int]

    @overload
    def __getitem__(self, index: int, /) -> Grid1[Item]: ...
    @overload
    def __getitem__(self, index: tuple[int, int], /) -> Item: ...
    def __setitem__(self, index: tuple[int, int], value: Item, /) -> None: ...


class Grid3[Item](Protocol):
    shape: tuple[int, int, int]

    @overload
    def __getitem__(self, index: int, /) -> Grid2[Item]: ...
    @overload
    def __getitem__(self, index: tuple[int, int], /) -> Grid1[Item]: ...
    @overload
    def __getitem__(self, index: tuple[int, int, int], /) -> Item: ...
    def __setitem__(self, index: tuple[int, int, int], value: Item, /) -> None: ...


class Grid4[Item](Protocol):
    shape: tuple[int, int, int, int]

    @overload
    def __getitem__(self, index: tuple[int, int], /) -> Grid2[Item]: ...
    @overload
    def __getitem__(self, index: tuple[int, int, int], /) -> Grid1[Item]: ...
    @overload
    def __getitem__(self, index: tuple[int, int, int, int], /) -> Item: ...
