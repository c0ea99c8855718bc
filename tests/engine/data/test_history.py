import numpy as np
import pytest

from prstream.data.rows import History, Rows


def rows(*values):
    return Rows({"x": np.array(values, dtype=float).reshape(-1, 1)})


@pytest.mark.parametrize("capacity", [0, 1, 100])
def test_it_holds_the_latest_items(capacity):
    history, seen = History.of(rows(), capacity), []
    for size in np.random.default_rng(0).integers(0, 150, 40):
        new = list(range(len(seen), len(seen) + size))
        history, seen = history.extended(rows(*new)), seen + new
        assert history.items.x[:, 0].tolist() == seen[max(0, len(seen) - capacity) :]


def test_two_futures_of_one_history_do_not_disturb_each_other():
    past = History.of(rows(1), 10)
    first, second = past.extended(rows(2)), past.extended(rows(3))
    assert [each.items.x[:, 0].tolist() for each in (past, first, second)] == [[1], [1, 2], [1, 3]]
