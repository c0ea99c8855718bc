"""The library's reference, from its signatures and docstrings."""

import inspect
import re
import textwrap
from collections.abc import Callable
from typing import Any

import prstream


def functions() -> str:
    public = (getattr(prstream, name) for name in prstream.__all__)
    return "\n\n".join(
        _entry(each.__name__, "prstream.", each) for each in public if inspect.isfunction(each)
    )


def methods() -> str:
    names = [name for name in vars(prstream.Model) if not name.startswith("_")]
    entries = [_entry("Model", "prstream.", prstream.Model)]
    for name in names:
        method = getattr(prstream.Model, name)
        entries.append(_entry(name, "Model." if inspect.ismethod(method) else "model.", method))
    return "\n\n".join(entries)


def _entry(name: str, owner: str, function: Callable[..., Any]) -> str:
    paragraphs = map(_in_markdown, (inspect.getdoc(function) or "").split("\n\n"))
    return "\n\n".join([f"### {name}", f"`{owner}{name}{_arguments(function)}`", *paragraphs])


def _arguments(function: Callable[..., Any]) -> inspect.Signature:
    bare = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]
    return inspect.Signature(bare)


def _in_markdown(paragraph: str) -> str:
    if paragraph.startswith(">>>"):
        return f"```pycon\n{paragraph}\n```"
    heading, _, rest = paragraph.partition("\n")
    if heading == "Args:":
        return re.sub(r"^(\S[^:]*):", r"- `\1`:", textwrap.dedent(rest), flags=re.MULTILINE)
    if heading in ("Returns:", "Raises:"):
        return f"{heading} {textwrap.dedent(rest)}"
    return paragraph
