"""Tuned specs, a JSON file each.

A preset is copied into a model's own spec, so retuning one never changes an existing model.
"""

import json
from importlib import resources
from typing import Any

from prstream.errors import InvalidSpecError, choices, quoted

PRESETS: dict[str, dict[str, Any]] = {
    file.name.removesuffix(".json"): json.loads(file.read_bytes())
    for file in sorted(resources.files(__name__).iterdir(), key=lambda file: file.name)
    if file.name.endswith(".json")
}


def preset_named(name: object) -> dict[str, Any]:
    """No name stands for a preset that says nothing."""
    if name is None:
        return {}
    if not isinstance(name, str) or name not in PRESETS:
        raise InvalidSpecError(
            f"preset: {quoted(name)} is unknown; {choices(name, PRESETS)}", field="preset"
        )
    return PRESETS[name]
