import time
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from prstream_client import Client, InvalidObservationError
from tests.support.metrics import START
from tests.support.specs import TWO_POINTS

INDEX = pd.date_range("2024-01-01", periods=2, freq="min")


@pytest.fixture
def client(service):
    with Client(service.url, batch_size=7) as client:
        yield client


@pytest.mark.parametrize(
    "arguments",
    [
        {"x": pd.Series([1, 2], INDEX)},
        {"x": pd.DataFrame({"x": [1, 2]}, INDEX.tz_localize("UTC").tz_convert("Asia/Tokyo"))},
        {"x": [1, 2], "time": INDEX.as_unit("ns").to_numpy()},
        {"x": [1, 2], "time": list(INDEX.as_unit("ns").to_numpy())},
        {"x": [1, 2], "time": pd.Series(INDEX)},
        {"x": pd.Series([1, 2], INDEX.astype(str))},
        {"x": pd.Series([1, 2], pd.MultiIndex.from_product([["web"], INDEX]))},
        {"x": [1, 2], "time": ["2024-01-01T00:00:00Z", np.int64(START + 60)]},
        {"x": [{"x": 1, "time": datetime(2024, 1, 1)}, {"x": 2, "time": INDEX[1]}]},
    ],
)
def test_times_in_any_form(client, name, arguments):
    model = client.model(name)
    model.observe(**arguments, create="metric")
    assert model.timeline().time == [START, START + 60]
    assert model.timeline(from_=INDEX[1], to=datetime.now(UTC)).x == [2]


def test_a_split_batch_counts_all_its_late_items(client, name):
    model = client.create(name, {"preset": "metric"})
    model.observe(np.arange(30), time=START + 60 * np.arange(30))
    scored = model.observe(np.arange(40), time=START + 60 * np.arange(40))
    assert (scored.late, scored.n, len(scored.incident)) == (30, 40, 40)
    assert len(model.forecast(timedelta(minutes=5)).time) == 5


def test_an_index_in_the_future_stops_only_a_metric(client, name):
    series = pd.Series([1, 2], INDEX + timedelta(days=100 * 365))
    assert client.create(name, TWO_POINTS).observe(series).n == 2
    with pytest.raises(InvalidObservationError, match="more than a day ahead"):
        client.create(f"{name}.metric", {"preset": "metric"}).observe(series)


def test_the_background_writer_gives_a_metrics_items_the_time_they_were_added(client, name):
    model = client.create(name, {"preset": "metric"})
    with model.writer() as writer:
        writer.add(1, time=INDEX[0])
        before = time.time()
        writer.add(2)
        writer.add(3, time=None)
        after = time.time()
    first, second, third = model.timeline().time
    assert START == first < before <= second < third <= after + 1e-5
