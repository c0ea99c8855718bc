"""Choosing a file's columns by the names that a model has for them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from prstream_service.cli.specs import Spec, setting
from prstream_service.cli.tables import Format, Reader, Selection, TableError

_NAMELESS = re.compile(r"x?(\[\d+])?")  # a column with no header, or of the service's own items


def reader_for(
    spec: Spec | None, selection: Selection, given: Format, content: Any, *, whole: bool = True
) -> Reader:
    """With no --column, the model's own columns, unless the file's have no names to go by."""

    def choosing(x: Sequence[str]) -> Reader:
        return Reader(content, replace(selection, x=x), given, whole=whole)

    # A spec file's columns may be anything, which the model will refuse.
    names = next(filter(None, setting(spec or {}, "columns")), ())
    if selection.x or not isinstance(names, list):
        return choosing(selection.x)
    names = [str(name) for name in names]
    try:
        reader = choosing(names)
    except TableError:
        with suppress(TableError):
            unaided = choosing(())
            if all(_NAMELESS.fullmatch(unaided.layout.names[at]) for at in unaided.columns.x):
                return unaided
        raise
    titles = list(reader.layout.names)
    if not any(map(str.isdecimal, names)):
        return reader
    # A name made of digits has been taken for a column's number.
    if not any(titles):
        return choosing(())
    if missing := [name for name in names if name.isdecimal() and name not in titles]:
        raise TableError(f"there is no column {missing[0]!r}; choose the model's with --column")
    return choosing([str(titles.index(name) + 1) if name in titles else name for name in names])
