"""Views of one state of a model, which later learning does not change."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from prstream.data.rows import Rows
from prstream.distributions.inversion import halfway, least_reaching
from prstream.engine import columns, options
from prstream.engine.state import State
from prstream.errors import NotApplicableError, invalid, quoted
from prstream.methods.shared.capabilities import Predicts
from prstream.numerics.arrays import LARGEST, Floats
from prstream.summaries.directional import CutCircle
from prstream.summaries.predictive import Distribution
from prstream.summaries.queries import NextItem
from prstream.summaries.scores import NOTHING_MORE
from prstream_common.columns import Names

Size = int | tuple[int, ...] | None
Seed = int | np.random.Generator | np.random.RandomState | None

_FARTHEST = LARGEST**2
_ROUNDING = 1e-15  # what may be left in a tail that is empty


class Frozen(ABC):
    """What `Model.distribution` returns: a distribution with the methods of `scipy.stats`.

    In each method, a number gives a number, an array gives an array of its shape, and NaN gives
    NaN. Here the model is told that its counts are Poisson with a rate of 3:

    >>> spec = {"kernel": "poisson", "parameters": {"rate": {"dist": "discrete", "values": [3]}}}
    >>> calls = prstream.Model(spec).distribution()
    >>> calls.pmf([0, 3]).round(2), calls.logpmf([0, 3]).round(2)
    (array([0.05, 0.22]), array([-3. , -1.5]))
    >>> calls.pdf([0, 3]).round(2), calls.logpdf([0, 3]).round(2)  # the same, for counts
    (array([0.05, 0.22]), array([-3. , -1.5]))
    >>> calls.cdf([2, 5]).round(2), calls.sf([2, 5]).round(2)
    (array([0.42, 0.92]), array([0.58, 0.08]))
    >>> calls.ppf([0.5, 0.99]), calls.isf([0.5, 0.01])
    (array([3., 8.]), array([3., 8.]))
    >>> round(calls.mean(), 2), calls.median(), calls.support()
    (3.0, 3.0, (0.0, inf))
    >>> np.array(calls.interval(0.9))
    array([1., 6.])
    >>> round(calls.rvs(1000, random_state=0).mean())
    3
    """

    def __init__(self, state: State, item: NextItem) -> None:
        self._state, self._item = state, item
        self._predicts = state.learner.offering(Predicts)

    def __repr__(self) -> str:
        return f"<prstream {type(self).__name__.lower()} distribution, n={self._state.learner.n}>"

    @abstractmethod
    def logpdf(self, x: ArrayLike) -> Any:
        """The log of `pdf`, which stays finite far out in the tails."""

    def pdf(self, x: ArrayLike) -> Any:
        """The density at `x`; for counts, the probability."""
        with np.errstate(over="ignore"):
            return np.exp(self.logpdf(x))

    @abstractmethod
    def rvs(self, size: Size = None, random_state: Seed = None) -> Any:
        """Random draws: one, or an array of the shape `size`.

        `random_state` is a seed or a NumPy generator. Without it, the draws follow NumPy's global
        generator, as SciPy's do.
        """

    def pmf(self, k: ArrayLike) -> Any:
        """The probability of the count `k`. Only a model of counts has one."""
        return np.exp(self.logpmf(k))

    def logpmf(self, k: ArrayLike) -> Any:
        """The log of `pmf`."""
        if self._state.method.shape.kind != "counts":
            raise NotApplicableError("only a model of counts has a pmf; use pdf")
        return self.logpdf(k)

    def cdf(self, x: ArrayLike) -> Any:
        """The probability of a value that is at most `x`."""
        return _elementwise(partial(self._scalar.tail, upper=False), x, 0, 1)

    def sf(self, x: ArrayLike) -> Any:
        """The probability of a value above `x`, which stays accurate where it is tiny."""
        return _elementwise(partial(self._scalar.tail, upper=True), x, 1, 0)

    def ppf(self, q: ArrayLike) -> Any:
        """The quantile: the least value whose `cdf` reaches `q`. NaN unless `q` is from 0 to 1."""
        levels = _floats("q", q)
        return self._quantiles(levels, 1 - levels)

    def isf(self, q: ArrayLike) -> Any:
        """The least value whose `sf` is at most `q`."""
        levels = _floats("q", q)
        return self._quantiles(1 - levels, levels)

    def mean(self) -> float:
        """The mean, as in `Model.predictive`; NaN if there is none."""
        mean = self._scalar.mean()
        return math.nan if mean is None else mean

    def median(self) -> float:
        """The quantile at 0.5."""
        return float(self.ppf(0.5))

    def interval(self, confidence: ArrayLike) -> tuple[Any, Any]:
        """The two ends of the central range that holds the share `confidence` of the values."""
        share = _floats("confidence", confidence)
        if ((share < 0) | (share > 1)).any():
            raise invalid("confidence", f"must be from 0 to 1, not {quoted(confidence)}")
        return self.ppf((1 - share) / 2), self.isf((1 - share) / 2)

    def support(self) -> tuple[float, float]:
        """The two ends of the range of possible values."""
        if isinstance(self._scalar, CutCircle):
            low, high = self._scalar.extent().tolist()
            return low, high
        median = self.median()
        return self._edge(median, upper=False), self._edge(median, upper=True)

    @property
    @abstractmethod
    def _scalar(self) -> Distribution: ...

    def _quantiles(self, below: Floats, above: Floats) -> Any:
        """From the probability on each side, of which the smaller has the more digits."""
        scalar, found = self._scalar, np.full(below.shape, math.nan)
        ends = scalar.extent() if isinstance(scalar, CutCircle) else np.array([-1, 1]) * _FARTHEST
        invert = partial(least_reaching, ends=ends, discrete=scalar.discrete)
        lower, upper = (below > 0) & (below <= above), (above > 0) & (above < below)
        found[lower] = invert(lambda x: scalar.tail(x, upper=False), below[lower])
        found[upper] = invert(lambda x: -scalar.tail(x, upper=True), -above[upper])
        if ((below == 0) | (above == 0)).any():
            low, high = self.support()
            found[below == 0], found[above == 0] = low - scalar.discrete, high
        return found[()]

    def _edge(self, inside: float, *, upper: bool) -> float:
        """One end of the support, by bisection from a value inside it.

        A tail underflows long before the support ends, but a log density does not.
        """
        scalar = self._scalar

        def is_possible(value: float) -> bool:
            x = np.array([np.floor(value) if scalar.discrete else value])
            return bool(
                scalar.log_density(x)[0] > -math.inf or scalar.tail(x, upper=upper)[0] > _ROUNDING
            )

        outside = LARGEST if upper else -LARGEST
        if is_possible(outside):
            return outside * math.inf
        while True:
            x = halfway(*np.sort([[inside], [outside]], axis=0)).item()
            if x in (inside, outside):
                break
            inside, outside = (x, outside) if is_possible(x) else (inside, x)
        if scalar.discrete:
            return float(np.floor(inside))
        # They are neighbouring floats. Whether or not the bound is possible, it is the rounder.
        return min(inside, outside, key=lambda edge: len(repr(edge)))

    def _draws(self, shape: tuple[int, ...], random: np.random.Generator) -> Floats:
        drawn = self._predicts.sample(math.prod(shape), self._item.fields, random)
        return drawn.reshape(*shape, self._state.method.shape.dim)


class Univariate(Frozen):
    """One coordinate, perhaps given others."""

    def __init__(self, state: State, item: NextItem) -> None:
        super().__init__(state, item)
        _ = self._scalar  # so that what cannot be predicted is refused at once

    @cached_property
    def _scalar(self) -> Distribution:
        return self._predicts.predictive(self._item)

    def logpdf(self, x: ArrayLike) -> Any:
        return _elementwise(self._scalar.log_density, x, -math.inf, -math.inf)

    def rvs(self, size: Size = None, random_state: Seed = None) -> Any:
        shape, random = _shape(size), _generator(random_state)
        if self._item.given or isinstance(self._scalar, CutCircle):
            drawn = np.asarray(self.ppf(random.uniform(2**-53, 1, shape)))
        else:
            drawn = self._draws(shape, random)[..., self._item.coordinate]
        are_integers = self._scalar.discrete and (drawn < 2**63).all()
        return (drawn.astype(np.int64) if are_integers else drawn)[()]


class Joint(Frozen):
    """All the coordinates together, which lie along the last axis as for `multivariate_normal`.

    >>> points = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.9], [0.9, 1]], 200)
    >>> joint = prstream.fit(points).distribution()
    >>> joint.pdf([[1, 1], [1, -1]]) > 0.01, joint.rvs(5, random_state=0).shape
    (array([ True, False]), (5, 2))
    """

    def __init__(self, state: State, item: NextItem, names: Names) -> None:
        super().__init__(state, item)
        self._names = names

    @property
    def _scalar(self) -> Distribution:
        raise NotApplicableError(
            "a joint distribution has only pdf, logpdf and rvs; give distribution a coordinate"
        )

    def logpdf(self, x: ArrayLike) -> Any:
        method, points = self._state.method, _floats("x", columns.arranged(x, self._names))
        dim = method.shape.dim
        if points.shape[-1:] != (dim,):
            raise invalid("x", f"has shape {points.shape}, but its last axis must have {dim}")
        found = np.where(np.isnan(points).any(axis=-1), math.nan, -math.inf)
        is_finite = np.isfinite(points).all(axis=-1)
        items = Rows.repeating(points[is_finite], self._item.fields)
        if method.shape.kind == "unit vectors":  # off the sphere, a density has no meaning
            method.check(items, NOTHING_MORE, learning=False)
        scores = self._state.learner.score(items, NOTHING_MORE).columns["log_predictive"]
        found[is_finite] = np.where(np.isnan(scores), -math.inf, scores)
        return found.squeeze()[()]

    def rvs(self, size: Size = None, random_state: Seed = None) -> Any:
        return self._draws(_shape(size), _generator(random_state)).squeeze()


def _floats(option: str, values: Any) -> Floats:
    try:
        return np.array(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise invalid(option, f"must be numbers, not {quoted(values)}") from None


def _elementwise(
    function: Callable[[Floats], Floats], x: ArrayLike, at_bottom: float, at_top: float
) -> Any:
    values = _floats("x", x)
    found = np.select([values == -math.inf, values == math.inf], [at_bottom, at_top], math.nan)
    found[np.isfinite(values)] = function(values[np.isfinite(values)])
    return found[()]


def _shape(size: Size) -> tuple[int, ...]:
    lengths = () if size is None else size if isinstance(size, tuple | list) else (size,)
    return tuple(options.whole("size", length, 0) for length in lengths)


def _generator(seed: Seed) -> np.random.Generator:
    """One of our own kind. Seeding it moves on any generator that was given."""
    if isinstance(seed, np.random.Generator | np.random.RandomState):
        return np.random.default_rng(list(seed.bytes(16)))
    if seed is None:
        return np.random.default_rng(list(np.random.bytes(16)))  # noqa: NPY002
    return np.random.default_rng(options.whole("random_state", seed, 0))
