"""Rebalancing where a replay would lose what the masses know.

That is so once a model has outgrown its history, and after a refit. The particles that hold the
mass stay as they are, and only those that hold next to none are put to new use.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from prstream.data.rows import Rows
from prstream.methods.prticle.estimate import Estimate
from prstream.methods.prticle.rebalancing.scouts import Scouts
from prstream.methods.prticle.rebalancing.triggers import unexplained
from prstream.methods.prticle.recursion import LEAST_MASS
from prstream.numerics.arrays import Floats, aligned_copy

_FREED_MASS = 1e-5
_SEED_MASS = 1e-6  # one observation that only the new particles explain gives them a whole step
_SCOUT_SHARE = 0.75


def renew(estimate: Estimate, recent: Rows, random: np.random.Generator) -> Estimate:
    cloud = estimate.cloud
    worth = np.maximum(estimate.masses, estimate.reported)
    lightest = np.argsort(worth, kind="stable")[: len(worth) // 2]
    freed = lightest[np.cumsum(worth[lightest]) <= _FREED_MASS]
    if not len(freed):
        return estimate

    doubtful = np.empty(0, dtype=np.intp)
    if len(recent):
        doubtful = unexplained(
            estimate.mixture.log_density(recent), estimate.coverage(recent), len(worth)
        )
    proposal, count = Scouts.near(cloud, recent, doubtful, random), int(_SCOUT_SHARE * len(freed))
    scouts = proposal.draw(count, random) if proposal and count else cloud.z[:, :0]
    fresh = cloud.initial.draw_tails(len(freed) - scouts.shape[1], random)
    fresh_shares = special.softmax(-cloud.initial.log_tail_ratio(fresh))

    def with_freed(masses: Floats, for_each_scout: float, for_fresh: float) -> Floats:
        changed = masses.copy()
        changed[freed] = np.r_[np.full(scouts.shape[1], for_each_scout), for_fresh * fresh_shares]
        return aligned_copy(np.maximum(changed / changed.sum(), LEAST_MASS))

    def seeded(masses: Floats) -> Floats:
        if not len(masses):
            return masses
        return with_freed(
            masses, _SEED_MASS / len(freed), _SEED_MASS * len(fresh_shares) / len(freed)
        )

    z = cloud.z.copy()
    z[:, freed] = np.concatenate([scouts, fresh], axis=1)
    initial = with_freed(cloud.initial_masses, LEAST_MASS, cloud.initial_masses[freed].sum())
    return replace(
        estimate,
        cloud=cloud.placed(z, initial),
        masses=seeded(estimate.masses),
        averaged=seeded(estimate.averaged),
    )
