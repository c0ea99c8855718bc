import numpy as np

from tests.examples import Example


def daily(random, count):
    steps = np.cumsum(random.choice([1, 2, 30], count, p=[0.94, 0.05, 0.01]))
    x = 20 * np.sin(steps * np.pi / 12) + random.normal(size=count)
    return {"x": x, "time": 1_710_000_000 + 3600.0 * steps + random.uniform(-200, 200, count)}


EXAMPLES = [
    Example("metric", {"method": "metric", "timezone": "Europe/Paris"}, daily, full_after=4096),
    Example(
        "untimed-metric",
        {"method": "metric"},
        lambda random, n: random.normal(size=n),
        full_after=4096,
    ),
]
