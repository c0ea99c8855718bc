import numpy as np

from tests.examples import Example
from tests.examples.normal import two_modes

GAMMA = {"dist": "gamma", "shape": 2, "rate": 2}


class WithoutHistory(Example):
    def model(self, history=None, **changes):
        # The state is bounded by particles times clusters, and wanders below that bound.
        bound = {"particles": 8} if history else {}
        return super().model(**changes | bound)


def counts(random, count):
    exposure = random.uniform(0.5, 2, count)
    return {"x": random.poisson(random.choice([1, 9], count) * exposure), "exposure": exposure}


def pairs(random, count):
    return two_modes(random, count)[:, None] + random.normal(size=(count, 2))


EXAMPLES = [
    WithoutHistory("dp", {"method": "dp"}, two_modes),
    WithoutHistory(
        "dp-rounded-logit",
        {"method": "dp", "transform": {"type": "logit"}, "concentration": GAMMA},
        lambda random, n: random.beta(8, 6, n).round(2),
    ),
    WithoutHistory(
        "dp-zeros",
        {"method": "dp", "particles": 32, "support": [0, None], "point_masses": [0]},
        lambda random, n: random.exponential(3, n) * (np.arange(n) % 3 > 0),
    ),
    WithoutHistory("dp-searched-base", {"method": "dp", "dim": 2}, pairs, "posterior"),
    WithoutHistory(
        "dp-learned-base",
        {"method": "dp", "dim": 2, "base": {"learn": True}},
        pairs,
        "posterior",
    ),
    WithoutHistory(
        "finite-poisson",
        {"method": "finite", "kernel": "poisson", "components": 2, "base": {"learn": True}},
        counts,
        discrete=True,
    ),
]
