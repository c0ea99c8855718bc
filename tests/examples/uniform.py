from tests.examples import Example

PAPER_EDGE = {
    "dist": "uniform",
    "low": 0.05,
    "high": 12,
    "atoms": [{"at": 0.05, "mass": 0.05}, {"at": 12, "mass": 0.05}],
}

EXAMPLES = [
    Example("monotone", {"preset": "monotone"}, lambda random, n: random.exponential(size=n)),
    Example(
        "bounded-monotone",
        {"kernel": "uniform", "parameters": {"edge": PAPER_EDGE}},
        lambda random, n: 12 * random.beta(1, 4, n),
        impossible=13,
    ),
    Example(
        "unimodal",
        {"kernel": "uniform", "parameters": {"mode": 3}},
        lambda random, n: random.laplace(3, 1, n),
    ),
]
