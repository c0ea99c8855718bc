"""The predictive distribution of a weighted set of components."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from prstream.data.binned import by_bin, extremes, flattened, tallies_in
from prstream.data.measurement import Measurement
from prstream.data.rows import Rows
from prstream.errors import InvalidRequestError
from prstream.kernels.base import Components
from prstream.kernels.lines import Points, normal_tails
from prstream.numerics.arrays import LARGEST, Floats, Indices, aligned_empty, block_length, blocks
from prstream.numerics.compiled import dot, exponentiate, jit, jit_sum, maximum
from prstream.results import Posterior
from prstream.summaries.directional import CutCircle, Sampled
from prstream.summaries.mixing import DEFAULT_LEVELS, Support
from prstream.summaries.normals.series import Series
from prstream.summaries.normals.solving import Solver, WeightedNormals, at_each
from prstream.summaries.predictive import Distribution
from prstream.summaries.queries import Fields, NextItem
from prstream.summaries.scores import TAILS, Scores

_SPHERE_DRAWS = 2**18
_LEAST_SUM = 1e-100  # a smaller one might lack what the quick sums leave out
_WORTH_A_SERIES = 64  # points


@dataclass(frozen=True)
class Mixture:
    """m(x) = Σ_t mass_t · k(x | U_t), in the user's units."""

    components: Components
    measurement: Measurement
    masses: Floats

    def score(self, items: Rows, scores: Scores, support: Support) -> None:
        """Fill in every item's scores. A NaN coordinate is integrated out."""
        if items.bins:
            return self._score_binned(items, scores, support)
        for places, kept in _patterns(items.x):
            mixture = self.marginal(kept)
            part = items[places].with_x(items.x[places][:, kept])
            for block, kernel, log_density in mixture.evaluate(part):
                scores.columns["log_predictive"][places[block]] = log_density
                if scores.wanted:
                    mixture.elaborate(part[block], kernel, scores, places[block], support)
        return None

    def _score_binned(self, items: Rows, scores: Scores, support: Support) -> None:
        """A tally has only its observations' mean log probability."""
        tallies = np.array(tallies_in(items), np.intp)
        scores.columns["log_predictive"][tallies] = self.log_density(items[tallies])
        singles = np.delete(np.arange(len(items)), tallies)
        rows = by_bin(items[singles])
        for block, kernel, log_density in self.evaluate(rows):
            scores.columns["log_predictive"][singles[block]] = log_density
            if scores.wanted:
                self.elaborate(rows[block], kernel, scores, singles[block], support)

    def evaluate(self, items: Rows) -> Iterator[tuple[slice, Floats, Floats]]:
        """Block by block: which items, k over its row's maximum, and their log densities.

        Any items with bins must have been flattened.
        """
        rows = self.measurement.rows(items)
        for block, kernel in _scratch(len(rows), len(self.masses)):
            part = rows[block]
            self.components.log_likelihood(part, kernel)
            yield block, kernel, mix(kernel, self.masses) + part.columns.get("log_jacobian", 0)

    def log_density(self, items: Rows) -> Floats:
        parts = [each for _, _, each in self.evaluate(by_bin(items))]
        return per_item(items, np.concatenate([np.empty(0), *parts]))

    def tail(self, items: Rows, *, upper: bool, masses: Floats | None = None) -> Floats:
        """P(X ≤ x) or P(X > x); `masses` (items, particles) gives each item its own."""
        if self.components.normal_lines:
            return self._both_tails(items, items, masses)[1 if upper else 0]
        rows = self.measurement.rows(items)
        result = np.empty(len(rows))
        for block, tails in _scratch(len(rows), len(self.masses)):
            self.components.tail(rows[block], tails, upper=upper)
            weights = self.masses[np.newaxis] if masses is None else masses[block]
            _weighted_sums(tails, weights, result[block])
        return result if self.components.space == "circle" else np.minimum(result, 1)

    def _both_tails(self, high: Rows, low: Rows, masses: Floats | None) -> tuple[Floats, Floats]:
        """P(X ≤ high) and P(X > low)."""
        if not (lines := self.components.normal_lines):
            lower = self.tail(high, upper=False, masses=masses)
            return lower, self.tail(low, upper=True, masses=masses)
        high, low = self.measurement.rows(high), self.measurement.rows(low)
        lower, upper = np.empty(len(high)), np.empty(len(high))
        for block in blocks(len(lower), len(self.masses)):
            highs, lows = Points.of(high.part(block)), Points.of(low.part(block))
            weights = self.masses[np.newaxis] if masses is None else masses[block]
            normal_tails(lines, highs, lows, weights, lower[block], upper[block])
        return lower, upper

    def elaborate(
        self,
        items: Rows,
        kernel: Floats,
        scores: Scores,
        places: Indices,
        support: Support,
        masses: Floats | None = None,
    ) -> None:
        """Fill in, at these places, the scores that are wanted beside the density.

        `kernel` is a block from `evaluate`. `masses` (items, particles) gives each item its own.
        """
        wanted, columns = scores.wanted, scores.columns
        if wanted.cdf:
            columns["cdf"][places] = self.tail(_end(items, "high"), upper=False, masses=masses)
        if wanted.tail_probability:
            half = self._half_step
            high_step, low_step = (0.0, 1.0) if self.components.space == "counts" else (half, half)
            high, low = _end(items, "high", high_step), _end(items, "low", -low_step)
            tails = self._both_tails(high, low, masses)
            columns["at_most"][places], columns["at_least"][places] = tails
        if wanted.posterior:
            prior = np.broadcast_to(self.masses, kernel.shape) if masses is None else masses
            for row, posterior in _posteriors(items, kernel, prior, support, wanted.above):
                scores.posteriors[places[row]] = posterior

    @property
    def _half_step(self) -> float:
        return self.measurement.resolution.item(0) / 2

    def marginal(self, coordinates: Sequence[int]) -> "Mixture":
        if list(coordinates) == list(range(len(self.measurement.transforms))):
            return self
        components = self.components.marginal(coordinates)
        return Mixture(components, self.measurement.select(coordinates), self.masses)

    def conditional(self, coordinate: int, given: Mapping[int, float]) -> "Mixture":
        """One coordinate, given the values of some others and with the rest integrated out."""
        if not given:
            return self.marginal([coordinate])
        known = self.marginal(list(given))
        item = Rows({"x": np.array([list(given.values())])})
        _, kernel, log_density = next(known.evaluate(item))
        if not np.isfinite(log_density[0]):
            raise InvalidRequestError(
                "given: these values have zero probability, or are outside a transform's range",
                field="given",
            )
        masses = self.masses * kernel[0]
        joint = self.components.marginal([*given, coordinate])
        components = joint.conditional(known.measurement.rows(item))
        return Mixture(components, self.measurement.select([coordinate]), masses / masses.sum())

    def predictive(
        self, item: NextItem, trim: float = 0.0, seen: Rows | None = None
    ) -> Distribution:
        """`trim` and the items `seen` so far say where to winsorise the mean."""
        if self.components.space == "sphere" and not item.given:
            draws = self.sample(_SPHERE_DRAWS, item.fields, np.random.default_rng(0))
            return Sampled(draws[:, item.coordinate])
        mixture = self.conditional(item.coordinate, item.given)
        values = extremes(seen).x[:, item.coordinate] if seen else None
        if normals := mixture.as_normals(item.fields):
            return _NormalMixture(normals, mixture, item.fields, trim, values)
        scalar = ScalarMixture(mixture, item.fields, trim, values)
        if self.components.space != "circle":
            return scalar
        resultant = complex(*(mixture.masses @ each for each in mixture.components.resultants()))
        return CutCircle(scalar.log_density, partial(scalar.tail, upper=False), resultant)

    def as_normals(self, fields: Fields) -> WeightedNormals | None:
        """For an item with these fields, if it is a mixture of normals in the user's units."""
        lines = self.components.normal_lines
        if not lines or any(self.measurement.transforms) or self.measurement.null:
            return None
        means, inverse_sds = lines.intercept, lines.inverse_scale
        if not fields:
            return WeightedNormals(means, inverse_sds, self.masses)
        point = Points.of(self.measurement.rows(Rows.repeating(np.zeros((1, 1)), fields)))
        if added := point.added[0, 0]:
            inverse_sds = (lines.variance + added) ** -0.5
        if len(lines.coefficients):
            with np.errstate(all="ignore"):
                means = means + (point.regressors.T * lines.coefficients).sum(axis=0)
            if not np.abs(means).max() < LARGEST**2:
                return None
        return WeightedNormals(means, inverse_sds, self.masses)

    def tails(self, items: Rows, support: Support) -> Scores:
        """As `score` gives them, but only the tails, and to about 12 digits: that is quicker."""
        scores = Scores.blank(len(items), TAILS)
        fields = {name: column for name, column in items.columns.items() if name != "x"}
        is_plain = len(items) >= _WORTH_A_SERIES and not items.bins and items.x.shape[1] == 1
        if is_plain and all((column == column[0]).all() for column in fields.values()):
            fields = {name: column[0] for name, column in fields.items()}
            if normals := self.as_normals(fields):
                scalar, half_step = _NormalMixture(normals, self, fields), self._half_step
                high, low = (_end(items, "", step).x[:, 0] for step in (half_step, -half_step))
                scores.columns["at_most"], scores.columns["at_least"] = scalar.tails(high, low)
                return scores
        self.score(items, scores, support)
        return scores

    def sample(self, count: int, fields: Fields, random: np.random.Generator) -> Floats:
        """Observations of shape (count, dim)."""
        particles = random.choice(len(self.masses), count, p=self.masses)
        x = np.full((count, len(self.measurement.transforms)), np.nan)
        # Through a transform, rounding noise depends on the value. A first draw sets its size.
        for _ in range(2 if any(self.measurement.transforms) else 1):
            replay = np.random.Generator(random.bit_generator.jumped())  # type: ignore[attr-defined]
            rows = self.measurement.rows(Rows.repeating(x, fields))
            x = self.measurement.to_user(self.components.sample(particles, rows, replay))
        return x


class ScalarMixture(Distribution):
    """A mixture of one coordinate, for items with the given fields."""

    def __init__(
        self, mixture: Mixture, fields: Fields, trim: float = 0.0, seen: Floats | None = None
    ) -> None:
        self._mixture = mixture
        self._fields = fields
        self._seen = seen
        self.trim = trim
        self.discrete = mixture.components.space == "counts"

    def _items(self, x: Floats) -> Rows:
        return Rows.repeating(x[:, np.newaxis], self._fields)

    def log_density(self, x: Floats) -> Floats:
        return self._mixture.log_density(self._items(x))

    def tail(self, x: Floats, *, upper: bool) -> Floats:
        return self._mixture.tail(self._items(x), upper=upper)

    def mean(self) -> float | None:
        components, measurement = self._mixture.components, self._mixture.measurement
        context = measurement.rows(self._items(self.quantiles([0.5])))
        if transform := measurement.transforms[0]:
            if (rule := components.quadrature(context)) is None:
                return None
            values, weights = transform.inverse(rule[0]), rule[1]
        else:
            if (means := components.means(context)) is None:
                return None
            values, weights = measurement.to_user(means[:, np.newaxis]).T, np.ones(1)
        if self.trim:
            values = self._winsorised(values, transformed=transform is not None)
        return float(weights @ values @ self._mixture.masses)

    def _winsorised(self, values: Floats, *, transformed: bool) -> Floats:
        """Under "auto", a trace of mass on a far or wide particle could outweigh all the rest."""
        # No further out than the data have gone, unless the prediction itself has.
        # Counts seen at other exposures are no guide.
        low, high = -math.inf, math.inf
        if not self.discrete and self._seen is not None:
            low, high = self.quantiles([0.05, 0.95]).tolist()
            low = np.fmin.reduce(self._seen, initial=low)
            high = np.fmax.reduce(self._seen, initial=high)
        if transformed:
            return values.clip(*self.quantiles([self.trim, 1 - self.trim])).clip(low, high)
        # By the means' own quantiles: one wide particle can take the predictive's anywhere.
        values, masses = values.clip(low, high), self._mixture.masses
        least = _weighted_quantile(values[0], masses, self.trim, low)
        return values.clip(least, -_weighted_quantile(-values[0], masses, self.trim, -high))


class _NormalMixture(ScalarMixture):
    """A mixture of normals, which has quicker ways to the same answers."""

    def __init__(
        self,
        normals: WeightedNormals,
        mixture: Mixture,
        fields: Fields,
        trim: float = 0.0,
        seen: Floats | None = None,
    ) -> None:
        super().__init__(mixture, fields, trim, seen)
        self._normals, self._solver = normals, Solver(normals)

    def density_and_cdf(self, x: Floats) -> Floats:
        found = at_each(self._normals, x)
        if not found.min(initial=1) > _LEAST_SUM:
            is_tiny = ~(found.min(axis=0) > _LEAST_SUM)
            found[:, is_tiny] = super().density_and_cdf(x[is_tiny])
        return found

    def _quantile(self, level: float) -> float:
        found = self._solver.quantile(level)
        return super()._quantile(level) if math.isnan(found) else found

    @cached_property
    def _series(self) -> Series:
        return Series(self._normals, *self.extent().tolist())

    def plotted(self, x: Floats) -> Floats:
        return self._series.at(x)

    def tails(self, high: Floats, low: Floats) -> tuple[Floats, Floats]:
        """P(X ≤ high) and P(X > low), at many points."""
        x, places = np.unique([high, low], return_inverse=True)
        _, below, above = self._series.at(x)
        return below[places[0]], above[places[1]]

    def mean(self) -> float:
        means = self._normals.means[np.newaxis]
        if self.trim:
            means = self._winsorised(means, transformed=False)
        return float(means[0] @ self._normals.masses)


def _posteriors(
    items: Rows, kernel: Floats, prior: Floats, support: Support, above: float | None
) -> Iterable[tuple[int, Posterior]]:
    """By row, the summary of each item's own parameters. An impossible item has none."""
    joint = kernel * prior
    totals = joint.sum(axis=1)
    if not len(possible := np.flatnonzero(totals)):
        return ()
    masses = joint[possible] / totals[possible, np.newaxis]
    summaries = support.summarise(masses, support.trims(prior[possible]), DEFAULT_LEVELS, above)
    for row, finer, own in support.finer(items[possible], kernel[possible], masses):
        (summaries[row],) = finer.summarise(own[np.newaxis], np.zeros(1), DEFAULT_LEVELS, above)
    return zip(possible.tolist(), summaries, strict=True)


def per_item(items: Rows, values: Floats) -> Floats:
    """From a value for each flattened row, each item's mean over its observations."""
    if not items.bins:
        return values
    flat, owners = flattened(items)
    counts = flat.columns["count"]
    with np.errstate(invalid="ignore"):
        means: Floats = np.bincount(owners, counts * values) / np.bincount(owners, counts)
    return means


def _end(items: Rows, name: str, step: float = 0.0) -> Rows:
    """Each value moved by a step, and in place of each range its "low" or its "high"."""
    x = _moved(items.x, step) if step else items.x
    ends = items.columns.get(name)
    return items.with_x(x if ends is None else np.where(np.isnan(x), ends[:, np.newaxis], x))


@jit
def _moved(x: Floats, step: float) -> Floats:
    """NumPy would warn of an overflow, and silencing it takes longer than this."""
    return x + step


def _scratch(rows: int, particles: int) -> Iterator[tuple[slice, Floats]]:
    space = aligned_empty(min(rows, block_length(particles)), particles)
    for block in blocks(rows, particles):
        yield block, space[: block.stop - block.start]


def _patterns(x: Floats) -> Iterator[tuple[Indices, list[int]]]:
    """Groups of items that have the same coordinates present, and those coordinates."""
    present = ~np.isnan(x)
    if present.all():
        yield np.arange(len(x)), list(range(x.shape[1]))
        return
    patterns, which = np.unique(present, axis=0, return_inverse=True)
    for index, pattern in enumerate(patterns):
        if pattern.any():
            yield np.flatnonzero(which.ravel() == index), np.flatnonzero(pattern).tolist()


@jit
def mix(log_kernel: Floats, masses: Floats) -> Floats:
    """Each row's log Σ mass · k. The block is left as k divided by its row's maximum."""
    result = np.empty(len(log_kernel))
    for i in range(len(log_kernel)):
        peak = maximum(log_kernel[i])
        shift = peak if peak > -np.inf else 0.0
        result[i] = shift + np.log(exponentiate(log_kernel[i], shift, masses))
    return result


@jit_sum
def _weighted_quantile(values: Floats, masses: Floats, level: float, pivot: float) -> float:
    """The least value with at least this much mass at or below it, by quickselect from a guess."""
    while True:
        below = on = 0.0
        for t in range(len(values)):
            below += masses[t] if values[t] < pivot else 0.0
            on += masses[t] if values[t] == pivot else 0.0
        if below < level <= below + on:
            return pivot
        side, kept = -1.0 if level <= below else 1.0, 0
        level -= 0.0 if level <= below else below + on
        others, their_masses = np.empty(len(values)), np.empty(len(values))
        for t in range(len(values)):
            others[kept], their_masses[kept] = values[t], masses[t]
            kept += side * values[t] > side * pivot
        if not kept:
            return pivot
        values, masses, pivot = others[:kept], their_masses[:kept], others[kept // 2]


@jit
def _weighted_sums(block: Floats, weights: Floats, out: Floats) -> None:
    for i in range(len(block)):
        out[i] = dot(block[i], weights[i % len(weights)])
