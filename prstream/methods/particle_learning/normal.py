"""Normal clusters in any dimension, on a normal-inverse-Wishart base."""

import math
from itertools import combinations
from typing import Any

import numpy as np
from scipy import special

from prstream.data.items import ItemShape
from prstream.data.rows import Rows
from prstream.kernels.auto import center_and_spread
from prstream.kernels.axes import Axis
from prstream.kernels.base import Components
from prstream.kernels.families.normal import MultivariateNormals, Normals
from prstream.methods.particle_learning import normal_records, triangles
from prstream.methods.particle_learning.family import NORMAL, SIZE, Family, by_owner
from prstream.methods.particle_learning.normal_records import (
    KAPPA,
    LOG_PEAK,
    NU,
    factors_of,
    means_of,
)
from prstream.methods.particle_learning.students import Students
from prstream.numerics.arrays import LARGEST, SMALLEST, Floats, Indices
from prstream.spec.learning import NormalBase, cholesky_of
from prstream.spec.schema import MixtureSpec

# Where the base is learned, in units of its given scale: the farthest that an observation is
# taken to be, since beyond it the Gibbs step has no digits left; and the least that the scale
# can become, since ties would take it to 0.
_FARTHEST = 1e10
_NARROWEST = 1e-4


class NormalFamily(Family):
    code = NORMAL
    chosen_rows = 2

    @staticmethod
    def shape_for(spec: MixtureSpec) -> ItemShape:
        return ItemShape(spec.dim, {})

    @staticmethod
    def choose(base: NormalBase, rows: Rows) -> Floats:
        """(2, dim) the mean, and the square root of a diagonal scale."""
        assert base.df is not None
        dim = rows.x.shape[1]
        centers, spreads = np.transpose([center_and_spread(column) for column in rows.x.T])
        share = usual_share(dim) * max(base.df - dim - 1, 1)
        return np.array([centers, np.clip(math.sqrt(share) * spreads, SMALLEST, LARGEST)])

    @staticmethod
    def width(base: NormalBase, dim: int) -> int:
        return normal_records.MEAN + (dim + triangles.packed_length(dim)) * (1 + base.learn)

    def __init__(self, base: NormalBase, dim: int, chosen: Floats) -> None:
        assert base.df is not None
        self.dim, self.learns, self._base, self._df = dim, base.learn, base, base.df
        self._mean = chosen[0] if base.mean == "auto" else np.full(dim, base.mean, dtype=float)
        if base.scale != "auto":
            self._factor = cholesky_of(base.scale, dim)
        else:  # a search gives the whole factor, and `choose` only its diagonal
            self._factor = chosen[1:] if len(chosen) > self.chosen_rows else np.diag(chosen[1])
        self.prior = self._bases(self._mean[np.newaxis], self._factor[np.newaxis])[0]
        names = [""] if dim == 1 else [f"[{j}]" for j in range(dim)]
        labels = [f"{name}{index}" for name in ("mean", "sd") for index in names]
        labels += [f"corr[{i},{j}]" for i, j in combinations(range(dim), 2)]
        self.axes = tuple(map(Axis, labels))

    def _bases(self, means: Floats, factors: Floats) -> Floats:
        records = normal_records.build(self._base.kappa, self._df - self.dim + 1, means, factors)
        return np.pad(records, [(0, 0), (0, self.width(self._base, self.dim) - records.shape[1])])

    @property
    def base(self) -> dict[str, Any]:
        filled = {"mean": self._mean.tolist(), "scale": (self._factor @ self._factor.T).tolist()}
        return self._base.model_dump() | filled

    def packed(self, rows: Rows, blur: Floats) -> Floats:
        kept = np.clip(rows.x, -LARGEST, LARGEST)
        if self.learns:
            reach = _FARTHEST * self._factor.diagonal()
            kept = np.clip(kept, self._mean - reach, self._mean + reach)
        return np.concatenate([rows.x, kept, np.sqrt(rows.columns["variance"] + blur)], axis=1)

    def predictive(self, records: Floats) -> Students:
        return Students(records, self.dim)

    def _standardised(self, records: Floats) -> tuple[Floats, Floats]:
        """The length of each factor's rows, and those rows at length 1."""
        factors = factors_of(records, self.dim)
        lengths = np.hypot.reduce(factors, axis=2)
        return lengths, factors / lengths[..., np.newaxis]

    def _values(self, means: Floats, sds: Floats, units: Floats) -> Floats:
        correlations = np.clip((units @ units.mT)[:, *np.triu_indices(self.dim, 1)], -1, 1)
        means, sds = np.clip(means, -LARGEST, LARGEST), np.clip(sds, SMALLEST, LARGEST)
        return np.ascontiguousarray(np.column_stack([means, sds, correlations]).T)

    def draw(self, records: Floats, random: np.random.Generator) -> Floats:
        lengths, units = self._standardised(records)
        bartlett = triangles.wishart_factors(records[:, NU] + self.dim - 1, self.dim, random)
        roots = triangles.solve(bartlett, units.mT).mT  # Σ = L·(A·Aᵀ)⁻¹·Lᵀ
        noise = random.standard_normal((len(records), 1, self.dim))
        offsets = lengths * np.vecdot(roots, noise) / np.sqrt(records[:, KAPPA, np.newaxis])
        stretch = np.linalg.norm(roots, axis=2)
        means = means_of(records, self.dim) + offsets
        return self._values(means, lengths * stretch, roots / stretch[..., np.newaxis])

    def estimates(self, records: Floats) -> Floats:
        """The correlations are those of the posterior's scale matrix."""
        lengths, units = self._standardised(records)
        # Each variance is InverseGamma(ν/2, length²/2).
        ratio = special.poch((records[:, NU, np.newaxis] - 1) / 2, 0.5)
        return self._values(means_of(records, self.dim), lengths / (math.sqrt(2) * ratio), units)

    def kernels(self, values: Floats) -> Components:
        means, sds, correlations = np.split(values, [self.dim, 2 * self.dim])
        if self.dim == 1:
            return Normals(means[0], sds[0] ** 2)
        return MultivariateNormals(means, sds**2, correlations)

    def imputed(self, records: Floats, x: Floats, random: np.random.Generator) -> Floats:
        filled, missing = super().imputed(records, x, random), np.isnan(x)
        if missing.any():
            known_first = np.argsort(missing, kind="stable").tolist()
            rest = self.predictive(records).marginal(known_first).given_first(x[~missing])
            filled[:, missing] = rest.sample(np.arange(len(records)), Rows({"x": filled}), random)
        return filled

    def move_bases(
        self, bases: Floats, clusters: Floats, owners: Indices, random: np.random.Generator
    ) -> None:
        """Draw each cluster's μ and Q = Σ⁻¹. With K clusters, and priors N(0, V) and W(g, I/g):

            mean ~ N(R·κ·Σ Qμ, R), where R⁻¹ = V⁻¹ + κ·Σ Q
            scale ~ Wishart(g + K·df, (g·I + Σ Q)⁻¹)

        in the coordinates where the given mean is 0 and the given scale is I.
        """
        dim, kappa, scale_df = self.dim, self._base.kappa, self._base.scale_df
        assert scale_df is not None
        identity = np.eye(dim)
        inverse = triangles.solve(factors_of(clusters, dim), identity)
        bartlett = triangles.wishart_factors(clusters[:, NU] + dim - 1, dim, random)
        whitening = bartlett.mT @ inverse  # Q = Wᵀ·W, and W·μ = W·m + z/√κ
        noise = random.standard_normal((len(clusters), dim)) / np.sqrt(clusters[:, [KAPPA]])
        whitened = np.vecdot(whitening, (means_of(clusters, dim) - self._mean)[:, np.newaxis])
        roots = whitening @ self._factor
        precision = by_owner(roots.mT @ roots, owners)
        pull = kappa * by_owner(roots.mT @ (whitened + noise)[..., np.newaxis], owners)

        root = _inverse_root(self._mean_precision() + kappa * precision)
        means = root @ (root.mT @ pull + random.standard_normal((len(bases), dim, 1)))
        df = scale_df + np.bincount(owners, minlength=len(bases)) * self._df
        root = _inverse_root(scale_df * identity + precision)
        root = root @ triangles.wishart_factors(df, dim, random)
        floor = np.broadcast_to(_NARROWEST * identity, root.shape)
        factors = self._factor @ triangles.factor_of(np.concatenate([root, floor], axis=2))
        bases[:] = self._bases(self._mean + (self._factor @ means)[..., 0], factors)
        normal_records.rebuild(clusters, bases, owners, dim)

    def _mean_precision(self) -> Floats:
        covariance = self._base.mean_covariance
        if covariance is None or covariance == "auto":
            return self._base.kappa * np.eye(self.dim)
        factor = cholesky_of(covariance, self.dim)[np.newaxis]
        root: Floats = np.clip(triangles.solve(factor, self._factor)[0], -1e50, 1e50)
        return root.T @ root

    def is_valid(self, records: Floats) -> bool:
        added = records[:, [KAPPA, NU]] - self.prior[[KAPPA, NU]]
        return bool(
            np.abs(records).max() < 1e170
            and np.abs(records[:, LOG_PEAK]).max() < 1e6
            and np.allclose(added, records[:, [SIZE]], atol=1e-6)
            and records[:, [KAPPA, NU]].min() > 0
            and np.diagonal(factors_of(records, self.dim), axis1=1, axis2=2).min() > 1e-170
        )


def usual_share(dim: int) -> float:
    """Of the data's variance, that a cluster is expected to have: from a tenth to a twentieth.

    Wider ones merge groups early on, and a filter never parts them again.
    """
    return 0.05 * (dim + 1) / dim


def _inverse_root(precisions: Floats) -> Floats:
    """R with R·Rᵀ = P⁻¹. Unlike Cholesky's, this way cannot fail on an ill-conditioned P."""
    values, vectors = np.linalg.eigh(precisions)
    root: Floats = vectors / np.sqrt(np.maximum(values, 1e-15 * values[:, -1:]))[:, np.newaxis]
    return root
