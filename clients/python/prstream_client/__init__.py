"""A client for the prstream service. It needs httpx, and never imports the engine."""

from prstream_client import results
from prstream_client._clients import AsyncClient, Client
from prstream_client._fleet_writer import AsyncFleetWriter, FleetWriter
from prstream_client._models import AsyncRemoteModel, RemoteModel
from prstream_client._writer import AsyncWriter, Writer
from prstream_client.errors import (
    AccessDeniedError,
    ClientError,
    InvalidObservationError,
    InvalidRequestError,
    InvalidSpecError,
    ModelExistsError,
    ModelNotFoundError,
    NotApplicableError,
    PartlyRefusedError,
    RefusedError,
    UnavailableError,
    WarmingUpError,
    WriterFullError,
)

__all__ = [
    "AccessDeniedError",
    "AsyncClient",
    "AsyncFleetWriter",
    "AsyncRemoteModel",
    "AsyncWriter",
    "Client",
    "ClientError",
    "FleetWriter",
    "InvalidObservationError",
    "InvalidRequestError",
    "InvalidSpecError",
    "ModelExistsError",
    "ModelNotFoundError",
    "NotApplicableError",
    "PartlyRefusedError",
    "RefusedError",
    "RemoteModel",
    "UnavailableError",
    "WarmingUpError",
    "Writer",
    "WriterFullError",
    "results",
]
