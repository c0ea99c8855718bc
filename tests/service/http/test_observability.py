import json
import re

from prometheus_client.parser import text_string_to_metric_families

from tests.support.paths import ROOT
from tests.support.servers import RedisServer, Service, post, wait_until
from tests.support.specs import LOCATION_SCALE

RULES = ROOT / "service" / "alerts.yml"


def scrape(service):
    families = text_string_to_metric_families(service.http.get("/metrics").text)
    return {
        (sample.name, *sample.labels.values()): sample.value
        for family in families
        for sample in family.samples
    }


def logged(service):
    return [json.loads(line) for line in service.output.splitlines() if line.startswith("{")]


def test_metrics_add_up_over_two_workers_and_logs_hold_no_key(tmp_path, path, name):
    settings = {"PRSTREAM_API_KEYS": "s3cret", "PRSTREAM_LOG_LEVEL": "debug"}
    with (
        RedisServer(tmp_path) as store,
        Service("--redis-url", store.url, "--workers", 2, **settings) as service,
    ):
        assert service.http.get("/metrics").status_code == 401
        service.http.headers.update({"Authorization": "Bearer s3cret", "Connection": "close"})
        service.http.put(path, json={**LOCATION_SCALE, "alarm": {"tail_below": 1e-9}})
        replies = [post(service, path, 900, "key")]

        def both_have_written():
            replies.append(post(service, path, [0.5, -0.5]))
            writes = [line for line in logged(service) if line.get("method") == "POST"]
            return len({line["pid"] for line in writes}) == 2

        wait_until(both_have_written)
        post(service, path, 900, "key")
        service.http.post(f"{path}/rebalance")
        service.http.get("/v1/models/some-other-name/mixing")
        service.http.get("/some/other/path")

        found, attrition = scrape(service), service.http.get(f"{path}/attrition").json()
        assert found["prstream_observations_total",] == attrition["n"] == 2 * len(replies) - 1
        assert found["prstream_request_seconds_count", "observe", "200"] == len(replies) + 1
        assert found["prstream_alarms_total",] == found["prstream_model_recent_alarms", name] == 1
        assert found["prstream_rebalances_total",] == attrition["rebalances"] > 0
        assert found["prstream_model_ess", name] == attrition["ess"]
        assert not any("some" in label for series in found for label in series)
        offered = service.http.get("/metrics").text + service.http.get("/metrics/models").text
        used = re.findall(r"prstream_\w+", RULES.read_text())
        assert set(used) <= set(re.findall(r"prstream_\w+", offered))

        created = next(line for line in logged(service) if line["message"] == "model created")
        assert (created["model"], created["level"]) == (name, "info")
        assert "s3cret" not in service.output
