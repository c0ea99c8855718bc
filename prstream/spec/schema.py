"""The shape of a spec. What depends on the kernel is checked in `parse`."""

import math
from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
from pydantic import (
    Discriminator,
    Field,
    ModelWrapValidatorHandler,
    SerializerFunctionWrapHandler,
    Tag,
    ValidationInfo,
    field_serializer,
    field_validator,
    model_validator,
)

from prstream.errors import InvalidSpecError
from prstream.numerics.arrays import Floats
from prstream.spec import distributions as dist
from prstream.spec.base import (
    Document,
    NonNegative,
    Number,
    Positive,
    Whole,
    branch_by,
    require_order,
)
from prstream.spec.transforms import Log, Logit, Transform

MOST_PARTICLES = 2**22
MOST_POINT_MASSES = 32
LONGEST_NAME = 256

ENTRY_FORMS = (
    'must be a number, "auto", or an object whose "dist" is one of auto, uniform, loguniform, '
    "normal, lognormal, student_t, gamma, beta, discrete, lkj"
)

Item = TypeVar("Item")


def _one_or_list(value: Any) -> str:
    return "<list>" if isinstance(value, list) else "<one>"


Entry = Annotated[
    Annotated[Number, Tag("<number>")]
    | Annotated[Literal["auto"], Tag("<text>")]
    | Annotated[dist.Auto, Tag("<auto>")]
    | Annotated[dist.Uniform, Tag("<uniform>")]
    | Annotated[dist.LogUniform, Tag("<loguniform>")]
    | Annotated[dist.Normal, Tag("<normal>")]
    | Annotated[dist.LogNormal, Tag("<lognormal>")]
    | Annotated[dist.StudentT, Tag("<student_t>")]
    | Annotated[dist.Gamma, Tag("<gamma>")]
    | Annotated[dist.Beta, Tag("<beta>")]
    | Annotated[dist.Discrete, Tag("<discrete>")]
    | Annotated[dist.LKJ, Tag("<lkj>")],
    branch_by("dist", ENTRY_FORMS),
]
_OneTransform = Annotated[
    Annotated[None, Tag("<null>")]
    | Annotated[Log, Tag("<log>")]
    | Annotated[Logit, Tag("<logit>")],
    branch_by("type", 'must be null, or an object whose "type" is log or logit'),
]
_OneResolution = Annotated[
    Annotated[NonNegative, Tag("<number>")] | Annotated[Literal["auto"], Tag("<text>")],
    branch_by("", 'must be a number or "auto"'),
]
Name = Annotated[str, Field(min_length=1, max_length=LONGEST_NAME)]
Particles = Annotated[
    int,
    Field(ge=1, le=MOST_PARTICLES, description="More give a finer estimate, and take longer."),
    Whole,
]
Warmup = Annotated[
    int,
    Field(ge=1, le=100_000, description='How many observations the "auto" values are chosen from.'),
    Whole,
]
_Bounds = Annotated[list[Number | None], Field(min_length=2, max_length=2)]
_Points = Annotated[list[Number], Field(max_length=MOST_POINT_MASSES)]
PerCoordinate = Annotated[
    Annotated[Item, Tag("<one>")] | Annotated[list[Item], Tag("<list>")],
    Discriminator(_one_or_list),
]


def spread_over(value: Item | list[Item], count: int) -> list[Item]:
    """One entry for each coordinate, from a list of them or one for all."""
    return value if isinstance(value, list) else [value] * count


class Weights(Document):
    """Step i = 1, 2, … has the weight max(scale · (i + offset)^-exponent, floor)."""

    exponent: float = Field(0.67, gt=0.5, le=1)
    """How fast the weights fall. The textbook value, 1, is slow to forget how it began."""
    scale: Positive = 1.0
    """Multiplies every weight. The first must stay below 1."""
    offset: Annotated[Number, Field(gt=-1)] = 1.0
    """A larger one makes the first observations count for less."""
    floor: float = Field(0.0, ge=0, lt=1)
    """Above 0, the model follows change, and remembers about 1/floor observations."""
    refresh: float = Field(0.0, ge=0, le=1)
    """After each step a share refresh · weight of the mass returns to the initial distribution."""
    average: bool = False
    """Answer from a running average of the masses. It is less noisy, but slower to show anything
    new, and cannot be used with a `floor`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        first = self.of_steps(np.ones(1))[0]
        if first >= 1:
            raise ValueError(
                f"the first weight, scale·(1 + offset)^-exponent, is {first:g} and must be "
                "below 1; lower scale or raise offset"
            )
        if self.average and self.floor:
            raise ValueError("average cannot be used with a floor, since it never forgets")
        return self

    def of_steps(self, steps: Floats) -> Floats:
        return np.maximum(self.scale * (steps + self.offset) ** -self.exponent, self.floor)


class Rebalance(Document):
    """How and when particles are moved to where the mass has gone."""

    method: Literal["move", "student_t", "none"] = "move"
    """`move` keeps the estimator and gives it new particles. `student_t` starts again from a
    distribution fitted to the estimate, as the paper does. `none` waits to be asked."""
    ess_below: float = Field(0.15, ge=0, le=1)
    """Rebalance when the effective sample size falls below this fraction of `particles`."""


class Alarm(Document):
    """Flags observations that the model found surprising."""

    tail_below: float = Field(gt=0, lt=1)
    """The tail probability below which an observation is flagged."""


class BaseSpec(Document):
    """What the spec of every method has."""

    preset: str | None = None
    """The name of a ready-made spec, which the other fields override."""
    alarm: Alarm | None = None
    """Flags single observations that the model found surprising."""
    seed: Annotated[int, Field(ge=0, lt=2**63), Whole] = 0
    """All of the model's randomness comes from it."""


def _ends_of(support: list[float | None] | None) -> tuple[float, float]:
    low, high = support or (None, None)
    return -math.inf if low is None else low, math.inf if high is None else high


def is_absent(value: object) -> bool:
    """Such a field is left out of a stored spec, which an earlier release can then still read."""
    return value is None


def with_dim_of_columns(document: Any, most: int) -> Any:
    names = document.get("columns") if isinstance(document, dict) else None
    implies_dim = isinstance(names, list) and 1 <= len(names) <= most
    return {"dim": len(names or ()), **document} if implies_dim else document


def checked_columns(names: list[str] | None, dim: int | None) -> list[str] | None:
    if names and len(set(names)) < len(names):
        raise ValueError("names a column twice")
    if names and dim and len(names) != dim:
        raise ValueError(f"has {len(names)} names but dim is {dim}")
    return names


class MixtureSpec(BaseSpec):
    """What the spec of every single mixture model has."""

    kernel: str = "normal"
    """The name of the simple distribution that each observation is drawn from."""
    dim: Annotated[int, Field(ge=1, le=64), Whole] = 1
    """The length of an observation."""
    particles: Particles = 4096
    warmup: Warmup = 50
    transform: PerCoordinate[_OneTransform] = None
    """The scale that the kernel works on, such as {"type": "log"}; or one for each coordinate."""
    resolution: PerCoordinate[_OneResolution] = "auto"
    """The step that values are rounded to. It is 0 by default if the kernel's sd is given."""
    columns: list[Name] | None = Field(None, min_length=1, max_length=64, exclude_if=is_absent)
    """Names for the coordinates, by which a DataFrame's columns are matched. They imply `dim`."""
    support: _Bounds | None = Field(None, exclude_if=is_absent)
    """[low, high], with null for no bound. No probability lies outside, and a bound may be hit."""
    point_masses: _Points | None = Field(None, exclude_if=is_absent)
    """Values, such as 0, that have a probability of their own."""

    @model_validator(mode="before")
    @classmethod
    def _count_columns(cls, document: Any) -> Any:
        return with_dim_of_columns(document, 64)

    @field_validator("columns")
    @classmethod
    def _check_columns(cls, names: list[str] | None, info: ValidationInfo) -> list[str] | None:
        return checked_columns(names, info.data.get("dim"))

    @field_validator("support", "point_masses")
    @classmethod
    def _check_dim(cls, value: Item, info: ValidationInfo) -> Item:
        if value and info.data.get("dim", 1) > 1:
            raise ValueError("needs dim 1; a transform can bound each of several coordinates")
        return value

    @field_validator("support")
    @classmethod
    def _check_support(cls, support: list[float | None] | None) -> list[float | None] | None:
        require_order(*_ends_of(support))
        return support

    @field_validator("point_masses")
    @classmethod
    def _check_points(cls, points: list[float] | None, info: ValidationInfo) -> list[float] | None:
        low, high = _ends_of(info.data.get("support"))
        if outside := [point for point in points or () if not low <= point <= high]:
            raise ValueError(f"{outside[0]:g} is outside the support")
        if points and len(set(points)) < len(points):
            raise ValueError("lists a value twice")
        return points or None

    def with_bounds_checked(self, *, is_on_line: bool) -> Self:
        """Against the kernel and the transform. A bound with no density becomes a point mass."""
        if not (self.support or self.point_masses):
            return self
        field = "point_masses" if self.point_masses else "support"
        if not is_on_line:
            cure = '; for excess zeros in counts, give the rate or p "atoms" at 0'
            raise InvalidSpecError(
                f"{field}: needs a kernel of real numbers with a cdf, not {self.kernel}"
                + cure * bool(self.point_masses),
                field=field,
            )
        if not (transform := self.transforms[0]):
            return self
        (low, high), (least, most) = self.bounds, transform.bounds
        if low >= most or high <= least:
            raise InvalidSpecError("support: lies outside the transform's range", field="support")
        shared = {low, high} & {least, most} - {math.inf, -math.inf}
        points = [*(self.point_masses or ()), *sorted(shared.difference(self.point_masses or ()))]
        if getattr(self, "lags", None) and not all(least < each < most for each in points):
            raise InvalidSpecError(
                f"{field}: a value that the transform does not reach cannot serve as a lag; "
                "shift the transform, or leave it out",
                field=field,
            )
        return self.model_copy(update={"point_masses": points or None})

    @property
    def bounds(self) -> tuple[float, float]:
        """Those of `support`, which are infinite where it has none."""
        return _ends_of(self.support)

    @property
    def transforms(self) -> list[Transform | None]:
        return spread_over(self.transform, self.dim)

    @property
    def resolutions(self) -> list[float | Literal["auto"]]:
        return spread_over(self.resolution, self.dim)


class Spec(MixtureSpec):
    """A mixture model learned by the PRticle filter."""

    method: Literal["pr"] = "pr"
    parameters: dict[str, PerCoordinate[Entry]] = {}
    """For each kernel parameter: a number that fixes it, or its initial distribution. Any that is
    left out is "auto"."""
    sampling: Literal["sobol", "iid"] = "sobol"
    """The first particles are evenly spread Sobol points, or independent draws as in the paper."""
    weights: Weights = Weights()
    """How far each observation moves the estimate."""
    rebalance: Rebalance = Rebalance()
    """How and when the particles are moved to where the mass is."""
    history: Annotated[int, Field(ge=0, le=10**8), Whole] = 20_000
    """How many recent observations are kept, for rebalancing, refits and intervals."""
    lags: Annotated[list[Annotated[int, Field(ge=1, le=100_000), Whole]], Field(max_length=64)] = []
    """For the regression kernel: which earlier values the next depends on, such as [1, 48]."""
    covariates: Annotated[int, Field(ge=0, le=64), Whole] = 0
    """For the regression kernel: how many explanatory numbers each item carries."""
    null: Literal["estimate"] | None = Field(None, exclude_if=is_absent)
    """For effects: learn the null's centre and width, where they may not be 0 and the se."""

    _nulls: tuple[str, ...] = ()

    @property
    def follows_order(self) -> bool:
        """Whether the model is meant to depend on the order of its observations."""
        return bool(self.lags or self.weights.floor)

    @property
    def nulls(self) -> tuple[str, ...]:
        """The parameters that are null, and so are not in `parameters`."""
        return self._nulls

    def with_nulls(self, names: Iterable[str]) -> Self:
        spec = self.model_copy()
        spec._nulls = tuple(name for name in names if name not in self.parameters)
        return spec

    @model_validator(mode="wrap")
    @classmethod
    def _set_nulls_aside(cls, document: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        if not (isinstance(document, dict) and isinstance(document.get("parameters"), dict)):
            return validate(document)
        kept = {name: each for name, each in document["parameters"].items() if each is not None}
        return validate({**document, "parameters": kept}).with_nulls(document["parameters"])

    @field_serializer("parameters", mode="wrap")
    def _show_nulls(self, parameters: Any, serialize: SerializerFunctionWrapHandler) -> Any:
        return {**serialize(parameters), **dict.fromkeys(self._nulls)}

    @field_validator("lags")
    @classmethod
    def _check_lags(cls, lags: list[int]) -> list[int]:
        if len(set(lags)) < len(lags):
            raise ValueError("names a lag twice")
        return lags
