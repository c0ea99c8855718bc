"""A write to many models: its body as a part for each, and their replies as one."""

import json
import math
import re
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain
from typing import Any, NamedTuple, cast

import numpy as np
import orjson
from pydantic import TypeAdapter, ValidationError

from prstream.engine import Batch, Indices, Labels, Method, Scores, State, Wanted
from prstream.errors import InvalidObservationError, PrstreamError, quoted
from prstream_common.labels import ALL_EMPTY
from prstream_common.naming import NAME_PATTERN, NAME_RULE, name_for
from prstream_service.wire.batches import Body, check_not_ahead
from prstream_service.wire.encoding import encode
from prstream_service.wire.entries import Write
from prstream_service.wire.replies import Reply

_COLUMNS = (
    *("log_predictive", "cdf", "tail_probability", "alarm", "posterior", "intensity"),
    *("expected", "low", "high", "surprise", "incident"),
)
_TOTALS = ("late", "silenced")
_MOST_SPECS = 32
_NUMBERS, _LARGEST = (float, int), sys.float_info.max
_NAME, _LABELS = re.compile(NAME_PATTERN), TypeAdapter[dict[str, str]](Labels)
_NAMES_KEPT, _LONGEST_KEPT = 2**17, 512  # by the JSON of their labels


@dataclass(slots=True)
class Part:
    """One model's items, without the fields that name it."""

    name: str | None
    labels: dict[str, str] | None
    places: list[int]  # in the body
    items: list[Any]
    points: "Points | None" = None  # if each of its items is one
    start: int = 0  # among those
    error: PrstreamError | None = None

    @property
    def body(self) -> bytes:
        """As a write to its model alone would have it. A NaN stays one, to be refused."""
        return json.dumps(self.items).encode()

    def checked(self, method: Method, wanted: Wanted, options: dict[str, Any]) -> Write | None:
        """What to log. None for items with bins, whose cost is not known from their count."""
        if self.points and self.points.suit(method, wanted):
            if len(self.items) == 1:
                item = self.items[0]
                return Write.of_point(float(item["x"]), item.get("time"), options)
            batch = self.points.batch(method, slice(self.start, self.start + len(self.items)))
        else:
            check_not_ahead(batch := method.shape.read_json(self.items))
            method.check(batch.items, wanted, learning=True)
        return None if batch.items.bins else Write.of_batch(batch, options, "")


class Points:
    """All of a request's items that are just a number, and perhaps a time in seconds.

    They are read and checked together, once for each spec, which is far quicker.
    """

    def __init__(self, items: list[dict[str, Any]]) -> None:
        self._x = np.array([item["x"] for item in items], np.float64)
        self._times = np.array([item.get("time", math.nan) for item in items], np.float64)
        self._checked: dict[str, Batch | None] = {}

    def suit(self, method: Method, wanted: Wanted) -> bool:
        """Whether this method takes them all. False too once very many specs have been tried."""
        if (spec := method.identity) not in self._checked and len(self._checked) < _MOST_SPECS:
            self._checked[spec] = None
            with suppress(PrstreamError):
                if method.shape.dim == 1:
                    batch = method.shape.read_arrays(self._x, {}, None, self._times)
                    check_not_ahead(batch)
                    method.check(batch.items, wanted, learning=True)
                    self._checked[spec] = batch
        return self._checked.get(spec) is not None

    def batch(self, method: Method, which: slice | Indices) -> Batch:
        """Some of them, for a method that they suit."""
        whole, times = cast(Batch, self._checked[method.identity]), self._times[which]
        has_times = whole.has_times and np.count_nonzero(times == times)
        return Batch(whole.items[which], None, times if has_times else None)


class Learned(NamedTuple):
    """Items of one or more models that would reply alike."""

    places: list[int]
    counts: list[int]  # each one's n
    state: State  # of any of the models, after them
    scores: Scores


def parts_of(body: Body) -> list[Part]:
    """An item that names no model is a part of its own, which has an error."""
    parts: dict[str | int, Part] = {}
    for place, item in enumerate(chain.from_iterable(body.pieces())):
        name = labels = problem = None
        try:
            name, labels = _named(item)
            if labels is not None:
                derived = _name_of(labels)  # which checks them
                name = name or derived
                if name in parts:
                    _check_one_series(parts[name], labels)
        except InvalidObservationError as error:
            problem = error
        if (part := parts.get(name or place)) is None:
            part = parts[name or place] = Part(name, labels, [place], [item])
        else:
            part.labels = part.labels or labels
            part.places.append(place)
            part.items.append(item)
        if problem and not part.error:
            index = len(part.items) - 1
            part.error = InvalidObservationError(problem.reason, field=problem.field, index=index)
    _share_points([part for part in parts.values() if all(map(_is_point, part.items))])
    return list(parts.values())


def _check_one_series(part: Part, labels: dict[str, str]) -> None:
    known = part.labels
    if known and labels and known != labels and _name_of(known) != _name_of(labels):
        raise InvalidObservationError(
            "labels differ from those of an earlier item for this model, which would mix two "
            "series; leave out model, and each gets its own",
            field="labels",
        )


def _named(item: object) -> tuple[str | None, Any]:
    if not isinstance(item, dict) or (item.get("model") is None and not item.get("labels")):
        problem = 'each item needs a model or labels, as {"model": "latency", "x": 45.9} has'
        raise InvalidObservationError(problem, field="model")
    name = item.pop("model", None)
    if name is not None and not (isinstance(name, str) and _NAME.fullmatch(name)):
        problem = f"model is {quoted(name)}, but it must be {NAME_RULE}"
        raise InvalidObservationError(problem, field="model")
    labels = item.pop("labels", None)
    if name is None and isinstance(labels, dict) and all(each == "" for each in labels.values()):
        raise InvalidObservationError(ALL_EMPTY, field="labels")
    return name, labels


def _name_of(labels: object) -> str:
    try:
        text = orjson.dumps(labels)
        return (_derived if len(text) <= _LONGEST_KEPT else _derived.__wrapped__)(text)
    except TypeError:  # a lone surrogate
        raise InvalidObservationError("labels must be valid Unicode", field="labels") from None


@lru_cache(_NAMES_KEPT)
def _derived(text: bytes) -> str:
    try:
        return name_for(_LABELS.validate_json(text, strict=True))
    except ValidationError as error:
        problem = error.errors()[0]
        where = "".join(f"[{quoted(key)}]" for key in problem["loc"][:1])
        reason = problem["msg"].replace("Input should", "must").removeprefix("Value error, ")
        raise InvalidObservationError(f"labels{where}: {reason}", field="labels") from None


def _is_point(item: Any) -> bool:
    if type(item) is not dict or len(item) != 1 + ("time" in item):
        return False
    x, time = item.get("x", ""), item.get("time", 0)
    return (
        type(x) in _NUMBERS
        and type(time) in _NUMBERS
        and abs(x) <= _LARGEST
        and abs(time) <= _LARGEST
    )


def _share_points(parts: list[Part]) -> None:
    points, start = Points([item for part in parts for item in part.items]), 0
    for part in parts:
        part.points, part.start = points, start
        start += len(part.items)


class Replies:
    """The parts' replies, in the order of the body's items."""

    def __init__(self, parts: Iterable[Part], count: int) -> None:
        self._columns: dict[str, list[Any]] = {
            name: [None] * count for name in ("model", "n", "log_predictive")
        }
        self._rest: dict[str, Any] = dict.fromkeys(_TOTALS, 0)
        self._errors: list[dict[str, Any]] = []
        for part in parts:
            for place in part.places:
                self._columns["model"][place] = part.name

    @property
    def is_final(self) -> bool:
        """Whether sending the request again could do no more."""
        return all(error["status"] != 429 for error in self._errors)

    def add(self, part: Part, reply: Reply) -> None:
        fields = orjson.loads(reply.body)
        if reply.status == 200:
            return self._add_scores(part.places, [fields["n"]] * len(part.places), fields)
        place = part.places[fields.get("index", 0)]
        detail = re.sub(r"^item \d+:", f"item {place}:", fields["detail"])
        return self._errors.append(fields | {"detail": detail, "index": place, "model": part.name})

    def refuse(self, part: Part, error: PrstreamError) -> None:
        self.add(part, Reply.of_error(error))

    def add_learned(self, learned: Iterable[Learned]) -> None:
        """Those that would reply alike do so together."""
        alike: dict[object, list[Learned]] = {}
        for each in learned:
            settings, scores = each.state.stream.settings, each.scores
            kind = settings.alarm_below, bool(scores.wanted.silences), *scores.columns
            alike.setdefault(kind, []).append(each)
        for group in alike.values():
            *_, state, first = group[0]
            tables = [each.scores.columns for each in group]
            columns = {name: np.concatenate([each[name] for each in tables]) for name in tables[0]}
            self._add_scores(
                [place for each in group for place in each.places],
                [count for each in group for count in each.counts],
                vars(state.reply(Scores(first.wanted, columns, [], []))),
            )

    def _add_scores(self, places: list[int], counts: list[int], fields: Mapping[str, Any]) -> None:
        columns = self._columns
        for name, values in [("n", counts), *((name, fields.get(name)) for name in _COLUMNS)]:
            if values is not None:
                column = columns.get(name) or columns.setdefault(name, [None] * len(columns["n"]))
                listed = values.tolist() if isinstance(values, np.ndarray) else values
                for place, value in zip(places, listed, strict=True):
                    column[place] = value
        for name in _TOTALS:
            self._rest[name] += fields.get(name) or 0
        if "scores_forgotten" in fields:
            self._rest["scores_forgotten"] = True

    def encoded(self) -> bytes:
        errors = sorted(self._errors, key=lambda error: error["index"])
        return encode({**self._columns, **self._rest, "errors": errors})
