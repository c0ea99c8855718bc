"""An ensemble as a method."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from prstream.data.items import ItemField, ItemShape
from prstream.data.rows import Rows
from prstream.errors import InvalidObservationError, InvalidSpecError, quoted
from prstream.format.checks import Stored
from prstream.methods.ensemble.learner import Composition, Ensemble
from prstream.methods.ensemble.member import Member
from prstream.methods.shared.learner import Learner
from prstream.methods.shared.method import Extent, Method
from prstream.numerics.pacing import checkpoint
from prstream.spec.ensemble import EnsembleSpec
from prstream.spec.schema import BaseSpec
from prstream.summaries.queries import Fields
from prstream.summaries.scores import NOTHING_MORE, Wanted


class Ensembling(Method):
    spec_type = EnsembleSpec

    def __init__(self, spec: EnsembleSpec, members: Mapping[str, Method]) -> None:
        self.spec = spec
        self.shape = _common_shape(members)
        self.has_bounded_support = any(each.has_bounded_support for each in members.values())
        self.point_masses = next(iter(members.values())).point_masses
        self._members = members
        self._composition = Composition(
            tuple(members), tuple(map(Member, members.values())), spec.switch
        )
        self._no_items = self.shape.no_items()
        self._allowed: set[tuple[bool, bool, bool]] = set()

    @classmethod
    def of(cls, spec: BaseSpec, method_for: Callable[[BaseSpec], Method]) -> Method:
        assert isinstance(spec, EnsembleSpec)
        return cls(spec, {name: method_for(each) for name, each in spec.members.items()})

    @classmethod
    def rehearsals(cls) -> list[dict[str, Any]]:
        return [{"parameters": {"sd": {"candidates": [1, 2]}}}]

    @cached_property
    def extents(self) -> list[Extent]:
        return [each for member in self._members.values() for each in member.extents]

    def start(self) -> Learner:
        return Ensemble.start(self._composition)

    def load(self, kind: str, stored: Stored) -> Learner:
        if kind != Ensemble.kind:
            raise ValueError("an ensemble's spec is stored with another kind of state")
        return Ensemble.load(self._composition, stored)

    def member(self, name: str) -> Method:
        return self._members[name]

    def check(self, items: Rows, wanted: Wanted, *, learning: bool) -> None:
        """An option must suit every member, and an item at least one."""
        options = wanted.cdf, wanted.tail_probability, wanted.posterior
        if options not in self._allowed:
            for member in self._composition.members:
                member.method.check(member.own(self._no_items), wanted, learning=learning)
            self._allowed.add(options)
        self._check_items(items, 0, learning=learning)

    def _check_items(self, items: Rows, start: int, *, learning: bool) -> None:
        checkpoint()
        refusals = []
        for member in self._composition.members:
            try:
                return member.method.check(member.own(items), NOTHING_MORE, learning=learning)
            except InvalidObservationError as error:
                refusals.append(error)
        if len(items) == 1:
            raise InvalidObservationError(refusals[0].reason, field=refusals[0].field, index=start)
        half = len(items) // 2
        self._check_items(items[:half], start, learning=learning)
        return self._check_items(items[half:], start + half, learning=learning)

    def check_fields(self, items: Rows) -> None:
        for member in self._composition.members:
            member.method.check_fields(member.own(items))

    def typical_fields(self, recent: Rows) -> Fields:
        """A field's default, unless some member needs another value."""
        fields = {}
        for member in self._members.values():
            for name, value in member.typical_fields(recent).items():
                if name not in fields or np.any(value != member.shape.fields[name].default):
                    fields[name] = value
        return fields


def _takes(method: Method) -> str:
    return f"{method.shape.kind} with dim {method.shape.dim}"


def _common_shape(members: Mapping[str, Method]) -> ItemShape:
    """Items carry every field that some member takes."""
    first, model = next(iter(members.items()))
    fields: dict[str, ItemField] = {}
    columns: list[str] | None = None
    for name, member in members.items():
        if member.retention is not None:
            raise InvalidSpecError(
                f"members: {quoted(name)} has a clock, so it cannot be in an ensemble; "
                "a metric already weighs several predictions",
                field="members",
            )
        if _takes(member) != _takes(model):
            raise InvalidSpecError(
                f"members: {quoted(first)} takes {_takes(model)} but {quoted(name)} takes "
                f"{_takes(member)}; all must take the same observations",
                field="members",
            )
        if (own := getattr(member.spec, "columns", None)) and own != (columns := columns or own):
            raise InvalidSpecError(
                f"members: {quoted(name)} and an earlier member name different columns",
                field="members",
            )
        if member.point_masses != model.point_masses:
            raise InvalidSpecError(
                f"members: {quoted(first)} and {quoted(name)} differ in point_masses, and a "
                "probability cannot be weighed against a density; put it beside members",
                field="members",
            )
        for label, field in member.shape.fields.items():
            if fields.setdefault(label, field).length != field.length:
                raise InvalidSpecError(
                    f"members: {quoted(name)} and an earlier member take different {label}; "
                    "all that take it must agree",
                    field="members",
                )
            if fields[label] != field:  # their defaults differ, so there is none
                fields[label] = ItemField(length=field.length)
    takes_bins = all(member.shape.takes_bins for member in members.values())
    return ItemShape(model.shape.dim, fields, model.shape.kind, takes_bins)
