"""Grids whose items are strips: `series[unit, t]` reads or writes the lanes of years t up to t + WIDTH."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from salmon_kernels.vector.grids import GridType, make_grid
from salmon_kernels.vector.lanes import LanesType

WIDTH = 8
_STRIP = LanesType(types.float64, WIDTH)
_BYTES = 8


def _regrid(context: Any, builder: Any, kind: Any, grid: Any) -> Any:
    return make_grid(context, builder, kind, builder.extract_value(grid, 0), builder.extract_value(grid, 1))


@intrinsic
def strips(typing_context: Any, sources: Any) -> Any:
    """A named tuple of grids of floats, as grids of strips."""
    kinds = [GridType(_STRIP, _BYTES, source.ndim) for source in sources]
    result = types.BaseTuple.from_types(kinds, sources.instance_class)

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(kinds, cgutils.unpack_tuple(builder, arguments[0]), strict=True)
        return context.make_tuple(builder, result, [_regrid(context, builder, *pair) for pair in pairs])

    return result(sources), lower


@intrinsic
def scalars(typing_context: Any, grid: Any) -> Any:
    """The same memory as a grid of single numbers."""
    result = GridType(types.float64, _BYTES, grid.ndim)
    return result(grid), lambda context, builder, _, arguments: _regrid(context, builder, result, *arguments)


@intrinsic
def strips_of(typing_context: Any, grid: Any) -> Any:
    """The same memory as a grid of strips."""
    result = GridType(_STRIP, _BYTES, grid.ndim)
    return result(grid), lambda context, builder, _, arguments: _regrid(context, builder, result, *arguments)


@intrinsic
def carve(typing_context: Any, memory: Any, start: Any, shape: Any) -> Any:
    """A grid of strips that begins at `start` in a flat grid of floats, and the index at which it ends."""
    kind = GridType(_STRIP, _BYTES, len(shape))
    result = types.Tuple([kind, types.intp])

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source, first, lengths = arguments
        offset = builder.mul(first, first.type(_BYTES))
        data = builder.gep(builder.extract_value(source, 0), [offset], source_etype=ir.IntType(8))
        size = first.type(1)
        for length in cgutils.unpack_tuple(builder, lengths):
            size = builder.mul(size, length)
        grid = make_grid(context, builder, kind, data, lengths)
        return context.make_tuple(builder, result, [grid, builder.add(first, size)])

    return result(memory, types.intp, types.UniTuple(types.intp, len(shape))), lower


@intrinsic
def add_up(typing_context: Any, strip: Any) -> Any:
    """The sum of the lanes, by halves."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (value,) = arguments
        while (half := value.type.count // 2) > 0:
            picks = (ir.VectorType(ir.IntType(32), half)(list(range(i, i + half))) for i in (0, half))
            value = builder.fadd(*(builder.shuffle_vector(value, value, pick) for pick in picks))
        return builder.extract_element(value, ir.IntType(32)(0))

    return types.float64(_STRIP), lower
