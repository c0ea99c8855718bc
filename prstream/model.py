"""The model: the one public object."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from functools import cached_property
from typing import Any, Literal, Self

from numpy.typing import ArrayLike

from prstream import distributions, results
from prstream.data.items import Batch
from prstream.engine import columns, description, forecasts, options, reads
from prstream.engine.comparison import report, sides
from prstream.engine.incident_search import Search
from prstream.engine.specs.parsing import parse_spec
from prstream.engine.state import State
from prstream.errors import NotApplicableError, invalid
from prstream.methods.shared.capabilities import (
    Clusters,
    HasFeatures,
    HasMembers,
    Mixes,
    ReportsAttrition,
    Tracks,
)
from prstream.methods.shared.learner import Learner
from prstream.summaries.queries import NextItem
from prstream.summaries.scores import NOTHING_MORE, Wanted
from prstream_common import display
from prstream_common.columns import Names, has_labels

Observations = ArrayLike | Mapping[str, Any] | Sequence[Mapping[str, Any]]


class Model:
    """A live estimate of the distribution behind a stream of numbers.

    Give it data with `observe`, and ask it questions at any time. Most models are mixtures: each
    observation comes from a *kernel*, such as a normal, with parameters of its own. The model
    learns how those parameters vary, which is the *mixing distribution*. From that follows the
    distribution of the next observation, which is the *predictive*.

    A model that has to choose anything from the data first has a *warm-up*, by default of 50
    observations. Until that ends, its scores are NaN and asking for an estimate raises
    `WarmingUpError`. Asking for what this kind of model lacks raises `NotApplicableError`.

    A call that changes the model either succeeds, or raises and changes nothing. Other threads may
    read a model while one thread changes it.

    Args:
        spec: a dict that describes the model, such as `{"preset": "density"}`. By default, a
            mixture of normals for single numbers.

    >>> model = prstream.Model({"preset": "density"})
    >>> _ = model.observe(np.random.default_rng(0).normal(50, 2, 500))
    >>> round(model.predictive().quantiles[0.5])
    50
    """

    def __init__(self, spec: Mapping[str, Any] | None = None) -> None:
        self._state = State.new(parse_spec({} if spec is None else spec))

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """Load a model that `to_bytes` saved, in this release or an earlier one.

        Args:
            data: the saved bytes. Loading never runs code from them.

        Returns:
            A new `Model`. Damaged bytes, or a later release's, raise `UnreadableModelError`.

        >>> saved = prstream.fit([4.1, 5.3, 4.8, 5.9]).to_bytes()
        >>> prstream.Model.from_bytes(saved).describe().n
        4
        """
        model = cls.__new__(cls)
        model._state = State.from_bytes(data)
        return model

    def to_bytes(self) -> bytes:
        """Save the whole model. A loaded copy goes on learning exactly as this one would.

        Returns:
            Bytes for `Model.from_bytes`, or for importing into the service.

        >>> model = prstream.Model({"preset": "density"})
        >>> _ = model.observe(np.random.default_rng(0).normal(50, 2, 200))
        >>> twin = prstream.Model.from_bytes(model.to_bytes())
        >>> np.array_equal(twin.observe(53).log_predictive, model.observe(53).log_predictive)
        True
        """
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
        """Score each observation against what came before it, and then learn it.

        A batch gives the same model as its observations would one by one.

        Args:
            x: a number, list, array or pandas object. For vectors of length `dim`, the shape is
                `(n, dim)` or `(dim,)`. A DataFrame is matched by name to the spec's `columns`.
                A dict such as `{"x": 3, "se": 1}`, or a list of them, gives whole items.
            include: more scores to compute: any of `"cdf"`, `"tail_probability"`, `"posterior"`
                (of each observation's own parameters) and `"intensity"` (for a point process).
            above: adds to each posterior the probability that the parameter exceeds this.
            label: short text, such as an id, for each observation.
            time: when each happened: seconds since 1970, RFC 3339 text, a `datetime` or a
                `datetime64`. UTC unless it has a zone. By default, a pandas object's time index.
            **fields: what else the model needs of each observation, such as `se`, `trials`,
                `exposure` or `covariates`: one value for all, or one for each. For a value that is
                only known to lie in a range, give `low` and `high` in place of `x`.

        Returns:
            `Scored`, with one entry for each observation in `log_predictive` (the log of its
            predicted density) and in each score that was included.

        >>> model = prstream.Model({"preset": "density"})
        >>> _ = model.observe(np.random.default_rng(0).normal(50, 2, 500))
        >>> model.observe([52, 90], include="tail_probability").tail_probability < 0.01
        array([False,  True])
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
        """Score each observation as if it came next, without learning it.

        Args:
            x: as for `observe`. A vector with a NaN is scored on its other coordinates.
            include: as for `observe`.
            above: as for `observe`.
            label: as for `observe`.
            time: as for `observe`.
            member: the name of one member of an ensemble, to use in place of the whole.
            **fields: as for `observe`.

        Returns:
            `Scored`, as `observe` does.

        Where most pages convert about 10% of visits, one sale in two visits is probably luck:

        >>> random = np.random.default_rng(0)
        >>> pages = prstream.Model({"preset": "proportions"})
        >>> _ = pages.observe(random.binomial(100, random.beta(10, 90, 500)), trials=100)
        >>> round(pages.score(1, trials=2, include="posterior").posterior[0]["p"].mean, 1)
        0.1
        """
        state = self._whole_or(member)
        return state.score(self._batch(x, fields, label, time), Wanted.parse(include, above))

    def rebalance(
        self, method: Literal["move", "student_t"] | None = None
    ) -> results.RebalanceEvent:
        """Move the particles to where the data are, now. By default this happens when needed.

        The *particles* are the weighted points that stand for the mixing distribution. As a model
        learns, the probability gathers on a few of them; see `attrition`.

        Args:
            method: `"move"` places new particles and replays the kept data through them.
                `"student_t"` starts again from a Student-t fitted to the estimate. By default,
                the spec's method.

        Returns:
            `RebalanceEvent`, with the effective sample size (ESS) before and after.

        >>> wide = {"mean": {"dist": "uniform", "low": -100, "high": 100}, "sd": 1}
        >>> model = prstream.Model({"parameters": wide, "rebalance": {"method": "none"}})
        >>> _ = model.observe(np.random.default_rng(0).normal(3, 1, 200))
        >>> event = model.rebalance("move")
        >>> event.ess_after > 5 * event.ess_before
        True
        """
        self._state, event = self._state.rebalance(method)
        return event

    def refit(self, permutations: int = 25, epochs: int = 1) -> results.Refit:
        """Learn the kept data again in random orders, and replace the estimate by the average.

        One pass depends on the order of the data. So refit wherever that order means nothing, and
        above all if the data were sorted. A refit also ends a warm-up early.

        Args:
            permutations: how many random orders to average.
            epochs: how many passes over the data each order makes.

        Returns:
            `Refit`, with the `log_likelihood` of the data under the new estimate.

        >>> model = prstream.Model({"preset": "density"})
        >>> _ = model.observe(np.sort(np.random.default_rng(0).normal(50, 2, 300)))
        >>> _ = model.refit(permutations=10)
        >>> round(model.predictive().quantiles[0.5])
        50
        """
        self._state, refit = self._state.refit(permutations, epochs)
        return refit

    def describe(self, *, member: str | None = None) -> results.Description:
        """Report what the model is, how much it has learned, and any reasons to doubt it.

        Args:
            member: the name of one member of an ensemble, to use in place of the whole.

        Returns:
            `Description`, with the `status`, the count `n`, the `spec` with its defaults filled
            in, `warnings`, and `diagnostics` of recent predictions.

        >>> model = prstream.Model({"preset": "density"})
        >>> _ = model.observe([4.1, 5.3, 4.8])
        >>> found = model.describe()
        >>> found.status, found.n, found.spec["warmup"]
        ('warming_up', 3, 50)
        """
        return description.describe(self._whole_or(member))

    def mixing(self, q: ArrayLike | None = None, *, member: str | None = None) -> results.Mixing:
        """Summarise the mixing distribution: how the parameters vary between observations.

        Args:
            q: the levels of the quantiles; by default 0.025, 0.25, 0.5, 0.75 and 0.975.
            member: the name of one member of an ensemble; by default, the leading one.

        Returns:
            `Mixing`. Its `parameters` have the `mean`, `sd`, `quantiles` and `atoms`
            of each parameter that is not fixed.

        The true rates behind these counts are 2 and 20:

        >>> random = np.random.default_rng(0)
        >>> model = prstream.Model({"preset": "rates"})
        >>> _ = model.observe(random.poisson(random.choice([2, 20], 1000)))
        >>> rate = model.mixing(q=[0.25, 0.75]).parameters["rate"]
        >>> round(rate.quantiles[0.25]), round(rate.quantiles[0.75])
        (2, 20)
        """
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
        """Give a smoothed density of one parameter, or of two together, for drawing.

        Args:
            parameter: a name from `mixing`, or a list of two. Leave it out if there is only one.
            points: the size of the grid along each parameter; by default 200, or 64 for two.
            member: the name of one member of an ensemble; by default, the leading one.

        Returns:
            `MixingDensity`, with the `density` on a `grid`, and any `atoms`.

        >>> model = prstream.Model({"preset": "rates"})
        >>> _ = model.observe(np.random.default_rng(0).poisson(7, 1000))
        >>> found = model.mixing_density("rate")
        >>> round(found.grid[found.density.argmax()])
        7
        """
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
        """Estimate the share of observations whose parameter is from `low` to `high`, inclusive.

        Args:
            parameter: a name from `mixing`. Leave it out if there is only one.
            low: the bottom of the range; by default it has none.
            high: the top of the range; by default it has none.
            level: such as 0.95, to add an interval with that confidence.
            interval_method: `"bootstrap"`, `"permutation"` or `"quasi_bayes"`; by default, the
                one that covers best for this model.
            member: the name of one member of an ensemble; by default, the leading one.

        Returns:
            `MixingProbability`, with the `probability`, and an `interval` if `level` was given.

        Three in ten of these counts have a high rate:

        >>> random = np.random.default_rng(0)
        >>> model = prstream.Model({"preset": "rates"})
        >>> _ = model.observe(random.poisson(random.choice([2, 20], 1000, p=[0.7, 0.3])))
        >>> round(model.mixing_probability("rate", low=10).probability, 1)
        0.3
        """
        member, learner = self._learner_of(member)
        confidence = options.confidence(level, interval_method)
        found = reads.mixing_probability(learner, parameter, low, high, confidence)
        return replace(found, member=member)

    def particles(self, *, member: str | None = None) -> results.Particles:
        """Give the mixing distribution as weighted points, for summaries of your own.

        Args:
            member: the name of one member of an ensemble; by default, the leading one.

        Returns:
            `Particles`, with an array of `values` for each parameter, and `masses` that sum to 1.

        >>> model = prstream.Model({"preset": "proportions"})
        >>> _ = model.observe(np.random.default_rng(0).binomial(50, 0.3, 500), trials=50)
        >>> found = model.particles()
        >>> print(np.average(found.values["p"], weights=found.masses).round(1))
        0.3
        """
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
        """Predict the next observation, or one coordinate of it: density, cdf, quantiles and mean.

        Args:
            x: the values at which to give the density and cdf; by default, a grid for drawing.
            q: the levels of the quantiles; by default 0.025, 0.25, 0.5, 0.75 and 0.975.
            points: the size of that grid.
            coordinate: for vectors, the one to predict: its position from 0, or its column's name.
                By default, the first that is not in `given`.
            given: the known values of other coordinates, such as `{0: 81}` or `{"east": 81}`.
            level: such as 0.95, to add a band around the density, and intervals for the mean and
                the quantiles.
            interval_method: how to find the band and the mean's interval; see `mixing_probability`.
            member: the name of one member of an ensemble, to use in place of the whole.
            **fields: what the next observation carries, such as `se` or `trials`; by default,
                what is typical of recent ones.

        Returns:
            `Predictive`, with `x`, `density`, `cdf`, `quantiles`, `mean` and any `warnings`.

        >>> model = prstream.Model({"preset": "density"})
        >>> _ = model.observe(np.random.default_rng(0).normal(50, 2, 1000))
        >>> found = model.predictive([45, 50, 55], q=0.975)
        >>> found.cdf.round(1), round(found.quantiles[0.975])
        (array([0. , 0.5, 1. ]), 54)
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
        """Give the next observation's distribution as an object like those of `scipy.stats`.

        Later learning does not change it.

        Args:
            coordinate: as for `predictive`.
            given: as for `predictive`.
            member: the name of one member of an ensemble, to use in place of the whole.
            **fields: as for `predictive`.

        Returns:
            An object with `pdf`, `logpdf`, `cdf`, `sf`, `ppf`, `isf`, `rvs`, `mean`, `median`,
            `interval` and `support`, and for counts `pmf` and `logpmf`. For vectors, with no
            `coordinate` and nothing `given`, it is joint, and has only `pdf`, `logpdf` and `rvs`.

        >>> model = prstream.Model({"preset": "density"})
        >>> _ = model.observe(np.random.default_rng(0).normal(50, 2, 1000))
        >>> latency = model.distribution()
        >>> latency.ppf([0.5, 0.975]).round(), latency.rvs(3, random_state=0).shape
        (array([50., 54.]), (3,))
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
        """Draw random observations, or random values of the parameters.

        Args:
            count: how many to draw.
            seed: a whole number. Without one, the draws repeat until the model learns more.
            of: `"predictive"` for observations, or `"mixing"` for parameters.
            member: the name of one member of an ensemble, to use in place of the whole.
            **fields: as for `predictive`.

        Returns:
            `Samples`. Its `samples` are an array of observations, or a dict of an array for each
            parameter.

        >>> model = prstream.Model({"preset": "density"})
        >>> _ = model.observe(np.random.default_rng(0).normal(50, 2, 500))
        >>> drawn = model.sample(1000, seed=1).samples
        >>> drawn.shape, round(np.median(drawn))
        ((1000,), 50)
        """
        found = reads.sample(self._whole_or(member), count, seed, of, fields)
        return found if of == "mixing" else replace(found, columns=self._columns)

    def attrition(self, *, member: str | None = None) -> results.Attrition:
        """Check whether the model has enough particles where the data are.

        As a model learns, the mass gathers on the particles that fit, and the rest are wasted.
        That is *attrition*, and `rebalance` is its cure.

        Args:
            member: the name of one member of an ensemble; by default, the leading one.

        Returns:
            `Attrition`, with a `verdict` and `advice`, the effective sample size (`ess`),
            its `trace` over time, and the latest rebalances (`events`).

        >>> model = prstream.Model({"preset": "density"})
        >>> _ = model.observe(np.random.default_rng(0).normal(50, 2, 500))
        >>> found = model.attrition()
        >>> found.verdict, found.particles
        ('healthy', 4096)
        """
        member, learner = self._learner_of(member)
        return replace(learner.offering(ReportsAttrition).attrition(), member=member)

    def recent(self, limit: int = 100) -> results.Recent:
        """List the latest observations, with the scores that they got on arrival.

        Args:
            limit: the most to list. No more than 1,000 are available.

        Returns:
            `Recent`, whose `observations` are oldest first.

        >>> model = prstream.Model()
        >>> _ = model.observe([4.1, 5.3, 4.8], label=["a", "b", "c"])
        >>> [(each.label, each.x) for each in model.recent(2).observations]
        [('b', 5.3), ('c', 4.8)]
        """
        n, limit = self._state.learner.n, options.whole("limit", limit, 0)
        return results.Recent(n, self._state.stream.latest(limit, n), self._columns)

    def forecast(
        self,
        horizon: int | str | timedelta = 12,
        q: ArrayLike | None = None,
        *,
        member: str | None = None,
    ) -> results.Forecast:
        """Predict each of the next several values.

        This needs the preset `metric`, or a model with `lags` or a hidden state.

        Args:
            horizon: how far ahead: a count of steps, or for a metric a duration such as `"2h"`.
            q: the levels of the quantiles; by default 0.025, 0.25, 0.5, 0.75 and 0.975.
            member: the name of one member of an ensemble, to use in place of the whole.

        Returns:
            `Forecast`. Its `quantiles` have an array for each level, with a value for each step.

        >>> model = prstream.Model({"preset": "metric", "step": "6h"})
        >>> _ = model.observe([10, 30, 50, 20] * 100)
        >>> model.forecast("1d", q=0.5).quantiles[0.5].round()
        array([10., 30., 50., 20.])
        """
        return forecasts.forecast(self._whole_or(member), horizon, options.levels(q))

    def timeline(
        self, from_: Any = None, to: Any = None, points: int | None = None
    ) -> results.Timeline:
        """Give a metric's past values, beside what was predicted for each before it arrived.

        This needs the preset `metric`.

        Args:
            from_: the earliest time, in any form that `observe` takes; by default, the oldest kept.
            to: the latest time; by default, the newest.
            points: the most to return. Thinning keeps the highest, lowest and most surprising.

        Returns:
            `Timeline`, with arrays of `time`, `x`, `expected`, the 99% range from `low` to `high`,
            and `surprise`.

        >>> model = prstream.Model({"preset": "metric"})
        >>> hours = np.datetime64("2026-01-01T00") + np.arange(240)
        >>> _ = model.observe([10] * 239 + [25], time=hours)
        >>> found = model.timeline(from_="2026-01-10T22:00:00Z")
        >>> found.x, found.expected.round()
        (array([10., 25.]), array([10., 10.]))
        """
        return reads.timeline(self._state, from_, to, points)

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
        """List a metric's incidents: the stretches in which it was far from its normal course.

        A model keeps its latest 100. Only the preset `metric` has any.

        Args:
            status: only those that are `"open"`, `"recovered"`, or `"accepted"` as the new normal.
            label: list none unless the model has these labels, given as `"team:web"` or a dict.
            from_: only those that had not ended before this time.
            to: only those that had started by this time.
            limit: the most to list on one page.
            cursor: the `next_cursor` of the page before.

        Returns:
            `Incidents`, with the `incidents` newest first, and a `next_cursor` if there are more.

        >>> model = prstream.Model({"preset": "metric"})
        >>> times = np.datetime64("2026-01-01T00:00") + 5 * np.arange(606)
        >>> _ = model.observe([10, 12, 11] * 200 + [30] * 6, time=times)
        >>> model.incidents("open").incidents[0].summary
        'High from 2026-01-03 02:00 UTC, at worst 30 where 10 was expected (3 times as much).'
        """
        return Search.of(status, label, from_, to, limit, cursor).page(self._state.incidents())

    def settings(self) -> results.Settings:
        """Show the settings, which `configure` can change on a live model.

        Returns:
            `Settings`, with the `labels`, the `alarm`, the rules for `incidents` and `silences`.

        >>> prstream.Model({"alarm": {"tail_below": 0.001}}).settings().alarm
        {'tail_below': 0.001}
        """
        return self._state.stream.settings.shown()

    def configure(
        self, patch: Mapping[str, Any] | None = None, /, **parts: Any
    ) -> results.Settings:
        """Change some settings, without touching what the model has learned.

        The change is a JSON merge patch: whatever is left out stays as it is, and `None` removes a
        label, restores a default, or turns a part off.

        Args:
            patch: a dict with any of `labels`, `alarm`, `incidents` and `silences`.
            **parts: the same, as keywords.

        Returns:
            The new `Settings`.

        >>> model = prstream.Model({"preset": "metric"})
        >>> changed = model.configure(labels={"team": "web"}, incidents={"for": "10m"})
        >>> changed.labels, changed.incidents["for"]
        ({'team': 'web'}, '10m')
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
        """Test whether the recent values differ from another model's, or changed at some time.

        Args:
            other: a model or an array. In the result this model is `a`, and the other is `b`.
            at: a time, in place of `other`. What came before it is `a`, and the rest is `b`.
            window: how far to look on each side of `at`, such as `"2h"`; by default, all that
                the model keeps.
            q: the levels of the quantiles; by default 0.025, 0.25, 0.5, 0.75 and 0.975.

        Returns:
            `Comparison`, as `prstream.compare` does.

        >>> random = np.random.default_rng(0)
        >>> latency = np.r_[random.normal(100, 5, 300), random.normal(110, 5, 300)]
        >>> model = prstream.Model({"preset": "density"})
        >>> _ = model.observe(latency, time=np.datetime64("2026-01-01T00:00") + np.arange(600))
        >>> found = model.compare(at="2026-01-01T05:00:00Z")
        >>> found.p_value < 0.05, round(found.quantiles[0.5].difference)
        (True, 10)
        """
        if other is None:
            return report.report(sides.around(self._state, at, window), options.levels(q))
        if at is not None or window is not None:
            raise invalid("window" if at is None else "at", "cannot go with another model")
        return compare(self, other, q=q)

    def clusters(self, *, member: str | None = None) -> results.Clusters:
        """Report how many clusters the data have, and what each is like.

        This needs the method `dp` or `finite`.

        Args:
            member: the name of one member of an ensemble; by default, the leading one.

        Returns:
            `Clusters`. Its `count` has the probability of each number of clusters, and `clusters`
            lists one likely set of them, largest first.

        >>> random = np.random.default_rng(0)
        >>> model = prstream.Model({"method": "finite", "components": 2})
        >>> _ = model.observe(random.normal(random.choice([10, 30], 200, p=[0.7, 0.3])))
        >>> [round(each.parameters["mean"]) for each in model.clusters().clusters]
        [10, 30]
        """
        member, learner = self._learner_of(member)
        return replace(learner.offering(Clusters).clusters(), member=member)

    def allocations(
        self, x: Observations, *, member: str | None = None, **fields: ArrayLike
    ) -> results.Allocations:
        """Give the probability that each point belongs to each cluster, or has each feature.

        This needs the method `dp`, `finite` or `buffet`. The points are not learned.

        Args:
            x: the points, as for `observe`.
            member: the name of one member of an ensemble; by default, the leading one.
            **fields: as for `observe`.

        Returns:
            `Allocations`. Its `probabilities` have a row for each point, and a column for each
            entry of `clusters` or `features`. The last column is for a new one.

        >>> random = np.random.default_rng(0)
        >>> model = prstream.Model({"method": "finite", "components": 2})
        >>> _ = model.observe(random.normal(random.choice([10, 30], 200, p=[0.7, 0.3])))
        >>> model.allocations([11, 29]).probabilities.round(1)
        array([[1., 0., 0.],
               [0., 1., 0.]])
        """
        time = fields.pop("time", None)
        return self._state.allocations(self._batch(x, fields, None, time), member)

    def features(self, *, member: str | None = None) -> results.Features:
        """Report the hidden features whose sums make up the observations.

        This needs the method `buffet`.

        Args:
            member: the name of one member of an ensemble; by default, the leading one.

        Returns:
            `Features`. Its `count` has the probability of each number of features, and `features`
            lists one likely set of them, commonest first.

        A meter reads the total load of two appliances, each of which may be on or off:

        >>> random = np.random.default_rng(0)
        >>> is_on = random.random((100, 2)) < [0.6, 0.3]
        >>> meter = prstream.Model({"method": "buffet", "dim": 4})
        >>> _ = meter.observe(random.normal(is_on @ [[2, 2, 0, 0], [0, 0, 3, 1]], 0.2))
        >>> [[round(load) for load in each.mean] for each in meter.features().features[:2]]
        [[2, 2, 0, 0], [0, 0, 3, 1]]
        """
        member, learner = self._learner_of(member)
        return replace(learner.offering(HasFeatures).features(), member=member)

    def state(
        self, q: ArrayLike | None = None, *, member: str | None = None
    ) -> results.HiddenState:
        """Estimate the hidden state as it is now: a sensor's true level, or drifting coefficients.

        This needs the method `state_space` or `dynamic_logit`.

        Args:
            q: the levels of the quantiles; by default 0.025, 0.25, 0.5, 0.75 and 0.975.
            member: the name of one member of an ensemble; by default, the leading one.

        Returns:
            `HiddenState`. Its `state` has the `mean`, `sd` and `quantiles` of `"level"`, or of
            `"intercept"`, `"slopes[0]"` and so on.

        One wild reading does not move the level:

        >>> sensor = prstream.Model({"method": "state_space"})
        >>> _ = sensor.observe([20.1, 19.8, 20.3, 19.9] * 10 + [85])
        >>> round(sensor.state().state["level"].mean)
        20
        """
        member, learner = self._learner_of(member)
        found = learner.offering(Tracks).state(options.levels(q))
        return results.HiddenState(learner.n, found, member)

    def members(self) -> results.Members:
        """Report how well each member of an ensemble has predicted the data.

        Returns:
            `Members`, with each one's `log_evidence` and `weight`, and the name of the `leader`.

        >>> rivals = {"linear": {}, "logarithmic": {"transform": {"type": "log"}}}
        >>> model = prstream.Model({"method": "ensemble", "members": rivals})
        >>> _ = model.observe(np.random.default_rng(0).lognormal(0, 2, 300))
        >>> model.members().leader
        'logarithmic'
        """
        if not isinstance(learner := self._state.learner, HasMembers):
            raise NotApplicableError("this model is not an ensemble")
        return learner.members()

    @cached_property
    def _names(self) -> Names:
        """The columns' names: the spec's, or else those of the first frame that is learned."""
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
        """A member's name and learner; in an ensemble, by default the leader's."""
        member, state = self._state.member(member)
        return member, state.learner

    def _whole_or(self, member: str | None) -> State:
        return self._state if member is None else self._state.member(member)[1]


def compare(
    a: Model | ArrayLike, b: Model | ArrayLike, *, q: ArrayLike | None = None
) -> results.Comparison:
    """Test whether two samples have the same distribution, and show where they differ.

    Unlike most tests, it may be repeated as the samples grow. Its p-value stays valid, unless its
    `warnings` say otherwise.

    Args:
        a: numbers in their order of arrival, or a model, which stands for its recent values.
        b: the same, for the other sample.
        q: the levels of the quantiles; by default 0.025, 0.25, 0.5, 0.75 and 0.975.

    Returns:
        `Comparison`, with a one-line `summary`, the `p_value`, the change in each of the
        `quantiles`, the ranges `where` `b` gained or lost probability, and any `warnings`.

    >>> stable, canary = np.random.default_rng(0).normal(100, 5, (2, 1000))
    >>> canary[::20] += 100  # one request in 20 is slow
    >>> found = prstream.compare(stable, canary)
    >>> found.p_value < 0.05, found.where[0].change, round(found.where[0].difference, 2)
    (True, 'gained', 0.05)
    """
    first, second = (each._state if isinstance(each, Model) else each for each in (a, b))
    return report.report(sides.between(first, second), options.levels(q))


def model_at(state: State) -> Model:
    """A model that starts from this state, for the service's reads."""
    model = Model.__new__(Model)
    model._state = state
    return model
