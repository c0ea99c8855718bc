"""A spec for numbers of which nothing is known but how many make an observation."""

from collections.abc import Mapping
from typing import Any

_MOST_FOR_THE_FILTER = 4  # dimensions


def spec_for(dim: int, given: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """The given fields, and unless they say what kind of model it is, the kind that suits."""
    spec = {**({"dim": dim} if dim > 1 else {}), **(given or {})}
    if spec.keys() & {"preset", "method", "members"}:
        return spec
    is_for_filter = dim <= _MOST_FOR_THE_FILTER or spec.keys() & {"kernel", "parameters", "weights"}
    return ({"preset": "density"} if is_for_filter else {"method": "dp"}) | spec
