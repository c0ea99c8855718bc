"""The model: the one public object."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from prstream import options, results
from prstream.errors import quoted
from prstream.randomness import Purpose, generator
from prstream.scores import NOTHING_MORE, Wanted
from prstream.spec.parse import parse_spec
from prstream.state import State
from prstream.summaries.mixing import level_key
from prstream.summaries.smoothing import smoothed_density

Observations = ArrayLike | Mapping[str, Any] | Sequence[Mapping[str, Any]]


class Model:
    """A live estimate of the distribution behind a stream of numbers.

    A write either happens whole or raises and changes nothing. Reads may run in other threads
    beside one writer.

    >>> model = Model({"parameters": {"mean": {"dist": "discrete", "values": [0, 2]}, "sd": 1}})
    >>> model.observe([2.1, 1.7, 2.4]).log_predictive.round(2)
    array([-1.51, -1.17, -1.17])
    >>> round(model.mixing_probability("mean", low=1).probability, 2)
    0.89
    """

    def __init__(self, spec: Mapping[str, Any] | None = None) -> None:
        self._state = State.new(parse_spec({} if spec is None else spec))

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """The model that `to_bytes` saved, in this release or an earlier one."""
        model = cls.__new__(cls)
        model._state = State.from_bytes(data)
        return model

    def to_bytes(self) -> bytes:
        """The whole model. Learning goes on from a loaded copy exactly as it would from this."""
        return self._state.to_bytes()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).from_bytes, (self.to_bytes(),)

    def __repr__(self) -> str:
        learner = self._state.learner
        return f"<prstream.Model {self._state.spec.kernel}, {learner.status}, n={learner.n}>"

    def observe(
        self,
        x: Observations,
        *,
        include: str | Iterable[str] = (),
        above: float | None = None,
        label: str | Iterable[str] | None = None,
        **fields: ArrayLike,
    ) -> results.Scored:
        """Score each observation, and then learn it.

        Args:
            x: a scalar, list, array or pandas object. With dim > 1, shape (n, dim) or (dim,).
            include: any of "cdf", "tail_probability" and "posterior".
            above: adds to each posterior the probability of exceeding this.
            label: short text, such as a time or an id, for each observation.
            **fields: what the kernel's items carry, such as `se`; one value, or one for each.
        """
        wanted = Wanted.parse(include, above) if include or above is not None else NOTHING_MORE
        batch = self._state.method.shape.read_arrays(x, fields, label)
        self._state, scored = self._state.observe(batch, wanted)
        return scored

    def score(
        self,
        x: Observations,
        *,
        include: str | Iterable[str] = (),
        above: float | None = None,
        label: str | Iterable[str] | None = None,
        **fields: ArrayLike,
    ) -> results.Scored:
        """Score each observation as if it came next. A NaN coordinate is integrated out."""
        batch = self._state.method.shape.read_arrays(x, fields, label)
        return self._state.score(batch, Wanted.parse(include, above))

    def refit(self) -> results.Refit:
        """End the warm-up now, with the observations that there are."""
        self._state, refit = self._state.refit()
        return refit

    def describe(self) -> results.Description:
        """The spec, the count of observations, and any warnings."""
        state = self._state
        return results.Description(
            status=state.learner.status,
            n=state.learner.n,
            spec=state.spec.model_dump(),
            chosen=state.learner.chosen,
            log_evidence=state.learner.log_evidence,
            warnings=state.learner.warnings,
        )

    def mixing(self, q: ArrayLike | None = None) -> results.Mixing:
        """Each mixed parameter's mean, sd, atoms and quantiles, at the levels `q`."""
        learner, levels = self._state.learner, options.levels(q)
        mixing = learner.mixing()
        return results.Mixing(learner.n, mixing.summaries(levels), mixing.correlation())

    def mixing_density(
        self, parameter: str | Sequence[str] | None = None, *, points: int | None = None
    ) -> results.MixingDensity:
        """A smoothed density of one parameter on 200 points, or of two on 64 by 64."""
        learner = self._state.learner
        mixing = learner.mixing()
        labels = [parameter] if parameter is None or isinstance(parameter, str) else parameter
        indices = [mixing.support.index_of(label) for label in labels]
        if len(indices) not in (1, 2) or len(set(indices)) < len(indices):
            raise options.invalid("parameter", "give one, or two different ones for a surface")
        single = len(indices) == 1
        count = (200 if single else 64) if points is None else options.whole("points", points, 2)
        grids, density = smoothed_density(mixing, indices, count)
        return results.MixingDensity(
            n=learner.n,
            parameters=[mixing.support.labels[index] for index in indices],
            grid=grids[0] if single else grids,
            density=density,
            atoms=mixing.atoms(indices[0]) if single else [],
        )

    def mixing_probability(
        self, parameter: str | None = None, low: float | None = None, high: float | None = None
    ) -> results.MixingProbability:
        """The probability that low ≤ parameter ≤ high. Either end may be left open."""
        learner = self._state.learner
        mixing = learner.mixing()
        index = mixing.support.index_of(parameter)
        probability = mixing.probability(index, *options.closed_range(low, high))
        return results.MixingProbability(learner.n, mixing.support.labels[index], probability)

    def particles(self) -> results.Particles:
        """The mixing distribution as weighted points."""
        learner = self._state.learner
        mixing = learner.mixing()
        values = dict(zip(mixing.support.labels, mixing.support.values.copy(), strict=True))
        return results.Particles(learner.n, values, mixing.masses.copy())

    def predictive(
        self,
        x: ArrayLike | None = None,
        *,
        q: ArrayLike | None = None,
        points: int = 200,
        coordinate: int | None = None,
        given: Mapping[int, float] | None = None,
        **fields: ArrayLike,
    ) -> results.Predictive:
        """The distribution of one coordinate of the next observation.

        Args:
            x: where to evaluate it; by default, a grid of `points` that draws it well.
            q: the quantiles' levels.
            points: the size of that grid.
            coordinate: counted from 0; by default the first that is not given.
            given: the known values of other coordinates, such as {0: 81, 1: 120}.
            **fields: what the next item carries, such as `se`.
        """
        state, levels = self._state, options.levels(q)
        assumed = state.fields_of_next(fields)
        coordinate, given = options.conditioning(coordinate, given, state.method.shape.dim)
        points = options.whole("points", points, 2)
        distribution = state.learner.predictive(coordinate, given, assumed)
        grid = distribution.grid(points) if x is None else options.numbers("x", x)
        quantiles = distribution.quantiles(levels).tolist()
        return results.Predictive(
            n=state.learner.n,
            x=grid,
            density=distribution.density(grid),
            cdf=distribution.tail(grid, upper=False),
            quantiles=dict(zip(map(level_key, levels), quantiles, strict=True)),
            mean=distribution.mean(),
            assumed={name: np.asarray(value).tolist() for name, value in assumed.items()},
        )

    def sample(
        self,
        count: int = 100,
        *,
        seed: int | None = None,
        of: Literal["predictive", "mixing"] = "predictive",
        **fields: ArrayLike,
    ) -> results.Samples:
        """Draw observations, or parameter values. With no seed, draws change only as n does."""
        state, learner = self._state, self._state.learner
        count = options.whole("count", count, 0)
        key = (learner.n, 0) if seed is None else (options.whole("seed", seed, 0), 1)
        random = generator(state.spec.seed, Purpose.SAMPLES, *key)
        if of == "mixing":
            return results.Samples(learner.n, learner.mixing().sample(count, random))
        if of != "predictive":
            raise options.invalid("of", f"must be predictive or mixing, not {quoted(of)}")
        drawn = learner.sample(count, state.fields_of_next(fields), random)
        return results.Samples(learner.n, drawn[:, 0] if drawn.shape[1] == 1 else drawn)

    def attrition(self) -> results.Attrition:
        """How far the mass has gathered on a few particles."""
        return self._state.learner.attrition()


def model_at(state: State) -> Model:
    """A model that starts from this state, for the service's reads."""
    model = Model.__new__(Model)
    model._state = state
    return model
