import numpy as np

from tests.examples import Example
from tests.examples.normal import two_modes
from tests.support.specs import discrete


def claims(random, count):
    exposure = random.uniform(0.5, 4, count)
    return {"x": random.poisson(random.gamma(2, 3, count) * exposure), "exposure": exposure}


def conversions(random, count):
    trials = random.integers(1, 60, count)
    return {"x": random.binomial(trials, random.beta(2, 5, count)), "trials": trials}


EXAMPLES = [
    Example("rates", {"preset": "rates"}, claims, discrete=True),
    Example(
        "zero-inflated",
        {"kernel": "poisson", "parameters": {"rate": discrete(0, 3, 9)}},
        lambda random, n: random.poisson(random.choice([0, 4], n)),
        discrete=True,
    ),
    Example("proportions", {"preset": "proportions"}, conversions, discrete=True),
    Example(
        "effects",
        {"preset": "effects"},
        lambda random, n: {"x": two_modes(random, n), "se": np.full(n, 0.5)},
    ),
]
