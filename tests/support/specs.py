"""Small specs that several tests use."""

TWO_POINTS = {"parameters": {"mean": {"dist": "discrete", "values": [0, 2]}, "sd": 1}}


def uniform(low, high):
    return {"dist": "uniform", "low": low, "high": high}


def discrete(*values):
    return {"dist": "discrete", "values": list(values)}


LOCATION_SCALE = {
    "parameters": {"mean": uniform(-5, 5), "sd": uniform(0.2, 3)},
    "particles": 256,
}
