"""Everything the engine raises. Each error has the `code` that the service reports for it."""

import difflib
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import ClassVar

from prstream.numerics.arrays import Indices

LONGEST_QUOTE = 60  # of a user's value in a message


class PrstreamError(Exception):
    """The root of the tree.

    Attributes:
        detail: the cause and its cure, after the item's index if there is one.
        reason: the same, without the index.
        field: the field at fault, if there is one.
        index: the position in its batch of the item at fault, from 0, if there is one.
    """

    code: ClassVar[str] = "error"

    def __init__(self, detail: str, *, field: str | None = None, index: int | None = None) -> None:
        self.detail = detail if index is None else f"item {index}: {detail}"
        self.reason = detail
        self.field = field
        self.index = index
        super().__init__(self.detail)


class InvalidSpecError(PrstreamError, ValueError):
    """The spec does not describe a model."""

    code = "invalid_spec"


class InvalidObservationError(PrstreamError, ValueError):
    """An item cannot be learned or scored. Nothing of its batch was applied."""

    code = "invalid_observation"


class InvalidRequestError(PrstreamError, ValueError):
    """An option has a value that this model cannot use."""

    code = "invalid_request"


class WarmingUpError(PrstreamError):
    """The model has no estimate yet."""

    code = "warming_up"


class NotApplicableError(PrstreamError):
    """The request has no meaning for this model."""

    code = "not_applicable"


class UnreadableModelError(PrstreamError, ValueError):
    """Stored bytes are damaged, or were written by a later release."""

    code = "unreadable_model"


def invalid(option: str, problem: str) -> InvalidRequestError:
    return InvalidRequestError(f"{option}: {problem}", field=option)


def quoted(value: object) -> str:
    """A user's value for a message: short, and with control characters escaped."""
    text = repr(value)
    return text if len(text) <= LONGEST_QUOTE else text[: LONGEST_QUOTE - 3] + "..."


def choices(wrong: object, known: Iterable[str]) -> str:
    """The cure for an unknown name."""
    names = list(known)
    if close := difflib.get_close_matches(str(wrong)[:100], names, n=1, cutoff=0.75):
        return f"did you mean {close[0]!r}?"
    return f"use one of {', '.join(names)}" if names else "there are none"


@contextmanager
def counting_among(places: Sequence[int] | Indices) -> Iterator[None]:
    """For work on the items at some places of a batch: an error then gives that place."""
    try:
        yield
    except InvalidObservationError as error:
        index = None if error.index is None else int(places[error.index])
        raise InvalidObservationError(error.reason, field=error.field, index=index) from None


def counting_from(start: int) -> AbstractContextManager[None]:
    """The same, for work on all that follows one place."""
    return counting_among(range(start, sys.maxsize))
