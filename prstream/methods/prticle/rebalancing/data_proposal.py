"""New particles placed on recent and unexplained observations.

A random walk would never find a narrow mode a million standard deviations away.
"""

import math

import numpy as np

from prstream.data.rows import Rows
from prstream.kernels.initial import Spread
from prstream.kernels.located import LocatedKernel
from prstream.methods.prticle.particle_set import ParticleSet
from prstream.methods.prticle.stand_ins import stand_ins
from prstream.numerics.arrays import SMALLEST, Floats, Indices, portions
from prstream.numerics.compiled import log_sum_exp

_LATEST = 16
_MOST_UNEXPLAINED = 48


class DataProposal:
    """A proposal: a log-uniform scale, a location on one of the anchors, and the rest from P_0."""

    def __init__(self, particle_set: ParticleSet, anchors: Rows, location: str) -> None:
        self._particle_set = particle_set
        self._anchors = particle_set.measurement.rows(anchors)
        self._locations = particle_set.initial.spreads(location)
        blurs = np.sqrt(particle_set.measurement.blur)
        spreads = particle_set.initial.spreads(particle_set.kernel.scale_parameter)
        scales = [
            (at, piece, *_log_scales(self._anchors.x[:, j], blurs[j], piece))
            for j, (at, piece) in spreads.items()
        ]
        self._scales = [(at, piece, low, high) for at, piece, low, high in scales if low < high]

    @classmethod
    def near(
        cls,
        particle_set: ParticleSet,
        items: Rows,
        unexplained: Indices,
        random: np.random.Generator,
    ) -> "DataProposal | None":
        """None if the kernel gives no hint of how to centre a particle on an observation."""
        kernel = particle_set.kernel
        if not isinstance(kernel, LocatedKernel) or not len(items):
            return None
        if len(particle_set.initial.spreads(kernel.location_parameter)) < kernel.shape.dim:
            return None
        if len(unexplained) > _MOST_UNEXPLAINED:
            unexplained = random.choice(unexplained, _MOST_UNEXPLAINED, replace=False)
        anchors = items[np.union1d(unexplained, np.arange(len(items))[-_LATEST:])]
        anchors = stand_ins(anchors, kernel, particle_set.measurement, _LATEST + _MOST_UNEXPLAINED)
        return cls(particle_set, anchors, kernel.location_parameter)

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        """Coordinates z of those, among so many tries, that P_0 lets reach their anchors."""
        z = random.standard_normal((self._particle_set.initial.width, count))
        for at, piece, low, high in self._scales:
            z[at] = piece.coordinate_of(np.exp(random.uniform(low, high, count)))
        for at, _ in self._locations.values():
            z[at] = 0
        # Shift each so that a draw of its own lands on its anchor. The location's density is
        # then the kernel itself, averaged over the anchors.
        own = self._anchors[np.arange(count) % len(self._anchors)]
        with np.errstate(all="ignore"):
            shifts = own.x - self._particle_set.unfolded_at(z).sample(np.arange(count), own, random)
            for j, (at, piece) in self._locations.items():
                z[at] = piece.coordinate_of(piece.continuous(z[at]) + shifts[:, j])
        return z[:, np.isfinite(self.log_ratio(z))]

    def log_ratio(self, z: Floats) -> Floats:
        """The log of the proposal's density over P_0's; -inf where it does not reach."""
        parts = portions(z.shape[1], len(self._anchors) + len(z))
        return np.concatenate([np.empty(0), *(self._log_ratio(z[:, part]) for part in parts)])

    def _log_ratio(self, z: Floats) -> Floats:
        log_kernel = np.empty((len(self._anchors), z.shape[1]))
        self._particle_set.unfolded_at(z).log_density(self._anchors, log_kernel)
        with np.errstate(all="ignore"):
            ratio = log_sum_exp(log_kernel) - math.log(len(self._anchors))
            for at, piece in self._locations.values():
                ratio -= np.where(piece.is_on_atom(z[at:]), np.inf, piece.log_density(z[at]))
            for at, piece, low, high in self._scales:
                log_scale = np.log(piece.continuous(z[at]))
                own = np.where((low <= log_scale) & (log_scale <= high), -log_scale, -np.inf)
                ratio += own - np.log(high - low) - piece.log_density(z[at])
        return np.where(np.isfinite(ratio), ratio, -np.inf)


def _log_scales(values: Floats, blur: float, piece: Spread) -> tuple[float, float]:
    """From the smallest gap between the values to their range, within what P_0 allows."""
    distinct = np.unique(values / 4)  # so that no difference overflows
    low = high = blur
    if len(distinct) > 1:
        low, high = float(np.diff(distinct).min()), 8 * float(np.ptp(distinct))
    if len(distinct) < len(values):
        low = min(low, blur / 2 or 1e-6 * low)
    least, most = piece.continuous(np.array([-np.inf, np.inf]))
    low, high = np.clip([low, high], max(least, SMALLEST), most)
    return math.log(low), math.log(high)
