"""Which spec each method has."""

from collections.abc import Mapping
from typing import Any

from prstream.errors import InvalidSpecError, choices, quoted
from prstream.spec.ensemble import EnsembleSpec
from prstream.spec.learning import DirichletProcessSpec, FiniteSpec
from prstream.spec.schema import BaseSpec, Spec

SPEC_OF: dict[str, type[BaseSpec]] = {
    "pr": Spec,
    "dp": DirichletProcessSpec,
    "finite": FiniteSpec,
    "ensemble": EnsembleSpec,
}


def spec_class(document: Mapping[str, Any]) -> type[BaseSpec]:
    method = document.get("method", "pr")
    if not isinstance(method, str) or method not in SPEC_OF:
        raise InvalidSpecError(
            f"method: {quoted(method)} is unknown; {choices(method, SPEC_OF)}", field="method"
        )
    return SPEC_OF[method]
