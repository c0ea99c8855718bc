"""Warnings: where a metric's answers may not be what its user takes them for."""

import numpy as np

from prstream.methods.metric import endings, review
from prstream.methods.metric.periods import usual_step
from prstream.numerics.records import Record
from prstream.spec.durations import written
from prstream.spec.metric import LEAST_STEP, MetricSpec

_FEWEST = 16  # values to judge by
_MOST_RESETS = 0.1  # of a counter's items
_MOST_LOST = 0.05  # as a share of those learned
_BATCHED = 0.1  # of the gaps between values


def on_order(state: Record) -> list[str]:
    clock = state["clock"]
    if clock["lost"] < max(_MOST_LOST * clock["n"], 5):
        return []
    return [
        f"{clock['lost']:,} items were left out, since a later one had come first. Start a new "
        "model, and send its history oldest first, before any live data; check for a stray date."
    ]


def _on_count(state: Record) -> list[str]:
    if (count := state["latest"]["count"]) >= _FEWEST:
        return []
    return [f"It has learned only {count} of the {_FEWEST} values that its ranges need."]


def on_model(spec: MetricSpec, state: Record) -> list[str]:
    clock, step = state["clock"], state["calendar"]["step"]
    times, values = review.latest_of(state)
    found = []
    if spec.seasons != "auto" and (lost := len(spec.seasons) - state["calendar"]["named"]):
        found.append(
            f"The season of {written(sorted(spec.seasons)[lost - 1])} is shorter than two steps of "
            f'{written(step)}, so it is not used. A bare number is seconds; a day is "1d".'
        )
    if len(times) < _FEWEST:
        return [*found, *_on_count(state)]
    if clock["is_stamped"] and np.mean(np.diff(times) < 1.5 * LEAST_STEP) > _BATCHED:
        found.append(
            "Items came in batches with no time, so each was stamped with its arrival, and the "
            'step and seasons mean nothing. Give each item its own "time".'
        )
    elif spec.step != "auto" and not 0.45 < (usual := usual_step(times)[0]) / step < 2.2:
        found.append(
            f"Items come about {written(usual)} apart, but the step is {written(step)}, so "
            "predictions are poorer than they could be. Leave out step, and it will be found."
        )
    if spec.counter and clock["resets"] > max(_MOST_RESETS * clock["n"], 3):
        found.append(
            f"x has fallen {clock['resets']:,} times, and each was taken for a reset. "
            "If it is not a running total, leave out counter."
        )
    if not spec.counter and _looks_like_a_total(values):
        found.append(
            "x has lately only risen, or fallen to near zero, as a running total does. "
            'If it is one, "counter": true models its rate.'
        )
    return found


def _looks_like_a_total(values: Record) -> bool:
    changes = np.diff(values)
    resets = (changes < 0) & (values[1:] < 0.1 * values[:-1])
    is_rising = ((changes >= 0) | resets).all() and np.mean(changes > 0) > 0.9
    return bool(is_rising and resets.sum() <= 1 and values.min() >= 0)


def on_forecast(state: Record, steps: int, checked: int) -> list[str]:
    found = [*on_order(state), *_on_count(state)]
    if state["episode"]["phase"] == endings.HELD:
        found.append(
            "The metric is off its normal course. It may stay there or recover, so the median "
            "may be neither, and the outer quantiles are a better guide."
        )
    if steps > checked:
        ahead = written(state["calendar"]["step"] * checked)
        found.append(
            f"The recent history can check ranges only {ahead} ahead. Those further on are a guess."
        )
    return found
