"""Intervals for predictive recursion, from other masses that the same particles might have had.

Every method gives replicate masses. An interval is the estimate ± t · (sd over the replicates).
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from prstream.data.binned import counts_of, plain, tallies_in
from prstream.data.bins import BINS
from prstream.data.rows import Rows
from prstream.errors import NotApplicableError, choices, invalid, quoted
from prstream.methods.prticle.estimate import Estimate
from prstream.methods.prticle.rebalancing.replay import Window
from prstream.methods.prticle.refit import in_random_orders
from prstream.numerics.arrays import SMALLEST, Floats
from prstream.numerics.randomness import Purpose, generator
from prstream.summaries.queries import Bounds, Confidence
from prstream.summaries.scores import NOTHING_MORE, Scores

_REPLICATES = 32
_SIMULATED_ITEMS = 200
_NUDGE = 1e-3  # a step small enough that any summary is linear in it
_FEW, _FAST_EXPONENT = 1000, 0.8  # with fewer observations, or a larger one, the bootstrap warns


@dataclass(frozen=True)
class Replicates:
    masses: Iterator[Floats]  # made one at a time, since each is as large as the estimate
    note: str | None
    scale: float = 1.0  # from their sd to the estimate's


@dataclass(frozen=True)
class IntervalSource:
    """What an interval can draw on."""

    estimate: Estimate
    latest: Rows  # the last item, if there is one
    window: Window | None  # None once the history no longer holds all that the estimate knows
    is_refitted: bool

    def bounds(self, summary: Callable[[Floats], Floats], confidence: Confidence) -> Bounds:
        """For each entry of `summary(masses)`."""
        name = confidence.method or ("bootstrap" if self.window else "quasi_bayes")
        if name not in _METHODS:
            raise invalid(
                "interval_method", f"{quoted(name)} is unknown; {choices(name, _METHODS)}"
            )
        if not self.estimate.steps:
            raise NotApplicableError("an interval needs observations; post some first")
        seed = self.estimate.particle_set.kernel.spec.seed
        key = int(self.estimate.steps)
        replicates = _METHODS[name](self, generator(seed, Purpose.INTERVALS, key))
        center = summary(self.estimate.reported)
        offsets = np.array([summary(each) - center for each in replicates.masses])
        count = len(offsets)
        sd = np.hypot.reduce(offsets - offsets.mean(axis=0)) / math.sqrt(count - 1)
        reach = -special.stdtrit(count - 1, confidence.risk) * replicates.scale * sd
        return Bounds(center - reach, center + reach, name, replicates.note)

    def whole_window(self, method: str) -> Window:
        if self.window is None:
            raise NotApplicableError(
                f"{method} intervals need observations that have left the history; "
                "use a spec with a larger history"
            )
        return self.window


def _bootstrap(source: IntervalSource, random: np.random.Generator) -> Replicates:
    """Replays in which each step's weight is multiplied by 0 or by 2."""
    window, particle_set = source.whole_window("bootstrap"), source.estimate.particle_set
    count, held = len(window.items), _dependence_length(plain(window.items))
    start = replace(Estimate.initial(particle_set), steps=window.earlier_steps)
    scores = Scores.blank(count, NOTHING_MORE)

    def replay() -> Floats:
        # On dependent data a multiplier is held for a run of steps, which starts at random.
        runs = (np.arange(count) + random.integers(held)) // held
        multipliers = 2.0 * random.integers(2, size=runs[-1] + 1)[runs]
        return start.after(
            _recounted(window.items, random), scores, multipliers=multipliers
        ).reported

    causes = ["where the truth is narrow or has edges"]
    if counts_of(window.items).sum() < _FEW * held:
        causes.append("with so few independent observations")
    weights = particle_set.kernel.spec.weights
    if weights.exponent > _FAST_EXPONENT and not weights.floor:
        causes.append("with weights that shrink this fast")
    if source.is_refitted:
        causes.append("after a refit of many epochs")
    note = f"It measures noise but not bias, so it covers too seldom {', and '.join(causes)}."
    return Replicates((replay() for _ in range(_REPLICATES)), note)


def _recounted(items: Rows, random: np.random.Generator) -> Rows:
    """With each tally's observations shared out again among its bins (Rubin 1981)."""
    if not (tallies := tallies_in(items)):
        return items
    column = items.columns[BINS].copy()
    for at in tallies:
        bins = column[at]
        counts = np.maximum(random.standard_gamma(bins.counts), SMALLEST)
        column[at] = replace(bins, counts=counts * (bins.total / counts.sum()))
    return Rows(items.columns | {BINS: column})


def _dependence_length(items: Rows) -> int:
    """A few times the integrated autocorrelation time, or 1 if there is no sign of any."""
    if "lagged" in items.columns or len(items) < 50:
        return 1
    # Signs about the median are proof against outliers, and give a normal series' correlation.
    signs = np.sign(items.x - np.median(items.x, axis=0))
    signs -= signs.mean(axis=0)
    agreement = (signs[1:] * signs[:-1]).sum(axis=0) / np.maximum((signs**2).sum(axis=0), 1)
    if agreement.max() < 2.5 / math.sqrt(len(items)):
        return 1
    correlation = min(math.sin(math.pi / 2 * agreement.max()), 0.99)
    return min(math.ceil(5 * (1 + correlation) / (1 - correlation)), len(items) // 20)


def _permutation(source: IntervalSource, random: np.random.Generator) -> Replicates:
    """The spread between orders of the same data (Dixit and Martin 2019)."""
    particle_set = source.estimate.particle_set
    if particle_set.kernel.spec.follows_order:
        raise NotApplicableError("a model with lags or a floor has no permutation intervals")
    orders = in_random_orders(
        particle_set, source.whole_window("permutation").items, _REPLICATES, 1, random
    )
    note = "It measures only the effect of order, and so it covers too seldom."
    return Replicates((each.reported for each in orders), note)


def _quasi_bayes(source: IntervalSource, random: np.random.Generator) -> Replicates:
    """Fortini and Petrone (2020): the variance of one more step, times Σ w_k² over all to come."""
    estimate = source.estimate
    weights, mixture = estimate.particle_set.kernel.spec.weights, estimate.mixture
    if weights.floor:
        raise NotApplicableError("with a floor the steps never shrink, so quasi_bayes has no limit")
    fields = estimate.particle_set.kernel.typical_fields(source.latest)
    if len(source.latest):
        columns = source.latest.columns
        fields = {name: columns[name][0] for name in columns.keys() - {"x", BINS}}
    elif estimate.particle_set.kernel.spec.lags:
        raise NotApplicableError("with lags, an interval needs a history above 0")
    items = Rows.repeating(mixture.sample(_SIMULATED_ITEMS, fields, random), fields)
    masses = (
        (1 - _NUDGE) * mixture.masses + _NUDGE * joint / joint.sum()
        for _, kernel, _ in mixture.evaluate(items)
        for joint in kernel * mixture.masses
        if joint.any()
    )
    to_come = special.zeta(2 * weights.exponent, estimate.steps + 1 + weights.offset)
    note = (
        "It is the model's belief about its own limit, and no confidence interval: it is far too "
        "wide at the default weights, and far too narrow at exponent 1."
    )
    return Replicates(masses, note, weights.scale * math.sqrt(to_come) / _NUDGE)


_METHODS = {"bootstrap": _bootstrap, "permutation": _permutation, "quasi_bayes": _quasi_bayes}
