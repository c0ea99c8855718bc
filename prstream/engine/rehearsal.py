"""Small models that between them reach all compiled code, so that it can be compiled ahead."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from prstream.engine.specs.parsing import parse_spec
from prstream.methods.registry import METHODS, method_for

_ITEMS = 24
_HISTOGRAM = {"edges": [1, 2, None], "counts": [5, 3, 1]}


def rehearsals() -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    """Specs, each with the arguments of `observe`."""
    random = np.random.default_rng(0)
    for method in METHODS.values():
        for spec in method.rehearsals():
            shape = method_for(parse_spec(spec)).shape
            x = random.normal(size=(_ITEMS, shape.dim))
            if shape.kind == "counts":
                x = np.floor(np.abs(x) * 2)
            elif shape.kind == "unit vectors":
                x /= np.linalg.norm(x, axis=1, keepdims=True)
            small = {"particles": 32} if "particles" in method.spec_type.model_fields else {}
            items: Any = [_HISTOGRAM] * _ITEMS if spec.get("preset") == "histogram" else x
            fields = {
                name: [20] * each.length if each.length else 20
                for name, each in shape.fields.items()
            }
            yield {**spec, **small, "warmup": 8}, {"x": items, **fields}
