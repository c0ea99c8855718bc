"""Resample, move and replay: new particles for the same estimator.

The particles are drawn from

    π(u) = p_0(u) · (0.45 · Δ(u) + 0.45 · Δ(u)^0.6 / c + 0.1),

given the initial masses p_0/π, and taken through the window again. The first term follows the
estimate, however far it has gone from P_0. The others keep particles in the tails, where the next
regime will appear.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from prstream.arrays import Floats, Indices
from prstream.initial import FARTHEST_Z
from prstream.pr.cloud import Cloud
from prstream.pr.rebalancing.replay import DensityRatio, Window
from prstream.pr.rebalancing.scouts import draw_scouts
from prstream.pr.rebalancing.triggers import enough_particles
from prstream.scores import Scores

_TEMPER = 0.6
_FRESH_SHARE = 0.1
_SCOUT_SHARE = 0.25
_MOST_MOVES = 24


def move(
    cloud: Cloud, window: Window, scores: Scores, random: np.random.Generator
) -> tuple[Cloud, float]:
    """The new cloud and the share of moves accepted, from the scores of a replay on the old."""
    count = len(cloud.initial_masses)
    unexplained = np.flatnonzero(scores.columns["coverage"] < enough_particles(count))
    z, log_masses = draw_scouts(cloud, window.items, unexplained, int(_SCOUT_SHARE * count), random)
    if len(log_masses):
        # Without them, D_i would be far too small, and Δ near that one item would swamp the rest.
        masses = np.concatenate([cloud.initial_masses, np.exp(log_masses)])
        cloud = cloud.placed(np.concatenate([cloud.z, z], axis=1), masses)
        _, scores = window.replay(cloud)
    ratio = DensityRatio(cloud, window, scores.columns["log_constant"])

    log_ratios, log_masses = ratio.log_at(cloud.z), np.log(cloud.initial_masses)
    log_plain, log_tempered = (
        special.logsumexp(log_masses + power * log_ratios) for power in (1, _TEMPER)
    )

    def tilt(log_ratios: Floats) -> Floats:
        """The log density that the moves aim at, relative to P_0's."""
        both = np.logaddexp(log_ratios - log_plain, _TEMPER * log_ratios - log_tempered)
        return both - math.log(2)

    def log_tilt(z: Floats) -> Floats:
        return tilt(ratio.log_at(z))

    fresh = cloud.initial.draw_tails(int(_FRESH_SHARE * count), random)
    tilts = tilt(log_ratios)
    parents = _systematic(np.exp(log_masses + tilts), count - fresh.shape[1], random)
    z, tilts, acceptance = _metropolis(cloud.z[:, parents], tilts[parents], log_tilt, random)

    z = np.concatenate([z, fresh], axis=1)
    log_proposal = np.concatenate([tilts, log_tilt(fresh)]) + math.log(len(parents))
    if fresh.shape[1]:
        log_fresh = cloud.initial.log_tail_ratio(z) + math.log(fresh.shape[1])
        log_proposal = np.logaddexp(log_proposal, log_fresh)
    return cloud.placed(z, special.softmax(-log_proposal)), acceptance


def _systematic(weights: Floats, count: int, random: np.random.Generator) -> Indices:
    marks = (np.arange(count) + random.random()) / count
    return np.minimum(np.searchsorted(np.cumsum(weights), marks), len(weights) - 1)


def _metropolis(
    z: Floats, tilts: Floats, log_tilt: Callable[[Floats], Floats], random: np.random.Generator
) -> tuple[Floats, Floats, float]:
    """Moves that leave N(z; 0, I) · exp(log_tilt(z)) unchanged."""
    width, count = z.shape
    moves, accepted = min(4 + 3 * width // 2, _MOST_MOVES), 0
    for _ in range(moves):
        proposed, log_prior_ratio = _propose(z, random)
        new_tilts = log_tilt(proposed)
        accept = np.log1p(-random.random(count)) < new_tilts - tilts + log_prior_ratio
        accept &= np.abs(proposed).max(axis=0) <= FARTHEST_Z
        z, tilts = np.where(accept, proposed, z), np.where(accept, new_tilts, tilts)
        accepted += int(np.count_nonzero(accept))
    return z, tilts, accepted / (moves * count)


def _propose(z: Floats, random: np.random.Generator) -> tuple[Floats, Floats]:
    """Proposals, and what the acceptance ratio owes to the normal density."""
    width, count = z.shape
    # A Crank–Nicolson step needs no such factor. The difference of two other particles has the
    # size and the slant of the target, however narrow that is.
    is_step = random.random(count) < 0.5
    size = np.exp(random.uniform(math.log(0.03), 0, count))
    stepped = np.sqrt(1 - size**2) * z + size * random.standard_normal(z.shape)
    first, second = random.integers(count, size=(2, count))
    shifted = z + np.sqrt(size) * (z[:, first] - z[:, second])
    # Changing only some coordinates is accepted far more often in many dimensions.
    changes = random.random(z.shape) < random.random(count)
    changes[random.integers(width, size=count), np.arange(count)] = True
    proposed = np.where(changes, np.where(is_step, stepped, shifted), z)
    return proposed, np.where(is_step, 0, 0.5 * (z**2 - proposed**2).sum(axis=0))
