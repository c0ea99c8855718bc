"""JSON in and out."""

import dataclasses
import json
from functools import cache
from typing import Any

import numpy as np
import orjson

from prstream_service.wire.errors import MalformedJsonError

_OPTIONS = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_PASSTHROUGH_DATACLASS | orjson.OPT_UTC_Z


def decode(body: bytes) -> Any:
    try:
        return orjson.loads(body)
    except orjson.JSONDecodeError:
        pass
    # The standard parser reads NaN and 1e999, so that validation can name the item that holds
    # one. It also reads the byte-order marks and UTF-16 that Windows tools send.
    try:
        return json.loads(body, parse_int=_integer)
    except RecursionError:
        raise MalformedJsonError("the body is nested too deeply") from None
    except ValueError as error:
        problem = f"is not JSON: {error}" if body.strip() else "is empty"
        raise MalformedJsonError(f"the body {problem}") from None


def _integer(text: str) -> int | float:
    return int(text) if len(text) < 20 else float(text)


def encode(value: object) -> bytes:
    """NaN and infinity become null. A result's optional fields are left out when they are None."""
    return orjson.dumps(value, default=_plain, option=_OPTIONS)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.tolist() if value.flags.c_contiguous else np.ascontiguousarray(value)
    return fields_of(value)


def fields_of(value: Any) -> dict[str, Any]:
    """Those of a result that are sent."""
    optional = _optional_fields(value.__class__)
    return {
        name: item for name, item in vars(value).items() if item is not None or name not in optional
    }


@cache
def _optional_fields(result: Any) -> frozenset[str]:
    return frozenset(field.name for field in dataclasses.fields(result) if field.default is None)
