"""Many metrics that learn an item each together end as each would have alone."""

import numpy as np
import pytest

from prstream import Model
from prstream.engine import State, Wanted, can_be_swept, sweep
from tests.support.metrics import fed, metric, traffic

ROUNDS = 150


def state_of(model):
    return State.from_bytes(model.to_bytes())


def fleet():
    """Each state, with the times and values that it goes on to."""
    time, x = traffic(8)
    past, future = slice(2000), slice(2000, 2000 + ROUNDS)
    outage, late, counts = x[future].copy(), time[future].copy(), np.cumsum(np.rint(x))
    outage[40:60] = 0
    late[::7] -= 3000
    untimed = metric()
    untimed.observe(x[past])
    return [
        (fed(time[past], x[past]), time[future], x[future]),
        (fed(time[past], x[past]), time[future], outage),
        (fed(time[past], x[past]), late, x[future]),
        (fed(time[past], x[past], timezone="Europe/Paris"), time[future], x[future]),
        (fed(time[past], counts[past], counter=True), time[future], counts[future]),
        (untimed, np.full(ROUNDS, np.nan), x[future]),
        (metric(), time[future], x[future]),
    ]


@pytest.mark.parametrize("cdf", [False, True])
def test_a_sweep_gives_the_bits_of_single_writes(cdf):
    models, times, values = zip(*fleet(), strict=True)
    states, wanted = list(map(state_of, models)), Wanted(cdf=cdf)
    shape, swept = states[0].method.shape, np.zeros(len(states))
    for time, x in zip(np.transpose(times), np.transpose(values), strict=True):
        batches = [
            shape.read_arrays(value, {}, None, None if np.isnan(at) else at).arriving_at(1.8e9)
            for at, value in zip(time, x, strict=True)
        ]
        alone = [state.learn(batch, wanted) for state, batch in zip(states, batches, strict=True)]
        able = np.flatnonzero(list(map(can_be_swept, states)))
        batch = shape.read_arrays(x[able], {}, None, time[able]).arriving_at(1.8e9)
        after, scores = sweep([states[at] for at in able], batch, wanted)
        for place, (at, state) in enumerate(zip(able, after, strict=True)):
            expected, its_scores = alone[at]
            assert (state is None) == bool(its_scores.episodes)
            if state:
                swept[at] += 1
                assert state.to_bytes() == expected.to_bytes()
                assert scores.columns.keys() == its_scores.columns.keys()
                for name, column in its_scores.columns.items():
                    np.testing.assert_array_equal(scores.columns[name][place], column[0], name)
        states = [state for state, _ in alone]
    assert swept.min() > ROUNDS / 2
    assert len(states[1].incidents()) == 1


def test_the_end_of_a_warm_up_is_left_where_revisions_are_forbidden():
    state, left = state_of(metric()), []
    for at, x in zip(*traffic(0.3), strict=True):
        batch = state.method.shape.read_arrays(x, {}, None, at)
        (after,), _ = sweep([state], batch, Wanted(revisions=False))
        was, (state, _) = state.learner.status, state.learn(batch, Wanted())
        if after is None:
            left.append((was, state.learner.status))
    assert left == [("warming_up", "ready")]


@pytest.mark.parametrize(
    "change",
    [
        lambda model: model.configure(alarm={"tail_below": 0.01}),
        lambda model: model.configure(silences=[{"from": 0, "to": 4e9}]),
        lambda model: model.observe(1.0, label="deploy"),
    ],
)
def test_a_metric_with_more_to_do_is_not_swept(change):
    model = metric()
    assert can_be_swept(state_of(model))
    change(model)
    assert not can_be_swept(state_of(model))


def test_other_models_are_not_swept():
    assert not can_be_swept(state_of(Model({"preset": "density"})))
