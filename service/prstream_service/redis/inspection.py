"""The check, at start-up, that Redis can work at all, and is set up to keep what it is given."""

import re
from urllib.parse import parse_qs, urlsplit

from redis.exceptions import (
    AuthenticationError,
    InvalidResponse,
    NoPermissionError,
    RedisError,
    ResponseError,
)

from prstream_service.redis import board, index
from prstream_service.redis.connection import Connection, Script
from prstream_service.redis.model_log import keys_of

_OLDEST_MAJOR_VERSION = 7

# Every command that the service or its scripts send, with arguments of the right number.
_COMMANDS = (
    "EVAL script 0, EVALSHA digest 0, EXISTS MODEL, GET MODEL, GETRANGE MODEL 0 0, HDEL MODEL f, "
    "HGET MODEL f, HMGET MODEL f, HSET MODEL f v, HSTRLEN MODEL f, LINDEX MODEL 0, LLEN MODEL, "
    "LPOP MODEL, PERSIST MODEL, PEXPIREAT MODEL 0, RPUSH MODEL v, SET MODEL v, TIME, UNLINK MODEL, "
    "XADD MODEL * f v, XRANGE MODEL - +, XTRIM MODEL MINID 0, ZADD INDEX 0 m, ZCARD INDEX, "
    "ZRANDMEMBER INDEX, ZRANGEBYLEX INDEX - +, ZREM INDEX m"
)
COMMANDS = _COMMANDS.replace("MODEL", keys_of("a")[0]).replace(" INDEX", f" {index.KEY}")
# An ACL that was written for the first release lacks these, and must not stop an upgrade.
BOARD_COMMANDS = "HSCAN KEY 0, ZRANGEBYSCORE KEY 0 0, ZREVRANGEBYLEX KEY + -".replace(
    "KEY", board.KEYS[0]
)
_FORBIDDEN = Script("forbidden").once.text

# The setting, its safe value, and the risk of any other.
_SYNCING = (
    ("appendfsync", "always", "may lose the latest writes if its machine fails"),
    ("no-appendfsync-on-rewrite", "no", "may lose writes if its machine fails during a rewrite"),
    (
        "aof-load-truncated",
        "no",
        "may lose a later write after it restarts from a half-written log",
    ),
)
_TRANSIENT = ("BUSY", "CLUSTERDOWN", "LOADING", "MASTERDOWN", "TRYAGAIN")


class UnsuitableStoreError(Exception):
    """Waiting will not help. The message says what will."""


async def inspect(url: str, replicas: int) -> list[str]:
    """What could lose data, or keep requests from being served, as sentences."""
    connection = _connection_to(url)
    try:
        found = []
        if url.startswith("redis") and not re.fullmatch(r"[/\d]*", urlsplit(url).path):
            found.append("--redis-url has a path that is no number, so database 0 is used.")
        for node in await connection.primaries():
            address = urlsplit(node).netloc.rpartition("@")[2] or "its socket"
            risks = await _risks(connection, node, replicas)
            risks += await _check_commands(connection, node, replicas)
            found += [f"Redis at {address} {risk}" for risk in risks]
        return found
    except (RedisError, OSError) as error:
        if cure := _lasting_cause(error):
            raise UnsuitableStoreError(cure) from None
        silence = "no answer; does it use TLS?" if url.startswith("rediss") else "no answer"
        cause = str(error) or silence
        return [f"Redis cannot be reached yet ({cause}). Requests get 503 until it can."]
    finally:
        await connection.close()


def _connection_to(url: str) -> Connection:
    try:
        options = parse_qs(urlsplit(url).query)
        connection = Connection(url)
    except (ValueError, TypeError, RedisError) as error:
        # The library's message could quote a password.
        if unknown := re.search(r"keyword argument '(\w+)'|value for '(\w+)'", str(error)):
            option = unknown[1] or unknown[2]
            raise UnsuitableStoreError(f"--redis-url cannot take that {option}=.") from None
        raise UnsuitableStoreError(
            "--redis-url is not valid. It looks like redis://[:password@]host:6379, with rediss:// "
            "for TLS, redis+cluster:// for a cluster, or unix:// and a path."
        ) from None
    for option, harmless in (("protocol", ["2"]), ("decode_responses", None)):
        if options.get(option, harmless) != harmless:
            raise UnsuitableStoreError(
                f"--redis-url has {option}=, which changes the form of Redis's replies. Remove it."
            )
    return connection


def _lasting_cause(error: Exception) -> str | None:
    text = str(error)
    if isinstance(error, AuthenticationError):
        return "Redis refused the user or password. Give them as redis://user:password@host:6379."
    if isinstance(error, InvalidResponse):
        return "What answers at --redis-url is not Redis. Check its host and port."
    if isinstance(error, NoPermissionError):
        return f"Redis refused a command that prstream needs ({text}). Allow it in the user's ACL."
    if "cluster support disabled" in text:
        return "This Redis is no cluster. Use redis://."
    if "DB index" in text or "SELECT is not allowed" in text:
        return f"Redis does not have the database in --redis-url ({text}). Use one that it has."
    if "CERTIFICATE_VERIFY_FAILED" in text:
        return f"Redis's certificate is not trusted ({text}). Add ?ssl_ca_certs=FILE to the URL."
    if type(error) is ResponseError and not text.startswith(_TRANSIENT):
        return f"Redis refuses prstream: {text}"
    return None


async def _check_commands(connection: Connection, node: str, replicas: int) -> list[str]:
    commands = [*COMMANDS.split(", "), *(["WAIT 0 0"] if replicas else [])]
    if forbidden := await connection.ask(node, "EVAL", _FORBIDDEN, 0, *commands):
        raise UnsuitableStoreError(
            f"Redis will not let this user run {b', '.join(forbidden).decode()} on the keys "
            "prstream:*. Allow that in its ACL, and rename none of those commands."
        )
    lacking = await connection.ask(node, "EVAL", _FORBIDDEN, 0, *BOARD_COMMANDS.split(", "))
    if not lacking:
        return []
    return [
        f"will not let this user run {b', '.join(lacking).decode()}, so incidents cannot be "
        "listed or delivered. Allow that in its ACL."
    ]


async def _risks(connection: Connection, node: str, replicas: int) -> list[str]:
    try:
        lines = (await connection.ask(node, "INFO")).decode(errors="replace").splitlines()
    except ResponseError as error:  # the probe of commands shows whether that matters
        return [f"would not show its settings, so they are unchecked: {error}"]
    info = dict(line.split(":", 1) for line in lines if ":" in line)
    version = info.get("redis_version", str(_OLDEST_MAJOR_VERSION))
    if int(version.partition(".")[0]) < _OLDEST_MAJOR_VERSION:
        raise UnsuitableStoreError(f"This is Redis {version}. Use Redis 7 or later, or Valkey.")
    if "sentinel_masters" in info:
        raise UnsuitableStoreError("This is a Sentinel. Give the address of its primary.")
    if info.get("cluster_enabled") == "1" and not connection.cluster:
        raise UnsuitableStoreError("This Redis is part of a cluster. Use redis+cluster://.")
    risks = []
    if info.get("role") == "slave":
        risks.append("is a replica. Requests get 503 until it is promoted.")
    if (policy := info.get("maxmemory_policy", "noeviction")) != "noeviction":
        risks.append(f"may evict models ({policy}). Set maxmemory-policy noeviction.")
    if info.get("aof_enabled") == "0":
        risks.append("will lose acknowledged writes if it restarts. Set appendonly yes.")
    else:
        risks += await _syncing_risks(connection, node)
    if (connected := int(info.get("connected_slaves", replicas))) < replicas:
        risks.append(f"has {connected} replicas. Writes get 503 until it has {replicas}.")
    return risks


async def _syncing_risks(connection: Connection, node: str) -> list[str]:
    try:
        listed = await connection.ask(node, "CONFIG", "GET", *(name for name, _, _ in _SYNCING))
    except ResponseError:  # hosted services turn CONFIG off
        safe = ", ".join(f"{name} {value}" for name, value, _ in _SYNCING)
        return [f"would not show how it syncs to disk. To lose nothing it needs {safe}."]
    found = dict(zip(map(bytes.decode, listed[::2]), map(bytes.decode, listed[1::2]), strict=True))
    return [
        f"{risk} ({name} is {found[name]}). Set {name} {safe}."
        for name, safe, risk in _SYNCING
        if found.get(name, safe) != safe
    ]
