"""The shipped files, and the whole way from an exporter to a pager."""

import json
import re
import subprocess
import time
from contextlib import ExitStack
from types import SimpleNamespace

import numpy as np
import pytest

from prstream_client import Client
from prstream_service.cli.watch import following
from prstream_service.cli.watch.config import configured
from tests.service.cli.watch.history import ODD, STEP
from tests.support.paths import ROOT
from tests.support.programs import program
from tests.support.prometheus import Answerer, Prometheus, promtool, series_text
from tests.support.receivers import Alertmanager, Webhook
from tests.support.servers import (
    COMMAND,
    RedisServer,
    Service,
    clean_environment,
    free_port,
    wait_until,
)

SHIPPED = ROOT / "service"
OWN = {"job": "shop", "instance": "till-1", "street": ODD}
QUERIES = """
    defaults = { step = "1s", delay = "1s", backfill = "10m" }
    [[queries]]
    name = "sales"
    query = "sales"
    [[queries]]
    name = "visits"
    query = 'sum by (job) (visits) or 0 * max by (job) (up{job="shop"})'
    [[queries]]
    name = "waits"
    query = "rate(waits_bucket[5s])"
"""


def exported(now, *, is_well=True):
    level = round(np.random.default_rng(int(now)).normal(100, 2), 2)
    buckets = {"0.1": 20, "0.5": 90, "1": 99, "+Inf": 100}
    return {
        series_text("sales", **OWN): level * is_well,
        **({series_text("visits", **OWN): level} if is_well else {}),
        **{series_text("waits_bucket", **OWN, le=le): n * now for le, n in buckets.items()},
    }


def shipped_config(directory, addresses, exporter):
    text = (SHIPPED / "prometheus.yml").read_text().replace("15s", "1s")
    (directory / "key").write_text("k3y")
    places = {"/run/secrets/prstream-key": directory / "key", "alerts.yml": SHIPPED / "alerts.yml"}
    for theirs, ours in (addresses | places).items():
        text = text.replace(theirs, str(ours).removeprefix("http://"))
    targets = re.findall(r'targets: \["(.*):', text)
    assert set(targets) == {"127.0.0.1"}
    job = {"job_name": "shop", "honor_labels": True, "static_configs": [{"targets": [exporter]}]}
    return f"{text}  - {json.dumps(job)}\n"


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    """As the Compose profile has them, with an exporter that is well until it is told otherwise."""
    folder, shop, port = tmp_path_factory.mktemp, {"is_well": True}, free_port()

    def expose(_):
        return 200, "".join(f"{text} {x}\n" for text, x in exported(time.time(), **shop).items())

    with ExitStack() as running:
        enter = running.enter_context
        exporter, pager = enter(Answerer(expose)), enter(Webhook())
        alertmanager = enter(Alertmanager(folder("alertmanager"), pager))
        arguments = "--redis-url", enter(RedisServer(folder("store"))).url
        settings = {"PRSTREAM_API_KEYS": "k3y", "PRSTREAM_ALERTMANAGER_URL": alertmanager.url}
        service = enter(Service(*arguments, **settings))
        addresses = {
            "prstream:8000": service.url,
            "alertmanager:9093": alertmanager.url,
            "localhost:9090": f"127.0.0.1:{port}",
        }
        directory, now, history = folder("prometheus"), int(time.time()), {}
        for moment in range(now - 300, now):
            for text, x in exported(moment).items():
                history.setdefault(text, []).append((moment, x))
        config = shipped_config(directory, addresses, exporter.address)
        prometheus = enter(Prometheus(directory, history, config=config, port=port))
        promtool("check", "config", directory / "prometheus.yml")
        (directory / "watch.toml").write_text(QUERIES)
        watcher = subprocess.Popen(
            [*COMMAND, "watch", "--config", directory / "watch.toml", "--url", service.url],
            env=clean_environment(PRSTREAM_API_KEY="k3y", PRSTREAM_PROMETHEUS_URL=prometheus.url),
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        enter(watcher)
        running.callback(watcher.kill)
        client = enter(Client(service.url, api_key="k3y"))
        wait_until(
            lambda: prometheus.query("count(prstream_low) == 2 and count(prstream_quantile)")
        )
        yield SimpleNamespace(
            shop=shop,
            pager=pager,
            prometheus=prometheus,
            watcher=watcher,
            client=client,
            url=service.url,
        )


def paged(stack, query, *, is_direct):
    """The labels of an alert, once it has come from the service itself, or by the rules."""

    def found():
        alerts = [alert["labels"] for body in stack.pager.received for alert in body["alerts"]]
        return [each for each in alerts if (each.get("watch"), "id" in each) == (query, is_direct)]

    return wait_until(found, 30)[0]


def test_the_bands_are_scraped_back_under_the_series_own_labels(stack):
    (model,) = stack.client.models(label={"watch": "sales"})
    for figure in ("low", "expected", "high"):
        (found,) = stack.prometheus.query(f'prstream_{figure}{{watch="sales"}}')
        added = {"metric": "sales", "watch": "sales", "model": model.name}
        added["watch_query"] = model.labels["watch_query"]
        assert found["metric"] == {"__name__": f"prstream_{figure}", **OWN, **added}
        predicted = getattr(stack.client.model(model.name).timeline(), figure)
        assert pytest.approx(float(found["value"][1])) in predicted


def test_every_expression_in_the_dashboard_gives_something(stack):
    dashboard = json.loads((SHIPPED / "grafana" / "dashboard.json").read_text())
    stack.shop["is_well"] = False
    expressions = [target["expr"] for panel in dashboard["panels"] for target in panel["targets"]]
    for variable in dashboard["templating"]["list"][1:]:
        selector, key = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
        found = stack.prometheus.query(selector.replace("$watch", ".*"))
        assert found
        values = "|".join(each["metric"][key] for each in found)
        expressions = [each.replace(f"${variable['name']}", values) for each in expressions]
    assert len(expressions) > 5
    for each in expressions:
        assert wait_until(lambda each=each: stack.prometheus.query(each), 30)


def test_an_outage_reaches_alertmanager_both_directly_and_by_the_rules(stack):
    """One metric falls to zero, and the other vanishes."""
    stack.shop["is_well"] = False

    for is_direct in (True, False):
        assert paged(stack, "sales", is_direct=is_direct).items() > OWN.items()
        assert paged(stack, "visits", is_direct=is_direct)["alertname"] == "PrstreamIncident"


def test_a_backfill_pages_nobody(stack, watch, prometheus, monkeypatch):
    """Left to themselves, the windows would part in the middle of the incident."""
    monkeypatch.setattr(following, "_POINTS_AT_ONCE", 1000)
    monkeypatch.setattr(following.Follower, "latest", lambda _: prometheus.end)
    options = "--backfill", 1180 * STEP, "--api-key", "k3y"
    watch("troubled", "--name", "over", *options, url=stack.url)
    (incident,) = stack.client.incidents(label={"watch": "over"}).incidents
    assert incident.status == "recovered"
    # One that is open does page, and shows that the other is not merely on its way.
    ongoing = f"troubled * (time() < bool {prometheus.end - 50})"
    watch(ongoing, "--name", "ongoing", *options, url=stack.url)
    paged(stack, "ongoing", is_direct=True)
    assert '"over"' not in json.dumps(stack.pager.received)


def test_it_outlasts_a_restart_of_prometheus_and_stops_on_sigterm(stack):
    def hear(words):
        assert any(words in line for line in stack.watcher.stdout)

    stack.prometheus.kill()
    hear("cannot reach Prometheus")
    stack.prometheus.start()
    (found,), back = stack.client.models(label={"watch": "sales"}), time.time()
    model = stack.client.model(found.name)
    wait_until(lambda: model.timeline().time[-1] > back)
    assert set(np.diff(model.timeline().time)) == {1}
    stack.watcher.terminate()
    hear("Stopped.")
    assert stack.watcher.wait(10) == 0


def test_the_shipped_queries_and_alertmanager_s_file_are_valid(prometheus):
    _, queries = configured(SHIPPED / "watch.toml", {}, [], {})
    assert [prometheus.query(each.query) for each in queries] == [[]] * 3
    check = [program("amtool"), "check-config", SHIPPED / "alertmanager.yml"]
    assert subprocess.run(check, capture_output=True).returncode == 0


def test_compose_mounts_files_that_exist():
    mounted = re.findall(r"- \./([^:]+):", (ROOT / "docker-compose.yml").read_text())
    assert len(mounted) > 5
    assert [each for each in mounted if not (ROOT / each).is_file()] == []


def test_the_rules_tell_a_vanished_series_from_a_retired_one_and_a_stopped_query(tmp_path):
    last_times = {
        ("api", "steady"): "0+60x140",
        ("api", "vanished"): "0+60x20 1200x120",
        ("api", "long-gone"): "-90000x140",
        ("stopped", "one"): "0+60x20 1200x120",
        ("stopped", "two"): "0+60x20 1200x120",
        ("backfilling", "three"): "-90000+120x140",
    }
    series = [
        {"series": series_text(f"prstream_{figure}", watch=watch, model=model), "values": values}
        for (watch, model), times in last_times.items()
        for figure, values in {"last_time_seconds": times, "step_seconds": "60x140"}.items()
    ]
    vanished = '{alertname="PrstreamSeriesVanished", watch="api", model="vanished"}'
    stopped = '{alertname="PrstreamQuerySilent", watch="stopped"}'
    checks = [
        {
            "expr": 'count by (alertname, watch, model) (ALERTS{alertstate="firing"})',
            "eval_time": f"{minute}m",
            "exp_samples": [{"labels": labels, "value": 1} for labels in firing],
        }
        for minute, firing in {28: [], 32: [vanished, stopped], 90: [stopped]}.items()
    ]
    test = {"interval": "1m", "input_series": series, "promql_expr_test": checks}
    document = {"rule_files": [str(SHIPPED / "alerts.yml")], "tests": [test]}
    (tmp_path / "test.yml").write_text(json.dumps(document))
    promtool("test", "rules", tmp_path / "test.yml")
