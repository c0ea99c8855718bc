"""Any result as a few lines of text, or as HTML."""

from collections.abc import Iterable, Mapping, Sized
from dataclasses import fields, is_dataclass
from datetime import datetime
from html import escape
from numbers import Integral, Real
from typing import Any

from prstream_common.tables import Table

Facts = Mapping[str, Any]

_WIDTH = 100  # of a line
_LONGEST_TEXT = 400
_MOST_LINES = 4  # for one field
_MOST_LISTED = 10  # numbers; of more, only the ends are shown
_MOST_ROWS, _MOST_COLUMNS = 12, 20


def facts_of(result: Any) -> Facts:
    return worth_showing({field.name: getattr(result, field.name) for field in fields(result)})


def worth_showing(facts: Facts) -> Facts:
    return {
        name: value
        for name, value in facts.items()
        if value is not None and not (isinstance(value, Sized) and len(value) == 0)
    }


def text(title: str, facts: Facts) -> str:
    """One line if that will do. Else the single values, and then each collection on its own."""
    single = [f"{name}={_brief(each)}" for name, each in facts.items() if not _has_parts(each)]
    several = {name: _lines(each) for name, each in facts.items() if _has_parts(each)}
    listed = [
        f"{name}=" + ("\n" + " " * (5 + len(name))).join(each) for name, each in several.items()
    ]
    whole = f"{title}({', '.join([*single, *listed])})"
    if len(whole) <= _WIDTH and "\n" not in whole:
        return whole
    return f"{title}(" + ",\n    ".join([*_packed(single), *listed]) + ")"


def _packed(parts: list[str]) -> list[str]:
    lines = parts[:1]
    for part in parts[1:]:
        joined = f"{lines[-1]}, {part}"
        lines[-1:] = [joined] if len(joined) < _WIDTH - 15 else [lines[-1], part]
    return lines


def _has_parts(value: Any) -> bool:
    return is_dataclass(value) or (isinstance(value, Sized) and not isinstance(value, str))


def _lines(value: Any) -> list[str]:
    """Warnings, and results by name, get a line each. Levels are worth more than one line."""
    if isinstance(value, list) and isinstance(value[0], str) and " " in value[0]:
        ends, lines = "[]", [_brief(each) for each in value[:_MOST_LINES]]
    elif isinstance(value, dict) and any(map(is_dataclass, value.values())):
        first = list(value.items())[: _MOST_LINES + 1]
        ends, lines = "{}", [f"{_brief(key)}: {_brief(each, 60)}" for key, each in first]
    else:
        return [_brief(value, 2 * _WIDTH if isinstance(value, dict) else _WIDTH - 25)]
    lines += [f"… {len(value):,} in all"] * (len(value) > len(lines))
    return (ends[0] + ",\n ".join(lines) + ends[1]).split("\n")


def _brief(value: Any, room: int = _WIDTH) -> str:
    """A collection takes about `room` characters, though its first part is always there."""
    if isinstance(value, str):
        return repr(_cut(value, _LONGEST_TEXT if room >= _WIDTH else 80))
    if not _has_parts(value):
        return _scalar(value)
    if is_dataclass(value):
        facts = facts_of(value)
        parts = [(f"{name}=", each) for name, each in facts.items()]
        return f"{type(value).__name__}({_fitted(parts, len(facts), room, '…')})"
    rest = f"… {len(value):,} in all"
    if isinstance(value, Mapping):
        keyed = ((f"{_brief(key, 0)}: ", each) for key, each in value.items())
        return f"{{{_fitted(keyed, len(value), room, rest)}}}"
    if len(value) > _MOST_LISTED and not _has_parts(value[0]) and not _has_parts(value[-1]):
        ends = _brief(value[0], 0), _brief(value[1], 0), "…", _brief(value[-1], 0)
        return f"[{', '.join(ends)}] ({len(value):,})"
    return f"[{_fitted((('', each) for each in value), len(value), room, rest)}]"


def _fitted(parts: Iterable[tuple[str, Any]], count: int, room: int, rest: str) -> str:
    shown: list[str] = []
    for prefix, value in parts:
        part = prefix + _brief(value, min(room, _WIDTH - 25) - len(prefix) - 15)
        room -= len(part) + 2
        if shown and room < 0:
            break
        shown.append(part)
    return ", ".join(shown + [rest] * (len(shown) < count))


def _scalar(value: Any) -> str:
    if isinstance(value, datetime):
        return value.isoformat(" ", "seconds")
    if isinstance(value, Real) and not isinstance(value, Integral):
        number = float(value)
        return f"{number:.0f}" if 1e5 <= abs(number) < 1e15 else f"{number:.5g}"
    return str(value)


def _cut(whole: str, length: int) -> str:
    return whole if len(whole) <= length else whole[: length - 1] + "…"


def html(title: str, facts: Facts, table: Table | None = None) -> str:
    """The facts, and then the table in place of those that it holds."""
    in_table = {*table.columns, *table.sources} if table else set()
    rows = [
        f"<tr><th>{escape(name)}</th><td style='text-align: left'>{_described(value)}</td></tr>"
        for name, value in facts.items()
        if not (name in in_table and _has_parts(value))
    ]
    listed = f"<table>{''.join(rows)}</table>"
    return f"<div><strong>{escape(title)}</strong>{listed}{_grid(table) if table else ''}</div>"


def _described(value: Any) -> str:
    return "<br>".join(map(escape, _lines(value))) if _has_parts(value) else _cell(value)


def _grid(table: Table) -> str:
    names = list(table.columns)
    count = len(table.columns[names[0]]) if names else 0
    columns = _ends(len(names), _MOST_COLUMNS)
    titles = [table.key or "", *("…" if at is None else names[at] for at in columns)]
    rows = ["".join(f"<th>{_cell(title)}</th>" for title in titles)]
    for row in _ends(count, _MOST_ROWS):
        label = "…" if row is None else table.labels[row] if table.key else row
        cells = ["…" if row is None or at is None else table.cell(names[at], row) for at in columns]
        rows.append(f"<th>{_cell(label)}</th>" + "".join(f"<td>{_cell(c)}</td>" for c in cells))
    size = f"<p>{count:,} rows × {len(names):,} columns</p>" * (
        count > _MOST_ROWS or None in columns
    )
    return f"<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>{size}"


def _ends(count: int, most: int) -> list[int | None]:
    """The places that are shown, with None for those between."""
    if count <= most:
        return list(range(count))
    return [*range(most // 2), None, *range(count - most // 2, count)]


def _cell(value: Any) -> str:
    if value is None or value != value:
        return ""
    return escape(_cut(value, _LONGEST_TEXT) if isinstance(value, str) else _brief(value))
