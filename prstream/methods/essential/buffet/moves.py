"""Drawing past items' features again, by Markov moves that leave the posterior as it is.

A filter alone keeps its first guesses: if the first item is a + b, "a + b" stays a feature, and
"minus b" joins it. So beside Gibbs sweeps over the items, whole features are changed at once.

Under the Indian buffet process, the sets of items that own a feature are a Poisson process. A given
set of m among n items has the rate α · (m - 1)! · (n - m)! / n!, and the total rate is α · Σ 1/m.
"""

import math

import numpy as np

from prstream.methods.essential.buffet.filter import (
    COUNT,
    FEATURE_VARIANCE,
    NOISE_VARIANCE,
    Form,
    Particle,
    add,
    choose,
    draw_variances,
    opened,
    particle_at,
    put,
    times,
    whitening,
)
from prstream.numerics.arrays import Floats, Indices, Mask
from prstream.numerics.compiled import jit
from prstream.numerics.draws import keyed, uniform

_SWEEPS = 2
_TRIES_FOR_A_PAIR = 2  # of features, in each sweep
_BIRTHS = 0.15  # the share of tries that are births, and the share that are deaths


@jit
def move(
    scalars: Floats,
    grams: Floats,
    sums: Floats,
    owned: Floats,
    t: int,
    form: Form,
    items: Floats,
    key: int,
) -> None:
    """Move particle t in place. Its items' patterns are that column of `owned`."""
    particle, n = particle_at(scalars, grams, sums, t), len(items)
    patterns = owned[:n, t].astype(np.intp)
    for sweep in range(_SWEEPS):
        own = keyed(key, sweep)
        for attempt in range(_TRIES_FOR_A_PAIR * (int(particle.scalars[COUNT]) + 1) ** 2):
            _change_a_feature(particle, form, patterns, items, keyed(keyed(own, -1), attempt))
        for i in range(n):
            _draw_again(particle, form, patterns, items, i, keyed(own, i))
        draw_variances(particle, form, n, keyed(own, -2))
    owned[:n, t] = patterns
    put(particle, scalars, grams, sums, t)


@jit
def _draw_again(
    particle: Particle, form: Form, patterns: Indices, items: Floats, i: int, key: int
) -> None:
    """The items are exchangeable, so any one can be taken out and treated as the last."""
    add(particle, items[i], patterns[i], -1.0)
    for k in range(int(particle.scalars[COUNT]) - 1, -1, -1):
        if not particle.gram[k, k]:
            _remove(particle, patterns, k)
    _, pattern, new = choose(particle, form, items[i], len(items), key)
    patterns[i] = opened(particle, pattern, new)
    add(particle, items[i], patterns[i], 1.0)


@jit
def _remove(particle: Particle, patterns: Indices, k: int) -> None:
    """The last feature takes its place."""
    particle.scalars[COUNT] -= 1
    last, gram, sums = int(particle.scalars[COUNT]), particle.gram, particle.sums
    gram[k], sums[k] = gram[last], sums[last]
    gram[:, k] = gram[:, last]
    gram[last], gram[:, last], sums[last] = 0, 0, 0
    for i in range(len(patterns)):
        patterns[i] = (patterns[i] & ~(1 << k) | (patterns[i] >> last & 1) << k) & ~(1 << last)


@jit
def _give(particle: Particle, patterns: Indices, items: Floats, k: int, owners: Mask) -> None:
    """Feature k goes to these items, and to no others."""
    gram, sums = particle.gram, particle.sums
    gram[k], sums[k] = 0, 0
    for i in range(len(patterns)):
        patterns[i] = patterns[i] & ~(1 << k) | owners[i] << k
        if owners[i]:
            for j in range(len(gram)):
                gram[k, j] += patterns[i] >> j & 1
            for d in range(items.shape[1]):
                sums[k, d] += items[i, d]
    gram[:, k] = gram[k]


@jit
def log_likelihood(particle: Particle) -> float:
    """Of all the items given their patterns, less what does not depend on those."""
    root, noise = whitening(particle), particle.scalars[NOISE_VARIANCE]
    ridge = noise / particle.scalars[FEATURE_VARIANCE]
    log_volume = (np.log(np.diag(root)) + math.log(ridge) / 2).sum()
    explained = (times(root, particle.sums) ** 2).sum()
    return float(particle.sums.shape[1] * log_volume + explained / (2 * noise))


@jit
def log_rate(owners: float, n: int) -> float:
    """Of a given set of so many owners among n items, without α."""
    return math.lgamma(owners) + math.lgamma(n - owners + 1) - math.lgamma(n + 1.0)


@jit
def _random_owners(n: int, harmonic: float, key: int) -> Mask:
    """A set of items, with the chance that the prior gives it."""
    left, wanted, owners = harmonic * uniform(key, -1) - 1, 1, np.zeros(n, np.bool_)
    while left > 0 and wanted < n:
        wanted += 1
        left -= 1 / wanted
    for i in range(n):
        owners[i] = uniform(key, i) * (n - i) < wanted
        wanted -= owners[i]
    return owners


@jit
def _change_a_feature(
    particle: Particle, form: Form, patterns: Indices, items: Floats, key: int
) -> None:
    """One Metropolis step: a birth, a death, or a change of basis.

    In the last, a feature goes to the items that own either it or another, but not both.
    """
    count, n, kind = int(particle.scalars[COUNT]), len(items), uniform(key, 0)
    k, j = int(uniform(key, 1) * count), int(uniform(key, 2) * count)
    new = Particle(particle.scalars.copy(), particle.gram.copy(), particle.sums.copy())
    changed, harmonic = patterns.copy(), (1 / np.arange(1, n + 1)).sum()
    either = (patterns >> k ^ patterns >> j) & 1 == 1
    if kind < _BIRTHS and count < len(new.gram):
        new.scalars[COUNT] += 1
        _give(new, changed, items, count, _random_owners(n, harmonic, keyed(key, 3)))
        log_ratio = math.log(form.concentration * harmonic / (count + 1))
    elif _BIRTHS <= kind < 2 * _BIRTHS and count:
        _remove(new, changed, k)
        log_ratio = math.log(count / (form.concentration * harmonic))
    elif kind >= 2 * _BIRTHS and either.any():
        _give(new, changed, items, k, either)
        log_ratio = log_rate(new.gram[k, k], n) - log_rate(particle.gram[k, k], n)
    else:
        return
    if math.log(uniform(key, 4)) < log_ratio + log_likelihood(new) - log_likelihood(particle):
        particle.scalars[:], particle.gram[:], particle.sums[:] = new.scalars, new.gram, new.sums
        patterns[:] = changed
