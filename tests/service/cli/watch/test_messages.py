"""Being let in to Prometheus, and what is said when something is wrong."""

import json
import subprocess
import time

import pytest

from tests.support.programs import program
from tests.support.prometheus import Answerer, Prometheus
from tests.support.servers import free_port

PASSWORD, BCRYPT = "pa55/word", "$2b$04$BFznrJ/uUAgRSEd6qz9CUucReZF5BITQeTl7QdxLsqOjNkUFPbvsW"
NOTHING = {"status": "success", "data": {"resultType": "matrix", "result": []}}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["rate(long[5m]"], "Prometheus says: 1:14: parse error: unclosed left parenthesis"),
        (["long[5m]"], 'Prometheus says: invalid expression type "range vector"'),
        (["pods", "--max-series", 2], "it returns 3 series, and the limit is 2"),
        (['queue_bucket{le!="+Inf"}'], 'the query drops its le="+Inf"'),
        (["long", "--label", "note=" + "a" * 1025], "the service refused"),
        (["long", "--step", "0.5s"], "step must be a whole number of seconds from 1s to 7d"),
        (["long", "--backfill", "a week"], "backfill must be a whole number of seconds"),
        (["long", "--label", "team"], "a label needs a value"),
        (["long", "--query", "long "], "2 queries are named long-"),
        ([" "], "query must be PromQL"),
        (["long", "--ca-file", __file__], "holds no certificate"),
        (["long", "--basic-auth", "s3cret"], "basic auth must be USER:PASSWORD"),
        (["long", "--bearer-token", "s3cret\nword"], "must be one word"),
        (["long", "--bearer-token-file", "s3cret"], "cannot read the token's file"),
        (["long", "--bearer-token", "s3cret", "--basic-auth", "a:b"], "only one of"),
        (["long", "--prometheus", "ftp://a:s3cret@127.0.0.1"], "address must look like"),
    ],
)
def test_a_mistake_is_named(watch, arguments, words):
    query, *options = arguments
    output = watch(query, "--backfill", "20m", *options, status=1).output
    assert words in output
    assert "s3cret" not in output


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("queries = [", "is not TOML"),
        ("", "give from 1 to 1,000 queries"),
        ("[[query]]", "has no setting 'query'; there are prometheus, defaults, queries"),
        ("[[queries]]\nquery = 'up'", "give Prometheus's address"),
        ("[[queries]]\nquery = 'up'\nstpe = 5", "query 1: a query has no setting 'stpe'"),
        ("[[queries]]\nquery = 'up'\nlabels = { a = 1 }", "the label a must be text"),
        ("[[queries]]\nquery = 'up'\nspec = { a = 2026-01-01 }", "cannot hold a date"),
        ("prometheus.bearer_token = 5\n[[queries]]\nquery = 'up'", "bearer_token must be text"),
    ],
)
def test_a_mistake_in_a_file_is_named(run, tmp_path, text, words):
    (tmp_path / "watch.toml").write_text(text)
    assert words in run("watch", "--config", tmp_path / "watch.toml", status=1).output


def test_a_bad_query_ends_a_run_that_would_have_followed(run, prometheus):
    done = run("watch", "--prometheus", prometheus.url, "--query", "rat(long)", status=1)
    assert 'unknown function with name "rat"' in done.output


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("sent_total", "watch rate(sent_total[5m]) instead"),
        ("sum by (job) (sent_total)", "watch rate(NAME[5m]) instead"),
        ("lnog", "it has returned nothing so far; check its names and labels\n"),
        ("rate(sent_total[1s])", "long enough to hold two scrapes"),
    ],
)
def test_a_likely_mistake_is_warned_of_once(watch, query, words):
    assert watch(query, "--backfill", "20m").output.count(words) == 1


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("sum by (job) (sent_total)", "sum by (job) (rate(sent_total[1m]))"),
        ("sent_total", "rate(sent_total[1m])"),
        ("rate(queue_bucket[1m])", "rate(queue_bucket[2m])"),
    ],
)
def test_an_edited_query_gets_the_earlier_models_only_by_leave(watch, first, second):
    def run(query, *options, name="edited", status=0):
        return watch(query, "--name", name, "--backfill", "9m", *options, status=status).output

    run(first)
    run(f" {first} # the same")
    said = run(second, status=1)
    assert ("has changed since 1 of" in said, "written" in said) == (True, False)
    run(second, name="another")
    leave = ("--continues", said.split("--continues ")[1].split(",")[0])
    run(second, *leave)
    run(second)
    assert "has changed" in run(f"2 * {second}", *leave, status=1)


@pytest.mark.parametrize(
    ("query", "count"),
    [("rate(sent_total[1m])", 1), ("pods", 1), ("sent_total", 0), ("sent_total % 1500", 0)],
)
def test_a_counter_that_often_falls_is_warned_of(watch, query, count):
    assert watch(query, "--counter", "--backfill", "20m").output.count("often falls") == count


def test_falls_are_counted_from_step_to_step(follower, prometheus, capsys):
    following = follower("long", backfill=0, spec={"counter": True})
    for until in range(prometheus.end - 300, prometheus.end, 10):
        following.advance(until)
    assert "often falls" in capsys.readouterr().err


def test_a_wrong_address_is_told_from_one_that_is_down(watch, prometheus, service):
    assert "not as Prometheus does" in watch("long", at=f"{prometheus.url}/graph", status=1).output
    closed = f"127.0.0.1:{free_port()}"
    output = watch("long", at=f"http://me:s3cret@{closed}", status=1).output
    assert f"cannot reach Prometheus at http://{closed}" in output
    assert "s3cret" not in output


def test_basic_auth_and_a_private_authority(watch, tmp_path):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=prometheus"
    extras = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([program("openssl"), *request.split(), *extras], check=True, capture_output=True)
    web = {
        "tls_server_config": {"cert_file": str(certificate), "key_file": str(key)},
        "basic_auth_users": {"me": BCRYPT},
    }
    with Prometheus(tmp_path, web=json.dumps(web)) as guarded:

        def output(*options, login="", status=1):
            at = f"https://{login}127.0.0.1:{guarded.port}"
            return watch("1", "--backfill", "1m", *options, at=at, status=status).output

        trusting = "--ca-file", certificate
        assert "give its authority with --ca-file" in output()
        assert "401 Unauthorized; give --bearer-token or --basic-auth" in output(*trusting)
        assert "check the credentials" in output(*trusting, "--basic-auth", "me:wrong")
        assert "7 points" in output(*trusting, "--basic-auth", f"me:{PASSWORD}", status=0)
        assert "1 series" in output(*trusting, login="me:pa55%2Fword@", status=0)


def test_a_token_is_sent_and_never_shown(watch, tmp_path):
    file, seen = tmp_path / "token", []
    file.write_text("s3cret-1\n")

    def answer(headers):
        seen.append(headers["authorization"])
        file.write_text("s3cret-2\n")
        return 200, json.dumps(NOTHING | {"warnings": [f"a store is down for {seen[-1]}"]})

    with Answerer(answer) as gateway:
        options = {"at": gateway.address, "env": {"PRSTREAM_PROMETHEUS_TOKEN": "s3cret-0"}}
        output = watch("up", "--backfill", 0, **options).output
        output += watch("up", "--bearer-token-file", file, at=gateway.address).output
    assert {*seen} == {"Bearer s3cret-0", "Bearer s3cret-2"}
    assert output.count("Prometheus says: a store is down for Bearer ***") == 2
    assert "s3cret" not in output


def test_a_clock_that_is_ahead_does_not_read_the_future(follower, monkeypatch):
    following, now = follower("1", backfill=0), time.time
    monkeypatch.setattr(time, "time", lambda: now() + 3600)
    following.advance()
    assert following.latest() < now()
