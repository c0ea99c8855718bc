"""Resample, move and replay: new particles for the same estimator.

The particles are drawn from a density π, given the initial masses p_0/π, and taken through the
window again. Four fifths come by Metropolis moves, half aimed at the estimate p_0 · Δ and half at
the flatter p_0 · Δ^0.6. A tenth come from P_0 and its far tails, where the next regime will appear,
and a tenth are centred on recent data, which a regime that has just begun will need.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from prstream.kernels.initial import FARTHEST_Z
from prstream.methods.prticle.particle_set import ParticleSet
from prstream.methods.prticle.rebalancing.data_proposal import DataProposal
from prstream.methods.prticle.rebalancing.replay import DensityRatio, Window
from prstream.methods.prticle.rebalancing.triggers import unexplained
from prstream.methods.shared.resampling import resample
from prstream.numerics.arrays import Floats, Indices, Mask
from prstream.numerics.compiled import exp, jit, log, log_sum_exp
from prstream.summaries.scores import Scores

_TEMPER = 0.6
_SIDE_SHARE = 0.1
_FEWEST = 20  # particles; with fewer, all are moved
_FEW_DIMENSIONS = 4
_FEWEST_MOVES = 4
_MOST_MOVES = 24


def move(
    particle_set: ParticleSet,
    window: Window,
    log_ratios: Floats,
    scores: Scores,
    random: np.random.Generator,
) -> tuple[ParticleSet, float]:
    """The new particles and the share of moves accepted, from a survey of the old."""
    count, columns = len(particle_set.initial_masses), scores.columns
    doubtful = unexplained(window.items, columns["log_constant"], columns["coverage"], count)
    on_data = (
        DataProposal.near(particle_set, window.items, doubtful, random)
        if count >= _FEWEST
        else None
    )
    if on_data and len(doubtful):
        # Without them, some D_i would be far too small, and Δ near it would swamp the rest.
        particle_set = _joined_by(on_data, particle_set, random)
        log_ratios, scores = window.survey(particle_set)
    target = _Target(DensityRatio(particle_set, window, scores), particle_set, log_ratios)

    # Each source of particles, and the log of its density over P_0's.
    sources: list[tuple[Floats, Callable[[Floats], Floats]]] = []
    share = round(_SIDE_SHARE * count)
    if count >= _FEWEST:
        sources.append(
            (particle_set.initial.draw_tails(share, random), particle_set.initial.log_tail_ratio)
        )
        if on_data:
            sources.append((on_data.draw(share, random), on_data.log_ratio))
    others = np.concatenate([particle_set.z[:, :0], *(z for z, _ in sources)], axis=1)

    weights = particle_set.initial_masses * np.exp(target.at_start)
    parents = resample(weights, count - others.shape[1], random)
    moved, tilts, acceptance = _metropolis(
        particle_set.z.take(parents, axis=1), target.at_start[parents], target.at, random
    )
    z = np.concatenate([moved, others], axis=1)
    log_proposal = np.concatenate([tilts, target.at(others)]) + math.log(len(parents))
    for _, log_ratio in sources:
        log_proposal = np.logaddexp(log_proposal, log_ratio(z) + math.log(share))
    return particle_set.placed(z, special.softmax(-log_proposal)), acceptance


def _joined_by(
    on_data: DataProposal, particle_set: ParticleSet, random: np.random.Generator
) -> ParticleSet:
    count = len(particle_set.initial_masses)
    z = on_data.draw(count // 4, random)
    # None may outweigh an ordinary particle: where P_0 is that dense, the old ones suffice.
    log_masses = -np.logaddexp(on_data.log_ratio(z) + math.log(count // 4), math.log(4 * count))
    masses = np.concatenate([particle_set.initial_masses, np.exp(log_masses)])
    return particle_set.placed(np.concatenate([particle_set.z, z], axis=1), masses)


class _Target:
    """The log of the density that the moves aim at, over P_0's: (Δ + Δ^0.6 / c) / 2."""

    def __init__(self, ratio: DensityRatio, particle_set: ParticleSet, log_ratios: Floats) -> None:
        self._ratio = ratio
        log_terms = np.log(particle_set.initial_masses) + np.outer([1, _TEMPER], log_ratios)
        self._log_totals = log_sum_exp(log_terms.T.copy())
        self.at_start = _tilts(log_ratios, self._log_totals)

    def at(self, z: Floats) -> Floats:
        return _tilts(self._ratio.log_at(z), self._log_totals)


@jit
def _tilts(log_ratios: Floats, log_totals: Floats) -> Floats:
    tilts = np.empty(len(log_ratios))
    for t in range(len(tilts)):
        plain, tempered = log_ratios[t] - log_totals[0], _TEMPER * log_ratios[t] - log_totals[1]
        tilts[t] = max(plain, tempered) + log((1 + exp(-abs(plain - tempered))) / 2)
    return tilts


def count_of_moves(width: int) -> int:
    """In a few dimensions most moves are accepted, and more of them predict no better."""
    return _FEWEST_MOVES if width <= _FEW_DIMENSIONS else min(4 + 3 * width // 2, _MOST_MOVES)


def _metropolis(
    z: Floats, tilts: Floats, log_tilt: Callable[[Floats], Floats], random: np.random.Generator
) -> tuple[Floats, Floats, float]:
    """Moves that leave N(z; 0, I) · exp(log_tilt(z)) unchanged. They are made in place."""
    width, count = z.shape
    moves, accepted = count_of_moves(width), 0
    for _ in range(moves):
        proposed, log_prior_ratio = _propose(z, random)
        new_tilts = log_tilt(proposed)
        accept = np.log1p(-random.random(count)) < new_tilts - tilts + log_prior_ratio
        _accept(accept, proposed, z)
        tilts = np.where(accept, new_tilts, tilts)
        accepted += int(np.count_nonzero(accept))
    return z, tilts, accepted / (moves * count)


def _propose(z: Floats, random: np.random.Generator) -> tuple[Floats, Floats]:
    """Proposals, and the log of what the acceptance ratio owes to the normal density."""
    width, count = z.shape
    # A Crank–Nicolson step needs no such factor. The difference of two other particles has the
    # size and the slant of the target, however narrow that is.
    is_step = np.less(random.random(count), 0.5)
    size = np.exp(random.uniform(math.log(0.03), 0, count))
    proposed = random.standard_normal(z.shape)
    others = random.integers(count, size=(2, count))
    # Changing only some coordinates is accepted far more often in many dimensions.
    changes = random.random(z.shape) < random.random(count)
    changes[random.integers(width, size=count), np.arange(count)] = True
    return proposed, _fill_proposals(z, is_step, size, others, changes, proposed)


@jit
def _fill_proposals(
    z: Floats, is_step: Mask, size: Floats, others: Indices, changes: Mask, noise: Floats
) -> Floats:
    """Replace the noise by the proposals. One that leaves P_0's reach gets a ratio of 0."""
    count = len(size)
    kept, stride, log_ratios = np.empty(count), np.empty(count), np.zeros(count)
    for t in range(count):
        kept[t] = math.sqrt(1 - size[t] ** 2) if is_step[t] else 1.0
        stride[t] = size[t] if is_step[t] else math.sqrt(size[t])
    for j in range(len(z)):
        old, new, changed = z[j], noise[j], changes[j]
        for t in range(count):
            difference = old[np.uintp(others[0, t])] - old[np.uintp(others[1, t])]
            drawn, here, is_plain = new[t], old[t], is_step[t]
            moved = kept[t] * here + stride[t] * (drawn if is_plain else difference)
            there = new[t] = moved if changed[t] else here
            owed = 0.0 if is_plain else 0.5 * (here * here - there * there)
            log_ratios[t] += owed if abs(there) <= FARTHEST_Z else -np.inf
    return log_ratios


@jit
def _accept(accept: Mask, proposed: Floats, z: Floats) -> None:
    for j in range(len(z)):
        old, new = z[j], proposed[j]
        for t in range(len(accept)):
            here, there = old[t], new[t]
            old[t] = there if accept[t] else here
