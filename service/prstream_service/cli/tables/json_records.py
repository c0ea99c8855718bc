"""From JSON lines, or one JSON array, to records of cells."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from prstream_service.cli.tables.delimited import is_comment
from prstream_service.cli.tables.options import ITEM_FIELDS, Record, TableError

_OPENING = re.compile(r'\s*(\{\s*("|\}|$)|\[\s*([-\d"{\[\]]|null|NaN|$))')
_DEEPEST = 32
_BETWEEN_VALUES = re.compile(r"[\s,]*")
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)  # cells are text


def is_json(lines: Iterable[str]) -> bool:
    first = _first_line(lines)
    # A log's lines may start with a time in brackets.
    return _OPENING.match(first) is not None and not re.match(r"\s*\[\d+[-:/]", first)


def is_object(lines: Iterable[str]) -> bool:
    return _first_line(lines).lstrip().startswith("{")


def _first_line(lines: Iterable[str]) -> str:
    return next((line for line in lines if line.strip() and not is_comment(line)), "")


def documents(lines: Sequence[str], first_line: int = 1) -> Iterator[tuple[int, Any]]:
    """Each value, with the line where it starts. A value may span lines."""
    text = _without_comments(lines)
    return _values(text, 0, len(text), first_line)


def whole_file(lines: Sequence[str]) -> list[tuple[int, Any]]:
    """As `documents`, but a lone array is a batch, as it is to the service."""
    found = list(documents(lines))
    if len(found) != 1 or not isinstance(found[0][1], list):
        return found
    text = _without_comments(lines)
    return list(_values(text, text.index("[") + 1, text.rindex("]"), found[0][0]))


def _without_comments(lines: Sequence[str]) -> str:
    """A comment leaves an empty line, so that lines keep their numbers."""
    return "\n".join("" if is_comment(line) else line for line in lines)


def _values(text: str, start: int, stop: int, line: int) -> Iterator[tuple[int, Any]]:
    counted = at = start
    while (gap := _BETWEEN_VALUES.match(text, at)) and (at := gap.end()) < stop:
        line, counted = line + text.count("\n", counted, at), at
        try:
            value, at = _DECODER.raw_decode(text, at)
        except json.JSONDecodeError as error:
            raise TableError(
                f"the value that starts on line {line} is not JSON: {error.msg}"
            ) from None
        except RecursionError:
            raise TableError(f"line {line} is nested too deeply") from None
        yield line, value


def flattened(value: Any, path: str = "") -> dict[str, str]:
    """Cells by name: {"x": [1, 2], "a": {"b": 3}} has x[0], x[1] and a.b. A bare value is x."""
    if path.count(".") + path.count("[") > _DEEPEST:
        raise TableError("the JSON is nested too deeply")
    if isinstance(value, dict):
        inner = {f"{path}.{key}" if path else key: item for key, item in value.items()}
    elif isinstance(value, list):
        inner = {f"{path or 'x'}[{index}]": item for index, item in enumerate(value)}
    elif isinstance(value, bool):
        return {path or "x": json.dumps(value)}
    else:
        return {} if value is None else {path or "x": value}
    return {
        name: cell for key, item in inner.items() for name, cell in flattened(item, key).items()
    }


def record_of(line: int, value: Any, names: Sequence[str]) -> Record:
    cells = flattened(value)
    for name in cells.keys() - names:
        stem = name.partition("[")[0]
        if stem in ITEM_FIELDS and "x" in names:
            raise TableError(f"line {line} has {stem}, which the first lines did not")
        if any(known.partition("[")[0] == stem for known in names):
            raise TableError(f"line {line}: {stem} has another length than in the lines above")
    return Record(line, [cells.get(name, "") for name in names])
