"""Predictive recursion as a method."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from prstream.data.items import refuse_missing
from prstream.data.measurement import check_reach, check_transforms
from prstream.data.rows import Rows
from prstream.errors import InvalidObservationError
from prstream.format.checks import Stored, stored_count
from prstream.kernels.registry import KERNELS, kernel_for
from prstream.methods.prticle.checks import check_binned
from prstream.methods.prticle.filter import ParticleFilter
from prstream.methods.prticle.rebalancing.move import count_of_moves
from prstream.methods.shared.lagged import Lagged, with_lag_columns
from prstream.methods.shared.learner import Learner
from prstream.methods.shared.method import Extent, Method
from prstream.methods.shared.point_masses import PointMasses, with_positions
from prstream.methods.shared.trace import Trace
from prstream.methods.shared.warmup import WarmUp, stored_empty_count
from prstream.spec.schema import Spec
from prstream.summaries.queries import Fields
from prstream.summaries.scores import NOTHING_MORE, Wanted

_REPLAYS_BESIDE_MOVES = 4


class PredictiveRecursion(Method):
    spec_type = Spec
    spec: Spec

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self._kernel = kernel_for(spec)
        self._takes_gaps = self._kernel.takes_regressors
        self.has_bounded_support = self._kernel.has_bounded_support
        self.point_masses = frozenset(spec.point_masses or ())
        self.shape = replace(self._kernel.shape, takes_bins=spec.dim == 1)

    @classmethod
    def completed(cls, spec: Spec) -> Spec:
        return kernel_for(spec).complete(spec)

    @classmethod
    def rehearsals(cls) -> list[dict[str, Any]]:
        lengths = {name: (kernel.dims or range(1, 3))[:2] for name, kernel in KERNELS.items()}
        specs: list[dict[str, Any]]
        specs = [{"kernel": name, "dim": dim} for name in lengths for dim in lengths[name]]
        monitor = {"preset": "monitor"}
        specs += [monitor, {**monitor, "parameters": {"df": 4}}, {"preset": "effects"}]
        return [*specs, {"support": [-1000, 1000], "point_masses": [0]}, {"preset": "histogram"}]

    @cached_property
    def extents(self) -> list[Extent]:
        spec, count = self.spec, self._kernel.particle_count
        entries = sum(
            each.length_as(spec.parameters[each.name]) for each in self._kernel.parameters
        )
        moves = self._kernel.grid_size is None
        width = entries + min(self._kernel.atom_count, entries)  # atoms take a coordinate too
        extent = Extent(
            size=count * entries,
            parameters=entries,
            item_values=self.shape.values + len(spec.lags),
            state_bytes=count * (50 * entries + 40),
            # Through a transform, the predictive's mean takes a quadrature for each particle.
            reading_bytes=count * (50 * entries + (1000 if any(spec.transforms) else 160)),
            learning_bytes=count * 60 * entries,
            warmup=spec.warmup,
            history=spec.history,
            atoms=self._kernel.atom_count,
            rebalance_passes=count_of_moves(width) + _REPLAYS_BESIDE_MOVES if moves else 0,
            rebalances_itself=moves and spec.rebalance.method != "none",
            longest_lag=max(spec.lags, default=0),
            bytes_per_bin=count * 24,
        )
        return [extent]

    def start(self) -> Learner:
        if self._kernel.left_to_choose or "auto" in self.spec.resolutions:
            learner: Learner = self._warmup(self._no_items)
        else:
            learner = ParticleFilter.start(self._kernel, self._no_items)
        learner = PointMasses.around(learner, self.spec)
        if not self._takes_gaps:
            return learner
        unknown = np.full((max(self.spec.lags, default=0), 1), np.nan)
        return Lagged.around(learner, self.spec.lags, unknown, Trace(), 0)

    def load(self, kind: str, stored: Stored) -> Learner:
        load = partial(PointMasses.load, self.spec, inner=self._load_inner)
        if not self._takes_gaps:
            return load(kind, stored)
        inner, n = load(stored["kind"], stored["learner"]), stored_count(stored, "n")
        memory = Rows.stored(stored["memory"], Rows({"x": np.empty((0, 1))}), allow_nan=True)
        if len(memory) != max(self.spec.lags, default=0) or n < inner.n:
            raise ValueError("the remembered values do not match the lags")
        check_transforms(self.spec.transforms, memory)
        return Lagged.around(inner, self.spec.lags, memory.x, Trace.stored(stored["trace"], n), n)

    def _load_inner(self, kind: str, stored: Stored) -> Learner:
        if kind == WarmUp.kind:
            items = Rows.stored_with_bins(stored["items"], self._no_items)
            learner: Learner = self._warmup(items, stored_empty_count(stored))
        else:
            learner = filtered = ParticleFilter.load(self._kernel, stored, self._no_items)
            items = filtered.history.items
        self.check(items, NOTHING_MORE, learning=True)
        if "lagged" in items.columns:
            lagged = Rows({"x": items.columns["lagged"].reshape(-1, 1)})
            check_transforms(self.spec.transforms, lagged)
        return learner

    @property
    def _no_items(self) -> Rows:
        """The columns that the filter's items have."""
        items = self.shape.no_items()
        if not self._takes_gaps:
            return with_positions(items, 0) if self.point_masses else items
        return with_lag_columns(items, np.empty((0, len(self.spec.lags))), np.empty(0))

    def _warmup(self, items: Rows, empty: int = 0) -> WarmUp:
        start = partial(ParticleFilter.start, self._kernel)
        return WarmUp.holding(items, self.spec.warmup, start, empty)

    def check(self, items: Rows, wanted: Wanted, *, learning: bool) -> None:
        if not self._kernel.on_real_line:
            wanted.refuse_tails()
        if not items.bins:
            self._check_values(items, learning=learning)
        elif self.shape.takes_bins:
            check_binned(self._kernel, items, partial(self._check_values, learning=learning))
        else:
            raise InvalidObservationError("only a model with dim 1 takes bins")

    def _check_values(self, items: Rows, *, learning: bool) -> None:
        if not self._takes_gaps and (learning or self.shape.dim == 1):
            refuse_missing(items)
        check_reach(self.spec, items, learning=learning)
        self._kernel.check_fields(items)
        self._kernel.check_values(items)

    def check_fields(self, items: Rows) -> None:
        self._kernel.check_fields(items)

    def typical_fields(self, recent: Rows) -> Fields:
        return self._kernel.typical_fields(recent)
