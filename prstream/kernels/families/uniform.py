"""The uniform kernel. Its mixtures are the densities that fall away from a mode."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from prstream.data.items import ItemShape
from prstream.data.rows import Rows
from prstream.kernels.auto import location_and_scale
from prstream.kernels.base import Components, Kernel
from prstream.kernels.initial import Values
from prstream.kernels.parameters import Parameter, points_of
from prstream.numerics.arrays import LARGEST, SMALLEST, Floats, Indices, aligned_copy
from prstream.numerics.compiled import jit
from prstream.spec.distributions import Choice, Continuous, WideEdge
from prstream.spec.schema import Spec

_UNSEEN_SIDE = 1e-4  # the initial share of a side on which the warm-up has no value
_SHORTEST_SHARE = 1e-4  # of the median distance

# A value that the spec reaches is never refused, though it may be past the outermost particle. So
# past an edge it gets a log density too low to compete with any particle that covers it. If none
# does, the step goes to the widest on its side, and a rebalance can move particles out to it.
_PAST_THE_EDGE = -2500.0
_PAST_THE_MODE = -4000.0


class UniformKernel(Kernel):
    """Uniform between mode and edge, ends included."""

    name = "uniform"
    dims = range(1, 2)
    has_bounded_support = True
    parameters = (Parameter("mode", default=0.0), Parameter("edge"))
    shape = ItemShape(1, {})

    def complete(self, spec: Spec) -> Spec:
        whole = super().complete(spec)
        modes, edges = (set(points_of(self.entries(name)[0])) for name in ("mode", "edge"))
        if shared := modes & edges:
            self.parameters[1].fail(
                f"can equal the mode, {min(shared):g}, which leaves the kernel no width; "
                "move it slightly away"
            )
        return whole

    def choose(self, rows: Rows) -> Mapping[str, Choice]:
        x = np.clip(rows.x[:, 0], -LARGEST, LARGEST)
        location, _ = location_and_scale(x)
        mode = self.entries("mode")[0]
        center = mode if isinstance(mode, int | float) else location.center
        return {"mode": location, "edge": _edge(center, x - center)}

    def components(self, values: Values, blur: Floats) -> Components:
        return Uniforms(values["mode"][0], values["edge"][0], self._reach)

    @cached_property
    def _reach(self) -> tuple[float, float] | None:
        """The range of values that the spec allows; None if the particles are all there is."""
        entries = [self.entries(name)[0] for name in ("mode", "edge")]
        if self.left_to_choose:
            return -np.inf, np.inf
        ends = [end for each in entries if isinstance(each, Continuous) for end in each.support]
        points = [point for each in entries for point in points_of(each)]
        return (min(ends + points), max(ends + points)) if ends else None


def _edge(center: float, offsets: Floats) -> WideEdge:
    distances = np.abs(offsets[offsets != 0])
    below = np.count_nonzero(offsets < 0) / max(len(distances), 1)
    if not len(distances):
        distances = np.array([abs(center) or 1.0])
    # A value is its edge's distance times a uniform number, so edges lie further out than values.
    median = 2.4 * float(np.median(distances))
    # Ties show rounding. A value rounded to the mode says nothing of distances within that step.
    distinct = np.unique(np.r_[0, distances])
    shortest = float(np.diff(distinct).min()) / 2
    if len(np.unique(np.r_[0, offsets])) > len(offsets):
        shortest = min(float(distinct[1]) / 2, _SHORTEST_SHARE * median)
    return WideEdge(
        center=center,
        below=min(max(below, _UNSEEN_SIDE), 1 - _UNSEEN_SIDE),
        median=min(max(median, SMALLEST), LARGEST),
        log_spread=0.9,
        shortest=max(shortest, SMALLEST),
    )


class Uniforms(Components):
    """From arrays of shape (particles,)."""

    def __init__(self, mode: Floats, edge: Floats, reach: tuple[float, float] | None) -> None:
        self._reach = reach
        self._low, self._high = map(aligned_copy, (np.minimum(mode, edge), np.maximum(mode, edge)))
        least = np.maximum(np.spacing(np.abs(mode)), SMALLEST)
        self._width = aligned_copy(np.maximum(self._high - self._low, least))
        self._inside = aligned_copy(-np.log(self._width))
        past_edge: Floats | float = _PAST_THE_EDGE - 2 * self._inside if reach else -np.inf
        past_mode = _PAST_THE_MODE if reach else -np.inf
        self._below = aligned_copy(np.where(edge < mode, past_edge, past_mode))
        self._above = aligned_copy(np.where(edge > mode, past_edge, past_mode))

    def log_density(self, rows: Rows, out: Floats) -> None:
        _log_density(rows.x, self._low, self._high, self._below, self._inside, self._above, out)
        if self._reach and np.isfinite(self._reach).any():
            x = rows.x[:, 0]
            out[(x < self._reach[0]) | (x > self._reach[1])] = -np.inf

    def tail(self, rows: Rows, out: Floats, *, upper: bool) -> None:
        _tail(rows.x, self._high if upper else self._low, self._width, -1.0 if upper else 1.0, out)

    def sample(self, particles: Indices, rows: Rows, random: np.random.Generator) -> Floats:
        return random.uniform(self._low[particles], self._high[particles])[:, np.newaxis]

    def means(self, context: Rows) -> Floats:
        return (self._low + self._high) / 2

    def quadrature(self, context: Rows) -> tuple[Floats, Floats]:
        nodes, weights = np.polynomial.legendre.leggauss(32)
        return self._low + np.outer((nodes + 1) / 2, self._width), weights / 2


@jit
def _log_density(
    x: Floats, low: Floats, high: Floats, below: Floats, inside: Floats, above: Floats, out: Floats
) -> None:
    for i in range(len(x)):
        value, result = x[i, 0], out[i]
        for t in range(len(low)):
            under, within, over = below[t], inside[t], above[t]
            not_under = over if value > high[t] else within
            result[t] = under if value < low[t] else not_under


@jit
def _tail(x: Floats, start: Floats, width: Floats, sign: float, out: Floats) -> None:
    for i in range(len(x)):
        value, result = x[i, 0], out[i]
        for t in range(len(start)):
            result[t] = min(max(sign * (value - start[t]) / width[t], 0.0), 1.0)
