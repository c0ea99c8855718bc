from tests.examples import Example
from tests.examples.normal import two_modes
from tests.support.specs import LOCATION_SCALE, uniform

EXAMPLES = [
    Example(
        "candidates",
        {"preset": "density", "parameters": {"sd": {"candidates": [0.45, 0.5]}}},
        two_modes,
    ),
    Example(
        "bounded-members",
        {
            "method": "ensemble",
            "kernel": "uniform",
            "members": {
                f"up to {high}": {"parameters": {"edge": uniform(1, high)}} for high in (4, 8)
            },
        },
        lambda random, n: 3 * random.beta(1, 2, n),
        impossible=9,
    ),
    Example(
        "switching",
        {
            "method": "ensemble",
            "switch": 0.01,
            "members": {
                "fixed": LOCATION_SCALE,
                "shifted": {"transform": {"type": "log", "shift": -3}},
            },
        },
        two_modes,
    ),
]
