from tests.examples import Example
from tests.support.specs import LOCATION_SCALE, TWO_POINTS, uniform


def two_modes(random, count):
    return random.normal(random.choice([-2, 2], count), 0.5)


EXAMPLES = [
    Example("grid", TWO_POINTS, two_modes),
    Example("density", {"preset": "density"}, two_modes),
    Example("rounded", {"preset": "density"}, lambda *a: two_modes(*a).round(1)),
    Example(
        "forgetting", {**LOCATION_SCALE, "weights": {"floor": 0.05, "refresh": 0.01}}, two_modes
    ),
    Example("log", {"transform": {"type": "log"}}, lambda random, n: random.gamma(9, 9, n).round()),
    Example("logit", {"transform": {"type": "logit"}}, lambda random, n: random.beta(4, 2, n)),
    Example(
        "deconvolution",
        {"parameters": {"mean": {"dist": "auto", "atoms": [{"at": 0, "mass": 0.5}]}, "sd": 0}},
        lambda random, n: {"x": two_modes(random, n), "se": random.uniform(0.3, 1, n)},
    ),
    Example("bivariate", {"dim": 2}, lambda random, n: random.normal(size=(n, 2)), "posterior"),
    Example(
        "diagonal",
        {"dim": 3, "parameters": {"mean": uniform(-2, 2), "sd": [1, 1, uniform(1, 2)], "corr": 0}},
        lambda random, n: random.normal(size=(n, 3)),
        "posterior",
    ),
]
