"""The shorthand {"candidates": [...]}, for an ensemble with one member for each value."""

import math
from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

from prstream.errors import InvalidSpecError, quoted
from prstream.spec.ensemble import MOST_MEMBERS


def candidates_in(parameters: object) -> dict[str, list[float | None]]:
    """By label, the values of each entry that has candidates."""
    if not isinstance(parameters, Mapping):
        return {}
    return {
        label: _values(label, entry)
        for name, given in parameters.items()
        for label, entry in _entries(name, given)
        if isinstance(entry, Mapping) and "candidates" in entry
    }


def variants(parameters: Any) -> dict[str, dict[str, Any]]:
    """By member name, the parameters that have candidates, at each combination of them."""
    listed = candidates_in(parameters)
    if (count := math.prod(map(len, listed.values()))) > MOST_MEMBERS:
        raise InvalidSpecError(
            f"parameters: the candidates make {count} members, and an ensemble has at most "
            f"{MOST_MEMBERS}; list fewer",
            field="parameters",
        )
    found = {}
    for values in product(*listed.values()) if listed else ():
        picked = dict(zip(listed, values, strict=True))
        member = ",".join(f"{label}={_text(value)}" for label, value in picked.items())
        found[member] = {name: _filled(name, given, picked) for name, given in parameters.items()}
    return found


def _entries(name: str, given: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(given, list):
        yield from ((f"{name}[{index}]", entry) for index, entry in enumerate(given))
    else:
        yield name, given


def _filled(name: str, given: Any, picked: Mapping[str, float | None]) -> Any:
    entries = [picked.get(label, entry) for label, entry in _entries(name, given)]
    return entries if isinstance(given, list) else entries[0]


def _values(label: str, entry: Mapping[str, Any]) -> list[float | None]:
    values = entry["candidates"]
    if len(entry) > 1:
        other = next(key for key in entry if key != "candidates")
        problem = f"candidates stand alone, without {quoted(other)}"
    elif not (isinstance(values, list) and values and all(map(_is_fixed, values))):
        problem = f"candidates must be a list of numbers, not {quoted(values)}"
    elif len(set(values)) < len(values):
        problem = "two candidates are the same; remove one"
    else:
        return values
    field = f"parameters.{label}"
    raise InvalidSpecError(f"{field}: {problem}", field=field)


def _is_fixed(value: object) -> bool:
    # null is a value too: as df, it stands for normal errors.
    return value is None or type(value) in (int, float)


def _text(value: float | None) -> str:
    return "null" if value is None else repr(value).removesuffix(".0")
