"""The model: the one public object."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from functools import cached_property
from typing import Any, Literal, Self

from numpy.typing import ArrayLike

from prstream import distributions, results
from prstream.data.items import Batch
from prstream.engine import columns, forecasts, options, reads
from prstream.engine.comparison import report, sides
from prstream.engine.incidents import Search
from prstream.engine.specs.parsing import parse_spec
from prstream.engine.state import State
from prstream.errors import invalid, quoted
from prstream.methods.shared.capabilities import (
    Clusters,
    HasFeatures,
    Mixes,
    Predicts,
    ReportsAttrition,
    Tracks,
)
from prstream.methods.shared.learner import Learner
from prstream.numerics.randomness import Purpose, generator
from prstream.summaries.queries import NextItem
from prstream.summaries.scores import NOTHING_MORE, Wanted
from prstream_common import display
from prstream_common.columns import Names, has_labels

Observations = ArrayLike | Mapping[str, Any] | Sequence[Mapping[str, Any]]


class Model:
    """A live estimate of the distribution behind a stream of numbers.

    A write either happens whole or raises and changes nothing. Reads may run in other threads
    beside one writer.

    >>> model = Model({"parameters": {"mean": {"dist": "discrete", "values": [0, 2]}, "sd": 1}})
    >>> model.observe([2.1, 1.7, 2.4]).log_predictive.round(2)
    array([-1.51, -1.17, -1.17])
    >>> round(model.mixing_probability("mean", low=1).probability, 2)
    0.9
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
        # Names that were only met in a frame are no part of the bytes, but a copy needs them.
        met = {"_names": self._names} if self._names.listed and not self._columns else None
        return type(self).from_bytes, (self.to_bytes(),), met

    def __copy__(self) -> Self:
        twin = type(self).__new__(type(self))
        vars(twin).update(vars(self))  # a state never changes, so they can share it
        return twin

    def __repr__(self) -> str:
        learner = self._state.learner
        return f"<prstream.Model {learner.status}, n={learner.n}>"

    def _repr_html_(self) -> str:
        learner, spec = self._state.learner, self._state.spec.model_dump()
        facts: dict[str, object] = {"status": learner.status, "n": learner.n}
        facts |= {name: spec.get(name) for name in ("preset", "method", "kernel", "dim")}
        facts |= {"columns": list(self._names.listed), "members": list(spec.get("members", ()))}
        facts |= {"ess": learner.ess, "warnings": list(learner.warnings)}
        return display.html("prstream.Model", display.worth_showing(facts))

    def observe(
        self,
        x: Observations | None = None,
        *,
        include: str | Iterable[str] = (),
        above: float | None = None,
        label: str | Iterable[str] | None = None,
        time: Any = None,
        **fields: ArrayLike,
    ) -> results.Scored:
        """Score each observation, and then learn it.

        Args:
            x: a scalar, list, array or pandas object. With dim > 1, shape (n, dim) or (dim,).
                A DataFrame's columns are matched by name to the spec's `columns`.
            include: any of "cdf", "tail_probability", "posterior" and "intensity".
            above: adds to each posterior the probability of exceeding this.
            label: short text, such as an id, for each observation.
            time: for each, seconds since 1970, RFC 3339 text, a datetime or a datetime64. With no
                zone, those are in UTC. By default, a pandas object's time index.
            **fields: what the kernel's items carry, such as `se`; one value, or one for each.
                With `low` and `high`, the ends of a range, x may be left out.
        """
        wanted = Wanted.parse(include, above) if include or above is not None else NOTHING_MORE
        self._state, scored = self._state.observe(self._batch(x, fields, label, time), wanted)
        if type(x) is not float and has_labels(x):
            self._names = self._names.after_learning(x)
        return scored

    def score(
        self,
        x: Observations | None = None,
        *,
        include: str | Iterable[str] = (),
        above: float | None = None,
        label: str | Iterable[str] | None = None,
        time: Any = None,
        member: str | None = None,
        **fields: ArrayLike,
    ) -> results.Scored:
        """Score each observation as if it came next. A NaN coordinate is integrated out."""
        state = self._whole_or(member)
        return state.score(self._batch(x, fields, label, time), Wanted.parse(include, above))

    def rebalance(
        self, method: Literal["move", "student_t"] | None = None
    ) -> results.RebalanceEvent:
        """Move the particles to where the mass is, now; by default with the spec's method."""
        self._state, event = self._state.rebalance(method)
        return event

    def refit(self, permutations: int = 25, epochs: int = 1) -> results.Refit:
        """Replace the estimate by the average over random orders, each `epochs` passes long.

        Use it where the order of the data means nothing. It also ends a warm-up early.
        """
        self._state, refit = self._state.refit(permutations, epochs)
        return refit

    def describe(self, *, member: str | None = None) -> results.Description:
        """The spec, the count of observations, and any warnings."""
        return self._whole_or(member).describe()

    def mixing(self, q: ArrayLike | None = None, *, member: str | None = None) -> results.Mixing:
        """Each mixed parameter's mean, sd, atoms and quantiles, at the levels `q`."""
        member, learner = self._learner_of(member)
        levels, mixing = options.levels(q), learner.offering(Mixes).mixing()
        summaries, warnings = mixing.summaries(levels), list(mixing.warnings) or None
        return results.Mixing(learner.n, summaries, mixing.correlation(), member, warnings)

    def mixing_density(
        self,
        parameter: str | Sequence[str] | None = None,
        *,
        points: int | None = None,
        member: str | None = None,
    ) -> results.MixingDensity:
        """A smoothed density of one parameter on 200 points, or of two on 64 by 64."""
        member, learner = self._learner_of(member)
        return replace(reads.mixing_density(learner, parameter, points), member=member)

    def mixing_probability(
        self,
        parameter: str | None = None,
        low: float | None = None,
        high: float | None = None,
        *,
        level: float | None = None,
        interval_method: str | None = None,
        member: str | None = None,
    ) -> results.MixingProbability:
        """The probability that low ≤ parameter ≤ high, with an interval if given a `level`."""
        member, learner = self._learner_of(member)
        confidence = options.confidence(level, interval_method)
        found = reads.mixing_probability(learner, parameter, low, high, confidence)
        return replace(found, member=member)

    def particles(self, *, member: str | None = None) -> results.Particles:
        """The mixing distribution as weighted points."""
        member, learner = self._learner_of(member)
        mixing = learner.offering(Mixes).mixing()
        values = dict(zip(mixing.support.labels, mixing.support.values.copy(), strict=True))
        return results.Particles(learner.n, values, mixing.masses.copy(), member)

    def predictive(
        self,
        x: ArrayLike | None = None,
        *,
        q: ArrayLike | None = None,
        points: int = 200,
        coordinate: int | str | None = None,
        given: options.Given | None = None,
        level: float | None = None,
        interval_method: str | None = None,
        member: str | None = None,
        **fields: ArrayLike,
    ) -> results.Predictive:
        """The distribution of one coordinate of the next observation.

        Args:
            x: where to evaluate it; by default, a grid of `points` that draws it well.
            q: the quantiles' levels.
            points: the size of that grid.
            coordinate: counted from 0, or a column's name; by default the first that is not given.
            given: the known values of other coordinates, such as {0: 81} or {"east": 81}.
            level: such as 0.95, for a band around the density, and intervals for the mean and
                the quantiles.
            interval_method: how the first two are found; by default, the way that covers best.
            member: one member of an ensemble, in place of the whole.
            **fields: what the next item carries, such as `se`.
        """
        state = self._whole_or(member)
        item = self._next_item(state, coordinate, given, fields)
        confidence = options.confidence(level, interval_method)
        return reads.predictive(state, item, x, points, options.levels(q), confidence)

    def distribution(
        self,
        *,
        coordinate: int | str | None = None,
        given: options.Given | None = None,
        member: str | None = None,
        **fields: ArrayLike,
    ) -> distributions.Frozen:
        """The next observation's distribution as it now stands, with the methods of scipy.stats.

        The arguments are those of `predictive`. With no `coordinate` and nothing `given`, a model
        of vectors gives their joint distribution.

        >>> normal = Model({"parameters": {"mean": {"dist": "discrete", "values": [0]}, "sd": 1}})
        >>> normal.distribution().ppf([0, 0.975]).round(2)
        array([-inf, 1.96])
        """
        state = self._whole_or(member)
        item = self._next_item(state, coordinate, given, fields)
        if state.method.shape.dim > 1 and coordinate is None and not item.given:
            return distributions.Joint(state, item, self._names)
        return distributions.Univariate(state, item)

    def sample(
        self,
        count: int = 100,
        *,
        seed: int | None = None,
        of: Literal["predictive", "mixing"] = "predictive",
        member: str | None = None,
        **fields: ArrayLike,
    ) -> results.Samples:
        """Draw observations, or parameter values. With no seed, draws change only as n does."""
        state = self._whole_or(member)
        n, count = state.learner.n, options.whole("count", count, 0)
        key = (n, 0) if seed is None else (options.whole("seed", seed, 0), 1)
        random = generator(state.spec.seed, Purpose.SAMPLES, *key)
        if of == "mixing":
            return results.Samples(n, state.learner.offering(Mixes).mixing().sample(count, random))
        if of != "predictive":
            raise invalid("of", f"must be predictive or mixing, not {quoted(of)}")
        drawn = state.learner.offering(Predicts).sample(count, state.fields_of_next(fields), random)
        return results.Samples(n, drawn[:, 0] if drawn.shape[1] == 1 else drawn, self._columns)

    def attrition(self, *, member: str | None = None) -> results.Attrition:
        """How far the mass has gathered on a few particles."""
        member, learner = self._learner_of(member)
        return replace(learner.offering(ReportsAttrition).attrition(), member=member)

    def recent(self, limit: int = 100) -> results.Recent:
        """Up to 1,000 of the latest observations, with the scores that they got on arrival."""
        return replace(self._state.latest(options.whole("limit", limit, 0)), columns=self._columns)

    def forecast(
        self,
        horizon: int | str | timedelta = 12,
        q: ArrayLike | None = None,
        *,
        member: str | None = None,
    ) -> results.Forecast:
        """Quantiles of each of the next values, for a metric, or a model with lags or a state.

        Args:
            horizon: a count of steps, or for a metric a duration such as "2h".
            q: the quantiles' levels.
            member: one member of an ensemble, in place of the whole.

        >>> model = Model({"preset": "metric", "step": "6h"})
        >>> _ = model.observe([10, 30, 50, 20] * 100)
        >>> model.forecast("1d", q=0.5).quantiles
        {'0.5': array([10., 30., 50., 20.])}
        """
        return forecasts.forecast(self._whole_or(member), horizon, options.levels(q))

    def timeline(
        self, from_: Any = None, to: Any = None, points: int | None = None
    ) -> results.Timeline:
        """A metric's values between two moments, beside what was predicted for them then.

        Thinning to at most `points` keeps the highest, the lowest and the most surprising.
        """
        return self._state.timeline(from_, to, points)

    def incidents(
        self,
        status: Literal["open", "recovered", "accepted"] | None = None,
        *,
        label: str | Iterable[str] | Mapping[str, str] | None = None,
        from_: Any = None,
        to: Any = None,
        limit: int = 100,
        cursor: str | None = None,
    ) -> results.Incidents:
        """A metric's latest 100 incidents, newest first; or those that overlap two moments.

        >>> model = Model({"preset": "metric", "step": "5m"})
        >>> _ = model.observe([10, 12, 11] * 200 + [30] * 6)
        >>> model.incidents("open").incidents[0].summary
        'High from 1970-01-03 02:00 UTC, at worst 30 where 10 was expected (3 times as much).'
        """
        return Search.of(status, label, from_, to, limit, cursor).page(self._state.incidents())

    def settings(self) -> results.Settings:
        """The labels, the alarm, what counts as an incident, and the silences."""
        return self._state.stream.settings.shown()

    def configure(
        self, patch: Mapping[str, Any] | None = None, /, **parts: Any
    ) -> results.Settings:
        """Change the settings by a merge patch: what is left out stays, and None removes.

        >>> model = Model({"preset": "metric"})
        >>> model.configure(labels={"team": "web"}, incidents={"for": "10m"}).incidents["for"]
        '10m'
        """
        whole = {**(patch or {}), **parts} if isinstance(patch, Mapping | None) else patch
        self._state = self._state.configure(whole)
        return self.settings()

    def compare(
        self,
        other: "Model | ArrayLike | None" = None,
        *,
        at: Any = None,
        window: float | str | timedelta | None = None,
        q: ArrayLike | None = None,
    ) -> results.Comparison:
        """Whether, and where, the recent values differ from another's, or changed at a moment.

        Args:
            other: a model or an array, which is `b` in the result.
            at: in place of that, a moment. What came before is `a`, and the rest is `b`.
            window: how far to look on each side of it, such as "2h"; by default, all that is kept.
            q: the quantiles' levels.
        """
        if other is None:
            return report.report(sides.around(self._state, at, window), options.levels(q))
        if at is not None or window is not None:
            raise invalid("window" if at is None else "at", "cannot go with another model")
        return compare(self, other, q=q)

    def clusters(self, *, member: str | None = None) -> results.Clusters:
        """For `dp` and `finite`: how many clusters there are, and what they are like."""
        member, learner = self._learner_of(member)
        return replace(learner.offering(Clusters).clusters(), member=member)

    def allocations(
        self, x: Observations, *, member: str | None = None, **fields: ArrayLike
    ) -> results.Allocations:
        """The probability that each point belongs to each cluster, or has each feature."""
        time = fields.pop("time", None)
        return self._state.allocations(self._batch(x, fields, None, time), member)

    def features(self, *, member: str | None = None) -> results.Features:
        """For `buffet`: how many features there are, and what each adds to an observation."""
        member, learner = self._learner_of(member)
        return replace(learner.offering(HasFeatures).features(), member=member)

    def state(
        self, q: ArrayLike | None = None, *, member: str | None = None
    ) -> results.HiddenState:
        """For `state_space` and `dynamic_logit`: the level or the coefficients, as they now are.

        >>> sensor = Model({"method": "state_space"})
        >>> _ = sensor.observe([20.1, 19.8, 20.3, 19.9] * 10 + [85])
        >>> round(sensor.state().state["level"].mean)
        20
        """
        member, learner = self._learner_of(member)
        found = learner.offering(Tracks).state(options.levels(q))
        return results.HiddenState(learner.n, found, member)

    def members(self) -> results.Members:
        """For an ensemble: each member's evidence and weight."""
        return self._state.members()

    @cached_property
    def _names(self) -> Names:
        """The spec's; or with none, once there is one, those of the first frame learned."""
        return columns.names_in(self._state.spec)

    @property
    def _columns(self) -> list[str] | None:
        return list(self._names.listed) if self._names.are_required else None

    def _batch(self, x: object, fields: Mapping[str, object], label: object, time: object) -> Batch:
        x = columns.arranged(x, self._names)
        return self._state.method.shape.read_arrays(x, fields, label, time)

    def _next_item(
        self,
        state: State,
        coordinate: int | str | None,
        given: options.Given | None,
        fields: Mapping[str, object],
    ) -> NextItem:
        dim, names = state.method.shape.dim, self._names.listed
        coordinate, known = options.conditioning(coordinate, given, dim, names)
        return NextItem(coordinate, known, state.fields_of_next(fields))

    def _learner_of(self, member: str | None) -> tuple[str | None, Learner]:
        member, state = self._state.member(member)
        return member, state.learner

    def _whole_or(self, member: str | None) -> State:
        return self._state if member is None else self._state.member(member)[1]


def compare(
    a: Model | ArrayLike, b: Model | ArrayLike, *, q: ArrayLike | None = None
) -> results.Comparison:
    """Whether b is distributed as a is, and where not. It may be asked again as they grow.

    Each is a model, which stands for its recent values, or numbers in their order of arrival.

    >>> found = compare([0] * 200, [0, 0, 0, 1] * 50)
    >>> found.p_value < 0.001, found.where[0].low, found.where[0].difference
    (True, 1.0, 0.25)
    """
    first, second = (each._state if isinstance(each, Model) else each for each in (a, b))
    return report.report(sides.between(first, second), options.levels(q))


def model_at(state: State) -> Model:
    """A model that starts from this state, for the service's reads."""
    model = Model.__new__(Model)
    model._state = state
    return model
