"""What `watch` says of incidents, and of a service that is still starting."""

from types import SimpleNamespace

import pytest

from prstream_client import UnavailableError
from prstream_service.cli.watch import service as waiting
from prstream_service.cli.watch.news import News


def test_the_backfills_incidents_are_counted_and_the_dashboard_is_named(watch, client, service):
    said = watch("troubled", "--name", "news", "--backfill", "2h").stdout
    assert len(client.incidents(label={"watch": "news"}).incidents) == 1
    assert "; 1 incident found, none open now." in said
    assert said.endswith(f"the dashboard is at {service.url}/#/?label=watch:news\n")


def test_a_live_incident_is_printed_as_it_opens_and_as_it_ends(follower, prometheus, capsys):
    following, said = follower("troubled", name="live", backfill="1h"), []
    for before in (2100, 1850, 1800, 600, 0):
        while following.advance(prometheus.end - before):
            pass
        following.news.tell()
        said.append(capsys.readouterr().out)
    assert [each.partition(":")[0] for each in said] == ["", "incident", "", "ended", ""]
    assert said[1].startswith("incident: __name__=troubled, watch=live: ")
    assert "recovered within" in said[3]


def test_a_storm_takes_few_requests(capsys):
    asked = []
    model = SimpleNamespace(incidents=lambda limit: SimpleNamespace(incidents=[]))
    news = News(SimpleNamespace(model=lambda name: asked.append(name) or model))
    for index in range(10_000):
        news.note(str(index), [False, index % 2 == 1])
    news.tell()
    news.tell()
    assert len(asked) == 20
    assert capsys.readouterr().out == "Incidents opened or ended in 4,980 more series.\n"


@pytest.mark.parametrize(("refusals", "warnings"), [(3, 0), (45, 1)])
def test_a_service_that_is_starting_is_waited_for_calmly(monkeypatch, capsys, refusals, warnings):
    left = iter(range(refusals))

    def models(limit):
        if next(left, None) is not None:
            raise UnavailableError("cannot reach it")
        return []

    monkeypatch.setattr(waiting, "_PAUSE_SECONDS", 0)
    waiting.wait_for_service(SimpleNamespace(models=models), "http://me:s3cret@here", once=False)
    first, *between, last = capsys.readouterr().err.splitlines()
    assert (first, len(between)) == ("Waiting for the service at http://here.", warnings)
    assert last.startswith("Reached the service at http://here.")
