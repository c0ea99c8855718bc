"""The summary that is stored beside each model."""

import math

import orjson
import pytest

from prstream.engine import State
from prstream_service.wire.summaries import Summary
from tests.support.metrics import START, fed


def summary_of(model):
    state = State.from_bytes(model.to_bytes())
    return Summary.decode(Summary.of("m", state, 1000 * START).encode())


@pytest.mark.parametrize(
    ("values", "nulls", "first"), [(5, 0, None), (5, 1, 5), (5, 40, 5), (0, 3, 0), (5, 1200, 205)]
)
def test_it_has_the_time_of_the_first_of_the_latest_nulls(values, nulls, first):
    model = fed(range(values + nulls), [1.0] * values + [math.nan] * nulls)
    assert summary_of(model).missing_since == first


def test_silences_that_overlap_count_as_one():
    model = fed([START], [1.0])
    spans = [(50, 90), (-20, -10), (10, 60), (200, 300)]
    model.configure(silences=[{"from": START + a, "to": START + b} for a, b in spans])
    ends = [summary_of(model).silenced_until(START + now) for now in (0, 20, 100, 250)]
    assert ends == [None, START + 90, None, START + 300]


def test_one_stored_without_the_optional_fields_is_read():
    summary = summary_of(fed([START], [1.0]))
    assert Summary.decode(orjson.dumps(summary[:11])) == summary._replace(silences=())
    assert Summary.decode(orjson.dumps(summary[:10])) is None
