"""The Python packages and the command line as lines, each something that a program could rely on.

It uses public names alone, so that it can be run as a script on any release.
"""

import dataclasses
import importlib
import inspect

import typer

MODULES = ("prstream", "prstream.results", "prstream.errors")
MODULES += ("prstream_client", "prstream_client.results", "prstream_client.errors")
_PROTOCOLS = ("__init__", "__enter__", "__aenter__", "__iter__", "__aiter__", "__len__")


def surface():
    """A release may add to them freely, except to those that start with "needs"."""
    found = set(_commands())
    for path in MODULES:
        module = importlib.import_module(path)
        own = [name for name, each in vars(module).items() if _is_class_of(each, module)]
        for name in getattr(module, "__all__", own):
            found.add(f"{path}.{name} is exported")
            if inspect.isclass(each := getattr(module, name)) and not _is_exported(each, module):
                found |= set(_class(f"{path}.{name}", each))
    return found


def _home(kind):
    """A result is offered by the package, whichever of its files defines it."""
    is_result = kind.__module__.startswith("prstream.results.")
    return "prstream.results" if is_result else kind.__module__


def _is_class_of(value, module):
    return inspect.isclass(value) and _home(value) == module.__name__ and value.__name__[0] != "_"


def _is_exported(kind, module):
    """By a module of its own, where its members are listed."""
    return _home(kind) in MODULES and _home(kind) != module.__name__


def _class(place, kind):
    for parent in kind.__mro__[1:-1]:
        if _home(parent) in (*MODULES, "builtins") and parent.__name__[0] != "_":
            yield f"{place} is a {parent.__name__}"
    if isinstance(code := getattr(kind, "code", None), str):
        yield f"{place} has the code {code}"
    if dataclasses.is_dataclass(kind):
        yield from (f"{place} has {field.name}" for field in dataclasses.fields(kind))
    blank = (
        None if inspect.isabstract(kind) or issubclass(kind, Exception) else object.__new__(kind)
    )
    for name in dir(kind):
        if (name[0] == "_" and name not in _PROTOCOLS) or hasattr(Exception, name) > (
            name[0] == "_"
        ):
            continue
        is_property = isinstance(inspect.getattr_static(kind, name), property)
        member = getattr(kind if is_property or blank is None else blank, name)
        if name != "__init__":
            yield f"{place} has {name}"
        if inspect.isfunction(member) or inspect.ismethod(member):
            yield from _function(f"{place}.{name}", member)


def _function(place, function):
    yield f"{place} is {'awaited' if inspect.iscoroutinefunction(function) else 'called'}"
    parameters = inspect.signature(function).parameters.values()
    for at, each in enumerate(each for each in parameters if each.name != "self"):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            yield f"{place} takes {each.kind.description}"
            continue
        if each.kind != each.KEYWORD_ONLY:
            yield f"{place} takes {each.name} at {at}"
        if each.default is each.empty:
            yield f"needs {place}.{each.name}"
        yield f"{place} takes {each.name}" + (
            "" if each.default is each.empty else f"={each.default!r}"
        )


def _commands():
    from prstream_service.cli import app

    top = typer.main.get_command(app)
    for name, command in {"": top, **top.commands}.items():
        place = f"command:{name}"
        yield f"{place} is offered"
        for at, each in enumerate(command.params):
            is_argument = each.param_type_name == "argument"
            flags = [f"argument-{at}"] if is_argument else [*each.opts, *each.secondary_opts]
            for flag in flags:
                yield f"{place} takes {flag}"
                if each.required:
                    yield f"needs {place}.{flag}"
                elif each.default is not None:
                    yield f"{place} takes {flag}={each.default}"
                if each.envvar:
                    yield f"{place} takes {flag} from {each.envvar}"


if __name__ == "__main__":
    print(*sorted(surface()), sep="\n")
