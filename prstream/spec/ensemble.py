"""The spec of an ensemble."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field, SerializeAsAny, WithJsonSchema

from prstream.spec.schema import BaseSpec

MOST_MEMBERS = 256  # in all, counting the members of members
MOST_LEVELS = 3


def _check_name(name: str) -> str:
    # Stored models keep "$" for keys of their own.
    if not (0 < len(name) <= 200 and name.isprintable()) or name.startswith("$"):
        raise ValueError('a name is 1 to 200 printable characters, and does not start with "$"')
    return name


_Name = Annotated[str, AfterValidator(_check_name)]
_Member = Annotated[
    SerializeAsAny[BaseSpec], WithJsonSchema({"type": "object", "description": "Any spec."})
]


class EnsembleSpec(BaseSpec):
    """Several models of one stream, weighted by how well each has predicted it.

    Any field of another method, such as `particles`, may stand beside these. It overrides that
    field in every member that has it.
    """

    method: Literal["ensemble"]
    members: dict[_Name, _Member] = Field(min_length=1, max_length=MOST_MEMBERS)
    """Their specs, by name. A member may be of any method but `metric`."""
    switch: float = Field(0.0, ge=0, lt=1)
    """The chance at each step that the best member changes; 0 is Bayesian model averaging."""
