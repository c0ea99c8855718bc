"""The names of a model's coordinates."""

from typing import Any

from prstream.errors import InvalidObservationError
from prstream.spec.schema import BaseSpec
from prstream_common.columns import ColumnError, Names


def names_in(spec: BaseSpec) -> Names:
    return Names.in_spec(_outline(spec))


def _outline(spec: BaseSpec) -> dict[str, Any]:
    """The part of a spec that names columns, which is far quicker to write out than all of it."""
    members = {name: _outline(each) for name, each in getattr(spec, "members", {}).items()}
    return {"columns": getattr(spec, "columns", None), "members": members}


def arranged(x: object, names: Names) -> object:
    """With its columns in the model's order, if they have names."""
    try:
        return names.arranged(x)
    except ColumnError as error:
        raise InvalidObservationError(str(error), field="x") from None
