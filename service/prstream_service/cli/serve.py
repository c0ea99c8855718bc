"""`prstream serve`."""

import gc
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer
from platformdirs import user_data_path

from prstream_service.cli.common import fail, say

Host = Annotated[str, typer.Option(envvar="PRSTREAM_HOST", help="The address to listen on.")]
Port = Annotated[
    int,
    typer.Option(envvar="PRSTREAM_PORT", min=0, max=65535, help="The port; 0 takes any free one."),
]
Workers = Annotated[
    int, typer.Option(envvar="PRSTREAM_WORKERS", min=1, help="How many processes serve requests.")
]
RedisUrl = Annotated[
    str | None,
    typer.Option(
        envvar="PRSTREAM_REDIS_URL", help="Redis 7+ or Valkey, such as redis://host:6379."
    ),
]
DataDir = Annotated[
    Path | None,
    typer.Option(
        envvar="PRSTREAM_DATA_DIR",
        help="Where the models are kept, if there is no --redis-url.",
        show_default="your user data directory",
    ),
]
Insecure = Annotated[
    bool,
    typer.Option(
        "--insecure",
        envvar="PRSTREAM_INSECURE",
        help="Let other machines connect even though no API keys are set.",
    ),
]


def serve(
    host: Host = "127.0.0.1",
    port: Port = 8000,
    workers: Workers = 1,
    redis_url: RedisUrl = None,
    data_dir: DataDir = None,
    insecure: Insecure = False,
) -> None:
    """Run the service. With no --redis-url, it starts its own store, which keeps models on disk."""
    run_service(host, port, workers, redis_url, data_dir, insecure=insecure)


def run_service(
    host: str,
    port: int,
    workers: int,
    redis_url: str | None,
    data_dir: Path | None,
    *,
    insecure: bool,
    then: Callable[[str], None] | None = None,
) -> None:
    if redis_url and data_dir:
        fail("give --redis-url or --data-dir, not both")
    gc.disable()  # start-up makes much and frees little; it is turned on again before serving
    from prstream_service.process import serving

    store = redis_url or data_dir or user_data_path("prstream")

    def announce(url: str) -> None:
        where = f"in {store}" if isinstance(store, Path) else "in Redis"
        say(f"prstream is at {url}, with its models {where}. Ctrl-C stops it.")
        if then:
            then(url)

    try:
        with suppress(KeyboardInterrupt):
            serving.serve(host, port, workers, store, insecure=insecure, on_listening=announce)
    except serving.CannotServeError as error:
        fail(str(error))
