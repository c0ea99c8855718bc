"""From a submitted document to a whole, valid spec."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import ValidationError
from pydantic_core import ErrorDetails

from prstream.engine.specs.expansion import check_level, expand, has_members, inside_member
from prstream.errors import LONGEST_QUOTE, InvalidSpecError, choices, quoted
from prstream.methods.registry import METHODS, method_named_in, spec_class
from prstream.spec.ensemble import EnsembleSpec
from prstream.spec.schema import BaseSpec, MixtureSpec, Spec

SPECS = tuple(method.spec_type for method in METHODS.values())

_DEEPEST = 16
_MOST_PROBLEMS = 5  # in one message


def parse_spec(document: object) -> BaseSpec:
    """Validate a document, and fill in its preset and the defaults."""
    if not isinstance(document, Mapping):
        raise InvalidSpecError(
            f'a spec is an object such as {{"preset": "density"}}, not {quoted(document)}'
        )
    return validate_spec(expand(plain(document, _DEEPEST)))


def validate_spec(document: Mapping[str, Any], level: int = 0) -> BaseSpec:
    """Validate a document whose shorthands are already written out, as a stored one's are."""
    if not has_members(document):
        spec = _validated(document)
        if isinstance(spec, MixtureSpec):
            _check_lengths(spec)
        return method_named_in(document).completed(spec)
    check_level(level)
    # The ensemble's own fields first, so that a fault in one is not blamed on a member.
    ensemble = _validated({**document, "members": dict.fromkeys(document["members"], BaseSpec())})
    members = {}
    for name, member in document["members"].items():
        with inside_member(name, member):
            members[name] = validate_spec(member, level + 1)
    return ensemble.model_copy(update={"members": members})


def _validated(document: Mapping[str, Any]) -> BaseSpec:
    kind = spec_class(document)
    try:
        return kind.model_validate(document)
    except ValidationError as error:
        problems = error.errors()[:_MOST_PROBLEMS]
        detail = "; ".join(f"{path_of(problem)}: {_message(problem, kind)}" for problem in problems)
        raise InvalidSpecError(detail, field=path_of(problems[0])) from None


def _check_lengths(spec: MixtureSpec) -> None:
    for field in ("transform", "resolution"):
        value = getattr(spec, field)
        if isinstance(value, list) and len(value) != spec.dim:
            raise InvalidSpecError(
                f"{field}: has {len(value)} entries but dim is {spec.dim}; "
                "give one for all coordinates, or one for each",
                field=field,
            )


def plain(value: Any, depth: int) -> Any:
    """Tuples and NumPy values as the JSON types that they stand for."""
    if depth < 0:
        raise InvalidSpecError("the spec is nested too deeply")
    if isinstance(value, np.datetime64 | np.timedelta64):  # finer ones would become bare counts
        return value.astype(f"{value.dtype.kind}8[us]").tolist()
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item, depth - 1) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item, depth - 1) for item in value]
    return value


def path_of(problem: ErrorDetails) -> str:
    path = ""
    for part in problem["loc"]:
        if isinstance(part, int):
            path += f"[{part}]"
        elif part != "[key]" and not (part.startswith("<") and part.endswith(">")):
            is_plain = part.isidentifier() and len(part) < LONGEST_QUOTE
            path += f".{part if is_plain else quoted(part)}"
    return path.lstrip(".") or "spec"


def _unknown(field: object, kind: type[BaseSpec]) -> str:
    others = [name for name, method in METHODS.items() if field in method.spec_type.model_fields]
    if others:
        return f"unknown field for this method; it belongs to {' and '.join(others)}"
    known = [*kind.model_fields, *(Spec.model_fields if kind is EnsembleSpec else ())]
    return f"unknown field; {choices(field, dict.fromkeys(known))}"


def _message(problem: ErrorDetails, kind: type[BaseSpec]) -> str:
    is_unknown = problem["type"] == "extra_forbidden" and len(problem["loc"]) == 1
    return _unknown(problem["loc"][0], kind) if is_unknown else reason_for(problem)


def reason_for(problem: ErrorDetails) -> str:
    match problem["type"]:
        case "extra_forbidden":
            return "unknown field"
        case "missing":
            return "is required"
        case "value_error":
            return str(problem["ctx"]["error"])
        case "model_type" | "dict_type":
            return f"must be an object, not {quoted(problem['input'])}"
    return f"{problem['msg'].replace('Input should', 'must')}, not {quoted(problem['input'])}"
