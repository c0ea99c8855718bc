"""What is done outside the compiled step when an episode has news."""

import math

from prstream.methods.metric import endings, lane, slots
from prstream.methods.metric.regression import restart_short_fit
from prstream.numerics.arrays import Floats
from prstream.numerics.records import Record, copy_of
from prstream.summaries.episodes import KINDS, Episode, Policy

_ENDS = {endings.RECOVERED: "recovered", endings.ACCEPTED: "accepted"}


def _fields_of(policy: Policy | None) -> tuple[float, ...]:
    return (True, *policy) if policy else (False, 1, 0, 0, 0, 0)


def has_policy(state: Record, policy: Policy | None) -> bool:
    is_at_odds = not policy and state["episode"]["is_shown"]
    return state["policy"].item() == _fields_of(policy) and not is_at_odds


def set_policy(state: Record, policy: Policy | None) -> None:
    state["policy"] = _fields_of(policy)
    if not policy:
        state["episode"]["is_shown"] = False


def report(state: Record) -> Episode:
    """Of one that is shown."""
    episode, clock = state["episode"], state["clock"]
    status = _ENDS.get(int(episode["news"]) & (endings.RECOVERED | endings.ACCEPTED), "open")
    expected = state["origin"] + state["unit"] * episode["worst_expected"]
    return Episode(
        changed=int(episode["changed"]),
        status=status,
        kind=KINDS[episode["kind"]],
        is_above=bool(episode["worst"] >= 0),
        started=float(episode["started"]),
        opened=float(episode["opened"]),
        ended=math.nan if status == "open" else float(clock["time"]),
        worst_time=float(episode["worst_time"]),
        x=float(episode["worst_x"]),
        expected=float(expected if state["latest"]["has_negatives"] else max(expected, 0)),
    )


def take_news(state: Record, zone: Floats) -> list[Episode]:
    """The lane follows the stream through an episode, and is put back if that is wiped."""
    episode, kept = state["episode"], lane.REMEMBERED.names or ()
    news = int(episode["news"])
    told = [report(state)._replace(is_news=True)] if episode["is_shown"] else []
    if news & endings.NOW_HELD:
        for name in kept:
            state["remembered"][name] = state["lane"][name]
    if news & endings.WIPED:
        for name in kept:
            state["lane"][name] = state["remembered"][name]
        restart_short_fit(state["lane"]["regression"])
        course = copy_of(state)["course"]  # which the lane would drag along as it catches up
        slots.catch_up(state, zone, -1)
        state["course"] = course
    if episode["phase"] != endings.HELD:
        episode["is_shown"] = False
    episode["news"] = 0
    return told


def cut_short(before: Record, state: Record) -> list[Episode]:
    """After a review that has left nothing to hold, since the units or the step have changed."""
    if not before["episode"]["is_shown"] or state["episode"]["is_shown"]:
        return []
    return [report(before).accepted(int(state["clock"]["n"]), float(state["clock"]["time"]))]
