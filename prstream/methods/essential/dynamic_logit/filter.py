"""The compiled steps of `dynamic_logit`.

    β ← φ · β + σ · N(0, I),    x ~ Binomial(trials, logistic(η)),    η = z · β

As in the slides, each particle is a Kalman filter for β. A draw of its last two values feeds the
sufficient statistics of φ and σ, which are those of a regression of one on the other:

    φ | σ ~ N(b, σ²/B), and no more than 1;    σ² ~ IG(a + steps · coefficients/2, squares/2)

The slides reach Kalman's update through a latent utility for each trial. Here η's posterior is
found by quadrature, whatever the trials, and β takes its mean and variance. Where it is skewed, a
part of that variance is drawn, so that the particles between them have its third moment too.
"""

import math

import numpy as np

from prstream.methods.essential.dynamic_logit.odds import integrate
from prstream.numerics.arrays import Floats
from prstream.numerics.compiled import inline, jit
from prstream.numerics.draws import gammas, keyed, normals, uniform

# The rows of the table of parameters: draws of φ and σ²; and b, B and the squares.
PERSISTENCE, VARIANCE, SLOPE, PRECISION, SQUARES = range(5)
ROWS = 5
# And of the notes: η before the item; then its mean, variance and third moment, in those units.
_LOG_DENSITY, _MEAN, _SPREAD, _SHIFT, _SHRINKAGE, _THIRD = range(6)

SHAPE = 4.0  # a. Stored models depend on it
LEAST_VARIANCE, MOST_VARIANCE = 1e-60, 1e4

_NOTABLE_SKEW = 0.02
_MOST_DRAWN = 0.8  # of η's sd, to give it its skew
# A draw that is 1 with this chance, and otherwise 0, has a skewness of √2 and no excess kurtosis.
_RARER = (3 - math.sqrt(3)) / 6


@jit
def _times(covariances: Floats, z: Floats) -> Floats:
    """(coefficients, particles) each one's covariance times z."""
    size, count = len(z), covariances.shape[1]
    product = np.zeros((size, count))
    for i in range(size):
        for j in range(size):
            row, own, factor = product[i], covariances[_place(i, j)], z[j]
            for t in range(count):
                row[t] += own[t] * factor
    return product


@inline
def _place(i: int, j: int) -> int:
    """In a lower triangle, row by row."""
    return max(i, j) * (max(i, j) + 1) // 2 + min(i, j)


@jit
def along(vectors: Floats, z: Floats) -> Floats:
    """For each particle, z · its column."""
    total = np.zeros(vectors.shape[1])
    for i in range(len(z)):
        for t in range(len(total)):
            total[t] += z[i] * vectors[i, t]
    return total


@jit
def variances_along(covariances: Floats, z: Floats) -> Floats:
    return np.maximum(along(_times(covariances, z), z), 0)


@jit
def ahead(parameters: Floats, means: Floats, covariances: Floats, z: Floats) -> Floats:
    """(2, particles) the next η's mean and variance."""
    mean, variance, length = along(means, z), variances_along(covariances, z), (z * z).sum()
    found = np.empty((2, len(mean)))
    for t in range(len(mean)):
        persistence = parameters[PERSISTENCE, t]
        found[0, t] = persistence * mean[t]
        found[1, t] = persistence**2 * variance[t] + parameters[VARIANCE, t] * length
    return found


@jit
def weigh(parameters: Floats, means: Floats, covariances: Floats, item: Floats) -> Floats:
    prior = ahead(parameters, means, covariances, item[2:])
    notes = np.zeros((6, prior.shape[1]))
    for t in range(prior.shape[1]):
        notes[_MEAN, t], notes[_SPREAD, t] = prior[0, t], prior[1, t]
    if not math.isnan(item[0]):
        integrate(item[0], item[1], prior[0], prior[1], notes[_LOG_DENSITY], notes[_SHIFT:])
    return notes


@jit
def _draw_skew(shifts: Floats, shrinkages: Floats, thirds: Floats, key: int) -> None:
    """Move a part of each particle's variance into a draw that has the third moment."""
    for t in range(len(shifts)):
        sd = math.sqrt(shrinkages[t])
        if abs(thirds[t]) > _NOTABLE_SKEW * sd**3:
            size = min(np.cbrt(abs(thirds[t]) / math.sqrt(2)), _MOST_DRAWN * sd)
            part = math.copysign(size, thirds[t])
            shifts[t] += part * ((uniform(key, t) < _RARER) - _RARER) * math.sqrt(6)
            shrinkages[t] -= part**2


@jit
def propagate(
    parameters: Floats,
    means: Floats,
    covariances: Floats,
    drawn: Floats,
    item: Floats,
    notes: Floats,
    key: int,
) -> None:
    """`drawn` has a draw of β for each particle, or no rows if nothing is learned."""
    z, count = item[2:], means.shape[1]
    persistence, variance = parameters[PERSISTENCE], parameters[VARIANCE]
    shifts, shrinkages, spreads = notes[_SHIFT], notes[_SHRINKAGE], notes[_SPREAD]
    if math.isnan(item[0]):
        shrinkages.fill(1.0)
    else:
        _draw_skew(shifts, shrinkages, notes[_THIRD], keyed(key, 0))
    before = _times(covariances, z)  # the covariance of η with β before its step, over φ
    gains = np.empty(before.shape)  # and with β after it, over η's sd
    for i in range(len(z)):
        for t in range(count):
            gains[i, t] = persistence[t] ** 2 * before[i, t] + variance[t] * z[i]
            gains[i, t] /= math.sqrt(spreads[t])
            means[i, t] = persistence[t] * means[i, t] + gains[i, t] * shifts[t]
        for j in range(i + 1):
            own, added = covariances[_place(i, j)], 1.0 if i == j else 0.0
            for t in range(count):
                known = (1 - shrinkages[t]) * gains[i, t] * gains[j, t]
                own[t] = persistence[t] ** 2 * own[t] + added * variance[t] - known
    if len(drawn):
        _regress(parameters, drawn, z, before, gains, notes, keyed(key, 1))


@jit
def _regress(
    parameters: Floats,
    drawn: Floats,
    z: Floats,
    before: Floats,
    gains: Floats,
    notes: Floats,
    key: int,
) -> None:
    """Step the draw as the prior would, and move both its ends so that η has its posterior.

    That takes no matrix square root.
    """
    (size, count), persistence = drawn.shape, parameters[PERSISTENCE]
    new = normals(key, size * count).reshape(size, count)
    for i in range(size):
        for t in range(count):
            new[i, t] = (
                persistence[t] * drawn[i, t] + math.sqrt(parameters[VARIANCE, t]) * new[i, t]
            )
    moves, sds = along(new, z), np.sqrt(notes[_SPREAD])
    for t in range(count):
        own = (moves[t] - notes[_MEAN, t]) / sds[t]
        moves[t] = notes[_SHIFT, t] + (math.sqrt(notes[_SHRINKAGE, t]) - 1) * own
    slope, precision, squares = parameters[SLOPE], parameters[PRECISION], parameters[SQUARES]
    for i in range(size):
        old, stepped, earlier, gain = drawn[i], new[i], before[i], gains[i]
        for t in range(count):
            start = old[t] + persistence[t] * earlier[t] / sds[t] * moves[t]
            old[t], stepped[t] = stepped[t] + gain[t] * moves[t], start
        for t in range(count):
            error, more = old[t] - slope[t] * stepped[t], precision[t] + stepped[t] ** 2
            squares[t] += error**2 * (precision[t] / more)
            slope[t] += stepped[t] * error / more
            precision[t] = more


@jit
def draw_parameters(parameters: Floats, learns_sd: bool, steps: int, key: int) -> None:
    """Draw σ² and then φ. `steps` is the count of items times that of coefficients."""
    count, variance = parameters.shape[1], parameters[VARIANCE]
    if learns_sd:
        drawn = gammas(keyed(key, 0), SHAPE + steps / 2, count)
        for t in range(count):
            own = parameters[SQUARES, t] / (2 * drawn[t])
            variance[t] = min(max(own, LEAST_VARIANCE), MOST_VARIANCE)
    shocks = normals(keyed(key, 1), count)
    for t in range(count):
        own = parameters[SLOPE, t] + math.sqrt(variance[t] / parameters[PRECISION, t]) * shocks[t]
        shocks[t] = min(max(own, -1), 1)
    parameters[PERSISTENCE] = shocks
