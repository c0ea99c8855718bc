"""The models that `feed NAME --by` keeps: one for each series, all with the label __name__=NAME."""

import shlex
from collections.abc import Collection, Iterable, Sequence

from prstream_client import Client
from prstream_client.results import BulkScored
from prstream_common.labels import LONGEST_KEY, LONGEST_VALUE
from prstream_common.naming import name_for
from prstream_service.cli.common import say
from prstream_service.cli.specs import Spec
from prstream_service.cli.tables import Reader, Row, TableError
from prstream_service.cli.tables.columns import title_of
from prstream_service.cli.tables.limits import check_series
from prstream_service.cli.tables.wording import distinct, listed

NAME_LABEL = "__name__"


def title(labels: dict[str, str]) -> str:
    """A series as `backtest` names it."""
    return "/".join(value or "(empty)" for key, value in labels.items() if key != NAME_LABEL)


def _respelled(names: Sequence[str], known: Collection[str]) -> list[str]:
    """Each as the known name that differs from it only in case, if the match is one to one."""
    spelled = []
    for name in names:
        theirs, ours = (
            [each for each in among if each.casefold() == name.casefold()]
            for among in (known, names)
        )
        spelled.append(theirs[0] if len(theirs) == len(ours) == 1 else name)
    return spelled


class Splitter:
    """Gives each item its series' `labels`. A row of a wide file becomes one for each column."""

    def __init__(self, family: "Family", reader: Reader, *, is_wide: bool) -> None:
        self._name, self._by, self._is_wide = family.name, reader.columns.by, is_wide
        self.by = [title_of(reader.layout, at) for at in self._by]
        own = ["exported_name" if key == NAME_LABEL else key for key in self.by]
        keys = distinct([NAME_LABEL, *own, "column"])
        titles = distinct(reader.titles) if is_wide else [",".join(reader.titles)[:LONGEST_VALUE]]
        # Even a single column is named, or a later run could put another in the same models.
        self._keys = family.keys_among([keys, keys[:-1]] if len(titles) == 1 else [keys])
        self._columns: list[tuple[str, ...]] = [()]
        if len(self._keys) == len(keys):
            self._columns = [(each,) for each in family.values_for(self._keys[-1], titles)]
        else:
            say(
                f"Warning: the series of {family.name} have no label that says which column they "
                f"came from, so {titles[0]} is taken to continue them."
            )
        self._labels: dict[tuple[str, ...], dict[str, str]] = {}
        for at in sorted(reader.where.keys() - self._by):
            column = title_of(reader.layout, at)
            say(
                f"The series are not labelled by {column}, so a run with another --where would "
                f"feed the same models. To keep them apart, add --by {shlex.quote(column)}."
            )

    def split(self, row: Row) -> list[Row]:
        if not any(row.cells):
            return []  # it is of no series
        cells = tuple(row.cells[at].strip() for at in self._by)
        x = row.item["x"]
        values = (x or [None] * len(self._columns)) if self._is_wide else [x]
        return [
            row._replace(
                item=row.item | {"x": value, "labels": self._labels_of(row, cells + column)}
            )
            for column, value in zip(self._columns, values, strict=True)
        ]

    def _labels_of(self, row: Row, parts: tuple[str, ...]) -> dict[str, str]:
        if parts not in self._labels:
            check_series(len(self._labels) + 1)
            labels = dict(zip(self._keys, (self._name, *parts), strict=False))
            if any(len(k) > LONGEST_KEY or len(v) > LONGEST_VALUE for k, v in labels.items()):
                raise TableError(
                    f"{row.place}: a label's name may have {LONGEST_KEY} characters, and its "
                    f"value {LONGEST_VALUE:,}; check --by"
                )
            self._labels[parts] = labels
        return self._labels[parts]


def series_of(row: Row) -> tuple[str, ...]:
    return tuple(row.item.get("labels", {}).values())


def first_model(client: Client, name: str) -> str | None:
    """The model whose spec new series of the family get."""
    return next((each.name for each in client.models(label={NAME_LABEL: name}, limit=1)), None)


def _in_full(spec: Spec) -> Spec:
    """With what its preset implies, such as lags."""
    from prstream import InvalidSpecError
    from prstream.engine import parse_spec

    try:
        return parse_spec(spec).model_dump()
    except InvalidSpecError:
        return spec  # the service says why, or is of a later release and takes it


class Family:
    def __init__(self, client: Client, name: str, spec: Spec) -> None:
        """`spec` is for the series that have no model yet."""
        self.client, self.name, self._wanted = client, name, spec
        self.spec = _in_full(spec)
        self._preset = spec["preset"] if spec.keys() == {"preset"} else None
        models = client.models(label={NAME_LABEL: name})
        self._stored = {each.name for each in models}
        # Labels that were edited since no longer say how a series is found.
        self._labels = [
            each.labels for each in models if each.labels and name_for(each.labels) == each.name
        ]

    def keys_among(self, choices: Sequence[list[str]]) -> list[str]:
        """Choose the label keys that the existing series have, so that those are continued."""
        known = sorted({tuple(sorted(labels)) for labels in self._labels})
        if not known:
            return choices[0]
        every = sorted({key for keys in known for key in keys})
        spelled = [_respelled(keys, every) for keys in choices]
        for keys in spelled:
            if tuple(sorted(keys)) in known:
                return keys
        old, new = (
            listed([key for key in keys if key != NAME_LABEL]) or "nothing else"
            for keys in (every, choices[0])
        )
        difference = f"the series of {self.name} are labelled by {old}, and these would be by {new}"
        # A series has no label for a cell that was empty.
        if {*every} <= {*spelled[0]} and spelled[0][-1] in every:
            if len(every) < len(spelled[0]):
                say(f"Warning: {difference}; a row that has more labels starts another series.")
            return spelled[0]
        raise TableError(
            f"{difference}, so none would be continued; give --by and --column as before, under "
            "the same headers, or choose another name"
        )

    def values_for(self, key: str, titles: Sequence[str]) -> list[str]:
        """The label that each of these columns gets."""
        known = {labels[key] for labels in self._labels if key in labels}
        values = _respelled(titles, known)
        if known and (new := [each for each in values if each not in known]):
            old = listed(sorted(known))
            say(f"{self.name} has series for the columns {old}; those of {listed(new)} are new.")
        return values

    def has(self, labels: dict[str, str]) -> bool:
        return name_for(labels) in self._stored

    def observe(self, rows: Sequence[Row], key: str) -> BulkScored:
        if self._preset is None:  # a bulk write makes only presets
            self._make({series_of(row): row.item["labels"] for row in rows}.values())
        items = [row.item for row in rows]
        return self.client.observe(
            items, create=self._preset, idempotency_key=key, raise_errors=False
        )

    def _make(self, series: Iterable[dict[str, str]]) -> None:
        for labels in series:
            if not self.has(labels):
                self._stored.add(self.client.create(spec=self._wanted, labels=labels).name)
