"""`feed --by`, and finding its models with `list`."""

import json
import subprocess

import numpy as np
import pytest

from prstream import Model
from prstream_client import Client
from prstream_service.cli.feed import command as feed_command
from prstream_service.cli.feed import family_file
from tests.support.proxy import FaultyProxy
from tests.support.servers import COMMAND, clean_environment, wait_until

START = 1741964940
HOSTS = ("a", "b é", "7")
VALUES = np.random.default_rng(0).normal(100, 2, (150, 3)).round(2)
VALUES[-6:, 1] += 80
TIMES = START + 60 * np.arange(len(VALUES))
LINES = [
    f"{time},{host},{x}\n"
    for time, row in zip(TIMES, VALUES, strict=True)
    for host, x in zip(HOSTS, row, strict=True)
]
HEADER = "time,host,cpu\n"
BY_HOST = ("--by", "host", "--create", "metric")


@pytest.fixture
def client(service):
    with Client(service.url) as client:
        yield client


@pytest.fixture
def model_of(client, name):
    return lambda host, column="cpu": client.model(
        labels={"__name__": name, "host": host, "column": column}
    )


def stream(model):
    return [each.x for each in model.recent(1000).observations]


def test_each_series_is_learned_in_time_order_and_only_once(run, saved, model_of, name):
    file = saved(HEADER + "".join(np.random.default_rng(0).permutation(LINES)))
    done = run("feed", name, file, *BY_HOST)
    assert f"{name}: 3 series" in done.stdout
    assert "Open incidents: 1." in done.stderr
    assert "not learned: 450" in run("feed", name, file, "--by", "host").stderr
    for at, host in enumerate(HOSTS):
        local = Model({"preset": "metric"})
        local.observe(VALUES[:, at], time=TIMES)
        assert model_of(host).describe().log_evidence == pytest.approx(
            local.describe().log_evidence
        )
        assert model_of(host).describe().n == 150


def test_list_finds_them(run, saved, model_of, name):
    run("feed", name, saved(HEADER + "".join(LINES)), *BY_HOST)
    own = ("list", "--label", f"__name__={name}")
    (line,) = run(*own, "--incident", "open").stdout.splitlines()[1:]
    assert line.startswith(model_of("b é").name)
    assert "shift since" in line
    assert line.endswith(f"__name__={name} column=cpu host='b é'")
    first = run(*own, "--sort", "-surprise", "--limit", 1)
    assert ("b é" in first.stdout, "first 1 of 3" in first.stderr) == (True, True)
    (found,) = json.loads(run(*own, "--search", "B É", "--json").stdout)
    assert found["incident"]["status"] == "open"
    assert "No model matches" in run(*own, "--label", "host:z").stderr
    assert "--label" in run("list", "--label", "host", status=1).stderr
    assert "--sort" in run("list", "--sort", "size", status=1).stderr


def test_a_later_series_gets_the_spec_of_the_rest(run, saved, model_of, name):
    table = "time,host,sent,got\n2026-01-05 10:00,{0},1,\n2026-01-05 10:01,{0},2,5\n"
    zone = ("--timezone", "Asia/Tokyo")
    run("feed", name, saved(table.format("b")), "--by", "host", "--counter", *zone)
    run("feed", name, saved(table.format("a")), "--by", "host")
    for host in "ab":
        model = model_of(host, column="got")
        assert model.describe().spec.items() >= {"counter": True, "timezone": zone[1]}.items()
        assert [each.time for each in model.recent().observations] == [1767574860]
    file, spec = saved(table.format("c")), {"preset": "metric", "counter": True}
    assert "exists" in run("feed", name, file, "--by", "2", "--spec", saved(spec), status=1).stderr
    run("feed", name, file, "--by", "2", "--spec", saved(spec | {"timezone": zone[1]}))
    assert stream(model_of("c", column="sent")) == [None, pytest.approx(1 / 60)]


@pytest.mark.parametrize(
    ("header", "options"), [("time,host,cpu,mem", ("-c", "cpu")), ("time,Host,CPU,mem", ())]
)
def test_a_later_file_continues_the_same_series(run, saved, model_of, name, header, options):
    run("feed", name, saved(f"time,host,cpu,mem\n{START},a,1,2\n"), *BY_HOST)
    done = run("feed", name, saved(f"{header}\n{START + 60},a,3,4\n"), "--by", "2", *options)
    assert f"{name}: 2 series" in done.stdout
    assert stream(model_of("a", column="cpu")) == [1, 3]


@pytest.mark.parametrize("preset", ["metric", "density"])
def test_another_column_gets_series_of_its_own(run, saved, model_of, name, preset):
    for at, column in enumerate(["cpu", "mem", "cpu"]):
        file = saved(f"time,host,cpu,mem\n{START + 60 * at},a,{at},{10 + at}\n")
        said = run("feed", name, file, "--by", "host", "-c", column, "--create", preset).stderr
        assert ("those of mem are new" in said) == (column == "mem")
    assert (stream(model_of("a")), stream(model_of("a", "mem"))) == ([0, 2], [11])


@pytest.mark.parametrize(("more", "models"), [((), 1), (("--by", "zone"), 2)])
def test_it_says_when_another_where_would_share_the_models(run, saved, client, name, more, models):
    file = saved(f"time,host,zone,cpu\n{START},a,eu,1\n{START + 60},a,us,2\n")
    for zone in ("eu", "us"):
        said = run("feed", name, file, *BY_HOST, *more, "--where", f"zone={zone}").stderr
        assert ("To keep them apart, add --by zone." in said) == (models == 1)
    assert client.models(label={"__name__": name}).total == models


def test_an_empty_cell_is_no_label(run, saved, client, model_of, name):
    for at, rows in enumerate([["a,"], ["a,", "a,eu"], ["a,eu"]]):
        lines = "".join(f"{START + 60 * at},{row},{at}\n" for row in rows)
        run("feed", name, saved(f"time,host,zone,cpu\n{lines}"), *BY_HOST, "--by", "zone")
    assert stream(model_of("a")) == [0, 1]
    assert [each.n for each in client.models(label={"__name__": name})] == [2, 2]


@pytest.mark.parametrize("options", [("-c", "cpu"), ()])
def test_other_label_keys_are_refused(run, saved, client, name, options):
    run("feed", name, saved(f"{HEADER}{START},a,1\n"), *BY_HOST)
    file = saved(f"time,node,cpu,mem\n{START + 60},a,3,4\n")
    assert "none would be" in run("feed", name, file, "--by", "2", *options, status=1).stderr
    assert client.models(label={"__name__": name}).total == 1


def test_other_models_need_no_times_and_take_vectors(run, saved, model_of, name):
    file = saved("host,u,v\na,1,2\nb,3,4\na,5,6\n")
    run("feed", name, file, "--by", "host", "-c", "u", "-c", "v", "--create", "density")
    assert stream(model_of("a", "u,v")) == [[1, 2], [5, 6]]


def test_a_missing_value_is_a_gap_for_a_preset_with_lags(run, saved, model_of, name):
    run("feed", name, saved("host,x\na,1\nb,2\na,\na,3\n"), "--by", "host", "--create", "monitor")
    assert stream(model_of("a", "x")) == [1, None, 3]


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ("host,x\na,1\nb,2\nb,-3\n", ["--create", "rates"], "line 4"),
        ("host,x\na,1\nb,2\nb,3\n", ["--create", "metric"], "needs each row's time"),
        ("host,x\na,1\nb,2\n", [], "add --create metric"),
        ("host,x\na,1\nb,2\n", ["--create", "metrik"], "metrik"),
        (f"host,x\na,1\n{'b' * 1025},2\n", ["--create", "density"], "line 3: a label"),
        (HEADER + "".join(LINES[:9]) + "soon,a,1\n", ["--create", "metric"], "line 11"),
        (
            "time,host,kind,x\n" + "".join(f"{t},a,{k},1\n" for t in TIMES[:9] for k in "uv"),
            ["--create", "metric"],
            "add the column to --by",
        ),
    ],
    ids=["value", "no times", "no preset", "bad preset", "label", "time", "too few columns"],
)
def test_a_bad_file_leaves_nothing_behind(run, saved, client, name, table, options, message):
    assert message in run("feed", name, saved(table), "--by", "host", *options, status=1).stderr
    assert client.models(label={"__name__": name}) == []


def test_a_series_that_the_service_refuses_is_told_by_its_line(run, saved, client, model_of, name):
    client.create(spec={"preset": "density"}, labels={"__name__": name, "host": "a"})
    client.create(spec={"preset": "rates"}, labels={"__name__": name, "host": "b"})
    done = run("feed", name, saved("host,x\nb,1\na,2\nb,2.5\n"), "--by", "host", status=1)
    assert "b is left out for line 4" in done.stderr
    assert "which column they came from, so x is taken to continue them" in done.stderr
    assert (stream(model_of("a", "")), stream(model_of("b", ""))) == ([2], [])


def test_a_file_that_was_cut_short_is_resumed(run, saved, service, model_of, name, monkeypatch):
    monkeypatch.setattr(family_file, "_BATCH", 2)
    monkeypatch.setattr(feed_command, "_RETRY_SECONDS", 0)
    file = saved("host,x\na,1\nb,2\nc,3\na,4\nb,5\n")
    command = ("feed", name, file, "--by", "host", "--create", "density")
    with FaultyProxy(service.url) as proxy:
        proxy.faults.extend([None, "lose"])
        said = run(*command, url=proxy.url, status=1).stderr
    run(*command, "--resume", said.split("--resume ")[1].split()[0])
    assert [stream(model_of(host, "x")) for host in "abc"] == [[1, 4], [2, 5], [3]]


def piped(service, client, name, first, rest, *options):
    """What the command prints, with `rest` written once it has posted `first`."""
    command = [*COMMAND, "feed", name, "-", "--url", service.url, *options]
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(command, **pipes, encoding="utf-8", env=clean_environment()) as process:
        print(first, end="", file=process.stdin, flush=True)
        wait_until(lambda: client.models(label={"__name__": name}) or process.poll())
        return (*process.communicate(rest), process.returncode)


def test_a_pipe_goes_on_past_bad_rows_and_prints_incidents(service, client, model_of, name):
    rest = "".join([*LINES[30:60], f"{TIMES[19] + 1},a,1e308\n", "soon,a,1\n", *LINES[60:]])
    out, errors, status = piped(service, client, name, HEADER + "".join(LINES[:30]), rest, *BY_HOST)
    assert (out.count("incident: "), "host=b é" in out) == (1, True)
    assert ("line 62" in errors, "line 63" in errors, status) == (True, True, 1)
    assert [stream(model_of(host)) for host in HOSTS] == VALUES.T.tolist()


def test_each_series_of_a_pipe_has_its_own_repeated_hour(service, client, model_of, name):
    clock = ("01:30", "02:00", "02:30", "02:00", "02:30", "03:00")
    a, b = ("".join(f"2025-10-26 {time},{host},1\n" for time in clock) for host in "ab")
    _, errors, status = piped(
        service, client, name, HEADER + a, b, *BY_HOST, "--timezone", "Europe/Berlin"
    )
    assert ("earlier" in errors, status) == (False, 0)
    for host in "ab":
        times = [each.time for each in model_of(host).recent().observations]
        assert np.diff(times).tolist() == [1800] * 5
