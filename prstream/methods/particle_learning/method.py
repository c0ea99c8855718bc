"""Particle learning as a method."""

from functools import cached_property, partial
from typing import Any

from prstream.data.items import refuse_missing
from prstream.data.measurement import check_reach
from prstream.data.rows import Rows
from prstream.format.checks import Stored
from prstream.kernels.families.counts import check_whole
from prstream.methods.particle_learning.learner import ParticleLearner
from prstream.methods.particle_learning.parameters import MIXING_DRAWS
from prstream.methods.particle_learning.setting import FAMILIES, AnySpec, cluster_cap, is_searched
from prstream.methods.shared.learner import Learner
from prstream.methods.shared.method import Extent, Method
from prstream.methods.shared.point_masses import PointMasses, with_positions
from prstream.methods.shared.warmup import WarmUp
from prstream.spec.learning import DirichletProcessSpec, FiniteSpec
from prstream.summaries.queries import Fields
from prstream.summaries.scores import NOTHING_MORE, Scores, Wanted

# About how many clusters a particle has that no other shares, and where the base is learned.
_OWN_CLUSTERS, _OWN_CLUSTERS_IF_LEARNED = 4, 32


class _SearchingWarmUp(WarmUp):
    """Its `start` searches for the base, and learns the items too.

    Its items are stored under another name. So a model from before there was a search keeps the
    base that it was made for, and a release that has no search refuses this one.
    """

    def ended(self, otherwise: Rows | None = None) -> tuple[Learner, Scores]:
        if not self.n:
            return super().ended(otherwise)
        return self.start(self.held.items), Scores.blank(self.n, NOTHING_MORE)

    def dump(self) -> Stored:
        return {"searching": self.held.items.columns}


class ParticleLearning(Method):
    spec: AnySpec

    def __init__(self, spec: AnySpec) -> None:
        self.spec = spec
        self._family = FAMILIES[spec.kernel]
        self.shape = self._family.shape_for(spec)
        self.point_masses = frozenset(spec.point_masses or ())

    @classmethod
    def completed(cls, spec: AnySpec) -> AnySpec:
        shape = FAMILIES[spec.kernel].shape_for(whole := spec.completed())
        return whole.with_bounds_checked(is_on_line=shape.kind == "real numbers")

    @cached_property
    def extents(self) -> list[Extent]:
        spec = self.spec
        base, cap = spec.whole_base, cluster_cap(spec)
        width = self._family.width(base, spec.dim)
        own = min(cap, _OWN_CLUSTERS_IF_LEARNED if base.learn else _OWN_CLUSTERS)
        size, parameters = spec.particles * (cap + own * width), spec.dim * (spec.dim + 3) // 2
        # Through a transform, the predictive's mean takes a quadrature for each cluster.
        for_each = 2600 if any(spec.transforms) else 300
        extent = Extent(
            size=size,
            parameters=parameters,
            item_values=self.shape.values,
            state_bytes=20 * size + 200 * spec.particles,
            reading_bytes=10 * size + for_each * spec.particles + 64 * MIXING_DRAWS * parameters,
            learning_bytes=10 * size + 300 * spec.particles,
            warmup=spec.warmup,
        )
        return [extent]

    def start(self) -> Learner:
        spec = self.spec
        if spec.whole_base.is_auto or "auto" in spec.resolutions:
            learner: Learner = self._warmup(self._no_items, searching=is_searched(spec))
        else:
            learner = ParticleLearner.start(spec, self._no_items)
        return PointMasses.around(learner, spec)

    @property
    def _no_items(self) -> Rows:
        items = self.shape.no_items()
        return with_positions(items, 0) if self.point_masses else items

    def load(self, kind: str, stored: Stored) -> Learner:
        return PointMasses.load(self.spec, kind, stored, self._load_inner)

    def _load_inner(self, kind: str, stored: Stored) -> Learner:
        like = self._no_items
        warming = kind == WarmUp.kind
        searching = is_searched(self.spec) and "searching" in stored
        held = "searching" if searching else "items"
        items = Rows.stored(stored[held if warming else "recent"], like)
        self.check(items, NOTHING_MORE, learning=True)
        if warming:
            return self._warmup(items, searching=searching)
        return ParticleLearner.load(self.spec, stored, items)

    def _warmup(self, items: Rows, *, searching: bool) -> WarmUp:
        spec = self.spec
        if searching:
            return _SearchingWarmUp.holding(
                items, spec.warmup, partial(ParticleLearner.searched, spec)
            )
        return WarmUp.holding(items, spec.warmup, partial(ParticleLearner.start, spec))

    def check(self, items: Rows, wanted: Wanted, *, learning: bool) -> None:
        if self.shape.dim > 1:
            wanted.refuse_tails()
        if learning or self.shape.dim == 1:
            refuse_missing(items)
        check_reach(self.spec, items, learning=learning)
        self.check_fields(items)
        if self.shape.kind == "counts":
            check_whole("x", items.x, 0)

    def check_fields(self, items: Rows) -> None:
        self._family.check_fields(items)

    def typical_fields(self, recent: Rows) -> Fields:
        return self._family.typical_fields(recent)


class DirichletProcess(ParticleLearning):
    spec_type = DirichletProcessSpec

    @classmethod
    def rehearsals(cls) -> list[dict[str, Any]]:
        vectors = {"method": "dp", "dim": 2}
        return [{"method": "dp"}, vectors, {**vectors, "base": {"learn": True}}]


class FiniteMixture(ParticleLearning):
    spec_type = FiniteSpec

    @classmethod
    def rehearsals(cls) -> list[dict[str, Any]]:
        return [{"method": "finite", "kernel": name, "components": 2} for name in FAMILIES]
