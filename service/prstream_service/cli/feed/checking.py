"""Checking a file's rows as the service will."""

from collections.abc import Sequence

from prstream_client import RemoteModel
from prstream_service.cli import inputs
from prstream_service.cli.common import fail
from prstream_service.cli.specs import Spec
from prstream_service.cli.tables import Row


def check_rows(rows: Sequence[Row], spec: Spec, existing: RemoteModel | None) -> None:
    """Find a row that the service would refuse, before it has made a model or learned a part."""
    from prstream import InvalidObservationError, InvalidSpecError, Model, UnreadableModelError
    from prstream.engine import NOTHING_MORE, method_for, parse_spec

    try:
        method = method_for(parse_spec(spec))
        whole = method.spec.model_dump()
        rows = inputs.to_post(rows, whole)
        items = [{key: each for key, each in row.item.items() if key != "labels"} for row in rows]
        method.check(method.shape.read_json(items).items, NOTHING_MORE, learning=True)
        if method.has_bounded_support:  # where its density is zero depends on what it has learned
            (Model.from_bytes(existing.to_bytes()) if existing else Model(spec)).observe(items)
    except (InvalidSpecError, UnreadableModelError):
        pass  # the service says why, or is of a later release and takes it
    except InvalidObservationError as error:
        fault = inputs.fault(rows[error.index or 0], error.reason, error.field)
        fail(f"{fault}. Nothing was posted.")
