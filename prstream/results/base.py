"""What every result is."""

from typing import Any

from pydantic import GetJsonSchemaHandler

from prstream.results.documenting import field_descriptions
from prstream_common.results import Shown


class Result(Shown):
    """A field whose default is None is left out of the JSON when it was not asked for."""

    @classmethod
    def __get_pydantic_json_schema__(cls, core: Any, handler: GetJsonSchemaHandler) -> Any:
        schema = handler(core)
        properties = handler.resolve_ref_schema(schema)["properties"]
        for name, description in field_descriptions(cls).items():
            properties[name]["description"] = description
        return schema
