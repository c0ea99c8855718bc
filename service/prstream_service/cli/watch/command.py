"""The options of `prstream watch`."""

from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Annotated, Any

import typer

from prstream_service.cli import remote
from prstream_service.cli.common import fail, say
from prstream_service.cli.watch.config import DEFAULTS, configured
from prstream_service.cli.watch.problems import WatchError


def _setting(meaning: str, metavar: str | None, default: str = "") -> Any:
    ending = f"; by default, {DEFAULTS[default]}." if default else "."
    return typer.Option(help=meaning + ending, metavar=metavar, rich_help_panel="Each query")


def _access(meaning: str, metavar: str, variable: str | None = None) -> Any:
    return typer.Option(
        help=meaning, metavar=metavar, envvar=variable, rich_help_panel="Prometheus"
    )


def watch(
    query: Annotated[
        list[str] | None, typer.Option(help="A query to watch. Repeatable.", metavar="PROMQL")
    ] = None,
    config: Annotated[
        Path | None, typer.Option(help="Queries and their settings, in TOML.", metavar="FILE")
    ] = None,
    once: Annotated[
        bool, typer.Option("--once", help="Catch up with the present, and exit.")
    ] = False,
    prometheus: Annotated[
        str | None, _access("Prometheus's address.", "URL", "PRSTREAM_PROMETHEUS_URL")
    ] = None,
    bearer_token: Annotated[
        str | None, _access("A token, if it needs one.", "TOKEN", "PRSTREAM_PROMETHEUS_TOKEN")
    ] = None,
    bearer_token_file: Annotated[
        str | None, _access("A file that holds the token.", "FILE")
    ] = None,
    basic_auth: Annotated[
        str | None,
        _access("A login, if it needs one.", "USER:PASSWORD", "PRSTREAM_PROMETHEUS_BASIC_AUTH"),
    ] = None,
    ca_file: Annotated[
        str | None, _access("The certificate authorities to trust, in PEM.", "FILE")
    ] = None,
    step: Annotated[str | None, _setting("The time between values", "DURATION", "step")] = None,
    backfill: Annotated[
        str | None, _setting("How much history a model starts with", "DURATION", "backfill")
    ] = None,
    delay: Annotated[
        str | None, _setting("How far to stay behind the present", "DURATION", "delay")
    ] = None,
    memory: Annotated[
        str | None,
        _setting("How much recent traffic a histogram's model reflects", "DURATION", "memory"),
    ] = None,
    max_series: Annotated[
        int | None, _setting("The most series that the query may return", "N", "max_series")
    ] = None,
    name: Annotated[
        str | None, _setting("Its name, which its models get as the label `watch`", "TEXT")
    ] = None,
    continues: Annotated[
        str | None,
        _setting(
            "After editing a named query, keep its models; the error gives the digest", "DIGEST"
        ),
    ] = None,
    label: Annotated[
        list[str] | None, _setting("A label to add to its models. Repeatable", "KEY=VALUE")
    ] = None,
    timezone: Annotated[
        str | None, _setting("The zone that daily and weekly seasons follow", "ZONE")
    ] = None,
    counter: Annotated[
        bool,
        typer.Option(
            "--counter", help="Its values are running totals.", rich_help_panel="Each query"
        ),
    ] = False,
    url: remote.Url = remote.DEFAULT_URL,
    api_key: remote.ApiKey = None,
) -> None:
    """Keep a model for each series of a Prometheus query.

    It posts each series' history, and then its new values as they come. It keeps no state of its
    own, so you can stop and start it freely:
    `prstream watch --prometheus http://127.0.0.1:9090 --query 'rate(errors_total[5m])'`
    """
    from prstream_service.cli.watch import running
    from prstream_service.cli.watch.following import Follower
    from prstream_service.cli.watch.prometheus import Prometheus
    from prstream_service.cli.watch.service import wait_for_service

    access = _given(
        url=prometheus,
        bearer_token=bearer_token,
        bearer_token_file=bearer_token_file,
        basic_auth=basic_auth,
        ca_file=ca_file,
    )
    settings = _given(
        step=step,
        backfill=backfill,
        delay=delay,
        memory=memory,
        max_series=max_series,
        name=name,
        continues=continues,
        labels=dict(each.partition("=")[::2] for each in label or ()),
        spec=_given(timezone=timezone, counter=counter or None),
    )
    try:
        source, queries = configured(config, access, query or [], settings)
        with (
            running.interrupted_by_sigterm(),
            closing(Prometheus(source)) as server,
            remote.connected(url, api_key) as client,
        ):
            wait_for_service(client, url, once=once)
            followers = [Follower(server, client, each) for each in queries]
            went_well = running.run(followers, url, once=once)
    except WatchError as error:
        fail(str(error))
    except KeyboardInterrupt:
        say("Stopped. The same command goes on from here.")
        went_well = not once
    raise typer.Exit(0 if went_well else 1)


def _given(**options: Any) -> Mapping[str, Any]:
    return {key: value for key, value in options.items() if value is not None}
