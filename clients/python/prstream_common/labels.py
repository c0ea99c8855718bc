"""A model's labels: their limits, and what an empty one means."""

from collections.abc import Mapping

MOST_LABELS, LONGEST_KEY, LONGEST_VALUE = 64, 128, 1024
ALL_EMPTY = "labels are all empty, and so name no series; give one a value, or give a model"


def present(labels: Mapping[str, str]) -> dict[str, str]:
    """As in Prometheus, a label with an empty value is no label."""
    return {key: value for key, value in labels.items() if value != ""}
