import numpy as np

from tests.examples import Example

EDGES = [0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, None]
LOG = {"type": "log"}


def censored(random, count):
    x, end = random.gamma(2, 100, (2, count)) * [[1], [2]]
    return {"x": np.where(x < end, x, np.nan), "low": np.where(x < end, np.nan, end)}


def histogram(values):
    return {"edges": EDGES, "counts": np.histogram(values, [0, *EDGES[:-1], np.inf])[0].tolist()}


def histograms(random, count):
    """Some are empty, and some hold one observation."""
    return [
        histogram(random.lognormal(-2.5, 0.8, random.choice([0, 1, 9, 40]))) for _ in range(count)
    ]


def of_every_kind(random, count):
    def item(kind):
        x = zero_inflated(random, 30)
        values, counts = np.unique(x.round(2), return_counts=True)
        table = {"values": values.tolist(), "counts": counts.tolist()}
        return [{"x": float(x[0])}, {"high": 0.2}, {"low": 0.1}, histogram(x), table][kind]

    return list(map(item, random.choice(5, count, p=[0.8, 0.05, 0.05, 0.05, 0.05])))


def zero_inflated(random, count):
    return random.exponential(0.3, count) * (random.random(count) < 0.4)


def tables(random, count):
    draws = [np.bincount(random.poisson(random.gamma(2, 1, 6))) for _ in range(count)]
    return [{"values": list(range(len(each))), "counts": each.tolist()} for each in draws]


EXAMPLES = [
    Example("censored", {"preset": "density", "transform": LOG}, censored),
    Example("histograms", {"preset": "histogram"}, histograms, full_after=1024),
    Example("tables", {"preset": "rates"}, tables, discrete=True, full_after=1024),
    Example("bounded", {"support": [0, 1]}, lambda random, count: random.beta(1, 2, count)),
    Example(
        "zeros",
        {"preset": "density", "support": [0, None], "point_masses": [0]},
        of_every_kind,
    ),
    Example(
        "monitored zeros",
        {"preset": "monitor", "support": [0, None], "point_masses": [0]},
        zero_inflated,
    ),
    Example(
        "estimated null",
        {"preset": "effects", "null": "estimate"},
        lambda random, count: {"x": random.normal(0.3, 1.4, count), "se": np.ones(count)},
    ),
]
