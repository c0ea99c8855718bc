"""A process with a hidden state that moves, which can be read and simulated ahead."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, Self, cast

import numpy as np

from prstream.data.rows import Rows
from prstream.kernels.families.normal import Normals
from prstream.methods.essential.learner import EssentialLearner
from prstream.methods.essential.particles import step
from prstream.methods.essential.process import Particles, Process, Scales, mixture_of
from prstream.methods.shared.capabilities import Simulates, Tracks
from prstream.numerics.arrays import LARGEST, SMALLEST, Floats
from prstream.results import ParameterSummary, Posterior
from prstream.summaries.mixing import DEFAULT_LEVELS
from prstream.summaries.predictive import Distribution
from prstream.summaries.queries import Fields, NextItem
from prstream.summaries.scores import NOTHING_MORE, Scores
from prstream_common.levels import level_key

WINDOW = 256  # the items that rivals learn, and the most between two reviews
_FIRST_REVIEW = 64
_RIVAL_PARTICLES = 128
# Of the rivals' lead, summed over reviews. Rivals beat a right model by so much once in e⁶ tries.
_DECISIVE_NATS = 6


class TrackingProcess(Process):
    """If it learns any parameter, its `history` is WINDOW items."""

    @abstractmethod
    def scales_for(self, recent: Scales) -> tuple[Scales, bool] | None:
        """The scales to start again with, and whether to do so even if rivals predict no better.

        None if the scales of the `recent` items show nothing.
        """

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
        after = step(self, particles.copied(), item, particles.n).particles
        return self.state(after, DEFAULT_LEVELS, above)

    def state(
        self, particles: Particles, levels: Sequence[float], above: float | None = None
    ) -> Posterior:
        return {
            name: _summary(*moments, particles.weights, levels, above)
            for name, moments in self.moments(particles).items()
        }


class TrackingLearner(EssentialLearner, Tracks, Simulates):
    """Learned parameters cannot leave a bad start behind, or follow a change.

    So now and then a few new particles learn the latest items alone. If such rivals predict clearly
    better than the model did, it starts again from there.
    """

    @property
    def _process(self) -> TrackingProcess:
        return cast(TrackingProcess, self.setting.process)

    @property
    def _next_revision(self) -> int | None:
        if not self.setting.process.history:
            return None
        interval = min(max(_FIRST_REVIEW, 1 << self.n.bit_length()), WINDOW)
        return (self.n // interval + 1) * interval

    def _revised(self) -> Self:
        method, recent = self.setting.method, self.kept.items
        items, process = method.shape.own(recent), self._process
        if not (found := process.scales_for(method.scales_in(items))):
            return self
        scales, is_due = found
        if not is_due:
            _, scores = self._afresh(scales, items, min(_RIVAL_PARTICLES, process.count))
            gains = scores.columns["log_predictive"] - recent.columns["log_predictive"]
            # The first quarter is left out, since the rivals had learned nothing yet.
            lead = max(self.lineage.rivals_lead + float(np.nansum(gains[len(gains) // 4 :])), 0.0)
            if lead < _DECISIVE_NATS:
                return replace(self, lineage=replace(self.lineage, rivals_lead=lead))
        particles = self._afresh(scales, items, process.count)[0].particles
        lineage = self.lineage.renewed()
        return replace(self, setting=method.setting(scales), particles=particles, lineage=lineage)

    def _afresh(self, scales: Scales, items: Rows, count: int) -> tuple[Self, Scores]:
        """So many new particles, having learned only these items."""
        method, scores = self.setting.method, Scores.blank(len(items), NOTHING_MORE)
        # A given initial state is that of the stream's start, and not of a later window's.
        changes = {"particles": count} | ({"initial": "auto"} if len(items) < self.n else {})
        setting = type(method)(method.spec.model_copy(update=changes)).setting(scales)
        return self.start(setting, items[:0]).after(items, scores), scores

    @property
    def chosen(self) -> dict[str, Any]:
        return {**super().chosen, "learned_from": self.n - self.particles.n + 1}

    def state(self, levels: Sequence[float]) -> Posterior:
        return self._process.state(self.particles, levels)

    def paths(self, count: int, fields: Fields, random: np.random.Generator) -> Iterator[Floats]:
        return self._process.paths(self.particles, count, fields, random)


def normal_mixture(means: Floats, sds: Floats, masses: Floats) -> Distribution:
    components = Normals(means.clip(-LARGEST, LARGEST), sds.clip(SMALLEST, LARGEST) ** 2)
    return mixture_of(components, masses).predictive(NextItem(0, {}, {}))


def _summary(
    means: Floats, sds: Floats, masses: Floats, levels: Sequence[float], above: float | None
) -> ParameterSummary:
    means, sds = means.clip(-LARGEST, LARGEST), sds.clip(max=LARGEST)
    mixture, mean = normal_mixture(means, sds, masses), float(masses @ means)
    quantiles = mixture.quantiles(levels).tolist()
    beyond = None if above is None else float(mixture.tail(np.array([float(above)]), upper=True)[0])
    return ParameterSummary(
        mean=mean,
        sd=float(np.sqrt(masses @ (sds**2 + (means - mean) ** 2))),
        quantiles=dict(zip(map(level_key, levels), quantiles, strict=True)),
        atoms=[],
        probability_above=beyond,
    )
