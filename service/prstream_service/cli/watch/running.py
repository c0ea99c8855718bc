"""The queries take turns, so that one's backfill does not hold up another's present."""

import math
import signal
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import typer

from prstream_client import AccessDeniedError, ClientError, UnavailableError
from prstream_service.cli.watch.following import Follower
from prstream_service.cli.watch.problems import UnreachableError, WatchError
from prstream_service.cli.watch.service import dashboard_of

_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 15.0
_TRIES_AT_FIRST, _TRIES_LATER = 2, 8  # with --once; the second is about a minute


@dataclass
class _Task:
    follower: Follower
    until: float = math.inf
    due: float = 0.0  # by the monotonic clock
    failures: int = 0  # in a row
    is_announced: bool = False


def run(followers: Sequence[Follower], url: str, *, once: bool) -> bool:
    """Returns whether nothing failed. Unless `once`, it ends only if a query cannot begin."""
    tasks = [_Task(each, each.latest() if once else math.inf) for each in followers]
    while tasks:
        task = min(tasks, key=lambda each: each.due)
        time.sleep(max(task.due - time.monotonic(), 0))
        try:
            pause = _turn(task, url, once=once)
        except (WatchError, ClientError) as error:
            if (pause := _pause_after(task, error, once=once)) is None and not once:
                return False
        if pause is None:
            tasks.remove(task)
        else:
            task.due = time.monotonic() + pause
    return not any(each.reporter.has_failed for each in followers)


def _turn(task: _Task, url: str, *, once: bool) -> float | None:
    """How long until its next; None if it has finished."""
    follower = task.follower
    has_more = follower.advance(task.until)
    if task.failures:
        task.failures = 0
        follower.reporter.recover()
    if not (has_more or task.is_announced):
        task.is_announced, name = True, follower.query.name
        typer.echo(f"{name}: up to date; {follower.summary()}; {follower.news.sum_up()}.")
        typer.echo(f"{name}: the dashboard is at {dashboard_of(url, name)}")
    if task.is_announced:
        follower.news.tell()
    if has_more:
        return 0
    return None if once else min(max(follower.seconds_until_due(), 0), _LONGEST_PAUSE)


def _pause_after(task: _Task, error: Exception, *, once: bool) -> float | None:
    """None to give up."""
    follower, message = task.follower, str(error)
    if isinstance(error, AccessDeniedError) and not follower.has_begun:
        raise error
    if isinstance(error, ClientError):
        follower.mark_stale()
    task.failures += 1
    is_transient = isinstance(error, UnreachableError | UnavailableError)
    if once:
        tries = _TRIES_LATER if follower.has_begun else _TRIES_AT_FIRST
        goes_on = is_transient and task.failures < tries
    else:
        goes_on = is_transient or follower.has_begun
    if not goes_on:
        follower.reporter.fail(message)
        return None
    follower.reporter.warn(f"{message}. Trying again.")
    return float(min(_FIRST_PAUSE * 2 ** min(task.failures - 1, 10), _LONGEST_PAUSE))


@contextmanager
def interrupted_by_sigterm() -> Iterator[None]:
    """It may stop at any moment, since the service knows what has been written."""
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
