"""Writing to many models at once, directly and in the background, and listing them."""

import asyncio
import pickle
from datetime import UTC, datetime

import httpx
import numpy as np
import pandas as pd
import pytest

import prstream_client
from prstream import Model
from prstream_client import AsyncClient, Client, InvalidObservationError, PartlyRefusedError

SPEC = {"parameters": {"mean": {"dist": "discrete", "values": [0, 9]}, "sd": 30}}
START = 1741964940


@pytest.fixture
def hosts(client, name):
    """The labels of three models."""
    labels = [{"job": name, "host": host} for host in ("a", 'b "é"', "c")]
    for each in labels:
        client.create(spec=SPEC, labels=each)
    return labels


def streams(client, hosts):
    return [[each.x for each in client.model(labels=of).recent(999).observations] for of in hosts]


class Meddling(httpx.HTTPTransport):
    """Lets a function answer each request first."""

    def __init__(self, answer):
        super().__init__()
        self._answer = answer

    def handle_request(self, request):
        return self._answer(request) or super().handle_request(request)


def refusing(status):
    problem = {"status": status, "code": "any", "detail": "no", "index": 0, "model": "a"}
    return httpx.Response(200, json={"errors": [problem]})


@pytest.mark.parametrize("batch_size", [3, 8, 100])
def test_each_item_gets_its_own_models_score(connect, proxy, hosts, batch_size):
    values = np.arange(12, dtype=np.float32)
    proxy.faults.extend(["lose", (503, {})])
    items = ({"labels": hosts[at % 3], "x": x} for at, x in enumerate(values))
    scored = connect(proxy.url, batch_size=batch_size).observe(items, include="cdf")
    for at in range(3):
        assert scored.cdf[at::3] == pytest.approx(
            Model(SPEC).observe(values[at::3], include="cdf").cdf
        )
    assert (scored.errors, scored.n[-3:]) == ([], [4, 4, 4])


def test_a_refusal_is_raised_and_leaves_no_hole(service, client, hosts):
    items = [{"labels": hosts[x % 2], "x": x, "se": -1 if x == 5 else 1} for x in range(12)]
    with Client(service.url, batch_size=2) as parted:
        with pytest.raises(PartlyRefusedError, match=r"1 of 2 models .* item 5: se") as caught:
            parted.observe(items)
        again = parted.observe(
            items, idempotency_key=caught.value.idempotency_key, raise_errors=False
        )
    assert streams(client, hosts) == [[0, 2, 4, 6, 8, 10], [1, 3], []]
    for scored in (pickle.loads(pickle.dumps(caught.value)).scored, again):
        (error,) = scored.errors
        assert (error.model, error.index, error.applied) == (scored.model[1], 5, 2)
        assert np.flatnonzero(scored.to_frame().error.notna()).tolist() == [5, 7, 9, 11]
        assert "item 5: se" in repr(scored)


def test_a_busy_models_part_is_sent_again_with_its_key(service, client, hosts):
    keys = []

    def busy_twice(request):
        keys.append(request.headers["idempotency-key"])
        return refusing(429) if len(keys) < 3 else None

    with Client(service.url, transport=Meddling(busy_twice)) as patient:
        assert patient.observe({"labels": hosts[0], "x": 1}).n == [1]
    assert keys == keys[:1] * 3
    hasty = Client(service.url, retry_for=0, transport=Meddling(lambda _: refusing(429)))
    with hasty, pytest.raises(prstream_client.UnavailableError) as caught:
        hasty.observe({"labels": hosts[0], "x": 1})
    assert caught.value.idempotency_key


@pytest.mark.parametrize(
    "bad",
    [
        {"x": 1},
        7,
        {"labels": {"port": 80}, "x": 1},
        {"labels": "a", "x": 1},
        {"labels": {"host": ""}, "x": 1},
        {"model": "a", "x": ""},
    ],
)
def test_what_no_model_takes_is_refused_before_anything_is_sent(client, hosts, bad):
    with pytest.raises(InvalidObservationError, match="item 1"):
        client.observe([{"labels": hosts[0], "x": 1}, bad])
    assert streams(client, hosts[:1]) == [[]]


@pytest.mark.parametrize("index", [None, "at", ["port", "at"]])
def test_a_long_frame(client, name, index):
    times = pd.to_datetime(np.repeat([START, START + 60], 2), unit="s", utc=True)
    frame = pd.DataFrame({"at": times, "port": [80, 443] * 2, "cpu": range(4), "note": "any"})
    frame = frame.set_index(index) if index else frame
    scored = client.observe(frame, by="port", x="cpu", labels={"job": name}, create="density")
    model = client.model(labels={"port": "443", "job": name})
    assert scored.model[1::2] == [model.name] * 2
    assert [(each.x, each.time - START) for each in model.recent().observations] == [
        (1, 0),
        (3, 60),
    ]
    assert model.settings().labels == {"port": "443", "job": name}


def test_a_frame_in_doubt_is_refused(client):
    now = datetime.now(UTC)
    frame = pd.DataFrame({"host": ["a", None], "cpu": 1, "from": now, "to": now})
    for options, message in [
        ({}, "which column has the values"),
        ({"x": "cpus"}, "no column 'cpus'"),
        ({"x": "cpu"}, "which column has the times"),
        ({"x": "cpu", "time": "to"}, "item 1: the label 'host' is missing"),
    ]:
        with pytest.raises(InvalidObservationError, match=message):
            client.observe(frame, by="host", **options)


@pytest.mark.parametrize(("by", "values"), [("host", "ab"), ("model", ["R640", "R640"])])
def test_a_column_called_model_does_not_name_a_series(client, name, by, values):
    frame = pd.DataFrame({"host": ["a", "b"], "model": "R640", "x": 1})
    scored = client.observe(frame, by=by, labels={"job": name}, create="density")
    assert scored.model == [client.model(labels={"job": name, by: each}).name for each in values]
    assert client.observe(frame.assign(model=scored.model)).model == scored.model


@pytest.mark.parametrize("is_index", [False, True])
@pytest.mark.parametrize(
    ("title", "cell"),
    [
        ("timestamp", "2025-12-20 00:00:00"),
        ("seen", "20/12/2025 00:00"),
        ("Date", "Dec 20, 2025"),
        ("createdAt", START * 1000),
        ("ts", START),
    ],
)
def test_what_looks_like_times_is_not_passed_over(client, hosts, title, cell, is_index):
    frame = pd.DataFrame({title: [None, cell], "x": [1, 2]})
    frame = frame.set_index(title) if is_index else frame
    with pytest.raises(InvalidObservationError, match=f"time='{title}'; or pass time=None"):
        client.observe(frame, labels=hosts[0])
    assert client.observe(frame, labels=hosts[0], time=None).n == [2, 2]


def test_other_columns_are_not_taken_for_times(client, hosts):
    row = {"x": 1, "bytes": START, "response_time": 2025, "ip": "10.1.2.3", "version": "1.2.3"}
    assert client.observe(pd.DataFrame([row]), labels=hosts[0]).n == [1]


@pytest.mark.parametrize("as_text", [False, True])
def test_a_frame_is_learned_oldest_first(connect, client, hosts, as_text):
    times = pd.to_datetime(START + np.array([3, 2, 2, 0, 1]), unit="s", utc=True)
    cells = [each.isoformat() for each in times] if as_text else times
    frame = pd.DataFrame({"time": cells, "x": [4, 2, 3, 0, 1]})
    scored = connect(batch_size=2).observe(frame, labels=hosts[0], include="cdf")
    assert streams(client, hosts[:1]) == [[0, 1, 2, 3, 4]]
    assert scored.cdf == pytest.approx(Model(SPEC).observe(range(5), include="cdf").cdf[frame.x])


def test_writers_count_what_is_late_and_warn_once(client, name, caplog):
    for writer, address in [
        (client.writer(create="metric"), {"model": name}),
        (client.model(f"{name}-own").writer(create="metric"), {}),
    ]:
        caplog.clear()
        with writer:
            for minute in (2, 1, 0, 3):
                writer.add(1, time=START + 60 * minute, **address)
                writer.flush()
        assert (writer.late, caplog.text.count("no later than")) == (2, 1)


def test_whole_floats_are_the_same_labels_as_integers(client, name):
    for ids in ([1, 2], [1.0, 2.0, 2.5]):
        frame = pd.DataFrame({"id": ids, "x": 1})
        client.observe(frame, by="id", labels={"job": name}, create="density")
    found = client.models(label={"job": name})
    assert {each.labels["id"]: each.n for each in found} == {"1": 2, "2": 2, "2.5": 1}


def test_a_label_given_two_values_is_refused(client):
    frame = pd.DataFrame({"env": ["a"], "x": 1})
    for items, by in [(frame, "env"), ({"labels": {"env": "a"}, "x": 1}, ())]:
        with pytest.raises(InvalidObservationError, match="'env' is 'a' here, but 'zzz'"):
            client.observe(items, by=by, labels={"env": "zzz"})


def test_a_model_found_by_labels_is_never_made_without_them(client, name):
    with pytest.raises(TypeError, match="without its labels"):
        client.model(labels={"job": name}).observe(1, create="metric")


def test_listing(connect, hosts, name, monkeypatch):
    monkeypatch.setattr("prstream_client._clients._PAGE", 1)
    client = connect()
    client.observe([{"labels": hosts[at], "x": 1, "time": START} for at in (1, 1, 2)])
    found = client.models(label={"job": name}, sort="-n", limit=2)
    assert (found.total, [each.labels for each in found]) == (3, hosts[1:])
    assert found[0].last_time == START
    assert [each.n for each in client.models(label=f"job:{name}", search="É")] == [2]
    assert client.models(label={"job": name}, incident="open") == []


def test_a_writer_keeps_each_models_order_past_refusals_and_lost_replies(proxy, client, hosts):
    refused = []
    proxy.faults.extend(["lose", None, "lose", (503, {})])

    def note(item, error):
        refused.append((item["x"], error.index, error.code))

    with (
        Client(proxy.url, batch_size=40) as through,
        through.writer(capacity=50, on_refused=note) as writer,
    ):
        for x in range(120):
            writer.add(x, labels=hosts[x % 3], se=-1 if x in (4, 7, 60) else 1)
        writer.add({"x": 120, "model": "nowhere"})
        writer.add(121, model="nowhere")
    kept = [x for x in range(120) if x not in (4, 7, 60)]
    assert streams(client, hosts) == [[x for x in kept if x % 3 == at] for at in range(3)]
    assert sorted(refused) == [
        *((x, x, "invalid_observation") for x in (4, 7, 60)),
        *((x, x, "model_not_found") for x in (120, 121)),
    ]
    assert proxy.writes < 30


def test_a_writer_holds_its_items_and_their_times(proxy, client, name):
    proxy.faults.extend(["lose", *[(503, {})] * 1000])
    with (
        Client(proxy.url, retry_for=0) as through,
        through.writer(create="metric", capacity=2) as writer,
    ):
        writer.add(1, labels={"job": name})
        writer.add(2, labels={"job": name})
        with pytest.raises(prstream_client.WriterFullError):
            writer.add(3, labels={"job": name})
        unsent = writer.unsent
        proxy.faults.clear()
    recent = client.model(labels={"job": name}).recent().observations
    assert [(each.x, each.time) for each in recent] == [(of["x"], of["time"]) for of in unsent]
    assert len(recent) == 2


def test_a_writer_parts_what_is_too_large_for_a_model(service, client, hosts):
    def one_at_a_time(request):
        return refusing(413) if request.content.count(b'"x"') > 1 else None

    with (
        Client(service.url, transport=Meddling(one_at_a_time)) as strict,
        strict.writer() as writer,
    ):
        for x in range(5):
            writer.add(x, labels=hosts[0])
    assert streams(client, hosts[:1]) == [[0, 1, 2, 3, 4]]


def test_an_asynchronous_writer_raises_a_refusal_on_closing(service, client, hosts):
    async def write():
        async with AsyncClient(service.url) as remote, remote.writer() as writer:
            for x in range(3):
                await writer.add(x, labels=hosts[0], se=x or -1)

    with pytest.raises(InvalidObservationError, match="item 0: se"):
        asyncio.run(write())
    assert streams(client, hosts[:1]) == [[1, 2]]


def test_labels_that_are_all_empty_do_not_block_a_writer(client, hosts):
    with client.writer() as writer:
        with pytest.raises(InvalidObservationError, match="labels are all empty"):
            writer.add(1.0, labels={"host": ""})
        writer.add(2.0, labels=hosts[0])
    assert streams(client, hosts[:1]) == [[2]]
