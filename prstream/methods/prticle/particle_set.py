"""A set of particles: everything about them but their current masses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from prstream.data.binned import exact_values, plain
from prstream.data.measurement import Measurement
from prstream.data.null import Null
from prstream.data.resolution import Rounding, initial_roundings, review
from prstream.data.rows import Rows
from prstream.kernels.base import Components, Kernel
from prstream.kernels.folded import folded
from prstream.kernels.initial import InitialDistribution, Values
from prstream.methods.prticle.quadrature import QuadratureSupport
from prstream.methods.prticle.recursion import LEAST_MASS, Schedule
from prstream.methods.prticle.stand_ins import offered_for
from prstream.numerics.arrays import Floats, aligned_copy
from prstream.numerics.randomness import Purpose, generator
from prstream.spec.distributions import Choice
from prstream.summaries.mixing import Support


@dataclass(frozen=True)
class ParticleSet:
    kernel: Kernel
    chosen: Mapping[str, Choice]
    roundings: Sequence[Rounding]
    z: Floats  # (width, particles), the initial distribution's coordinates
    initial_masses: Floats
    null: Null | None = None

    @classmethod
    def draw(cls, kernel: Kernel, warmup: Rows) -> "ParticleSet":
        """Choose whatever is "auto" from the warm-up's items, and draw the particles."""
        spec = kernel.spec
        roundings = review(initial_roundings(spec.resolutions), exact_values(warmup))
        null = Null.estimated(plain(warmup)) if spec.null else None
        chosen = {}
        if labels := [*kernel.left_to_choose, *kernel.chosen_without_warmup]:
            offered = offered_for(warmup, kernel, _measurement(kernel, roundings, null))
            chosen = {label: offered[label] for label in labels}
        random = generator(spec.seed, Purpose.PARTICLES)
        z, masses = kernel.initial(chosen).draw(spec.particles, spec.sampling, random)
        return cls(kernel, chosen, roundings, z, aligned_copy(np.maximum(masses, LEAST_MASS)), null)

    @cached_property
    def initial(self) -> InitialDistribution:
        return self.kernel.initial(self.chosen)

    @cached_property
    def _values(self) -> tuple[Values, Floats]:
        return self.initial.values(self.z)

    @cached_property
    def measurement(self) -> Measurement:
        return _measurement(self.kernel, self.roundings, self.null)

    @cached_property
    def components(self) -> Components:
        unfolded = self.kernel.components(self._values[0], self.measurement.blur)
        return self._folded(unfolded, self.z.shape[1])

    @cached_property
    def schedule(self) -> Schedule:
        weights = self.kernel.spec.weights
        scale, offset, exponent = map(float, (weights.scale, weights.offset, weights.exponent))
        return scale, offset, exponent, float(weights.floor), float(weights.refresh)

    @cached_property
    def is_watched(self) -> bool:
        """For the triggers of a rebalance."""
        return self.kernel.spec.rebalance.method != "none" and not self.initial.is_grid

    def _folded(self, components: Components, count: int) -> Components:
        return folded(components, self.measurement.scaled_bounds(self.kernel.spec), count)

    @cached_property
    def support(self) -> Support:
        support = Support(self.initial.axes, self._values[1], self.initial_masses)
        pieces = [
            piece
            for name in self.initial.pieces
            for _, piece in self.initial.spreads(name).values()
        ]
        if len(support.axes) == len(pieces) == self.kernel.shape.dim == 1 and not support.is_curved:
            # Bound to a copy, so that this particle set is not kept alive by a cycle.
            return QuadratureSupport(support, pieces[0], replace(self).log_kernel_at)
        return support

    def log_kernel_at(self, item: Rows, z: Floats) -> Floats:
        block = np.empty((1, z.shape[1]))
        self.components_at(z).log_likelihood(self.measurement.rows(item), block)
        return block.ravel()

    def components_at(self, z: Floats) -> Components:
        return self._folded(self.unfolded_at(z), z.shape[1])

    def unfolded_at(self, z: Floats) -> Components:
        return self.kernel.components(self.initial.values(z)[0], self.measurement.blur)

    def placed(self, z: Floats, masses: Floats) -> "ParticleSet":
        """Other particles, with initial masses in proportion to these."""
        initial_masses = aligned_copy(np.maximum(masses / masses.sum(), LEAST_MASS))
        return replace(self, z=np.ascontiguousarray(z), initial_masses=initial_masses)

    def reviewed(self, recent: Rows) -> "ParticleSet":
        """With the resolution that these items show."""
        roundings = review(self.roundings, exact_values(recent))
        return self if roundings == self.roundings else replace(self, roundings=roundings)


def _measurement(kernel: Kernel, roundings: Sequence[Rounding], null: Null | None) -> Measurement:
    return Measurement(kernel.spec.transforms, np.array([each.step for each in roundings]), null)
