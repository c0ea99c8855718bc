"""A learner that counts some exact values itself, and passes the others on.

The next value is each of them with a probability in proportion to its count, and otherwise comes
from the inner learner. Counts start at ½. With a floor they fade, as the inner learner's past does.
"""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import special

from prstream import results
from prstream.data.binned import as_items, flattened, is_binned
from prstream.data.bins import BINS, Bins, bins_column
from prstream.data.measurement import open_reach
from prstream.data.rows import Rows
from prstream.errors import WarmingUpError, counting_among, counting_from
from prstream.format.checks import Stored, stored_array, stored_count, stored_number
from prstream.methods.shared.capabilities import BoundsPredictions, Clusters, LooksBack, Predicts
from prstream.methods.shared.learner import Learner, Offered
from prstream.methods.shared.trace import Trace
from prstream.methods.shared.warmup import WarmUp
from prstream.methods.shared.wrapper import Wrapper
from prstream.numerics.arrays import Floats, Indices, Mask
from prstream.numerics.compiled import jit, running_total
from prstream.spec.schema import MixtureSpec, Spec
from prstream.summaries.atoms import WithAtoms, within
from prstream.summaries.queries import Bounds, Confidence, Fields, NextItem
from prstream.summaries.scores import NOTHING_MORE, Scores, Wanted

_FIRST_COUNT, _LEAST_COUNT = 0.5, 1e-9
# Other values that a warm-up needs. The PRticle filter needs none, since it chooses again.
_FEWEST_OTHERS = 10


def with_positions(items: Rows, earlier: int) -> Rows:
    """With their places in the stream, which the inner learner cannot count."""
    return Rows({"position": np.arange(1.0, len(items) + 1) + earlier} | items.columns)


@dataclass(frozen=True)
class PointMasses(Wrapper, Predicts, BoundsPredictions, LooksBack, Clusters):
    kind = "point_masses"

    spec: MixtureSpec
    counts: Floats  # of each point, in increasing order, and last of the other values
    own_evidence: float  # what the point masses add to the inner learner's

    @classmethod
    def around(cls, inner: Learner, spec: MixtureSpec) -> Learner:
        if not spec.point_masses:
            return inner
        counts = np.full(len(spec.point_masses) + 1, _FIRST_COUNT)
        return cls(inner, Trace(), 0, 0.0, spec, counts, 0.0)

    @classmethod
    def load(
        cls, spec: MixtureSpec, kind: str, stored: Stored, inner: Callable[[str, Stored], Learner]
    ) -> Learner:
        if not spec.point_masses:
            return inner(kind, stored)
        learner, n = inner(stored["kind"], stored["learner"]), stored_count(stored, "n")
        counts = stored_array(stored, "counts", len(spec.point_masses) + 1)
        if n < learner.n or counts.min() < _LEAST_COUNT or counts.max() > 1e100:
            raise ValueError("the point masses' counts are out of range")
        trace, own = Trace.stored(stored["trace"], n), stored_number(stored, "own_evidence")
        return cls(learner, trace, n, 0.0, spec, counts, own)._holding(learner)

    def dump(self) -> Stored:
        own = {"n": self.n, "counts": self.counts, "own_evidence": self.own_evidence}
        inner = {"kind": self.inner.kind, "learner": self.inner.dump()}
        return {**own, "trace": asdict(self.trace), **inner}

    def _holding(self, inner: Learner) -> "PointMasses":
        total = inner.log_evidence + self.own_evidence if inner.status == "ready" else 0.0
        return replace(self, inner=inner, log_evidence=total)

    @property
    def _points(self) -> Floats:
        return np.sort(self.spec.point_masses or [])

    @property
    def _shares(self) -> Floats:
        shares: Floats = self.counts / self.counts.sum()
        return shares

    @property
    def _kept(self) -> float:
        """The share of a count that outlasts each observation."""
        return 1 - self.spec.weights.floor if isinstance(self.spec, Spec) else 1.0

    def _classes(self, items: Rows) -> Indices:
        """Which point each item is on, with one past the last for none."""
        is_on = items.x == self._points
        return np.where(is_on.any(axis=1), is_on.argmax(axis=1), len(self._points))

    def learn(self, items: Rows, wanted: Wanted) -> tuple["PointMasses", Scores]:
        items = with_positions(items, self.n)
        learner, scores = self, Scores.blank(len(items), wanted)
        binned = np.r_[np.flatnonzero(is_binned(items)), len(items)]
        while (done := learner.n - self.n) < len(items):
            stop = int(binned[binned.searchsorted(done)])
            with counting_from(done):
                end = min(stop, done + learner._until_warmup_may_end)
                run = items[done : max(end, done + 1)]
                learn = learner._after_binned if stop == done else learner._after_values
                after, found = learn(run, wanted)
            after = after._with_warmup_reviewed(run[-1:], found)
            trace = learner.trace.extended(learner.n, np.fmax(found.columns["ess"], 0))
            learner = replace(after, trace=trace)._holding(after.inner)
            scores.place(done, found)
        return learner, scores

    @property
    def _until_warmup_may_end(self) -> int:
        """In items."""
        if not isinstance(self.inner, WarmUp):
            return 2**62
        return max(min(self.spec.warmup - self.n, self.inner.lacking), 1)

    @property
    def _fewest_others(self) -> int:
        return 0 if isinstance(self.spec, Spec) else min(_FEWEST_OTHERS, self.spec.warmup)

    def _with_warmup_reviewed(self, latest: Rows, scores: Scores) -> "PointMasses":
        """The point masses count toward the warm-up."""
        inner, length = self.inner, self.spec.warmup
        if not isinstance(inner, WarmUp) or length - inner.lacking < self._fewest_others:
            return self
        if max(self.n, self.counts.sum() - _FIRST_COUNT * len(self.counts)) < length:
            return self
        scores.wanted.begin_revision()
        ready, _ = inner.ended(otherwise=self._stand_in(latest))
        scores.columns["ess"][-1] = ready.ess
        return replace(self, inner=ready)

    def _stand_in(self, item: Rows) -> Rows:
        """Something to choose from, where there have been only point masses."""
        transform = self.spec.transforms[0]
        farthest = self._points[[np.abs(self._points).argmax()]]  # since 0 gives no scale
        x = transform.inverse(np.zeros(1)) if transform else farthest
        columns = {name: column for name, column in item.columns.items() if name != BINS}
        return Rows(columns).with_x(x[:, np.newaxis])

    def _after_values(self, items: Rows, wanted: Wanted) -> tuple["PointMasses", Scores]:
        classes, counts = self._classes(items), self.counts.copy()
        shares = _count(classes, self._kept, counts)
        is_other = classes == len(self._points)
        others = np.flatnonzero(is_other)
        inner, scores = self.inner, Scores.blank(len(items), wanted)
        if wanted.cdf or wanted.tail_probability:
            # A point's tails are those of the inner learner as it was at that item.
            cuts = np.flatnonzero(np.diff(is_other, prepend=2, append=2)).tolist()
            for start, stop in pairwise(cuts):
                with counting_from(start):
                    if is_other[start]:
                        inner, found = inner.learn(items[start:stop], wanted)
                    else:
                        found = inner.score(items[start:stop], wanted)
                scores.place(start, found)
        else:
            with counting_among(others):
                inner, found = inner.learn(items[others], wanted)
            scores = found.spread(others, len(items))
        ess = scores.columns["ess"]
        ess[:] = self._ess_after_each(len(items), others, ess[others])
        own = self._combine(items, classes, shares, scores)
        evidence = running_total(self.own_evidence, own)
        n = self.n + len(items)
        return replace(self, inner=inner, n=n, counts=counts, own_evidence=evidence), scores

    def _combine(self, items: Rows, classes: Indices, shares: Floats, scores: Scores) -> Floats:
        """Turn the inner learner's scores of values into the whole's. Return the part added."""
        own = np.log(shares[np.arange(len(items)), classes])
        if self.status == "ready":
            is_other, columns = classes == len(self._points), scores.columns
            columns["log_predictive"][:] = own + np.where(is_other, columns["log_predictive"], 0)
            self._add_to_tails(scores, shares, items.x >= self._points, items.x <= self._points)
            for at in np.flatnonzero(~is_other) if scores.posteriors else ():
                scores.posteriors[at] = None
        return own

    def _add_to_tails(self, scores: Scores, shares: Floats, below: Mask, above: Mask) -> None:
        for name, inside in (("cdf", below), ("at_most", below), ("at_least", above)):
            if (column := scores.columns.get(name)) is not None:
                own = np.vecdot(shares[..., :-1], inside)
                column[:] = np.minimum(own + shares[..., -1] * column, 1)

    def _split(self, item: Rows, wanted: Wanted) -> tuple[Floats, Scores, float]:
        """Share an item's bins out between the points and the inner learner.

        Gives the counts, of shape (bins, points + 1); the item's scores; and its mean log
        probability, which the scores lack during a warm-up.
        """
        flat, _ = flattened(item)
        low, high, counts = (flat.columns[name] for name in ("low", "high", "count"))
        inside, (least, most) = within(self._points, low, high), open_reach(self.spec)
        is_open = np.where(
            low < high, np.maximum(low, least) < np.minimum(high, most), ~inside.any(axis=1)
        )
        is_single = not item.bins[0].is_tally
        each = self.inner.score(as_items(flat), wanted if is_single else NOTHING_MORE)
        # A warm-up has no scores, so there a bin that is open to other values may hold them all.
        log_inner = np.nan_to_num(each.columns["log_predictive"], neginf=-np.inf)
        with np.errstate(divide="ignore", invalid="ignore"):
            joint = np.c_[np.log(inside), np.where(is_open, log_inner, -np.inf)]
            joint += np.log(self._shares)
            totals = special.logsumexp(joint, axis=1)
            split = np.nan_to_num(np.exp(joint - totals[:, np.newaxis]))
            split[np.isinf(totals), -1] = 1  # for the inner learner to refuse
            mean = counts @ totals / counts.sum()
        scores = each if is_single else Scores.blank(1, wanted)
        is_above = (low[0] < self._points) | (inside[0] > 0)
        self._add_to_tails(scores, self._shares, high[0] >= self._points, is_above)
        scores.columns["log_predictive"][0] = mean if self.status == "ready" else math.nan
        return split * counts[:, np.newaxis], scores, float(mean)

    def _after_binned(self, item: Rows, wanted: Wanted) -> tuple["PointMasses", Scores]:
        """Each bin's count is shared out by who is likely to have made it."""
        (split, scores, mean), bins = self._split(item, wanted), item.bins[0]
        others = Bins.of(bins.low, bins.high, np.where(split[:, -1] > 1e-12, split[:, -1], 0))
        passed = Rows(item.columns | {BINS: bins_column([others])})
        inner, found = self.inner.learn(passed, replace(NOTHING_MORE, revisions=wanted.revisions))
        for name in ("ess", "rebalanced"):
            scores.columns[name][0] = found.columns[name][0]
        scores.rebalances.extend(found.rebalances)
        # As they would fade in random order.
        kept, total = self._kept**bins.total, bins.total
        lasting = 1.0 if kept == 1 else (1 - kept) / (1 - self._kept) / total
        counts = np.maximum(self.counts * kept + lasting * split.sum(axis=0), _LEAST_COUNT)
        added = np.array([mean - np.nan_to_num(found.columns["log_predictive"][0])])
        evidence = running_total(self.own_evidence, added)
        after = replace(self, inner=inner, n=self.n + 1, counts=counts, own_evidence=evidence)
        return after, scores

    def score(self, items: Rows, wanted: Wanted) -> Scores:
        items, values = with_positions(items, self.n), np.flatnonzero(~is_binned(items))
        found = self.inner.score(plain := items[values], wanted)
        shares = np.broadcast_to(self._shares, (len(plain), len(self.counts)))
        self._combine(plain, self._classes(plain), shares, found)
        scores = found.spread(values, len(items))
        for at in items.bins:
            scores.place(at, self._split(items[at : at + 1], wanted)[1])
        return scores

    def recent_tails(self, recent: Rows) -> Scores:
        """Those of the other values, which is where a model can be wrong."""
        is_other = self._classes(recent) == len(self._points)
        return self.inner.offering(LooksBack).recent_tails(recent[is_other])

    def predictive(self, item: NextItem) -> WithAtoms:
        return WithAtoms(self.inner.offering(Predicts).predictive(item), self._points, self._shares)

    def predictive_bounds(self, item: NextItem, x: Floats, confidence: Confidence) -> Bounds:
        """The inner learner's doubt, and that of the counts, taken to be independent."""
        inner = self._inner_bounds(item, x, confidence)
        of_cuts = np.arange(len(x), len(inner.low) - 1)
        low, high = np.delete([inner.low, inner.high], of_cuts, axis=1)
        # Each quantity is Σ share · value, over the points and the rest.
        is_on = x[:, np.newaxis] == self._points
        counted = np.r_[~is_on.any(axis=1), True]
        middle, reach = counted * (high + low) / 2, (high - low) / 2
        values = np.c_[np.vstack([is_on, self._points]), middle]
        center = values @ self._shares
        sd = np.sqrt((values - center[:, np.newaxis]) ** 2 @ self._shares / self.counts.sum())
        z = special.ndtri((1 + confidence.level) / 2)
        reach = np.hypot(counted * self._shares[-1] * reach, z * sd)
        # A cdf has only the inner doubt, since a quantile's interval counts the points itself.
        below = (self._points <= np.array(confidence.cuts)[:, np.newaxis]) @ self._shares[:-1]
        low, high = (
            np.insert(ends, len(x), below + self._shares[-1] * own[of_cuts])
            for ends, own in ((center - reach, inner.low), (center + reach, inner.high))
        )
        return replace(inner, low=low, high=high)

    def _inner_bounds(self, item: NextItem, x: Floats, confidence: Confidence) -> Bounds:
        if self.inner.n or not self.n or not isinstance(self.spec, Spec):
            return self.inner.offering(BoundsPredictions).predictive_bounds(item, x, confidence)
        # There have been only point masses, so the filter has nothing to replay.
        start = self.inner.offering(Predicts).predictive(item)
        mean, cdf = start.mean(), start.tail(np.array(confidence.cuts), upper=False)
        center = np.hstack([start.density(x), cdf, math.nan if mean is None else mean])
        note = "Every observation was a point mass, so it comes from their counts alone."
        return Bounds(center, center, "counts", note)

    def sample(self, count: int, fields: Fields, random: np.random.Generator) -> Floats:
        classes = random.choice(len(self.counts), (count, 1), p=self._shares)
        others = self.inner.offering(Predicts).sample(count, fields, random)
        return np.where(
            classes < len(self._points), self._points.take(classes, mode="clip"), others
        )

    def clusters(self) -> results.Clusters:
        found = self.inner.offering(Clusters).clusters()
        each = [replace(one, weight=one.weight * self._shares[-1]) for one in found.clusters]
        return replace(found, n=self.n, clusters=each)

    def allocations(self, items: Rows) -> results.Allocations:
        """A point mass joins no cluster."""
        is_other = self._classes(items) == len(self._points)
        found = self.inner.offering(Clusters).allocations(items[is_other])
        probabilities = np.zeros((len(items), found.probabilities.shape[1]))
        probabilities[is_other] = found.probabilities
        return replace(found, n=self.n, probabilities=probabilities)

    def offering(self, capability: type[Offered]) -> Offered:
        try:
            return super().offering(capability)
        except WarmingUpError:
            fewest = self._fewest_others
            others = f", of which {fewest} are no point mass" if fewest else ""
            raise WarmingUpError(
                f"the model is warming up, and needs {self.spec.warmup} observations{others}; "
                "post more, or end the warm-up now with a refit"
            ) from None


@jit
def _count(classes: Indices, kept: float, counts: Floats) -> Floats:
    """Add each to the counts, in place. Return the shares as they were before each."""
    shares = np.empty((len(classes), len(counts)))
    for i in range(len(classes)):
        total = 0.0
        for count in counts:
            total += count
        for j in range(len(counts)):
            shares[i, j] = counts[j] / total
            counts[j] = max(kept * counts[j], _LEAST_COUNT)
        counts[classes[i]] += 1
    return shares
