"""The predictive distributions of normal clusters: Student's t in any dimension."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import special

from prstream.data.rows import Rows
from prstream.kernels.base import Components
from prstream.kernels.families.linear import LinearComponents
from prstream.methods.particle_learning import normal_records, triangles
from prstream.methods.particle_learning.normal_records import KAPPA, MEAN, NU
from prstream.numerics.arrays import LARGEST, SMALLEST, Floats, Indices


class Students(Components):
    """One for each record. Rounding is in the records already, so a row's variance is unused."""

    def __init__(self, records: Floats, dim: int) -> None:
        self._records = records
        self._dim = dim
        self._kappa, self._nu = records[:, KAPPA], records[:, NU]
        self._means = normal_records.means_of(records, dim)

    @cached_property
    def _factors(self) -> Floats:
        return normal_records.factors_of(self._records, self._dim)

    @cached_property
    def _stretch(self) -> Floats:
        """From a record's factor to that of the t's scale matrix."""
        return np.sqrt((self._kappa + 1) / (self._kappa * self._nu))

    @cached_property
    def _scale(self) -> Floats:
        return self._records[:, MEAN + 1] * self._stretch

    @cached_property
    def _on_line(self) -> LinearComponents:
        variance, no_slopes = np.minimum(self._scale, LARGEST) ** 2, np.empty((0, len(self._nu)))
        return LinearComponents(self._means[:, 0], no_slopes, variance, self._nu)

    def log_density(self, rows: Rows, out: Floats) -> None:
        every = np.arange(len(self._records))
        for x, result in zip(np.ascontiguousarray(rows.x), out, strict=True):
            normal_records.log_predictive(self._records, every, x, result)

    def tail(self, rows: Rows, out: Floats, *, upper: bool) -> None:
        self._on_line.tail(
            Rows({"x": rows.x, "variance": np.zeros(rows.x.shape)}), out, upper=upper
        )

    def sample(self, particles: Indices, rows: Rows, random: np.random.Generator) -> Floats:
        nu = self._nu[particles]
        mixing = np.sqrt(nu / np.maximum(random.chisquare(nu), SMALLEST))
        noise = random.standard_normal((len(particles), self._dim))
        shaped = [np.vecdot(self._factors[particles, i], noise) for i in range(self._dim)]
        drawn: Floats = self._means[particles] + (shaped * (self._stretch[particles] * mixing)).T
        return drawn

    def means(self, context: Rows) -> Floats | None:
        return self._means[:, 0] if self._nu.min() > 1 else None

    def quadrature(self, context: Rows) -> tuple[Floats, Floats]:
        nodes, weights = np.polynomial.hermite_e.hermegauss(32)
        distinct, which = np.unique(self._nu, return_inverse=True)
        lower = special.stdtrit(distinct, special.ndtr(-np.abs(nodes))[:, np.newaxis])
        standard = np.copysign(np.fmin(np.abs(lower), 1e100), nodes[:, np.newaxis])[:, which]
        return self._means.T + standard * self._scale, weights / weights.sum()

    def marginal(self, coordinates: Sequence[int]) -> "Students":
        kept = list(coordinates)
        factors = triangles.factor_of(self._factors[:, kept])
        return self._like(self._nu, self._means[:, kept], factors)

    def conditional(self, given: Rows) -> "Students":
        return self.given_first(given.x[0])

    def given_first(self, x: Floats) -> "Students":
        """The distribution of the other coordinates, given the values of the first few."""
        known, factors = len(x), self._factors
        with np.errstate(all="ignore"):
            offsets = (x - self._means[:, :known])[..., np.newaxis]
            z = np.nan_to_num(triangles.solve(factors[:, :known, :known], offsets))
            z = np.clip(z, -LARGEST, LARGEST)
            shift = np.nan_to_num(factors[:, known:, :known] @ z)[..., 0]
            widening = np.sqrt(1 + self._kappa / (self._kappa + 1) * np.square(z).sum(axis=(1, 2)))
            rest = factors[:, known:, known:] * widening[:, np.newaxis, np.newaxis]
            means = np.clip(self._means[:, known:] + shift, -LARGEST, LARGEST)
        return self._like(self._nu + known, means, np.clip(rest, -1e200, 1e200))

    def _like(self, nu: Floats, means: Floats, factors: Floats) -> "Students":
        # Cancellation beside a huge outlier can leave a pivot of exactly 0.
        each = np.arange(means.shape[1])
        factors[:, each, each] = np.maximum(factors[:, each, each], SMALLEST)
        return Students(normal_records.build(self._kappa, nu, means, factors), means.shape[1])
