"""From request bodies to batches, and several batches as one."""

from collections.abc import Sequence

import numpy as np

from prstream.errors import counting_from
from prstream.items import Batch, ItemShape
from prstream.method import Method
from prstream.rows import Rows
from prstream.scores import Wanted
from prstream_service.encoding import decode
from prstream_service.limits import check_batch, item_length, within
from prstream_service.settings import Limits

# NumPy holds the interpreter while it converts a list, and other requests wait for it.
_ITEMS_AT_ONCE = 5000
_WORTH_AN_ARRAY = 16


def read_batch(
    body: bytes,
    method: Method,
    wanted: Wanted,
    limits: Limits | None,
) -> Batch:
    """With no limits for a body from the log, which was within those of its day."""
    if limits and len(body) > limits.batch_items:
        # Counting commas is far quicker than parsing, and allocates nothing.
        most_per_item = item_length(method.shape) + 1 if b'"' in body else method.shape.dim
        within(limits, "batch_items", "items", (body.count(b",") + 1) // most_per_item)
    document = decode(body)
    listed = document if isinstance(document, list) else [document]
    if limits:
        check_batch(limits, method, len(listed), wanted)
    if len(listed) <= _ITEMS_AT_ONCE:
        return _read(method.shape, listed, 0)
    starts = range(0, len(listed), _ITEMS_AT_ONCE)
    return joined([_read(method.shape, listed[at : at + _ITEMS_AT_ONCE], at) for at in starts])


def _read(shape: ItemShape, items: list[object], start: int) -> Batch:
    if len(items) >= _WORTH_AN_ARRAY and _are_bare_numbers(shape, items):
        x = np.array(items, dtype=np.float64)
        if np.isfinite(x).all():
            return shape.read_arrays(x, {})
    with counting_from(start):
        return shape.read_json(items)


def _are_bare_numbers(shape: ItemShape, items: list[object]) -> bool:
    needs_only_x = all(field.default is not None for field in shape.fields.values())
    return shape.dim == 1 and needs_only_x and set(map(type, items)) <= {float, int}


def joined(batches: Sequence[Batch]) -> Batch:
    if len(batches) == 1:
        return batches[0]
    columns = {
        name: np.concatenate([batch.items.columns[name] for batch in batches])
        for name in batches[0].items.columns
    }
    if not any(batch.labels for batch in batches):
        return Batch(Rows(columns))
    labels = [label for batch in batches for label in batch.labels or [None] * len(batch.items)]
    return Batch(Rows(columns), labels)
