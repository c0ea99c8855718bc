"""What reaches the models, from a real Prometheus."""

import numpy as np
import pytest

from prstream_client import UnavailableError
from prstream_service.cli.watch import fleet, following, histograms, promql
from tests.service.cli.watch.history import LONG, ODD, SHORT, SLOWER, STEP, history
from tests.support.prometheus import Prometheus

PODS = {"steady": SHORT, "gone": 100, ODD: 150, "back": 100}


def counts(client, key="pod"):
    return {each.labels[key]: each.n for each in watched(client)}


def watched(client):
    return [each for each in client.models() if "watch" in (each.labels or {})]


def only(client):
    (found,) = watched(client)
    return client.model(found.name)


def finish(follower, until):
    while follower.advance(until):
        pass
    return follower


@pytest.fixture
def small_windows(monkeypatch):
    monkeypatch.setattr(following, "_POINTS_AT_ONCE", 300)
    monkeypatch.setattr(following, "_MOST_POINTS_AT_ONCE", 300)
    monkeypatch.setattr(fleet, "_ITEMS_AT_ONCE", 1)


def test_history_is_backfilled_past_the_limit_and_only_once(watch, client, prometheus):
    assert f"1 series, {LONG:,} points" in watch("long").output
    assert "1 series, 0 points" in watch(" long # the same").output
    (found,) = watched(client)
    assert (found.n, found.last_time) == (LONG, prometheus.end)
    assert found.labels == {"__name__": "long", "job": "api", "watch": promql.default_name("long")}
    timeline = client.model(found.name).timeline()
    given = history(prometheus.end)['long{job="api"}'][-len(timeline.x) :]
    assert list(zip(timeline.time, timeline.x, strict=True)) == given


def test_a_default_name_never_changes():
    assert promql.default_name('rate(a_total{b="c d"}[5m])') == "rate-a_total-b-5m-b5627384"


def test_queries_that_return_the_same_labels_have_models_of_their_own(watch, client):
    watch("rate(sent_total[1m])", "--query", "rate(received_total[1m])", "--backfill", "3h")
    rates = [np.median(client.model(each.name).timeline().x) for each in watched(client)]
    assert sorted(rates) == pytest.approx([5, 10], rel=0.02)


def test_values_that_are_no_numbers_are_gaps(watch, client):
    watch("odd", "--backfill", "1h")
    assert only(client).settings().labels["exported_watch"] == "theirs"
    assert [each.x for each in only(client).recent().observations] == [1, *[None] * 4, 2]


@pytest.mark.usefixtures("small_windows")
def test_series_are_followed_as_they_come_and_go(follower, client, prometheus):
    following = follower("pods")
    for before in range(SHORT - 20, -1, -29):
        finish(following, prometheus.end - STEP * before)
    assert counts(client) == PODS


@pytest.mark.usefixtures("small_windows")
@pytest.mark.parametrize("writes", [1, 2, 3, 5])
def test_runs_that_are_cut_short_miss_nothing(follower, client, prometheus, monkeypatch, writes):
    observe, calls = client.observe, []

    def dying(*arguments, **options):
        calls.append(scored := observe(*arguments, **options))
        if len(calls) % writes == 0:
            raise UnavailableError("the reply was lost")
        return scored

    monkeypatch.setattr(client, "observe", dying)
    for _ in range(50):
        try:
            finish(follower("pods"), prometheus.end)
            break
        except UnavailableError:
            pass
    assert counts(client) == PODS
    assert len(calls) > writes
    assert not any(each.late for each in calls)


def test_a_pause_longer_than_the_backfill_is_made_up(follower, client, prometheus):
    finish(follower('pods{pod="steady"}', backfill=0), prometheus.end - 499 * STEP)
    finish(follower('pods{pod="steady"}', backfill=0), prometheus.end)
    assert counts(client) == {"steady": 500}


@pytest.mark.usefixtures("small_windows")
def test_a_newcomer_gets_its_history(follower, client, prometheus):
    following = finish(follower("pods"), prometheus.end - STEP)
    (odd,) = client.models(label={"pod": ODD})
    client.model(odd.name).delete()
    finish(following, prometheus.end)
    assert counts(client) == PODS


def test_a_narrowed_query_returns_just_those_series(prometheus):
    text = promql.narrowed(f"pods @ {prometheus.end} # all", [{"pod": ODD}, {"pod": "back"}])
    assert {each["metric"]["pod"] for each in prometheus.query(text)} == {ODD, "back"}


def test_a_window_shrinks_to_what_prometheus_can_do(watch, client, prometheus, tmp_path):
    pods = {text: each for text, each in history(prometheus.end).items() if "pods" in text}
    flags = ["--query.max-samples=200", "--query.lookback-delta=5s"]
    with Prometheus(tmp_path, pods, flags=flags) as small:
        watch("pods", "--backfill", "3h", at=small.url)
    assert counts(client) == PODS


def test_a_step_that_cannot_be_computed_is_reported_and_passed(watch, client, prometheus):
    ambiguous = f"(pods and on () vector(time()) == {prometheus.end - 5 * STEP})"
    query = f"long unless long * on () {ambiguous}"
    done = watch(query, "--backfill", "20m", status=1)
    assert "many-to-many matching not allowed" in done.output
    assert list(np.diff(only(client).timeline().time)[-5:]) == [2 * STEP, *[STEP] * 4]


@pytest.mark.parametrize(
    "query",
    ["latency_bucket", "sum by (le) (rate(latency_bucket[20s]))", "increase(latency_bucket[1m])"],
)
def test_buckets_are_one_histogram_that_follows_change(watch, client, query):
    watch(query, "--backfill", "3h", "--memory", "5m")
    described, levels = (model := only(client)).describe(), [0.5, 0.9, 0.99]
    assert "le" not in model.settings().labels
    assert 1 / described.spec["weights"]["floor"] == pytest.approx(200 * 30, rel=0.1)
    found = list(model.predictive(q=levels).quantiles.values())
    assert found == pytest.approx(SLOWER.ppf(levels), rel=0.1)
    total = sum(each.fields["count"] for each in model.recent(1000).observations)
    assert total == pytest.approx(200 * SHORT, rel=0.01)


def test_a_histogram_learns_nothing_twice(follower, client, prometheus):
    first = finish(follower("queue_bucket"), prometheus.end - 20 * STEP)
    second = finish(follower("queue_bucket"), prometheus.end - 10 * STEP)
    for unaware in (first, second, follower("queue_bucket")):
        finish(unaware, prometheus.end)
    only(client).configure(labels={"watch": None})
    finish(follower("queue_bucket"), prometheus.end)
    items = only(client).recent().observations
    assert [each.time for each in items] == [prometheus.end - STEP * at for at in range(29)][::-1]
    assert {each.fields["count"] for each in items} == {100}


def test_a_histogram_goes_on_after_a_silence(follower, client, prometheus):
    following = finish(follower("queue_bucket"), prometheus.end - 20 * STEP)
    quiet = {"from": prometheus.end - 19 * STEP, "to": prometheus.end - 10 * STEP}
    only(client).configure(silences=[quiet])
    finish(following, quiet["to"])
    finish(follower("queue_bucket"), prometheus.end)
    assert only(client).describe().n == 19


@pytest.mark.parametrize("query", ["queue_bucket", "skew_bucket"])
def test_buckets_at_and_below_zero(watch, client, query):
    watch(query, "--backfill", "1h")
    assert only(client).predictive([0]).cdf[0] == pytest.approx(0.7, abs=0.03)


def test_one_bucket_is_a_metric(watch, client):
    watch('rate(queue_bucket{le="0"}[20s])', "--backfill", "1h")
    assert [(each.preset, each.labels["le"]) for each in watched(client)] == [("metric", "0")]


def test_resets_and_buckets_out_of_order():
    inf = float("inf")
    samples = [(1.0, [[0, "5"], [1, "9"], [2, "1"]]), (inf, [[0, "6"], [1, "12"], [2, "20"]])]
    assert list(histograms.increases(histograms.by_time(samples))) == [
        (1, {1: 4, inf: 6}),
        (2, None),
    ]
    assert histograms.item_of(0, {1: 4, 2: 3.9, inf: 6}, 10)["counts"] == [40, 0, 20]


def test_a_file_gives_each_query_its_settings(run, client, prometheus, tmp_path):
    def watch(zone, incidents, status=0):
        (tmp_path / "watch.toml").write_text(f"""
            prometheus.url = "{prometheus.url}"
            defaults = {{ step = "10s", backfill = "10m", labels = {{ team = "web" }} }}
            [[queries]]
            name = "sent"
            query = "sent_total"
            labels = {{ unit = "bytes" }}
            spec = {{ counter = true, timezone = "{zone}" }}
            incidents = {incidents}
            [[queries]]
            name = "long"
            query = "long"
            step = "1m"
            incidents = false
        """)
        return run("watch", "--config", tmp_path / "watch.toml", "--once", status=status).output

    assert "timezone" in watch("Europe/Bonn", "{}", status=1)
    assert "incidents.direction" in watch("Europe/Berlin", '{ direction = "up" }', status=1)
    assert "Warning" not in watch("Europe/Berlin", '{ direction = "below" }')
    assert "keep the spec" in watch("UTC", '{ for = "1m" }')
    long, sent = (client.model(each.name) for each in watched(client))
    assert long.settings().incidents is None
    assert set(np.diff(long.timeline().time)) == {60}
    assert sent.describe().spec["timezone"] == "Europe/Berlin"
    assert sent.timeline().x[-1] == pytest.approx(10, rel=0.1)
    settings = sent.settings()
    assert (settings.incidents["direction"], settings.incidents["for"]) == ("both", "1m")
    assert settings.labels.items() > {"team": "web", "unit": "bytes", "watch": "sent"}.items()
