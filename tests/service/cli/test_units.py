"""Numbers with units come to one unit, which is said."""

import pytest

from prstream_service.cli.tables import Selection, TableError


def table(cells, form="time,load\n", row="2026-02-03 10:0{at}:00,{cell}\n"):
    return form + "".join(row.format(at=at, cell=cell) for at, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("cells", "values", "said"),
    [
        (["7 ms", "8.5 ms"], [7, 8.5], "load is in ms"),
        (["800 ms", "1.05 s", "900ms", "250 µs", "0"], [800, 1050, 900, 0.25, 0], "in ms, conv"),
        (["5 us", "7 us", "900 ns", "2 μs"], [5, 7, 0.9, 2], "in us, conv"),
        (["2 min", "3 min", "1.5 hour", "1 day", "2 hours"], [2, 3, 90, 1440, 120], "in min"),
        (["45s", "1m30s", "2m", "1h 1m"], [45, 90, 120, 3660], "in s, conv"),
        (["3 kB", "2 kB", "500 B", "1.5 MB", "1 GB"], [3, 2, 0.5, 1500, 1e6], "in kB"),
        (["3 MiB", "2 MiB", "512 KiB", "1.5 GiB", "1Gi"], [3, 2, 0.5, 1536, 1024], "in MiB"),
        (["4 MB/s", "5 MB/s", "800 kB/s", "60 MB/min"], [4, 5, 0.8, 1], "in MB/s"),
        (["4 MBs", "5 MBs", "800 kBs"], [4, 5, 0.8], "in MBs"),
        (["4 ops/s", "5 ops/s", "1.2 kops/s"], [4, 5, 1200], "in ops/s"),
        (["0 s", "0 s", "800 ms"], [0, 0, 800], "in ms"),
        (["4 Mbps", "5 Mbps", "1.2 Gb/s"], [4, 5, 1200], "in Mbps"),
        (["1.2K req/s", "950 req/s", "2 K req/s"], [1200, 950, 2000], "in req/s"),
        (["1.2 K", "950", "3.4 Mil", "2 Bil"], [1200, 950, 3.4e6, 2e9], "multiplied out"),
        (["1.2 K", "1.5 K"], [1200, 1500], "multiplied out"),
        (["$1.2K", "$950", "$2B"], [1200, 950, 2e9], "multiplied out"),
        (["950 W", "870 W", "1.2 kW"], [950, 870, 1200], "in W"),
        (["-1.5 °C", "2°C"], [-1.5, 2], "in °C"),
    ],
)
@pytest.mark.parametrize(
    "shape",
    [(), ('"Time","load"\n', "177011280{at}000,{cell}\n"), ("load\n", "{cell}\n")],
    ids=["dates", "epoch", "alone"],
)
def test_a_column_comes_to_one_unit(read, cells, values, said, shape):
    reader = read(table(cells, *shape))
    assert reader.values == values
    assert said in reader.remarks()[0]


@pytest.mark.parametrize(
    ("data", "values"),
    [
        ("800 ms\n1.5 s\n900 ms\n", [800, 1500, 900]),
        ("response time\n800 ms\n1.5 s\n900 ms\n", [800, 1500, 900]),
        ("10:00:01 800 ms\n10:00:02 1.5 s\n10:00:03 900 ms\n", [800, 1500, 900]),
        ("t;x\na;800 ms\nb;1,5 s\nc;900 ms\n", [800, 1500, 900]),
        ("x\n800 ms\n1,5 s\n900 ms\n", [800, 1500, 900]),
        ("x,unit\n800,ms\n1.5,s\nNA,s\n900,ms\n", [800, 1500, 900]),
        ("x (s)\n800 ms\n1.5\n900 ms\n", [0.8, 1.5, 0.9]),
        ("Rows:,3\nhost,x\na,800 ms\nb,1.5 s\nc,900 ms\n", [800, 1500, 900]),
        ('{"x": "800 ms"}\n{"x": "1.5 s"}\n{"x": "900 ms"}', [800, 1500, 900]),
        ("host,x\na,12 jobs\nb,15 jobs\n", [12, 15]),
        ("x\n0\n12.5%\n0\n", [0, 0.125, 0]),
        ("dose,effect\n5 mg,1.5\n10 mg,2.5\n", [1.5, 2.5]),
        ("1.5 a\n2.5 b\n", [1.5, 2.5]),
    ],
)
def test_units_wherever_they_are_written(read, data, values):
    assert read(data).values == values


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (
            ["5 ms", "6 ms", "7 MB"],
            "line 4, load: '7 MB' is in MB, which cannot be converted to ms",
        ),
        (["5 MB", "6 MB", "7 MB/s"], "cannot be converted"),
        (["5 MB", "6 MB", "7 Mb"], "cannot be converted"),
        (["5 °C", "6 °C", "41 °F"], "cannot be converted"),
        (["5 ms", "6 ms", "7"], "'7' has no unit.*--unit ms"),
        (["5", "6", "7 ms"], "'7 ms' has a unit.*--unit ms"),
    ],
)
def test_units_that_do_not_convert(read, cells, words):
    with pytest.raises(TableError, match=words):
        read(table(cells))


def test_the_unit_can_be_chosen(read):
    assert read(table(["800 ms", "900 ms", "2"]), unit="s").values == [0.8, 0.9, 2]
    assert read(table(["290 K", "300 K"]), unit="K").values == [290, 300]
    assert read("x (ms)\n1500\n2500\n", unit="s").values == [1.5, 2.5]


def test_a_standard_error_is_in_the_unit_of_x(read):
    selection = Selection(["x"], {"se": "se"})
    assert read("x,se\n1.5 s,20 ms\n", selection=selection).items == [{"x": 1.5, "se": 0.02}]
    items = read("x (ms),se\n1500,20\n", selection=selection, unit="s").items
    assert items == [{"x": 1.5, "se": 0.02}]
