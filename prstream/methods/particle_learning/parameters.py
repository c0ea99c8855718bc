"""What the particles say of the kernel's parameters: the mixing distribution, and clusters."""

import numpy as np

from prstream import results
from prstream.data.rows import Rows
from prstream.methods.particle_learning import step
from prstream.methods.particle_learning.family import SIZE
from prstream.methods.particle_learning.particles import Particles
from prstream.methods.particle_learning.setting import READS
from prstream.methods.shared.resampling import resample
from prstream.numerics.arrays import Floats, portions
from prstream.summaries.mixing import DEFAULT_LEVELS, MixingDistribution, Support
from prstream.summaries.mixture import Mixture

MIXING_DRAWS = 4096
_POSTERIOR_DRAWS = 1024


def mixing(particles: Particles) -> MixingDistribution:
    """The posterior mean of the mixing distribution, as draws from it."""
    records, masses = particles.weighted_records
    random = particles.setting.random(READS, particles.n)
    return _drawn(particles, records[resample(masses, MIXING_DRAWS, random)], random)


def posterior(particles: Particles, item: Rows, above: float | None) -> results.Posterior | None:
    """One item's own parameters: draw the cluster that it joins, add it, and draw from that."""
    setting, family = particles.setting, particles.setting.family
    known = np.flatnonzero(~np.isnan(item.x[0])).tolist()
    if not known:
        return None
    records, masses = particles.weighted_records
    _, kernel, _ = next(particles.mixture.marginal(known).evaluate(item.with_x(item.x[:, known])))
    random = setting.random(READS, particles.n)
    joined = records[resample(masses * kernel[0], _POSTERIOR_DRAWS, random)]
    row = setting.measurement.rows(item)
    rows = row[np.zeros(len(joined), np.intp)].with_x(family.imputed(joined, row.x[0], random))
    step.absorb_each(family.code, joined, family.packed(rows, setting.measurement.blur))
    found = _drawn(particles, joined, random)
    return found.support.summarise(found.masses[np.newaxis], np.zeros(1), DEFAULT_LEVELS, above)[0]


def _drawn(
    particles: Particles, records: Floats, random: np.random.Generator
) -> MixingDistribution:
    family, masses = particles.setting.family, np.full(len(records), 1 / len(records))
    values = np.hstack([family.draw(records[part], random) for part in portions(*records.shape)])
    return MixingDistribution(Support(family.axes, values, masses), masses)


def _representative(particles: Particles) -> tuple[Floats, Floats]:
    """One particle's clusters, largest first and its base last, and their shares.

    Of those with the commonest number of clusters, it is the one whose sizes are most typical.
    """
    count = np.bincount(particles.counts).argmax()
    alike = np.flatnonzero(particles.counts == count)
    sizes = particles.pool[particles.table[alike, : count + 1], SIZE]
    ordered = np.sort(sizes, axis=1)
    best = np.abs(ordered - ordered.mean(axis=0)).sum(axis=1).argmin()
    order = np.argsort(-sizes[best], kind="stable")
    return particles.pool[particles.table[alike[best], order]], particles.shares[alike[best], order]


def clusters(particles: Particles) -> results.Clusters:
    family, (records, shares) = particles.setting.family, _representative(particles)
    labels = [axis.label for axis in family.axes]
    listed = [
        results.Cluster(float(size), float(share), dict(zip(labels, values, strict=True)))
        for size, share, values in zip(
            records[:-1, SIZE], shares[:-1], family.estimates(records[:-1]).T.tolist(), strict=True
        )
    ]
    chances = (np.bincount(particles.counts) / len(particles.counts)).tolist()
    count = {str(number): chance for number, chance in enumerate(chances) if chance}
    return results.Clusters(particles.n, count, listed)


def allocations(particles: Particles, items: Rows) -> results.Allocations:
    setting, (records, shares) = particles.setting, _representative(particles)
    possible = shares > 0  # a finite mixture may have no component left to open
    components = setting.family.predictive(records[possible])
    mixture = Mixture(components, setting.measurement, shares[possible])
    probabilities = np.zeros((len(items), len(shares)))
    for block, kernel, _ in mixture.evaluate(items):
        joint = kernel * mixture.masses
        probabilities[block, possible] = joint / joint.sum(axis=1, keepdims=True)
    return results.Allocations(particles.n, probabilities)
