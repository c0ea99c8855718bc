"""The versions of a model's tree, and the steps between them.

The engine reads and writes only the newest. A model is stored in the oldest version that holds all
of it, so one that uses nothing new can still be served by an earlier release.

    1   spec, kind, learner, recent
    2   spec, kind, learner, stream. It holds items' own times and bins, every metric, and specs'
        later fields. It may gain fields with no new version, since a release that would lose one
        refuses the model
"""

from collections.abc import Callable, Container, Hashable
from typing import Any, NamedTuple

from prstream.errors import UnreadableModelError
from prstream.format import container
from prstream.format.checks import Stored

_BRANCHES = (dict, list)


class Migration(NamedTuple):
    up: Callable[[Stored], Stored]
    down: Callable[[Stored], Stored | None]  # None if the older version cannot hold this model


def _up_to_2(tree: Stored) -> Stored:
    kept = {name: part for name, part in tree.items() if name != "recent"}
    return {**kept, "stream": {"recent": tree.get("recent")}}


def _down_to_1(tree: Stored) -> Stored | None:
    if tree["stream"].keys() != {"recent"} or _has_later_fields(tree["spec"]):
        return None
    return {**{name: part for name, part in tree.items() if name != "stream"}, **tree["stream"]}


def _has_later_fields(spec: Stored) -> bool:
    is_later = not spec.keys().isdisjoint(("columns", "support", "point_masses", "null"))
    return is_later or any(map(_has_later_fields, spec.get("members", {}).values()))


MIGRATIONS = {1: Migration(_up_to_2, _down_to_1)}  # from each version to the next
NEWEST = max(MIGRATIONS) + 1


def to_bytes(tree: Stored) -> bytes:
    version = NEWEST
    while version > 1 and (older := MIGRATIONS[version - 1].down(tree)):
        tree, version = older, version - 1
    return container.pack(tree, version)


def from_bytes(data: bytes) -> Stored:
    if not 1 <= (version := container.version_of(data)) <= NEWEST:
        raise _too_new(f"has format version {version}, and this release reads 1 to {NEWEST}")
    tree = container.unpack(data)
    for step in range(version, NEWEST):
        tree = MIGRATIONS[step].up(tree)
    return tree


def require_all_kept(
    stored: object, kept: object, converted: Container[str] = (), path: str = ""
) -> None:
    """Refuse a tree with a field that would be lost if it were loaded and stored again.

    `converted` has the paths of fields that are read whole, and then stored in another form.
    """
    if isinstance(stored, dict) and isinstance(kept, dict):
        for name, part in stored.items():
            if name in kept:
                require_all_kept(part, kept[name], converted, f"{path}{name}.")
            elif path + name not in converted:
                raise unknown_field(path + name)
    elif isinstance(stored, list) and isinstance(kept, list | tuple):
        for part, own in zip(stored, kept, strict=False):
            require_all_kept(part, own, converted, path)


def fields_of(tree: Stored | list[Any]) -> frozenset[Hashable]:
    """Its fields' names at every depth, without their values."""
    if isinstance(tree, list):
        return frozenset(fields_of(part) for part in tree if type(part) in _BRANCHES)
    return frozenset(
        [
            (name, fields_of(part)) if type(part) in _BRANCHES else name
            for name, part in tree.items()
        ]
    )


def unknown_field(path: str) -> UnreadableModelError:
    return _too_new(f"has a field that this release does not know, {path!r:.80}")


def _too_new(problem: str) -> UnreadableModelError:
    return UnreadableModelError(f"the model {problem}; upgrade prstream")
