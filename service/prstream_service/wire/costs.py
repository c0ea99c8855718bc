"""What a request would cost, from sizes that are known before any of it is done.

Work is in particle values visited, at about a nanosecond each. Memory is in bytes.
benchmarks/service/limits.py checks those for memory against a real worker.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

from prstream.engine import PATHS, RECENT_ITEMS, Extent, Method, Rows, Wanted

# In passes over the particles.
_PASSES_TO_BUILD = 80  # new particles from their coordinates, with the drawing of those
_PASSES_PER_POSTERIOR = 20
_PASSES_PER_QUANTILE = 50
_PASSES_PER_INTERVAL = 32  # for each observation in the history
_PASSES_PER_TAIL = 10
_PASSES_PER_BOUNDED_QUANTILE = 2 * _PASSES_PER_QUANTILE + _PASSES_PER_INTERVAL * _PASSES_PER_TAIL
_PASSES_PER_BIN, _PASSES_PER_LEADING_BIN = 6, 200

_WARM_UP_REBALANCES = 6  # where particles are too few, as they are in many dimensions
_ROWS_BETWEEN_REBALANCES = 4  # for each that is replayed, where rebalancing no longer helps

_ROWS_PER_LANE, _LANES_PER_DOUBLING = 1500, 2  # a forecast's, as the steps that they cost

_WORK_PER_COMPARED_VALUE, _BYTES_PER_COMPARED_VALUE = 5000, 250
_WORK_PER_COMPARISON, _BYTES_PER_COMPARISON = 10**7, 2**24
_WORK_PER_COMPARED_QUANTILE = 200_000

# To check quantiles against the kept values, which is dearest where those come in runs.
_WORK_PER_KEPT_VALUE, _BYTES_PER_KEPT_VALUE = 1000, 250
_WORK_PER_KEPT_VALUE_AND_QUANTILE, _WORK_PER_CHECKED_QUANTILE = 300, 10**6

_WORK_PER_REPLY_VALUE = 50
_WORK_PER_BODY_BYTE = 200
_WORK_PER_SPEC_VALUE = 3000
_BYTES_PER_SPEC_VALUE = 200
_BYTES_PER_PARSED_BYTE = 16
_BYTES_PER_ITEM = 250  # its scores, and their JSON
_BYTES_PER_ITEM_VALUE = 24
_BYTES_PER_BODY_BYTE = 6  # labels, and the log's copies
_BYTES_PER_HISTORY_VALUE = 28  # with room to grow, and a snapshot's copy
_BYTES_PER_SUMMARY = 1800
_BYTES_PER_ATOM = 400
_BYTES_PER_QUANTILE = 120
_BYTES_PER_SAMPLE_VALUE = 56
_BYTES_PER_BANDED_POINT = 24_000
BYTES_PER_REPLY_VALUE = 40


class Cost(NamedTuple):
    work: int = 0
    memory: int = 0  # for what this request asks
    model_memory: int = 0  # that any such request on the model needs

    @property
    def seconds(self) -> float:
        """A guess. A kernel with a dear cdf can take fifty times as long."""
        return self.work * 1e-9

    def plus(self, other: "Cost") -> "Cost":
        """Both, one after the other on one model."""
        shared = max(self.model_memory, other.model_memory)
        return Cost(self.work + other.work, self.memory + other.memory, shared)


class Costs:
    """Those of one model. `n` is its count of observations."""

    def __init__(self, method: Method) -> None:
        self._extents = extents = method.extents
        self._size, self._shape = method.size, method.shape
        self.dim, self._has_clock = method.shape.dim, method.retention is not None
        self._kept = RECENT_ITEMS if method.retention is None else method.retention
        self.parameters = max(each.parameters for each in extents)
        self._atoms = max(each.atoms for each in extents)
        self._state_bytes = sum(each.state_bytes for each in extents)
        self._reading_bytes = max(each.reading_bytes for each in extents)
        self._reading_bytes += _BYTES_PER_ATOM * self._atoms
        self._learning_bytes = max(each.learning_bytes for each in extents)
        self._step = sum(map(_step, extents))

    def history_values(self, n: float = float("inf")) -> int:
        return sum(_held(each, n) * each.item_values for each in self._extents)

    def _model_bytes(self, n: float, *, learning: bool) -> int:
        """Learning holds the state before, and the one after."""
        state = self._state_bytes + _BYTES_PER_HISTORY_VALUE * self.history_values(n)
        return state + max(self._reading_bytes, state + self._learning_bytes if learning else 0)

    def _replays(self, n: float) -> int:
        return sum(_held(each, n) * each.size for each in self._extents)

    def of_read(self, n: int, passes: int = 1, memory: int = 0) -> Cost:
        return Cost(passes * self._size, memory, self._model_bytes(n, learning=False))

    def of_diagnosis(self, n: int) -> Cost:
        """Going over the recent items again."""
        return self.of_read(n, _PASSES_PER_TAIL * min(n, RECENT_ITEMS))

    def of_summaries(self, n: int, quantiles: int) -> Cost:
        correlations = BYTES_PER_REPLY_VALUE * self.parameters
        each = correlations + _BYTES_PER_QUANTILE * quantiles
        return self.of_read(n, _PASSES_PER_QUANTILE, self.parameters * each)

    def of_state(self, n: int, quantiles: int) -> Cost:
        """Each of its parts is a mixture, whose quantiles are searched for."""
        memory = _BYTES_PER_QUANTILE * quantiles * self.parameters
        return self.of_read(n, _PASSES_PER_QUANTILE * quantiles, memory)

    def of_estimate(self, n: int, points: int, quantiles: int, *, interval: bool) -> Cost:
        plain = self.of_read(n, points + _PASSES_PER_QUANTILE * quantiles)
        if quantiles:
            plain = plain.plus(self._of_checking(n, quantiles))
        if not interval:
            return plain
        work = _PASSES_PER_INTERVAL * (self._replays(n) + points * self._size)
        if quantiles:  # at their dearest, which is for a conditional prediction
            work += _PASSES_PER_BOUNDED_QUANTILE * quantiles * self._size
            work += self.of_diagnosis(n).work
        return plain.plus(Cost(work, _BYTES_PER_BANDED_POINT * (points + quantiles)))

    def _of_checking(self, n: int, quantiles: int) -> Cost:
        values = max(min(n, RECENT_ITEMS), *(_held(each, n) for each in self._extents))
        each = _WORK_PER_CHECKED_QUANTILE + _WORK_PER_KEPT_VALUE_AND_QUANTILE * values
        work = _WORK_PER_KEPT_VALUE * values + each * quantiles
        return Cost(work, _BYTES_PER_KEPT_VALUE * values)

    def of_samples(self, n: int, count: int, length: int) -> Cost:
        given = max(each.item_values for each in self._extents) - self.dim
        each = _BYTES_PER_SAMPLE_VALUE * (length + 1) + _BYTES_PER_ITEM_VALUE * given
        return self.of_read(n).plus(Cost(count * each, count * each))

    def of_forecast(self, n: int, steps: int, quantiles: int) -> Cost:
        reply = Cost(memory=BYTES_PER_REPLY_VALUE * steps * (quantiles + 1))
        if self._has_clock:
            replayed = _ROWS_PER_LANE * _LANES_PER_DOUBLING * (steps - 1).bit_length()
            work = self._step * (replayed + steps * (quantiles + 1))
            return self.of_read(n).plus(Cost(work)).plus(reply)
        step = self.of_samples(n, PATHS, 1)
        remembered = 8 * PATHS * min(steps, max(each.longest_lag for each in self._extents))
        return step.plus(Cost(steps * step.work, remembered)).plus(reply)

    def of_timeline(self, n: int) -> Cost:
        values = self.history_values(n)
        return self.of_read(n).plus(
            Cost(_WORK_PER_REPLY_VALUE * values, BYTES_PER_REPLY_VALUE * values)
        )

    def of_comparison(self, n: int, quantiles: int) -> Cost:
        """This model's side of one."""
        values = min(n, self._kept)
        work = _WORK_PER_COMPARED_VALUE * values + _WORK_PER_COMPARED_QUANTILE * quantiles
        memory = _BYTES_PER_COMPARED_VALUE * values + _BYTES_PER_COMPARISON
        return self.of_read(n).plus(Cost(_WORK_PER_COMPARISON + work, memory))

    def of_items(self, count: int, body_bytes: int, wanted: Wanted, *, learning: bool) -> Cost:
        """Without the model's own memory, which a write of a few items need not work out."""
        work = self._step if learning or self._has_clock else self._size
        each = _BYTES_PER_ITEM + _BYTES_PER_ITEM_VALUE * self._shape.values
        if wanted.posterior:
            work += _PASSES_PER_POSTERIOR * self._size
            each += _BYTES_PER_SUMMARY * self.parameters + _BYTES_PER_ATOM * self._atoms
        return Cost(count * work, count * each + _BYTES_PER_BODY_BYTE * body_bytes)

    def of_bins(self, items: Rows, *, learning: bool) -> Cost:
        """What ranges, histograms and tables add to so many plain items."""
        sizes = [len(each) for each in items.bins.values()] or [0]
        work = _PASSES_PER_BIN * sum(sizes) * (self._step if learning else self._size)
        # Any one may be most of what the model knows, and take many more steps.
        work += learning * _PASSES_PER_LEADING_BIN * max(sizes) * self._size
        kernel = learning * max(sizes) * max(each.bytes_per_bin for each in self._extents)
        return Cost(work, kernel + _BYTES_PER_ITEM * sum(sizes))

    def of_learning(self, n: float) -> Cost:
        """What any write needs, beside its items."""
        return Cost(model_memory=self._model_bytes(n, learning=True))

    def of_rebalance(self, n: int) -> Cost:
        work = sum(_rebalance(each, _held(each, n)) for each in self._extents)
        return self.of_learning(n).plus(Cost(work))

    def of_refit(self, n: int, passes: int) -> Cost:
        """It learns the history afresh, and then in each order."""
        afresh = sum(_learning(each, _held(each, n)) for each in self._extents)
        return self.of_learning(n).plus(Cost(afresh + passes * self._replays(n)))

    def of_warm_up(self) -> Cost:
        work = sum(_learning(each, each.warmup) for each in self._extents)
        return self.of_learning(0).plus(Cost(work))


_known: WeakKeyDictionary[Method, Costs] = WeakKeyDictionary()


def costs_of(method: Method) -> Costs:
    if (costs := _known.get(method)) is None:
        costs = _known[method] = Costs(method)
    return costs


def cost_of_parsing(body_bytes: int) -> Cost:
    return Cost(_WORK_PER_BODY_BYTE * body_bytes, _BYTES_PER_PARSED_BYTE * body_bytes)


def cost_of_spec(values: int) -> Cost:
    return Cost(_WORK_PER_SPEC_VALUE * values, _BYTES_PER_SPEC_VALUE * values)


def _held(extent: Extent, n: float) -> int:
    return int(min(n, max(extent.history, extent.warmup)))


def _step(extent: Extent) -> int:
    """One observation, with its share of the rebalances."""
    passes = extent.rebalance_passes if extent.rebalances_itself else 0
    return extent.size + extent.step_work + extent.size * passes // _ROWS_BETWEEN_REBALANCES


def _rebalance(extent: Extent, rows: int) -> int:
    return extent.size * extent.rebalance_passes * (_PASSES_TO_BUILD + rows)


def _learning(extent: Extent, rows: int) -> int:
    """A new model's first rows."""
    early = _WARM_UP_REBALANCES * _rebalance(extent, 0) if extent.rebalances_itself else 0
    return early + rows * _step(extent)
