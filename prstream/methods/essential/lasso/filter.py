"""The compiled steps of `lasso`.

The slides draw each θ, and a variance for it, so that τ has sufficient statistics. Sorted data then
take τ further than those particles can follow, and a Bayes factor can be out by hundreds of nats.
Here θ is integrated out, so a particle is a value of τ and nothing else, and order does not matter.

With u = 1/τ, θ given x is a normal that is cut off at 0 on each side of it: the two *halves*.
"""

import math

import numpy as np

from prstream.numerics.arrays import Floats
from prstream.numerics.compiled import exp, inline, jit, log, scaled_normal_tail, tight
from prstream.numerics.lanes import LANES, Lanes, at_least, at_most, if_above, load, root, store

_LOG_ROOT_2_PI = math.log(2 * math.pi) / 2
_ORDINARY = 30.0  # standard errors, within which the halves can be summed with no logs


@inline
def _scaled_cdf(z: Lanes) -> Lanes:
    """Φ(z) · exp(z²/2), for z ≤ 0. Far out it falls as 1/|z|."""
    near = at_most(abs(z), 1e20)
    return scaled_normal_tail(near) * (near + 1) / (abs(z) + 1)


@inline
def _log_scaled_cdf(z: Lanes) -> Lanes:
    return log(_scaled_cdf(z))


@inline
def _log_cdf(z: Lanes) -> Lanes:
    smaller = _log_scaled_cdf(z) - z * z * 0.5
    return if_above(z, 0.0, log(1 - exp(smaller)), smaller)


@inline
def _laplace_half(x: float, se: float, u: Lanes) -> Lanes:
    """log p(x, θ > 0 | u), less log(u/2)."""
    z = x / se - se * u
    scaled = _log_scaled_cdf(z)
    beyond = (se * se * 0.5 * u - x) * u + log(1 - exp(scaled - z * z * 0.5))
    return if_above(z, 0.0, beyond, scaled - (x / se) * (x / se) * 0.5)


@tight
def fill_log_densities(
    is_laplace: bool, x: float, se: float, inverses: Floats, out: Floats
) -> None:
    size = abs(x) / se
    for t in range(0, len(out), LANES):
        u = load(inverses, t, 1.0)
        if is_laplace and size < _ORDINARY:
            z = size - se * u
            near, rise = _scaled_cdf(z), at_least(z, 0.0)
            near = if_above(z, 0.0, exp(rise * rise * 0.5) - near, near)
            store(out, t, log((near + _scaled_cdf(size + se * u)) * u * 0.5) - size * size * 0.5)
        elif is_laplace:
            near, far = _laplace_half(abs(x), se, u), _laplace_half(-abs(x), se, u)
            store(out, t, near + log((1 + exp(at_most(far - near, 0.0))) * u * 0.5))
        else:
            variance = se * se + 1 / (u * u)
            store(out, t, (log(variance) + x * x / variance) * -0.5 - _LOG_ROOT_2_PI)


@jit
def halves_of(is_laplace: bool, x: float, se: float, inverses: Floats, masses: Floats) -> Floats:
    """(2, values of u, 5) for θ above 0 and below, from the masses of u given x.

    The columns are its mass; z and sd, where |θ| is sd times N(z, 1), cut off at 0; and the mean
    and the variance of |θ|.
    """
    found = np.empty((2, len(inverses), 5))
    for k, u in enumerate(inverses):
        sd = se if is_laplace else se / math.hypot(se * u, 1)
        for side, own in enumerate((x, -x)):
            z = own / se - se * u if is_laplace else own / se * (sd / se)
            share = exp(_log_cdf(z))
            if is_laplace:
                odds = _laplace_half(-own, se, u) - _laplace_half(own, se, u)
                share = 1 / (1 + exp(at_most(odds, 700.0)))
            mean, variance = -1 / z + 2 / z**3, 1 / z**2 - 6 / z**4  # where the exact ones cancel
            if z > -50:
                ratio = exp(-z * z / 2 - _log_cdf(z) - _LOG_ROOT_2_PI)
                mean, variance = z + ratio, 1 - ratio * (z + ratio)
            found[side, k] = masses[k] * share, z, sd, sd * mean, sd * sd * variance
    return found


@jit
def beyond(halves: Floats, size: float) -> float:
    """The probability that |θ| exceeds a size, for halves whose rows are the masses, z and sd."""
    masses, centers, sds, total = halves[0], halves[1], halves[2], np.empty(halves.shape[1])
    for t in range(0, len(total), LANES):
        z, step = load(centers, t, 0.0), at_most(size / load(sds, t, 1.0), 1e100)
        ratio = _log_scaled_cdf(z - step) - _log_scaled_cdf(z) + (z - step * 0.5) * step
        ratio = if_above(z, 0.0, _log_cdf(z - step) - _log_cdf(z), ratio)
        store(total, t, load(masses, t, 0.0) * exp(at_most(ratio, 0.0)))
    return float(total.sum())


@jit
def exceeded(halves: Floats, chance: float) -> float:
    """The inverse of `beyond`, by halving the log of the size."""
    high = 0.0
    for _, z, sd in halves.T:
        high = max(high, sd * (z + 10 if z > -2 else -20 / z))
    low = 1e-20 * high
    for _ in range(32):
        middle = math.sqrt(low) * math.sqrt(high)
        low, high = (middle, high) if beyond(halves, middle) > chance else (low, middle)
    return low


@jit
def upper_tails(is_laplace: bool, x: float, se: float, inverses: Floats) -> Floats:
    """For each u, P(X > x) for the next observation, where x ≥ 0."""
    tails, noise_alone = np.empty(len(inverses)), exp(_log_cdf(-x / se))
    for t in range(0, len(tails), LANES):
        u = load(inverses, t, 1.0)
        if is_laplace:
            added = exp(_laplace_half(x, se, u)) - exp(_laplace_half(-x, se, u))
            store(tails, t, noise_alone + at_least(added, 0.0) * 0.5)
        else:
            store(tails, t, exp(_log_cdf(-x / root(se * se + 1 / (u * u)))))
    return tails
