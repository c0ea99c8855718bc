"""Plain, slow and independent versions of the mathematics."""

import numpy as np


def algorithm_1(data, kernel, weight, count):
    """Dixit and Martin (2022), Algorithm 1, as printed. `kernel(x)` gives k(x | U_t) for each t.

    Returns the weights Δ_t and the normalising constants D_i.
    """
    delta = np.ones(count)
    constants = []
    for i, x in enumerate(data, start=1):
        k = kernel(x)
        d = np.sum(k * delta) / count
        delta = delta * (1 + weight(i) * (k / d - 1))
        constants.append(d)
    return delta, np.array(constants)


def quadrature_pr(data, kernel, weight, masses, refresh=0):
    """Predictive recursion on quadrature nodes, whose rule and p_0 together give `masses`."""
    initial = masses = masses / masses.sum()
    for i, x in enumerate(data, start=1):
        joint = kernel(x) * masses
        masses = (1 - weight(i)) * masses + weight(i) * joint / joint.sum()
        masses = masses + refresh * weight(i) * (initial - masses)
    return masses


def gauss_legendre(low, high, count):
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return low + (high - low) * (nodes + 1) / 2, weights / 2
