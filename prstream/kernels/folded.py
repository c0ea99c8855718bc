"""Any kernel of one number, kept within bounds.

What would fall outside a bound is mirrored back in. So a density may stay high right up to the
bound, which no transform allows. Between two bounds, what a mirror would throw past the other
one is spread evenly.
"""

import math
from contextlib import suppress

import numpy as np

from prstream.data.rows import Rows
from prstream.errors import NotApplicableError
from prstream.kernels.base import Components
from prstream.numerics.arrays import Floats, Indices
from prstream.numerics.compiled import exp, jit, log

_OWN_TO_A_VALUE = ("x", "low", "high", "count", "log_jacobian", "position")
_DRAWS = 32  # from each particle, for a mean that has no quadrature


def folded(components: Components, bounds: tuple[float, float], count: int) -> Components:
    """`bounds` are on the kernel's scale, and there are `count` particles."""
    is_bounded = any(map(math.isfinite, bounds))
    return Folded(components, *bounds, count) if is_bounded else components


class Folded(Components):
    def __init__(self, inner: Components, low: float, high: float, count: int) -> None:
        self._inner, self._low, self._high, self._count = inner, low, high, count
        self._mirrors = [bound for bound in (low, high) if math.isfinite(bound)]
        self._width = high - low

    def _inner_tail(self, rows: Rows, x: Floats | float, *, upper: bool) -> Floats:
        out = np.empty((len(rows), self._count))
        self._inner.tail(rows.with_x(np.full(rows.x.shape, x)), out, upper=upper)
        return out

    def _thrown_past(self, rows: Rows) -> tuple[Floats, Floats]:
        """The probabilities below the upper bound's mirror image, and above the lower one's."""
        context = [each for name, each in rows.columns.items() if name not in _OWN_TO_A_VALUE]
        if all((each == each[:1]).all() for each in context):
            rows = rows[:1]
        below = self._inner_tail(rows, self._low - self._width, upper=False)
        return below, self._inner_tail(rows, self._high + self._width, upper=True)

    def log_density(self, rows: Rows, out: Floats) -> None:
        self._inner.log_density(rows, out)
        image = np.empty_like(out)
        for mirror in self._mirrors:
            self._inner.log_density(rows.with_x(_mirrored(rows.x, mirror)), image)
            _add_in_logs(image, out)
        self._add_even_part(rows, np.ones(len(rows)), out)
        out[(rows.x[:, 0] < self._low) | (rows.x[:, 0] > self._high)] = -np.inf

    def log_probability(self, rows: Rows, out: Floats) -> None:
        low, high = (rows.columns[end].clip(self._low, self._high) for end in ("low", "high"))
        self._inner.log_probability(Rows(rows.columns | {"low": low, "high": high}), out)
        image = np.empty_like(out)
        for mirror in self._mirrors:
            ends = {"low": _mirrored(high, mirror), "high": _mirrored(low, mirror)}
            self._inner.log_probability(Rows(rows.columns | ends), image)
            _add_in_logs(image, out)
        self._add_even_part(rows, high - low, out)
        out[low >= high] = -np.inf

    def _add_even_part(self, rows: Rows, lengths: Floats, out: Floats) -> None:
        if len(self._mirrors) == 2:
            with np.errstate(divide="ignore"):
                even = np.log(np.add(*self._thrown_past(rows)))
                _add_in_logs(even + np.log(lengths / self._width)[:, np.newaxis], out)

    def tail(self, rows: Rows, out: Floats, *, upper: bool) -> None:
        # For the lower tail: what lies between x and its image in the lower bound, and what
        # the upper bound throws back past x. The upper tail is the same, seen from above.
        x = rows.x.clip(self._low, self._high)
        near, far = (self._high, self._low) if upper else (self._low, self._high)
        self._inner.tail(rows.with_x(x), out, upper=upper)
        if math.isfinite(near):
            out -= self._inner_tail(rows, _mirrored(x, near), upper=upper)
        if math.isfinite(far):
            out += self._inner_tail(rows, _mirrored(x, far), upper=not upper)
        if len(self._mirrors) == 2:
            below, above = self._thrown_past(rows)
            out += (below + above) * np.abs(x - near) / self._width - (below if upper else above)
        np.clip(out, 0, 1, out=out)
        out[x[:, 0] == near], out[x[:, 0] == far] = 0, 1

    def _fold(self, y: Floats, even: Floats | float) -> Floats:
        """`even` says where, from 0 to 1, to put what is thrown past the other bound."""
        x = _mirrored(y, y.clip(self._low, self._high))
        if len(self._mirrors) < 2:
            return x
        return np.where((x < self._low) | (x > self._high), self._low + even * self._width, x)

    def sample(self, particles: Indices, rows: Rows, random: np.random.Generator) -> Floats:
        y = self._inner.sample(particles, rows, random)
        return self._fold(y, random.random(y.shape))

    def quadrature(self, context: Rows) -> tuple[Floats, Floats] | None:
        rule = self._inner.quadrature(context)
        return None if rule is None else (self._fold(rule[0], 0.5), rule[1])

    def means(self, context: Rows) -> Floats | None:
        means = self._inner.means(context)
        if means is None and len(self._mirrors) < 2:
            return None
        if rule := self.quadrature(context):
            weighted: Floats = rule[1] @ rule[0]
            return weighted
        with suppress(NotApplicableError):
            each = np.tile(np.arange(self._count), _DRAWS)
            y = self._inner.sample(each, context[0 * each], np.random.default_rng(0))
            # Where the mean is known, only the shift that folding makes is left to chance.
            shifts = self._fold(y, 0.5) - (0 if means is None else y)
            shift = shifts.reshape(_DRAWS, -1).mean(axis=0)
            shifted: Floats = shift + (0 if means is None else means)
            return shifted.clip(self._low, self._high)
        return None


def _mirrored(x: Floats, mirror: Floats | float) -> Floats:
    with np.errstate(over="ignore"):
        return mirror - (x - mirror)


@jit
def _add_in_logs(more: Floats, out: Floats) -> None:
    for i in range(len(out)):
        added, total = more[i], out[i]
        for t in range(len(total)):
            larger, smaller = max(added[t], total[t]), min(added[t], total[t])
            gap = smaller - larger if smaller > -np.inf else -np.inf
            total[t] = larger + log(1 + exp(max(gap, -750.0)))
