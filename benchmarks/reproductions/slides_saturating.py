"""Lopes, Carvalho, Polson and Taddy: β and both variances, in the saturating model with t noise.

The slides give a figure but not their parameters, so those here are ours. 50 runs of 300 items.
"""

from functools import partial

from benchmarks.reproductions._filtering import reproduce
from benchmarks.support.simulations import saturating

TRUTH, DF = {"beta": 2.0, "state_sd": 0.6, "noise_sd": 0.4}, 5


def run() -> None:
    spec = {"method": "state_space", "transition": "saturating", "parameters": {"df": DF}}
    reproduce("slides_saturating", spec, partial(saturating, count=300, df=DF, **TRUTH), TRUTH)
