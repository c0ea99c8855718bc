"""From a submitted document to a whole, valid spec."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import ValidationError
from pydantic_core import ErrorDetails

from prstream.errors import InvalidSpecError, choices, quoted
from prstream.kernels import kernel_for
from prstream.spec.presets import expand_preset
from prstream.spec.schema import BaseSpec, Spec

SPECS: tuple[type[BaseSpec], ...] = (Spec,)  # one for each method

_DEEPEST = 12


def parse_spec(document: object) -> BaseSpec:
    """Validate a document, and fill in its preset and the defaults."""
    if not isinstance(document, Mapping):
        raise InvalidSpecError(
            f'a spec is an object such as {{"preset": "density"}}, not {quoted(document)}'
        )
    return validate_spec(expand_preset(_plain(document, _DEEPEST)))


def validate_spec(document: Mapping[str, Any]) -> BaseSpec:
    """Validate a document whose preset is already filled in, as a stored one's is."""
    try:
        spec = Spec.model_validate(document)
    except ValidationError as error:
        problems = error.errors()[:5]
        detail = "; ".join(f"{_path(problem)}: {_message(problem)}" for problem in problems)
        raise InvalidSpecError(detail, field=_path(problems[0])) from None
    for field in ("transform", "resolution"):
        value = getattr(spec, field)
        if isinstance(value, list) and len(value) != spec.dim:
            raise InvalidSpecError(
                f"{field}: has {len(value)} entries but dim is {spec.dim}; "
                "give one for all coordinates, or one for each",
                field=field,
            )
    return kernel_for(spec).complete(spec)


def _plain(value: Any, depth: int) -> Any:
    """Tuples and NumPy values as the JSON types that they stand for."""
    if depth < 0:
        raise InvalidSpecError("the spec is nested too deeply")
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item, depth - 1) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item, depth - 1) for item in value]
    return value


def _path(problem: ErrorDetails) -> str:
    path = ""
    for part in problem["loc"]:
        if isinstance(part, int):
            path += f"[{part}]"
        elif not (part.startswith("<") and part.endswith(">")):
            path += f".{part}" if part.isidentifier() and len(part) < 60 else f".{quoted(part)}"
    return path.lstrip(".") or "spec"


def _message(problem: ErrorDetails) -> str:
    match problem["type"]:
        case "extra_forbidden" if len(problem["loc"]) == 1:
            return f"unknown field; {choices(problem['loc'][0], Spec.model_fields)}"
        case "extra_forbidden":
            return "unknown field"
        case "missing":
            return "is required"
        case "value_error":
            return str(problem["ctx"]["error"])
        case "model_type" | "dict_type":
            return f"must be an object, not {quoted(problem['input'])}"
    return f"{problem['msg'].replace('Input should', 'must')}, not {quoted(problem['input'])}"
