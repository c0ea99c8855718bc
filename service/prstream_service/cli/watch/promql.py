"""The little that is read from PromQL's text, and the little that is written in it."""

import hashlib
import json
import re
from collections.abc import Collection, Mapping

_UNITS = {"y": 31536000, "w": 604800, "d": 86400, "h": 3600, "ms": 0.001, "m": 60, "s": 1}
_PART = rf"([0-9]{{1,12}}(?:\.[0-9]{{1,12}})?)({'|'.join(_UNITS)}|$)"
_STRING = r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|`[^`]*`"""
_TOKEN = re.compile(rf"{_STRING}|#.*|[\w:.]+|\S")
_RATE = re.compile(r"\bi?rate \(|:i?rate")  # a function, or a recording rule that is named for it
_INCREASE = re.compile(r"\b(?:increase|i?delta) \((?:[^\[]*\[ (\w+))?|:increase")
_READABLE_LENGTH, _DIGEST_LENGTH = 40, 8

_JOINED, _WANTED = "prstream_joined", "prstream_wanted"
SCAFFOLDING = (_JOINED, _WANTED)  # the labels that `narrowed` adds


def seconds_in(duration: str) -> float | None:
    """Of text such as 1h30m or 90; None for anything else."""
    if not re.fullmatch(f"(?:{_PART}){{1,7}}", duration):
        return None
    return sum(float(count) * _UNITS[unit or "s"] for count, unit in re.findall(_PART, duration))


def _tokens(query: str) -> list[str]:
    return [each for each in _TOKEN.findall(query) if each[0] != "#"]


def _code(query: str) -> str:
    return " ".join(each for each in _tokens(query) if each[0] not in "\"'`")


def default_name(query: str) -> str:
    """The same however the query is spaced. Models are found by it, so it never changes.

    >>> default_name("rate(errors_total[5m])")[:-8]
    'rate-errors_total-5m-'
    """
    words = "-".join(re.findall(r"[A-Za-z0-9_]+", _code(query)))[:_READABLE_LENGTH]
    return f"{words.strip('-') or 'query'}-{digest(query)}"


def digest(query: str) -> str:
    """Spaces and comments do not count."""
    return hashlib.sha256(" ".join(_tokens(query)).encode()).hexdigest()[:_DIGEST_LENGTH]


def has_range(query: str) -> bool:
    return "[" in _code(query)


def counts_per_unit(query: str, step: int) -> float | None:
    """What turns a bucket's value into its count in one step. None if it is a running total."""
    code = _code(query)
    if _RATE.search(code):
        return step
    if found := _INCREASE.search(code):
        return step / (seconds_in(found[1] or "") or step)
    return None


def is_bare_counter(query: str) -> bool:
    """Whether it is a counter by its name, or a sum of those, with no function applied."""
    code = re.sub(r"\{[^}]*\}|\b(?:by|without) \([^)]*\)|\bsum\b|[()]", "", _code(query))
    return bool(re.fullmatch(r"[\w:]+_total", code.strip()))


def narrowed(query: str, wanted: Collection[Mapping[str, str]]) -> str:
    """The query's series that have these labels, and perhaps a few more, with SCAFFOLDING.

    A matcher cannot be put inside any query without parsing it, so its result is filtered.
    """
    keys = sorted({key for labels in wanted for key in labels} - {"__name__"})
    if not keys:
        return query
    joined = (",".join(labels.get(key, "") for key in keys) for labels in wanted)
    pattern = "|".join(re.sub(r"[^A-Za-z0-9_,]", _escaped, each) for each in joined)
    marked = f"label_join({query}\n, {_strings(_JOINED, ',', *keys)})"
    return (
        f"label_replace({marked}, {_strings(_WANTED, '1', _JOINED, pattern)}) "
        f"and on ({_WANTED}) label_replace(vector(1), {_strings(_WANTED, '1', _JOINED, '')})"
    )


def _escaped(character: re.Match[str]) -> str:
    return rf"\x{{{ord(character[0]):x}}}"


def _strings(*texts: str) -> str:
    return ", ".join(json.dumps(each, ensure_ascii=False) for each in texts)
