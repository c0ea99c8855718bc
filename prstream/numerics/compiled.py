"""Elementary functions that LLVM can vectorise.

A call to the C library's exp, log or erfc stops a loop from being vectorised. These are plain
polynomials with no branches, and agree with the library's to about 1e-13.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial, reduce
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, event
from numba.extending import intrinsic
from numpy.polynomial.chebyshev import cheb2poly, chebinterpolate
from scipy.special import erfcx

from prstream.numerics.arrays import Floats

_FUSED = ("contract",)

Function = TypeVar("Function", bound=Callable[..., Any])


def _compiler(*liberties: str, **options: bool | str) -> Callable[[Function], Function]:
    njit = partial(
        numba.njit,
        nogil=True,
        no_cfunc_wrapper=True,
        error_model="numpy",
        fastmath=set(liberties),
        **options,
    )

    def decorator(function: Function) -> Function:
        try:
            compiled = njit(cache=True)(function)
        except RuntimeError:  # no folder for the cache can be written, so each process compiles
            compiled = njit(function)
        # numba would compile it again for each constant that a caller passes.
        template = compiled.get_call_template
        compiled.get_call_template = lambda types, named: template(
            tuple(map(numba.types.unliteral, types)), named
        )
        return cast("Function", compiled)

    return decorator


jit = _compiler("contract")
inline = _compiler("contract", forceinline=True)
# Compiling a function optimises all that it calls once more. So a large one with a single caller
# is quicker to compile as a part of that caller.
part = _compiler("contract", inline="always")
# A sum vectorises only if its terms may be reordered. Nothing else is given that liberty,
# which would undo the range reductions below.
jit_sum = _compiler("contract", "reassoc")


class _Announcer(event.Listener):  # type: ignore[misc]
    def __init__(self, say: Callable[[], object]) -> None:
        self._say, self.has_said = say, False

    def on_start(self, _: event.Event) -> None:
        if not self.has_said:
            self.has_said = True
            self._say()

    def on_end(self, _: event.Event) -> None:
        pass


@contextmanager
def announcing(say: Callable[[], object]) -> Iterator[_Announcer]:
    """Call `say` if anything has to be compiled, rather than loaded from numba's cache."""
    announcer = _Announcer(say)
    with event.install_listener("numba:compile", announcer):
        yield announcer


def _reinterpret(source: Any, target: Any) -> Any:
    def typer(context: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), generate

    return intrinsic(typer)


_bits = _reinterpret(numba.float64, numba.int64)
_from_bits = _reinterpret(numba.int64, numba.float64)


def _polynomial(coefficients: list[float]) -> Callable[[float], float]:
    """Straight-line code for Σ c_j x^j: a loop over the coefficients would not vectorise."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def multiply_add(factor: Any, x: Any, term: Any) -> Any:
            return builder.fadd(builder.fmul(factor, x, flags=_FUSED), term, flags=_FUSED)

        x, square = arguments[0], builder.fmul(arguments[0], arguments[0])
        terms = [context.get_constant(numba.float64, value) for value in coefficients]
        # Horner's rule on the even and the odd powers apart, which run side by side.
        even, odd = (
            reduce(lambda total, term: multiply_add(total, square, term), reversed(half))
            for half in (terms[::2], terms[1::2])
        )
        return multiply_add(odd, x, even)

    typed = intrinsic(lambda context, x: (numba.float64(numba.float64), generate))
    return cast("Callable[[float], float]", typed)


_LOG_2 = math.log(2)
_ROUNDER = 1.5 * 2**52  # adding it leaves the nearest integer in the lowest bits
_ROUNDER_BITS = int(np.float64(_ROUNDER).view(np.int64))
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_MAGNITUDE_BITS = 2**63 - 1
_UNDERFLOW = -700.0
_TAIL_PIVOT = 5.0
_LANES = 16
_LEAST_SQUARED = 1e-100  # keeps squares clear of denormal numbers, which are slow


def _scaled_tail(t: Any) -> Any:
    """Φ(-z) with its decay divided out, which is smooth in t = (z - pivot) / (z + pivot)."""
    z = _TAIL_PIVOT * (1 + t) / (1 - t)
    return erfcx(z / math.sqrt(2)) / 2 * (z + _TAIL_PIVOT)


def _interpolated(function: Callable[[Any], Any], degree: int, reach: float) -> list[float]:
    """The coefficients of a near-best polynomial on [-reach, reach]."""
    powers = cheb2poly(chebinterpolate(lambda t: function(reach * t), degree))
    return [float(value) / reach**power for power, value in enumerate(powers)]


_exp2_series = _polynomial([1.0, *_interpolated(np.exp2, 9, 0.5)[1:]])
_atanh_series = _polynomial([1 / power for power in range(1, 20, 2)])
_tail_series = _polynomial(_interpolated(_scaled_tail, 20, 1.0))


@inline
def exp(x: float) -> float:
    """e to the x, for x below 709. Exactly 0 below -700, because denormal numbers are slow."""
    rounded = x * (1 / _LOG_2) + _ROUNDER
    rest = x * (1 / _LOG_2) - (rounded - _ROUNDER)
    value: float = _from_bits(_bits(_exp2_series(rest)) + (_bits(rounded) << 52))
    return value if x > _UNDERFLOW else 0.0


@inline
def log(x: float) -> float:
    """The natural logarithm of a positive, normal number."""
    twos = (_bits(x) - _SQRT_HALF_BITS) >> 52
    mantissa: float = _from_bits(_bits(x) - (twos << 52))
    ratio = (mantissa - 1) / (mantissa + 1)
    exponent: float = _from_bits(twos + _ROUNDER_BITS) - _ROUNDER
    return exponent * _LOG_2 + 2 * ratio * _atanh_series(ratio * ratio)


@inline
def normal_cdf(z: float) -> float:
    """Φ(z), accurate relative to its own size far into the lower tail."""
    distance = min(abs(z), 40.0)
    inverse = 1 / (distance + _TAIL_PIVOT)
    scaled = _tail_series((distance - _TAIL_PIVOT) * inverse)
    tail = scaled * inverse * exp(-0.5 * distance * distance)
    return tail if z < 0 else 1 - tail


@inline
def scaled_normal_tail(distance: float) -> float:
    """Φ(-distance) · exp(distance² / 2), for a distance of 0 or more. It never underflows."""
    inverse = 1 / (distance + _TAIL_PIVOT)
    return _tail_series((distance - _TAIL_PIVOT) * inverse) * inverse


@inline
def _ordered(bits: int) -> int:
    """Between a float's bits and an integer that sorts as the float does; its own inverse."""
    return bits ^ ((bits >> 63) & _MAGNITUDE_BITS)


@jit
def maximum(values: Floats) -> float:
    """The largest value. An integer maximum vectorises, and a floating-point one does not."""
    best = _ordered(_bits(-np.inf))
    for index in range(len(values)):
        best = max(best, _ordered(_bits(values[index])))
    largest: float = _from_bits(_ordered(best))
    return largest


@jit_sum
def dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for index in range(len(left)):
        total += left[index] * right[index]
    return total


@_compiler(forceinline=True)
def square_of_share(share: float) -> float:
    held = max(share, _LEAST_SQUARED)
    return held * held


def _squares_by_lanes(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Σ square_of_share over an array's whole groups of lanes, in an order that is written out."""
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    vector = ir.VectorType(ir.DoubleType(), _LANES)
    groups, least = builder.bitcast(array.data, vector.as_pointer()), vector(_LEAST_SQUARED)
    sums = cgutils.alloca_once_value(builder, vector(0.0))
    with cgutils.for_range(builder, builder.udiv(array.nitems, array.nitems.type(_LANES))) as loop:
        shares = builder.load(builder.gep(groups, [loop.index]), align=8)
        held = builder.select(builder.fcmp_ordered(">", shares, least), shares, least)
        builder.store(builder.fadd(builder.load(sums), builder.fmul(held, held)), sums)
    lanes = [builder.extract_element(builder.load(sums), cgutils.int32_t(j)) for j in range(_LANES)]
    return reduce(builder.fadd, lanes)


_sum_of_squares = intrinsic(
    lambda context, array: (numba.float64(array), _squares_by_lanes) if array.is_contig else None
)


@_compiler()
def effective_size(masses: Floats) -> float:
    """1 / Σ mass². Every ESS comes from here, so that a step and a later read agree to the bit.

    A sum that the compiler may reorder would be rounded differently in each of its callers.
    """
    total: float = _sum_of_squares(masses)
    for index in range(len(masses) - len(masses) % _LANES, len(masses)):
        total += square_of_share(masses[index])
    return 1 / total


@jit_sum
def exponentiate(log_values: Floats, shift: float, weights: Floats) -> float:
    """Replace each value v by exp(v - shift), and return their weighted sum."""
    total = 0.0
    for index in range(len(log_values)):
        value = exp(log_values[index] - shift)
        log_values[index] = value
        total += weights[index] * value
    return total


def cache_folder() -> Path | None:
    """Where compiled code is kept, if anywhere."""
    folder = cast(Any, dot).stats.cache_path
    return Path(folder) if folder else None


@jit
def running_total(total: float, values: Floats) -> float:
    """Add the values that are not NaN one by one, so that batching cannot change the rounding."""
    for value in values:
        if not math.isnan(value):
            total += value
    return total
