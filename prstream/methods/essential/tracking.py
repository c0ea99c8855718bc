"""A process with a hidden state that moves, which can be read and simulated ahead."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np

from prstream.kernels.families.normal import Normals
from prstream.methods.essential.learner import EssentialLearner
from prstream.methods.essential.particles import step
from prstream.methods.essential.process import Particles, Process, mixture_of
from prstream.methods.shared.capabilities import Simulates, Tracks
from prstream.numerics.arrays import LARGEST, SMALLEST, Floats
from prstream.results import ParameterSummary, Posterior
from prstream.summaries.mixing import DEFAULT_LEVELS, level_key
from prstream.summaries.predictive import Distribution
from prstream.summaries.queries import Fields, NextItem


class Tracked(Process):
    @abstractmethod
    def moments(self, particles: Particles) -> dict[str, tuple[Floats, Floats]]:
        """For each part of the state, every particle's mean and sd, in the user's units."""

    @abstractmethod
    def paths(
        self, particles: Particles, count: int, fields: Fields, random: np.random.Generator
    ) -> Iterator[Floats]: ...

    def sample(
        self, particles: Particles, count: int, fields: Fields, random: np.random.Generator
    ) -> Floats:
        return next(self.paths(particles, count, fields, random))[:, np.newaxis]

    def posterior(self, particles: Particles, item: Floats, above: float | None) -> Posterior:
        own = particles._replace(tables=tuple(map(np.copy, particles.tables)))
        return self.state(step(self, own, item, particles.n).particles, DEFAULT_LEVELS, above)

    def state(
        self, particles: Particles, levels: Sequence[float], above: float | None = None
    ) -> Posterior:
        return {
            name: _summary(*moments, particles.weights, levels, above)
            for name, moments in self.moments(particles).items()
        }


class Tracker(EssentialLearner, Tracks, Simulates):
    def state(self, levels: Sequence[float]) -> Posterior:
        return cast(Tracked, self.setting.process).state(self.particles, levels)

    def paths(self, count: int, fields: Fields, random: np.random.Generator) -> Iterator[Floats]:
        return cast(Tracked, self.setting.process).paths(self.particles, count, fields, random)


def normal_mixture(means: Floats, sds: Floats, masses: Floats) -> Distribution:
    components = Normals(means.clip(-LARGEST, LARGEST), sds.clip(SMALLEST, LARGEST) ** 2)
    return mixture_of(components, masses).predictive(NextItem(0, {}, {}))


def _summary(
    means: Floats, sds: Floats, masses: Floats, levels: Sequence[float], above: float | None
) -> ParameterSummary:
    means, sds = means.clip(-LARGEST, LARGEST), sds.clip(max=LARGEST)
    mixture, mean = normal_mixture(means, sds, masses), float(masses @ means)
    return ParameterSummary(
        mean=mean,
        sd=float(np.sqrt(masses @ (sds**2 + (means - mean) ** 2))),
        quantiles=dict(
            zip(map(level_key, levels), mixture.quantiles(levels).tolist(), strict=True)
        ),
        atoms=[],
        probability_above=None
        if above is None
        else float(mixture.tail(np.array([float(above)]), upper=True)[0]),
    )
