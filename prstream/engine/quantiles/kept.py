"""The observations that a model still holds, as evidence about the next one."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from prstream.data.binned import counts_of, flattened
from prstream.data.measurement import open_reach
from prstream.data.resolution import Rounding
from prstream.data.rows import RECENT_ITEMS, Rows
from prstream.engine.state import State
from prstream.errors import NotApplicableError
from prstream.kernels.axes import wrapped
from prstream.kernels.registry import kernel_for
from prstream.methods.shared.capabilities import Keeps, Kept, LooksBack, Predicts
from prstream.numerics.arrays import Floats
from prstream.spec.schema import MixtureSpec, Spec
from prstream.summaries.atoms import WithAtoms
from prstream.summaries.directional import CutCircle
from prstream.summaries.predictive import Distribution
from prstream.summaries.quantiles.effective_size import Runs
from prstream.summaries.quantiles.sample import Ends, PlainSample, Sample
from prstream.summaries.queries import NextItem

# With a floor, an estimate is as noisy as a mean of 2/floor values. Fewer than 200 could say
# nothing even of the default levels.
_LIFETIMES, _SHORTEST_SPAN = 2, 200
_KNOTS = 64
_LEAST_TAIL = 1e-12


@dataclass(frozen=True)
class Evidence:
    """What a model's kept observations say of one prediction, each part found when needed."""

    state: State
    item: NextItem
    predictive: Distribution

    @cached_property
    def leader(self) -> State:
        """The model whose observations are used: in an ensemble, the leading member."""
        return self.state.leader

    @cached_property
    def _span(self) -> float:
        """How many of the latest observations bear on the next."""
        floor = self.leader.spec.weights.floor if isinstance(self.leader.spec, Spec) else 0
        return max(_LIFETIMES / floor, _SHORTEST_SPAN) if floor else math.inf

    @cached_property
    def _kept(self) -> Kept:
        """The learner's own history, unless the stream's recent items go further back."""
        learner, stream, own = self.leader.learner, self.leader.stream, None
        with suppress(NotApplicableError):
            own = learner.offering(Keeps).kept()
        recent = min(len(stream.recent), RECENT_ITEMS)
        is_longer = own and len(own.items) >= min(own.observations, recent)
        # The stream has only the outlines of bins.
        if own and (is_longer or "count" in stream.scored.columns):
            kept = own
        else:
            kept = Kept(self.leader.method.shape.own(stream.scored), learner.n)
        if self._span == math.inf:
            return kept
        length = math.ceil(self._span)
        if kept.items.bins:
            length = int(np.cumsum(counts_of(kept.items)[::-1]).searchsorted(self._span)) + 1
        return Kept(kept.items[-length:], min(kept.observations, self._span))

    @cached_property
    def _ranges(self) -> tuple[Floats, Floats, Floats]:
        """The low end, high end and count of each, in order, without gaps and point masses."""
        items = self._kept.items
        if items.bins:
            columns = flattened(items)[0].columns
            low, high, counts = columns["low"], columns["high"], columns["count"]
        else:
            low = high = self._unrolled(items.x[:, self.item.coordinate])
            counts = np.ones(len(items))
        held = ~np.isnan(low) & (counts > 0) if items.bins else ~np.isnan(low)
        if self.predictive.point_masses:
            held &= (low != high) | ~np.isin(low, list(self.predictive.point_masses))
        return (low, high, counts) if held.all() else (low[held], high[held], counts[held])

    def _unrolled(self, x: Floats) -> Floats:
        if not isinstance(self.predictive, CutCircle):
            return x
        return self.predictive.mean() + wrapped(x - self.predictive.mean())

    @cached_property
    def observations(self) -> float:
        """How many the prediction rests on, whether or not they are still held."""
        held = float(self._ranges[2].sum())
        atoms = float(self._atom_counts(held).sum()) if self.predictive.point_masses else 0.0
        return max(self._kept.observations, min(held + atoms, self._span))

    @cached_property
    def is_conditional(self) -> bool:
        """Whether the next observation is known to differ from those that are held."""
        method, has_clock = self.leader.method, self.leader.stream.has_timeline
        if self.item.given or has_clock or method.follows_order or self.has_lags:
            return True
        columns, fields = self._kept.items.columns, self.item.fields
        return any((columns[name] != fields[name]).any() for name in method.shape.fields)

    @property
    def has_lags(self) -> bool:
        return bool(getattr(self.leader.spec, "lags", None))

    @property
    def has_posterior(self) -> bool:
        """Whether the learner's own intervals are credible ones, which count all of the data."""
        return not isinstance(self.leader.spec, Spec)

    def events_in(self, field: str) -> tuple[float, float] | None:
        """The kept counts' total, and that of their trials or exposures."""
        items = self._kept.items
        if not self.predictive.discrete or field not in items.columns or items.bins:
            return None
        is_known = ~np.isnan(items.x[:, 0])
        total = float(items.columns[field][is_known].sum())
        return (float(items.x[is_known].sum()), total) if total else None

    @property
    def has_ranges(self) -> bool:
        low, high, _ = self._ranges
        return bool(((low < high) & (high < np.inf)).any())

    @cached_property
    def reach(self) -> Ends:
        """The least and the most that the next observation can be."""
        spec, kind = self.leader.spec, self.leader.method.shape.kind
        if kind in ("angles", "unit vectors"):
            return Ends(*self.predictive.extent().tolist()) if kind == "angles" else Ends(-1, 1)
        ends: Sequence[float] = (-math.inf, math.inf)
        if isinstance(spec, Spec) and spec.dim == 1:  # a custom kernel has a support of its own
            item = Rows.repeating(np.zeros((1, 1)), self.item.fields)
            ends = np.hstack(kernel_for(spec).reach(item)).astype(np.float64).tolist()
        elif kind == "counts":
            ends = 0, float(self.item.fields.get("trials", math.inf))
        elif isinstance(spec, MixtureSpec) and spec.dim == 1:
            ends = open_reach(spec)
        elif isinstance(spec, MixtureSpec) and (transform := spec.transforms[self.item.coordinate]):
            ends = transform.bounds
        points = [*ends, *self.predictive.point_masses]
        return Ends(min(points), max(points))

    @cached_property
    def censored_past(self) -> Ends:
        """Past these lie observations of which nothing more is known. Infinite if none do."""
        if not self._kept.items.bins:
            return Ends(-math.inf, math.inf)
        low, high, _ = self._ranges
        first = low[low > -np.inf].min(initial=np.inf)
        last = high[high < np.inf].max(initial=-np.inf)
        below = high[(low == -np.inf) & (high <= first) & (self.reach.low == -np.inf)]
        above = low[(high == np.inf) & (low >= last)]
        return Ends(
            float(below.min()) if len(below) else -math.inf,
            float(above.max()) if len(above) else math.inf,
        )

    @cached_property
    def step(self) -> float:
        """What the values seem to have been rounded to, or 0."""
        if self.predictive.discrete or self.is_conditional:
            return 0.0
        if self._plain:
            return Rounding().reviewed_in_order(self._plain.ordered).step
        low, high, counts = self._ranges
        return Rounding().reviewed(np.r_[low[low == high], low[(low == high) & (counts > 1)]]).step

    @cached_property
    def _plain(self) -> Runs | None:
        """The kept values, if they are all exact and alike, and there are no point masses."""
        if self._kept.items.bins or self.predictive.point_masses or self.is_conditional:
            return None
        return Runs(values) if len(values := self._ranges[0]) else None

    def plainly_allows(self, quantiles: Mapping[float, float], risk: float) -> bool:
        """Whether the sample allows them even without rounding, which is slow to find."""
        if not self._plain:
            return False
        exact = PlainSample(self._plain, rounding=0.0, discrete=self.predictive.discrete)
        return all(exact.allows(level, value, risk, 0.0) for level, value in quantiles.items())

    @cached_property
    def sample(self) -> Sample | None:
        """What is held, as it would be had each item been like the next. None if nothing is."""
        if self._plain:
            return PlainSample(
                self._plain, rounding=self.step / 2, discrete=self.predictive.discrete
            )
        if self.is_conditional:
            low = high = self._moved()
            counts = np.ones(len(low))
        else:
            low, high, counts = self._ranges
        values, atoms = low[low == high], self._atom_counts(float(counts.sum()))
        if not counts.sum() + atoms.sum():
            return None
        if atoms.sum() and (total := counts.sum() + atoms.sum()) > self._span:
            counts, atoms = counts * self._span / total, atoms * self._span / total
        points = np.array(list(self.predictive.point_masses))
        # A table's values are in no order of arrival.
        runs = Runs(values[:0] if (counts_of(self._kept.items) != 1).any() else values)
        rounding = (low == high) * self.step / 2
        return Sample(
            np.r_[low, points],
            np.r_[high, points],
            np.r_[counts, atoms],
            runs,
            rounding=np.r_[rounding, 0 * points],
            discrete=self.predictive.discrete,
        )

    @property
    def is_complete(self) -> bool:
        """Whether the sample is the very data that the prediction rests on."""
        if self.is_conditional or not self.sample or self._span < math.inf:
            return False
        return self.sample.total >= self.observations - 1

    @property
    def hides_runs(self) -> bool:
        """Whether the stream comes in runs that the sample does not show, as after a refit."""
        if self.is_conditional or not self.sample or self.sample.runs.are_present:
            return False
        recent = self.leader.stream.scored.x[-int(min(self._span, RECENT_ITEMS)) :]
        values = self._unrolled(recent[:, self.item.coordinate])
        return Runs(values[~np.isnan(values)]).are_present

    def _atom_counts(self, others: float) -> Floats:
        """How many were on each point mass beside so many others. Each share counts ½ more."""
        shares = np.array(list(self.predictive.point_masses.values()))
        total = (others + 0.5) / max(1 - float(shares.sum()), _LEAST_TAIL)
        counts: Floats = np.maximum(shares * total - 0.5, 0)
        return counts

    def _moved(self) -> Floats:
        """Recent values, each moved to the place in the next prediction that it had in its own."""
        leader, recent = self.leader, self._kept.items[-RECENT_ITEMS:]
        if self.item.given or leader.method.shape.dim > 1 or not len(recent):
            return np.empty(0)
        tails = leader.learner.offering(LooksBack).recent_tails(recent).columns
        at_most, at_least = (
            tails[name][~np.isnan(tails[name])] for name in ("at_most", "at_least")
        )
        if not len(at_most):
            return np.empty(0)
        # A count or a range has a stretch of places, of which one is drawn.
        inside = (at_most + at_least - 1).clip(0) * np.random.default_rng(0).random(len(at_most))
        places = (at_most - inside).clip(_LEAST_TAIL, 1 - _LEAST_TAIL)
        fields = {name: self.item.fields[name] for name in leader.method.shape.fields}
        own = self.predictive
        if leader is not self.state:
            own = leader.learner.offering(Predicts).predictive(NextItem(0, {}, fields))
        return _quantiles(own.continuous if isinstance(own, WithAtoms) else own, places)


def _quantiles(distribution: Distribution, levels: Floats) -> Floats:
    """Many at once, from the cdf at knots that are closer together in the middle."""
    ends = [min(levels.min(), 0.25), 0.25, 0.5, 0.75, max(levels.max(), 0.75)]
    first, lower, middle, upper, last = distribution.quantiles(ends)
    unit = (upper - lower) or 1.0
    steps = np.linspace(
        np.arcsinh((first - middle) / unit), np.arcsinh((last - middle) / unit), _KNOTS
    )
    knots = (middle + unit * np.sinh(steps)).clip(first, last)
    knots = np.unique(knots.round()) if distribution.discrete else knots
    cdf = distribution.tail(knots, upper=False).clip(_LEAST_TAIL, 1 - _LEAST_TAIL)
    found: Floats = np.interp(special.ndtri(levels), special.ndtri(cdf), knots)
    return np.ceil(found) if distribution.discrete else found
