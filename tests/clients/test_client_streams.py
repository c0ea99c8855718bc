"""Writers and events, and every way of posting through a restart of the service."""

import asyncio
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import prstream_client
from prstream_client import AsyncClient, Client, results
from tests.support import javascript
from tests.support.servers import COMMAND, Service, clean_environment, free_port, wait_until

SPEC = {
    "parameters": {"mean": {"dist": "uniform", "low": 0, "high": 1000}, "sd": 300},
    "particles": 64,
    "alarm": {"tail_below": 1e-6},
}
COUNT = 600  # all of which `recent` keeps


@pytest.fixture
def model(proxy, name):
    with Client(proxy.url, retry_for=0) as client:
        yield client.create(name, SPEC)


def stream_of(model):
    return [each.x for each in model.recent(1000).observations]


def test_a_writer_batches_what_threads_add(model, proxy):
    with model.writer(capacity=200) as writer, ThreadPoolExecutor(3) as pool:
        list(pool.map(writer.add, range(COUNT)))
    assert sorted(stream_of(model)) == list(range(COUNT))
    assert proxy.writes < COUNT / 10
    with pytest.raises(prstream_client.ClientError, match="closed"):
        writer.add(1)


def test_a_refused_item_does_not_take_others_with_it(model):
    refused = []
    with model.writer(on_refused=lambda item, error: refused.append(item["x"])) as writer:
        for x in range(6):
            writer.add(x, se=-1 if x in (0, 3) else 1)
    assert (refused, stream_of(model)) == ([0, 3], [1, 2, 4, 5])
    with model.writer() as writer:
        writer.add(6)
        writer.add(7, se=-1)
        with pytest.raises(prstream_client.InvalidObservationError, match="item 1: se"):
            writer.flush()


def test_a_writer_holds_its_items_while_the_service_is_away(model, proxy):
    proxy.faults.extend(["lose", *[(503, {})] * 1000])
    with model.writer(capacity=2) as writer:
        writer.add(1)
        writer.add(2)
        with pytest.raises(prstream_client.WriterFullError):
            writer.add(3)
        with pytest.raises(prstream_client.UnavailableError):
            writer.flush()
        assert [item["x"] for item in writer.unsent] == [1, 2]
        proxy.faults.clear()
    assert stream_of(model) == [1, 2]


def test_an_unclosed_writer_is_flushed_at_exit(service, model):
    remote = f"prstream_client.Client({service.url!r}).model({model.name!r})"
    code = f"import prstream_client; {remote}.writer().add(7)"
    subprocess.run([sys.executable, "-c", code], check=True, timeout=60)
    assert stream_of(model) == [7]


def test_events(service, model):
    async def first_two():
        async with AsyncClient(service.url) as client:
            remote = client.model(model.name)
            events = remote.events()
            seen = [await anext(events)]
            await remote.observe(1e4, label="odd\u2028one")
            seen.append(await anext(events))
            await events.aclose()
            return seen

    with Client(service.url) as client:
        events = client.model(model.name).events()
        seen = [next(events)]
        assert asyncio.run(first_two()) == [*seen, alarm := next(events)]
        assert (seen[0].n, alarm.label, next(events).n) == (0, "odd\u2028one", 1)
        assert isinstance(alarm, results.RecentObservation)
        model.delete()
        with pytest.raises(prstream_client.ModelNotFoundError):
            next(events)


def _directly(url, name, pause):
    with Client(url, batch_size=2, retry_for=120) as client:
        for x in range(0, COUNT, 6):
            pause(x)
            client.model(name).observe(range(x, x + 6))


def _by_writer(url, name, pause):
    with Client(url, retry_for=120) as client, client.model(name).writer(capacity=30) as writer:
        for x in range(COUNT):
            pause(x)
            writer.add(x)


async def _awaiting(url, name, pause):
    async with AsyncClient(url, retry_for=120) as client:
        for x in range(0, COUNT, 3):
            await asyncio.to_thread(pause, x)
            await client.model(name).observe(range(x, x + 3))


async def _by_async_writer(url, name, pause):
    async with (
        AsyncClient(url, retry_for=120) as client,
        client.model(name).writer(capacity=30) as writer,
    ):
        for x in range(COUNT):
            await asyncio.to_thread(pause, x)
            await writer.add(x)


def _by_process(command, pause):
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, **pipes, text=True, env=clean_environment()) as process:
        for x in range(COUNT):
            pause(x)
            print(x, file=process.stdin, flush=True)
        errors = process.communicate(timeout=150)[1]
    assert process.returncode == 0, errors


POSTERS = {
    "sync": _directly,
    "writer": _by_writer,
    "async": lambda *arguments: asyncio.run(_awaiting(*arguments)),
    "async-writer": lambda *arguments: asyncio.run(_by_async_writer(*arguments)),
    "feed": lambda url, name, pause: _by_process(
        [*COMMAND, "feed", name, "-", "--url", url], pause
    ),
    "javascript": lambda url, name, pause: _by_process(
        ["node", javascript.FOLDER / "test" / "post-lines.js", url, name], pause
    ),
}


@pytest.fixture(scope="module")
def after_a_restart(redis_server):
    """What each model holds once the service has been killed, and started again, under them all."""
    posters = dict(POSTERS)
    try:
        javascript.built()
    except pytest.skip.Exception:
        del posters["javascript"]
    arguments, port = ("--redis-url", redis_server.url), free_port()
    all_started, killed = threading.Event(), threading.Event()

    def pause(x):  # so that every stream is under way at the kill
        time.sleep(0.002)
        assert x < 30 or all_started.wait(120)
        assert x < COUNT - 30 or killed.wait(120)

    with (
        Service(*arguments, port=port) as first,
        Client(first.url, retry_for=120) as client,
        ThreadPoolExecutor(len(posters)) as pool,
    ):
        models = {kind: client.create(f"restart-{kind}", SPEC) for kind in posters}
        events = models["sync"].events()
        assert next(events).n == 0
        runs = [pool.submit(posters[kind], first.url, models[kind].name, pause) for kind in posters]
        wait_until(lambda: all(model.describe().n for model in models.values()))
        all_started.set()
        wait_until(lambda: models["sync"].describe().n > 60)
        first.kill()
        killed.set()
        with Service(*arguments, port=port):
            for run in runs:
                run.result()
            assert any(event.n == COUNT for event in events)
            events.close()
            return {kind: stream_of(model) for kind, model in models.items()}


@pytest.mark.parametrize("kind", POSTERS)
def test_a_restart_in_mid_stream_loses_and_doubles_nothing(after_a_restart, kind):
    if kind == "javascript":
        javascript.built()
    assert after_a_restart[kind] == list(range(COUNT))
