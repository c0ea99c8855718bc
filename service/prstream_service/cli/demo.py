"""`prstream demo`."""

import random
import threading
import time
from collections.abc import Iterator
from itertools import chain, islice, repeat

import httpx

from prstream_client import Client, ClientError, ModelExistsError
from prstream_service.cli import demo_fleet
from prstream_service.cli.common import say, without_cure
from prstream_service.cli.demo_streams import STREAMS
from prstream_service.cli.serve import DataDir, Host, Insecure, Port, RedisUrl, run_service
from prstream_service.settings import Settings

_FLEET = "job=demo"
_FIRST_BATCH = 300
_BATCH = 4
_PAUSE_SECONDS = 0.5


def demo(
    host: Host = "127.0.0.1",
    port: Port = 8000,
    redis_url: RedisUrl = None,
    data_dir: DataDir = None,
    insecure: Insecure = False,
) -> None:
    """Run the service, and feed it generated streams to watch on the dashboard."""
    run_service(host, port, 1, redis_url, data_dir, insecure=insecure, then=_start_feeding)


def _start_feeding(url: str) -> None:
    about = {name: stream.about for name, stream in STREAMS.items()} | {_FLEET: demo_fleet.ABOUT}
    listed = "\n".join(f"  {name:16}{text}" for name, text in about.items())
    say(
        f"\nFeeding these generated streams:\n{listed}\n\n"
        "On a new machine each kind compiles first, so the last can take a minute to appear.\n"
        f"The dashboard is at {url}/\n"
        f"To add a file of your own: prstream feed mine FILE.csv --create density --url {url}\n"
    )
    threading.Thread(target=_feed, args=[url], daemon=True).start()


def _feed(url: str) -> None:
    key = next(iter(Settings.from_environment().api_keys), None)
    client = Client(url, api_key=key, transport=httpx.HTTPTransport())  # with no proxy
    feeds = {name: _feeding(name, client) for name in STREAMS}
    for name, feed in (feeds | {_FLEET: demo_fleet.feeding(client)}).items():
        # They start in turn, and then go on apart, so that one that compiles holds up no other.
        if _has_stepped(name, feed):
            threading.Thread(target=_keep_going, args=[name, feed], daemon=True).start()


def _keep_going(name: str, feed: Iterator[None]) -> None:
    while _has_stepped(name, feed):
        time.sleep(_PAUSE_SECONDS)


def _has_stepped(name: str, feed: Iterator[None]) -> bool:
    try:
        next(feed)
    except ModelExistsError:
        say(f"{name} exists with another spec, and is left alone.")
    except ClientError as error:
        say(f"{name} has stopped: {without_cure(str(error))}.")
    else:
        return True
    return False


def _feeding(name: str, client: Client) -> Iterator[None]:
    """A model from an earlier run goes on from where its stream had got to."""
    spec = STREAMS[name].spec
    try:
        model = client.create(name, spec)
    except ModelExistsError:  # an earlier release named no columns
        model = client.create(name, {key: spec[key] for key in spec if key != "columns"})
    n = model.describe().n
    items = islice(STREAMS[name].items(random.Random(name)), n, None)
    for count in chain([max(_FIRST_BATCH - n, _BATCH)], repeat(_BATCH)):
        model.observe(list(islice(items, count)))
        yield
