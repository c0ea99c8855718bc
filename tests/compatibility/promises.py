"""An OpenAPI schema as a set of lines, each something that a program could rely on."""


def promises(schema):
    """A release may add to them freely, except to those that start with "needs"."""
    found = set()
    for path, operations in schema["paths"].items():
        for method, operation in operations.items():
            route = f"{method.upper()} {path}"
            found.add(f"{route} is named {operation['operationId']}")
            for parameter in operation.get("parameters", []):
                place = f"{route} {parameter['in']} {parameter['name']}"
                found |= set(_shape(place, parameter["schema"]))
                if parameter.get("required"):
                    found.add(f"needs {place}")
            bodies = {"body": operation.get("requestBody", {}), **operation["responses"]}
            for status, body in bodies.items():
                found.add(f"{route} {status}")
                for media_type, content in body.get("content", {}).items():
                    found |= set(
                        _shape(f"{route} {status} {media_type}", content.get("schema", {}))
                    )
    components = schema["components"]["schemas"]
    sent = _sent_by_clients(schema)
    for name, component in components.items():
        found |= set(_shape(name, component))
        verb = "needs" if name in sent else "always has"
        found |= {f"{verb} {name}.{field}" for field in component.get("required", [])}
    return found


def broken(before, now):
    """Promises that are gone, and new demands on what existed before."""
    kept = {line for line in before if not line.startswith("needs ")}
    subjects = {line.partition(" is ")[0] for line in kept}
    demands = {line for line in now - before if line.startswith("needs ")}
    return sorted((kept - now) | {line for line in demands if _owner(line) in subjects})


def _owner(demand):
    words = demand.split()[1:]
    return " ".join(words[:2]) if len(words) > 1 else words[0].rpartition(".")[0]


def _shape(place, schema):
    if not isinstance(schema, dict):
        return
    if "$ref" in schema:
        yield f"{place} is {_name(schema)}"
    if "type" in schema:
        yield f"{place} is {schema['type']}"
    for value in schema.get("enum", [schema["const"]] if "const" in schema else []):
        yield f"{place} can be {value!r}"
    for choice in schema.get("anyOf", []) + schema.get("oneOf", []):
        yield from _shape(place, choice)
    for name, field in schema.get("properties", {}).items():
        yield f"{place} has {name}"
        yield from _shape(f"{place}.{name}", field)
    yield from _shape(f"{place}[]", schema.get("items"))
    yield from _shape(f"{place}{{}}", schema.get("additionalProperties"))


def _name(reference):
    return reference["$ref"].rpartition("/")[2]


def _sent_by_clients(schema):
    found = set()

    def visit(node):
        if isinstance(node, dict) and "$ref" in node and _name(node) not in found:
            found.add(_name(node))
            visit(schema["components"]["schemas"][_name(node)])
        for child in (
            node.values() if isinstance(node, dict) else node if isinstance(node, list) else ()
        ):
            visit(child)

    for operations in schema["paths"].values():
        visit([operation.get("requestBody") for operation in operations.values()])
    return found
