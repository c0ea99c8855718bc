"""Generated metrics with known answers."""

import numpy as np

from prstream import Model

HOUR, DAY = 3600, 86400
START = 1_704_067_200  # a Monday's midnight, in UTC


def metric(**fields):
    return Model({"preset": "metric", **fields})


def wave(time):
    return 100 + 40 * np.sin(2 * np.pi * time / DAY)


def traffic(days, step=300, noise=2.0, seed=0):
    """Times, and a daily wave with normal noise."""
    time = START + step * np.arange(int(days * DAY / step), dtype=float)
    return time, wave(time) + np.random.default_rng(seed).normal(0, noise, len(time))


def fed(time, x, **fields):
    model = metric(**fields)
    model.observe(x, time=time)
    return model
