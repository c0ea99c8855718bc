"""The Poisson kernel: a count whose mean is a rate times the item's exposure."""

import math
from collections.abc import Mapping

import numpy as np

from prstream.data.items import ItemField, ItemShape, refuse
from prstream.data.rows import Rows
from prstream.kernels.base import Components, Kernel
from prstream.kernels.families.counts import (
    NOTABLE_CHANGE,
    SMALL_COUNT,
    SPARSE_LOG_SPREAD,
    are_sparse,
    check_whole,
    deviance,
    fill,
    is_count,
    log_peak,
    rate_and_log_spread,
    sum_tail,
)
from prstream.kernels.initial import Values
from prstream.kernels.parameters import NON_NEGATIVE, Parameter
from prstream.numerics.arrays import (
    LARGEST,
    LOWEST_LOG_DENSITY,
    SMALLEST,
    Floats,
    Indices,
    aligned_copy,
)
from prstream.numerics.compiled import exp, jit, normal_cdf
from prstream.spec.distributions import Choice, WideScale

COUNTS = ItemShape(1, {"exposure": ItemField(default=1.0)}, "counts")

_LARGEST_SAMPLED_MEAN = 1e15  # past this, a draw is from the normal approximation


def check_exposures(items: Rows) -> None:
    exposure = items.columns["exposure"]
    wrong = (exposure < SMALLEST) | (exposure > LARGEST)
    refuse("exposure", exposure, wrong, f"it must be above 0 (from {SMALLEST:g} to {LARGEST:g})")


def typical_exposure(recent: Rows) -> dict[str, float | Floats]:
    """The fields of a prediction that is given none: the median of the recent exposures."""
    return {"exposure": float(np.median(recent.columns["exposure"])) if len(recent) else 1.0}


class PoissonKernel(Kernel):
    """Poisson(rate · exposure)."""

    name = "poisson"
    untransformable = "its observations are counts"
    dims = range(1, 2)
    parameters = (Parameter("rate", NON_NEGATIVE),)
    shape = COUNTS

    def check_fields(self, items: Rows) -> None:
        check_exposures(items)

    def check_values(self, items: Rows) -> None:
        check_whole("x", items.x, 0)

    def typical_fields(self, recent: Rows) -> dict[str, float | Floats]:
        return typical_exposure(recent)

    def choose(self, rows: Rows) -> Mapping[str, Choice]:
        x = np.minimum(rows.x[:, 0], LARGEST)
        median, log_spread = rate_and_log_spread(x, rows.columns["exposure"])
        return {
            "rate": WideScale(median=min(max(median, SMALLEST), LARGEST), log_spread=log_spread)
        }

    def would_choose_otherwise(self, chosen: Mapping[str, Choice], items: Rows) -> bool:
        old, new = chosen["rate"], self.choose(items)["rate"]
        assert isinstance(new, WideScale)
        if not isinstance(old, WideScale):
            return False
        if not are_sparse(items.x):
            return old.log_spread == SPARSE_LOG_SPREAD != new.log_spread
        return abs(math.log(new.median) - math.log(old.median)) > NOTABLE_CHANGE

    def components(self, values: Values, blur: Floats) -> Components:
        rate = values["rate"][0]
        # "auto" refuses no count, even if every particle is on an atom at 0.
        return Poissons(np.maximum(rate, SMALLEST) if self.left_to_choose else rate)


class Poissons(Components):
    """From rates of shape (particles,)."""

    space = "counts"

    def __init__(self, rate: Floats) -> None:
        self._rate = aligned_copy(rate)
        with np.errstate(divide="ignore"):
            self._log_rate = aligned_copy(np.log(rate))

    def log_density(self, rows: Rows, out: Floats) -> None:
        _log_mass(rows.x, rows.columns["exposure"], self._rate, self._log_rate, out)

    def tail(self, rows: Rows, out: Floats, *, upper: bool) -> None:
        _tail(rows.x, rows.columns["exposure"], self._rate, self._log_rate, upper, out)

    def sample(self, particles: Indices, rows: Rows, random: np.random.Generator) -> Floats:
        mean = self._rate[particles] * rows.columns["exposure"]
        exact = random.poisson(np.minimum(mean, _LARGEST_SAMPLED_MEAN))
        approximate = np.round(random.normal(mean, np.sqrt(mean)))
        return np.where(mean > _LARGEST_SAMPLED_MEAN, approximate, exact)[:, np.newaxis]

    def means(self, context: Rows) -> Floats:
        return self._rate * float(context.columns["exposure"][0])


@jit
def _log_mass(x: Floats, exposure: Floats, rate: Floats, log_rate: Floats, out: Floats) -> None:
    for i in range(len(x)):
        _log_mass_of(x[i, 0], exposure[i], rate, log_rate, out[i])


@jit
def _log_mass_of(x: float, exposure: float, rate: Floats, log_rate: Floats, out: Floats) -> None:
    if not is_count(x):
        fill(out, -np.inf)
    elif x == 0:
        for t in range(len(rate)):
            out[t] = max(-exposure * rate[t], LOWEST_LOG_DENSITY)
    elif x <= SMALL_COUNT:
        constant = log_peak(x) + x * (1 + math.log(exposure / x))
        for t in range(len(rate)):
            out[t] = x * log_rate[t] + max(constant - exposure * rate[t], LOWEST_LOG_DENSITY)
    else:
        peak, inverse = log_peak(x), 1 / x
        for t in range(len(rate)):
            value = max(peak - x * deviance(rate[t] * exposure * inverse), LOWEST_LOG_DENSITY)
            out[t] = value if rate[t] > 0 else -np.inf


@jit
def _tail(
    x: Floats, exposure: Floats, rate: Floats, log_rate: Floats, upper: bool, out: Floats
) -> None:
    for i in range(len(x)):
        count = np.floor(x[i, 0])
        if count < 0:
            fill(out[i], 1.0 if upper else 0.0)
        elif count <= SMALL_COUNT:
            _log_mass_of(count, exposure[i], rate, log_rate, out[i])
            sum_tail(count, np.inf, exposure[i], rate, upper, out[i])
        else:
            _large_tail(count + 1, exposure[i], rate, 1.0 if upper else -1.0, out[i])


@jit
def _large_tail(shape: float, exposure: float, rate: Floats, sign: float, out: Floats) -> None:
    """The incomplete gamma function, by two terms of Temme's (1979) uniform expansion."""
    root = math.sqrt(shape)
    for t in range(len(rate)):
        ratio = rate[t] * exposure / shape
        gap = ratio - 1
        # Near the mean the closed forms cancel, and their Taylor series take over.
        near = abs(gap) < 0.005
        series = gap * (1 - gap * (1 / 3 - gap * (7 / 36 - gap * 73 / 540)))
        eta = series if near else math.copysign(math.sqrt(2 * deviance(ratio)), gap)
        u, v = 1 / gap, 1 / eta
        first = -1 / 3 + eta * (1 / 12 - eta * (2 / 135 - eta / 864)) if near else u - v
        second = -1 / 540 - eta / 288 if near else v * v * v - u * (u * u + u + 1 / 12)
        z = min(max(eta * root, -40.0), 40.0)
        rest = exp(-0.5 * z * z) * (first + second / shape) / (math.sqrt(2 * math.pi) * root)
        out[t] = min(max(normal_cdf(sign * z) - sign * rest, 0.0), 1.0)
