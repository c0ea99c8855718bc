"""The particles at one moment, and a run of steps from them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from prstream.kernels.folded import folded
from prstream.methods.particle_learning import step
from prstream.methods.particle_learning.family import SIZE
from prstream.methods.particle_learning.setting import Setting
from prstream.methods.particle_learning.sharing import NOTHING, renumber
from prstream.numerics.arrays import Floats, Indices, blocks
from prstream.summaries.mixture import Mixture

_SPARE_CLUSTERS = 4


@dataclass(frozen=True)
class Particles:
    """Laid out as `sharing` describes, with nothing spare and the records in order of first use.

    So equal particles are equal arrays, however they were reached.
    """

    setting: Setting
    n: int
    pool: Floats
    table: Indices
    counts: Indices
    alpha: Floats
    weights: Floats  # those of the last resampling; the particles themselves weigh the same

    @classmethod
    def initial(cls, setting: Setting, alpha: Floats) -> "Particles":
        count, pool = len(alpha), setting.family.prior[np.newaxis].copy()
        table, counts = np.zeros((count, 1), np.intp), np.zeros(count, np.intp)
        return cls(setting, 0, pool, table, counts, alpha, np.full(count, 1 / count))

    @classmethod
    def tidied(
        cls,
        setting: Setting,
        n: int,
        pool: Floats,
        table: Indices,
        counts: Indices,
        alpha: Floats,
        weights: Floats,
    ) -> "Particles":
        tidy = np.empty((len(table), counts.max() + 1), np.intp)
        places = renumber(table, counts, len(pool), tidy)
        return cls(setting, n, pool.take(places, axis=0), tidy, counts, alpha, weights)

    def after(self, rows: Floats, log_predictive: Floats, ess: Floats) -> "Particles":
        """One step for each packed row, filling in their scores."""
        particles = self
        while (done := particles.n - self.n) < len(rows):
            particles = particles._run(rows[done:], log_predictive[done:], ess[done:])
        return particles

    def _run(self, rows: Floats, log_predictive: Floats, ess: Floats) -> "Particles":
        """As many steps as there is room for, on a roomier copy."""
        setting, family, count = self.setting, self.setting.family, len(self.table)
        records, width = self.pool.shape
        pool = np.empty((records + (count if len(rows) == 1 else 2 * count + records // 4), width))
        pool[:records] = self.pool
        table = np.empty((count, self.table.shape[1] + min(len(rows), _SPARE_CLUSTERS)), np.intp)
        table[:, : self.table.shape[1]] = self.table
        counts, alpha, weights = self.counts.copy(), self.alpha.copy(), self.weights.copy()
        n = self.n
        for block in blocks(len(rows), count):
            size = block.stop - block.start
            taken = step.advance(
                family.code,
                family.dim,
                rows[block],
                setting.uniforms(n, size),
                n,
                setting.gamma,
                setting.cap,
                pool,
                table,
                counts,
                alpha,
                weights,
                log_predictive[block],
                ess[block],
            )
            n += taken
            if taken < size:
                break
        return Particles.tidied(setting, n, pool, table, counts, alpha, weights)

    def thinned(self, clusters: int) -> "Particles":
        """Evenly spaced particles that have about so many clusters between them, or just one."""
        count, most = self.table.shape
        kept = np.arange(0, count, math.ceil(count / max(clusters // most, 1)))
        parts = self.table[kept], self.counts[kept], self.alpha[kept], self.weights[kept]
        return Particles.tidied(self.setting, self.n, self.pool, *parts)

    @cached_property
    def shares(self) -> Floats:
        """Like `table`: the chance that the next observation opens a cluster, or joins each."""
        gamma = self.setting.gamma
        shares = np.where(self.table == NOTHING, 0.0, self.pool[self.table, SIZE] + gamma)
        shares[:, 0] = gamma * (self.setting.cap - self.counts) if gamma else self.alpha
        shares /= (self.n + self.alpha)[:, np.newaxis]
        return shares

    @cached_property
    def weighted_records(self) -> tuple[Floats, Floats]:
        """The records that the next observation might join, and the chance of each."""
        held = self.table != NOTHING
        masses = np.bincount(self.table[held], self.shares[held])
        possible = masses > 0
        return self.pool[possible], masses[possible] / masses.sum()

    @cached_property
    def mixture(self) -> Mixture:
        """The posterior predictive distribution.

        Clusters that knew of a support would not be conjugate, so it is folded in only here.
        """
        (records, masses), setting = self.weighted_records, self.setting
        bounds = setting.measurement.scaled_bounds(setting.spec)
        components = folded(setting.family.predictive(records), bounds, len(masses))
        return Mixture(components, setting.measurement, masses)
