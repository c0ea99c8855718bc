import numpy as np

from prstream import CustomKernel
from tests.examples import Example
from tests.examples.normal import two_modes


class Gumbel(CustomKernel):
    name = "gumbel"
    parameters = {"loc": "location", "scale": "scale"}

    def log_density(self, x, loc, scale):
        z = (x - loc) / scale
        return -z - np.exp(-z) - np.log(scale)

    def cdf(self, x, loc, scale):
        return np.exp(-np.exp((loc - x) / scale))

    def sample(self, random, loc, scale):
        return random.gumbel(loc, scale)

    def mean(self, loc, scale):
        return loc + np.euler_gamma * scale


class Geometric(CustomKernel):
    name = "geometric"
    parameters = {"p": {"dist": "uniform", "low": 0.05, "high": 0.95}}
    support = (1, np.inf)
    discrete = True

    def log_density(self, x, p):
        return np.log(p) + (x - 1) * np.log1p(-p)

    def cdf(self, x, p):
        # NumPy rounds a power of 2 otherwise for one item than for several.
        return -np.expm1(x * np.log1p(-p))

    def sample(self, random, p):
        return random.geometric(p)


EXAMPLES = [
    Example("custom", {"kernel": "gumbel"}, two_modes),
    Example(
        "custom-counts",
        {"kernel": "geometric"},
        lambda random, n: random.geometric(random.beta(4, 4, n)),
        discrete=True,
    ),
]
