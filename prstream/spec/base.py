"""What every part of a spec shares."""

from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Discriminator, Field

from prstream.numerics.arrays import LARGEST, SMALLEST


class Document(BaseModel):
    """A JSON object that cannot change, and has no unknown fields or numbers given as text."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        strict=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
    )


def _moderate(value: float) -> float:
    if abs(value) > LARGEST:
        raise ValueError(f"must be within ±{LARGEST:g}")
    return value


def _not_vanishing(value: float) -> float:
    if value < SMALLEST:
        raise ValueError(f"must be at least {SMALLEST:g}")
    return value


def _whole(value: Any) -> Any:
    # JSON does not tell 1000 from 1e3.
    return int(value) if isinstance(value, float) and value.is_integer() else value


Number = Annotated[float, AfterValidator(_moderate)]
NonNegative = Annotated[float, Field(ge=0), AfterValidator(_moderate)]
Positive = Annotated[float, Field(gt=0), AfterValidator(_moderate), AfterValidator(_not_vanishing)]
Whole = BeforeValidator(_whole)


def require_order(low: float, high: float) -> None:
    if not low < high:
        raise ValueError(f"low ({low:g}) must be below high ({high:g})")


def branch_by(field: str | None, expected: str) -> Discriminator:
    """Picks a union's branch by an object's `field`, if given, or else by the value's JSON type."""

    def tag(value: Any) -> str:
        return _tag_of(value, field)

    return Discriminator(tag, custom_error_type="branch", custom_error_message=expected)


def _tag_of(value: Any, field: str | None) -> str:
    """Which branch of a union a value asks for. Brackets keep tags out of error paths."""
    if isinstance(value, dict | Document):
        if field is None:
            return "<object>"
        return f"<{value.get(field) if isinstance(value, dict) else getattr(value, field)}>"
    if isinstance(value, list):
        return "<list>"
    if value is None:
        return "<null>"
    return "<text>" if isinstance(value, str) else "<number>"
