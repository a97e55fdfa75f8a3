"""Ways into the density from compiled code. The problem is built in, so a caller cannot pass a wrong one."""

import ctypes
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic

from salmon_kernels.life_cycle.dynamics import Floats
from salmon_kernels.life_cycle.gradient.evaluate import evaluate
from salmon_kernels.life_cycle.gradient.problem import Problem

# Callers hold bare addresses of these functions, and the functions those of their arrays, so none may go.
_KEPT: list[Any] = []

_VECTOR = types.float64[::1]
_POINTER = types.CPointer(types.float64)


@intrinsic
def _is_null(typing_context: Any, pointer: Any) -> Any:
    return types.boolean(pointer), lambda _, builder, __, values: builder.icmp_unsigned(
        "==", values[0], values[0].type(None)
    )


def for_python(problem: Problem) -> Callable[[Floats, Floats], float]:
    """`evaluate` without Numba's check of types, which is slow for so many arrays. The caller must check."""
    return partial(evaluate.compile((numba.typeof(problem), _VECTOR, _VECTOR)), problem)  # type: ignore[attr-defined]


def as_c_function(problem: Problem) -> Any:
    def logp(dim: int, x: Any, gradient: Any) -> float:
        size = np.intp(dim)
        if size != len(problem.tables.mean) or _is_null(x):
            return math.nan
        return evaluate(
            problem, numba.carray(x, size), numba.carray(gradient, 0 if _is_null(gradient) else size)
        )

    function = numba.cfunc(types.float64(types.uintp, _POINTER, _POINTER))(logp)
    _KEPT.append((problem, function))
    return function


def as_jitted(c_function: Any, dim: int) -> Callable[..., float]:
    """It goes through the C function, so that a caller's code does not compile the whole density again."""
    call = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_size_t, ctypes.c_size_t, ctypes.c_size_t)(
        c_function.address
    )

    def logp(x: Floats, gradient: Floats | None = None) -> float:
        if len(x) != dim:
            raise ValueError("The vector must have one entry for every coordinate.")
        if gradient is None:
            return call(dim, x.ctypes.data, 0)
        if len(gradient) != dim:
            raise ValueError("The gradient must have one entry for every coordinate.")
        return call(dim, x.ctypes.data, gradient.ctypes.data)

    vector = _VECTOR.copy(readonly=True)
    return numba.njit([(vector, _VECTOR), (vector, types.Omitted(None))], nogil=True)(logp)
