"""The limit on items' times, which the service sets and its clients foresee."""

import time

MOST_AHEAD = 86_400  # seconds


def latest_accepted() -> float:
    """One item from next year would make every real one late until then."""
    return time.time() + MOST_AHEAD
