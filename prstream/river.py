"""A river anomaly detector."""

import copy
import math
from collections.abc import Hashable, Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from prstream.engine.planning import spec_for
from prstream.errors import InvalidObservationError, WarmingUpError, quoted
from prstream.model import Model
from prstream.numerics.arrays import Floats
from prstream.results import Scored

try:
    from river.base import AnomalyDetector
except ImportError as error:
    _NEEDS = "prstream.river needs river 0.27 or later; pip install river"
    raise ImportError(_NEEDS, name="river") from error

__all__ = ["Detector"]

Features = dict[Hashable, float]

_MOST_FEATURES = 1000
_LARGEST_GROUP = 8
_FEW_PARTICLES = 128  # for `dp`, in which each costs as much as all its clusters
_WAIT = 50  # values of a feature before it has a model, and rows before a broken group is ended
_DRAWS = 2000
_LONGEST_STALE = 1000  # rows between one set of draws and the next
_MOST_PATTERNS = 16  # of missing features, whose scores of the draws are kept


class Detector(AnomalyDetector):
    """An anomaly detector. A row's score is the share of ordinary rows that are likelier than it.

    So a score is from 0 to 1 whatever the units, and about 1% of ordinary rows are above 0.99.
    Features that arrive together are modelled together. One that is missing, `None` or NaN is left
    out of the score, and a new one counts once it has had 50 values. Until any has, the score is 0.

    Args:
        spec: a model's spec, without its `dim`. By default, one that suits the count of features.

    >>> from prstream.river import Detector
    >>> detector = Detector()
    >>> for load in np.random.default_rng(0).normal(50, 5, 300):
    ...     detector.learn_one({"load": load})
    >>> detector.score_one({"load": 51}) < 0.5, detector.score_one({"load": 90}) > 0.99
    (True, True)
    """

    def __init__(self, spec: Mapping[str, Any] | None = None) -> None:
        self.spec = spec
        self._groups: list[_Group] = []
        self._waiting: dict[Hashable, dict[int, float]] = {}  # each feature's values, by row
        self._count = 0

    def learn_one(self, x: dict[Hashable, Any]) -> None:
        """Learn one row, which is a dict of each feature's name and value."""
        features = _features(x)
        grouped = {name for group in self._groups for name in group.names}
        if len(grouped | self._waiting.keys() | features.keys()) > _MOST_FEATURES:
            raise InvalidObservationError(f"a detector takes at most {_MOST_FEATURES:,} features")
        for group in self._groups:
            group.learn(features)
        self._groups = [group for group in self._groups if group.incomplete < _WAIT]
        self._count += 1
        for name in features.keys() - grouped:
            self._waiting.setdefault(name, {})[self._count] = features[name]
        self._start_groups()

    def score_one(self, x: dict[Hashable, Any]) -> float:
        """How unusual the row is, from 0 to 1. It is not learned."""
        features = _features(x)
        scored = [each for group in self._groups if (each := group.surprises(features))]
        if not scored:
            return 0.0
        # Groups are taken as independent, so their surprises add.
        own, drawn = sum(each[0] for each in scored), np.sum([each[1] for each in scored], axis=0)
        # Past every draw it goes on rising, slowly enough that far values keep their order.
        beyond = 1 - 1 / (1 + max(own - drawn.max(), 0))
        return float((np.count_nonzero(drawn < own) + beyond) / (_DRAWS + 1))

    def _start_groups(self) -> None:
        while max(map(len, self._waiting.values()), default=0) >= _WAIT:
            names, rows = self._next_group()
            spec = spec_for(len(names), self.spec or {})
            model = Model(
                {"particles": _FEW_PARTICLES} | spec if spec.get("method") == "dp" else spec
            )
            # Taken out first, so that values which the model refuses do not wait for ever.
            waited = [self._waiting.pop(name) for name in names]
            scored = model.observe([[values[row] for values in waited] for row in rows])
            seed = self._count * _MOST_FEATURES + len(self._groups)
            self._groups.append(_Group(names, model, scored, seed))

    def _next_group(self) -> tuple[list[Hashable], list[int]]:
        """The commonest feature, and any others that leave at least half of its rows whole."""
        first, *others = sorted(self._waiting, key=lambda at: (-len(self._waiting[at]), repr(at)))
        names, rows = [first], set(self._waiting[first])
        for name in others:
            shared = rows & self._waiting[name].keys()
            if 2 * len(shared) >= _WAIT and len(names) < _LARGEST_GROUP:
                names, rows = [*names, name], shared
        return sorted(names, key=repr), sorted(rows)


class _Group:
    """Features with one model, and draws from it against which to judge a row."""

    def __init__(self, names: Sequence[Hashable], model: Model, scored: Scored, seed: int) -> None:
        self.names = names
        self.incomplete = 0  # rows in succession that had only some of its features
        self._model, self._seed = model, seed
        self._keep_for_draws(scored)

    def learn(self, features: Features) -> None:
        row = [features[name] for name in self.names if name in features]
        if len(row) < len(self.names):
            self.incomplete += bool(row)
            return
        self.incomplete = 0
        if (scored := self._model.observe([row])).n >= self._stale_at:
            self._keep_for_draws(scored)

    def surprises(self, features: Features) -> tuple[float, Floats] | None:
        """Minus the log density of the features that are present: the row's, and each draw's."""
        present = tuple(name in features for name in self.names)
        if not any(present):
            return None
        try:
            drawn = self._surprises_of_draws(present)
        except WarmingUpError:
            return None
        row = np.array([[features.get(name, math.nan) for name in self.names]])
        try:
            return float(_surprises(self._model, row)[0]), drawn
        except InvalidObservationError:  # such as a negative value, on a log scale
            return math.inf, drawn

    def _keep_for_draws(self, scored: Scored) -> None:
        """At counts fixed in advance, so that no score depends on what else was scored."""
        self._drawn_from = copy.copy(self._model)
        self._stale_at = scored.n + min(scored.n // 4, _LONGEST_STALE) * (scored.status == "ready")
        self._by_pattern: dict[tuple[bool, ...], Floats] = {}

    def _surprises_of_draws(self, present: tuple[bool, ...]) -> Floats:
        if present not in self._by_pattern:
            if len(self._by_pattern) >= _MOST_PATTERNS:
                self._by_pattern.popitem()
            drawn = self._drawn_from.distribution().rvs(_DRAWS, self._seed).reshape(_DRAWS, -1)
            found = _surprises(self._drawn_from, np.where(present, drawn, math.nan))
            self._by_pattern[present] = np.minimum(found, np.finfo(float).max / _MOST_FEATURES)
        return self._by_pattern[present]


def _surprises(model: Model, rows: Floats) -> Floats:
    scores = model.score(rows).log_predictive
    return np.where(np.isnan(scores), math.inf, -scores)


def _features(x: Mapping[Hashable, Any]) -> Features:
    """Those that have a value."""
    present = {name: value for name, value in x.items() if value is not None}
    for name, value in present.items():
        if not isinstance(value, Real | Decimal | np.bool_) or math.isinf(value):
            raise InvalidObservationError(
                f"the feature {quoted(name)} is {quoted(value)}, but it must be a finite number"
            )
    return {name: float(value) for name, value in present.items() if not math.isnan(value)}
