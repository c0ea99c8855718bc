"""From request bodies to batches, and several batches as one."""

import json
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime

import numpy as np

from prstream.engine import MOST_BINS, Batch, Floats, ItemShape, Rows, slices
from prstream.errors import InvalidObservationError, counting_from
from prstream_common.times import latest_accepted
from prstream_service.wire.encoding import decode
from prstream_service.wire.errors import MalformedJsonError
from prstream_service.wire.outline import PIECE_BYTES, outline_of

# NumPy holds the interpreter while it converts a list, and other requests wait for it.
_ITEMS_AT_ONCE = 5000
_WORTH_AN_ARRAY = 16
_LARGEST_ITEM = 4 * MOST_BINS  # values; about twice those of the largest histogram


class Body:
    """One item or a list of them, as JSON. A long one is counted first, and parsed in pieces."""

    def __init__(self, text: bytes, *, is_trusted: bool = False) -> None:
        """A body from the log is trusted, since it was within the limits of its day."""
        self.size = len(text)
        self._listed: list[object] | None = None
        if len(text) <= PIECE_BYTES:
            self._listed = _listed(text)
            self.count = len(self._listed)
            return
        self._text = _as_utf_8(text)
        self.count, largest, size, self._cuts = outline_of(self._text)
        if size > _LARGEST_ITEM and not is_trusted:
            raise InvalidObservationError(
                f"it holds about {size} values, far more than any item; a batch is a list of items",
                index=largest,
            )

    @property
    def first(self) -> object:
        return next(iter(next(self.pieces())), None)

    def read(self, shape: ItemShape) -> Batch:
        if self._listed is not None and self.count <= _ITEMS_AT_ONCE:
            return _read(shape, self._listed)
        batches, start = [], 0
        for piece in self.pieces():
            for part in slices(len(piece), _ITEMS_AT_ONCE):
                with counting_from(start + part.start):
                    batches.append(_read(shape, piece[part]))
            start += len(piece)
        return joined(batches or [_read(shape, [])])

    def pieces(self) -> Iterator[list[object]]:
        if self._listed is not None or not self._cuts:
            yield _listed(self._text) if self._listed is None else self._listed
            return
        for cut, stop in zip([0, *self._cuts], [*self._cuts, None], strict=True):
            inside = self._text[cut + bool(cut) : stop]
            try:
                piece = _listed((b"[" if cut else b"") + inside + (b"]" if stop else b""))
            except MalformedJsonError as error:
                raise MalformedJsonError(f"{error.detail}, counting from byte {cut}") from None
            if not piece:
                raise MalformedJsonError(f"the body is not JSON: no value follows byte {cut}")
            yield piece


def _listed(text: bytes) -> list[object]:
    document = decode(text)
    return document if isinstance(document, list) else [document]


def _as_utf_8(text: bytes) -> bytes:
    if (encoding := json.detect_encoding(text)) == "utf-8":
        return text
    try:
        return text.decode(encoding, "surrogatepass").encode("utf-8", "surrogatepass")
    except UnicodeError as error:
        raise MalformedJsonError(f"the body is not JSON: {error}") from None


def _read(shape: ItemShape, items: list[object]) -> Batch:
    if len(items) >= _WORTH_AN_ARRAY and _are_bare_numbers(shape, items):
        x = np.array(items, dtype=np.float64)
        if np.isfinite(x).all():
            return shape.read_arrays(x, {})
    return shape.read_json(items)


def _are_bare_numbers(shape: ItemShape, items: list[object]) -> bool:
    needs_only_x = all(field.default is not None for field in shape.fields.values())
    return shape.dim == 1 and needs_only_x and set(map(type, items)) <= {float, int}


def joined(batches: Sequence[Batch]) -> Batch:
    if len(batches) == 1:
        return batches[0]
    labels = None
    if any(batch.labels for batch in batches):
        labels = [label for batch in batches for label in batch.labels or [None] * len(batch.items)]
    times = _joined_times([batch.times for batch in batches], batches)
    arrivals = _joined_times([batch.arrivals for batch in batches], batches)
    return Batch(Rows.joined([batch.items for batch in batches]), labels, times, arrivals)


def _joined_times(parts: list[Floats | None], batches: Sequence[Batch]) -> Floats | None:
    if all(part is None for part in parts):
        return None
    pairs = zip(parts, batches, strict=True)
    return np.concatenate([np.full(len(b.items), np.nan) if p is None else p for p, b in pairs])


def check_not_ahead(batch: Batch) -> None:
    if batch.times is not None and len(ahead := np.flatnonzero(batch.times > latest_accepted())):
        moment = datetime.fromtimestamp(batch.times[ahead[0]], UTC)
        raise InvalidObservationError(
            f"time is {moment:%Y-%m-%dT%H:%M:%SZ}, more than a day ahead of the service's clock",
            field="time",
            index=int(ahead[0]),
        )


def dim_of(item: object) -> int:
    x = item.get("x") if isinstance(item, dict) else item
    return len(x) if isinstance(x, list) else 1


def spec_to_create(preset: str, dim: int) -> dict[str, object]:
    """What `create=` submits. A metric has no `dim`, and refuses a vector itself."""
    return {"preset": preset, **({"dim": dim} if dim > 1 and preset != "metric" else {})}
