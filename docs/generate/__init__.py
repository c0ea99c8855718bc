"""The parts of the manual that come from the source. `make docs` writes them again.

A page asks for one with `<!-- generated: NAME ARGUMENTS -->`, and ends it with `<!-- end -->`.
"""

import re
from collections.abc import Callable

from docs.generate import library, limits, spec

_PART = re.compile(r"(<!-- generated: (.+?) -->\n).*?(<!-- end -->)", re.DOTALL)
_WRITERS: dict[str, Callable[..., str]] = {
    "fields": spec.fields,
    "defaults": spec.defaults,
    "presets": spec.presets,
    "distributions": spec.distributions,
    "service-limits": limits.of_the_service,
    "fixed-limits": limits.fixed,
    "functions": library.functions,
    "methods": library.methods,
}


def filled(page: str) -> str:
    """A page's text, with each generated part up to date."""

    def write(part: re.Match[str]) -> str:
        name, *arguments = part[2].split()
        return f"{part[1]}\n{_WRITERS[name](*arguments)}\n\n{part[3]}"

    return _PART.sub(write, page)
