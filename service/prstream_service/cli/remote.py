"""Reaching a running service."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

from prstream_client import (
    AccessDeniedError,
    Client,
    ClientError,
    ModelNotFoundError,
    UnavailableError,
)
from prstream_service.cli.common import fail, without_cure

DEFAULT_URL = "http://127.0.0.1:8000"
_FIRST_CONTACT_SECONDS = 3.0  # a wrong address should not keep anyone waiting

_PANEL = "The service"
Name = Annotated[str, typer.Argument(help="The model's name.")]
Url = Annotated[
    str, typer.Option(envvar="PRSTREAM_URL", help="The service's address.", rich_help_panel=_PANEL)
]
ApiKey = Annotated[
    str | None,
    typer.Option(
        envvar="PRSTREAM_API_KEY", help="A key, if the service needs one.", rich_help_panel=_PANEL
    ),
]


@contextmanager
def connected(
    url: str, api_key: str | None, retry_for: float = _FIRST_CONTACT_SECONDS
) -> Iterator[Client]:
    """A client whose errors end the command, with the cure in the command line's own terms."""
    try:
        client = Client(url, api_key=api_key, retry_for=retry_for)
    except ValueError as error:
        fail(str(error))
    try:
        with client:
            yield client
    except UnavailableError as error:
        fail(f"{error}\nStart the service with `prstream serve`, or give its address with --url.")
    except AccessDeniedError as error:
        fail(f"{without_cure(error.reason)}; put a suitable key in PRSTREAM_API_KEY or --api-key")
    except ModelNotFoundError as error:
        fail(f"{without_cure(error.reason)}; `prstream list` shows the models that exist")
    except ClientError as error:
        fail(str(error))
