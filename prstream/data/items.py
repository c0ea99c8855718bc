"""Reading observations, from JSON or from arrays, into checked columns."""

import math
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from prstream.data.bin_items import BIN_FIELDS, RANGE_FIELDS, bins_in, ranges_beside
from prstream.data.bins import BINS, Bins, bins_column, unpacked
from prstream.data.numbers import number, numbers
from prstream.data.rows import Rows
from prstream.data.times import checked_time, index_times, time_column
from prstream.errors import InvalidObservationError, choices, quoted
from prstream.numerics.arrays import Floats, Mask
from prstream.numerics.immutable import immutable

LONGEST_LABEL = 256
_ONE_BLANK = np.array([math.nan])

# Densities can be weighed against each other only within one kind.
Kind = Literal["real numbers", "counts", "angles", "unit vectors"]


@immutable
class Batch:
    """The items of one write, with what comes beside them."""

    items: Rows
    labels: list[str | None] | None = None
    times: Floats | None = None  # NaN for an item that has none
    arrivals: Floats | None = None  # at the service

    @property
    def has_times(self) -> bool:
        return self.times is not None

    @property
    def when(self) -> Floats:
        """Each item's own time, or else its arrival, or else NaN."""
        arrivals = self._or_blank(self.arrivals)
        return (
            arrivals if self.times is None else np.where(np.isnan(self.times), arrivals, self.times)
        )

    @property
    def timed_items(self) -> Rows:
        clock = {"time": self._or_blank(self.times), "arrival": self._or_blank(self.arrivals)}
        return Rows(self.items.columns | clock)

    def arriving_at(self, when: float | Floats) -> "Batch":
        arrivals = np.empty(len(self.items))
        arrivals[:] = when
        return Batch(self.items, self.labels, self.times, arrivals)

    def _or_blank(self, column: Floats | None) -> Floats:
        if column is not None:
            return column
        return _ONE_BLANK if len(self.items) == 1 else np.full(len(self.items), math.nan)


@dataclass(frozen=True)
class ItemField:
    """Something that an item carries beside x."""

    default: float | None = None  # None makes it required
    length: int | None = None  # None makes it a scalar


@dataclass(frozen=True)
class ItemShape:
    """What a model's items look like. In what it reads, NaN stands for a null coordinate."""

    dim: int
    fields: Mapping[str, ItemField]
    kind: Kind = "real numbers"
    takes_bins: bool = False  # ranges, histograms and frequency tables

    @cached_property
    def values(self) -> int:
        """How many numbers an item has."""
        return self.dim + sum(field.length or 1 for field in self.fields.values())

    @cached_property
    def defaults(self) -> dict[str, float]:
        return {
            name: each.default for name, each in self.fields.items() if each.default is not None
        }

    def own(self, items: Rows) -> Rows:
        """Without any other columns, such as the fields that only other members take."""
        if len(items.columns) == len(self.fields) + 1:
            return items
        names = ("x", *self.fields, BINS)
        return Rows({name: items.columns[name] for name in names if name in items.columns})

    def no_items(self) -> Rows:
        return self.read_json([]).items

    def read_json(self, body: object) -> Batch:
        """One item, or a list of them. An item is an object with "x", or a bare x."""
        listed = body if isinstance(body, list) else [body]
        if len(listed) == 1:
            first = listed[0]
            x = first.get("x") if type(first) is dict and len(first) == 1 else first
            if plain := self._one_plain_number(x):
                return plain
        values: dict[str, list[Any]] = {"x": [], **{name: [] for name in self.fields}}
        labels: list[str | None] = []
        times: list[float] = []
        bins: list[Bins | None] = []
        for index, given in enumerate(listed):
            item = given if isinstance(given, dict) else {"x": given}
            for name in item:
                if name not in self._names:
                    raise self._unknown(name, index)
            bins.append(own := None if item.keys().isdisjoint(BIN_FIELDS) else bins_in(item, index))
            if not own and "x" not in item:
                raise InvalidObservationError("x is required", field="x", index=index)
            values["x"].append([math.nan] if own else self._coordinates(item["x"], index))
            for name, field in self.fields.items():
                if not own and item["x"] is None and field.length and item.get(name) is None:
                    values[name].append([0.0] * field.length)  # a gap needs no covariates
                else:
                    values[name].append(_field_value(name, field, item.get(name), index))
            labels.append(checked_label(item.get("label"), index))
            times.append(checked_time(item.get("time"), index))
        columns = {name: np.array(column, dtype=np.float64) for name, column in values.items()}
        columns["x"] = columns["x"].reshape(len(listed), self.dim)
        for name, field in self.fields.items():
            if field.length is not None:
                columns[name] = columns[name].reshape(len(listed), field.length)
        if any(bins):
            columns[BINS] = bins_column(bins)
        return Batch(Rows(columns), labels if any(labels) else None, _if_any(np.array(times)))

    def read_arrays(
        self, x: object, fields: Mapping[str, object], label: object = None, time: object = None
    ) -> Batch:
        """A scalar, list, array or pandas object of x, with its other fields alongside."""
        if not fields and label is None and (plain := self._one_plain_number(x)):
            if time is None:
                return plain
            return Batch(plain.items, None, _if_any(time_column(time, 1)))
        if isinstance(x, dict) or (isinstance(x, list) and any(type(each) is dict for each in x)):
            if fields or label is not None or time is not None:
                raise InvalidObservationError("give fields inside the items, or beside plain x")
            return self.read_json(x)
        for name in fields:
            if name not in self.fields and not (self.takes_bins and name in RANGE_FIELDS):
                raise self._unknown(name, None)
        columns = {"x": self._x_column(numbers("x", x))}
        gaps = np.isnan(columns["x"][:, 0])
        if fields and not fields.keys().isdisjoint(RANGE_FIELDS):
            columns = _with_ranges(columns["x"], *map(fields.get, RANGE_FIELDS))
            gaps = np.isnan(columns["x"][:, 0]) & ~columns[BINS].astype(np.bool_)
        count = len(columns["x"])
        for name, field in self.fields.items():
            columns[name] = _field_column(name, field, fields.get(name), gaps)
        time = index_times(x) if time is None else time
        times = None if time is None else _if_any(time_column(time, count))
        return Batch(Rows(columns), None if label is None else _labels(label, count), times)

    def read_columns(self, columns: dict[str, Floats], labels: list[str | None] | None) -> Batch:
        """Items that were checked before they were stored. A field since added has its default."""
        count = len(columns["x"])
        absent = {name: np.full(count, default) for name, default in self.defaults.items()}
        like: dict[str, tuple[int, ...]] = {"x": (count, self.dim)}
        like |= {name: (count, *filter(None, [each.length])) for name, each in self.fields.items()}
        whole = absent | columns
        if (times := whole.pop("time", None)) is not None:
            times = time_column(times, count)
        if self.takes_bins and BINS in whole:
            whole[BINS], like[BINS] = unpacked(whole[BINS], count), (count,)
        if {name: column.shape for name, column in whole.items()} != like:
            raise ValueError(f"its columns are {', '.join(columns)}, and not {', '.join(like)}")
        return Batch(Rows({name: whole[name] for name in like}), labels, times)

    def _one_plain_number(self, x: object) -> Batch | None:
        """The commonest request by far. Its other columns are made once, and shared."""
        if not (isinstance(x, float) or type(x) is int) or not abs(x) <= sys.float_info.max:
            return None
        if (others := self._default_columns) is None:
            return None
        column = np.empty((1, 1))
        column[0, 0] = x
        return Batch(Rows({"x": column, **others}))

    @cached_property
    def _default_columns(self) -> dict[str, Floats] | None:
        if self.dim > 1 or len(self.defaults) < len(self.fields):
            return None
        return {name: np.array([default]) for name, default in self.defaults.items()}

    @cached_property
    def _names(self) -> dict[str, None]:
        """Of all that an item may have, in order."""
        return dict.fromkeys(["x", *self.fields, "time", "label", *BIN_FIELDS * self.takes_bins])

    def _unknown(self, name: object, index: int | None) -> InvalidObservationError:
        cure = choices(name, self._names)
        if name in BIN_FIELDS:
            cure = (
                'give it inside an item, such as {"edges": [1, 2], "counts": [5, 3]}'
                if self.takes_bins
                else 'ranges, histograms and tables need the method "pr", with dim 1'
            )
        return InvalidObservationError(
            f"this model's items have no field {quoted(name)}; {cure}",
            field=name if isinstance(name, str) and name.isidentifier() else None,
            index=index,
        )

    def _coordinates(self, x: object, index: int) -> list[float]:
        listed = x if isinstance(x, list) else [x]
        if len(listed) != self.dim:
            cure = "a batch is a list of items" if self.dim == 1 else 'one item is {"x": [1, 2, …]}'
            raise InvalidObservationError(
                f"x has length {len(listed)} but the model's dim is {self.dim}; {cure}",
                field="x",
                index=index,
            )
        return [math.nan if value is None else number("x", value, index) for value in listed]

    def _x_column(self, x: Floats) -> Floats:
        if x.ndim < 2 and (self.dim == 1 or x.size in (0, self.dim)):
            x = x.reshape(-1, self.dim)
        if x.ndim != 2 or x.shape[1] != self.dim:
            raise InvalidObservationError(
                f"x has shape {x.shape} but the model's dim is {self.dim}; "
                f"a batch has shape (n, {self.dim})",
                field="x",
            )
        refuse("x", x, np.isinf(x), "it must be finite")
        return x


def _if_any(times: Floats) -> Floats | None:
    return times if np.count_nonzero(times == times) else None


def refuse(field: str, column: Floats, wrong: Mask, reason: str | Callable[[int], str]) -> None:
    """Raise for the first wrong entry of a column, if there is one."""
    if not np.count_nonzero(wrong):
        return
    place = tuple(np.argwhere(wrong)[0].tolist())
    name = f"{field}[{place[1]}]" if column.ndim > 1 and column.shape[1] > 1 else field
    value = "missing" if math.isnan(column[place]) else f"{column[place]:.15g}"
    why = reason if isinstance(reason, str) else reason(place[-1])
    raise InvalidObservationError(f"{name} is {value}, but {why}", field=field, index=place[0])


def refuse_missing(items: Rows) -> None:
    x = items.x
    if x.size != 1 or math.isnan(x.item()):
        refuse("x", x, np.isnan(x), "it must be a number")


def _field_value(name: str, field: ItemField, value: object, index: int) -> float | list[float]:
    if value is None:
        if field.default is None:
            raise InvalidObservationError(f"{name} is required", field=name, index=index)
        return field.default
    if field.length is None:
        return number(name, value, index)
    if not isinstance(value, list) or len(value) != field.length:
        raise InvalidObservationError(
            f"{name} must be a list of {field.length} numbers", field=name, index=index
        )
    return [number(name, entry, index) for entry in value]


def _with_ranges(x: Floats, low: object, high: object) -> dict[str, Floats]:
    """One value stands for all items, as does a NaN for x."""
    given = {"x": x[:, 0], "low": numbers("low", low), "high": numbers("high", high)}
    if len(x) == 1 and math.isnan(x[0, 0]):
        given["x"] = np.array(math.nan)
    count = next((len(column) for column in given.values() if column.ndim), 1)
    for name, column in given.items():
        if column.shape not in ((), (count,)):
            raise InvalidObservationError(
                f"{name} has shape {column.shape}; give one for all items, or shape {(count,)}",
                field=name,
            )
    x, *ends = (np.full(count, column) for column in given.values())
    return {"x": x[:, np.newaxis], BINS: ranges_beside(x, *ends)}


def _field_column(name: str, field: ItemField, values: object, gaps: Mask) -> Floats:
    count = len(gaps)
    shape = (count,) if field.length is None else (count, field.length)
    if values is None:
        if field.default is None and not gaps.all():
            raise InvalidObservationError(f"{name} is required", field=name)
        return np.full(shape, field.default or 0.0)
    column = numbers(name, values)
    if column.shape == shape[1:]:
        column = np.full(shape, column)
    elif field.length == 1 and column.size == count:
        column = column.reshape(shape)
    if column.shape != shape:
        raise InvalidObservationError(
            f"{name} has shape {column.shape}; give one for all items, or shape {shape}", field=name
        )
    if field.length:
        column[gaps[:, np.newaxis] & np.isnan(column)] = 0
    refuse(name, column, ~np.isfinite(column), "it must be a finite number")
    return column


def checked_label(value: object, index: int) -> str | None:
    if value is None:
        return None
    if not isinstance(value, str) or len(value) > LONGEST_LABEL or not _is_unicode(value):
        raise InvalidObservationError(
            f"label is {quoted(value)}, but it must be text of at most {LONGEST_LABEL} characters",
            field="label",
            index=index,
        )
    return str(value) or None


def _is_unicode(text: str) -> bool:
    # JSON can spell half of a surrogate pair, which has no UTF-8.
    return text.isascii() or not any("\ud800" <= character <= "\udfff" for character in text)


def _labels(values: Any, count: int) -> list[str | None]:
    listed: Sequence[object] = [values] * count if np.ndim(values) == 0 else list(values)
    if len(listed) != count:
        raise InvalidObservationError(
            f"there are {count} items but {len(listed)} labels", field="label"
        )
    return [checked_label(value, index) for index, value in enumerate(listed)]
