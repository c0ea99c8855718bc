"""A metric is small to store and to hold, and loses nothing by it."""

import json
import tracemalloc
import zlib

import numpy as np
import pytest

import prstream
from prstream import Model
from prstream.engine import State, figures_of
from prstream.format import container, fields
from prstream.methods.metric import particles
from prstream.methods.metric.rounding import rounded_quantile
from prstream.model import model_at
from tests.compatibility.record import FOLDER
from tests.support.metrics import fed, metric, traffic

PREDICTIONS = ("expected", "low", "high", "surprise")
either_way = pytest.mark.parametrize("trusted", [False, True])


@pytest.fixture(scope="module")
def full():
    """With jittered times, labels, alarms, an incident that has ended and one that is open."""
    time, x = traffic(12)
    time += np.random.default_rng(1).uniform(-5, 5, len(time))
    x[2000:2020] += 60
    x[-6:] += 80
    model = metric()
    model.configure(labels={"job": "wéb"}, alarm={"tail_below": 0.01})
    return model, time, x, model.observe(x, time=time)


def test_the_timeline_is_what_was_sent_and_replied(full):
    model, time, x, scored = full
    timeline = Model.from_bytes(model.to_bytes()).timeline()
    np.testing.assert_array_equal([timeline.time, timeline.x], [time[-2880:], x[-2880:]])
    for name in PREDICTIONS:
        np.testing.assert_array_equal(getattr(timeline, name), getattr(scored, name)[-2880:])
    recent = model.recent(1000).observations
    assert [each.log_predictive for each in recent] == scored.log_predictive[-1000:].tolist()
    assert [each.alarm for each in recent] == scored.alarm[-1000:].tolist()
    for first in (0, 575, 576, 577, 640, 3391, 3392, 3455):
        np.testing.assert_array_equal(model.timeline(time[first]).x, x[max(first, 576) :])


@either_way
def test_a_loaded_model_goes_on_as_the_saved_one(full, trusted):
    model, time, x, scored = full
    saved = model.to_bytes()
    assert len(saved) <= 160 * 1024
    state = State.from_bytes(saved, trusted=trusted)
    assert state.to_bytes() == saved
    assert state.stream.recent_alarms == scored.alarm[-1000:].sum() > 0
    assert [each.status for each in state.incidents()] == ["open", "recovered"]
    assert figures_of(state) == {
        "last_time_seconds": time[-1],
        "incident": 1,
        "ess": scored.ess,
        "ess_fraction": scored.ess / particles.COUNT,
        "rebalances": 0,
        "value": x[-1],
        **{name: getattr(scored, name)[-1] for name in PREDICTIONS},
        "step_seconds": model.describe().chosen["step"],
    }
    assert model_at(state).settings() == model.settings()


@pytest.mark.parametrize("retention", [0, 1, 63, 64, 65, 200])
def test_batches_and_loading_change_no_byte(retention):
    time, x = traffic(1.5)
    whole, model = fed(time, x, retention=retention), metric(retention=retention)
    for index, part in enumerate(np.split(np.arange(len(x)), [1, 30, 63, 64, 65, 128, 129, 400])):
        model.observe(x[part], time=time[part])
        model = model_at(State.from_bytes(model.to_bytes(), trusted=index % 2 == 1))
        np.testing.assert_array_equal(model.timeline().x, x[: part[-1] + 1][::-1][:retention][::-1])
    assert model.to_bytes() == whole.to_bytes()


def test_figures_that_are_unknown_are_left_out():
    def known(model):
        figures = figures_of(State.from_bytes(model.to_bytes()))
        return {name: value for name, value in figures.items() if value is not None}

    assert known(metric()) == {"incident": 0}
    assert known(fed([1.0], [5.0])) == {"incident": 0, "value": 5, "last_time_seconds": 1}
    assert known(Model({"preset": "density"})) == {}


@pytest.mark.parametrize(("level", "spread"), [(100, 2), (1e9, 0.01), (1e-30, 1e-32), (0, 1e140)])
def test_rounding_keeps_order_and_all_that_matters(level, spread):
    values = np.sort(np.random.default_rng(0).normal(level, spread, 1000))
    found = np.array([rounded_quantile(each, 0.995, spread) for each in values])
    assert (np.abs(found - values) <= 2.4e-7 * np.minimum(spread, np.abs(values))).all()
    assert (np.diff(found) >= 0).all()


def test_the_footprint_is_what_a_loaded_model_holds(full):
    saved = full[0].to_bytes()
    footprint = State.from_bytes(saved, trusted=True).footprint
    tracemalloc.start()
    held = [State.from_bytes(saved, trusted=True) for _ in range(20)]
    each = tracemalloc.get_traced_memory()[0] / len(held)
    tracemalloc.stop()
    assert each <= footprint <= min(1.15 * each, 200_000)


def test_a_timeline_that_was_stored_as_columns_keeps_every_digit():
    saved = (FOLDER / "version-2/metric/snapshot.prstream").read_bytes()
    stream = container.unpack(saved)["stream"]
    timeline = Model.from_bytes(State.from_bytes(saved, trusted=True).to_bytes()).timeline()
    np.testing.assert_array_equal(timeline.time, stream["times"])
    for name in ("x", *PREDICTIONS):
        np.testing.assert_array_equal(
            getattr(timeline, name), stream["recent"]["columns"][name].ravel()
        )


@either_way
def test_a_packed_timeline_that_was_stored_gives_its_recorded_bits(trusted):
    folder = FOLDER / "version-2/metric-packed"
    state = State.from_bytes((folder / "snapshot.prstream").read_bytes(), trusted=trusted)
    found = {name: zlib.crc32(each.tobytes()) for name, each in state.stream.scored.columns.items()}
    assert found == json.loads((folder / "recorded.json").read_text())["checksums"]


def in_reverse(model, *more):
    """As a release would store it whose record had another layout."""
    tree = container.unpack(model.to_bytes())
    record = tree["learner"]["record"]
    described, named, parts = (
        json.loads(zlib.decompress(record["layout"])),
        fields.by_name(record),
        [],
    )
    for path, *_ in described:
        part = named
        for name in path.split("."):
            part = part[name]
        parts.append(part.tobytes())
    described += [[name, "<f8", []] for name in more]
    record["layout"] = np.frombuffer(zlib.compress(json.dumps(described[::-1]).encode()), np.uint8)
    record["fields"] = np.frombuffer(bytes(8 * len(more)) + b"".join(parts[::-1]), np.uint8)
    return container.pack(tree, 2)


@either_way
def test_another_layout_is_read_by_name(full, trusted):
    model = full[0]
    assert State.from_bytes(in_reverse(model), trusted=trusted).to_bytes() == model.to_bytes()
    with pytest.raises(prstream.UnreadableModelError, match=r"lane\.novel.*upgrade"):
        State.from_bytes(in_reverse(model, "lane.novel"), trusted=trusted)


@either_way
@pytest.mark.parametrize("path", ["", "learner", "learner.record", "stream.timeline.points"])
def test_a_later_release_is_refused(full, path, trusted):
    State.from_bytes(saved := full[0].to_bytes(), trusted=trusted)
    tree = part = container.unpack(saved)
    for name in filter(None, path.split(".")):
        part = part[name]
    part["novel"] = 1
    with pytest.raises(prstream.UnreadableModelError, match=r"novel.*upgrade"):
        State.from_bytes(container.pack(tree, 2), trusted=trusted)


def test_damage_is_refused_even_when_trusted(full):
    saved = bytearray(full[0].to_bytes())
    saved[-9000] ^= 1
    with pytest.raises(prstream.UnreadableModelError, match="checksum"):
        State.from_bytes(bytes(saved), trusted=True)


@pytest.mark.parametrize(
    ("part", "change"),
    [
        ("points", lambda old: {**old, "blocks": old["blocks"][::-1]}),
        ("points", lambda old: {name: np.r_[each, each] for name, each in old.items()}),
        ("scores", lambda old: {name: each[:0] for name, each in old.items()}),
        ("tail_length", lambda old: old - 9),
        ("tail_length", lambda old: 10**12),
        ("alarms", lambda old: [1]),
    ],
)
def test_a_timeline_that_cannot_be_right_is_refused(full, part, change):
    tree = container.unpack(full[0].to_bytes())
    timeline = tree["stream"]["timeline"]
    timeline[part] = change(timeline[part])
    with pytest.raises(prstream.UnreadableModelError, match="not valid"):
        Model.from_bytes(container.pack(tree, 2))
