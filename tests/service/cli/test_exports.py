"""What other programs write: R, pandas and monitoring systems, and long files of several series."""

import json

import pandas as pd
import pytest
import typer

from prstream_service.cli.tables import Selection, TableError
from prstream_service.cli.tables.sources import is_one_document

TIMES = [1741964940, 1741965000, 1741965060]
STAMPS = ["2025-03-14T15:09:00+00:00", "2025-03-14T15:10:00+00:00", "2025-03-14T15:11:00+00:00"]
VALUES = [4.5, 2.25, 7.0]
ITEMS = [{"x": x, "time": time} for x, time in zip(VALUES, TIMES, strict=True)]
PAIRS = [[time, str(x)] for x, time in zip(VALUES, TIMES, strict=True)]


@pytest.mark.parametrize("delimiter", [" ", "\t", ",", ";"])
@pytest.mark.parametrize("quote", ['"', ""])
@pytest.mark.parametrize("names", [["a", "b", "c"], ["1", "2", "3"], ["17", "4", "230"]], ids=str)
def test_r_has_no_name_over_its_row_names(read, delimiter, quote, names):
    rows = [[f"{quote}size{quote}", f"{quote}effect{quote}"]]
    rows += [[f"{quote}{name}{quote}", "90", str(x)] for name, x in zip(names, VALUES, strict=True)]
    data = "\n".join(map(delimiter.join, rows))
    assert read(data, "effect").values == VALUES
    assert read(data, "size").values == [90] * 3
    assert read(data).values == [[90, x] for x in VALUES]


@pytest.mark.parametrize(
    "data",
    [
        '"n"\n"1" 250\n"2" 300\n"3" 125\n',
        '"n"\n"7",250\n"8",300\n"9",125\n',
        "n\n1 250\n2 300\n3 125\n",
        "kind\tn\na\tu\t250\nb\tv\t300\nc\tw\t125\n",
        '"say" "n"\n"a b" "a \\" b" 250\n"c" "d e" 300\n"f" NA 125\n',
        "n\tsay\n250\t\n300\tlate\n125\t\n",
    ],
)
def test_r_with_whole_numbers(read, data):
    assert read(data, "n").values == [250, 300, 125]


def test_a_last_column_with_no_name_is_not_r(read):
    assert read("a\tb\n1.5\t2.5\tok\n3.5\t4.5\tok\n", "b").values == [2.5, 4.5]
    assert read("a\tb\n10\t2.5\tok\n30\t4.5\tok\n", "b").values == [2.5, 4.5]


def test_a_quoted_cell_of_several_lines(read):
    reader = read('n,say\n7,"one\n""two""\nthree"\n8,9\n', selection=Selection(["n"], label="say"))
    assert reader.items == [{"x": 7, "label": 'one\n"two"\nthree'}, {"x": 8, "label": "9"}]


def prometheus(*series, kind="matrix"):
    return {"status": "success", "data": {"resultType": kind, "result": list(series)}}


POINTS = [{"Timestamp": STAMPS[at], "Sum": VALUES[at], "Unit": "Count"} for at in (1, 2, 0)]
RESULT = {"Id": "m1", "Label": "cpu", "Timestamps": STAMPS[::-1], "Values": VALUES[::-1]}
GRAPHITE = {"target": "a.b", "datapoints": [[float(x), time] for time, x in PAIRS]}
RECORDS = [{"at": stamp, "load": x} for stamp, x in zip(STAMPS, VALUES, strict=True)]
REPLIES = {
    "get-metric-statistics": {"Label": "cpu", "Datapoints": POINTS},
    "get-metric-data": {"MetricDataResults": [RESULT | {"StatusCode": "Complete"}], "Messages": []},
    "query_range": prometheus({"metric": {"code": "200", "value": "a"}, "values": PAIRS}),
    "its result alone": [{"metric": {}, "values": PAIRS}],
    "Graphite": [GRAPHITE],
    "InfluxDB": {"results": [{"series": [{"columns": ["time", "mean"], "values": PAIRS}]}]},
    "records deep inside": {"count": 3, "links": ["a"], "data": {"items": RECORDS}},
    "columns inside": {"latitude": 52.5, "hourly": {"time": STAMPS, "rain": VALUES}},
    "pairs inside": {"series": [{"scope": "a", "pointlist": PAIRS}]},
}


@pytest.mark.parametrize("reply", REPLIES.values(), ids=REPLIES)
@pytest.mark.parametrize("indent", [None, 1])
def test_a_table_inside_a_reply(learned, reply, indent):
    assert learned(json.dumps(reply, indent=indent), metric=True) == ITEMS


def test_replies_one_after_another(learned):
    pages = [json.dumps({"Label": "cpu", "Datapoints": each}) for each in (POINTS[:2], POINTS[2:])]
    assert learned("\n".join(pages), "Sum") == ITEMS


def test_prometheus_at_one_moment_and_with_no_value(learned):
    reply = prometheus({"metric": {}, "value": PAIRS[0]}, kind="vector")
    assert learned(json.dumps(reply)) == ITEMS[:1]
    reply = prometheus({"metric": {}, "values": [PAIRS[0], [TIMES[1], "NaN"]]})
    assert [item["x"] for item in learned(json.dumps(reply))] == [4.5, None]


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        (prometheus(), "no points"),
        ({"Label": "cpu", "Datapoints": []}, "no points"),
        ({"status": "error", "errorType": "bad_data", "error": "parse error"}, "parse error"),
        (prometheus({"metric": {}, "values": [PAIRS[0], [1, "+Inf"]]}), "row 2, value.*--missing"),
        (prometheus({"metric": {}, "values": [[1]]}), "does not have 2 values"),
        ({"a": [1, 2], "b": [1, 2, 3]}, "differ in length"),
    ],
)
def test_a_reply_with_no_table(read, reply, words):
    with pytest.raises(TableError, match=words):
        read(json.dumps(reply))


@pytest.mark.parametrize("orient", ["columns", "index", "split", "table", "records"])
@pytest.mark.parametrize("is_timed", [False, True])
def test_each_orient_of_pandas(learned, orient, is_timed):
    frame = pd.DataFrame({"load": VALUES, "a": 1, "b": 2, "c": 3})
    if is_timed:
        frame.index = pd.to_datetime(STAMPS)
    expected = ITEMS if is_timed and orient != "records" else [{"x": x} for x in VALUES]
    assert learned(frame.to_json(orient=orient, date_format="iso"), "load") == expected
    assert learned(frame[["load"]].to_json(orient=orient, date_format="iso")) == expected
    if orient != "columns":
        assert learned(frame["load"].to_json(orient=orient, date_format="iso")) == expected


def test_an_object_of_columns(learned, read):
    assert learned(json.dumps({"load": dict(PAIRS)})) == ITEMS
    assert (
        read(json.dumps({"load": VALUES})).values
        == read(json.dumps({"x": VALUES})).values
        == VALUES
    )
    assert read('{"p": {"a": 1, "b": "u"}, "q": {"a": 2, "b": "v"}}').values == [1, 2]
    assert read('{"a": [1, 2], "b": [3, 4]}').values == [[1, 3], [2, 4]]


@pytest.mark.parametrize(
    ("data", "selection", "x"),
    [
        ('{"x": [1, 2]}', Selection(may_be_one_item=True), [1, 2]),
        ('{"v": [1, 2]}', Selection(["v"], dim=2), [1, 2]),
        ('{"x": 1, "covariates": [3, 4]}', Selection(), 1),
        ('{"value": 5, "codes": [200, 404]}', Selection(), 5),
        ('{"ms": 5, "codes": [200, 404]}', Selection(["ms"]), 5),
        ('{"a": {"p": 1}, "b": {"p": 3}}', Selection(["b.p"]), 3),
    ],
)
def test_one_item_is_still_one_row(read, data, selection, x):
    assert read(data, selection=selection).values == [x]


def test_a_reply_in_a_pipe_is_waited_for():
    assert is_one_document(["{", ' "Label": "cpu",'])
    assert is_one_document([json.dumps(REPLIES["query_range"])])
    assert is_one_document([json.dumps([GRAPHITE])])
    assert not is_one_document(['{"x": [1, 2]}'])


def long_file(rows, name="place"):
    return f"{name},time,load\n" + "".join(f"{key},{time},{x}\n" for key, time, x in rows)


ONE = [("7", time, x) for time, x in PAIRS]
OTHER = [("8", time, f"{x} MB") for time, x in PAIRS]
NORTH = [("north", time, x) for time, x in PAIRS]
SOUTH = [("south pole", time, 5) for time in TIMES]
LONG = {
    "blocks": (long_file(NORTH + SOUTH), "place=north"),
    "interleaved": (long_file(sorted(NORTH + SOUTH, key=lambda row: row[1])), "place=north"),
    "offset": (long_file(NORTH + [(key, time + 7, x) for key, time, x in SOUTH]), "place=north"),
    "numbered": (long_file(ONE + [("8", time, 5) for time in TIMES]), "place=7"),
    "Prometheus": (
        json.dumps(
            prometheus(*({"metric": {"job": "a", "code": code}, "values": PAIRS} for code in "25"))
        ),
        "code=2",
    ),
    "CloudWatch": (json.dumps({"MetricDataResults": [RESULT, RESULT | {"Id": "m2"}]}), "Id=m1"),
    "Graphite": (json.dumps([GRAPHITE, GRAPHITE | {"target": "c"}]), "target=a.b"),
    "lists": (json.dumps({"cpu": RECORDS, "disk": RECORDS}), "series=cpu"),
}


@pytest.mark.parametrize(("data", "condition"), LONG.values(), ids=LONG)
def test_several_series_are_never_pooled_without_a_word(learned, capsys, data, condition):
    x = ["load"] if data.startswith("place") else []
    assert len(learned(data, *x)) == 6
    assert f"--where {condition}" in capsys.readouterr().err
    with pytest.raises(typer.Exit):
        learned(data, *x, metric=True)
    assert f"--where {condition}" in capsys.readouterr().err
    assert learned(data, where=[condition.split("=")], metric=True) == ITEMS
    assert "Warning" not in capsys.readouterr().err


@pytest.mark.parametrize(
    "data", ["host,x\na,1.5\na,2.5\nb,1.5\nb,2.5\n", "room,x\n" + "a,1\na,2\nb,50\nb,51\n" * 2]
)
def test_series_with_no_times_earn_a_warning(learned, capsys, data):
    learned(data)
    assert "may hold 2 series" in capsys.readouterr().err


def test_a_column_of_states_is_not_series(learned, capsys):
    rows = [("ab"[at % 2], TIMES[0] + 60 * at, at % 5) for at in range(20)]
    assert len(learned(long_file(rows, "state"), metric=True)) == 20
    assert "Warning" not in capsys.readouterr().err


def test_an_empty_row_is_not_a_series(learned):
    items = learned(long_file([*NORTH[:2], ("", "", ""), NORTH[2], ("", "", "")]), metric=True)
    assert [item for item in items if item["x"]] == ITEMS


def test_where(learned):
    data = long_file(OTHER * 200 + NORTH + SOUTH)
    assert learned(data, where=[("place", "north")]) == ITEMS
    assert len(learned(data, where=[("place", "north"), ("place", "south pole")])) == 6
    assert learned(data, where=[("1", "north"), ("time", str(TIMES[0]))]) == ITEMS[:1]
    with pytest.raises(TableError, match="no row has 'west' as place; it has '8', 'north'"):
        learned(data, where=[("place", "west")])


@pytest.mark.parametrize("field", ["trials", "exposure"])
def test_a_row_of_no_trials_is_skipped_and_counted(fit, field):
    done = fit("hits,size\n1,20\n0,0\n4,30\n2,0\nNA,5\n", f"--{field}", "size", "--json")
    assert [json.loads(done.stdout)[name] for name in ("n", "skipped")] == [2, 3]
    assert f"skipped 1 with a missing value and 2 with no {field}." in done.stderr
    assert "1 skipped row had a count" in done.stderr
