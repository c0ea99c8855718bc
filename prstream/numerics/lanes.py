"""Sixteen numbers as one value, for the loops that matter most.

The compiler may decline to vectorise a plain loop, and says nothing. A loop over lanes always uses
the processor's widest registers, keeps several of them busy at once, and sums in a fixed order:

    sums = no_sums()
    for t in range(0, len(values), LANES):
        sums = plus(sums, load(values, t, 0.0) * 2)
    return total(sums)

Arithmetic, `abs` and the elementwise functions here take lanes or floats. All are only for
compiled code.
"""

import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any, TypeAlias, cast

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16
Lanes: TypeAlias = float  # as far as a type checker need know

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_FUSED = ("contract",)
_MASKED = f"llvm.masked.%s.v{LANES}f64.p0"
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
_ALIGNMENT = cgutils.int32_t(8)


class _LanesType(numba.types.Type):  # type: ignore[misc]
    def __init__(self, width: int = LANES) -> None:
        super().__init__(f"Lanes{width}")
        self.width = width


_LANES, _SUMS = _LanesType(), _LanesType(4)
register_model(_LanesType)(
    lambda manager, kind: models.PrimitiveModel(
        manager, kind, ir.VectorType(ir.DoubleType(), kind.width)
    )
)


def _compiled_in_place(typer: Callable[..., Any]) -> Callable[..., Lanes]:
    return cast("Callable[..., Lanes]", intrinsic(typer))


def _repeated(builder: Any, value: Any) -> Any:
    vector = ir.VectorType(value.type, LANES)
    first = builder.insert_element(vector(None), value, cgutils.int32_t(0))
    return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, LANES)(None))


def _alike(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """The arguments, each with the type of the result."""

    def converted(value: Any, kind: Any) -> Any:
        if kind == _LANES:
            return value
        number = context.cast(builder, value, kind, numba.float64)
        return _repeated(builder, number) if signature.return_type == _LANES else number

    return list(map(converted, arguments, signature.args))


def _elementwise(emit: Callable[..., Any], *kinds: Any) -> tuple[Any, Callable[..., Any]]:
    """An intrinsic's signature and code, from what it emits for operands of one type."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit(builder, *_alike(context, builder, signature, arguments))

    return (_LANES if _LANES in kinds else numba.float64)(*kinds), generate


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [each.type for each in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _define(function: Any, emit: Callable[..., Any], *operands: tuple[Any, ...]) -> None:
    def of_one(x: Any) -> Any:
        return _LANES if x == _LANES else None

    def of_two(x: Any, y: Any) -> Any:
        return of_one(x) or of_one(y)

    type_callable(function)(lambda context: of_one if len(operands[0]) == 1 else of_two)
    for kinds in operands:
        lower_builtin(function, *kinds)(_elementwise(emit, _LANES)[1])


_PAIRS = (_LANES, _LANES), (_LANES, numba.types.Number), (numba.types.Number, _LANES)
for _name, _emit in {
    "add": ir.IRBuilder.fadd,
    "sub": ir.IRBuilder.fsub,
    "mul": ir.IRBuilder.fmul,
    "truediv": ir.IRBuilder.fdiv,
}.items():
    _define(getattr(operator, _name), _emit, *_PAIRS)
    _define(getattr(operator, f"i{_name}"), _emit, *_PAIRS)
_define(abs, lambda builder, x: _call(builder, f"llvm.fabs.v{LANES}f64", _VECTOR, x), (_LANES,))


def _if_above(builder: Any, x: Any, bound: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", x, bound), then, otherwise)


@_compiled_in_place
def if_above(context: Any, x: Any, bound: Any, then: Any, otherwise: Any) -> Any:
    """`then` if x > bound, else `otherwise`."""
    return _elementwise(_if_above, x, bound, then, otherwise)


@_compiled_in_place
def at_least(context: Any, x: Any, bound: Any) -> Any:
    """The larger of the two; the bound if x is NaN."""
    return _elementwise(lambda builder, x, y: _if_above(builder, x, y, x, y), x, bound)


@_compiled_in_place
def at_most(context: Any, x: Any, bound: Any) -> Any:
    """The smaller of the two; the bound if x is NaN."""
    return _elementwise(lambda builder, x, y: _if_above(builder, y, x, x, y), x, bound)


@_compiled_in_place
def spread(context: Any, x: Any) -> Any:
    """One number in every lane."""
    return _LANES(x), _elementwise(lambda builder, x: x, _LANES)[1]


@_compiled_in_place
def root(context: Any, x: Any) -> Any:
    """The square root of each lane."""
    return _elementwise(lambda builder, x: _call(builder, f"llvm.sqrt.v{LANES}f64", _VECTOR, x), x)


def _whole_like(x: Any) -> Any:
    return ir.VectorType(ir.IntType(64), LANES) if x.type == _VECTOR else ir.IntType(64)


@_compiled_in_place
def nearest_power(context: Any, x: Any) -> Any:
    """The whole n for which x / 2ⁿ is from √½ to √2, for a positive, normal x."""

    def emit(builder: Any, x: Any) -> Any:
        whole, bias = _whole_like(x), 1024
        shifted = builder.add(builder.bitcast(x, whole), whole((bias << 52) - _ROOT_HALF_BITS))
        # Below the exponent of 2⁵², bits count in ones.
        bits = builder.or_(builder.lshr(shifted, whole(52)), whole((1023 + 52) << 52))
        return builder.fsub(builder.bitcast(bits, x.type), x.type(2.0**52 + bias))

    return _elementwise(emit, x)


@_compiled_in_place
def doubled(context: Any, x: Any, times: Any) -> Any:
    """x · 2ⁿ, where n is the integer in the lowest bits of `times`."""

    def emit(builder: Any, x: Any, times: Any) -> Any:
        whole = _whole_like(x)
        exponent = builder.shl(builder.bitcast(times, whole), whole(52))
        return builder.bitcast(builder.add(builder.bitcast(x, whole), exponent), x.type)

    return _elementwise(emit, x, times)


def polynomial(coefficients: list[float]) -> Callable[[float], float]:
    """Straight-line code for Σ c_j x^j: a loop over the coefficients would not vectorise."""

    def emit(builder: Any, x: Any) -> Any:
        value = x.type(coefficients[-1])
        for term in reversed(coefficients[:-1]):
            value = builder.fadd(builder.fmul(value, x, flags=_FUSED), x.type(term), flags=_FUSED)
        return value

    return _compiled_in_place(lambda context, x: _elementwise(emit, x))


def _reduction(combine: Callable[[Any, Any, Any], Any]) -> Callable[[Lanes], float]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        places = map(cgutils.int32_t, range(signature.args[0].width))
        lanes = [builder.extract_element(arguments[0], place) for place in places]
        return reduce(partial(combine, builder), lanes)

    return _compiled_in_place(lambda context, x: (numba.float64(x), generate))


@_compiled_in_place
def no_sums(context: Any) -> Any:
    return _SUMS(), lambda context, *_: context.get_value_type(_SUMS)(0.0)


@_compiled_in_place
def plus(context: Any, sums: Any, lanes: Any) -> Any:
    """Running sums take one register. As lanes, they would take a quarter of AVX2's."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums, lanes = arguments
        while (half := lanes.type.count // 2) >= _SUMS.width:
            places = ir.VectorType(cgutils.int32_t, half)
            halves = (places(list(range(start, start + half))) for start in (0, half))
            lanes = builder.fadd(*(builder.shuffle_vector(lanes, lanes, each) for each in halves))
        return builder.fadd(sums, lanes)

    return _SUMS(_SUMS, _LANES), generate


total = _reduction(ir.IRBuilder.fadd)
largest = _reduction(lambda builder, x, y: _if_above(builder, x, y, x, y))


def _access(context: Any, builder: Any, signature: Any, arguments: Any) -> tuple[Any, Any, Any]:
    """Where the lanes begin, whether all are within the array, and which are."""
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    place = builder.bitcast(builder.gep(array.data, [arguments[1]]), _VECTOR.as_pointer())
    left = builder.sub(array.nitems, arguments[1])
    lanes = ir.VectorType(left.type, LANES)(list(range(LANES)))
    inside = builder.icmp_signed("<", lanes, _repeated(builder, left))
    return place, builder.icmp_signed(">=", left, left.type(LANES)), inside


def _is_vector(array: Any) -> bool:
    return bool(array.ndim == 1 and array.is_contig and array.dtype == numba.float64)


@_compiled_in_place
def load(context: Any, array: Any, at: Any, fill: Any) -> Any:
    """array[at : at + LANES], with `fill` in any lanes past its end."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        place, is_whole, inside = _access(context, builder, signature, arguments)
        lanes = cgutils.alloca_once(builder, _VECTOR)
        with builder.if_else(is_whole, likely=True) as (whole, partial):
            with whole:
                builder.store(builder.load(place, align=8), lanes)
            with partial:
                operands = place, _ALIGNMENT, inside, _repeated(builder, arguments[2])
                builder.store(_call(builder, _MASKED % "load", _VECTOR, *operands), lanes)
        return builder.load(lanes)

    return (_LANES(array, numba.intp, numba.float64), generate) if _is_vector(array) else None


@_compiled_in_place
def store(context: Any, array: Any, at: Any, lanes: Any) -> Any:
    """Set array[at : at + LANES], as far as the array goes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        place, is_whole, inside = _access(context, builder, signature, arguments)
        with builder.if_else(is_whole, likely=True) as (whole, partial):
            with whole:
                builder.store(arguments[2], place, align=8)
            with partial:
                operands = arguments[2], place, _ALIGNMENT, inside
                _call(builder, _MASKED % "store", ir.VoidType(), *operands)
        return context.get_dummy_value()

    return (numba.void(array, numba.intp, _LANES), generate) if _is_vector(array) else None
