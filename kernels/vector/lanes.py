"""`Lanes`: a Numba type that holds one number for each chain of a block, in vector registers.

Arithmetic on lanes reads like scalar code and compiles to explicit LLVM vectors, so nothing depends on an
auto-vectoriser, and LLVM splits the vectors to suit any CPU. Ordinary numbers mix in and are broadcast.
Comparisons give a `Mask`; there is no branching on one, only `where`. The width and the precision come from
the arrays (see `grids`), so the same kernel runs on 16 chains or on one, in single or double precision.

The functions here exist only inside compiled code.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import lower_builtin, lower_cast, models, register_model, type_callable

type Lanes = Any
type Mask = Any

_SCALARS = (types.Float, types.Integer, types.Boolean)


class LanesType(types.Type):
    def __init__(self, dtype: Any, width: int) -> None:
        self.element, self.width = dtype, width
        super().__init__(f"Lanes({dtype}, {width})")

    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, _SCALARS) else None

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, _SCALARS) else None


class MaskType(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Mask({width})")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        element = manager.lookup(kind.element).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.width))


@register_model(MaskType)
class _MaskModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: MaskType) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.IntType(1), kind.width))


def _broadcast(context: Any, builder: Any, source: Any, target: LanesType, value: Any) -> Any:
    empty = ir.Constant(context.get_value_type(target), ir.Undefined)
    scalar = context.cast(builder, value, source, target.element)
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(ir.IntType(32), target.width)(None))


for _scalar in _SCALARS:
    lower_cast(_scalar, LanesType)(_broadcast)


def _common(*kinds: Any) -> LanesType | None:
    """The one lanes type among operands that are otherwise ordinary numbers."""
    found = {kind for kind in kinds if not isinstance(kind, _SCALARS)}
    kind = found.pop() if len(found) == 1 else None
    return kind if isinstance(kind, LanesType) else None


def call_llvm(builder: Any, name: str, *values: Any) -> Any:
    """Call the LLVM intrinsic `name` on vectors of floats."""
    kind = values[0].type
    function = cgutils.get_or_insert_function(
        builder.module,
        ir.FunctionType(kind, [kind] * len(values)),
        f"llvm.{name}.v{kind.count}{kind.element.intrinsic_name}",
    )
    return builder.call(function, values)


def define_unary(function: Any, emit: Callable[..., Any], result: Callable[..., Any] = lambda x: x) -> Any:
    """Give `function` of one lanes value the code `emit(builder, value)`, and return it."""
    type_callable(function)(lambda _: lambda x: result(x) if isinstance(x, LanesType) else None)
    lower_builtin(function, LanesType)(lambda _, builder, __, values: emit(builder, *values))
    return function


def _define_binary(function: Any, emit: Callable[..., Any], compares: bool = False) -> None:
    def typer(a: Any, b: Any) -> Any:
        kind = _common(a, b)
        return MaskType(kind.width) if compares and kind is not None else kind

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = _common(*signature.args)
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(context.cast(builder, value, source, kind) for value, source in pairs))

    type_callable(function)(lambda _: typer)
    lower_builtin(function, LanesType, LanesType)(lower)
    for scalar in _SCALARS:
        lower_builtin(function, LanesType, scalar)(lower)
        lower_builtin(function, scalar, LanesType)(lower)


def _arithmetic(name: str) -> Callable[..., Any]:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        if isinstance(a.type.element, ir.IntType):
            return getattr(builder, name)(a, b)
        return getattr(builder, f"f{name}")(a, b, flags=["contract"])  # Fuse, but never reorder.

    return emit


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(sign, a, b)


for _plain, _in_place, _emit in [
    (operator.add, operator.iadd, _arithmetic("add")),
    (operator.sub, operator.isub, _arithmetic("sub")),
    (operator.mul, operator.imul, _arithmetic("mul")),
    (operator.truediv, operator.itruediv, _arithmetic("div")),
    (operator.xor, operator.ixor, ir.IRBuilder.xor),
    (operator.or_, operator.ior, ir.IRBuilder.or_),
    (operator.lshift, operator.ilshift, ir.IRBuilder.shl),
    (operator.rshift, operator.irshift, ir.IRBuilder.lshr),
]:
    _define_binary(_plain, _emit)
    _define_binary(_in_place, _emit)
_define_binary(operator.lt, _comparison("<"), compares=True)
_define_binary(operator.gt, _comparison(">"), compares=True)
define_unary(operator.neg, ir.IRBuilder.fneg)
define_unary(abs, lambda builder, x: call_llvm(builder, "fabs", x))


def at_least(x: Lanes, floor: Lanes) -> Lanes:
    """`x`, raised to `floor` where it is below. NaN stays NaN."""


def where(mask: Mask, yes: Lanes, no: Lanes) -> Lanes:
    """`yes` in the lanes of the mask and `no` in the others."""


def count(mask: Mask) -> Any:
    """The number of lanes in the mask."""


def convert(x: Lanes, like: Lanes) -> Lanes:
    """Floats, or integers below 2³¹, as floats of the precision of `like`."""


_define_binary(at_least, lambda builder, x, low: builder.select(builder.fcmp_ordered("<", x, low), low, x))
type_callable(where)(lambda _: lambda mask, yes, no: _common(yes, no) if isinstance(mask, MaskType) else None)
type_callable(count)(lambda _: lambda mask: types.int64 if isinstance(mask, MaskType) else None)
type_callable(convert)(lambda _: lambda x, like: like if isinstance(x, LanesType) else None)
type_callable(operator.and_)(lambda _: lambda a, b: a if isinstance(a, MaskType) and a == b else None)
lower_builtin(operator.and_, MaskType, MaskType)(lambda _, builder, __, masks: builder.and_(*masks))
type_callable(operator.invert)(lambda _: lambda mask: mask if isinstance(mask, MaskType) else None)
lower_builtin(operator.invert, MaskType)(lambda _, builder, __, masks: builder.not_(*masks))


@lower_builtin(where, MaskType, types.Any, types.Any)
def _where(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    yes, no = (context.cast(builder, values[i], signature.args[i], signature.return_type) for i in (1, 2))
    return builder.select(values[0], yes, no)


@lower_builtin(count, MaskType)
def _count(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    bits = builder.bitcast(values[0], ir.IntType(signature.args[0].width))
    return builder.ctpop(builder.zext(bits, ir.IntType(64)))


@lower_builtin(convert, LanesType, LanesType)
def _convert(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    source, target = (kind.element for kind in signature.args)
    result = context.get_value_type(signature.return_type)
    if isinstance(source, types.Integer):
        return builder.sitofp(values[0], result)
    if source == target:
        return values[0]
    return (builder.fpext if source.bitwidth < target.bitwidth else builder.fptrunc)(values[0], result)
