"""Reading an exported model that may have been made by anyone."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from prstream.engine import RECENT_ITEMS, State, container, method_for, validate_spec, versions
from prstream.errors import NotApplicableError, PrstreamError, WarmingUpError
from prstream.model import model_at
from prstream_service.settings import Limits
from prstream_service.wire.costs import Cost, costs_of
from prstream_service.wire.encoding import encode
from prstream_service.wire.errors import InvalidImportError, TooLargeError
from prstream_service.wire.limits import check_cost, check_model, within
from prstream_service.wire.outline import outline_of

_COPIES = 6  # as it is tried out, stored, and loaded again


def check_import(data: bytes, limits: Limits) -> Cost:
    """What reading it will cost, if that is within the limits."""
    with _blaming_the_file():
        values = outline_of(container.header_of(data)).largest_size
        within(limits, "spec_bytes", "the values in the model's header", values)
        method = method_for(validate_spec(versions.from_bytes(data)["spec"]))
    check_model(limits, method, is_new=False)
    # Whatever could be created can be imported again, since its state is far larger than its file.
    learning = costs_of(method).of_learning(math.inf).model_memory
    cost = Cost(memory=max(learning, _COPIES * len(data)))
    check_cost(limits, "this import", cost)
    return cost._replace(work=costs_of(method).of_diagnosis(RECENT_ITEMS).work)


def read_import(data: bytes) -> State:
    with _blaming_the_file():
        state = State.from_bytes(data)
        _try_out(state)
    return state


@contextmanager
def _blaming_the_file() -> Iterator[None]:
    try:
        yield
    except TooLargeError:
        raise
    except PrstreamError as error:
        raise InvalidImportError(error.detail) from None
    except Exception as error:  # whatever the file makes go wrong is the file's fault
        cause = f"{type(error).__name__}: {error}"[:200]
        raise InvalidImportError(f"the model's contents are not valid ({cause!r})") from None


def _try_out(state: State) -> None:
    """A model that cannot be read or saved must not be stored."""
    model = model_at(state)
    for read in (model.describe, model.recent, model.attrition, model.mixing):
        with suppress(WarmingUpError, NotApplicableError):
            encode(read())
    State.from_bytes(state.to_bytes())
