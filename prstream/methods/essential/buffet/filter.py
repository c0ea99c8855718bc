"""The compiled steps of `buffet`, for one particle at a time.

With Z the items' patterns of features and X the items, a particle holds G = ZᵀZ and H = ZᵀX, and
draws of the noise's variance σ² and the features' ω². The features A are integrated out:

    A ~ N(M·H, σ²·M),  where M = (G + σ²/ω² · I)⁻¹

Item n has each known feature k with the chance G_kk/n, and Poisson(α/n) new ones. With a pattern z
and j new ones, it is N(zᵀ·M·H, (σ²·(1 + zᵀ·M·z) + j·ω²) · I). Its weight sums over all of those.
σ² and ω² are drawn again through a draw of A, which leaves each an inverse gamma.

A pattern is a whole number, whose bit k says whether the item has feature k.
"""

import math
from typing import NamedTuple

import numpy as np

from prstream.numerics.arrays import Floats, Indices
from prstream.numerics.compiled import dot, exp, jit, log, maximum
from prstream.numerics.draws import gamma, keyed, normals, uniform

# The rows of the table of scalars: the number of features, σ², ω², and Σ |x|² over the items.
COUNT, NOISE_VARIANCE, FEATURE_VARIANCE, SQUARES = range(4)
ROWS = 4

# σ² and ω² ~ IG(1, these), where the items' mean square is 1. Stored models depend on them.
_NOISE_SCALE, _FEATURE_SCALE = 0.01, 0.1
LEAST_VARIANCE, MOST_VARIANCE = 1e-60, 1e120
_LEAST_CHANCE = 1e-7  # of a number of new features, beside that of none
_LEAST_RIDGE = 1e-11  # of G's diagonal, which keeps two features with the same owners apart


class Form(NamedTuple):
    concentration: float
    learns_noise: bool
    learns_features: bool


class Particle(NamedTuple):
    """With room for the most features that there can be."""

    scalars: Floats
    gram: Floats  # G
    sums: Floats  # H


@jit
def particle_at(scalars: Floats, grams: Floats, sums: Floats, t: int) -> Particle:
    return Particle(scalars[:, t].copy(), grams[:, t].copy(), sums[:, t].copy())


@jit
def put(particle: Particle, scalars: Floats, grams: Floats, sums: Floats, t: int) -> None:
    for row in range(ROWS):
        scalars[row, t] = particle.scalars[row]
    for k in range(len(grams)):
        for j in range(len(grams)):
            grams[k, t, j] = particle.gram[k, j]
        for d in range(sums.shape[2]):
            sums[k, t, d] = particle.sums[k, d]


@jit
def whitening(particle: Particle) -> Floats:
    """The lower triangle R with Rᵀ·R = M."""
    count, gram = int(particle.scalars[COUNT]), particle.gram
    ridge = particle.scalars[NOISE_VARIANCE] / particle.scalars[FEATURE_VARIANCE]
    root, row = np.zeros((count, count)), np.empty(count)
    for i in range(count):
        own = gram[i, i] + ridge
        for k in range(i):  # row i of Cholesky's factor
            row[k] = 0.0
            for j in range(k + 1):
                row[k] += root[k, j] * gram[i, j]
            own -= row[k] ** 2
        root[i, i] = 1 / math.sqrt(max(own, ridge, _LEAST_RIDGE * gram[i, i]))
        for k in range(i):
            for j in range(k + 1):
                root[i, j] -= root[i, i] * row[k] * root[k, j]
    return root


@jit
def times(matrix: Floats, rows: Floats) -> Floats:
    """A product, for sizes at which a call to BLAS would cost more than it saved."""
    product = np.zeros((len(matrix), rows.shape[1]))
    for i in range(len(matrix)):
        for k in range(matrix.shape[1]):
            factor = matrix[i, k]
            if factor:
                for d in range(rows.shape[1]):
                    product[i, d] += factor * rows[k, d]
    return product


@jit
def _for_each_pattern(quadratic: Floats, linear: Floats, constant: float) -> Floats:
    """constant + linear·z + zᵀ·quadratic·z. Each feature doubles the list."""
    values, cross = np.empty(1 << len(linear)), np.empty(1 << len(linear))
    values[0] = constant
    for k in range(len(linear)):
        cross[0] = linear[k] + quadratic[k, k]
        for j in range(k):
            more, term = cross[1 << j :], 2 * quadratic[k, j]
            for p in range(1 << j):
                more[p] = cross[p] + term
        more = values[1 << k :]
        for p in range(1 << k):
            more[p] = values[p] + cross[p]
    return values


@jit
def _log_poisson(rate: float, most: int) -> Floats:
    """For 0 new features, 1, and so on, as far as there is room and a chance."""
    chances, count = np.ones(most + 1), 1
    while count <= most and chances[count - 1] * rate / count > _LEAST_CHANCE:
        chances[count] = chances[count - 1] * rate / count
        count += 1
    logs: Floats = np.log(chances[:count] / chances[:count].sum())
    return logs


@jit
def chances(particle: Particle, form: Form, x: Floats, n: int) -> tuple[Floats, float]:
    """The joint density of item n with each number of new features, and each pattern.

    Gives a table with a row for each such number, and the log of what it was divided by.
    Any coordinate that is NaN is integrated out.
    """
    noise, of_feature = particle.scalars[NOISE_VARIANCE], particle.scalars[FEATURE_VARIANCE]
    root = whitening(particle)
    count, inverse = len(root), times(root.T.copy(), root)
    means, known, dim = times(inverse, particle.sums), x.copy(), len(x)
    for d in range(len(x)):
        if math.isnan(x[d]):
            known[d], means[:, d], dim = 0, 0, dim - 1
    overlaps, pulls = np.empty((count, count)), np.empty(count)
    odds, log_none = np.empty(count), 0.0
    for k in range(count):
        for j in range(k + 1):
            overlaps[k, j] = dot(means[k], means[j])
        share = particle.gram[k, k] / n
        pulls[k], odds[k] = -2 * dot(means[k], known), math.log(share / (1 - share))
        log_none += math.log1p(-share)
    errors = _for_each_pattern(overlaps, pulls, dot(known, known))
    doubts = _for_each_pattern(inverse, np.zeros(count), 1.0)
    priors = _for_each_pattern(np.zeros((count, count)), odds, log_none)
    of_new = _log_poisson(form.concentration / n, len(particle.gram) - count)
    terms = np.empty(len(of_new) * len(errors))
    for j in range(len(of_new)):
        row, added, own = terms[j * len(errors) :], j * of_feature, of_new[j]
        for p in range(len(errors)):
            variance = noise * max(doubts[p], 1) + added
            row[p] = own + priors[p] - (dim * log(variance) + max(errors[p], 0) / variance) / 2
    peak = maximum(terms)
    for p in range(len(terms)):
        terms[p] = exp(terms[p] - peak)
    return terms.reshape(-1, len(errors)), peak - dim * math.log(2 * math.pi) / 2


@jit
def choose(particle: Particle, form: Form, x: Floats, n: int, key: int) -> tuple[float, int, int]:
    """For item n: its log density, and a draw of its pattern and its number of new features."""
    table, log_unit = chances(particle, form, x, n)
    terms, total, drawn = table.ravel(), table.sum(), 0
    left = total * uniform(key, 0) - terms[0]
    while left > 0 and drawn < len(terms) - 1:
        drawn += 1
        left -= terms[drawn]
    return log_unit + math.log(total), drawn % table.shape[1], drawn // table.shape[1]


@jit
def opened(particle: Particle, pattern: int, new: int) -> int:
    """The pattern with so many new features, which the particle gains."""
    count = int(particle.scalars[COUNT])
    particle.scalars[COUNT] += new
    return pattern | ((1 << new) - 1) << count


@jit
def add(particle: Particle, x: Floats, pattern: int, sign: float) -> None:
    """Put an item into G and H, or with a sign of -1 take it out."""
    count = int(particle.scalars[COUNT])
    for k in range(count):
        if pattern >> k & 1:
            for j in range(count):
                particle.gram[k, j] += sign * (pattern >> j & 1)
            for d in range(len(x)):
                particle.sums[k, d] += sign * x[d]


@jit
def draw_variances(particle: Particle, form: Form, n: int, key: int) -> None:
    """Draw whichever of σ² and ω² are learned, given n items."""
    if not (form.learns_noise or form.learns_features):
        return
    scalars, root, dim = particle.scalars, whitening(particle), particle.sums.shape[1]
    count, sd = len(root), math.sqrt(scalars[NOISE_VARIANCE])
    shocks = normals(key, count * dim).reshape(count, dim)
    features = times(root.T.copy(), times(root, particle.sums) + sd * shocks)
    errors, sizes = scalars[SQUARES], 0.0
    for k in range(count):
        size = dot(features[k], features[k])
        errors += particle.gram[k, k] * size - 2 * dot(features[k], particle.sums[k])
        for j in range(k):
            errors += 2 * particle.gram[k, j] * dot(features[k], features[j])
        sizes += size
    if form.learns_noise:
        scalars[NOISE_VARIANCE] = _variance(_NOISE_SCALE, max(errors, 0), n * dim, keyed(key, -1))
    if form.learns_features:
        scalars[FEATURE_VARIANCE] = _variance(_FEATURE_SCALE, sizes, count * dim, keyed(key, -2))


@jit
def _variance(scale: float, squares: float, count: int, key: int) -> float:
    drawn = (scale + squares / 2) / gamma(key, 1 + count / 2)
    return min(max(drawn, LEAST_VARIANCE), MOST_VARIANCE)


@jit
def start(scalars: Floats, grams: Floats, sums: Floats, form: Form, key: int) -> None:
    for t in range(scalars.shape[1]):
        particle = particle_at(scalars, grams, sums, t)
        draw_variances(particle, form, 0, keyed(key, t))
        put(particle, scalars, grams, sums, t)


@jit
def weigh(
    scalars: Floats,
    grams: Floats,
    sums: Floats,
    which: Indices,
    form: Form,
    x: Floats,
    n: int,
    key: int,
) -> Floats:
    """A column for each of `which` particles, with the three numbers that `choose` gives."""
    notes = np.empty((3, len(which)))
    for at, t in enumerate(which):
        particle = particle_at(scalars, grams, sums, t)
        notes[0, at], notes[1, at], notes[2, at] = choose(particle, form, x, n, keyed(key, at))
    return notes


@jit
def propagate(
    scalars: Floats,
    grams: Floats,
    sums: Floats,
    form: Form,
    x: Floats,
    notes: Floats,
    n: int,
    key: int,
) -> Floats:
    """Add item n, and give each particle's whole pattern for it."""
    patterns = np.empty(scalars.shape[1])
    for t in range(len(patterns)):
        particle = particle_at(scalars, grams, sums, t)
        patterns[t] = pattern = opened(particle, int(notes[1, t]), int(notes[2, t]))
        add(particle, x, pattern, 1.0)
        particle.scalars[SQUARES] += dot(x, x)
        draw_variances(particle, form, n, keyed(key, t))
        put(particle, scalars, grams, sums, t)
    return patterns


@jit
def predictions(
    scalars: Floats, grams: Floats, sums: Floats, which: Indices, notes: Floats
) -> tuple[Floats, Floats]:
    """The means (dim, which) and the variances of an item with each of the patterns in `notes`."""
    means, variances = np.empty((sums.shape[2], len(which))), np.empty(len(which))
    for at, t in enumerate(which):
        particle = particle_at(scalars, grams, sums, t)
        root = whitening(particle)
        bits = (int(notes[1, at]) >> np.arange(len(root)) & 1).astype(np.float64)
        white = times(root, bits.reshape(-1, 1)).T.copy()
        means[:, at] = times(times(white, root), particle.sums)[0]
        known = scalars[NOISE_VARIANCE, t] * (1 + (white**2).sum())
        variances[at] = known + notes[2, at] * scalars[FEATURE_VARIANCE, t]
    return means, variances
