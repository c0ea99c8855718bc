"""How particles share their clusters.

Resampling makes particles much alike, so they share their clusters. A particle is a row of
`table`: the places in `pool` of its base and then its clusters. A record is never changed, only
replaced by an updated copy, so each is evaluated and updated once however many particles hold it.
"""

import numpy as np

from prstream.numerics.arrays import Floats, Indices
from prstream.numerics.compiled import jit

NOTHING = -1  # pads a particle's row


@jit
def held_first(holders: Indices, places: Indices) -> int:
    """List the records that some particle holds, and then the free ones. Count the former."""
    first, last = 0, len(holders) - 1
    for r in range(len(holders)):
        held = holders[r] > 0
        places[np.uintp(first)] = places[np.uintp(last)] = r  # no branch to mispredict
        first, last = first + held, last - (not held)
    return first


@jit
def copy_parents(
    parents: Indices,
    table: Indices,
    counts: Indices,
    alpha: Floats,
    joining: Floats,
    holders: Indices,
) -> None:
    """Make each particle a copy of its parent. `holders` counts the particles with each record."""
    for p in range(len(parents)):
        parent = parents[p]
        if parent != p:
            for j in range(counts[p] + 1):
                holders[np.uintp(table[p, j])] -= 1
            for j in range(counts[parent] + 1):
                table[p, j] = table[parent, j]
                holders[np.uintp(table[p, j])] += 1
            counts[p], alpha[p], joining[p] = counts[parent], alpha[parent], joining[parent]


@jit
def replace_chosen(
    pool: Floats,
    table: Indices,
    counts: Indices,
    columns: Indices,
    holders: Indices,
    successors: Indices,
    free: Indices,
) -> int:
    """Point each particle's chosen column at a copy of its record. Return how many were made."""
    made, sources = 0, np.empty(len(table), np.intp)
    for p in range(len(table)):
        j = columns[p]
        source = table[p, j]
        if successors[source] == NOTHING:
            sources[made], successors[source] = source, free[made]
            made += 1
        if j == 0:
            counts[p] += 1
            j = counts[p]
        else:
            holders[source] -= 1
        table[p, j] = successors[source]
        holders[table[p, j]] += 1
    for i in range(made):
        source, copy = sources[i], free[i]
        successors[source] = NOTHING
        for at in range(pool.shape[1]):
            pool[copy, at] = pool[source, at]
    return made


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
