"""The bytes of a stored model: JSON and raw arrays under a checksum, and never pickle.

    "PRSTREAM" | version (u32) | header length (u32) | header | arrays | CRC-32 of all before (u32)

Numbers are little-endian. The header is JSON, in which {"$array": shape} stands for the next
array, in C order. It is of float64, unless it has a "type".
"""

import json
import math
import struct
import zlib
from functools import reduce
from typing import Any

import numpy as np

from prstream.errors import UnreadableModelError

_MAGIC = b"PRSTREAM"
_PREFIX = struct.Struct("<8sII")
_CHECKSUM = struct.Struct("<I")
_MOST_AXES = 8
_LONGEST_AXIS = 2**31
_FLOAT = np.dtype("<f8")
_NARROWER: dict[str, np.dtype[Any]] = {
    "float32": np.dtype("<f4"),
    "uint16": np.dtype("<u2"),
    "uint8": np.dtype("u1"),
}
_NAMES = {kind.type: name for name, kind in _NARROWER.items()}


def pack(tree: dict[str, Any], version: int = 1) -> bytes:
    arrays: list[np.ndarray] = []

    def set_aside(array: np.ndarray) -> dict[str, Any]:
        name = _NAMES.get(array.dtype.type)
        arrays.append(np.ascontiguousarray(array, _NARROWER[name] if name else _FLOAT))
        return {"$array": array.shape, "type": name} if name else {"$array": array.shape}

    header = json.dumps(tree, default=set_aside, separators=(",", ":"), allow_nan=False).encode()
    parts: list[Any] = [_PREFIX.pack(_MAGIC, version, len(header)), header, *arrays]
    checksum = reduce(lambda so_far, part: zlib.crc32(part, so_far), parts, 0)
    return b"".join([*parts, _CHECKSUM.pack(checksum)])


def version_of(data: bytes) -> int:
    if len(data) < _PREFIX.size + _CHECKSUM.size or data[: len(_MAGIC)] != _MAGIC:
        raise UnreadableModelError("these bytes are not a prstream model")
    return int(_PREFIX.unpack_from(data)[1])


def header_of(data: bytes) -> memoryview:
    """The JSON, unread."""
    version_of(data)
    return memoryview(data)[_PREFIX.size : _PREFIX.size + _PREFIX.unpack_from(data)[2]]


def unpack(data: bytes) -> dict[str, Any]:
    """The tree as it was stored, in whichever version."""
    header = bytes(header_of(data))
    body = memoryview(data)[: -_CHECKSUM.size]
    if _CHECKSUM.unpack_from(data, len(body))[0] != zlib.crc32(body):
        raise UnreadableModelError("the model's checksum is wrong: it is damaged or cut short")
    position = _PREFIX.size + len(header)

    def fetch(node: dict[str, Any]) -> Any:
        nonlocal position
        if "$array" not in node or len(node) != 1 + ("type" in node):
            return node
        kind = _NARROWER[node["type"]] if "type" in node else _FLOAT
        shape = node["$array"]
        if not isinstance(shape, list) or not all(
            type(each) is int and each >= 0 for each in shape
        ):
            raise ValueError("an array's shape is not a list of lengths")
        if len(shape) > _MOST_AXES or max(shape, default=0) > _LONGEST_AXIS:
            raise ValueError("an array is too large")  # an empty one could claim any size
        array = np.frombuffer(body, kind, math.prod(shape), position)
        position += array.nbytes
        return array.reshape(shape).astype(kind.type)

    try:
        tree = json.loads(header, object_hook=fetch, parse_float=_finite, parse_constant=_finite)
        if not isinstance(tree, dict) or position != len(body):
            raise ValueError("it does not describe the bytes that follow it")
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError) as error:
        raise UnreadableModelError(f"the model's header is damaged: {error}") from None
    return tree


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError("a number is not finite")
    return number
