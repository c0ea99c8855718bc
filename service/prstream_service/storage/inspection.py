"""The check, at start-up, that Redis is set up to keep what it is given."""

from urllib.parse import urlsplit

from redis.exceptions import AuthenticationError, RedisError, ResponseError

from prstream_service.storage.connection import Connection

_OLDEST_MAJOR_VERSION = 7


class UnsuitableStoreError(Exception):
    """Waiting will not help. The message says what will."""


async def inspect(url: str, replicas: int) -> list[str]:
    """What could lose data, or keep requests from being served, as sentences."""
    try:
        connection = Connection(url)
    except (ValueError, TypeError):
        # The library's message could quote a password.
        raise UnsuitableStoreError(
            "--redis-url is not valid. It looks like redis://[:password@]host:6379, with rediss:// "
            "for TLS, redis+cluster:// for a cluster, or unix:// and a path."
        ) from None
    try:
        found = []
        for node in await connection.primaries():
            address = urlsplit(node).netloc.rpartition("@")[2] or "its socket"
            risks = await _risks(connection, node, replicas)
            found += [f"Redis at {address} {risk}" for risk in risks]
        return found
    except AuthenticationError:
        raise UnsuitableStoreError(
            "Redis refused the user or password. Give them as redis://user:password@host:6379."
        ) from None
    except ResponseError as error:
        if "cluster support disabled" in str(error):
            raise UnsuitableStoreError("This Redis is no cluster. Use redis://.") from None
        return [f"Redis would not show its settings, so they are unchecked: {error}"]
    except (RedisError, OSError) as error:
        cause = str(error) or "no answer"
        return [f"Redis cannot be reached yet ({cause}). Requests get 503 until it can."]
    finally:
        await connection.close()


async def _risks(connection: Connection, node: str, replicas: int) -> list[str]:
    lines = (await connection.ask(node, "INFO")).decode(errors="replace").splitlines()
    info = dict(line.split(":", 1) for line in lines if ":" in line)
    version = info.get("redis_version", str(_OLDEST_MAJOR_VERSION))
    if int(version.partition(".")[0]) < _OLDEST_MAJOR_VERSION:
        raise UnsuitableStoreError(f"This is Redis {version}. Use Redis 7 or later, or Valkey.")
    if info.get("cluster_enabled") == "1" and not connection.cluster:
        raise UnsuitableStoreError("This Redis is part of a cluster. Use redis+cluster://.")
    risks = []
    if (policy := info.get("maxmemory_policy", "noeviction")) != "noeviction":
        risks.append(f"may evict models ({policy}). Set maxmemory-policy noeviction.")
    if info.get("aof_enabled") == "0":
        risks.append("will lose acknowledged writes if it restarts. Set appendonly yes.")
    elif (sync := await _sync_policy(connection, node)) != "always":
        risks.append(
            f"may lose the latest writes if its machine fails (appendfsync is {sync}). "
            "Set appendfsync always."
        )
    if (connected := int(info.get("connected_slaves", replicas))) < replicas:
        risks.append(f"has {connected} replicas. Writes get 503 until it has {replicas}.")
    return risks


async def _sync_policy(connection: Connection, node: str) -> str:
    try:
        setting = await connection.ask(node, "CONFIG", "GET", "appendfsync")
    except ResponseError:  # hosted services turn CONFIG off
        setting = []
    return str(setting[1].decode()) if setting else "unknown"
