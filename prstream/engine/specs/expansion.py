"""Writing out a document's shorthands: its preset, its candidates, and what members share."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from prstream.engine.specs.candidates import candidates_in, variants
from prstream.errors import LONGEST_QUOTE, InvalidSpecError, quoted
from prstream.methods.registry import METHODS, spec_class
from prstream.spec.ensemble import MOST_LEVELS, MOST_MEMBERS, EnsembleSpec
from prstream.spec.presets import PRESETS, preset_named

Draft = dict[str, Any]  # a spec that has not been validated

_MERGED_BY_KEY = ("weights", "rebalance", "parameters")


def expand(document: Draft, level: int = 0) -> Draft:
    """The same model with no shorthand. Expanding a stored spec again changes nothing."""
    merged = _over_preset(document)
    if found := variants(merged.get("parameters")):
        return expand(_of_candidates(document, merged, found), level)
    if not has_members(merged):
        return merged
    check_level(level)
    members: dict[str, Any] = {}
    count = 0
    for name, member in merged["members"].items():
        with inside_member(name, member):
            members[name] = expand(_inheriting(member, merged, document), level + 1)
        count += len(list(_mixtures(members[name])))
        if count > MOST_MEMBERS:
            raise InvalidSpecError(
                f"members: an ensemble has at most {MOST_MEMBERS}, counting the members of members",
                field="members",
            )
    ensemble = {**merged, "members": members}
    for field in [field for field in merged if field not in EnsembleSpec.model_fields]:
        # A field that no member takes stays where it is, to be refused by name.
        for mixture in _mixtures(ensemble):
            if field in spec_class(mixture).model_fields:
                mixture.update(_overlay(mixture, {field: merged[field]}))
                ensemble.pop(field, None)
    return ensemble


def expanded_size(document: object, level: int = 0) -> tuple[int, int]:
    """How many mixtures and values a document stands for, without writing any of them out."""
    if not isinstance(document, Mapping) or level > MOST_LEVELS:
        return 1, 0
    copies, members = 1, document.get("members")
    with suppress(InvalidSpecError):  # which `expand` will raise, with the member's name
        copies = math.prod(map(len, candidates_in(document.get("parameters")).values()))
    listed = members.values() if isinstance(members, Mapping) else ()
    inner = [expanded_size(member, level + 1) for member in listed]
    mixtures = copies * (sum(count for count, _ in inner) or 1)
    shared = _count_values([value for field, value in document.items() if field != "members"])
    return mixtures, mixtures * shared + copies * sum(values for _, values in inner)


def _count_values(pending: list[Any]) -> int:
    count = 0
    while pending:
        count, value = count + 1, pending.pop()
        if isinstance(value, dict | list):
            pending += value.values() if isinstance(value, dict) else value
    return count


def has_members(document: Mapping[str, Any]) -> bool:
    return spec_class(document) is EnsembleSpec and isinstance(document.get("members"), Mapping)


def check_level(level: int) -> None:
    if level >= MOST_LEVELS:
        raise InvalidSpecError(
            f"members: ensembles nest at most {MOST_LEVELS} deep", field="members"
        )


@contextmanager
def inside_member(name: object, member: object) -> Iterator[None]:
    """Errors name the member that they arose in."""
    plain = isinstance(name, str) and name.isprintable() and len(name) < LONGEST_QUOTE
    path = f"members.{name if plain else quoted(name)}"
    if not isinstance(member, Mapping):
        raise InvalidSpecError(f"{path}: must be a spec, not {quoted(member)}", field=path)
    try:
        yield
    except InvalidSpecError as error:
        raise InvalidSpecError(f"{path}.{error.detail}", field=f"{path}.{error.field}") from None


def _overlay(lower: Mapping[str, Any], upper: Mapping[str, Any]) -> Draft:
    merged = {**lower, **upper}
    for field in _MERGED_BY_KEY:
        if isinstance(lower.get(field), Mapping) and isinstance(upper.get(field), Mapping):
            merged[field] = {**lower[field], **upper[field]}
    return merged


def _over_preset(document: Draft) -> Draft:
    if (name := document.get("preset")) not in [*PRESETS] and name in [*METHODS]:
        problem = f'preset: {quoted(name)} is a method; give the spec {{"method": "{name}"}}'
        raise InvalidSpecError(problem, field="preset")
    preset = preset_named(name)
    kind = spec_class({**preset, **document})
    if kind is not spec_class(preset) or "members" in document:
        # With another method, or other members, only part of a preset still applies.
        preset = {field: value for field, value in preset.items() if field in kind.model_fields}
    merged = _overlay(preset, document)
    own = document.get("weights")
    if isinstance(own, Mapping) and own.get("floor") and preset.get("weights", {}).get("average"):
        merged["weights"]["average"] = own.get("average", False)  # it would never forget
    return merged


def _of_candidates(document: Draft, merged: Draft, found: Mapping[str, Draft]) -> Draft:
    # `switch` is between the candidates, unless each of them is an ensemble already.
    outer = ["preset", "seed", "alarm", *([] if has_members(merged) else ["switch"])]
    ensemble = {"switch": 0.0} | {field: merged[field] for field in outer if field in merged}
    shared = {field: value for field, value in document.items() if field not in outer}
    members = {
        name: {**shared, "preset": merged.get("preset"), "parameters": parameters}
        for name, parameters in found.items()
    }
    return {**ensemble, "method": "ensemble", "members": members}


def _inheriting(member: Mapping[str, Any], ensemble: Draft, submitted: Draft) -> Draft:
    """A member with the ensemble's alarm, and by default its seed and its preset."""
    alarm = ensemble.get("alarm")
    if member.get("alarm") not in (None, alarm):
        raise InvalidSpecError("alarm: belongs on the ensemble, not on a member", field="alarm")
    member = {**member, "alarm": alarm}
    if "seed" in submitted and not ("members" in submitted and "seed" in member):
        member["seed"] = submitted["seed"]
    if spec_class(preset_named(ensemble.get("preset"))) is not EnsembleSpec:
        member.setdefault("preset", ensemble.get("preset"))
    return member


def _mixtures(document: Draft) -> Iterator[Draft]:
    """The single models in an expanded document."""
    if has_members(document):
        for member in document["members"].values():
            yield from _mixtures(member)
    else:
        yield document
