"""`dynamic_logit` as a process and a method."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import special

from prstream.data.items import ItemField, ItemShape, refuse
from prstream.data.rows import Rows
from prstream.errors import InvalidSpecError
from prstream.kernels.families.binomial import Binomials
from prstream.kernels.families.counts import check_whole
from prstream.methods.essential import covariates
from prstream.methods.essential.dynamic_logit import filter as compiled
from prstream.methods.essential.dynamic_logit.filter import (
    LEAST_VARIANCE,
    MOST_VARIANCE,
    PERSISTENCE,
    PRECISION,
    ROWS,
    SHAPE,
    SLOPE,
    SQUARES,
    VARIANCE,
)
from prstream.methods.essential.method import EssentialMethod
from prstream.methods.essential.particles import log_mean_density
from prstream.methods.essential.process import (
    GIVEN_PRECISION,
    Particles,
    Scales,
    Tables,
    mixing_distribution,
    mixture_of,
    prior_squares,
)
from prstream.methods.essential.tracking import (
    WINDOW,
    TrackingLearner,
    TrackingProcess,
    normal_mixture,
)
from prstream.methods.shared.method import Extent
from prstream.numerics.arrays import SMALLEST, Floats
from prstream.numerics.draws import keyed, normals
from prstream.numerics.pacing import checkpoint
from prstream.spec.essential import DynamicLogitSpec
from prstream.summaries.mixing import MixingDistribution
from prstream.summaries.mixture import Mixture, ScalarMixture
from prstream.summaries.predictive import Distribution
from prstream.summaries.queries import Fields, NextItem
from prstream.summaries.scores import Wanted

MOST_TRIALS = 10**9

# The priors, for standardised covariates.
_STATE_SDS, _INTERCEPT_SD, _SLOPE_SD = (0.003, 1.0), 3.0, 1.5
_PRECISION = 16.0  # B. A process with steps of σ and a range of a few units has 1 - φ below σ/4
_WIDEST_INITIAL = 1e6
_REACH, _MOST_POINTS = 8, 4096  # of the grid of log odds for a prediction; the first in sds
_ODDS_LIMITS = (-360, 36)  # of that grid. Any higher, and a chance would round to 1


class Coefficients(TrackingProcess):
    """Its tables are the parameters; the coefficients' means and covariances; and a draw of them.

    Where `state_sd` is learned, the coefficients are those of the standardised covariates.
    """

    def __init__(self, spec: DynamicLogitSpec, scales: Scales) -> None:
        self.count, self._spec, self._scales = spec.particles, spec, scales
        self._learned = [name for name, value in spec.parameters if value == "auto"]
        self._learns_sd, self._size = "state_sd" in self._learned, 1 + spec.covariates
        self._design_scales = scales if self._learns_sd else covariates.as_given(spec.covariates)
        self._to_user = _to_user(self._design_scales)
        self.history = WINDOW if self._learned else 0

    def start(self, key: int) -> Particles:
        given, size, count = self._spec.parameters, self._size, self.count
        if (initial := self._spec.initial) == "auto":
            mean = np.zeros(size)
            root = _to_user(self._scales) * [_INTERCEPT_SD, *[_SLOPE_SD] * (size - 1)]
        else:
            mean, root = np.full(size, initial.mean), initial.sd * np.eye(size)
        mean, root = (
            np.linalg.solve(self._to_user, each).clip(-1e60, 1e60) for each in (mean, root)
        )
        means, covariances, drawn = (
            np.repeat(each[:, np.newaxis], count, axis=1)
            for each in (mean, (root @ root.T)[np.tril_indices(size)], mean)
        )
        drawn += root @ normals(key, size * count).reshape(size, count)
        parameters = np.empty((ROWS, count))
        parameters[VARIANCE] = 1 if given.state_sd == "auto" else given.state_sd**2
        parameters[SQUARES] = prior_squares(SHAPE, *_STATE_SDS, count, keyed(key, -2))
        if given.persistence == "auto":
            parameters[SLOPE], parameters[PRECISION] = 1, _PRECISION
        else:
            parameters[SLOPE], parameters[PRECISION] = given.persistence, GIVEN_PRECISION
        compiled.draw_parameters(parameters, self._learns_sd, 0, keyed(key, -1))
        return Particles.equal(
            parameters, means, covariances, drawn if self._learned else drawn[:0]
        )

    def packed(self, items: Rows) -> Floats:
        design = covariates.design(items, self._design_scales)
        return np.column_stack([items.x, items.columns["trials"], design])

    def weigh(self, particles: Particles, item: Floats, key: int) -> Floats:
        parameters, means, covariances, _ = particles.tables
        return compiled.weigh(parameters, means, covariances, item)

    def propagate(self, particles: Particles, item: Floats, notes: Floats, key: int) -> Tables:
        parameters, means, covariances, drawn = particles.tables
        compiled.propagate(parameters, means, covariances, drawn, item, notes, key)
        if self._learned:
            steps = (particles.n + 1) * self._size
            compiled.draw_parameters(parameters, self._learns_sd, steps, keyed(key, -1))
        return particles.tables

    def rescaled(self, particles: Particles, new: Scales) -> Tables:
        """A slope that is known keeps its value in the user's units, and its steps shrink.

        One whose covariate has never varied keeps its prior in the new units instead.
        """
        if not self._learns_sd:
            return particles.tables
        is_known = self._scales.shown + (self._spec.initial != "auto")
        factors = np.r_[1, np.where(is_known, new.units / self._scales.units, 1).clip(1e-20, 1e20)]
        parameters, means, covariances, drawn = particles.tables
        of_pairs = np.outer(factors, factors)[np.tril_indices(self._size)]
        means, drawn = (each * factors[:, np.newaxis] for each in (means, drawn))
        return parameters, means, covariances * of_pairs[:, np.newaxis], drawn

    def scales_for(self, recent: Scales) -> tuple[Scales, bool]:
        return Scales(*np.where(recent.shown, recent, self._scales)), False

    def warnings(self, particles: Particles) -> list[str]:
        return covariates.warnings_of(self._scales) if particles.n else []

    def is_valid(self, particles: Particles) -> bool:
        parameters, *others = particles.tables
        return bool(
            np.abs(parameters[PERSISTENCE]).max() <= 1
            and parameters[VARIANCE].min() >= 0.99 * LEAST_VARIANCE
            and parameters[VARIANCE].max() <= MOST_VARIANCE
            and parameters[PRECISION].min() >= 1
            and parameters[SQUARES].min() > 0
            and max(np.abs(each).max(initial=0) for each in (*others, parameters[SLOPE])) < 1e125
        )

    @property
    def chosen(self) -> dict[str, Any]:
        return {"covariates": covariates.described(self._scales)}

    def parameters(self, particles: Particles, key: int) -> MixingDistribution:
        table = particles.tables[0]
        values = {"persistence": table[PERSISTENCE], "state_sd": np.sqrt(table[VARIANCE])}
        learned = {name: values[name] for name in self._learned}
        return mixing_distribution(learned, particles.weights, atoms={"persistence": 1.0})

    def moments(self, particles: Particles) -> dict[str, tuple[Floats, Floats]]:
        _, means, covariances, _ = particles.tables
        names = ["intercept", *(f"slopes[{at}]" for at in range(self._size - 1))]
        found = {}
        for name, row in zip(names, self._to_user, strict=True):
            z = row / (length := np.abs(row).max())
            sds = np.sqrt(compiled.variances_along(covariances, z))
            found[name] = length * compiled.along(means, z), length * sds
        return found

    def predictive(self, particles: Particles, item: NextItem, key: int) -> Distribution:
        """A mixture of binomials, on an even grid of log odds."""
        parameters, means, covariances, _ = particles.tables
        z = covariates.design_of_next(item.fields, self._design_scales)
        centers, variances = compiled.ahead(parameters, means, covariances, z)
        masses, sds, trials = particles.weights, np.sqrt(variances), float(item.fields["trials"])
        ends = np.array([(centers - _REACH * sds).min(), (centers + _REACH * sds).max()])
        low, high = ends.clip(*_ODDS_LIMITS)
        # A binomial is narrowest in its log odds where those are nearest to 0.
        nearest = np.clip(0, low, high)
        finest = (trials * special.expit(nearest) * special.expit(-nearest) + 4) ** -0.5
        spacing = max(min(finest, sds.min()), (high - low) / _MOST_POINTS)
        odds = low + spacing * np.arange(np.ceil((high - low) / spacing) + 1)
        mixture = normal_mixture(centers, np.maximum(sds, spacing), masses)
        shares = mixture.density(odds) * spacing
        shares[0] += mixture.tail(odds[:1] - spacing / 2, upper=False)[0]
        shares[-1] += mixture.tail(odds[-1:] + spacing / 2, upper=True)[0]
        chances = special.expit(odds).clip(SMALLEST, np.nextafter(1, 0))
        counts = mixture_of(Binomials(chances), shares / shares.sum())
        if spacing <= finest:
            return ScalarMixture(counts, {"trials": trials})
        return _ManyTrials(counts, item.fields, partial(self._log_masses, particles, item.fields))

    def _log_masses(self, particles: Particles, fields: Fields, x: Floats) -> Floats:
        found = np.full(len(x), -np.inf)
        packed = self.packed(Rows.repeating(x[:, np.newaxis], fields))
        for at in np.flatnonzero((x >= 0) & (x <= fields["trials"]) & (x == np.floor(x))):
            checkpoint()
            found[at] = log_mean_density(particles.weights, self.weigh(particles, packed[at], 0)[0])
        return found

    def paths(
        self, particles: Particles, count: int, fields: Fields, random: np.random.Generator
    ) -> Iterator[Floats]:
        """With the covariates held, the log odds take the same kind of step as each coefficient."""
        parameters, means, covariances, _ = particles.tables
        z = covariates.design_of_next(fields, self._design_scales)
        drawn = random.choice(self.count, count, p=particles.weights)
        odds, variances = compiled.ahead(parameters, means, covariances, z)[:, drawn]
        while True:
            odds = random.normal(odds, np.sqrt(variances))
            yield random.binomial(int(fields["trials"]), special.expit(odds)).astype(np.float64)
            odds *= parameters[PERSISTENCE, drawn]
            variances = parameters[VARIANCE, drawn] * (z @ z)


class _ManyTrials(ScalarMixture):
    """The grid is fine enough for its cdf, but not for the probability of a single count."""

    def __init__(
        self, counts: Mixture, fields: Fields, log_masses: Callable[[Floats], Floats]
    ) -> None:
        super().__init__(counts, {"trials": fields["trials"]})
        self._log_masses = log_masses

    def log_density(self, x: Floats) -> Floats:
        return self._log_masses(x)


def _to_user(scales: Scales) -> Floats:
    """From the coefficients of covariates in these scales to those of the covariates as given."""
    matrix = np.diag(np.r_[1, 1 / scales.units])
    matrix[0, 1:] = -scales.centers / scales.units
    return matrix


class DynamicLogit(EssentialMethod):
    spec_type, learner_type, follows_order = DynamicLogitSpec, TrackingLearner, True
    spec: DynamicLogitSpec

    def __init__(self, spec: DynamicLogitSpec) -> None:
        self.spec = spec
        fields = {"trials": ItemField(default=1.0), **covariates.item_fields(spec.covariates)}
        self.shape = ItemShape(1, fields, "counts")

    @classmethod
    def completed(cls, spec: DynamicLogitSpec) -> DynamicLogitSpec:
        if (
            spec.initial != "auto"
            and max(abs(spec.initial.mean), spec.initial.sd) > _WIDEST_INITIAL
        ):
            problem = f"initial: is in log odds, and must be within ±{_WIDEST_INITIAL:g}"
            raise InvalidSpecError(problem, field="initial")
        return spec

    @classmethod
    def rehearsals(cls) -> list[dict[str, Any]]:
        return [{"method": "dynamic_logit"}]

    @cached_property
    def extents(self) -> list[Extent]:
        size = 1 + self.spec.covariates
        numbers = ROWS + size * (size + 5) // 2
        return [self.extent(numbers, work=120 + 4 * numbers, parameters=max(size, 2), beside=2**21)]

    @property
    def needs_warmup(self) -> bool:
        is_auto = "auto" in (self.spec.initial, self.spec.parameters.state_sd)
        return is_auto and self.spec.covariates > 0

    def scales(self, values: Rows) -> Scales:
        return covariates.scales_of(values)

    def first_beyond(self, items: Rows, scales: Scales) -> tuple[int, Scales] | None:
        return covariates.first_beyond(items, scales)

    def process(self, scales: Scales) -> Coefficients:
        return Coefficients(self.spec, scales)

    def check(self, items: Rows, wanted: Wanted, *, learning: bool) -> None:
        super().check(items, wanted, learning=learning)
        check_whole("x", np.nan_to_num(items.x), 0)
        beyond = items.x > items.columns["trials"][:, np.newaxis]
        refuse("x", items.x, beyond, "a count of successes cannot be more than its trials")

    def check_fields(self, items: Rows) -> None:
        super().check_fields(items)
        trials = items.columns["trials"]
        refuse(
            "trials", trials, trials == 0, 'a step with no trials is a gap; send "x": null alone'
        )
        check_whole("trials", trials, 1)
        refuse("trials", trials, trials > MOST_TRIALS, f"it must be at most {MOST_TRIALS:,}")
