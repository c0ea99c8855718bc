"""Everything the client raises. An error that the engine also has goes by the same name."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from prstream_client.results import BulkScored


class ClientError(Exception):
    """The base of every error that the client raises.

    Attributes:
        applied: from `observe`, how many of the first items are known to have been learned.
        idempotency_key: from a write, the key that makes it safe to repeat the same call.
    """

    applied: int = 0
    idempotency_key: str | None = None


class UnavailableError(ClientError):
    """The service was unreachable, busy or without its store for as long as the client retried.

    The last request may or may not have been applied.
    """


class WriterFullError(ClientError):
    """A writer's queue had no room in time. The observation was not queued."""


class PartlyRefusedError(ClientError):
    """In a write to many models, some refused their items. The others learned theirs.

    Attributes:
        scored: the whole result, with its `errors`.
    """

    def __init__(self, scored: "BulkScored") -> None:
        super().__init__(scored)
        self.scored = scored

    def __str__(self) -> str:
        refusals, count = self.scored.errors, len(set(self.scored.model))
        return f"{len(refusals):,} of {count:,} models refused their items; first, {refusals[0]}"


class RefusedError(ClientError):
    """A request was refused.

    Attributes:
        status: the HTTP status.
        code: stable, for programs.
        reason: the cause and its cure, for people.
        field: the field or option at fault, if there is one.
        index: the position of the item at fault among those passed, from 0, if there is one.
        model: from a write to many models, the one that refused.
    """

    model: str | None = None

    def __init__(
        self,
        status: int,
        code: str,
        reason: str,
        field: str | None = None,
        index: int | None = None,
    ) -> None:
        super().__init__(status, code, reason, field, index)
        self.status = status
        self.code = code
        self.reason = reason
        self.field = field
        self.index = index

    @property
    def detail(self) -> str:
        """The reason, after the item's index if there is one."""
        return self.reason if self.index is None else f"item {self.index}: {self.reason}"

    def __str__(self) -> str:
        return self.detail if self.model is None else f"{self.model}: {self.detail}"


class AccessDeniedError(RefusedError):
    """The key is missing or wrong, or may only read."""


class ModelNotFoundError(RefusedError, LookupError):
    """No model has that name."""


class ModelExistsError(RefusedError):
    """Another model has that name."""


class WarmingUpError(RefusedError):
    """The model has no estimate yet."""


class NotApplicableError(RefusedError):
    """The request has no meaning for this model."""


class InvalidSpecError(RefusedError, ValueError):
    """The spec does not describe a model."""


class InvalidObservationError(RefusedError, ValueError):
    """An item cannot be learned or scored."""


class InvalidRequestError(RefusedError, ValueError):
    """An option has a value that this model cannot use."""


BY_CODE: dict[str, type[RefusedError]] = {
    "unauthorized": AccessDeniedError,
    "forbidden": AccessDeniedError,
    "model_not_found": ModelNotFoundError,
    "model_exists": ModelExistsError,
    "warming_up": WarmingUpError,
    "not_applicable": NotApplicableError,
    "invalid_spec": InvalidSpecError,
    "invalid_observation": InvalidObservationError,
    "invalid_request": InvalidRequestError,
}
