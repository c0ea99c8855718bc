"""Finding the columns that the user named, and choosing x where they named none."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from prstream_service.cli.tables.date_parts import is_of_calendar, is_other_part
from prstream_service.cli.tables.dates import is_time_name
from prstream_service.cli.tables.layout import Layout, key_of
from prstream_service.cli.tables.numbers import is_missing, is_quantity, split_unit
from prstream_service.cli.tables.options import ITEM_FIELDS, ITEM_KEYS, Selection, TableError
from prstream_service.cli.tables.time_columns import (
    Sample,
    cells_at,
    in_parts,
    named_as_time,
    time_columns,
    with_partner,
)
from prstream_service.cli.tables.units import known_unit, ratio, spelled
from prstream_service.cli.tables.wording import listed, shown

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
    time: Sequence[int] = ()  # one column, or several that each hold a part
    order: int | None = None  # with no times, one that may still order the rows, such as a year
    notes: Sequence[str] = ()
    by: Sequence[int] = ()

    @property
    def of_numbers(self) -> list[int]:
        return [*self.x, *self.fields.values(), *self.covariates]


def title_of(layout: Layout, index: int) -> str:
    name = layout.names[index]
    return (name if name.isprintable() else shown(name)) or f"column {index + 1}"


def conditions(layout: Layout, selection: Selection) -> dict[int, list[str]]:
    """For each column in --where, the values that a row may have there."""
    found: dict[int, list[str]] = {}
    for name, value in selection.where:
        found.setdefault(_find(name, layout)[0], []).append(value.strip())
    return found


def choose(layout: Layout, selection: Selection, sample: Sample, *, has_pattern: bool) -> Columns:
    """Find every column. With a --time-format pattern, the times are just the columns named."""
    named_time = [_find(name, layout)[0] for name in selection.time or ()]
    times = time_columns(layout.names, sample)
    parts = [] if has_pattern else _time_parts(layout, selection, named_time or times[:1], sample)
    selection = _with_item_fields(selection, layout.names, [*named_time, *times])
    fields = {field: _find(name, layout)[0] for field, name in selection.fields.items()}
    covariates = [index for name in selection.covariates for index in _find(name, layout)]
    label = _find(selection.label, layout)[0] if selection.label else None
    x = [index for name in selection.x for index in _find(name, layout)]
    by = list(dict.fromkeys(_find(name, layout)[0] for name in selection.by))
    if both := set(by) & {*x, *named_time}:
        raise TableError(f"--by: {title_of(layout, min(both))} already holds the values or times")
    notes: list[str] = []
    if not x:
        taken = [*fields.values(), *covariates, label, *named_time, *conditions(layout, selection)]
        taken += [*by, *[0] * layout.has_row_names]
        if len({*layout.numeric} - {*parts, *times}) >= (selection.dim or 1):
            taken += parts
        dim = 1 if fields or covariates else selection.dim
        x, notes = _observations(layout, taken, times, dim, sample, is_many=selection.is_many)
    x = list(dict.fromkeys(x)) if selection.is_many else x
    columns = Columns(x, fields, covariates, label, notes=notes, by=by)
    if selection.time is None:
        return columns
    free = [at for at in range(len(layout.names)) if at not in (*columns.of_numbers, *by)]
    # A model that needs times should hear that a column named so cannot be read.
    likely = [
        *sorted(times, key=lambda at: at != label),
        *named_as_time(layout.names) * selection.needs_time,
    ]
    time = named_time or [at for at in likely if at in free][:1]
    if parts and set(parts) <= set(free):
        time = parts
    elif len(time) == 1:
        time = with_partner(time[0], layout.names, sample)
    orders = (at for at in free if _may_order(layout.names[at]))
    return replace(columns, time=time, order=None if time else next(orders, None))


def _time_parts(layout: Layout, selection: Selection, time: list[int], sample: Sample) -> list[int]:
    if len(time) > 1 and (odd := [at for at in time if is_other_part(layout.names[at])]):
        raise TableError(
            f"--time: {title_of(layout, odd[0])} is no month, day or hour; give the columns' "
            "pattern, such as --time-format '%G %V' for a year and a week"
        )
    parts = [] if selection.time is None else in_parts(time, layout.names, sample)
    return parts if len(parts) > 1 else []


def _may_order(name: str) -> bool:
    bare = _without_unit(name)
    return key_of(bare) == "year" or (is_time_name(bare) and bare.isalpha())


def _with_item_fields(selection: Selection, names: Sequence[str], times: list[int]) -> Selection:
    """JSON lines that are the service's own items need no flags."""
    stems = {name.partition("[")[0] for name in names}
    is_pairs = any(names[at].startswith("x[") for at in times)  # such as [time, value]
    if "x" not in stems or not stems <= ITEM_KEYS or selection.x or is_pairs:
        return selection
    return replace(
        selection,
        x=["x"],
        fields={**{name: name for name in ITEM_FIELDS if name in stems}, **selection.fields},
        covariates=selection.covariates or [name for name in ("covariates",) if name in stems],
        label=selection.label or ("label" if "label" in stems else None),
    )


def unit_column(
    layout: Layout, columns: Columns, sample: Sample, delimiter: str | None
) -> int | None:
    """A column that gives each x its own unit, as where spaces have split "950 ms"."""
    if len(columns.x) > 1 or any(split_unit(cell)[1] for cell in cells_at(sample, columns.x[0])):
        return None
    named = [at for at, name in enumerate(layout.names) if key_of(name) in ("unit", "units")]
    for index in [*named, *[columns.x[0] + 1] * (delimiter == " ")]:
        units = {spelled(cell) for cell in cells_at(sample, index) if not is_missing(cell)}
        first = min(units, default="")
        if len(units) > 1 and all(known_unit(each) and ratio(each, first) for each in units):
            return index if ratio(first, "") is None else None  # K and M alone may be categories
    return None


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


def _observations(
    layout: Layout,
    taken: Sequence[int | None],
    times: list[int],
    dim: int | None,
    sample: Sample,
    *,
    is_many: bool,
) -> tuple[list[int], list[str]]:
    """The columns of x where the user named none, and anything that they should hear of that."""
    names, indices = layout.names, range(len(layout.names))
    open_to_use = [at for at in indices if at not in (*taken, *layout.keys, *times)]
    with_units = [at for at in open_to_use if _has_units(cells_at(sample, at))]
    plain = [at for at in open_to_use if at in layout.numeric and at not in with_units]
    named = [at for at in (*plain, *with_units) if key_of(names[at]) == "value"]
    if len(named) == 1 and dim in (None, 1):
        return named, []
    texts = [
        at
        for at in indices
        if at not in (*layout.numeric, *with_units, *taken) and any(cells_at(sample, at))
    ]
    counters = [at for at in plain if _counts_rows(sample, at)]
    if dim is None:  # a pair such as (year, level) may be meant
        counters = [at for at in counters if key_of(names[at]) in _INDEX_NAMES]
    counters += [at for at in plain if _is_clock_or_id(names[at], sample, at)]
    x = [at for at in plain if at not in counters]
    if is_many and (each := [at for at in sorted([*x, *with_units]) if not _is_key(names[at])]):
        return each, []
    if len(x) == (dim or 1) and with_units:  # which may be categories, such as doses
        others = ", ".join(title_of(layout, at) for at in with_units)
        return x, [f"there are also numbers with units in {others}; --column chooses them"]
    x = sorted([*x, *with_units]) or plain
    if len(x) == (dim or 1) or (dim is None and 0 < len(x) <= _MOST_GUESSED and not texts):
        return x, []
    if len(plain) == dim:
        return plain, []
    with_times = [at for at in layout.numeric if at in plain or (at in times and at not in taken)]
    if len(with_times) == dim and len(with_times) > 1:
        return with_times, [
            f"the model takes {dim} numbers, so what look like times are among them"
        ]
    if not x and times:
        raise TableError(
            f"the only numbers are the times in {title_of(layout, times[0])}; name the "
            f"observations with --column. The file has {_listed(layout)}"
        )
    need = f" (the model takes {dim})" if dim and dim > 1 else ""
    raise TableError(
        f"choose among the columns with --column{need}; the file has {_listed(layout)}"
    )


def _is_key(name: str) -> bool:
    is_of_time = is_of_calendar(name) and key_of(name) not in ("min", "sec")  # or a measure
    return is_of_time or re.search(r"(?i:(^|[\W_])id)$|[a-z]I[dD]$", name) is not None


def _has_units(cells: Sequence[str]) -> bool:
    """Whether most cells have a unit, or some have and all are numbers."""
    present = [cell for cell in cells if not is_missing(cell)]
    count = sum(bool(split_unit(cell)[1]) for cell in present)
    return 2 * count > len(present) or (count > 0 and all(map(is_quantity, present)))


def _counts_rows(sample: Sample, index: int) -> bool:
    cells = cells_at(sample, index)
    numbers = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 18]
    rising = numbers == sorted(set(numbers))
    return len(numbers) > 2 and rising and numbers[0] <= 1 and numbers[-1] <= 2 * len(numbers)


def _is_clock_or_id(name: str, sample: Sample, index: int) -> bool:
    """Named as one, and in order as one is."""
    if not _CLOCK_OR_ID.fullmatch(key_of(name)):
        return False
    cells = cells_at(sample, index)
    numbers = [float(cell) for cell in cells if re.fullmatch(r"\d+(\.\d+)?", cell)]
    return len(numbers) > 2 and numbers in (sorted(numbers), sorted(set(numbers), reverse=True))


def _listed(layout: Layout) -> str:
    count = len(layout.names)
    if not any(layout.names):
        return (
            "one column, with no header" if count == 1 else f"columns 1 to {count}, with no header"
        )
    return listed([title_of(layout, index) for index in range(count)], _MOST_LISTED)
