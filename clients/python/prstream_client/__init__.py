"""A client for the prstream service. It needs httpx, and never imports the engine."""

from prstream_client.client import Client, RemoteModel
from prstream_client.errors import ClientError, RefusedError, UnreachableError

__all__ = ["Client", "ClientError", "RefusedError", "RemoteModel", "UnreachableError"]
