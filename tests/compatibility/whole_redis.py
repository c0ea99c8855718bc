"""All that a Redis holds, as JSON. DUMP's own form cannot pass between Redis and Valkey."""

import gzip
import json

_READS = {
    b"string": lambda client, key: client.get(key),
    b"hash": lambda client, key: sorted(client.hgetall(key).items()),
    b"list": lambda client, key: client.lrange(key, 0, -1),
    b"zset": lambda client, key: client.zrange(key, 0, -1),
    b"stream": lambda client, key: [(at, [*fields.items()]) for at, fields in client.xrange(key)],
}


def dump(client):
    keys = [(key, client.type(key)) for key in sorted(client.keys())]
    held = [(key, kind, _READS[kind](client, key)) for key, kind in keys]
    return gzip.compress(
        json.dumps(held, default=lambda raw: raw.decode("latin-1")).encode(), mtime=0
    )


def restore(client, dumped):
    for key, kind, value in _as_bytes(json.loads(gzip.decompress(dumped))):
        if kind == b"string":
            client.set(key, value)
        elif kind == b"hash":
            client.hset(key, mapping=dict(value))
        elif kind == b"list":
            client.rpush(key, *value)
        elif kind == b"zset":
            client.zadd(key, dict.fromkeys(value, 0))
        else:
            for at, fields in value:
                client.xadd(key, dict(fields), at)


def _as_bytes(value):
    return value.encode("latin-1") if isinstance(value, str) else [*map(_as_bytes, value)]
