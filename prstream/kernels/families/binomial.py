"""The binomial kernel: a count of successes in the item's trials."""

import math
from collections.abc import Mapping

import numpy as np
from scipy import special

from prstream.data.items import ItemField, ItemShape, refuse
from prstream.data.rows import Rows
from prstream.kernels.base import Components, Kernel
from prstream.kernels.families.counts import (
    NOTABLE_CHANGE,
    SMALL_COUNT,
    are_sparse,
    check_whole,
    deviance,
    fill,
    is_count,
    log_peak,
    rate_and_log_spread,
    sum_tail,
)
from prstream.kernels.initial import Values
from prstream.kernels.parameters import Domain, Parameter, is_auto
from prstream.numerics.arrays import SMALLEST, Floats, Indices, aligned_copy
from prstream.numerics.compiled import jit
from prstream.spec.distributions import Choice, Uniform, WideOdds

_MOST_TRIALS = 2**53  # past this, floats skip whole numbers
_PROBABILITY = Domain("from 0 to 1", low=0, high=1)
_UNIFORM = Uniform(dist="uniform", low=0, high=1)
_RARE = 0.1  # a share of successes, or of failures, that a uniform start would take long to reach


class BinomialKernel(Kernel):
    """Binomial(trials, p)."""

    name = "binomial"
    untransformable = "its observations are counts"
    dims = range(1, 2)
    parameters = (Parameter("p", _PROBABILITY, natural=_UNIFORM),)
    shape = ItemShape(1, {"trials": ItemField()}, "counts")

    def check_fields(self, items: Rows) -> None:
        trials = items.columns["trials"]
        check_whole("trials", trials, 1)
        refuse("trials", trials, trials > _MOST_TRIALS, "it must be at most 2^53")

    def check_values(self, items: Rows) -> None:
        check_whole("x", items.x, 0)
        beyond = items.x > items.columns["trials"][:, np.newaxis]
        refuse("x", items.x, beyond, "a count of successes cannot be more than its trials")

    def reach(self, items: Rows) -> tuple[Floats | float, Floats | float]:
        return 0, items.columns["trials"]

    @property
    def chosen_without_warmup(self) -> list[str]:
        return ["p"] if is_auto(self.entries("p")[0]) else []

    def choose(self, rows: Rows) -> Mapping[str, Choice]:
        rarer, sign = _rarer_outcome(rows)
        # With two of each outcome added, so that a few trials are not taken for proof.
        if rarer.sum() + 2 > _RARE * (rows.columns["trials"].sum() + 4):
            return {"p": _UNIFORM}
        rate, log_spread = rate_and_log_spread(rarer, rows.columns["trials"])
        return {"p": WideOdds(center=sign * math.log(rate), spread=log_spread)}

    def would_choose_otherwise(self, chosen: Mapping[str, Choice], items: Rows) -> bool:
        old, new = chosen["p"], self.choose(items)["p"]
        if not isinstance(old, WideOdds) or not isinstance(new, WideOdds):
            return old != new
        notable = NOTABLE_CHANGE if are_sparse(_rarer_outcome(items)[0]) else new.spread
        return abs(new.center - old.center) > notable or not 0.5 < new.spread / old.spread < 2

    def typical_fields(self, recent: Rows) -> dict[str, float | Floats]:
        return {"trials": float(np.ceil(np.median(recent.columns["trials"]))) if len(recent) else 1}

    def components(self, values: Values, blur: Floats) -> Components:
        p = values["p"][0]
        if is_auto(self.entries("p")[0]):
            # "auto" refuses no count, even if every particle is on an atom at 0 or 1.
            p = np.clip(p, SMALLEST, np.nextafter(1, 0))
        return Binomials(p)


def _rarer_outcome(items: Rows) -> tuple[Floats, int]:
    """The counts of successes and 1, or of failures and -1."""
    successes, failures = items.x[:, 0], items.columns["trials"] - items.x[:, 0]
    return (successes, 1) if successes.sum() <= failures.sum() else (failures, -1)


class Binomials(Components):
    """From probabilities of shape (particles,)."""

    space = "counts"

    def __init__(self, p: Floats) -> None:
        self._p = aligned_copy(p)
        with np.errstate(divide="ignore"):
            self._log_p, self._log_q = aligned_copy(np.log(p)), aligned_copy(np.log1p(-p))
            self._odds = aligned_copy(p / (1 - p))

    def log_density(self, rows: Rows, out: Floats) -> None:
        _log_mass(rows.x, rows.columns["trials"], self._p, self._log_p, self._log_q, out)

    def tail(self, rows: Rows, out: Floats, *, upper: bool) -> None:
        counts, trials = np.floor(rows.x[:, 0]), rows.columns["trials"]
        _small_tail(counts, trials, self._p, self._log_p, self._log_q, self._odds, upper, out)
        for i in np.flatnonzero(np.minimum(counts, trials - counts) > SMALL_COUNT):
            out[i] = self._large_tail(counts[i], trials[i], upper=upper)

    def _large_tail(self, x: float, trials: float, *, upper: bool) -> Floats:
        # The incomplete beta function is slow, and is 0 or 1 for all but the nearest particles.
        gap = trials * self._p - x
        near = np.abs(gap) < 60 * math.sqrt(x * (trials - x) / trials)
        result = np.where((gap > 0) == upper, 1.0, 0.0)
        if upper:
            result[near] = special.betainc(x + 1, trials - x, self._p[near])
        else:
            result[near] = special.betaincc(x + 1, trials - x, self._p[near])
        return result

    def sample(self, particles: Indices, rows: Rows, random: np.random.Generator) -> Floats:
        drawn = random.binomial(rows.columns["trials"].astype(np.int64), self._p[particles])
        return drawn.astype(np.float64)[:, np.newaxis]

    def means(self, context: Rows) -> Floats:
        return self._p * float(context.columns["trials"][0])


@jit
def _log_mass(
    x: Floats, trials: Floats, p: Floats, log_p: Floats, log_q: Floats, out: Floats
) -> None:
    for i in range(len(x)):
        _log_mass_of(x[i, 0], trials[i], p, log_p, log_q, out[i])


@jit
def _log_mass_of(
    x: float, trials: float, p: Floats, log_p: Floats, log_q: Floats, out: Floats
) -> None:
    failures = trials - x
    if not is_count(x) or failures < 0:
        fill(out, -np.inf)
        return
    if x == 0 or failures == 0:
        only = log_q if x == 0 else log_p
        for t in range(len(p)):
            out[t] = trials * only[t]
        return
    peak, share = log_peak(x) + log_peak(failures) - log_peak(trials), x / trials
    if min(x, failures) <= SMALL_COUNT:
        best_p = math.log(share) if share < 0.5 else math.log1p(-failures / trials)
        best_q = math.log1p(-share) if share < 0.5 else math.log(failures / trials)
        constant = peak - x * best_p - failures * best_q
        for t in range(len(p)):
            out[t] = constant + x * log_p[t] + failures * log_q[t]
    else:
        per_success, per_failure = trials / x, trials / failures
        for t in range(len(p)):
            loss = x * deviance(p[t] * per_success) + failures * deviance((1 - p[t]) * per_failure)
            out[t] = peak - loss if p[t] * (1 - p[t]) > 0 else -np.inf


@jit
def _small_tail(
    x: Floats,
    trials: Floats,
    p: Floats,
    log_p: Floats,
    log_q: Floats,
    odds: Floats,
    upper: bool,
    out: Floats,
) -> None:
    """Fills only the rows that have few successes or few failures."""
    for i in range(len(x)):
        if x[i] < 0 or x[i] >= trials[i]:
            fill(out[i], 1.0 if (x[i] < 0) == upper else 0.0)
        elif min(x[i], trials[i] - x[i]) <= SMALL_COUNT:
            _log_mass_of(x[i], trials[i], p, log_p, log_q, out[i])
            sum_tail(x[i], trials[i], 1.0, odds, upper, out[i])
