"""The normal kernel, in any dimension."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from prstream.data.items import ItemField, ItemShape, refuse
from prstream.data.rows import Rows
from prstream.kernels.auto import location_and_scale
from prstream.kernels.base import Components
from prstream.kernels.families import correlation
from prstream.kernels.families.linear import LinearComponents, normal_quadrature
from prstream.kernels.initial import Values
from prstream.kernels.lines import Lines
from prstream.kernels.located import LocatedKernel
from prstream.kernels.parameters import NON_NEGATIVE, REAL, Parameter, can_be, points_of
from prstream.numerics.arrays import (
    LARGEST,
    LOWEST_LOG_DENSITY,
    SMALLEST,
    Floats,
    Indices,
    aligned_copy,
)
from prstream.numerics.compiled import inline, jit, log, tight
from prstream.numerics.lanes import LANES, at_least, load, store
from prstream.spec.distributions import Choice
from prstream.spec.schema import Entry, Spec, spread_over

_LOG_2_PI = math.log(2 * math.pi)
_LEAST_VARIANCE = SMALLEST**2
_TILE = 256  # particles held in the first-level cache while a block of rows passes over them
_LONG_TILE = 4 * _TILE  # for one coordinate


class NormalKernel(LocatedKernel):
    """N(mean, Σ) with Σ_jk = sd_j · corr_jk · sd_k."""

    name = "normal"
    location_parameter = "mean"
    scale_parameter = "sd"

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        length = spec.dim if spec.dim > 1 else None
        self._mean = Parameter("mean", REAL, length)
        self._sd = Parameter("sd", NON_NEGATIVE, length)
        self.parameters = [self._mean, self._sd]
        if spec.dim > 1:
            self.parameters.append(correlation.Correlation("corr", dim=spec.dim))
        takes_se = spec.dim == 1 and not any(spec.transforms)
        self.shape = ItemShape(spec.dim, {"se": ItemField(default=0.0)} if takes_se else {})
        sds: list[Entry] = spread_over(spec.parameters.get("sd", "auto"), spec.dim)
        self._needs_se = any(
            can_be(sd, 0) and step in (0, "auto")
            for sd, step in zip(sds, spec.resolutions, strict=False)
        )

    def complete(self, spec: Spec) -> Spec:
        whole = super().complete(spec)
        if self._needs_se and not self.shape.fields:
            self._sd.fail(
                "can be 0 only with a resolution, or where items carry se (dim 1, no transform)"
            )
        return whole

    @property
    def has_null(self) -> bool:
        is_noise = self._needs_se and self.entries("sd") == [0]
        return is_noise and "se" in self.shape.fields and can_be(self.entries("mean")[0], 0)

    def check_fields(self, items: Rows) -> None:
        if "se" not in items.columns:
            return
        se = items.columns["se"]
        if self._needs_se:
            refuse("se", se, se < SMALLEST, "sd can be 0, so each item needs an se above 0")
        if len(se) != 1 or se.item():
            refuse("se", se, (se < 0) | (se > LARGEST), f"it must be from 0 to {LARGEST:g}")

    def typical_fields(self, recent: Rows) -> dict[str, float | Floats]:
        if not self._needs_se:
            return super().typical_fields(recent)
        return {"se": float(np.median(recent.columns["se"])) if len(recent) else 1.0}

    def choose(self, rows: Rows) -> Mapping[str, Choice]:
        chosen: dict[str, Choice] = {}
        for mean, sd, column in zip(self._mean.labels, self._sd.labels, rows.x.T, strict=True):
            chosen[mean], chosen[sd] = location_and_scale(column)
        if "se" in rows.columns and points_of(self.entries("mean")[0]):
            # The data cannot tell an effect within an se or so of an atom from the atom, so
            # whatever starts there is taken from the null for good. Start with little there.
            location, _ = location_and_scale(rows.x[:, 0])
            spread = min(max(location.spread, 10 * float(np.median(rows.columns["se"]))), LARGEST)
            chosen["mean"] = location.model_copy(update={"spread": spread})
        return chosen

    def components(self, values: Values, blur: Floats) -> Components:
        variance = values["sd"] ** 2 + blur[:, np.newaxis]
        if self.spec.dim == 1:
            return Normals(values["mean"][0], variance[0])
        correlations = values["corr"] if len(values["corr"]) else None
        return MultivariateNormals(values["mean"], variance, correlations)


class Normals(Components):
    """One-dimensional normals, from arrays of shape (particles,)."""

    def __init__(self, mean: Floats, variance: Floats) -> None:
        self._mean = aligned_copy(mean)
        self._variance = aligned_copy(np.maximum(variance, _LEAST_VARIANCE))
        self._inverse_sd = aligned_copy(self._variance**-0.5)
        self._log_peak = aligned_copy(-0.5 * (_LOG_2_PI + np.log(self._variance)))

    def log_density(self, rows: Rows, out: Floats) -> None:
        added = rows.columns["variance"]
        _log_density(
            rows.x, added, self._mean, self._variance, self._inverse_sd, self._log_peak, out
        )

    def tail(self, rows: Rows, out: Floats, *, upper: bool) -> None:
        self._as_lines.tail(rows, out, upper=upper)

    @cached_property
    def normal_lines(self) -> Lines:
        slopes = np.empty((0, len(self._mean)))
        return Lines(self._mean, slopes, self._variance, self._inverse_sd, self._log_peak)

    def log_probability(self, rows: Rows, out: Floats) -> None:
        self._as_lines.log_probability(rows, out)

    @cached_property
    def _as_lines(self) -> LinearComponents:
        return LinearComponents(self._mean, np.empty((0, len(self._mean))), self._variance, None)

    def sample(self, particles: Indices, rows: Rows, random: np.random.Generator) -> Floats:
        sd = np.sqrt(self._variance[particles] + rows.columns["variance"][:, 0])
        return random.normal(self._mean[particles], sd)[:, np.newaxis]

    def means(self, context: Rows) -> Floats:
        return self._mean

    def quadrature(self, context: Rows) -> tuple[Floats, Floats]:
        return normal_quadrature(self._mean, self._variance + context.columns["variance"][0, 0])


class MultivariateNormals(Components):
    """From means and variances (dim, particles), and any correlations (pairs, particles)."""

    def __init__(self, mean: Floats, variance: Floats, correlations: Floats | None) -> None:
        self._mean = aligned_copy(mean)
        self._variance = aligned_copy(np.maximum(variance, _LEAST_VARIANCE))
        self._inverse_sd = aligned_copy(self._variance**-0.5)
        self._correlations = correlations
        log_determinant = np.log(self._variance).sum(axis=0)
        self._factor = self._inverse_pivot = np.empty((0, 0))
        if correlations is not None:
            self._factor = correlation.cholesky(correlations, len(mean))
            self._inverse_pivot = aligned_copy(1 / np.array([row[-1] for row in self._rows]))
            log_determinant -= 2 * np.log(self._inverse_pivot).sum(axis=0)
        self._log_peak = aligned_copy(-0.5 * (len(mean) * _LOG_2_PI + log_determinant))

    @property
    def _rows(self) -> list[Floats]:
        return [correlation.row_of(self._factor, i) for i in range(len(self._mean))]

    def log_density(self, rows: Rows, out: Floats) -> None:
        _multivariate_log_density(
            rows.x,
            rows.columns["variance"],
            self._mean,
            self._variance,
            self._inverse_sd,
            self._factor,
            self._inverse_pivot,
            self._log_peak,
            out,
        )

    def sample(self, particles: Indices, rows: Rows, random: np.random.Generator) -> Floats:
        noise = random.standard_normal((len(self._mean), len(particles)))
        if self._correlations is not None:
            noise = np.array(
                [(row[:, particles] * noise[: len(row)]).sum(axis=0) for row in self._rows]
            )
        sd = np.sqrt(self._variance[:, particles] + rows.columns["variance"].T)
        return np.transpose(self._mean[:, particles] + sd * noise)

    def marginal(self, coordinates: Sequence[int]) -> Components:
        kept = list(coordinates)
        if len(kept) == 1:
            return Normals(self._mean[kept[0]], self._variance[kept[0]])
        correlations = self._correlations
        if correlations is not None:
            correlations = correlation.among(correlations, len(self._mean), kept)
        return MultivariateNormals(self._mean[kept], self._variance[kept], correlations)

    def conditional(self, given: Rows) -> Components:
        if self._correlations is None:
            return Normals(self._mean[-1], self._variance[-1])
        sd = np.sqrt(self._variance[:-1] + given.columns["variance"].T)
        *earlier, last = self._rows
        with np.errstate(all="ignore"):
            whitened = (given.x.T - self._mean[:-1]) / sd
            for j, row in enumerate(earlier):
                whitened[j] = (whitened[j] - (row[:j] * whitened[:j]).sum(axis=0)) / row[j]
            shift = np.sqrt(self._variance[-1]) * (last[:-1] * whitened).sum(axis=0)
        mean = np.clip(self._mean[-1] + np.nan_to_num(shift), -LARGEST, LARGEST)
        return Normals(mean, self._variance[-1] * last[-1] ** 2)


@inline
def _bounded(log_density: float) -> float:
    # Written so that the NaN of an overflow is caught too.
    return at_least(log_density, LOWEST_LOG_DENSITY)


@tight
def _log_density(
    x: Floats,
    added: Floats,
    mean: Floats,
    variance: Floats,
    inverse_sd: Floats,
    log_peak: Floats,
    out: Floats,
) -> None:
    for start in range(0, len(mean), _LONG_TILE):
        tile = slice(start, start + _LONG_TILE)
        center, own, inverse, peak = mean[tile], variance[tile], inverse_sd[tile], log_peak[tile]
        for i in range(len(x)):
            value, extra, result = x[i, 0], added[i, 0], out[i][tile]
            if extra == 0:
                for t in range(0, len(center), LANES):
                    z = (value - load(center, t, 0.0)) * load(inverse, t, 0.0)
                    store(result, t, _bounded(load(peak, t, 0.0) - 0.5 * z * z))
            else:
                for t in range(len(center)):
                    square, total = (value - center[t]) ** 2, own[t] + extra
                    result[t] = _bounded(-0.5 * (_LOG_2_PI + log(total) + square / total))


@jit
def _multivariate_log_density(
    x: Floats,
    added: Floats,
    mean: Floats,
    variance: Floats,
    inverse_sd: Floats,
    factor: Floats,
    inverse_pivot: Floats,
    log_peak: Floats,
    out: Floats,
) -> None:
    """log_peak - |L⁻¹z|²/2, by forward substitution on a tile of particles at a time."""
    dim, particles = mean.shape
    whitened = np.empty((dim, _TILE))
    for start in range(0, particles, _TILE):
        stop = min(start + _TILE, particles)
        size = stop - start
        peak = log_peak[start:stop]
        for i in range(len(x)):
            result = out[i, start:stop]
            for t in range(size):
                result[t] = peak[t]
            for j in range(dim):
                value, extra, z = x[i, j], added[i, j], whitened[j]
                center, inverse = mean[j, start:stop], inverse_sd[j, start:stop]
                if extra == 0:
                    for t in range(size):
                        z[t] = (value - center[t]) * inverse[t]
                else:
                    own = variance[j, start:stop]
                    for t in range(size):
                        widened = 1 / math.sqrt(own[t] + extra)
                        z[t] = (value - center[t]) * widened
                        result[t] += log(widened / inverse[t])
                if len(factor) and j:
                    for k in range(j):
                        loading, earlier = factor[j * (j + 1) // 2 + k, start:stop], whitened[k]
                        for t in range(size):
                            z[t] -= loading[t] * earlier[t]
                    pivot = inverse_pivot[j, start:stop]
                    for t in range(size):
                        z[t] *= pivot[t]
                for t in range(size):
                    result[t] = _bounded(result[t] - 0.5 * z[t] * z[t])
