"""The cure of Dixit and Martin (2022), section 3.3: start again from a Student-t."""

import numpy as np

from prstream.methods.prticle.estimate import Estimate
from prstream.methods.prticle.particle_set import ParticleSet

_DEGREES_OF_FREEDOM = 5
_LEAST_SPREAD = 0.01  # so that an estimate that sits on one particle can leave it


def redraw(estimate: Estimate, random: np.random.Generator) -> ParticleSet:
    """Equal masses on draws from a Student-t with the estimate's mean and covariance.

    That is a new initial distribution, and so a new estimator. It is fitted in z, where
    any value is allowed, so that bounded parameters and atoms need no special care.
    """
    z, masses = estimate.particle_set.z, estimate.masses
    mean = z @ masses
    offsets = z - mean[:, np.newaxis]
    covariance = (offsets * masses) @ offsets.T + _LEAST_SPREAD**2 * np.eye(len(z))
    normals = np.linalg.cholesky(covariance) @ random.standard_normal(z.shape)
    divisors = np.sqrt(random.chisquare(_DEGREES_OF_FREEDOM, len(masses)) / _DEGREES_OF_FREEDOM)
    return estimate.particle_set.placed(
        mean[:, np.newaxis] + normals / divisors, np.ones(len(masses))
    )
