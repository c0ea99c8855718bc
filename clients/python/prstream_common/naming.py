"""Models' names. That of a labelled series is stored, so the way it is derived never changes."""

import hashlib
import json
import re
from collections.abc import Mapping

from prstream_common.labels import present

NAME_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9._-]{0,127}$"
NAME_RULE = (
    "up to 128 letters, digits, dots, dashes and underscores, starting with a letter or digit"
)

_READABLE_LENGTH, _DIGEST_LENGTH = 64, 20
_NOT_IN_A_NAME = re.compile(r"[^A-Za-z0-9_]+")


def name_for(labels: Mapping[str, str]) -> str:
    """The same for the same labels in any order: some of their values, and a digest of them all.

    >>> name_for({"job": "api", "__name__": "up"})[:7]
    'up-api-'
    """
    pairs = sorted(present(labels).items(), key=lambda pair: (pair[0] != "__name__", pair[0]))
    digest = hashlib.sha256(json.dumps(pairs).encode()).hexdigest()[:_DIGEST_LENGTH]
    words = _NOT_IN_A_NAME.sub("-", "-".join(value for _, value in pairs))[:_READABLE_LENGTH]
    return f"{words.strip('-_') or 'series'}-{digest}"
