"""Elementary functions on lanes, as inline arithmetic: a call to the C library would undo the vectors.

`exp` and `log` are good to a few units in the last place of either precision. `exp` saturates in place of
overflowing or underflowing. `log` gives NaN outside the positive, finite, normal numbers, and NaN passes
through both, so an impossible proposal is rejected without a branch.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir

from salmon_kernels.jit import inline
from salmon_kernels.vector.lanes import Lanes, call_llvm, count, define_unary, where

# Terms of each Taylor series that reach the precision, by its number of bits.
_EXP_TERMS = {32: 7, 64: 13}
_LOG_TERMS = {32: 4, 64: 10}
_SINE_TERMS = {32: 6, 64: 10}
# log 2 in two parts: a whole multiple of the first is exact in either precision.
_LOG_TWO_HEAD = 355 / 512
_LOG_TWO_TAIL = -2.121944400546905827679e-4


class _Emitter:
    """Writes arithmetic on vectors of one type."""

    def __init__(self, builder: Any, kind: Any) -> None:
        self.builder, self.kind = builder, kind
        self.bits = 32 if isinstance(kind.element, ir.FloatType) else 64
        self.limits = np.finfo(f"float{self.bits}")
        self.integers = ir.VectorType(ir.IntType(self.bits), kind.count)

    def real(self, value: float) -> Any:
        return ir.Constant(self.kind, [float(value)] * self.kind.count)

    def integer(self, value: int) -> Any:
        return ir.Constant(self.integers, [int(value)] * self.kind.count)

    def pattern(self, value: float | np.floating) -> Any:
        """The bits of a number."""
        return self.integer(np.array(value, self.limits.dtype).view(f"int{self.bits}").item())

    def multiply_add(self, a: Any, b: Any, c: Any) -> Any:
        return call_llvm(self.builder, "fmuladd", a, b, c)

    def polynomial(self, x: Any, coefficients: Sequence[float]) -> Any:
        """By Estrin's scheme, whose chain of dependent steps is shorter than Horner's."""
        terms = [self.real(coefficient) for coefficient in coefficients]
        while len(terms) > 1:
            pairs = [self.multiply_add(b, x, a) for a, b in zip(terms[::2], terms[1::2], strict=False)]
            terms, x = pairs + terms[2 * len(pairs) :], self.builder.fmul(x, x)
        return terms[0]


def _emit_exp(builder: Any, x: Any) -> Any:
    """exp(x) = 2^k · exp(rest), with k the nearest whole number to x / log 2."""
    emit = _Emitter(builder, x.type)
    limit = (emit.limits.maxexp - 3) * math.log(2)
    x = builder.select(builder.fcmp_ordered("<", x, emit.real(-limit)), emit.real(-limit), x)
    x = builder.select(builder.fcmp_ordered(">", x, emit.real(limit)), emit.real(limit), x)
    # Adding this rounds to a whole number, and leaves the exponent field of 2^k in the low bits.
    rounder = emit.real(1.5 * 2.0**emit.limits.nmant + emit.limits.maxexp - 1)
    shifted = emit.multiply_add(x, emit.real(1 / math.log(2)), rounder)
    k = builder.fsub(shifted, rounder)
    rest = emit.multiply_add(k, emit.real(-_LOG_TWO_HEAD), x)
    rest = emit.multiply_add(k, emit.real(-_LOG_TWO_TAIL), rest)
    power = builder.shl(builder.bitcast(shifted, emit.integers), emit.integer(emit.limits.nmant))
    series = emit.polynomial(rest, [1 / math.factorial(i) for i in range(_EXP_TERMS[emit.bits])])
    return builder.fmul(series, builder.bitcast(power, x.type))


def _emit_log(builder: Any, x: Any) -> Any:
    """log(x) = k · log 2 + 2 · artanh((m − 1) / (m + 1)), where x = 2^k · m and m is within √2 of 1."""
    emit = _Emitter(builder, x.type)
    bits, places = builder.bitcast(x, emit.integers), emit.integer(emit.limits.nmant)
    exponent = builder.ashr(builder.sub(bits, emit.pattern(math.sqrt(0.5))), places)
    m = builder.bitcast(builder.sub(bits, builder.shl(exponent, places)), x.type)
    if emit.bits == 64:  # Most CPUs convert only 32-bit integers in vectors.
        exponent = builder.trunc(exponent, ir.VectorType(ir.IntType(32), x.type.count))
    above_tiny = builder.sub(bits, emit.pattern(emit.limits.tiny))
    valid = builder.icmp_unsigned(
        "<", above_tiny, builder.sub(emit.pattern(math.inf), emit.pattern(emit.limits.tiny))
    )
    whole = builder.fmul(builder.sitofp(exponent, x.type), emit.real(math.log(2)))
    ratio = builder.fdiv(builder.fsub(m, emit.real(1)), builder.fadd(m, emit.real(1)))
    series = emit.polynomial(
        builder.fmul(ratio, ratio), [2 / (2 * i + 1) for i in range(_LOG_TERMS[emit.bits])]
    )
    return emit.multiply_add(ratio, series, builder.select(valid, whole, emit.real(math.nan)))


def _emit_sine(builder: Any, x: Any) -> Any:
    emit = _Emitter(builder, x.type)
    terms = [(-1) ** i / math.factorial(2 * i + 1) for i in range(_SINE_TERMS[emit.bits])]
    return builder.fmul(x, emit.polynomial(builder.fmul(x, x), terms))


def exp(x: Lanes) -> Lanes:
    """The exponential."""


def log(x: Lanes) -> Lanes:
    """The natural logarithm."""


def sqrt(x: Lanes) -> Lanes:
    """The square root."""


def sine(x: Lanes) -> Lanes:
    """The sine of an angle within π/2 of zero."""


define_unary(exp, _emit_exp)
define_unary(log, _emit_log)
define_unary(sine, _emit_sine)
define_unary(sqrt, lambda builder, x: call_llvm(builder, "sqrt", x))


@inline
def _stirling(x: Lanes) -> Lanes:
    inverse = 1.0 / x
    square = inverse * inverse
    series = 1 / 12 - square * (1 / 360 - square * (1 / 1260 - square * (1 / 1680 - square * (1 / 1188))))
    return (x - 0.5) * log(x) - x + 0.5 * math.log(2 * math.pi) + inverse * series


@inline
def log_gamma(x: Lanes) -> Lanes:
    """log Γ(x) for x > 0, to 1e-9: Stirling's series, from x + 4 by the recurrence where x is under 4."""
    small = x < 4.0
    if not count(small):
        return _stirling(x)
    outer = x * (x + 3.0)
    return _stirling(where(small, x + 4.0, x)) - where(small, log(outer * (outer + 2.0)), 0.0)


@inline
def expit(x: Lanes) -> Lanes:
    """The inverse of the logit."""
    return 1.0 / (1.0 + exp(-x))
