"""The tables of the spec, from the schemas that check it."""

import json
from collections.abc import Iterator
from typing import Any, get_args

from docs.generate.markdown import number, table
from prstream.methods.registry import METHODS
from prstream.spec import ensemble, essential, learning, metric, schema, settings
from prstream.spec.base import Document
from prstream.spec.presets import PRESETS

Schema = dict[str, Any]

_DOCUMENTS: dict[str, type[Document]] = {
    name: each
    for module in (schema, metric, learning, ensemble, essential, settings)
    for name, each in vars(module).items()
    if isinstance(each, type) and issubclass(each, Document)
}
_TYPES = {"string": "text", "boolean": "true or false", "object": "an object", "array": "a list"}
_BOUNDS = {
    "minimum": "≥",
    "exclusiveMinimum": ">",
    "gt": ">",
    "maximum": "≤",
    "exclusiveMaximum": "<",
}


def fields(name: str, *left_out: str) -> str:
    """A document's fields, less any that are named, or that a named document has just the same."""
    whole = _DOCUMENTS[name].model_json_schema()
    shown = [_properties(other) for other in left_out if other in _DOCUMENTS]
    own = {
        field: each
        for field, each in whole["properties"].items()
        if not (field in left_out or _has_no_choice(each))
        and all(each != other.get(field) for other in shown)
    }
    return table(("Field", "Takes", "Default", "Meaning"), _rows(own, whole.get("$defs", {})))


def defaults(field_list: str, *methods: str) -> str:
    """The defaults of a few fields, separated by commas, in each of some methods."""
    names = field_list.split(",")
    specs = {method: METHODS[method].spec_type.model_fields for method in methods}
    rows = (
        [f"`{name}`", *(number(each[name].default) for each in specs.values())] for name in names
    )
    return table(("Default of", *(f"`{method}`" for method in methods)), rows)


def _properties(name: str) -> Schema:
    return _DOCUMENTS[name].model_json_schema()["properties"]


def _has_no_choice(field: Schema) -> bool:
    return "const" in field or field.get("minimum", 0) == field.get("maximum")


def _rows(properties: Schema, definitions: Schema, prefix: str = "") -> Iterator[list[str]]:
    """A field that can only be one kind of object has a row for each of that object's fields."""
    for name, field in properties.items():
        forms = [form for form in _forms(field) if form.get("type") != "null"]
        if len(forms) == 1 and "$ref" in forms[0]:
            inner = definitions[forms[0]["$ref"].rpartition("/")[2]]
            yield from _rows(inner["properties"], definitions, f"{prefix}{name}.")
            continue
        takes = " or ".join(dict.fromkeys(map(_in_words, forms)))
        yield [f"`{prefix}{name}`", takes, _default(field, prefix), field["description"]]


def _forms(field: Schema) -> list[Schema]:
    branches = field.get("anyOf") or field.get("oneOf")
    return [form for branch in branches for form in _forms(branch)] if branches else [field]


def _in_words(form: Schema) -> str:
    if "const" in form or "enum" in form:
        return " or ".join(map(_literal, form.get("enum") or [form["const"]]))
    if "minimum" in form and "maximum" in form:
        return f"{number(form['minimum'])} to {number(form['maximum'])}"
    if form.get("type") in ("number", "integer"):
        bounds = [f"{sign} {number(form[key])}" for key, sign in _BOUNDS.items() if key in form]
        return " and ".join(bounds) or "a number"
    kind = _TYPES[form.get("type", "object")]
    if most := form.get("maxItems") or form.get("maxProperties"):
        return f"{kind} of {'' if most == form.get('minItems') else 'up to '}{number(most)} entries"
    return kind


def _default(field: Schema, prefix: str) -> str:
    if "default" not in field:
        return "" if prefix else "required"
    return "" if field["default"] in (None, [], {}) else _literal(field["default"])


def _literal(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return number(value)
    return f"`{json.dumps(value)}`"


def presets() -> str:
    rows = ([f"`{name}`", _literal(preset)] for name, preset in PRESETS.items())
    return table(("Preset", "Stands for"), rows)


def distributions() -> str:
    branches = (get_args(branch)[0] for branch in get_args(get_args(schema.Entry)[0]))
    documents = (each for each in branches if isinstance(each, type) and issubclass(each, Document))
    return table(("`dist`", "Its fields, with any default"), map(_distribution, documents))


def _distribution(document: type[Document]) -> list[str]:
    own = document.model_json_schema()["properties"]
    named = [
        f"`{name}`" if each.get("default") is None else f"`{name}` ({_literal(each['default'])})"
        for name, each in own.items()
        if name not in ("dist", "atoms")
    ]
    return [f"`{own['dist']['const']}`", ", ".join(named) or "none"]
