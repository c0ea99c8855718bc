"""`state_space` as a process and a method."""

import math
from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np

from prstream.data.items import ItemShape
from prstream.data.rows import Rows
from prstream.methods.essential.method import EssentialMethod
from prstream.methods.essential.particles import log_mean_density
from prstream.methods.essential.process import (
    GIVEN_PRECISION,
    Particles,
    Scales,
    Tables,
    mixing_distribution,
    prior_squares,
)
from prstream.methods.essential.state_space import filter as compiled
from prstream.methods.essential.state_space.filter import (
    BETA,
    BETA_PRECISION,
    FARTHEST,
    JUMP,
    LEAST_VARIANCE,
    LEVEL,
    MEAN,
    NOISE_SQUARES,
    NOISE_VARIANCE,
    ROWS,
    SHAPE,
    STATE_SQUARES,
    STATE_VARIANCE,
    VARIANCE,
    Form,
)
from prstream.methods.essential.tracking import (
    WINDOW,
    TrackingLearner,
    TrackingProcess,
    normal_mixture,
)
from prstream.methods.shared.method import Extent
from prstream.numerics.arrays import LARGEST, UNKNOWN_UNIT, Floats
from prstream.numerics.draws import keyed, normals
from prstream.numerics.pacing import checkpoint
from prstream.spec.essential import StateSpaceSpec
from prstream.summaries.mixing import MixingDistribution
from prstream.summaries.predictive import Distribution
from prstream.summaries.queries import Fields, NextItem

# The priors, in units of a typical change from one value to the next.
_STATE_SDS, _NOISE_SDS, _INITIAL_SD = (0.03, 1.0), (0.1, 1.0), 3.0
_USUAL_STATE_SD = 0.5  # at which β has the sd that is meant for it
_GRID_NATS = 14  # λ's grid leaves out what is this much less likely than its mode
_FIRST_VALUES = 5  # whose median is where the level starts
# The scales: a typical change, which is the unit; the values' size; and any rounding step.
_CHANGE, _SIZE, _STEP = range(3)
_MANY_TIES = 0.3  # of the changes. With more that are 0, the values may have been rounded
_LEAST_PRECISION = 1e-120  # of β


class Level(TrackingProcess):
    """It has one table, whose rows `filter` names."""

    def __init__(self, spec: StateSpaceSpec, scales: Scales) -> None:
        self.count, self._given = spec.particles, spec.parameters
        self._scales, first = scales, scales.centers.item(_CHANGE)
        self._unit, size, self._step = (scales.units.item(at) for at in (_CHANGE, _SIZE, _STEP))
        self._is_rounded = bool(scales.shown[_STEP]) and spec.parameters.noise_sd == "auto"
        auto = first, _INITIAL_SD * self._unit
        self._initial = auto if spec.initial == "auto" else (spec.initial.mean, spec.initial.sd)
        saturates = spec.transition == "saturating"
        # A saturating f is at most β/2. A linear one should move the level by about a unit.
        self._beta_sd = max(2, 4 * size) if saturates else 1 / math.hypot(1, size / self._unit)
        self._learned = [name for name, value in self._given if value == "auto"]
        self.history = WINDOW if self._learned else 0
        rounding = _scaled(self._step, self._unit).item() ** 2 / 12 if self._is_rounded else 0.0
        self._form = Form(
            self._unit if saturates else 0.0,
            saturates or bool(self._learned),
            "state_sd" in self._learned,
            "noise_sd" in self._learned,
            max(rounding, LEAST_VARIANCE),
            *_grid_for(self._given.df),
        )

    def _variance(self, sd: float | str, otherwise: float) -> float:
        return max(otherwise if isinstance(sd, str) else _scaled(sd, self._unit).item(), 1e-30) ** 2

    def start(self, key: int) -> Particles:
        table, given = np.zeros((ROWS, self.count)), self._given
        mean, sd = (_scaled(each, self._unit) for each in self._initial)
        table[MEAN], table[VARIANCE] = mean, sd**2
        table[LEVEL] = mean + self._form.is_drawn * sd * normals(key, self.count)
        table[STATE_VARIANCE] = self._variance(given.state_sd, _USUAL_STATE_SD)
        table[NOISE_VARIANCE] = self._variance(given.noise_sd, 1)
        if given.beta == "auto":
            precision = table[STATE_VARIANCE, 0] / max(self._beta_sd, 1e-60) ** 2
            table[BETA] = 1
            table[BETA_PRECISION] = np.clip(precision, _LEAST_PRECISION, GIVEN_PRECISION)
        else:
            table[BETA], table[BETA_PRECISION] = given.beta, GIVEN_PRECISION
        table[STATE_SQUARES] = prior_squares(SHAPE, *_STATE_SDS, self.count, keyed(key, -2))
        table[NOISE_SQUARES] = prior_squares(SHAPE, *_NOISE_SDS, self.count, keyed(key, -3))
        compiled.draw_variances(table, self._form, 0, 0, keyed(key, -1))
        return Particles.equal(table)

    def packed(self, items: Rows) -> Floats:
        return _scaled(items.x, self._unit)

    def weigh(self, particles: Particles, item: Floats, key: int) -> Floats:
        return compiled.weigh(particles.tables[0], self._form, item[0], math.log(self._unit), key)

    def propagate(self, particles: Particles, item: Floats, notes: Floats, key: int) -> Tables:
        (table,), _, n, gaps = particles
        values = n - gaps + (not math.isnan(item[0]))
        compiled.propagate(table, self._form, item[0], notes, n + 1, values, key)
        return particles.tables

    def is_valid(self, particles: Particles) -> bool:
        (table,) = particles.tables
        variances = table[[STATE_VARIANCE, NOISE_VARIANCE]]
        return bool(
            np.abs(table[[LEVEL, MEAN, BETA]]).max() < 100 * FARTHEST
            and 0.99 * LEAST_VARIANCE <= variances.min() <= variances.max() < 2 * FARTHEST**2
            and table[BETA_PRECISION].min() >= _LEAST_PRECISION
            and table[[VARIANCE, STATE_SQUARES, NOISE_SQUARES, JUMP]].min() >= 0
        )

    def scales_for(self, recent: Scales) -> tuple[Scales, bool] | None:
        """No rival could beat a model that is too sure of tied values, so those are looked for."""
        if not recent.shown[_CHANGE]:
            return None
        is_finer = self._is_rounded and recent.units[_STEP] < self._step / 2
        is_coarser = self._form.learns_noise and recent.shown[_STEP] and not self._is_rounded
        return recent, bool(is_finer or is_coarser or not self._scales.shown[_CHANGE])

    def warnings(self, particles: Particles) -> list[str]:
        if self._form.learns_noise and not self._scales.shown[_CHANGE]:
            return [
                "The values that the units were chosen from were all the same, so the level's "
                f"interval is a guess. They are chosen again within {WINDOW} items of a change."
            ]
        if not self._is_rounded:
            return []
        return [
            f"Many values repeat the one before, as if rounded to {self._step:g}, so the level can "
            "be up to half of that further off than its interval says."
        ]

    @property
    def chosen(self) -> dict[str, Any]:
        initial = dict(zip(("mean", "sd"), self._initial, strict=True))
        return {"unit": self._unit, "initial": initial}

    def parameters(self, particles: Particles, key: int) -> MixingDistribution:
        (table,) = particles.tables
        values = {
            "beta": _betas(table, normals(key, self.count)),
            "state_sd": self._unit * np.sqrt(table[STATE_VARIANCE]),
            "noise_sd": self._unit * np.sqrt(table[NOISE_VARIANCE]),
        }
        learned = {name: values[name].clip(-LARGEST, LARGEST) for name in self._learned}
        return mixing_distribution(learned, particles.weights)

    def moments(self, particles: Particles) -> dict[str, tuple[Floats, Floats]]:
        (table,) = particles.tables
        return {"level": (self._unit * table[MEAN], self._unit * np.sqrt(table[VARIANCE]))}

    def predictive(self, particles: Particles, item: NextItem, key: int) -> Distribution:
        if self._form.df:
            return _WithOutliers(self._form, self._unit, particles)
        means, variances = compiled.ahead(table := particles.tables[0], self._form)
        sds = np.sqrt(variances + table[NOISE_VARIANCE])
        return normal_mixture(self._unit * means, self._unit * sds, particles.weights)

    def paths(
        self, particles: Particles, count: int, fields: Fields, random: np.random.Generator
    ) -> Iterator[Floats]:
        form, drawn = self._form, random.choice(self.count, count, p=particles.weights)
        table = particles.tables[0].take(drawn, axis=1)
        table[BETA] = _betas(table, random.standard_normal(count))
        table[BETA_PRECISION] = GIVEN_PRECISION  # each path keeps its own β
        while True:
            means, variances = compiled.ahead(table, form)
            table[LEVEL] = random.normal(means, np.sqrt(variances))
            table[[VARIANCE, JUMP]] = 0
            noise = random.standard_t(form.df, count) if form.df else random.standard_normal(count)
            yield self._unit * (table[LEVEL] + np.sqrt(table[NOISE_VARIANCE]) * noise)


class _WithOutliers(Distribution):
    """The next observation, where the noise is Student's t."""

    def __init__(self, form: Form, unit: float, particles: Particles) -> None:
        self._form, self._unit = form, unit
        self._table, self._weights = particles.tables[0], particles.weights

    def _each(self, x: Floats) -> Iterator[float]:
        for value in _scaled(x, self._unit).tolist():
            checkpoint()
            yield value

    def log_density(self, x: Floats) -> Floats:
        log_unit = math.log(self._unit)
        notes = (compiled.weigh(self._table, self._form, one, log_unit, 0) for one in self._each(x))
        return np.array([log_mean_density(self._weights, own[0]) for own in notes], np.float64)

    def tail(self, x: Floats, *, upper: bool) -> Floats:
        tails = partial(compiled.tails, self._table, self._form)
        return np.array([tails(one, self._weights)[upper] for one in self._each(x)], np.float64)

    def mean(self) -> float | None:
        means, _ = compiled.ahead(self._table, self._form)
        return float(self._unit * (self._weights @ means)) if self._form.df > 1 else None


def _scaled(values: Floats | float, unit: float) -> Floats:
    with np.errstate(over="ignore"):
        scaled: Floats = np.divide(values, unit).clip(-FARTHEST, FARTHEST)
    return scaled


def _betas(table: Floats, shocks: Floats) -> Floats:
    betas: Floats = table[BETA] + np.sqrt(table[STATE_VARIANCE] / table[BETA_PRECISION]) * shocks
    return betas.clip(-FARTHEST, FARTHEST)


def _grid_for(df: float | None) -> tuple[float, float, int, int, float]:
    """The last five fields of a `Form`. At this spacing a density is right to about four digits."""
    if df is None:
        return 0.0, 0.0, 0, 0, 0.0
    spacing, places = min(0.7, 0.95 / math.sqrt((df + 1) / 2)), np.arange(-50, 51)
    log_masses = -df / 2 * (places * spacing + np.expm1(-places * spacing))
    first, *_, last = places[kept := log_masses > -_GRID_NATS].tolist()
    return float(df), spacing, first, last, math.log(np.exp(log_masses[kept]).sum())


class StateSpace(EssentialMethod):
    spec_type, learner_type, follows_order = StateSpaceSpec, TrackingLearner, True
    shape = ItemShape(1, {})
    spec: StateSpaceSpec

    @classmethod
    def rehearsals(cls) -> list[dict[str, Any]]:
        return [{"method": "state_space", "parameters": {"df": df}} for df in (4, None)]

    @cached_property
    def extents(self) -> list[Extent]:
        return [self.extent(ROWS, work=100, parameters=3)]

    @property
    def needs_warmup(self) -> bool:
        return "auto" in (self.spec.initial, *vars(self.spec.parameters).values())

    def scales(self, values: Rows) -> Scales:
        """_CHANGE, whose center is where the values began; then _SIZE and _STEP."""
        x, given = values.x[:, 0].clip(-LARGEST, LARGEST), self.spec.parameters
        sds = [sd for sd in (given.state_sd, given.noise_sd) if sd != "auto"]
        if not len(x):
            return Scales.of(0, [math.hypot(*sds) or 1.0] * 3, 0)
        changes, size = np.abs(np.diff(x)), float(np.median(np.abs(x)))
        moves, unit = changes[changes > 0], 0.01 * size or UNKNOWN_UNIT
        if len(sds) == 2:
            unit = math.hypot(*sds)
        elif len(moves):
            unit = np.median(moves) * math.sqrt(len(moves) / len(changes))
        # One value among many that are equal is a glitch. Rounding keeps to two levels or more.
        ties = x[1:][changes == 0]
        is_rounded = len(ties) > _MANY_TIES * len(changes) and len(np.unique(ties)) > 1
        shown = [len(moves) > 0 or len(sds) == 2, True, is_rounded]
        step = moves.min() if len(moves) else unit
        return Scales.of([np.median(x[:_FIRST_VALUES]), 0, 0], [unit, size, step], shown)

    def process(self, scales: Scales) -> Level:
        return Level(self.spec, scales)
