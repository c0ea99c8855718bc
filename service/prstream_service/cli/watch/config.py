"""What to watch and where, from the options or from a TOML file."""

import json
import tomllib
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from prstream_service.cli.watch import promql
from prstream_service.cli.watch.problems import WatchError

Kind = TypeVar("Kind")

OWNER = "watch"  # the label that says which query a model belongs to
DIGEST = "watch_query"  # and, if the owner's name does not say, what that query was at the time
DEFAULTS: dict[str, Any] = {
    "step": "1m",
    "backfill": "14d",
    "delay": "15s",
    "memory": "1h",
    "max_series": 20_000,
}

_DAY = 86_400
_DURATIONS = {  # the least and the most, in seconds
    "step": (1, 7 * _DAY),
    "backfill": (0, 3650 * _DAY),
    "delay": (0, 7 * _DAY),
    "memory": (1, 3650 * _DAY),
}
_TABLES = ("labels", "spec", "incidents")
_MOST_SERIES, _MOST_QUERIES, _LONGEST_NAME, _LARGEST_FILE = 100_000, 1000, 128, 2**20


@dataclass(frozen=True)
class Source:
    """A Prometheus, and how to be let in."""

    url: str = field(repr=False)
    bearer_token: str = field(default="", repr=False)
    bearer_token_file: str = ""
    basic_auth: str = field(default="", repr=False)
    ca_file: str = ""


@dataclass(frozen=True)
class Query:
    """Its durations are in seconds."""

    query: str
    name: str
    continues: str  # the digest of an earlier text, whose models it may take over
    step: int
    backfill: int
    delay: int
    memory: int
    max_series: int
    labels: Mapping[str, str]
    spec: Mapping[str, Any]
    incidents: Mapping[str, Any] | None  # None turns them off

    @property
    def added_labels(self) -> dict[str, str]:
        return {**self.labels, OWNER: self.name}

    @cached_property
    def digest_label(self) -> dict[str, str]:
        """A label that is no part of a model's name, so that an edited query finds its models."""
        is_named = self.name != promql.default_name(self.query)
        return {DIGEST: promql.digest(self.query)} if is_named else {}


def configured(
    file: Path | None, source: Mapping[str, str], texts: list[str], settings: Mapping[str, Any]
) -> tuple[Source, list[Query]]:
    """The options win over a file's general parts, and a query's own settings over both."""
    document = _read(file) if file else {}
    _check_keys(document, ("prometheus", "defaults", "queries"), str(file))
    general = _merged(_typed(document.get("defaults", {}), dict, "[defaults]"), settings)
    tables = _typed(document.get("queries", []), list, "[[queries]]")
    tables += [{"query": text} for text in texts]
    if not 1 <= len(tables) <= _MOST_QUERIES:
        raise WatchError(
            f"give from 1 to {_MOST_QUERIES:,} queries, with --query PROMQL, "
            "or as [[queries]] in --config FILE"
        )
    queries = []
    for number, table in enumerate(tables, 1):
        try:
            queries.append(_query(_merged(DEFAULTS | general, _typed(table, dict, "it"))))
        except WatchError as error:
            raise WatchError(f"query {number}: {error}" if file else str(error)) from None
    name, count = Counter(each.name for each in queries).most_common(1)[0]
    if count > 1:
        raise WatchError(f"{count} queries are named {name}; give each a name of its own")
    return _source(_typed(document.get("prometheus", {}), dict, "[prometheus]"), source), queries


def _read(file: Path) -> dict[str, Any]:
    try:
        with file.open("rb") as opened:
            data = opened.read(_LARGEST_FILE + 1)
        if len(data) > _LARGEST_FILE:
            raise WatchError(f"{file} is over 1 MiB")
        return tomllib.loads(data.decode("utf-8-sig"))
    except OSError as error:
        raise WatchError(f"cannot read {file}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise WatchError(f"{file} is not TOML: {error}") from None


def _merged(general: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    merged = {**general, **own}
    for key in _TABLES:
        if isinstance(general.get(key), dict) and isinstance(own.get(key), dict):
            merged[key] = general[key] | own[key]
    return merged


def _source(table: Mapping[str, Any], options: Mapping[str, str]) -> Source:
    _check_keys(table, [each.name for each in fields(Source)], "[prometheus]")
    given = {key: _typed(value, str, f"[prometheus] {key}") for key, value in table.items()}
    if "url" not in (given := given | dict(options)):
        raise WatchError("give Prometheus's address, with --prometheus URL or as [prometheus] url")
    return Source(**given)


def _query(table: Mapping[str, Any]) -> Query:
    _check_keys(table, [each.name for each in fields(Query)], "a query")
    try:
        json.dumps(table, allow_nan=False, ensure_ascii=False).encode()
    except (TypeError, ValueError):
        raise WatchError("its settings cannot hold a date, nan, inf or invalid Unicode") from None
    if not (text := _typed(table.get("query", ""), str, "query")).strip():
        raise WatchError("query must be PromQL, such as 'rate(errors_total[5m])'")
    name = _typed(table.get("name", promql.default_name(text)), str, "name")
    if not (1 <= len(name) <= _LONGEST_NAME and name.isprintable()):
        raise WatchError(f"name must be from 1 to {_LONGEST_NAME} printable characters")
    if not 1 <= _typed(table["max_series"], int, "max_series") <= _MOST_SERIES:
        raise WatchError(f"max_series must be from 1 to {_MOST_SERIES:,}")
    labels, spec = (_typed(table.get(key, {}), dict, key) for key in ("labels", "spec"))
    for key, value in labels.items():
        if key in ("", OWNER, DIGEST, "le") or not _typed(value, str, f"the label {key}"):
            raise WatchError(
                f"a label needs a value, and a key that is not {OWNER}, {DIGEST} or le"
            )
    if "preset" in spec:
        raise WatchError("spec takes no preset: a series is a metric, or else a histogram")
    incidents = table.get("incidents", {})
    return Query(
        query=text,
        name=name,
        continues=_typed(table.get("continues", ""), str, "continues"),
        max_series=table["max_series"],
        labels=labels,
        spec=spec,
        incidents=None if incidents is False else _typed(incidents, dict, "incidents"),
        **{key: _seconds(key, table[key]) for key in _DURATIONS},
    )


def _seconds(key: str, given: object) -> int:
    (least, most), seconds = _DURATIONS[key], promql.seconds_in(str(given))
    if seconds is None or seconds % 1 or not least <= seconds <= most:
        raise WatchError(
            f"{key} must be a whole number of seconds from {least}s to {most // _DAY}d, "
            f"written such as {DEFAULTS[key]}, not {given!r:.60}"
        )
    return int(seconds)


def _typed(value: object, kind: type[Kind], what: str) -> Kind:
    """The value is not quoted, since it may be a secret."""
    if type(value) is not kind:
        words = {str: "text", int: "a whole number", dict: "a table", list: "a list of tables"}
        raise WatchError(f"{what} must be {words[kind]}")
    return value


def _check_keys(table: Mapping[str, Any], known: Collection[str], what: str) -> None:
    for key in table:
        if key not in known:
            raise WatchError(f"{what} has no setting {key!r:.60}; there are {', '.join(known)}")
