import numpy as np

from tests.examples import Example
from tests.support.specs import uniform


def walk(random, count):
    return np.cumsum(random.normal(size=count))


def with_gaps(random, count):
    x = np.exp(0.1 * walk(random, count))
    x[20:-9:37] = np.nan
    return x


def line(random, count):
    covariates = random.normal(5, 2, (count, 2))
    return {"x": covariates @ [3, -1] + random.standard_t(4, count), "covariates": covariates}


EXAMPLES = [
    Example("student_t", {"kernel": "student_t"}, lambda random, n: random.standard_t(3, n)),
    Example("monitor", {"preset": "monitor"}, walk),
    Example(
        "gaps", {"kernel": "regression", "lags": [2, 1], "transform": {"type": "log"}}, with_gaps
    ),
    Example(
        "covariates",
        {"kernel": "regression", "covariates": 2, "parameters": {"df": uniform(3, 9)}},
        line,
    ),
]
