"""`prstream demo`."""

import itertools
import random
import threading
import time
from collections.abc import Iterator
from typing import Any

from prstream_client import Client, ClientError
from prstream_service.cli.common import say
from prstream_service.cli.serve import DataDir, Host, Insecure, Port, RedisUrl, run_service
from prstream_service.settings import Settings

_FIRST_BATCH = 200
_BATCH = 5
_PAUSE_SECONDS = 0.5


def _latencies(draw: random.Random) -> Iterator[Any]:
    """Cache hits and misses, in milliseconds."""
    while True:
        yield round(draw.gauss(12, 1.5) if draw.random() < 0.7 else draw.gauss(45, 6), 1)


def _eruptions(draw: random.Random) -> Iterator[Any]:
    """A geyser's short and long eruptions, and the wait after each."""
    while True:
        length = draw.gauss(2, 0.25) if draw.random() < 0.35 else draw.gauss(4.3, 0.4)
        yield [length, draw.gauss(33 + 11 * length, 5)]


_STREAMS = {"demo-latency": ("density", _latencies), "demo-geyser": ("density", _eruptions)}


def demo(
    host: Host = "127.0.0.1",
    port: Port = 8000,
    redis_url: RedisUrl = None,
    data_dir: DataDir = None,
    insecure: Insecure = False,
) -> None:
    """Run the service, and feed it generated streams."""
    run_service(host, port, 1, redis_url, data_dir, insecure=insecure, then=_start_feeding)


def _start_feeding(url: str) -> None:
    say(
        f"Feeding {', '.join(_STREAMS)}. Open {url}/ or try:\n"
        f"  curl '{url}/v1/models/demo-latency/mixing'\n"
        f"  curl '{url}/v1/models/mine/observations?create=density' -d '[4.1, 3.9, 7.2]'"
    )
    threading.Thread(target=_feed, args=[url], daemon=True).start()


def _feed(url: str) -> None:
    streams = {name: stream(random.Random(name)) for name, (_, stream) in _STREAMS.items()}
    with Client(url, api_key=next(iter(Settings.from_environment().api_keys), None)) as client:
        for count in itertools.chain([_FIRST_BATCH], itertools.repeat(_BATCH)):
            for name, (preset, _) in _STREAMS.items():
                try:
                    batch = list(itertools.islice(streams[name], count))
                    client.model(name).observe(batch, create=preset)
                except ClientError as error:
                    say(f"The demo's streams have stopped: {error}")
                    return
            time.sleep(_PAUSE_SECONDS)
