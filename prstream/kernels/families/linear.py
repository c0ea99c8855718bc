"""Normal or Student-t errors around a location that is linear in a row's regressors."""

import math

import numpy as np
from scipy import special

from prstream.data.rows import Rows
from prstream.kernels.base import Components
from prstream.kernels.lines import FARTHEST, Lines, Points, bounded, regressors, standardised
from prstream.numerics.arrays import LOWEST_LOG_DENSITY, SMALLEST, Floats, Indices, aligned_copy
from prstream.numerics.compiled import exp, jit, log, normal_cdf, scaled_normal_tail, tight
from prstream.numerics.lanes import LANES, at_least, load, store

_LARGEST_LOCATION = 1e300
_SHORT = 1e-4  # a range, in scales, over which the density is as good as linear
_TERMS = 40
_TILE = 512  # particles held in the first-level cache while a block of rows passes over them
_MOST_DF = 1e6  # beyond it, 1 + t²/df loses more digits than the normal limit is off by


class LinearComponents(Components):
    """From arrays over particles; `coefficients` has a row for each lag and then each covariate.

    With no `df`, the errors are normal.
    """

    def __init__(
        self, intercept: Floats, coefficients: Floats, variance: Floats, df: Floats | None
    ) -> None:
        self._intercept = aligned_copy(intercept)
        self._coefficients = aligned_copy(coefficients)
        self._variance = aligned_copy(np.maximum(variance, SMALLEST**2))
        self._inverse_scale = aligned_copy(self._variance**-0.5)
        if df is None:
            self._df = np.empty(0)
            self._log_standard_peak = np.full(len(intercept), -0.5 * math.log(2 * math.pi))
        else:
            self._df = aligned_copy(np.clip(df, 1 / _MOST_DF, _MOST_DF))
            self._log_standard_peak = -special.betaln(self._df / 2, 0.5) - np.log(self._df) / 2
        log_peak = aligned_copy(self._log_standard_peak + np.log(self._inverse_scale))
        self._lines = Lines(
            self._intercept, self._coefficients, self._variance, self._inverse_scale, log_peak
        )

    @property
    def normal_lines(self) -> Lines | None:
        return None if len(self._df) else self._lines

    def _standardise(self, rows: Rows, out: Floats) -> None:
        _standardise(self._lines, Points.of(rows), out)

    def log_density(self, rows: Rows, out: Floats) -> None:
        _log_density(self._lines, Points.of(rows), self._df, out)

    def tail(self, rows: Rows, out: Floats, *, upper: bool) -> None:
        self._standardise(rows, out)
        sign = -1.0 if upper else 1.0
        if len(self._df):
            _student_t_cdf(sign, self._df, self._log_standard_peak, out)
        else:
            _normal_cdf(sign, out)

    def log_probability(self, rows: Rows, out: Floats) -> None:
        if len(self._df):
            return super().log_probability(rows, out)
        low = np.empty_like(out)
        self._standardise(rows.with_x(rows.columns["low"][:, np.newaxis]), low)
        self._standardise(rows.with_x(rows.columns["high"][:, np.newaxis]), out)
        return _log_normal_between(low, out)

    def _locations(self, particles: Indices, rows: Rows) -> Floats:
        with np.errstate(all="ignore"):
            terms = regressors(rows) * self._coefficients.T[particles]
            total = np.nan_to_num(self._intercept[particles] + terms.sum(axis=1))
        locations: Floats = total.clip(-_LARGEST_LOCATION, _LARGEST_LOCATION)
        return locations

    def sample(self, particles: Indices, rows: Rows, random: np.random.Generator) -> Floats:
        scale = np.sqrt(self._variance[particles] + rows.columns["variance"][:, 0])
        if len(self._df):
            errors = random.standard_t(self._df[particles]).clip(-FARTHEST, FARTHEST)
        else:
            errors = random.standard_normal(len(particles))
        drawn: Floats = self._locations(particles, rows) + scale * errors
        return drawn[:, np.newaxis]

    def means(self, context: Rows) -> Floats | None:
        has_mean = (self._df > 1).all()
        return self._locations(np.arange(len(self._intercept)), context) if has_mean else None

    def quadrature(self, context: Rows) -> tuple[Floats, Floats] | None:
        if len(self._df):
            return None  # through a log, a Student-t has no mean
        locations = self._locations(np.arange(len(self._intercept)), context)
        return normal_quadrature(locations, self._variance + context.columns["variance"][0, 0])


def normal_quadrature(mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.hermite_e.hermegauss(32)
    return mean + np.outer(nodes, np.sqrt(variance)), weights / weights.sum()


@tight
def _standardise(lines: Lines, points: Points, out: Floats) -> None:
    for i in range(len(out)):
        for t in range(0, out.shape[1], LANES):
            store(out[i], t, bounded(standardised(lines, points, i, t)))


@tight
def _log_density(lines: Lines, points: Points, df: Floats, out: Floats) -> None:
    log_peak, count = lines.log_peak, out.shape[1]
    if len(df):
        _standardise(lines, points, out)
        for i in range(len(out)):
            row = out[i]
            for t in range(count):
                row[t] = log_peak[t] - (df[t] + 1) / 2 * log(1 + row[t] * row[t] / df[t])
    else:
        for start in range(0, count, _TILE):
            for i in range(len(out)):
                for t in range(start, min(start + _TILE, count), LANES):
                    z = standardised(lines, points, i, t)
                    value = load(log_peak, t, 0.0) - 0.5 * z * z
                    store(out[i], t, at_least(value, LOWEST_LOG_DENSITY))
    for i in range(len(out)):
        extra, row = points.added[i, 0], out[i]
        if extra != 0:
            for t in range(count):
                row[t] -= 0.5 * log(1 + extra / lines.variance[t])


@tight
def _normal_cdf(sign: float, out: Floats) -> None:
    for i in range(len(out)):
        for t in range(0, out.shape[1], LANES):
            store(out[i], t, normal_cdf(sign * load(out[i], t, 0.0)))


@jit
def _log_normal_between(lows: Floats, out: Floats) -> None:
    """In place, log(Φ(high) - Φ(low)). The decay is kept apart, so that nothing underflows."""
    for i in range(len(out)):
        low, high = lows[i], out[i]
        for t in range(len(high)):
            near, far = min(abs(low[t]), abs(high[t])), max(abs(low[t]), abs(high[t]))
            decay, length = -0.5 * near * near, max(high[t] - low[t], 1e-300)
            farther = max(-0.5 * (far - near) * (far + near), -750.0)
            inner, outer = scaled_normal_tail(near), scaled_normal_tail(far) * exp(farther)
            spans_zero = (low[t] < 0) & (high[t] > 0)
            value = 1 - exp(max(decay, -750.0)) * (inner + outer) if spans_zero else inner - outer
            shift = 0.0 if spans_zero else decay
            if length * (1 + near) < _SHORT:  # where that difference cancels
                middle = (low[t] + high[t]) / 2
                value, shift = length / math.sqrt(2 * math.pi), -0.5 * middle * middle
            high[t] = max(shift + log(max(value, 1e-300)), LOWEST_LOG_DENSITY)


@jit
def _student_t_cdf(sign: float, df: Floats, log_peak: Floats, out: Floats) -> None:
    """In place. With f the density, h = df/2, y = z²/(df + z²) and F hypergeometric:

        P(0 < T < z) = f(z) · z · F(h + ½, 1; 3/2; y), a quick series near the center;
        P(T > z) = f(z) · (1/z + z/df) · F(½, 1; h + 1; -df/z²), a quick continued fraction beyond.

    Both are taken to a fixed depth for every particle, so that the loops vectorise.
    """
    count = len(df)
    y, ratio, series, fraction = np.empty(count), np.empty(count), np.empty(count), np.empty(count)
    for i in range(len(out)):  # `for z in out` would not vectorise
        z = out[i]
        for t in range(count):
            square = z[t] * z[t]
            y[t], ratio[t] = square / (df[t] + square), df[t] / max(square, 1e-12)
            series[t] = fraction[t] = 1.0
        for k in range(_TERMS - 1, -1, -1):
            # Gauss's coefficients alternate between two forms.
            m, inverse = (k + 1) // 2, 1 / (k + 1.5)
            first, second = (m + 0.5, m) if k % 2 == 0 else (m + 0.0, m - 0.5)
            for t in range(count):
                h = df[t] / 2
                series[t] = 1 + series[t] * y[t] * (h + 0.5 + k) * inverse
                numerator = first * (h + second) * ratio[t]
                fraction[t] = 1 + numerator / ((h + k) * (h + k + 1) * fraction[t])
        for t in range(count):
            size = abs(z[t])
            base = 1 + size * size / df[t]
            scaled = exp(log_peak[t] - (df[t] - 1) / 2 * log(base))  # f(z) · base
            is_central = size * size * (1 / 6 + 2 / df[t]) < 1
            beyond = (
                0.5 - scaled / base * size * series[t]
                if is_central
                else scaled / (size * fraction[t])
            )
            z[t] = beyond if sign * z[t] < 0 else 1 - beyond
