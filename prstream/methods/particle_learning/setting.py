"""What stays fixed while particles learn: the spec, and what its warm-up chose."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from prstream.data.measurement import Measurement
from prstream.data.resolution import Rounding, initial_roundings, review
from prstream.data.rows import Rows
from prstream.methods.particle_learning.family import Family
from prstream.methods.particle_learning.normal import NormalFamily
from prstream.methods.particle_learning.poisson import PoissonFamily
from prstream.numerics.arrays import Floats
from prstream.numerics.randomness import Purpose, generator
from prstream.spec.learning import DirichletProcessSpec, FiniteSpec, GammaBase, NormalBase

AnySpec = DirichletProcessSpec | FiniteSpec

FAMILIES: dict[str, type[Family]] = {"normal": NormalFamily, "poisson": PoissonFamily}

# Streams of randomness. Stored models depend on these numbers.
STEPS, MOVES, READS, SEARCH = range(4)

# The counts at which a base is searched for again. A few items cannot show much.
CHOICES = (12, 25, 50, 100, 175, 300, 500, 750, 1000)


def is_searched(spec: AnySpec) -> bool:
    """Whether a model that is made from this spec searches for its base."""
    return spec.base == "auto" and spec.dim > 1


def cluster_cap(spec: AnySpec) -> int:
    return spec.components if isinstance(spec, FiniteSpec) else spec.max_clusters


@dataclass(frozen=True)
class Setting:
    spec: AnySpec
    base: NormalBase | GammaBase  # stored, so that a later release's defaults change nothing
    chosen: Floats  # what the family's `choose` gave; empty if the base has nothing "auto"
    roundings: Sequence[Rounding]
    searched_at: int = 0  # the count at which a search gave `base` and `chosen`, if one did

    @classmethod
    def choose(cls, spec: AnySpec, warmup: Rows) -> "Setting":
        base, roundings = spec.whole_base, review(initial_roundings(spec.resolutions), warmup.x)
        setting = cls(spec, base, np.empty((0, 0)), roundings)
        if not base.is_auto:
            return setting
        rows = setting.measurement.rows(warmup)
        return replace(setting, chosen=FAMILIES[spec.kernel].choose(base, rows))

    @cached_property
    def family(self) -> Family:
        return FAMILIES[self.spec.kernel](self.base, self.spec.dim, self.chosen)

    @cached_property
    def measurement(self) -> Measurement:
        return Measurement(self.spec.transforms, np.array([each.step for each in self.roundings]))

    @property
    def learns_resolution(self) -> bool:
        return any(each.basis != "given" for each in self.roundings)

    @cached_property
    def next_choice(self) -> int | None:
        """The count at which the base is next searched for."""
        return next((count for count in CHOICES if 0 < self.searched_at < count), None)

    @property
    def cap(self) -> int:
        return cluster_cap(self.spec)

    @property
    def gamma(self) -> float:
        """What a cluster's weight has beside its size."""
        return self.spec.concentration if isinstance(self.spec, FiniteSpec) else 0.0

    def random(self, stream: int, n: int) -> np.random.Generator:
        return generator(self.spec.seed, Purpose.PARTICLE_LEARNING, stream, n)

    @cached_property
    def _step_seeds(self) -> np.random.SeedSequence:
        return np.random.SeedSequence(self.spec.seed, spawn_key=(Purpose.PARTICLE_LEARNING, STEPS))

    def uniforms(self, n: int, steps: int) -> Floats:
        """For the steps after the first n. Each step has its own stretch of one long stream."""
        each = self.spec.particles + 1
        stream = np.random.PCG64(self._step_seeds).advance(n * each)
        return np.random.Generator(stream).random((steps, each))
