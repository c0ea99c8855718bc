"""Gibbs steps for the concentration and the base. They leave the posterior as it is."""

from dataclasses import replace

import numpy as np

from prstream.methods.particle_learning.particles import Particles
from prstream.methods.particle_learning.setting import MOVES, Setting
from prstream.methods.particle_learning.sharing import NOTHING
from prstream.numerics.arrays import Floats, portions
from prstream.spec.distributions import Gamma

ALPHA_LIMITS = (1e-100, 1e100)

_LONGEST_INTERVAL = 1024


def next_move(n: int) -> int:
    """After each of the first 16 observations, 8 times for each doubling, then every 1,024.

    A move of the base costs as much as many steps, and the posterior changes ever more slowly.
    """
    interval = min(1 << max(n.bit_length() - 4, 0), _LONGEST_INTERVAL)
    return (n // interval + 1) * interval


def has_moves(setting: Setting) -> bool:
    return setting.family.learns or isinstance(setting.spec.concentration, Gamma)


def start(setting: Setting) -> Particles:
    """Particles drawn from the prior."""
    spec, prior, random = setting.spec, setting.spec.concentration, setting.random(MOVES, 0)
    if isinstance(prior, Gamma):
        alpha = np.clip(random.gamma(prior.shape, 1 / prior.rate, spec.particles), *ALPHA_LIMITS)
    else:
        alpha = np.full(spec.particles, prior * setting.cap if setting.gamma else prior)
    particles = Particles.initial(setting, alpha)
    return _with_new_bases(particles, random) if setting.family.learns else particles


def moved(particles: Particles) -> Particles:
    setting = particles.setting
    random = setting.random(MOVES, particles.n)
    if isinstance(prior := setting.spec.concentration, Gamma):
        particles = replace(particles, alpha=_concentrations(particles, prior, random))
    return _with_new_bases(particles, random) if setting.family.learns else particles


def _concentrations(particles: Particles, prior: Gamma, random: np.random.Generator) -> Floats:
    """Escobar and West (1995): given η ~ Beta(α + 1, n), α is a mixture of two gammas."""
    rate = prior.rate - np.log(random.beta(particles.alpha + 1, particles.n))
    shape = prior.shape + (particles.counts - 1)
    raised = random.random(len(rate)) * (shape + particles.n * rate) < shape
    drawn: Floats = random.gamma(shape + raised, 1 / rate)
    return np.clip(drawn, *ALPHA_LIMITS)


def _with_new_bases(particles: Particles, random: np.random.Generator) -> Particles:
    """Each particle gets a base of its own, and so clusters of its own."""
    family, held = particles.setting.family, particles.table != NOTHING
    pool = particles.pool[particles.table[held]]
    table = np.where(held, np.cumsum(held).reshape(held.shape) - 1, NOTHING)
    for together in portions(len(table), held.shape[1] * pool.shape[1]):
        part = table[together]
        owners, columns = np.nonzero(part[:, 1:] != NOTHING)
        places = part[owners, columns + 1]
        bases, clusters = pool[part[:, 0]], pool[places]
        family.move_bases(bases, clusters, np.ascontiguousarray(owners), random)
        pool[part[:, 0]], pool[places] = bases, clusters
    return replace(particles, pool=pool, table=table)
