from tests.examples import Example
from tests.examples.normal import two_modes
from tests.support.specs import LOCATION_SCALE

EXAMPLES = [
    Example(
        "candidates",
        {"preset": "density", "parameters": {"sd": {"candidates": [0.45, 0.5]}}},
        two_modes,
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
