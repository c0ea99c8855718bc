"""What a kernel must provide."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, ClassVar, Literal

import numpy as np

from prstream.data.items import ItemShape
from prstream.data.measurement import open_reach
from prstream.data.rows import Rows
from prstream.errors import InvalidSpecError, NotApplicableError, choices, quoted
from prstream.kernels.initial import InitialDistribution, Values
from prstream.kernels.lines import Lines
from prstream.kernels.parameters import Parameter, is_auto, points_of
from prstream.numerics.arrays import LARGEST, Floats, Indices
from prstream.spec.distributions import Choice, Continuous, Discrete
from prstream.spec.schema import ENTRY_FORMS, MOST_PARTICLES, Entry, Spec, spread_over

# Where one observation lies.
Space = Literal["line", "counts", "circle", "sphere"]

_LEAST_DIFFERENCE = 1e-7  # of two tails, as a share of the larger, that still has its digits


class Components(ABC):
    """The kernel at each of a set of particles, with whatever it can work out in advance.

    Only `log_density` is needed to learn; each other method enables the reads that use it.
    A `context` is a single row whose fields, but not its x, are used.
    """

    space: Space = "line"

    @abstractmethod
    def log_density(self, rows: Rows, out: Floats) -> None:
        """Fill out[i, t] with log k(row i | particle t): -inf where k is 0, and never NaN."""

    def tail(self, rows: Rows, out: Floats, *, upper: bool) -> None:
        """Fill out[i, t] with P(X ≤ x), or if `upper` with P(X > x). For dim 1."""
        raise _lacking("cumulative distribution")

    @property
    def normal_lines(self) -> Lines | None:
        """If every component is a normal around a line, which makes tails and moves quicker."""
        return None

    def log_probability(self, rows: Rows, out: Floats) -> None:
        """Fill out[i, t] with the log probability of row i's range, ("low", "high"]. For dim 1."""
        low, high = (rows.columns[end][:, np.newaxis] for end in ("low", "high"))
        tails = np.empty((4, *out.shape))
        for each, (end, upper) in zip(tails, product((low, high), (False, True)), strict=True):
            self.tail(rows.with_x(end), each, upper=upper)
        below_low, above_low, below_high, above_high = tails
        # In the nearer tail, where the difference keeps its digits.
        outer = np.minimum(below_high, above_low)
        inside = outer - np.where(below_high < above_low, below_low, above_high)
        with np.errstate(divide="ignore", invalid="ignore"):
            np.log(inside, out=out)
        if (is_lost := inside <= _LEAST_DIFFERENCE * outer).any():
            np.copyto(
                out, self._log_density_times_length(rows, low, high, tails[:2]), where=is_lost
            )

    def _log_density_times_length(
        self, rows: Rows, low: Floats, high: Floats, scratch: Floats
    ) -> Floats:
        """For a range that is very short, or so far out that only its nearer end matters."""
        with np.errstate(all="ignore"):
            log_length = np.nan_to_num(np.log(high - low), posinf=0)
        first, last = np.nextafter(low, high), np.nextafter(high, low)
        if self.space == "counts":
            first, last, log_length = np.floor(low) + 1, np.floor(high), 0 * log_length
        for each, end in zip(scratch, (first, last), strict=True):
            self.log_density(rows.with_x(end.clip(-LARGEST, LARGEST)), each)
        estimate: Floats = np.minimum(scratch.max(axis=0) + log_length, 0)
        return estimate

    def log_likelihood(self, rows: Rows, out: Floats) -> None:
        """The log density of each row that is a value, and the log probability of each range."""
        if "low" not in rows.columns or not (is_range := np.isnan(rows.x[:, 0])).any():
            return self.log_density(rows, out)
        if is_range.all():
            return self.log_probability(rows, out)
        for which, fill in ((is_range, self.log_probability), (~is_range, self.log_density)):
            fill(rows[which], part := np.empty_like(out[which]))
            out[which] = part
        return None

    def sample(self, particles: Indices, rows: Rows, random: np.random.Generator) -> Floats:
        """One draw from each listed particle, with its row's fields; shape (rows, dim)."""
        raise _lacking("sampler")

    def means(self, context: Rows) -> Floats | None:
        """(particles,) each one's mean, or None if any has none. For dim 1."""
        return None

    def resultants(self) -> tuple[Floats, Floats]:
        """(particles,) each one's mean cosine and mean sine. For dim 1 on the circle."""
        raise _lacking("circular mean")

    def quadrature(self, context: Rows) -> tuple[Floats, Floats] | None:
        """Nodes (nodes, particles) and weights (nodes,) for means on a transformed scale."""
        return None

    def marginal(self, coordinates: Sequence[int]) -> "Components":
        """The distribution of these coordinates alone."""
        raise _lacking("marginal distributions")

    def conditional(self, given: Rows) -> "Components":
        """The distribution of the last coordinate, given one row of all the others."""
        raise _lacking("conditional distributions")


def _lacking(what: str) -> NotApplicableError:
    return NotApplicableError(f"this model's kernel has no {what}")


KERNELS: dict[str, type["Kernel"]] = {}


class Kernel(ABC):
    """A family of densities, set up for one spec."""

    name: ClassVar[str]
    # The parameter that rounding widens.
    scale_parameter: ClassVar[str | None] = None
    # Why a transform makes no sense, if it does not.
    untransformable: ClassVar[str | None] = None
    # The lengths that an observation may have, if not all.
    dims: ClassVar[range | None] = None
    # Whether it takes lags and covariates, and so gaps.
    takes_regressors: ClassVar[bool] = False
    # Whether a value that passes the checks can still have zero density at every particle.
    has_bounded_support: ClassVar[bool] = False
    # The parameters that it can do without. A spec shows them as null.
    optional: ClassVar[tuple[str, ...]] = ()

    parameters: Sequence[Parameter]
    shape: ItemShape

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            KERNELS[cls.name] = cls

    def __init__(self, spec: Spec) -> None:
        self.spec = spec

    @property
    def on_real_line(self) -> bool:
        """Whether an observation is one number with a cdf, as tails and alarms need."""
        return self.shape.dim == 1

    @property
    def has_null(self) -> bool:
        """Whether items are noisy estimates of effects, of which some are exactly 0."""
        return False

    @abstractmethod
    def components(self, values: Values, blur: Floats) -> Components:
        """The kernel at these values, with `blur` (dim,) added to its squared scale."""

    def choose(self, rows: Rows) -> Mapping[str, Choice]:
        """An initial distribution for every entry that can be "auto", from the warm-up."""
        return {}

    @property
    def chosen_without_warmup(self) -> list[str]:
        """The entries for which `choose` needs no items, and does better once it has some."""
        return []

    def would_choose_otherwise(self, chosen: Mapping[str, Choice], items: Rows) -> bool:
        """Whether these items, which are all that a model remembers, outdate what was chosen."""
        return False

    def check_fields(self, items: Rows) -> None:
        """Refuse an item for a field other than x."""

    def check_values(self, items: Rows) -> None:
        """Refuse an item whose x is outside the kernel's domain."""

    def reach(self, items: Rows) -> tuple[Floats | float, Floats | float]:
        """The least and the most that each item's x can be. For dim 1."""
        return (0, math.inf) if self.shape.kind == "counts" else open_reach(self.spec)

    def typical_fields(self, recent: Rows) -> dict[str, float | Floats]:
        """The fields that a prediction assumes when it is given none."""
        return {**self.shape.defaults}

    def entries(self, name: str) -> list[Entry]:
        """What the spec says of a parameter: one entry for all, or one for each coordinate."""
        defaults = {each.name: each.default for each in self.parameters}
        return spread_over({**defaults, **self.spec.parameters}.get(name, "auto"), 1)

    @property
    def left_to_choose(self) -> list[str]:
        """The labels of the entries that are "auto" and need a warm-up."""
        given = self.spec.parameters
        return [
            label for each in self.parameters for label in each.left_to_choose(given[each.name])
        ]

    def initial(self, chosen: Mapping[str, Continuous]) -> InitialDistribution:
        given = self.spec.parameters
        return InitialDistribution(
            {each.name: each.pieces(given[each.name], chosen) for each in self.parameters}
        )

    def complete(self, spec: Spec) -> Spec:
        """The spec, checked against this kernel and with its defaults filled in."""
        if self.dims and spec.dim not in self.dims:
            allowed = f"{self.dims[0]}{' or more' if len(self.dims) > 1 else ''}"
            raise InvalidSpecError(
                f"dim: must be {allowed} for the {spec.kernel} kernel, not {spec.dim}", field="dim"
            )
        for field in () if self.takes_regressors else ("lags", "covariates"):
            if getattr(spec, field):
                takers = " or ".join(f'"{k}"' for k, v in KERNELS.items() if v.takes_regressors)
                raise InvalidSpecError(f'{field}: needs "kernel": {takers}', field=field)
        names = [parameter.name for parameter in self.parameters]
        for name in [*spec.parameters, *(each for each in spec.nulls if each not in self.optional)]:
            if name in spec.nulls and name in names:
                field = f"parameters.{name}"
                raise InvalidSpecError(f"{field}: {ENTRY_FORMS}, not null", field=field)
            if name not in names:
                raise InvalidSpecError(
                    f"parameters: the {spec.kernel} kernel with dim {spec.dim} has no parameter "
                    f"{quoted(name)}; {choices(name, names)}",
                    field="parameters",
                )
        filled = {
            each.name: spec.parameters.get(each.name, each.default) for each in self.parameters
        }
        for parameter in self.parameters:
            parameter.check(filled[parameter.name])
        if self.particle_count > MOST_PARTICLES:
            raise InvalidSpecError(
                f"parameters: their grid has more than {MOST_PARTICLES} points; "
                "list fewer values, or give one of them a continuous distribution",
                field="parameters",
            )
        update: dict[str, Any] = {"parameters": filled}
        if "resolution" not in spec.model_fields_set:
            update["resolution"] = self._default_resolution()
        whole = spec.model_copy(update=update).with_nulls(self.optional)
        self._check_measurement(whole)
        is_on_line = self.on_real_line and self.shape.kind == "real numbers"
        return whole.with_bounds_checked(is_on_line=is_on_line)

    def _check_measurement(self, spec: Spec) -> None:
        if self.untransformable and any(spec.transforms):
            raise InvalidSpecError(
                f"transform: the {spec.kernel} kernel takes none, since {self.untransformable}",
                field="transform",
            )
        if spec.null and not self.has_null:
            raise InvalidSpecError(
                'null: needs the preset effects, or like it "sd": 0 and an atom at 0 in the mean',
                field="null",
            )
        if self.scale_parameter is None and any(spec.resolutions):
            raise InvalidSpecError(
                f"resolution: the {spec.kernel} kernel has no scale for rounding to widen; "
                "leave it out",
                field="resolution",
            )

    def _default_resolution(self) -> float | str | list[float | str]:
        if self.scale_parameter is None:
            return 0.0
        each: list[float | str] = [
            "auto" if is_auto(entry) else 0.0 for entry in self.entries(self.scale_parameter)
        ]
        return each[0] if len(set(each)) == 1 else each

    @property
    def particle_count(self) -> int:
        return self.grid_size or self.spec.particles

    @property
    def grid_size(self) -> int | None:
        """Where every mixed parameter is discrete, the particles are their grid."""
        entries = self._every_entry
        if all(isinstance(entry, int | float | Discrete) for entry in entries):
            return math.prod(len(entry.values) for entry in entries if isinstance(entry, Discrete))
        return None

    @property
    def atom_count(self) -> int:
        mixed = (entry for entry in self._every_entry if not isinstance(entry, int | float))
        return sum(len(points_of(entry)) for entry in mixed)

    @property
    def _every_entry(self) -> list[Entry]:
        entries: list[Entry] = []
        for parameter in self.parameters:
            given = self.entries(parameter.name)
            entries += given * len(parameter.labels) if len(given) == 1 else given
        return entries
