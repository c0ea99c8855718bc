"""Finding the columns that the user named, and choosing x where they named none."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass

from prstream_service.cli.tables.layout import Layout, key_of
from prstream_service.cli.tables.options import ITEM_FIELDS, Selection, TableError, shown

_INDEX_NAMES = frozenset({"", "#", "id", "index", "idx", "i", "no", "no.", "row", "unnamed:0"})
_CLOCK_OR_ID = re.compile(r"id|index|seq|t|ts|time|timestamp|date|datetime|epoch|unix.?time")
_MOST_GUESSED = 8  # coordinates
_MOST_LISTED = 24


@dataclass(frozen=True)
class Columns:
    """Positions in a row, from 0."""

    x: list[int]
    fields: dict[str, int]
    covariates: list[int]
    label: int | None

    @property
    def of_numbers(self) -> list[int]:
        return [*self.x, *self.fields.values(), *self.covariates]


def title_of(layout: Layout, index: int) -> str:
    name = layout.names[index]
    return (name if name.isprintable() else shown(name)) or f"column {index + 1}"


def with_item_fields(selection: Selection, names: Sequence[str]) -> Selection:
    """JSON lines that are the service's own items need no flags."""
    stems = {name.partition("[")[0] for name in names}
    if "x" not in stems or not stems <= {"x", "label", "covariates", *ITEM_FIELDS} or selection.x:
        return selection
    return Selection(
        ["x"],
        {**{name: name for name in ITEM_FIELDS if name in stems}, **selection.fields},
        selection.covariates or [name for name in ("covariates",) if name in stems],
        selection.label or ("label" if "label" in stems else None),
        selection.dim,
    )


def choose(layout: Layout, selection: Selection, sample: Sequence[Sequence[str]]) -> Columns:
    fields = {field: _find(name, layout)[0] for field, name in selection.fields.items()}
    covariates = [index for name in selection.covariates for index in _find(name, layout)]
    label = _find(selection.label, layout)[0] if selection.label else None
    x = [index for name in selection.x for index in _find(name, layout)]
    if not x:
        free = [at for at in layout.numeric if at not in (*fields.values(), *covariates, label)]
        dim = 1 if fields or covariates else selection.dim
        x = _guess(layout, free, dim, sample, label)
    return Columns(x, fields, covariates, label)


def _find(wanted: str, layout: Layout) -> list[int]:
    """One column, or all the entries of a JSON vector."""
    names, key = layout.names, key_of(wanted)
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return [int(wanted) - 1]
    for found in (
        [index for index, name in enumerate(names) if name == wanted],
        [index for index, name in enumerate(names) if name and key_of(name) == key],
        [index for index, name in enumerate(names) if key_of(_without_unit(name)) == key != ""],
    ):
        if len(found) == 1 or (found and all(re.search(r"\[\d+]$", names[at]) for at in found)):
            return found
        if found:
            numbers = " and ".join(str(index + 1) for index in found)
            raise TableError(f"columns {numbers} are each {shown(wanted)}; choose one by number")
    by_key = {key_of(name): name for name in names}
    close = difflib.get_close_matches(key, by_key, n=1, cutoff=0.7)
    cure = f"did you mean {shown(by_key[close[0]])}? The" if close else "the"
    raise TableError(f"there is no column {shown(wanted)}; {cure} file has {_listed(layout)}")


def _without_unit(name: str) -> str:
    return re.sub(r"\s*(\(.*\)|\[.*]|[*:])$", "", name)


def _guess(
    layout: Layout,
    free: list[int],
    dim: int | None,
    sample: Sequence[Sequence[str]],
    label: int | None,
) -> list[int]:
    named = [index for index in free if key_of(layout.names[index]) == "value"]
    if len(named) == 1 and dim in (None, 1):
        return named
    counters = [index for index in free if _counts_rows(sample, index)]
    if dim is None:  # a pair such as (year, level) may be meant
        counters = [index for index in counters if key_of(layout.names[index]) in _INDEX_NAMES]
    counters += [index for index in free if _is_clock_or_id(layout.names[index], sample, index)]
    x = [index for index in free if index not in counters] or free
    texts = [
        index
        for index in range(len(layout.names))
        if index not in (*layout.numeric, label) and any(_cells_at(sample, index))
    ]
    if len(x) == (dim or 1) or (dim is None and 0 < len(x) <= _MOST_GUESSED and not texts):
        return x
    if len(free) == dim:
        return free
    need = f" (the model takes {dim})" if dim and dim > 1 else ""
    raise TableError(
        f"choose among the columns with --column{need}; the file has {_listed(layout)}"
    )


def _cells_at(sample: Sequence[Sequence[str]], index: int) -> list[str]:
    return [row[index].strip() for row in sample if index < len(row)]


def _counts_rows(sample: Sequence[Sequence[str]], index: int) -> bool:
    cells = _cells_at(sample, index)
    numbers = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 18]
    rising = numbers == sorted(set(numbers))
    return len(numbers) > 2 and rising and numbers[0] <= 1 and numbers[-1] <= 2 * len(numbers)


def _is_clock_or_id(name: str, sample: Sequence[Sequence[str]], index: int) -> bool:
    """Named as one, and rising as one does."""
    if not _CLOCK_OR_ID.fullmatch(key_of(name)):
        return False
    cells = _cells_at(sample, index)
    numbers = [float(cell) for cell in cells if re.fullmatch(r"\d+(\.\d+)?", cell)]
    return len(numbers) > 2 and numbers == sorted(numbers)


def _listed(layout: Layout) -> str:
    count = len(layout.names)
    if not any(layout.names):
        return (
            "one column, with no header" if count == 1 else f"columns 1 to {count}, with no header"
        )
    titles = [title_of(layout, index) for index in range(min(count, _MOST_LISTED))]
    return ", ".join(titles) + (f" and {count - _MOST_LISTED} more" if count > len(titles) else "")
