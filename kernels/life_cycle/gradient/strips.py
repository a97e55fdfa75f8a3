"""Grids whose items are strips: `series[unit, t]` reads or writes the lanes of years t up to t + WIDTH."""

from collections.abc import Callable, Mapping
from functools import reduce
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


def _seen_as(item: Any, source: Any) -> Any:
    """The signature and code of a view with other items: of one grid of floats, or of a tuple of them."""
    if isinstance(source, GridType):
        return GridType(item, _BYTES, source.ndim)(source), lambda _, __, ___, arguments: arguments[0]
    kinds = [GridType(item, _BYTES, grid.ndim) for grid in source]
    result = types.BaseTuple.from_types(kinds, getattr(source, "instance_class", None))

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.make_tuple(builder, result, cgutils.unpack_tuple(builder, arguments[0]))

    return result(source), lower


@intrinsic
def strips(typing_context: Any, source: Any) -> Any:
    """The same memory as strips."""
    return _seen_as(_STRIP, source)


@intrinsic
def scalars(typing_context: Any, source: Any) -> Any:
    """The same memory as single numbers."""
    return _seen_as(types.float64, source)


def shape_of(field: Any, sizes: Mapping[str, Any], number: Callable[[int], Any] = int) -> list[Any]:
    """The lengths that an annotation such as `Annotated[Grid, "units 2 row"]` stands for."""
    return [number(int(word)) if word.isdigit() else sizes[word] for word in field.__metadata__[0].split()]


def _type_of(field: Any) -> Any:
    if hasattr(field, "_fields"):
        return types.BaseTuple.from_types(list(map(_type_of, field.__annotations__.values())), field)
    return GridType(_STRIP, _BYTES, len(field.__metadata__[0].split()))


@intrinsic
def carve(typing_context: Any, layout: Any, memory: Any, start: Any, sizes: Any) -> Any:
    """A named tuple of grids of strips, end to end from `start` in a flat grid of floats, and where they end.

    `layout` is its class. Each field is annotated with its shape in `sizes`, or is such a tuple itself.
    """
    result = types.Tuple([_type_of(layout.instance_class), types.intp])

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data, at = builder.extract_value(arguments[1], 0), arguments[2]
        lengths = dict(zip(sizes.fields, cgutils.unpack_tuple(builder, arguments[3]), strict=True))

        def take(field: Any) -> Any:
            nonlocal at
            kind = _type_of(field)
            if not isinstance(kind, GridType):
                return context.make_tuple(builder, kind, list(map(take, field.__annotations__.values())))
            shape = shape_of(field, lengths, at.type)
            first = builder.gep(data, [builder.mul(at, at.type(_BYTES))], source_etype=ir.IntType(8))
            at = builder.add(at, reduce(builder.mul, shape))
            return make_grid(context, builder, kind, first, cgutils.pack_array(builder, shape))

        return context.make_tuple(builder, result, [take(layout.instance_class), at])

    return result(layout, memory, types.intp, sizes), lower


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
