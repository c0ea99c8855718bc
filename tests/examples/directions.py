import numpy as np

from tests.examples import Example


def two_clusters(dim):
    def draw(random, count):
        x = np.eye(dim)[random.integers(2, size=count)] + 0.3 * random.normal(size=(count, dim))
        return x / np.linalg.norm(x, axis=1, keepdims=True)

    return draw


def angles(dim):
    return lambda random, n: random.vonmises(random.choice([3, 1], (n, dim)), 8) % (2 * np.pi)


EXAMPLES = [
    Example("circle", {"kernel": "von_mises"}, angles(1), "posterior"),
    Example("torus", {"kernel": "von_mises", "dim": 2, "resolution": 0.02}, angles(2), "posterior"),
    Example("sphere", {"kernel": "von_mises_fisher", "dim": 3}, two_clusters(3), "posterior"),
    Example("hypersphere", {"kernel": "von_mises_fisher", "dim": 5}, two_clusters(5), "posterior"),
    Example("axes", {"kernel": "angular_gaussian", "dim": 3}, two_clusters(3), "posterior"),
]
