"""Lopes, Carvalho, Polson and Taddy: the dynamic logit, with its persistence and sd learned.

The slides give a figure but not their parameters, so those here are ours. 50 runs of 500 trials.
"""

import numpy as np

from benchmarks.reproductions._filtering import reproduce
from benchmarks.support.simulations import drifting
from prstream.numerics.arrays import Floats

TRUTH = {"persistence": 0.95, "state_sd": 0.4}


def simulate(random: np.random.Generator) -> tuple[Floats, Floats]:
    coefficients, _, x = drifting(random, 500, 0, **TRUTH)
    return coefficients[:, 0], x


def run() -> None:
    reproduce("slides_logit", {"method": "dynamic_logit"}, simulate, TRUTH)
