"""From a long data frame to the items of many models."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from prstream_client._items import invalid, plain
from prstream_client._times import index_times, looks_like_time, moments, sort_key
from prstream_common.columns import labels_of

_VALUES = ("x", "low", "high", "edges", "values")
_FIELDS = (*_VALUES, "counts", "se", "exposure", "trials", "covariates", "time", "label")
_MAY_BE_BLANK = ("x", "low", "high", "time", "label")


def items_in(frame: Any, by: str | Iterable[str], named: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The rows. `named` gives the column of a field, or None for a field that is to have none."""
    keys = [by] if isinstance(by, str) else list(by)
    taken = list(keys)
    for title in named.values():
        taken += title if isinstance(title, list) else [title]
    free = [title for title in labels_of(frame) if title not in taken]
    # Beside labels, a column "model" is more likely a machine's, and would merge their series.
    fields = _FIELDS if keys else (*_FIELDS, "model")
    titles = {field: field for field in fields if field in free} | dict(named)
    columns = {
        field: _cells(frame, title, field) for field, title in titles.items() if title is not None
    }
    if columns.keys().isdisjoint(_VALUES):
        raise invalid(f"say which column has the values, as x=…; there are {free!r:.200}", "x")
    if "time" not in titles:
        unused = [title for title in _titles(frame) if title not in [*taken, *titles.values()]]
        if times := index_times(frame) or _only_times(frame, unused):
            columns["time"] = times
    for field, cells in columns.items():
        # The service would take null for the default.
        if field not in _MAY_BE_BLANK and None in cells:
            raise invalid(f"{field} is missing", field, cells.index(None))
    rows = [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]
    for key in keys:
        for index, (row, cell) in enumerate(zip(rows, _cells(frame, key, "labels"), strict=True)):
            if cell is None:
                raise invalid(f"the label {key!r:.60} is missing", "labels", index)
            row.setdefault("labels", {})[str(key)] = _as_label(cell)
    return rows


def time_order(rows: Sequence[Mapping[str, Any]]) -> list[int]:
    """Their places, oldest first, since a metric leaves out what is older than its last."""
    return sorted(range(len(rows)), key=lambda place: sort_key(rows[place].get("time")))


def _as_label(cell: Any) -> str:
    """One blank turns a column of integers into floats, which must name the same series."""
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def _titles(frame: Any) -> list[Any]:
    """Of the columns, and of the index's levels that have one."""
    levels = getattr(getattr(frame, "index", None), "names", ())
    return list(dict.fromkeys([*frame.columns, *(each for each in levels if each is not None)]))


def _column(frame: Any, title: Any) -> Any:
    return frame[title] if title in list(frame.columns) else frame.index.get_level_values(title)


def _cells(frame: Any, title: Any, field: str) -> list[Any]:
    """A column or a level of the index, with None for its blanks."""
    if isinstance(title, list):  # a vector's coordinates
        return [*map(list, zip(*(_cells(frame, each, field) for each in title), strict=True))]
    if title not in _titles(frame):
        raise invalid(f"there is no column {title!r:.60} among {labels_of(frame)!r:.200}", field)
    column = _column(frame, title)
    column = column if hasattr(column, "tolist") else list(column)
    cells = plain(moments(column) if field == "time" else column)
    return [cell if cell == cell else None for cell in cells]


def _only_times(frame: Any, unused: list[Any]) -> list[Any] | None:
    """The one column of times. It raises if unsure, since wrong times make real ones late."""
    columns = {title: _column(frame, title) for title in unused}
    timed = [
        title
        for title, column in columns.items()
        if str(getattr(column, "dtype", "")).lower().startswith(("date", "timest"))
    ]
    if len(timed) > 1:
        reason = f"say which column has the times, as time=…, of {timed!r:.200}, or pass time=None"
        raise invalid(reason, "time")
    if timed:
        return _cells(frame, timed[0], "time")
    for title, column in columns.items():
        first = next((cell for cell in map(plain, column) if cell is not None and cell == cell), "")
        if looks_like_time(str(title), first):
            reason = (
                f"the column {title!r:.60} looks like times, as in {first!r:.60}. Make it "
                f"datetimes, as pandas.to_datetime does, and pass time={title!r:.60}; "
                "or pass time=None to send no times"
            )
            raise invalid(reason, "time")
    return None
