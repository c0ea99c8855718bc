"""How results appear in the OpenAPI schema."""

import ast
import inspect
from dataclasses import is_dataclass
from itertools import pairwise
from typing import Any

from pydantic import GetPydanticSchema
from pydantic_core import core_schema


def documented_as(json_type: Any) -> GetPydanticSchema:
    """Shows an array in the OpenAPI schema as the JSON that it becomes."""

    def schema(_: Any, handler: Any) -> core_schema.CoreSchema:
        generated: core_schema.CoreSchema = handler.generate_schema(json_type)
        return generated

    return GetPydanticSchema(schema)


def field_descriptions(result: type) -> dict[str, str]:
    """The strings under a dataclass's fields.

    pydantic can read these too, but does so for every route at start-up, which takes 0.4 s.
    """
    found = {}
    for owner in filter(is_dataclass, reversed(result.__mro__)):
        (definition,) = ast.parse(inspect.getsource(owner)).body
        assert isinstance(definition, ast.ClassDef)
        for pair in pairwise(definition.body):
            match pair:
                case ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                    found[name] = inspect.cleandoc(text)
    return found
