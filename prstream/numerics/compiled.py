"""The decorators that compile a function, and the sums and elementary functions that loops share.

A call to the C library's exp, log or erfc stops a loop from being vectorised. Those here are
plain polynomials with no branches, and agree with the library's to about 1e-13. They take lanes as
well as floats.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.polynomial.chebyshev import cheb2poly, chebinterpolate

from prstream.numerics.arrays import Floats
from prstream.numerics.lanes import (
    LANES,
    at_least,
    at_most,
    doubled,
    if_above,
    largest,
    load,
    nearest_power,
    no_sums,
    plus,
    polynomial,
    spread,
    store,
    total,
)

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
# Counting references to arrays would cost a loop over lanes more than its arithmetic does.
# Without the counts, a function cannot make or return an array.
tight = _compiler("contract", _nrt=False)
tight_inline = _compiler("contract", _nrt=False, forceinline=True)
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


_LOG_2 = math.log(2)
_LOG_2_HIGH, _LOG_2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # multiples of one are exact
_ROUNDER = 1.5 * 2**52  # adding it leaves the nearest integer in the lowest bits
_UNDERFLOW = -700.0
_LEAST_SQUARED = 1e-100  # keeps squares clear of denormal numbers, which are slow


def _interpolated(function: Callable[[Any], Any], degree: int, reach: float) -> list[float]:
    """The coefficients of a near-best polynomial on [-reach, reach]."""
    powers = cheb2poly(chebinterpolate(lambda t: function(reach * t), degree))
    return [float(value) / reach**power for power, value in enumerate(powers)]


_exp2_series = polynomial([1.0, *_interpolated(np.exp2, 9, 0.5)[1:]])
_rough_exp2_series = polynomial(_interpolated(np.exp2, 5, 0.5))
_sinh_series = polynomial([1 / math.factorial(power) for power in range(1, 15, 2)])
_atanh_series = polynomial([1 / power for power in range(1, 20, 2)])
# A minimax fit of Φ(-z) · exp(z² / 2) on z ≥ 0 by a ratio, with a relative error of 2e-14.
_tail_numerator = polynomial(
    [
        0.5,
        0.7443911842697042,
        0.5443848988492481,
        0.2500619692013505,
        0.07823906708731333,
        0.017042825008764962,
        0.0025332484745773753,
        0.00023726395535304037,
        1.0955963386319952e-05,
    ]
)
_tail_denominator = polynomial(
    [
        1.0,
        2.286666929344753,
        2.413266036257168,
        1.54825970606723,
        0.6683430412617275,
        0.20241124290819137,
        0.04331475961800737,
        0.006377374780373663,
        0.0005947325390395708,
        2.746252759997113e-05,
    ]
)


@inline
def rough_exp2(x: float) -> float:
    """2 to the x, to seven digits, for x within ±1020."""
    rounded = x + _ROUNDER
    return doubled(_rough_exp2_series(x - (rounded - _ROUNDER)), rounded)


@inline
def exp(x: float) -> float:
    """e to the x, for x below 709. Exactly 0 below -700, because denormal numbers are slow."""
    rounded = x * (1 / _LOG_2) + _ROUNDER
    rest = x * (1 / _LOG_2) - (rounded - _ROUNDER)
    return if_above(x, _UNDERFLOW, doubled(_exp2_series(rest), rounded), 0.0)


@inline
def log(x: float) -> float:
    """The natural logarithm of a positive, normal number."""
    twos = nearest_power(x)
    mantissa = doubled(x, _ROUNDER - twos)
    ratio = (mantissa - 1) / (mantissa + 1)
    return twos * _LOG_2 + 2 * ratio * _atanh_series(ratio * ratio)


@inline
def normal_cdf(z: float) -> float:
    """Φ(z), accurate relative to its own size far into the lower tail."""
    tail = normal_tail(z)
    return if_above(0.0, z, tail, 1 - tail)


@inline
def normal_tail(z: float) -> float:
    """Φ(-|z|), accurate relative to its own size."""
    distance = at_most(abs(z), 40.0)
    ratio = _tail_numerator(distance) / _tail_denominator(distance)
    return ratio * exp(-0.5 * distance * distance)


@inline
def scaled_normal_tail(distance: float) -> float:
    """Φ(-distance) · exp(distance² / 2), for a distance of 0 or more. It never underflows."""
    held = at_most(distance, 1e30)  # or the powers would overflow
    return _tail_numerator(held) / _tail_denominator(held)


@tight
def maximum(values: Floats) -> float:
    best = spread(-np.inf)
    for t in range(0, len(values), LANES):
        best = at_least(best, load(values, t, -np.inf))
    return largest(best)


@jit_sum
def dot(left: Floats, right: Floats) -> float:
    result = 0.0
    for index in range(len(left)):
        result += left[index] * right[index]
    return result


@_compiler(forceinline=True)
def square_of_share(share: float) -> float:
    """Never fused with a sum, so that it is rounded alike in every caller."""
    held: float = at_least(share, _LEAST_SQUARED)
    return held * held


@tight
def effective_size(masses: Floats) -> float:
    """1 / Σ mass². A step sums in the same order, so that it and a later read agree to the bit."""
    whole, squares = len(masses) - len(masses) % LANES, no_sums()
    for t in range(0, whole, LANES):
        squares = plus(squares, square_of_share(load(masses, t, 0.0)))
    result = total(squares)
    for t in range(whole, len(masses)):
        result += square_of_share(masses[t])
    return 1 / result


@tight
def exponentiate(log_values: Floats, shift: float, weights: Floats) -> float:
    """Replace each value v by exp(v - shift), and return their weighted sum."""
    sums = no_sums()
    for t in range(0, len(log_values), LANES):
        values = exp(load(log_values, t, -np.inf) - shift)
        store(log_values, t, values)
        sums = plus(sums, load(weights, t, 0.0) * values)
    return total(sums)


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


@jit
def log_sum_exp(block: Floats) -> Floats:
    """Down each column. NaN where none is finite."""
    peaks, sums = np.full(block.shape[1], -np.inf), np.zeros(block.shape[1])
    for i in range(len(block)):
        for t in range(len(peaks)):
            peaks[t] = at_least(block[i, t], peaks[t])
    for i in range(len(block)):
        for t in range(len(peaks)):
            sums[t] += exp(block[i, t] - peaks[t])
    for t in range(len(peaks)):
        sums[t] = peaks[t] + log(sums[t]) if sums[t] else np.nan
    return sums


def sinh(values: Floats) -> Floats:
    """Of values within ±700. NumPy's does not vectorise without AVX-512."""
    return _sinh(values.ravel()).reshape(values.shape)


@jit
def _sinh(flat: Floats) -> Floats:
    result = np.empty(len(flat))
    for t in range(len(flat)):
        size = abs(flat[t])
        whole = np.rint(size / _LOG_2)
        rest = size - whole * _LOG_2_HIGH - whole * _LOG_2_LOW
        odd = rest * _sinh_series(rest * rest)
        grown = doubled(odd + math.sqrt(1 + odd * odd), whole + _ROUNDER)
        result[t] = math.copysign((grown - 1 / grown) / 2 if whole else odd, flat[t])
    return result
