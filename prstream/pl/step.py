"""Resample, then propagate: the particle learning step for a mixture.

A particle with clusters j = 1 … K, of sizes n_j, predicts observation n + 1 by

    p(x) = [opening · p(x | base) + Σ_j (n_j + γ) · p(x | cluster j)] / (n + α).

A Dirichlet process has γ = 0 and opening = α. A finite mixture of m components with Dirichlet
weights γ has α = m·γ and opening = (m - K)·γ. Particles are resampled in proportion to p(x), and
each then adds x to one term of its sum, drawn in proportion to that term.

Resampling makes particles much alike, so they share their clusters. A particle is a row of
`table`: the places in `pool` of its base and then its clusters. A record is never changed, only
replaced by an updated copy, so each is evaluated and updated once however many particles hold it.
"""

import math

import numpy as np

from prstream.arrays import Floats, Indices
from prstream.compiled import inline, jit
from prstream.pl import normal_records, poisson
from prstream.pl.family import NORMAL, SIZE

NOTHING = -1  # pads a particle's row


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
    seen, live = np.full(room, -1), np.empty(room, np.intp)
    successors, parents = np.empty(room, np.intp), np.empty(particles, np.intp)
    logs, terms, joining = np.empty(room), np.empty(room), np.empty(particles)
    work = np.empty((3, dim))
    for i in range(len(rows)):
        found, widest = _find_live(table, counts, seen, i, live)
        if found + particles > room or min(widest + 1, cap) >= table.shape[1]:
            return i
        _evaluate(family, dim, pool, live[:found], rows[i], logs)

        peak = -np.inf
        for r in live[:found]:
            successors[r] = NOTHING
            if pool[r, SIZE]:
                peak = max(peak, logs[r])
        for p in range(particles):
            if _opening(alpha[p], gamma, cap, counts[p]):
                peak = max(peak, logs[table[p, 0]])
        for r in live[:found]:
            size = pool[r, SIZE]
            terms[r] = math.exp(min(logs[r] - peak, 0.0)) * (size + gamma if size else 1.0)

        total = 0.0
        for p in range(particles):
            joined = 0.0
            for j in range(1, counts[p] + 1):
                joined += terms[table[p, j]]
            opened = _opening(alpha[p], gamma, cap, counts[p]) * terms[table[p, 0]]
            joining[p], weights[p] = joined, (opened + joined) / (n + i + alpha[p])
            total += weights[p]
        for p in range(particles):
            weights[p] /= total
        log_predictive[i], ess[i] = peak + math.log(total / particles), effective_size(weights)

        _resample(weights, uniforms[i, particles], parents)
        for p, parent in enumerate(parents):
            if parent != p:
                for j in range(counts[parent] + 1):
                    table[p, j] = table[parent, j]
                counts[p], alpha[p], joining[p] = counts[parent], alpha[parent], joining[parent]

        free = 0
        for p in range(particles):
            opening = _opening(alpha[p], gamma, cap, counts[p]) if counts[p] < cap else 0.0
            j = _choose(table, p, counts[p], terms, logs, opening, joining[p], uniforms[i, p])
            source = table[p, j]
            if successors[source] == NOTHING:
                while seen[free] == i:
                    free += 1
                for at in range(pool.shape[1]):
                    pool[free, at] = pool[source, at]
                _absorb(family, pool[free], rows[i], work)
                successors[source] = free
                free += 1
            if j == 0:
                counts[p] += 1
                j = counts[p]
            table[p, j] = successors[source]
    return len(rows)


@jit
def effective_size(weights: Floats) -> float:
    """Summed in order, so that a step and a later read agree to the last bit."""
    squares = 0.0
    for weight in weights:
        squares += weight * weight
    return 1 / squares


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
def _absorb(family: int, record: Floats, row: Floats, work: Floats) -> None:
    if family == NORMAL:
        normal_records.absorb(record, row, work)
    else:
        poisson.absorb(record, row[0], row[1])


@jit
def absorb_each(family: int, dim: int, records: Floats, rows: Floats) -> None:
    """Add to each record its own row."""
    work = np.empty((3, dim))
    for r in range(len(records)):
        _absorb(family, records[r], rows[r], work)


@jit
def _find_live(
    table: Indices, counts: Indices, seen: Indices, mark: int, live: Indices
) -> tuple[int, int]:
    """Mark and list the records that some particle holds. Return their count, and the largest K."""
    found, widest = 0, 0
    for p in range(len(table)):
        widest = max(widest, counts[p])
        for j in range(counts[p] + 1):
            r = table[p, j]
            if seen[r] != mark:
                seen[r], live[found] = mark, r
                found += 1
    return found, widest


@jit
def _resample(weights: Floats, uniform: float, parents: Indices) -> None:
    """Systematic resampling. A survivor keeps its place, so only its extra copies are made."""
    particles = len(weights)
    offspring = np.zeros(particles, np.intp)
    p, reached = 0, weights[0]
    for drawn in range(particles):
        while reached <= (drawn + uniform) / particles and p < particles - 1:
            p += 1
            reached += weights[p]
        offspring[p] += 1
    donor = 0
    for p in range(particles):
        parents[p] = p
        if not offspring[p]:
            while offspring[donor] < 2:
                donor += 1
            parents[p] = donor
            offspring[donor] -= 1


@inline
def _choose(
    table: Indices,
    p: int,
    count: int,
    terms: Floats,
    logs: Floats,
    opening: float,
    joining: float,
    uniform: float,
) -> int:
    """The column of the cluster that particle p adds the observation to; 0 opens a new one."""
    opened = opening * terms[table[p, 0]]
    left = uniform * (opened + joining) - opened
    if left < 0 or count == 0:
        return 0
    for j in range(1, count + 1):
        left -= terms[table[p, j]]
        if left < 0:
            return j
    # At the cap, every cluster's term can underflow beside the base's.
    nearest = 1
    for j in range(2, count + 1):
        if logs[table[p, j]] > logs[table[p, nearest]]:
            nearest = j
    return nearest


@jit
def renumber(table: Indices, counts: Indices, records: int, out: Indices) -> Indices:
    """Number the records in order of first use, into `out`. Return their old places."""
    numbers, places, found = np.full(records, NOTHING), np.empty(records, np.intp), 0
    for p in range(len(table)):
        for j in range(out.shape[1]):
            if j > counts[p]:
                out[p, j] = NOTHING
                continue
            r = table[p, j]
            if numbers[r] == NOTHING:
                numbers[r], places[found] = found, r
                found += 1
            out[p, j] = numbers[r]
    return places[:found]
