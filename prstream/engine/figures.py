"""The few numbers by which a model is listed and scraped. They are read after every write."""

from typing import cast

from prstream.engine.state import State
from prstream.engine.timeline import Timeline
from prstream.methods.metric import particles
from prstream.methods.metric.learner import Metric

Figures = dict[str, float | None]


def figures_of(state: State) -> Figures:
    """Those that the model has: "ess", "rebalances", and others named as in /metrics/models."""
    if type(learner := state.learner) is Metric:
        figures: Figures = {"last_time_seconds": learner.time if learner.n else None}
        figures |= cast(Timeline, state.stream.recent).last
        figures["incident"] = int(state.stream.incidents.open is not None)
        if (ess := learner.ess) is not None:
            figures["step_seconds"] = learner.step
            _add_particles(figures, ess, particles.COUNT, 0)
        return figures
    figures = {"last_time_seconds": state.last_time}
    if (ess := learner.ess) is not None:
        figures["ess"] = ess
        if counts := state.particle_counts():
            _add_particles(figures, ess, *counts)
    return figures


def _add_particles(figures: Figures, ess: float, count: int, rebalances: int) -> None:
    figures["ess"], figures["ess_fraction"] = ess, min(ess / count, 1.0)
    figures["rebalances"] = rebalances
