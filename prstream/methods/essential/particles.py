"""One step of particle learning, whatever the process.

    1.  Resample the states with weights p(item | state).
    2.  Propagate each: draw from p(next state | state, item).

The slides resample at every step. Here the weights build up until half of the particles are lost to
them, which has the same limit, and keeps far more of the past.
"""

import math
from typing import NamedTuple

import numpy as np

from prstream.methods.essential.process import Particles, Process
from prstream.methods.shared.resampling import systematic
from prstream.numerics.arrays import Floats, Indices
from prstream.numerics.compiled import effective_size, exp, jit, log, maximum, tight
from prstream.numerics.draws import keyed, uniform
from prstream.numerics.lanes import LANES, at_least, if_above, load, spread, store

LEAST_WEIGHT = 1e-250


class Step(NamedTuple):
    particles: Particles
    log_predictive: float
    ess: float
    parents: Indices | None  # if they were resampled


def step(process: Process, particles: Particles, item: Floats, key: int) -> Step:
    """It may overwrite the tables that it is given."""
    tables, _, n, gaps = particles
    notes = process.weigh(particles, item, key)
    weights, log_predictive, ess, parents, key = _resampled(
        particles.weights, notes[0], process.resampled_below, key
    )
    if len(parents):
        tables = tuple(table.take(parents, axis=1) for table in tables)
        notes = notes.take(parents, axis=1)
    tables = process.propagate(Particles(tables, weights, n, gaps), item, notes, key)
    is_gap = math.isnan(item[0])
    after = Particles(tables, weights, n + 1, gaps + is_gap)
    log_predictive = math.nan if is_gap else log_predictive
    return Step(after, log_predictive, ess, parents if len(parents) else None)


@jit
def reweighted(weights: Floats, log_densities: Floats) -> tuple[Floats, float]:
    """The new weights, and the log of the particles' mean density."""
    peak, new = maximum(log_densities), np.empty(len(weights))
    for t in range(len(new)):
        new[t] = weights[t] * exp(log_densities[t] - peak)
    total = new.sum()
    for t in range(len(new)):
        new[t] = max(new[t] / total, LEAST_WEIGHT)
    return new, peak + math.log(total)


def log_mean_density(weights: Floats, log_densities: Floats) -> float:
    return reweighted(weights, log_densities)[1]


@jit
def _resampled(
    weights: Floats, log_densities: Floats, below: float, key: int
) -> tuple[Floats, float, float, Indices, int]:
    """The new weights, the log predictive density, the ESS, the parents, and the next key.

    There are no parents unless the ESS is `below` this share of the particles.
    """
    weights, log_predictive = reweighted(weights, log_densities)
    count, ess, parents = len(weights), effective_size(weights), np.empty(0, np.intp)
    if ess < below * count:
        parents = systematic(weights, 1.0, count, uniform(key, -2))
        weights.fill(1 / count)
    return weights, log_predictive, ess, parents, keyed(key, -3)


@tight
def draw_rows(terms: Floats, key: int, first: int, log_totals: Floats, rows: Floats) -> None:
    """Sum each column's exp(terms), and draw a row in proportion to them. They are overwritten.

    It is how a process integrates a latent variable out on a grid, and then draws it. The columns
    are the particles from `first` on.
    """
    for t in range(len(rows)):
        rows[t] = uniform(key, first + t)
    for t in range(0, len(rows), LANES):
        peak, sums, drawn = spread(-np.inf), spread(0.0), spread(0.0)
        for k in range(len(terms)):
            peak = at_least(load(terms[k], t, 0.0), peak)
        for k in range(len(terms)):
            sums += exp(load(terms[k], t, 0.0) - peak)
            store(terms[k], t, sums)
        mark = sums * load(rows, t, 0.0)
        for k in range(len(terms) - 1):
            drawn += if_above(mark, load(terms[k], t, 0.0), 1.0, 0.0)
        store(log_totals, t, peak + log(sums))
        store(rows, t, drawn)
