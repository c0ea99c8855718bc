import numpy as np

from tests.examples import Example
from tests.examples.normal import two_modes

TAILS = "cdf,tail_probability"


def levels(random, count):
    x = 50 + random.normal(0, 0.3, count).cumsum() + random.standard_t(3, count)
    return np.where(np.arange(count) % 29 == 28, np.nan, x)


def conversions(random, count):
    z, trials = random.normal(5, 2, (count, 2)), random.integers(1, 30, count)
    return {
        "x": random.binomial(trials, 1 / (1 + np.exp(6 - z[:, 0]))),
        "trials": trials,
        "covariates": z,
    }


def signals(random, count):
    se = random.uniform(0.5, 2, count)
    return {"x": random.normal(random.choice([0, 0, 0, 6], count), se), "se": se}


def sums(random, count):
    return random.normal((random.random((count, 2)) < 0.5) @ [[3, 0, 3], [0, 4, -2]], 0.5)


def switching(random, count):
    z = random.normal(size=(count, 1))
    return {"x": random.normal(np.where(random.normal(z[:, 0]) > 0, 3, -3)), "covariates": z}


def small(name, spec, draw, *include, **others):
    """Their states never grow, so a short stream shows that."""
    return Example(name, {"particles": 32, **spec}, draw, *include, full_after=1024, **others)


EXAMPLES = [
    small("state-space", {"method": "state_space"}, levels),
    small(
        "saturating",
        {"method": "state_space", "transition": "saturating", "parameters": {"df": None}},
        two_modes,
    ),
    small(
        "dynamic-logit", {"method": "dynamic_logit", "covariates": 2}, conversions, discrete=True
    ),
    small("lasso", {"method": "lasso", "particles": 256}, signals),
    small("buffet", {"method": "buffet", "dim": 3, "particles": 8, "history": 200}, sums, ""),
    small("probit-sticks", {"method": "probit_sticks", "covariates": 1}, switching, TAILS),
    small(
        "lasso-or-effects",
        {
            "method": "ensemble",
            "members": {"lasso": {"method": "lasso"}, "effects": {"preset": "effects"}},
        },
        signals,
    ),
]
