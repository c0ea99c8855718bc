"""Excel workbooks and Parquet files, which are known by their content."""

import io
import zipfile
from datetime import UTC, date, datetime, time, timedelta

import openpyxl
import pandas as pd
import pytest

from prstream_service.cli.tables import TableError, files, limits

MOMENTS = [datetime(2025, 3, 13, 23, 59), datetime(2025, 3, 14), datetime(2025, 3, 14, 0, 1)]
VALUES = [1.234, 2, 0.125]
ROWS = [("time", "load"), *zip(MOMENTS, VALUES, strict=True)]
ITEMS = [{"x": x, "time": at.replace(tzinfo=UTC).timestamp()} for at, x in ROWS[1:]]


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()  # its own first sheet stays empty
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def archive(**parts):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as zipped:
        for name, text in parts.items():
            zipped.writestr(name, text)
    return file.getvalue()


@pytest.mark.parametrize(
    "rows",
    [
        ROWS,
        [["Load report"], [], *([None, *row] for row in ROWS), [None, "Total", 3.359]],
        [("Date", "Time", "load"), *((at.date(), at.time(), x) for at, x in ROWS[1:])],
        [ROWS[0], *((at.isoformat(), str(x)) for at, x in ROWS[:0:-1])],
    ],
    ids=["plain", "dressed", "date and time", "as text"],
)
def test_a_sheet(learned, rows):
    assert learned(workbook(Cover=[["Year", 2025]], Data=rows)) == ITEMS


def test_a_sheet_can_be_chosen(read):
    data = workbook(One=ROWS, Two=[["x"], [timedelta(minutes=2)], ["#N/A"], [timedelta(hours=1)]])
    assert "--sheet" in read(data).warnings()[0]
    assert read(data, sheet="two").values == read(data, sheet="3").values == [120, 3_600]
    with pytest.raises(TableError, match="no sheet 'Tree'; the workbook has 'Sheet', 'One', 'Two'"):
        read(data, sheet="Tree")


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
@pytest.mark.parametrize("unit", ["ms", "ns"])
def test_parquet(learned, zone, unit):
    index = pd.DatetimeIndex(MOMENTS).as_unit(unit)
    index = index.tz_localize("UTC").tz_convert(zone) if zone else index
    columns = {"load": pd.array(VALUES, "Float32"), "host": "a", "tags": [[1], [], [2]]}
    assert learned(pd.DataFrame(columns, index).to_parquet()) == ITEMS


def test_parquet_of_other_types(read):
    columns = {
        "day": [date(2025, 3, 14), None],
        "clock": [time(10), None],
        "took": pd.to_timedelta([1.5, None], "s").as_unit("ms"),
        "inner": [{"n": 3}, {"n": None}],
        "blob": [b"\xff", b""],
    }
    data = pd.DataFrame(columns).to_parquet()
    assert read(data, "took", unit="s").items == [{"x": 1.5}, {"x": None}]
    assert read(data, "inner.n").values == [3]


PARQUET = pd.DataFrame({"x": range(2_000)}).to_parquet()
BOOK = workbook(Data=[[at] for at in range(2_000)])


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", r"old Excel workbook \(.xls\).*save it as .xlsx"),
        (archive(mimetype="spreadsheet"), ".ods"),
        (archive(table="x\n1\n"), "unpack it"),
        (archive(**{"[Content_Types].xml": "<"}), "cannot read the workbook"),
        (BOOK[:-100], "damaged"),
        (workbook(Data=[["x"], ["=1+1"]]), "formulas"),
        (workbook(Data=[*ROWS, [MOMENTS[0], "high"]]), "row 5, load: 'high'"),
        (PARQUET[:-100], "cannot read the Parquet file"),
    ],
    ids=range(8),
)
def test_a_fault_is_named(read, data, words):
    with pytest.raises(TableError, match=words):
        read(data)


@pytest.mark.parametrize("data", [BOOK, PARQUET], ids=["workbook", "Parquet"])
@pytest.mark.parametrize(("limit", "words"), [("MOST_BYTES", "expands"), ("MOST_CELLS", "cells")])
def test_a_file_that_expands_too_far(read, monkeypatch, data, limit, words):
    monkeypatch.setattr(limits, limit, 1_000)
    with pytest.raises(TableError, match=words):
        read(data)


@pytest.mark.parametrize("data", [BOOK, PARQUET], ids=["workbook", "Parquet"])
def test_without_the_extra(read, monkeypatch, data):
    monkeypatch.setattr(files, "find_spec", lambda _: None)
    with pytest.raises(TableError, match=r"pip install (openpyxl defusedxml|pyarrow)$"):
        read(data)
