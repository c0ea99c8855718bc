"""Rebalancing where a replay would lose what the masses know.

That is so once a model has outgrown its history, and after a refit. The particles that hold the
mass stay as they are, and only those that hold next to none are put to new use.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from prstream.data.rows import Rows
from prstream.methods.prticle.estimate import Estimate
from prstream.methods.prticle.rebalancing.data_proposal import DataProposal
from prstream.methods.prticle.rebalancing.triggers import unexplained
from prstream.methods.prticle.recursion import LEAST_MASS
from prstream.numerics.arrays import Floats, aligned_copy

_FREED_MASS = 1e-5
_SEED_MASS = 1e-6  # one observation that only the new particles explain gives them a whole step
_SHARE_ON_DATA = 0.75


def renew(estimate: Estimate, recent: Rows, random: np.random.Generator) -> Estimate:
    particle_set = estimate.particle_set
    worth = np.maximum(estimate.masses, estimate.reported)
    lightest = np.argsort(worth, kind="stable")[: len(worth) // 2]
    freed = lightest[np.cumsum(worth[lightest]) <= _FREED_MASS]
    if not len(freed):
        return estimate

    doubtful = np.empty(0, dtype=np.intp)
    if len(recent):
        doubtful = unexplained(
            recent, estimate.mixture.log_density(recent), estimate.coverage(recent), len(worth)
        )
    proposal = DataProposal.near(particle_set, recent, doubtful, random)
    count = int(_SHARE_ON_DATA * len(freed))
    on_data = proposal.draw(count, random) if proposal and count else particle_set.z[:, :0]
    fresh = particle_set.initial.draw_tails(len(freed) - on_data.shape[1], random)
    fresh_shares = special.softmax(-particle_set.initial.log_tail_ratio(fresh))

    def with_freed(masses: Floats, for_each_on_data: float, for_fresh: float) -> Floats:
        changed = masses.copy()
        changed[freed] = np.r_[
            np.full(on_data.shape[1], for_each_on_data), for_fresh * fresh_shares
        ]
        return aligned_copy(np.maximum(changed / changed.sum(), LEAST_MASS))

    def seeded(masses: Floats) -> Floats:
        if not len(masses):
            return masses
        return with_freed(
            masses, _SEED_MASS / len(freed), _SEED_MASS * len(fresh_shares) / len(freed)
        )

    z = particle_set.z.copy()
    z[:, freed] = np.concatenate([on_data, fresh], axis=1)
    initial = with_freed(
        particle_set.initial_masses, LEAST_MASS, particle_set.initial_masses[freed].sum()
    )
    return replace(
        estimate,
        particle_set=particle_set.placed(z, initial),
        masses=seeded(estimate.masses),
        averaged=seeded(estimate.averaged),
    )
