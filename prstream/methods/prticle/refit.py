"""Averaging the recursion over random orders of the data."""

import zlib
from collections.abc import Iterator

import numpy as np

from prstream.data.binned import counts_of
from prstream.data.bins import BINS
from prstream.data.rows import Rows
from prstream.methods.prticle.estimate import Estimate
from prstream.methods.prticle.particle_set import ParticleSet
from prstream.numerics.arrays import Floats
from prstream.results import Refit
from prstream.summaries.scores import NOTHING_MORE, Scores


def shuffled(items: Rows, random: np.random.Generator) -> Rows:
    """Sorted first, so that the result is the same whatever order the items came in."""
    names = sorted(items.columns.keys() - {"position", BINS})
    keys = np.column_stack([*(items.columns[name] for name in names), *_keys_of_bins(items)])
    reordered = items[np.lexsort(keys.T)[random.permutation(len(items))]]
    if "position" in items.columns:  # places in the stream, of which the last must stay last
        reordered.columns["position"] = items.columns["position"]
    return reordered


def _keys_of_bins(items: Rows) -> list[Floats]:
    if not (found := items.bins):
        return []
    digests = np.zeros(len(items))
    for at, bins in found.items():
        digests[at] = zlib.crc32(np.r_[bins.low, bins.high, bins.counts].tobytes())
    return [digests]


def in_random_orders(
    particle_set: ParticleSet,
    items: Rows,
    permutations: int,
    epochs: int,
    random: np.random.Generator,
) -> Iterator[Estimate]:
    """The steps keep counting through an order's epochs, each of which is shuffled anew."""
    scores = Scores.blank(len(items), NOTHING_MORE)
    for _ in range(permutations):
        estimate = Estimate.initial(particle_set)
        for _ in range(epochs):
            estimate = estimate.after(items[random.permutation(len(items))], scores)
        yield estimate


def average_over_orders(
    particle_set: ParticleSet,
    items: Rows,
    permutations: int,
    epochs: int,
    random: np.random.Generator,
) -> tuple[Estimate, Refit]:
    masses = np.zeros(len(particle_set.initial_masses))
    counts, log_likelihoods = counts_of(items), []
    for estimate in in_random_orders(particle_set, items, permutations, epochs, random):
        masses += estimate.reported / permutations
        log_likelihoods.append((counts * estimate.mixture.log_density(items)).sum())
    averaged = masses if particle_set.kernel.spec.weights.average else np.empty(0)
    estimate = Estimate(particle_set, masses, averaged, float(counts.sum()))
    spread = float(np.hypot.reduce(log_likelihoods - np.mean(log_likelihoods))) / permutations**0.5
    log_likelihood = float((counts * estimate.mixture.log_density(items)).sum())
    return estimate, Refit(len(items), log_likelihood, spread)
