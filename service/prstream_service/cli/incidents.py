"""Incidents as text for people, whether they are from this process or from a service."""

from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import Any

import typer

from prstream_client import RemoteModel
from prstream_service.cli.common import printable

KEPT = 100  # by a model
_MOST_LISTED = 3


def line_of(incident: Any, hidden: Collection[str] = ()) -> str:
    """Its summary, less the model's name where that only repeats the labels that follow it."""
    subject, _, sentence = incident.summary.rpartition("): ")
    labels = [f"{key}={text}" for key, text in sorted(incident.labels.items()) if key not in hidden]
    if labels and subject.startswith(f"{incident.model} ("):
        return printable(f"{', '.join(labels):.200}: {sentence}")
    return printable(incident.summary)


def lines_of(incidents: Sequence[Any]) -> list[str]:
    return [f"  {line_of(each)}" for each in incidents]


def tally(incidents: Sequence[Any]) -> str:
    """Of those that a model keeps, newest first."""
    count = f"{len(incidents)}{' or more' * (len(incidents) >= KEPT)}" if incidents else "none"
    is_open = bool(incidents) and incidents[0].status == "open"
    return f"Incidents: {count}{', and the latest is open' * is_open}."


def brief(incidents: Sequence[Any]) -> str:
    return "\n".join([tally(incidents), *lines_of(incidents[:_MOST_LISTED])])


def openings(flags: Sequence[bool]) -> int:
    """How many incidents opened, given whether one was open at each step."""
    return sum(now and not before for before, now in pairwise(flags))


class Announcer:
    """Prints each of a model's incidents once, as it opens."""

    def __init__(self, model: RemoteModel) -> None:
        self._model, self._was_open, self._latest = model, False, ""

    def after(self, is_open: Sequence[bool]) -> None:
        """Given a reply's column `incident`. The service is asked only if one has opened."""
        flags = [self._was_open, *is_open]
        self._was_open = flags[-1]
        if opened := openings(flags):
            for each in reversed(self._model.incidents(limit=min(opened, KEPT)).incidents):
                if each.id > self._latest:  # ids sort by time
                    self._latest = each.id
                    typer.echo(f"incident: {line_of(each)}")
