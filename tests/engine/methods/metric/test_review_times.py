"""Series that began together are reviewed at different times, whatever their units."""

from collections import Counter

import numpy as np
import pytest

from tests.support.metrics import fed, traffic


def next_review(time, x):
    return int(fed(time, x)._state.learner.state["review_at"])


@pytest.mark.parametrize(("count", "last"), [(400, 527), (6500, 10_239)])
def test_a_fleet_is_not_reviewed_in_one_round(count, last):
    days = count / 288
    counts = Counter(next_review(*traffic(days, seed=seed)) for seed in range(24))
    assert max(counts.values()) <= 5
    assert count < min(counts) <= max(counts) <= last


def test_the_time_owes_nothing_to_the_units():
    time, x = traffic(16)
    x = np.rint(x)
    assert len({next_review(time, each) for each in (x, 0.1 * x, 7e6 - 3e3 * x)}) == 1
