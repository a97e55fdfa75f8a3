"""`Grid`: an array as compiled code on lanes sees it.

In NumPy, a field of shape `(width,)` in a record holds one value for each chain. Seen through `grids`, that
field is a `Lanes` value, and an array of `lanes_dtype` is a grid of them. A grid is a bare pointer with a
shape: it checks no bounds, takes no negative index, and must not outlive its array.
"""

import hashlib
import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    make_attribute_wrapper,
    models,
    register_model,
    type_callable,
)
from numpy.typing import DTypeLike, NDArray

from salmon_kernels.vector.lanes import LanesType

type Grid = Any
type Record = Any

_CACHE_LINE = 64


def lanes_dtype(real: DTypeLike, width: int, fields: str = "lanes") -> np.dtype:
    """A record with one value a chain in each of the space-separated fields; by default, bare lanes."""
    return np.dtype([(name, real, (width,)) for name in fields.split()])


def aligned_zeros(shape: int | tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    memory = np.zeros(size + _CACHE_LINE, np.uint8)
    return np.ndarray(shape, dtype, memory, -memory.ctypes.data % _CACHE_LINE)


def aligned(array: NDArray[Any]) -> NDArray[Any]:
    """The array itself if kernels can use it at full speed, or else a copy that they can."""
    if array.flags.c_contiguous and array.flags.writeable and array.ctypes.data % _CACHE_LINE == 0:
        return array
    copy = aligned_zeros(array.shape, array.dtype)
    copy[...] = array
    return copy


def _short_symbol(kind: Any) -> tuple[str, tuple[()]]:
    """A name for compiled code that is short, and the same in every process that shares the cache."""
    return "Lanes" + hashlib.sha256(kind.name.encode()).hexdigest()[:12], ()


class _RecordType(types.Record):
    mangling_args = property(_short_symbol)

    @property
    def dtype(self) -> np.dtype:
        return np.dtype((np.void, self.size))  # NumPy has no dtype for lanes.


class _ReadOnlyRecordType(_RecordType):
    name: str

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.name = f"ReadOnly{self.name}"


register_model(_RecordType)(models.RecordModel)
register_model(_ReadOnlyRecordType)(models.RecordModel)


def constant_load(builder: Any, load: Any) -> Any:
    """Promise that no store changes what this reads, so that LLVM may keep it in a register."""
    load.set_metadata("invariant.load", builder.module.add_metadata([]))
    return load


@lower_getattr_generic(_ReadOnlyRecordType)
def _read_only_field(context: Any, builder: Any, kind: Any, record: Any, name: str) -> Any:
    stored = context.get_data_type(kind.typeof(name))
    return constant_load(
        builder, builder.load(cgutils.get_record_member(builder, record, kind.offset(name), stored))
    )


class GridType(types.Type):
    mangling_args = property(_short_symbol)

    def __init__(self, item: Any, itemsize: int, ndim: int) -> None:
        self.item, self.itemsize, self.ndim = item, itemsize, ndim
        super().__init__(f"Grid({item}, {ndim})")

    def indexed(self, index: Any) -> Any:
        """The type of an item, or of a smaller grid where the index is partial."""
        parts = tuple(index) if isinstance(index, types.BaseTuple) else (index,)
        if len(parts) > self.ndim or not all(isinstance(part, types.Integer) for part in parts):
            return None
        left = self.ndim - len(parts)
        return GridType(self.item, self.itemsize, left) if left else self.item


@register_model(GridType)
class _GridModel(models.StructModel):
    def __init__(self, manager: Any, kind: GridType) -> None:
        members = [("data", types.voidptr), ("shape", types.UniTuple(types.intp, kind.ndim))]
        super().__init__(manager, kind, members)


make_attribute_wrapper(GridType, "shape", "shape")


def grid_type(array: Any) -> GridType:
    item = array.dtype
    if not isinstance(item, types.Record):
        return GridType(item, item.bitwidth // 8, array.ndim)
    fields = {
        name: LanesType(kind.dtype, kind.shape[0]) if isinstance(kind, types.NestedArray) else kind
        for name, kind in item.members
    }
    if list(fields) == ["lanes"]:
        return GridType(fields["lanes"], item.size, array.ndim)
    layout = [(name, {"type": kind, "offset": item.offset(name)}) for name, kind in fields.items()]
    record = _RecordType if array.mutable else _ReadOnlyRecordType
    return GridType(record(layout, item.size, aligned=False), item.size, array.ndim)


def make_grid(context: Any, builder: Any, kind: GridType, data: Any, shape: Any) -> Any:
    """Emit a grid over the memory at `data`."""
    grid = cgutils.create_struct_proxy(kind)(context, builder)
    grid.data = builder.bitcast(data, cgutils.voidptr_t)
    grid.shape = shape
    return grid._getvalue()


@intrinsic
def grids(typing_context: Any, arrays: Any) -> Any:
    """A C-contiguous array as a grid, or a tuple of them as the same kind of tuple of grids."""
    several = isinstance(arrays, types.BaseTuple)
    sources = list(arrays) if several else [arrays]
    if not all(isinstance(source, types.Array) and source.layout == "C" for source in sources):
        return None
    kinds = [grid_type(source) for source in sources]
    result = (
        types.BaseTuple.from_types(kinds, getattr(arrays, "instance_class", None)) if several else kinds[0]
    )

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = cgutils.unpack_tuple(builder, arguments[0]) if several else arguments
        made = []
        for source, kind, value in zip(sources, kinds, values, strict=True):
            array = context.make_array(source)(context, builder, value)
            made.append(make_grid(context, builder, kind, array.data, array.shape))
        return context.make_tuple(builder, result, made) if several else made[0]

    return result(arrays), lower


def _locate(context: Any, builder: Any, signature: Any, values: Any) -> tuple[Any, list[Any]]:
    """The address that an index names, and the lengths of the axes that it leaves."""
    kind, index_kind = signature.args[:2]
    shape = cgutils.unpack_tuple(builder, builder.extract_value(values[0], 1))
    parts = [(values[1], index_kind)]
    if isinstance(index_kind, types.BaseTuple):
        parts = list(zip(cgutils.unpack_tuple(builder, values[1]), index_kind, strict=True))
    first, *others = (context.cast(builder, value, source, types.intp) for value, source in parts)
    offset = first
    for axis, length in enumerate(shape[1:]):
        offset = builder.mul(offset, length)
        if axis < len(others):
            offset = builder.add(offset, others[axis])
    offset = builder.mul(offset, offset.type(kind.itemsize))
    address = builder.gep(builder.extract_value(values[0], 0), [offset], source_etype=ir.IntType(8))
    return address, shape[len(parts) :]


@type_callable(operator.getitem)
def _type_getitem(context: Any) -> Any:
    return lambda grid, index: grid.indexed(index) if isinstance(grid, GridType) else None


@type_callable(operator.setitem)
def _type_setitem(context: Any) -> Any:
    def typer(grid: Any, index: Any, value: Any) -> Any:
        holds = isinstance(grid, GridType) and isinstance(grid.indexed(index), LanesType | types.Number)
        return types.none if holds and context.can_convert(value, grid.item) else None

    return typer


@lower_builtin(operator.getitem, GridType, types.Integer)
@lower_builtin(operator.getitem, GridType, types.BaseTuple)
def _getitem(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    address, shape = _locate(context, builder, signature, values)
    result = signature.return_type
    if shape:
        return make_grid(context, builder, result, address, cgutils.pack_array(builder, shape))
    stored = context.get_data_type(result)
    pointer = builder.bitcast(address, stored.as_pointer())
    return pointer if isinstance(result, types.Record) else builder.load(pointer, align=1, typ=stored)


@lower_builtin(operator.setitem, GridType, types.Integer, types.Any)
@lower_builtin(operator.setitem, GridType, types.BaseTuple, types.Any)
def _setitem(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    address, _ = _locate(context, builder, signature, values)
    value = context.cast(builder, values[2], signature.args[2], signature.args[0].item)
    builder.store(value, builder.bitcast(address, value.type.as_pointer()), align=1)
    return context.get_dummy_value()


@intrinsic
def copy_where(typing_context: Any, mask: Any, source: Any, target: Any) -> Any:
    """Copy every field of one record of lanes into another, in the lanes of the mask."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        for name, kind in source.members:
            stored = context.get_data_type(kind)
            new, old = (
                cgutils.get_record_member(builder, record, source.offset(name), stored)
                for record in values[1:]
            )
            both = (builder.load(pointer, align=1, typ=stored) for pointer in (new, old))
            builder.store(builder.select(values[0], *both), old, align=1)
        return context.get_dummy_value()

    return (types.none(mask, source, target), lower) if source == target else None


@intrinsic
def copy(typing_context: Any, source: Any, target: Any) -> Any:
    """Copy one record into another."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        cgutils.raw_memcpy(builder, values[1], values[0], cgutils.intp_t(1), source.size)
        return context.get_dummy_value()

    return (types.none(source, target), lower) if source == target else None
