"""Users' labels as Prometheus and Alertmanager take them."""

import re
from collections.abc import Mapping
from functools import lru_cache

_NOT_IN_A_NAME = re.compile(r"[^A-Za-z0-9_]")


def prometheus_labels(own: Mapping[str, str], labels: Mapping[str, str]) -> dict[str, str]:
    """The service's `own`, and a model's. A name that is taken gets exported_, as in a scrape."""
    found = dict(own)
    for key in sorted(labels, key=lambda key: (_valid(key) != key, key)):
        name = _valid(key)
        while name in found:
            name = f"exported_{name}"
        if labels[key]:  # there, an empty label is no label
            found[name] = labels[key]
    return found


@lru_cache(4096)
def _valid(key: str) -> str:
    if key == "__name__":
        return "metric"
    name = _NOT_IN_A_NAME.sub("_", key)
    return f"label_{name}" if name[0].isdigit() or name.startswith("__") else name


def exposed_labels(own: Mapping[str, str], labels: Mapping[str, str]) -> str:
    """As they stand between the braces of a sample."""
    pairs = sorted(prometheus_labels(own, labels).items())
    return ",".join([f'{name}="{_escaped(value)}"' for name, value in pairs])


def _escaped(value: str) -> str:
    return value.replace("\\", r"\\").replace("\n", r"\n").replace('"', r"\"")
