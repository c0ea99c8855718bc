"""Frames are matched by name, in process and through the client. Arrays are the oracle."""

import copy
import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import prstream
import prstream_client
from prstream import Model

POINTS = np.random.default_rng(0).normal([0, 50], [1, 5], (40, 2))
FRAME = pd.DataFrame(POINTS, columns=["east", "a:b"])
SWAPPED = FRAME[["a:b", "east"]]
UNNAMED = {"dim": 2, "particles": 64, "warmup": 10}
NAMED = {**UNNAMED, "columns": list(FRAME)}
BAD_ITEM = prstream.InvalidObservationError, prstream_client.InvalidObservationError
BAD_OPTION = prstream.InvalidRequestError, prstream_client.InvalidRequestError


@pytest.fixture
def remote(service, name):
    with prstream_client.Client(service.url) as client:
        yield lambda spec: client.create(name, spec)


@pytest.fixture(params=["in process", "served"])
def make(request):
    return Model if request.param == "in process" else request.getfixturevalue("remote")


def scores(model, x):
    return pytest.approx(list(model.score(x).log_predictive), rel=1e-6)


def oracle(spec=UNNAMED):
    model = Model(spec)
    model.observe(POINTS)
    return model


@pytest.mark.parametrize(
    "spec", [UNNAMED, {"method": "ensemble", "members": {"a": {}, "b": {"seed": 1}}, **UNNAMED}]
)
def test_columns_are_found_in_any_order_among_others(make, spec):
    model, plain = make({**spec, "columns": list(FRAME)}), oracle(spec)
    wide = SWAPPED.assign(note="text")
    model.observe(wide)
    assert list(model.score(wide).log_predictive) == scores(plain, POINTS)
    rows = [wide.iloc[0], FRAME.iloc[1]]
    for x in (rows, [{"x": row} for row in rows]):
        assert list(model.score(x).log_predictive) == scores(plain, POINTS[:2])
    for row in (wide.iloc[0], pd.Series(POINTS[0]), POINTS[0]):
        assert list(model.score(row).log_predictive) == scores(plain, POINTS[0])
    assert list(model.sample(2).to_frame()) == list(FRAME)
    np.testing.assert_array_equal(model.recent().to_frame()[list(FRAME)], POINTS)


def test_an_arrow_table_is_matched_too():
    model = oracle(NAMED)
    assert list(model.score(pa.table(SWAPPED)).log_predictive) == scores(model, POINTS)


def test_allocations_match_by_name(make):
    model = make({**NAMED, "method": "dp"})
    model.observe(POINTS)
    found, expected = (model.allocations(x).probabilities for x in (SWAPPED, POINTS))
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (FRAME.rename(columns={"east": "west"}), "no column 'east'"),
        (FRAME.iloc[0].rename({"east": "west"}), "no column 'east'"),
        (pd.DataFrame(POINTS), "no column 'east' or 'a:b'"),
        (FRAME[["east", "east", "a:b"]], "more than one column 'east'"),
    ],
)
def test_a_missing_column_is_named(make, x, message):
    model = make(NAMED)
    with pytest.raises(BAD_ITEM, match=message):
        model.observe(x)
    assert model.describe().n == 0


def test_labels_compare_as_their_text(make):
    model = make({**UNNAMED, "columns": ["1", "0"]})
    frame = pd.DataFrame(POINTS[:, ::-1])
    model.observe(frame)
    assert list(model.score(frame.iloc[0]).log_predictive) == scores(oracle(), POINTS[0])
    assert model.predictive(coordinate="0").mean == model.predictive(coordinate=1).mean > 40


def test_one_column_is_told_from_one_row(make):
    model = make({"columns": ["east"]})
    model.observe(FRAME.iloc[0])
    model.observe(SWAPPED[1:3])
    model.observe(FRAME["east"][3:5].set_axis(["east", "west"]))
    model.observe(pd.Series(POINTS[5:7, 0]))
    assert list(model.recent().to_frame()["east"]) == list(POINTS[:7, 0])


def test_with_no_columns_the_first_frame_is_remembered(make):
    model, plain = make(UNNAMED), oracle()
    with pytest.raises(BAD_ITEM):
        model.observe(SWAPPED * np.inf)
    model.observe(FRAME[:20])
    model.observe(SWAPPED[20:])
    for x in (SWAPPED, FRAME.set_axis(["a:b", "other"], axis=1)):
        assert list(model.score(x).log_predictive) == scores(plain, POINTS)
    assert model.predictive(coordinate="a:b").mean == model.predictive(coordinate=1).mean


def test_remembered_names_are_in_copies_and_not_in_the_bytes():
    model = Model(UNNAMED)
    model.observe(FRAME)
    assert model.to_bytes() == oracle().to_bytes()
    for twin in (copy.copy(model), copy.deepcopy(model), pickle.loads(pickle.dumps(model))):
        assert list(twin.score(SWAPPED).log_predictive) == scores(model, POINTS)
        twin.observe(FRAME)
    assert model.describe().n == 40


def test_a_prediction_takes_names(make):
    model = make(NAMED)
    model.observe(POINTS)
    expected = model.predictive(coordinate=0, given={1: 55.0}, points=2).quantiles
    for given in ({"a:b": 55}, pd.Series({"a:b": 55})):
        assert model.predictive(coordinate="east", given=given, points=2).quantiles == expected
    with pytest.raises(BAD_OPTION, match="no column 'eats'; did you mean 'east'"):
        model.predictive(coordinate="eats")
    with pytest.raises(BAD_OPTION, match="twice"):
        model.predictive(given={"east": 1, 0: 1})


def test_the_route_takes_names(remote, http, path):
    remote(NAMED).observe(POINTS)
    queries = "coordinate=east&given=a:b:55", "coordinate=0&given=1:55"
    named, numbered = (http.get(f"{path}/predictive?points=2&{each}").json() for each in queries)
    assert named["quantiles"] == numbered["quantiles"]


def test_the_writer_matches_rows_and_refuses_those_that_lack_a_column(remote):
    model, refused = remote(NAMED), []
    wide = SWAPPED.assign(note="text")
    with model.writer(on_refused=lambda *pair: refused.append(pair)) as writer:
        writer.add(wide.iloc[0], label="first")
        writer.add(pd.Series({"east": 1.0, "west": 2.0}))
        writer.add(wide[1:2])
        writer.add(POINTS[2])
        with pytest.raises(BAD_ITEM, match="one row at a time"):
            writer.add(wide)
    assert [each.x for each in model.recent().observations] == POINTS[:3].tolist()
    ((item, error),) = refused
    assert (item["x"], error.index, "no column 'a:b'" in error.detail) == ([1, 2], 1, True)
