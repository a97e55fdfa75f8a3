"""`Bundle`: named arrays behind one pointer, which a kernel sees as grids: `bundle.name[i, j]`.

The table of their addresses is made once, in Python. So a call costs the same however many arrays there are,
and a sweep can be a Python loop over kernels that are each compiled only if the model needs them.
"""

import hashlib
from collections.abc import Mapping
from functools import cache
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import NativeValue, infer_getattr, lower_getattr_generic, models, register_model, unbox
from numpy.typing import NDArray

from salmon_kernels.vector.grids import constant_load, grid_type


class _BundleType(types.Type):
    def __init__(self, members: dict[str, Any]) -> None:
        self.members = members
        super().__init__("Bundle" + hashlib.sha256(repr(members).encode()).hexdigest()[:16])


@register_model(_BundleType)
class _BundleModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _BundleType) -> None:
        grids = [manager.lookup(grid).get_value_type() for grid in kind.members.values()]
        super().__init__(manager, kind, ir.LiteralStructType(grids).as_pointer())


@infer_getattr
class _BundleAttributes(AttributeTemplate):
    key = _BundleType

    def generic_resolve(self, kind: _BundleType, name: str) -> Any:
        return kind.members.get(name)


@lower_getattr_generic(_BundleType)
def _attribute(context: Any, builder: Any, kind: _BundleType, pointer: Any, name: str) -> Any:
    grid = cgutils.gep_inbounds(builder, pointer, 0, list(kind.members).index(name))
    return constant_load(builder, builder.load(grid))


@unbox(_BundleType)
def _unbox(kind: _BundleType, bundle: Any, boxer: Any) -> NativeValue:
    address = boxer.pyapi.object_getattr_string(bundle, "_address")
    pointer = boxer.pyapi.long_as_voidptr(address)
    boxer.pyapi.decref(address)
    return NativeValue(boxer.builder.bitcast(pointer, boxer.context.get_value_type(kind)))


@cache
def _type_of(members: tuple[tuple[str, np.dtype, int, bool], ...]) -> _BundleType:
    return _BundleType(
        {
            name: grid_type(types.Array(numba.from_dtype(dtype), ndim, "C", readonly=not writeable))
            for name, dtype, ndim, writeable in members
        }
    )


class Bundle:
    """It keeps its arrays alive. They must be C-contiguous; a read-only one compiles to faster code."""

    def __init__(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        if strided := [name for name, array in arrays.items() if not array.flags.c_contiguous]:
            raise ValueError(f"Not contiguous: {', '.join(strided)}.")
        self._arrays = dict(arrays)
        table = [number for array in arrays.values() for number in (array.ctypes.data, *array.shape)]
        self._table = np.array(table, np.uintp)
        self._address = self._table.ctypes.data
        self._numba_type_ = _type_of(
            tuple((name, a.dtype, a.ndim, a.flags.writeable) for name, a in arrays.items())
        )
