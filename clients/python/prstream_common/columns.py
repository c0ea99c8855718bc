"""Matching a data frame's columns to a model's coordinates, without importing pandas."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

PRESET_OF_FIELD = {"se": "effects", "trials": "proportions", "exposure": "rates"}

_MOST_LISTED = 12


class ColumnError(ValueError):
    """The library and the client each raise it again as an error of their own."""


class Row(list[Any]):
    """One observation's values, which still know their labels."""

    def __init__(self, values: Iterable[Any], labels: Sequence[str], name: object = None) -> None:
        super().__init__(values)
        self.labels = labels
        self.name = name


@dataclass(frozen=True)
class Names:
    """What a model's coordinates are called, if anything."""

    listed: tuple[str, ...] = ()
    are_required: bool = False  # as a spec's are, and not those that were only met in a frame

    def __bool__(self) -> bool:
        return bool(self.listed)

    @classmethod
    def in_spec(cls, spec: Mapping[str, Any]) -> "Names":
        """An ensemble has those of its first member that has any."""
        if spec.get("columns"):
            return cls(tuple(spec["columns"]), are_required=True)
        members = map(cls.in_spec, (spec.get("members") or {}).values())
        return next(filter(None, members), cls())

    def after_learning(self, x: Any) -> "Names":
        """With no names yet, those of a frame."""
        if self.listed or not is_frame(x) or not len(x):
            return self
        labels = labels_of(x)
        return replace(self, listed=tuple(labels)) if len(set(labels)) == len(labels) else self

    def arranged(self, x: Any) -> Any:
        """A frame, a row, an item or a list of them in the model's order. The rest is as it was."""
        if not self.listed:
            return x
        if is_frame(x):
            return self._frame(x)
        if is_row(x):
            return self._row(x)
        if isinstance(x, dict) and is_row(x.get("x")):
            return {**x, "x": list(self._row(x["x"]))}
        return [*map(self.arranged, x)] if isinstance(x, list) and has_labels(x) else x

    def _frame(self, frame: Any) -> Any:
        labels = labels_of(frame)
        if (places := self.places_among(labels)) is None:
            return frame
        if hasattr(frame, "iloc"):
            return frame.iloc[:, places]
        return frame.select([labels[at] for at in places])  # as in Polars and Arrow

    def _row(self, row: Any) -> Any:
        labels = labels_of(row)
        if not self._could_name(labels, row.name) or (places := self.places_among(labels)) is None:
            return row
        values = list(row)
        return [values[at] for at in places]

    def _could_name(self, labels: list[str], title: object) -> bool:
        """Whether a Series is a row with names, and not bare values or the model's one column."""
        has_all = {*self.listed} <= {*labels}
        are_counts = all(map(str.isdecimal, labels))
        if len(self.listed) == 1:
            return has_all and not are_counts and str(title) != self.listed[0]
        return has_all or not are_counts or any(map(str.isdecimal, self.listed))

    def places_among(self, labels: Sequence[str]) -> list[int] | None:
        """Where each coordinate is. None if they are to be taken by position."""
        if not self.are_required and sorted(labels) != sorted(self.listed):
            return None
        if missing := [name for name in self.listed if name not in labels]:
            raise ColumnError(
                f"x has no column {_listed(missing, ' or ')}; the model's columns are "
                f"{_listed(self.listed)}, and x has {_listed(labels) or 'none'}"
            )
        if twice := [name for name in self.listed if labels.count(name) > 1]:
            raise ColumnError(f"x has more than one column {_listed(twice[:1])}")
        return [labels.index(name) for name in self.listed]


def is_frame(x: Any) -> bool:
    return hasattr(x, "columns") and len(getattr(x, "shape", ())) == 2


def is_row(x: Any) -> bool:
    """Whether it may be one. A Series that is long, or indexed by time, is a column of values."""
    if not hasattr(x, "iloc") or x.ndim != 1:
        return isinstance(x, Row)
    return len(x) <= 10_000 and x.index.dtype.kind != "M"


def has_labels(x: Any) -> bool:
    """Whether the model's names could matter. A list is judged by its first entry."""
    first = x[0] if type(x) is list and x else x
    first = first.get("x") if isinstance(first, dict) else first
    return is_frame(x) or is_row(first)


def labels_of(x: Any) -> list[str]:
    if isinstance(x, Row):
        return list(x.labels)
    if hasattr(x, "iloc"):
        return [*map(str, x.axes[-1])]
    return [*map(str, getattr(x, "column_names", x.columns))]


def _listed(names: Sequence[str], joint: str = ", ") -> str:
    shown = [f"{name!r:.60}" for name in names[:_MOST_LISTED]]
    return joint.join(shown + ["…"] * (len(names) > _MOST_LISTED))
