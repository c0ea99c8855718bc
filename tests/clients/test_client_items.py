"""Ranges, histograms and frequency tables, as the Python client sends them."""

import json

import httpx
import numpy as np
import pandas as pd
import pytest

from prstream import Model
from prstream_client import Client, InvalidObservationError

INF, NAN = np.inf, np.nan
ITEMS = [
    ({"low": 1, "high": 3}, {"low": 1, "high": 3}),
    ({"x": NAN, "low": np.float32(1), "high": INF}, {"low": 1}),
    ({"low": None, "high": 2, "label": "t"}, {"high": 2, "label": "t"}),
    (
        {"edges": np.array([1, INF]), "counts": np.array([4, 5])},
        {"edges": [1, None], "counts": [4, 5]},
    ),
    ({"edges": [1, None], "counts": (4, 5)}, {"edges": [1, None], "counts": [4, 5]}),
    ({"values": np.arange(2), "counts": pd.Series([7, 2])}, {"values": [0, 1], "counts": [7, 2]}),
]


@pytest.fixture
def sent():
    return []


@pytest.fixture
def recording(sent):
    def answer(request):
        sent.extend(json.loads(request.content or "[]"))
        return httpx.Response(200, json={"spec": {}})

    with Client(transport=httpx.MockTransport(answer)) as client:
        yield client.model("unsent")


def test_items_need_no_x(recording, sent):
    given, expected = map(list, zip(*ITEMS, strict=True))
    recording.observe(given)
    for item in given:
        recording.score(item)
    with recording.writer() as writer:
        for item in given:
            writer.add(item)
            writer.add(**item)
    found = [{name: each for name, each in item.items() if each is not None} for item in sent]
    assert found == expected * 2 + [item for item in expected for _ in range(2)]


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({"low": 1}, [{"low": 1}]),
        ({"low": 0, "high": np.array([2, INF])}, [{"low": 0, "high": 2}, {"low": 0}]),
        ({"low": [-INF, 1], "high": [2, None]}, [{"high": 2}, {"low": 1}]),
        ({"x": [5, NAN], "low": pd.Series([None, 1], dtype="Int64")}, [{"x": 5}, {"low": 1}]),
        ({"low": [], "high": []}, []),
    ],
)
def test_ranges_may_be_columns(recording, sent, arguments, expected):
    recording.observe(**arguments)
    assert sent == expected


@pytest.mark.parametrize(
    ("arguments", "field"),
    [
        ({"low": [1, INF]}, "low"),
        ({"low": [1, 2], "high": [3]}, "high"),
        ({"x": {"edges": [INF, 1], "counts": [1, 1]}}, "edges"),
    ],
)
def test_nonsense_is_refused_before_it_is_sent(recording, sent, arguments, field):
    with pytest.raises(InvalidObservationError) as caught:
        recording.observe(**arguments)
    assert (caught.value.field, sent) == (field, [])


def test_the_service_learns_them_as_the_library_does(service, name):
    spec, items = {"particles": 64, "warmup": 10}, [given for given, _ in ITEMS]
    local = Model(spec)
    with Client(service.url) as client:
        remote = client.create(name, spec)
        for model in (local, remote):
            model.observe(np.linspace(0, 4, 20))
            model.observe(low=[1, NAN], high=[INF, 2])
            model.observe([2.5, NAN], low=[NAN, 1])
        local.observe([expected for _, expected in ITEMS])
        with remote.writer() as writer:
            for item in items:
                writer.add(item)
        frames = [each.recent().to_frame().drop(columns="time") for each in (remote, local)]
    assert len(frames[0]) == 24 + len(items)
    pd.testing.assert_frame_equal(*frames, rtol=1e-6)
