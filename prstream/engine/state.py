"""A whole model at one moment. `Model` holds the latest; the service keeps one for each log."""

import json
import math
from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import cast

import numpy as np

from prstream import results
from prstream.data.items import Batch
from prstream.data.rows import Rows
from prstream.engine import options
from prstream.engine.events import Event, OpenedOrEnded, Rebalanced
from prstream.engine.incidents import described
from prstream.engine.parts import learn_around_silences, learn_in_parts, score_in_parts
from prstream.engine.settings import Settings
from prstream.engine.specs.parsing import validate_spec
from prstream.engine.stream import Stream
from prstream.errors import (
    InvalidObservationError,
    InvalidRequestError,
    InvalidSpecError,
    NotApplicableError,
    UnreadableModelError,
    WarmingUpError,
    invalid,
)
from prstream.format import container, versions
from prstream.format.checks import Stored
from prstream.methods.metric.method import SeasonalRecursion
from prstream.methods.registry import method_for
from prstream.methods.shared.capabilities import (
    Allocates,
    CountsParticles,
    HasMembers,
    ParticleCounts,
    Rebalances,
    Refits,
    Watches,
)
from prstream.methods.shared.learner import Learner
from prstream.methods.shared.method import Method
from prstream.numerics.arrays import Floats
from prstream.numerics.immutable import frozen_with, immutable
from prstream.spec.metric import MetricSpec
from prstream.spec.schema import BaseSpec
from prstream.summaries.episodes import Episode
from prstream.summaries.queries import Fields
from prstream.summaries.scores import NOTHING_MORE, TAILS, Scores, Wanted

_NEEDS_TAILS = "needs observations that are single numbers on the real line, with a cdf"
# Fields that earlier releases stored for a metric, and that are stored again in packed form.
_UNPACKED = ("learner.state", "learner.trace", "stream.recent.columns", "stream.times")
_MOST_REMEMBERED = 256  # specs, and sets of fields
_HIGHEST_LOG_DENSITY = 600  # in an intensity, so that its product with a count stays finite
_BYTES_OF_OBJECTS = 8000  # that a metric holds beside its arrays

_known_fields: set[Hashable] = set()  # of stored models that were found to lose nothing


@immutable
class State:
    """It never changes: whatever would change it returns a new one."""

    method: Method
    learner: Learner
    stream: Stream
    is_member: bool = False  # if so, the stream's scores are the whole ensemble's

    @classmethod
    def new(cls, spec: BaseSpec) -> "State":
        method = method_for(spec)
        if spec.alarm and not has_tails(method):
            raise InvalidSpecError(f"alarm: {_NEEDS_TAILS}", field="alarm")
        return cls._joined(method, method.start(), _empty_stream(method))

    @classmethod
    def _joined(cls, method: Method, learner: Learner, stream: Stream) -> "State":
        """With the learner told what the settings ask of it."""
        if isinstance(learner, Watches):
            learner = learner.under(stream.settings.policy)
        return cls(method, learner, stream)

    @property
    def spec(self) -> BaseSpec:
        return self.method.spec

    def observe(self, batch: Batch, wanted: Wanted) -> tuple["State", results.Scored]:
        self.method.check(batch.items, wanted, learning=True)
        state, scores = self.learn(batch, wanted)
        return state, state.reply(scores)

    def learn(self, batch: Batch, wanted: Wanted) -> tuple["State", Scores]:
        """For a batch that has already been checked."""
        learner, stream, wanted = self.learner, self.stream, self.stream.needing(wanted)
        if wanted.silences and not stream.has_timeline:
            silence = stream.settings.silence_at(batch.when)
            learner, scores = learn_around_silences(learner, batch.items, silence, wanted)
        else:
            learner, scores = learn_in_parts(learner, self._items_of(batch), wanted)
        stream.add_alarms(scores)
        stream = stream.extended(batch, scores)
        if scores.episodes:
            watcher = learner.offering(Watches)
            arrival = math.nan if batch.arrivals is None else float(batch.arrivals.max(initial=0))
            log = stream.incidents.updated(
                scores.episodes, learner.n, watcher.time, arrival, watcher.step
            )
            stream = replace(stream, incidents=log)
        return State(self.method, learner, stream), scores

    def _items_of(self, batch: Batch) -> Rows:
        return batch.timed_items if self.stream.has_timeline else batch.items

    def events(self, batch: Batch, scores: Scores) -> list[Event]:
        """Those of the batch that led to this state."""
        return [
            *self.stream.events(batch, scores, self.learner.n),
            *map(Rebalanced, scores.rebalances),
            *(OpenedOrEnded(self.described(each)) for each in scores.episodes if each.is_news),
        ]

    def configure(self, patch: object) -> "State":
        return self._under(self.stream.settings.patched(patch))

    def silence(self, silence: object) -> "State":
        return self._under(self.stream.settings.with_silence(silence, self.last_time or math.nan))

    def _under(self, settings: Settings) -> "State":
        if settings is self.stream.settings:
            return self
        if settings.alarm_below and not has_tails(self.method):
            raise invalid("alarm", _NEEDS_TAILS)
        if settings.policy and not isinstance(self.learner, Watches):
            raise invalid("incidents", "need the preset metric; this model can have an alarm")
        stream = self.stream.under(settings)
        if not settings.policy and (episode := stream.incidents.open):
            n, time = self.learner.n, self.learner.offering(Watches).time
            log = stream.incidents.updated([episode.accepted(n, time)], n, time, math.nan, 0)
            stream = replace(stream, incidents=log)
        return State._joined(self.method, self.learner, stream)

    @property
    def last_time(self) -> float | None:
        """Of the latest item, if it had one."""
        if isinstance(self.learner, Watches):
            return self.learner.time if self.learner.n else None
        times = self.stream.recent.latest(1).columns["time"]
        return float(times[0]) if len(times) and math.isfinite(times[0]) else None

    @property
    def footprint(self) -> int | None:
        """Roughly the bytes of memory that a metric holds. None for any other model."""
        if not self.stream.has_timeline:
            return None
        return self.method.extents[0].state_bytes + self.stream.footprint + _BYTES_OF_OBJECTS

    def described(self, episode: Episode) -> results.Incident:
        timezone = getattr(self.spec, "timezone", "UTC")
        return described(episode, self.stream.settings.document.labels, timezone)

    def incidents(self) -> list[results.Incident]:
        """Newest first."""
        return [self.described(each.episode) for each in reversed(self.stream.incidents.entries)]

    def score(self, batch: Batch, wanted: Wanted) -> results.Scored:
        items = self.method.shape.own(batch.items)
        self.method.check(items, wanted, learning=False)
        items = self._items_of(replace(batch, items=items))
        scores = score_in_parts(self.learner, items, self.stream.needing(wanted))
        if scores.wanted.silences and not self.stream.has_timeline:
            scores.columns["silence"] = self.stream.settings.silence_at(batch.when)
        self.stream.add_alarms(scores)
        log_predictive = scores.columns["log_predictive"]
        log_predictive[np.isinf(log_predictive)] = math.nan
        return self.reply(scores, learned=False)

    def reply(self, scores: Scores, *, learned: bool = True) -> results.Scored:
        n, columns = self.learner.n, scores.columns
        log_predictive = columns["log_predictive"]
        intensity: Floats | None = None
        if scores.wanted.intensity:
            counted = self.stream.counted(scores)
            counted = np.ones(len(log_predictive), np.bool_) if counted is None else counted
            before = n - np.cumsum(counted[::-1])[::-1] if learned else float(n)
            intensity = np.exp(np.minimum(log_predictive, _HIGHEST_LOG_DENSITY)) * before
        return frozen_with(
            results.Scored,
            n=n,
            status=self.learner.status,
            ess=self.learner.ess,
            rebalanced=scores.rebalanced,
            log_predictive=log_predictive,
            cdf=columns.get("cdf"),
            tail_probability=scores.tail_probability,
            alarm=self.stream.alarms(columns) if self.stream.settings.alarm_below else None,
            posterior=scores.posteriors if scores.wanted.posterior else None,
            intensity=intensity,
            late=scores.late,
            expected=columns.get("expected"),
            low=columns.get("low"),
            high=columns.get("high"),
            surprise=columns.get("surprise"),
            incident=columns["incident"] == 1 if "incident" in columns else None,
            silenced=scores.silenced if learned else None,
        )

    def rebalance(self, method: str | None) -> tuple["State", results.RebalanceEvent]:
        learner, event = self.learner.offering(Rebalances).rebalance(
            options.rebalance_method(method)
        )
        return replace(self, learner=learner), event

    def refit(self, permutations: int, epochs: int) -> tuple["State", results.Refit]:
        counts = options.whole("permutations", permutations, 1), options.whole("epochs", epochs, 1)
        learner, refit = self.learner.offering(Refits).refit(*counts)
        return replace(self, learner=learner), refit

    def member(self, name: str | None) -> tuple[str | None, "State"]:
        """An ensemble's member, by default its leader. Any other model stands for itself."""
        if isinstance(self.learner, HasMembers):
            name, learner = self.learner.member(name)
            return name, State(self.method.member(name), learner, self.stream, is_member=True)
        if name is not None:
            raise NotApplicableError("member: this model is not an ensemble", field="member")
        return None, self

    @property
    def leader(self) -> "State":
        """The single model that speaks for it, through any ensembles within ensembles."""
        name, state = self.member(None)
        return self if name is None else state.leader

    def allocations(self, batch: Batch, member: str | None) -> results.Allocations:
        member, state = self.member(member)
        state = state.leader
        items = state.method.shape.own(batch.items)
        state.method.check(items, NOTHING_MORE, learning=True)
        return replace(state.learner.offering(Allocates).allocations(items), member=member)

    def particle_counts(self) -> ParticleCounts | None:
        with suppress(NotApplicableError, WarmingUpError):
            return self.learner.offering(CountsParticles).particle_counts()
        return None

    def fields_of_next(self, given: Mapping[str, object]) -> Fields:
        """The fields that a prediction is for: those given, and typical ones for the rest."""
        shape = self.method.shape
        if not (shape.fields or given):
            return {}
        typical = self.method.typical_fields(self.stream.scored)
        try:
            if given or typical.keys() != shape.fields.keys():
                item = shape.read_arrays(np.zeros(shape.dim), {**typical, **given}).items
            else:  # the model's own need no reading
                item = Rows.repeating(np.zeros((1, shape.dim)), typical)
            self.method.check_fields(item)
        except InvalidObservationError as error:
            raise InvalidRequestError(error.reason, field=error.field) from None
        return {name: item.columns[name][0] for name in shape.fields}

    def to_bytes(self) -> bytes:
        return versions.to_bytes(self._tree())

    def _tree(self) -> Stored:
        return {
            "spec": self.spec.model_dump(),
            "kind": self.learner.kind,
            "learner": self.learner.dump(),
            "stream": self.stream.dump(),
        }

    @classmethod
    def from_bytes(cls, data: bytes, *, trusted: bool = False) -> "State":
        """`trusted` is for bytes that the caller itself stored. Damage and a later release are
        still refused, but the contents are not searched for what no release would have written."""
        tree = versions.from_bytes(data)
        method: Method
        try:
            if trusted and tree["spec"].get("method") == "metric":
                method, empty = _shared_metric(json.dumps(tree["spec"]))
                learner = method.load(tree["kind"], tree["learner"], trusted=True)
            else:
                method = method_for(validate_spec(tree["spec"]))
                learner, empty = method.load(tree["kind"], tree["learner"]), _empty_stream(method)
            state = cls._joined(method, learner, empty.loaded(tree["stream"], trusted=trusted))
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
            raise UnreadableModelError(f"the model's contents are not valid: {error}") from None
        if container.version_of(data) > 1:
            state._require_all_kept(tree, trusted=trusted)
        return state

    def _require_all_kept(self, tree: Stored, *, trusted: bool) -> None:
        """Refuse a tree with a field that storing this state would lose, as a later release's.

        Among trusted models that have the same fields, only the first is checked.
        """
        fields = (tree["kind"], versions.fields_of(tree)) if trusted else None
        if fields in _known_fields:
            return
        is_unpacked = self.stream.has_timeline and "timeline" not in tree["stream"]
        versions.require_all_kept(tree, self._tree(), _UNPACKED if is_unpacked else ())
        if fields and len(_known_fields) < _MOST_REMEMBERED:
            _known_fields.add(fields)


@lru_cache(_MOST_REMEMBERED)
def _shared_metric(spec: str) -> tuple[SeasonalRecursion, Stream]:
    """Other methods are not shared, since they hold arrays that would outlive their models."""
    method = SeasonalRecursion(cast(MetricSpec, validate_spec(json.loads(spec))))
    return method, _empty_stream(method)


def has_tails(method: Method) -> bool:
    """Whether its items can be given tail probabilities, and so alarms."""
    try:
        method.check(method.shape.no_items(), TAILS, learning=True)
    except InvalidRequestError:
        return False
    return True


def _empty_stream(method: Method) -> Stream:
    alarm_below = method.spec.alarm.tail_below if method.spec.alarm else None
    settings = Settings.initial(alarm_below, method.retention is not None)
    return Stream.empty(method.shape, settings, method.retention)
