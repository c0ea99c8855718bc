"""Resample, then propagate: the particle learning step for a mixture.

A particle with clusters j = 1 … K, of sizes n_j, predicts observation n + 1 by

    p(x) = [opening · p(x | base) + Σ_j (n_j + γ) · p(x | cluster j)] / (n + α).

A Dirichlet process has γ = 0 and opening = α. A finite mixture of m components with Dirichlet
weights γ has α = m·γ and opening = (m - K)·γ. Particles are resampled in proportion to p(x), and
each then adds x to one term of its sum, drawn in proportion to that term.
"""

import math

import numpy as np

from prstream.methods.particle_learning import normal_records, poisson
from prstream.methods.particle_learning.family import NORMAL, SIZE
from prstream.methods.particle_learning.sharing import (
    NOTHING,
    copy_parents,
    held_first,
    replace_chosen,
)
from prstream.methods.shared.resampling import systematic
from prstream.numerics.arrays import Floats, Indices
from prstream.numerics.compiled import effective_size, exp, inline, jit, maximum


@jit
def advance(
    family: int,
    dim: int,
    rows: Floats,
    uniforms: Floats,
    n: int,
    gamma: float,
    cap: int,
    pool: Floats,
    table: Indices,
    counts: Indices,
    alpha: Floats,
    weights: Floats,
    log_predictive: Floats,
    ess: Floats,
) -> int:
    """Take a step for each row, in place, until room runs out. Return how many were taken.

    Args:
        family: its code.
        dim: the length of an observation.
        rows: (rows, …) the observations, as their family packs them.
        uniforms: (rows, particles + 1) the randomness of each step.
        n: how many observations came before.
        gamma: γ.
        cap: the most clusters that a particle may have.
        pool: (records, width), with room for new ones.
        table: (particles, columns), with room for new clusters.
        counts: (particles,) K.
        alpha: (particles,) α.
        weights: (particles,) left as the last step's resampling weights, which sum to 1.
        log_predictive: (rows,) filled with the log of the particles' mean p(x).
        ess: (rows,) filled with the effective sample size of the resampling weights.
    """
    particles, room = len(table), len(pool)
    holders = np.zeros(room, np.intp)  # of each record
    for p in range(particles):
        for j in range(counts[p] + 1):
            holders[table[p, j]] += 1
    places, successors = np.empty(room, np.intp), np.full(room, NOTHING)
    logs, terms, joining = np.empty(room), np.empty(room), np.empty(particles)
    parents, columns = np.empty(particles, np.intp), np.empty(particles, np.intp)
    for i in range(len(rows)):
        found = held_first(holders, places)
        if found + particles > room or min(counts.max() + 1, cap) >= table.shape[1]:
            return i
        live, free = places[:found], places[found:]
        _evaluate(family, dim, pool, live, rows[i], logs)
        if gamma:
            _rule_out_spent_bases(table, counts, cap, live, logs)
        peak = _terms(pool, live, logs[:found], gamma, terms)

        total = 0.0
        for p in range(particles):
            joined = 0.0
            for j in range(1, counts[p] + 1):
                joined += terms[np.uintp(table[p, np.uintp(j)])]
            opened = _opening(alpha[p], gamma, cap, counts[p]) * terms[table[p, 0]]
            joining[p], weights[p] = joined, (opened + joined) / (n + i + alpha[p])
            total += weights[p]
        for p in range(particles):
            weights[p] /= total
        log_predictive[i], ess[i] = peak + math.log(total / particles), effective_size(weights)

        _resample(weights, uniforms[i, particles], parents)
        copy_parents(parents, table, counts, alpha, joining, holders)
        _choose(table, counts, alpha, gamma, cap, terms, joining, uniforms[i], columns)
        for p in range(particles):
            if counts[p] == cap and not joining[p]:
                columns[p] = _nearest(table[p, : cap + 1], live, logs)
        made = replace_chosen(pool, table, counts, columns, holders, successors, free)
        _absorb(family, pool, free[:made], rows[i])
    return len(rows)


@inline
def _opening(alpha: float, gamma: float, cap: int, count: int) -> float:
    return gamma * (cap - count) if gamma else alpha


@jit
def _evaluate(family: int, dim: int, pool: Floats, live: Indices, row: Floats, out: Floats) -> None:
    if family == NORMAL:
        normal_records.log_predictive(pool, live, row[:dim], out)
    else:
        poisson.log_predictive(pool, live, row[0], row[1], out)


@jit
def _absorb(family: int, pool: Floats, which: Indices, row: Floats) -> None:
    if family == NORMAL:
        normal_records.absorb(pool, which, row)
    else:
        poisson.absorb(pool, which, row[0], row[1])


@jit
def absorb_each(family: int, records: Floats, rows: Floats) -> None:
    """Add to each record its own row."""
    every = np.arange(len(records))
    for r in range(len(records)):
        _absorb(family, records, every[r : r + 1], rows[r])


@jit
def _rule_out_spent_bases(
    table: Indices, counts: Indices, cap: int, live: Indices, logs: Floats
) -> None:
    """A base with no component left to open must not set the terms' common factor."""
    spent = np.zeros(live[-1] + 1, np.bool_)
    for p in range(len(table)):
        spent[table[p, 0]] = True
    for p in range(len(table)):
        spent[table[p, 0]] &= counts[p] == cap
    for i in range(len(live)):
        if spent[live[i]]:
            logs[i] = -np.inf


@jit
def _terms(pool: Floats, live: Indices, logs: Floats, gamma: float, terms: Floats) -> float:
    """Set each live record's term of p(x), over a common factor whose log is returned."""
    peak, densities = maximum(logs), np.empty(len(logs))
    for i in range(len(logs)):
        densities[i] = exp(logs[i] - peak)
    for i in range(len(live)):
        r = np.uintp(live[i])
        terms[r] = densities[i] * (pool[r, SIZE] + gamma if pool[r, SIZE] else 1.0)
    return peak


@jit
def _resample(weights: Floats, uniform: float, parents: Indices) -> None:
    """A survivor keeps its place, so only its extra copies are made."""
    particles = len(weights)
    offspring = np.zeros(particles, np.intp)
    for parent in systematic(weights, 1.0, particles, uniform):
        offspring[parent] += 1
    donor = 0
    for p in range(particles):
        parents[p] = p
        if not offspring[p]:
            while offspring[donor] < 2:
                donor += 1
            parents[p] = donor
            offspring[donor] -= 1


@jit
def _choose(
    table: Indices,
    counts: Indices,
    alpha: Floats,
    gamma: float,
    cap: int,
    terms: Floats,
    joining: Floats,
    uniforms: Floats,
    columns: Indices,
) -> None:
    """Draw the column of the cluster that each particle adds x to; 0 opens a new one."""
    for p in range(len(table)):
        count = counts[p]
        opened = _opening(alpha[p], gamma, cap, count) * terms[table[p, 0]] if count < cap else 0.0
        left, j = uniforms[p] * (opened + joining[p]) - opened, 0
        while left >= 0 and j < count:
            j += 1
            left -= terms[np.uintp(table[p, np.uintp(j)])]
        columns[p] = j


@jit
def _nearest(row: Indices, live: Indices, logs: Floats) -> int:
    """The likeliest cluster's column, for a particle at the cap whose terms all underflow."""
    best, column = -np.inf, 1
    for j in range(1, len(row)):
        log = logs[np.searchsorted(live, row[j])]
        if log > best:
            best, column = log, j
    return column
