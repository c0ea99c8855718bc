"""Five-minute metrics as operators know them, and the troubles that befall them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from tests.support.metrics import DAY, HOUR, START

STEP = 300
POINTS_A_DAY = DAY // STEP
HISTORY = 21 * POINTS_A_DAY
JOB_HOUR, JOB_POINTS = 2, 6


def times(count):
    return START + STEP * np.arange(count, dtype=float)


def _wandering(random, count, persistence):
    """With an sd of 1."""
    return lfilter([np.sqrt(1 - persistence**2)], [1, -persistence], random.normal(size=count))


def _daily(time):
    return -np.cos(2 * np.pi * (time - 3 * HOUR) / DAY)


def latency(random, time):
    noise = 0.06 * random.normal(size=len(time)) + 0.025 * _wandering(random, len(time), 0.9)
    return 120 * (1 + 0.08 * _daily(time)) * np.exp(noise)


def traffic(random, time):
    is_weekend = (time - START) // DAY % 7 >= 5
    rate = 1000 * (1 + 0.6 * _daily(time)) * lfilter([0.1], [1, -0.9], 1 - 0.3 * is_weekend)
    return random.poisson(rate * np.exp(0.04 * _wandering(random, len(time), 0.7))).astype(float)


def memory(random, time):
    return 2e9 * (
        1 + 0.015 * _wandering(random, len(time), 0.99) + random.normal(0, 0.005, len(time))
    )


def errors(random, time):
    return random.poisson(0.1, len(time)).astype(float)


def nightly_job(random, time):
    is_running = (time - JOB_HOUR * HOUR) % DAY < JOB_POINTS * STEP
    nights = ((time - START) // DAY).astype(int)
    size = random.normal(60, 5, nights[-1] + 1)[nights]
    return (
        10 + random.normal(0, 1, len(time)) + is_running * (size + random.normal(0, 3, len(time)))
    )


QUIET = (latency, traffic, memory, errors, nightly_job)


class Trouble(NamedTuple):
    metric: Callable
    within: int  # points, by which it must have opened
    change: Callable  # of the generator, the values from its start on, and their count from 1
    has_blip: bool = False  # an hour before


def _for(points, changed):
    return lambda random, x, age: np.where(age <= points, changed(random, x), x)


TROUBLES = {
    "latency doubles": Trouble(latency, 3, _for(24, lambda _, x: 2 * x)),
    "and an hour after a blip": Trouble(latency, 3, _for(24, lambda _, x: 2 * x), has_blip=True),
    "latency is a quarter higher": Trouble(latency, 12, lambda _, x, age: 1.25 * x),
    "latency triples over six hours": Trouble(
        latency, 36, lambda _, x, age: x * (1 + 2 * np.minimum(age / 72, 1))
    ),
    "traffic halves": Trouble(traffic, 3, _for(48, lambda _, x: x // 2)),
    "memory leaks by half in a day": Trouble(
        memory, 72, lambda _, x, age: x * (1 + 0.5 * age / POINTS_A_DAY)
    ),
    "errors burst": Trouble(errors, 4, _for(12, lambda random, x: random.poisson(3, len(x)))),
    "the job is missed": Trouble(
        nightly_job, 4, _for(JOB_POINTS, lambda random, x: random.normal(10, 1, len(x)))
    ),
    "a value freezes": Trouble(latency, 24, lambda _, x, age: np.full(len(x), x[0])),
}


def troubled(name, seed, after=2 * POINTS_A_DAY):
    """Times, values, and the index at which the trouble starts, in the fourth week."""
    trouble, random = TROUBLES[name], np.random.default_rng(seed)
    start = HISTORY + int(random.integers(7 * POINTS_A_DAY))
    if trouble.metric is nightly_job:
        start += JOB_HOUR * HOUR // STEP - start % POINTS_A_DAY
    time = times(start + after)
    x = trouble.metric(random, time)
    x[start:] = trouble.change(random, x[start:], np.arange(1, after + 1))
    x[start - HOUR // STEP] *= 5 if trouble.has_blip else 1
    return time, x, start
