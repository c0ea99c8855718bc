"""Learning items that are all at hand, either by filtering or from their given clusters."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from prstream.data.rows import Rows
from prstream.methods.particle_learning import moves, normal_records
from prstream.methods.particle_learning.particles import Particles
from prstream.methods.particle_learning.setting import Setting
from prstream.numerics.arrays import Floats, Indices
from prstream.numerics.pacing import checkpoint


class Pass(NamedTuple):
    particles: Particles
    log_evidence: float  # on the kernel's scale
    ess: Floats  # after each item

    @classmethod
    def start(cls, setting: Setting) -> "Pass":
        return cls(moves.start(setting), 0.0, np.empty(0))

    def after(self, items: Rows) -> "Pass":
        particles, first, setting = self.particles, self.particles.n, self.particles.setting
        packed, (log_predictive, ess) = _packed(setting, items), np.empty((2, len(items)))
        while (done := particles.n - first) < len(items):
            stop = moves.next_move(particles.n) - first if moves.has_moves(setting) else None
            particles = particles.after(packed[done:stop], log_predictive[done:], ess[done:])
            if particles.n - first == stop:
                particles = moves.moved(particles)
        return Pass(particles, self.log_evidence + log_predictive.sum(), np.r_[self.ess, ess])


def better_pass(setting: Setting, items: Rows, labels: Indices) -> Pass:
    """The filter's, unless the one partition in `labels` has more evidence than all that it found.

    That happens where a cluster is much wider than the base expects: its first points each open
    a cluster, and a filter never merges them.
    """
    filtered = Pass.start(setting).after(items)
    particles, log_evidence = _partitioned(setting, items, labels)
    if log_evidence <= filtered.log_evidence:
        return filtered
    return Pass(particles, log_evidence, filtered.ess)


def _partitioned(setting: Setting, items: Rows, labels: Indices) -> tuple[Particles, float]:
    """Particles that all hold these normal clusters, and the log of their joint probability."""
    _, places, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    particles, clusters = moves.start(setting), len(sizes)
    pool, logs = np.tile(setting.family.prior, (clusters + 1, 1)), np.empty(len(items))
    for i, row in enumerate(_packed(setting, items)):
        checkpoint()
        joined = places[i : i + 1] + 1
        normal_records.log_predictive(pool, joined, row[: setting.spec.dim], logs[i:])
        normal_records.absorb(pool, joined, row)
    log_prior = _log_prior(setting, sizes, particles.alpha)
    table = np.tile(np.arange(clusters + 1), (len(particles.table), 1))
    counts = np.full(len(table), clusters)
    particles = replace(particles, n=len(items), pool=pool, table=table, counts=counts)
    return moves.moved(particles), log_prior + logs.sum()


def _log_prior(setting: Setting, sizes: Indices, alpha: Floats) -> float:
    """Of a partition: the product of the shares in `step`, averaged over the draws of α."""
    gamma, clusters = setting.gamma, len(sizes)
    if gamma:
        opened = np.log(gamma * (setting.cap - np.arange(clusters))).sum()
    else:
        opened = clusters * np.log(alpha)
    joined = (special.gammaln(sizes + gamma) - special.gammaln(1 + gamma)).sum()
    totals = special.gammaln(alpha + sizes.sum()) - special.gammaln(alpha)
    return float(special.logsumexp(opened + joined - totals)) - math.log(len(alpha))


def _packed(setting: Setting, items: Rows) -> Floats:
    return setting.family.packed(setting.measurement.rows(items), setting.measurement.blur)
