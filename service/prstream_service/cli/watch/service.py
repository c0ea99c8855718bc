"""Waiting for the service at the start, and saying where it is."""

import itertools
import time
from urllib.parse import urlencode, urlsplit

from prstream_client import Client, UnavailableError
from prstream_service.cli.common import say
from prstream_service.cli.watch.config import OWNER

_PAUSE_SECONDS = 0.5  # the client itself keeps trying for a few seconds
_TRIES_WITH_ONCE, _CALM_TRIES = 2, 20


def wait_for_service(client: Client, url: str, *, once: bool) -> None:
    """It is often started at the same moment, so at first its absence is no cause for alarm."""
    for tries in itertools.count(1):
        try:
            is_empty = not client.models(limit=1)
            break
        except UnavailableError as error:
            if once and tries == _TRIES_WITH_ONCE:
                raise
            if tries == 1:
                say(f"Waiting for the service at {_shown(url)}.")
            elif tries == _CALM_TRIES:
                say(f"Warning: {error}. Still waiting; is `prstream serve` running there?")
            time.sleep(_PAUSE_SECONDS)
    if tries > 1 or is_empty:
        say(
            f"Reached the service at {_shown(url)}. "
            "If it is new to its machine, the first write may take a minute, while it compiles."
        )


def dashboard_of(url: str, query_name: str) -> str:
    return f"{_shown(url)}/#/?{urlencode({'label': f'{OWNER}:{query_name}'}, safe=':')}"


def _shown(url: str) -> str:
    """With no credentials."""
    parts = urlsplit(url)
    return parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl().rstrip("/")
