"""Tuned specs. They are copied into a model's own spec, so retuning never changes a model."""

from collections.abc import Mapping
from typing import Any

from prstream.errors import InvalidSpecError, choices, quoted

PRESETS: dict[str, dict[str, Any]] = {
    "density": {"weights": {"exponent": 0.6, "offset": 10, "average": True}},
}

_MERGED_BY_KEY = ("weights", "rebalance", "parameters")


def expand_preset(document: Mapping[str, Any]) -> dict[str, Any]:
    """The document laid over its preset, if it names one."""
    name = document.get("preset")
    if name is None:
        return dict(document)
    if not isinstance(name, str) or name not in PRESETS:
        raise InvalidSpecError(
            f"preset: {quoted(name)} is unknown; {choices(name, PRESETS)}", field="preset"
        )
    preset = PRESETS[name]
    merged = {**preset, **document}
    for field in _MERGED_BY_KEY:
        if field in preset and isinstance(document.get(field), Mapping):
            merged[field] = {**preset[field], **document[field]}
    return merged
