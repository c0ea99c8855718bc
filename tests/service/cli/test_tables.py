"""Files as people save them give the clean file's items, or a message that names the cure."""

import gzip
import os
import re

import pytest

from prstream_service.cli.tables import Selection, TableError, bursts_of_lines
from tests.support.data import dataset

VALUES = [1250.5, -0.25, 3.0, 0.125]
CLEAN = "time,Level,note\nt1,1250.5,é\nt2,-0.25,b\nt3,3,c\nt4,0.125,d\n"
BODY = CLEAN.partition("\n")[2]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


SAVED = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "markdown": "| t | Level |\n|---|---:|\n| a | 1250.5 |\n| b | -.25 |\n|c|3|\n|d|.125|",
    "decimal commas": GERMAN,
    "declared delimiter": f"sep=;\n{GERMAN}",
    "quoted decimal commas": 'time,Level\na,"1250,5"\nb,"-0,25"\nc,3\nd,"0,125"',
    "one column of decimal commas": "Level\n1250,5\n-0,25\n3\n0,125\n",
    "thousands": CLEAN.replace("1250.5", '"1,250.5"'),
    "German thousands": GERMAN.replace("1250", "1.250"),
    "French thousands": GERMAN.replace("1250", "1\u202f250"),
    "Swiss thousands": CLEAN.replace("1250", "1’250"),
    "accounts": CLEAN.replace("1250.5", '"$1,250.50"').replace("-0.25", "($0.25)"),
    "a typeset minus": CLEAN.replace("-", "−"),
    "numbers kept as text": CLEAN.replace("1250.5", "'1250.5").replace(",3,", ',="3",'),
    "percentages": "Level\n125050%\n-25%\n300 %\n12.5%",
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "CRCRLF": CLEAN.replace("\n", "\r\r\n"),
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "gzip": gzip.compress(CLEAN.encode()),
    "titles": f"Tide gauge, north pier\nRows:,4\n\n{CLEAN}",
    "padded titles": f"Tide gauge 2024,,\n,,\n{CLEAN}",
    "comments": f'# 12" gauge, 2024\n{CLEAN}'.replace("t3", "# checked,7,ok\nt3"),
    "a commented header": f"# {CLEAN}",
    "units": f"time,Level,note\n(s),(m),\n{BODY}",
    "a unit in the header": CLEAN.replace("Level", " LEVEL (m) "),
    "empty rows and columns": CLEAN.replace("\n", ",,\n\n") + ",,,,\n",
    "joined files": CLEAN.replace("t3", "\ufefftime,Level,note\nt3"),
    "a total and a source": f"{CLEAN}Total,1253.375,\n\nSource: the harbour office\n",
    "a subtotal and a mean": CLEAN.replace("t3", "Subtotal,1250.25,\nt3") + "Mean,313.3,\n",
    "rows that are all totals": re.sub(r"t\d", "total", CLEAN),
    "one column, double spaced": "Level\n\n1250.5\n\n-0.25\n\n3\n\n0.125\n\n",
    "a note of two lines": CLEAN.replace(",b", ',"b,\nand more"'),
    "notes of several lines in every row": re.sub(r",(.)\n", r',"\1\n12\n\n# ""x""\nz"\n', CLEAN),
    "a note with figures in it": CLEAN.replace(",b", ',"b\n1, retried, gave up\nend"'),
    "tags": CLEAN.replace("t2", "#two"),
    "R's row names": '"Level"\n"1" 1250.5\n"2" -0.25\n"3" 3\n"4" 0.125\n',
    "JSON lines": "".join(f'{{"at": "t", "level": {value}}}\n' for value in VALUES),
    "a JSON array": "[\n" + ",\n".join(f'{{\n"level": "{value}"\n}}' for value in VALUES) + "]",
}


@pytest.mark.parametrize("data", SAVED.values(), ids=SAVED)
@pytest.mark.parametrize("columns", [["level"], []], ids=["named", "guessed"])
def test_each_form_gives_the_clean_values(read, data, columns):
    reader = read(data, *columns)
    assert reader.values == VALUES
    assert (reader.counts["read"], reader.counts["missing"]) == (4, 0)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "cp1252"])
def test_labels_keep_their_accents(read, encoding):
    reader = read(CLEAN.encode(encoding), selection=Selection(label="note"))
    assert reader.items[0] == {"x": 1250.5, "label": "é"}


def test_another_encoding_can_be_named(read):
    data = "город,x\nОмск,1.5".encode("cp1251")
    assert read(data, selection=Selection(label="1"), encoding="cp1251").items[0]["label"] == "Омск"


@pytest.mark.parametrize(
    ("data", "values"),
    [
        (BODY, VALUES),
        ("1.5,2\n3,4\n", [[1.5, 2], [3, 4]]),
        ("1,5\n2\n3,25\n", [1.5, 2, 3.25]),
        ("1,05\n2,50\n", [1.05, 2.5]),
        ("a,b\n1,5\n2,25\n", [[1, 5], [2, 25]]),
        ("1,5 2,5\n3,5 4,5\n", [[1.5, 2.5], [3.5, 4.5]]),
        ("# a b\n1.5e0 2\n3 4\n", [[1.5, 2], [3, 4]]),
        (",0\n0,1.5\n1,2.5\n2,4.5\n", [1.5, 2.5, 4.5]),
        ("id,x\n1,7.5\n2,8\n3,9\n", [7.5, 8, 9]),
        ("n,value,flag\n5,7.5,0\n6,8,1\n", [7.5, 8]),
        ("a;b\n1.234;0,5\n2.000;1,5\n", [[1234, 0.5], [2000, 1.5]]),
        ("[1, 2]\n[3, 4]\n", [[1, 2], [3, 4]]),
        ("[1, 2, 3]", [1, 2, 3]),
        ("[10:00:01] 4.5\n[10:00:02] 5.5\n", [4.5, 5.5]),
    ],
)
def test_columns_and_marks_are_worked_out(read, data, values):
    assert read(data).values == values


def test_json_items_bring_their_fields(read):
    reader = read('{"x": 1, "se": 0.5, "label": "a"}\n{"x": null}\n{"x": 2, "se": 0.25}')
    assert reader.items == [{"x": 1, "se": 0.5, "label": "a"}, {"x": None}, {"x": 2, "se": 0.25}]


@pytest.mark.parametrize("mark", ["", "NA", "n/a", "NaN", "null", "#N/A", "#DIV/0!", "***", "-"])
@pytest.mark.parametrize("form", ["a,x\nt,{}\nt,1.5\nt,{}\nt,2", "t,{}\nt,1.5\nt,{}\nt,2"])
def test_missing_values_are_counted_and_keep_their_place(read, mark, form):
    reader = read(form.format(mark, mark), "2")
    assert [item["x"] for item in reader.items][-3:] == [1.5, None, 2]
    # With no header, a first row that is only a word cannot be told from a title.
    assert reader.counts["missing"] == (1 if not mark and form[0] == "t" else 2)


def test_the_account_says_what_was_left_out(read):
    assert read(f"Tides\n\n{GERMAN}t5;-999;\n", missing=["-999"]).account() == (
        "Read 4 rows of Level (semicolons, decimal commas, header on line 3); skipped 1 with a "
        "missing value. Passed over 1 empty line and 1 title, comment or total line."
    )


@pytest.mark.parametrize(
    ("data", "flag", "given", "values"),
    [
        ("1,5\n2,25\n", "--delimiter none", {"delimiter": "\0"}, [1.5, 2.25]),
        ("1,5\n2,25\n", "--delimiter comma", {"delimiter": ","}, [[1, 5], [2, 25]]),
        ("x\n1,250\n2,500\n", "--decimal .", {"decimal": "."}, [1250, 2500]),
        ("x\n1,250\n2,500\n", "--decimal ,", {"decimal": ","}, [1.25, 2.5]),
        ("t;x\na;1.250\nb;950\n", "--decimal ,", {"decimal": ","}, [1250, 950]),
        ("x\n1.5\nerr\n2.5\n", "--missing", {"missing": ["ERR"]}, [1.5, 2.5]),
    ],
)
def test_a_doubt_names_the_flag_that_settles_it(read, data, flag, given, values):
    with pytest.raises(TableError, match=flag):
        read(data)
    assert read(data, **given).values == values


def test_a_header_of_numbers(read):
    data = "place,2023,2024\na,1.5,2.5\nb,3.5,4.5\n"
    assert read(data, "2024").values == read(data, "3", header=1).values == [2.5, 4.5]


@pytest.mark.parametrize(
    ("data", "columns", "words"),
    [
        ("", [], "empty"),
        ("a,b\n", [], "no rows"),
        (b"PK\x03\x04...", [], "workbook"),
        (CLEAN, ["levl"], "did you mean 'Level'"),
        ("x,X\n1.5,2\n", [" x"], "columns 1 and 2"),
        ("t,a,b\nt,1.5,2\n", [], "--column"),
        (CLEAN.replace("1250.5", "12x"), ["level"], "line 2, Level: '12x'"),
        (CLEAN.replace("1250.5", "high"), ["level"], "line 2, Level: 'high'"),
        (CLEAN.replace("1250.5", "12x"), [], "line 2, Level: '12x'"),
        (BODY.replace("1250.5", "12x"), [], "line 1, column 2: '12x'"),
        ("x\n1.5\n2.5\nabout 3.5\n", [], "line 4"),
        (CLEAN.replace("0.125", "inf"), [], "line 5"),
        (CLEAN.replace("0.125", "1e999"), [], "too large"),
        (CLEAN.replace("0.125", "1_0"), [], "line 5"),
        (CLEAN.replace("0.125", "2²"), [], "line 5"),
        (CLEAN.replace("0.125", "12%"), [], "unit"),
        (CLEAN.replace("0.125", '"0,5"'), [], "decimal mark"),
        (CLEAN.replace("1250.5", "1,250.5"), ["level"], "line 2 has 4 cells"),
        ("t,x\na,1,5\nb,2,25\n", ["x"], "2 names, but the rows have 3"),
        ("t,x\na,1,250.5\nb,2,100.5\n", ["x"], "2 names, but the rows have 3"),
        (CLEAN.replace(",b", ',"b'), [], "line 3 opens a quote"),
        (CLEAN.replace(",é", ',"é').replace(",c", ',c"'), [], "line 2 opens a quote"),
        ('{"x": 1}\n{"x": \n', [], "line 2 is not JSON"),
        pytest.param("[" * 900 + "1" + "]" * 900, [], "too deeply", id="nested"),
        ('{"x": 1}\n{"x": true}\n', [], "line 2, x: 'true'"),
        ("x\n1.5\n\x1b[2J\n2.5\n", [], r"'\\x1b\[2J'"),
    ],
)
def test_a_fault_is_named(read, data, columns, words):
    with pytest.raises(TableError, match=words):
        read(data, *columns)


@pytest.mark.parametrize("data", ["flag\nTrue\nfalse\nTRUE\n", "n,flag\n7,True\n5,False\n6,True\n"])
def test_a_column_of_flags_is_ones_and_zeros(read, data):
    assert read(data, "flag").values == [1, 0, 1]


def test_a_pipe_may_pause_anywhere():
    reading, writing = os.pipe()
    bursts, lines = bursts_of_lines(reading), []
    for piece in (b"caf\xc3", b"\xa9\r", b"\n1.", b"5\r\n2"):
        os.write(writing, piece)
        lines += next(bursts).lines
    assert lines == ["café", "1.5"]
    os.close(writing)
    assert list(bursts) == [(["2"], True)]
    os.close(reading)


@pytest.mark.parametrize(
    ("name", "column", "first", "last", "counts"),
    [
        ("AirQualityUCI.csv", "2", 1360, 1070.75, (8991, 366)),
        ("GLB.Ts+dSST.csv", "djf", -0.16, 0.89, (142, 1)),
        ("co2-mm-mlo.csv", "Average", 315.71, 431.44, (820, 0)),
    ],
)
def test_real_files(read, name, column, first, last, counts):
    reader = read(dataset(f"raw/{name}").read_bytes(), column)
    assert (reader.values[0], reader.values[-1]) == (first, last)
    assert (reader.counts["read"], reader.counts["missing"]) == counts
    assert bool(reader.layout.notes) == name.startswith("co2")  # six names over seven cells


def test_an_id_that_starts_with_a_hash_and_a_digit_is_data(read):
    assert (
        read("order,ms\nW1,4\n#1001,5\n#1002,6\nW3,7\n", "ms").values
        == read("ms\n4\n5\n6\n7\n").values
    )


@pytest.mark.parametrize("name", ["timestamp", "ID"])
def test_a_rising_clock_or_id_is_not_taken_for_a_coordinate(read, name):
    rows = [
        f"{1700000000 + 60 * index},{value}" for index, value in enumerate([4.5, 2.5, 3.5, 1.5])
    ]
    assert read("\n".join([f"{name},ms", *rows])).values == read("ms\n4.5\n2.5\n3.5\n1.5\n").values
