from datetime import UTC, datetime, timedelta

import httpx
import numpy as np
import pytest

from prstream_client import Client, InvalidRequestError, results
from tests.support.receivers import Outage

OUTAGE = Outage(1.7e9)


@pytest.fixture
def client(service):
    with Client(service.url, batch_size=7) as client:
        yield client


def test_settings_silences_and_incidents(client, name):
    model = client.create(name, {"preset": "metric"})
    changed = model.configure({"labels": {"suite": name}}, incidents={"for": timedelta(seconds=20)})
    assert (changed.incidents["for"], changed) == (20, model.settings())
    start = datetime.fromtimestamp(OUTAGE.before[100]["time"], UTC)
    silenced = client.silence(
        {"suite": name}, start, np.datetime64(OUTAGE.before[119]["time"], "s")
    )
    assert silenced == results.Silenced([name], {})
    assert model.observe(OUTAGE.whole).silenced == 20
    (incident,) = model.incidents("recovered", from_=start).incidents
    assert incident.opened_at - incident.started_at == timedelta(seconds=20)
    assert client.incidents(label={"suite": name}) == results.Incidents([incident], None)
    with pytest.raises(InvalidRequestError, match="not JSON"):
        model.configure(labels={"a": object()})


class _FirstChunkOnly(httpx.HTTPTransport):
    """Every event stream is dropped as soon as it has said anything."""

    def handle_request(self, request):
        reply = super().handle_request(request)
        try:
            return httpx.Response(reply.status_code, content=next(iter(reply.stream)))
        finally:
            reply.close()


def test_events_resume_after_a_dropped_connection(service, client, name):
    model = client.create(name, {"preset": "metric"})
    with Client(service.url, transport=_FirstChunkOnly()) as dropping:
        events = dropping.model(name).events()
        assert next(events).n == 0
        model.observe(OUTAGE.whole)
        assert [next(events).status for _ in range(3)] == ["open", "recovered", "ready"]
        model.delete()
        client.create(name, {"preset": "metric"})
        assert next(events) == results.Lost(0, "warming_up", None)
