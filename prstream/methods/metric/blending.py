"""Weighing several guesses by how they have done."""

import numpy as np

from prstream.methods.metric.averages import LEAST, tamed, toward
from prstream.numerics.arrays import Floats
from prstream.numerics.compiled import jit

_SHARPNESS = 20  # a guess whose loss is 3.5% higher has half the weight
_LOSS_RATE = 0.003


@jit
def blend(guesses: Floats, losses: Floats, count: int) -> float:
    """A mean of the first few guesses that leans hard toward those with the least loss."""
    least, total, weights = np.inf, 0.0, 0.0
    for index in range(count):
        least = min(least, losses[index])
    for index in range(count):
        weight = ((least + LEAST) / (losses[index] + LEAST)) ** _SHARPNESS
        total, weights = total + weight * (guesses[index] - guesses[0]), weights + weight
    return float(guesses[0] + total / weights)


@jit
def add_losses(guesses: Floats, losses: Floats, value: float, count: float, slack: float) -> None:
    """Bring each guess's mean error up to date with a value."""
    usual = slack
    for loss in losses:
        usual = max(usual, loss)
    for index in range(len(losses)):
        loss = tamed(abs(value - guesses[index]), usual, count)
        losses[index] = toward(losses[index], loss, _LOSS_RATE, count)
