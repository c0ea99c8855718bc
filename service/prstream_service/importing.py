"""Reading an exported model that may have been made by anyone."""

from contextlib import suppress

from prstream import container
from prstream.errors import NotApplicableError, PrstreamError, WarmingUpError
from prstream.methods import method_for
from prstream.model import model_at
from prstream.spec.parse import validate_spec
from prstream.state import State
from prstream_service.encoding import encode
from prstream_service.errors import InvalidImportError, TooLargeError
from prstream_service.limits import check_model
from prstream_service.settings import Limits


def read_import(data: bytes, limits: Limits) -> State:
    try:
        check_model(limits, method_for(validate_spec(container.unpack(data)["spec"])))
        state = State.from_bytes(data)
        _try_out(state)
    except TooLargeError:
        raise
    except PrstreamError as error:
        raise InvalidImportError(error.detail) from None
    except Exception as error:  # whatever the file makes go wrong is the file's fault
        cause = f"{type(error).__name__}: {error}"[:200]
        raise InvalidImportError(f"the model's contents are not valid ({cause!r})") from None
    return state


def _try_out(state: State) -> None:
    """A model that cannot be read or saved must not be stored."""
    model = model_at(state)
    for read in (model.describe, model.recent, model.attrition, model.mixing):
        with suppress(WarmingUpError, NotApplicableError):
            encode(read())
    State.from_bytes(state.to_bytes())
