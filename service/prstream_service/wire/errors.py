"""What the service refuses, beyond what the engine does, and the status of each error."""

from prstream import errors
from prstream.errors import PrstreamError


class MalformedJsonError(PrstreamError):
    code = "malformed_json"


class UnauthorizedError(PrstreamError):
    code = "unauthorized"


class ForbiddenError(PrstreamError):
    code = "forbidden"


class ModelNotFoundError(PrstreamError):
    code = "model_not_found"

    def __init__(self, name: str, preset: str = "density") -> None:
        super().__init__(
            f"there is no model named {name!r}; PUT a spec to /v1/models/{name}, "
            f"or post observations with ?create={preset}"
        )


class ModelExistsError(PrstreamError):
    code = "model_exists"


class KeyReusedError(PrstreamError):
    code = "idempotency_key_reused"

    @classmethod
    def of_key(cls) -> "KeyReusedError":
        problem = "this Idempotency-Key was used with another body; use a new key"
        return cls(problem, field="Idempotency-Key")


class InvalidImportError(PrstreamError):
    code = "invalid_import"


class TooLargeError(PrstreamError):
    code = "too_large"


class QueueFullError(PrstreamError):
    code = "queue_full"


class StorageUnavailableError(PrstreamError):
    code = "storage_unavailable"

    @classmethod
    def of_a_write(cls) -> "StorageUnavailableError":
        return cls(
            "another worker has dealt with this write; retry with its Idempotency-Key for the reply"
        )


class ClientGoneError(PrstreamError):
    code = "client_gone"


class InternalError(PrstreamError):
    code = "internal_error"


STATUSES: dict[type[PrstreamError], int] = {
    MalformedJsonError: 400,
    UnauthorizedError: 401,
    ForbiddenError: 403,
    ModelNotFoundError: 404,
    ClientGoneError: 408,  # which only the metrics see
    ModelExistsError: 409,
    KeyReusedError: 409,
    errors.WarmingUpError: 409,
    errors.NotApplicableError: 409,
    errors.UnreadableModelError: 409,
    TooLargeError: 413,
    errors.InvalidSpecError: 422,
    errors.InvalidObservationError: 422,
    errors.InvalidRequestError: 422,
    InvalidImportError: 422,
    QueueFullError: 429,
    InternalError: 500,
    StorageUnavailableError: 503,
}
