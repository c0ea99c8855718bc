"""One rebalance, by whichever way the estimate allows."""

from dataclasses import dataclass

import numpy as np

from prstream.data.rows import Rows
from prstream.errors import InvalidObservationError
from prstream.methods.prticle.estimate import Estimate
from prstream.methods.prticle.rebalancing.move import move
from prstream.methods.prticle.rebalancing.renewal import renew
from prstream.methods.prticle.rebalancing.replay import Window
from prstream.methods.prticle.rebalancing.student_t import redraw
from prstream.methods.prticle.rebalancing.triggers import CHECK_EVERY

RENEWAL_ROWS = 256  # what a renewal looks at, and roughly what it costs

# In nats for each observation: over the whole window, or over the latest few.
_USEFUL_GAIN = 0.01
_USEFUL_RECENT_GAIN = 0.2


@dataclass(frozen=True)
class Outcome:
    estimate: Estimate
    method: str
    helped: bool
    acceptance: float | None = None


def by_replay(
    estimate: Estimate, window: Window, method: str, random: np.random.Generator
) -> Outcome:
    try:
        log_ratios, before = window.survey(estimate.particle_set)
        if method == "move":
            particle_set, acceptance = move(
                estimate.particle_set, window, log_ratios, before, random
            )
        else:
            particle_set, acceptance = redraw(estimate, random), None
        replayed, after = window.replay(particle_set)
    except InvalidObservationError:
        # No new particle reaches some item, as can happen with a kernel of bounded support.
        return Outcome(estimate, "none", helped=False)
    gains = after.columns["log_constant"] - before.columns["log_constant"]
    helped = gains.mean() > _USEFUL_GAIN or gains[-CHECK_EVERY:].mean() > _USEFUL_RECENT_GAIN
    return Outcome(replayed, method, bool(helped), acceptance)


def by_renewal(estimate: Estimate, recent: Rows, random: np.random.Generator) -> Outcome:
    renewed = renew(estimate, recent, random)
    latest = recent[-CHECK_EVERY:]
    gains = renewed.mixture.log_density(latest) - estimate.mixture.log_density(latest)
    return Outcome(renewed, "renewal", bool(gains.sum() > _USEFUL_RECENT_GAIN * CHECK_EVERY))
