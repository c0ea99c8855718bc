"""Tuned specs, a JSON file each.

A preset is copied into a model's own spec, so retuning one never changes an existing model.
"""

import json
from collections.abc import Mapping
from importlib import resources
from typing import Any

from prstream.errors import InvalidSpecError, choices, quoted

PRESETS: dict[str, dict[str, Any]] = {
    file.name.removesuffix(".json"): json.loads(file.read_bytes())
    for file in sorted(resources.files(__name__).iterdir(), key=lambda file: file.name)
    if file.name.endswith(".json")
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
