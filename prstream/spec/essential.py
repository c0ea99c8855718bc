"""The specs of `state_space`, `dynamic_logit`, `lasso`, `buffet` and `probit_sticks`."""

from typing import Annotated, Any, Literal, TypeVar

from pydantic import Field, Tag, ValidationInfo, field_validator, model_validator

from prstream.spec.base import Document, NonNegative, Number, Positive, Whole, branch_by
from prstream.spec.learning import NormalBase
from prstream.spec.schema import (
    BaseSpec,
    Name,
    Particles,
    Warmup,
    checked_columns,
    is_absent,
    with_dim_of_columns,
)

MOST_COVARIATES = 32
MOST_FEATURES = 16
_LONGEST_VECTOR = 256

Given = TypeVar("Given")

_Auto = Annotated[Literal["auto"], Tag("<text>")]
_Learnable = Annotated[
    _Auto | Annotated[Given, Tag("<number>")], branch_by("", 'must be a number or "auto"')
]
_Covariates = Annotated[
    int,
    Field(ge=0, le=MOST_COVARIATES, description="How many explanatory numbers each item carries."),
    Whole,
]
_Moderate = Annotated[float, Field(ge=1e-30, le=1e30)]


class Initial(Document):
    """The state before the first item, which moves it once and is then observed."""

    mean: Number = 0.0
    """The best guess at it."""
    sd: NonNegative
    """How far off that guess may be."""


_Initial = Annotated[
    _Auto | Annotated[Initial, Tag("<object>")],
    branch_by(None, 'must be "auto", or an object with a mean and an sd'),
]


class EssentialSpec(BaseSpec):
    """What they share."""

    dim: Annotated[int, Field(ge=1, le=1), Whole] = 1
    columns: list[Name] | None = Field(
        None, min_length=1, max_length=_LONGEST_VECTOR, exclude_if=is_absent
    )
    """Names for the coordinates, by which a DataFrame's columns are matched. They imply `dim`."""
    particles: Particles = 1024
    warmup: Warmup = 20

    @model_validator(mode="before")
    @classmethod
    def _count_columns(cls, document: Any) -> Any:
        return with_dim_of_columns(document, _LONGEST_VECTOR)

    @field_validator("columns")
    @classmethod
    def _check_columns(cls, names: list[str] | None, info: ValidationInfo) -> list[str] | None:
        return checked_columns(names, info.data.get("dim"))


class StateSpaceParameters(Document):
    """Each is fixed by a number, or learned."""

    beta: _Learnable[Annotated[float, Field(ge=-1e30, le=1e30)]] = "auto"
    """What the level is multiplied by at each step; 1 is a random walk."""
    state_sd: _Learnable[Positive] = "auto"
    """The size of the level's own steps."""
    noise_sd: _Learnable[Positive] = "auto"
    """The size of a reading's error."""
    df: Annotated[float, Field(ge=1, le=1000)] | None = 4.0
    """The degrees of freedom of the noise, which are never learned. null is normal noise."""


class StateSpaceSpec(EssentialSpec):
    """level ← f(level) + state_sd · N(0, 1), and x = level + noise_sd · t(df)."""

    method: Literal["state_space"]
    particles: Particles = 2048
    transition: Literal["linear", "saturating"] = "linear"
    """f(s) is beta · s, or beta · s / (1 + s²). With the second, the data's units matter."""
    parameters: StateSpaceParameters = StateSpaceParameters()
    """Each is fixed by a number, or learned."""
    initial: _Initial = "auto"
    """The `mean` and `sd` of the level before the first item."""


class LogitParameters(Document):
    """Each is fixed by a number, or learned."""

    persistence: _Learnable[Annotated[float, Field(ge=-1, le=1)]] = "auto"
    """What each coefficient is multiplied by at each step."""
    state_sd: _Learnable[Annotated[float, Field(ge=1e-30, le=100)]] = "auto"
    """The size of each coefficient's steps: in the covariates' own units if it is fixed, and for
    the standardised covariates if it is learned."""


class DynamicLogitSpec(EssentialSpec):
    """A binomial count, whose log odds have coefficients that drift."""

    method: Literal["dynamic_logit"]
    particles: Particles = 512
    warmup: Warmup = 50
    covariates: _Covariates = 0
    parameters: LogitParameters = LogitParameters()
    """Each is fixed by a number, or learned."""
    initial: _Initial = "auto"
    """The `mean` and `sd` of each coefficient before the first item."""


class ScalePrior(Document):
    """τ² ~ InverseGamma(shape, scale)."""

    shape: Annotated[float, Field(ge=0.1, le=1e6)]
    scale: Positive


class LassoSpec(EssentialSpec):
    """x ~ N(θ, se²), each with its own θ, which is shrunk toward 0 on a scale τ."""

    method: Literal["lasso"]
    particles: Particles = 4096
    warmup: Warmup = 5
    prior: Literal["laplace", "normal"] = "laplace"
    """θ has the density exp(-|θ|/τ) / 2τ, or is N(0, τ²)."""
    scale: Annotated[
        _Auto | Annotated[Positive, Tag("<number>")] | Annotated[ScalePrior, Tag("<object>")],
        branch_by(None, 'must be "auto", a number, or an object with a shape and a scale'),
    ] = "auto"
    """A number that fixes τ, or the `shape` and `scale` of an inverse gamma prior on τ²."""


class BuffetParameters(Document):
    """Each is fixed by a number, or learned."""

    feature_sd: _Learnable[Positive] = "auto"
    """The typical size of a feature's coordinates."""
    noise_sd: _Learnable[Positive] = "auto"
    """The size of the noise in each coordinate."""


class BuffetSpec(EssentialSpec):
    """x is the sum of its features and noise. They are owned as in the Indian buffet process."""

    method: Literal["buffet"]
    dim: Annotated[int, Field(ge=1, le=_LONGEST_VECTOR), Whole] = 1
    """The length of an observation."""
    particles: Particles = 128
    concentration: Annotated[float, Field(ge=1e-9, le=MOST_FEATURES)] = 1.0
    """α: how many features an observation is expected to have."""
    parameters: BuffetParameters = BuffetParameters()
    """Each is fixed by a number, or learned."""
    max_features: Annotated[int, Field(ge=1, le=MOST_FEATURES), Whole] = 10
    """A particle that has this many opens no more. Each doubles the cost of an observation."""
    history: Annotated[int, Field(ge=0, le=10_000), Whole] = 500
    """Until there are this many observations, their features are now and then drawn again. After
    that a new feature is still found, but a wrong one is not undone."""


class ProbitSticksSpec(EssentialSpec):
    """A normal mixture whose weights depend on covariates."""

    method: Literal["probit_sticks"]
    dim: Annotated[int, Field(ge=1, le=64), Whole] = 1
    """The length of an observation."""
    warmup: Warmup = 50
    covariates: _Covariates = 0
    components: Annotated[int, Field(ge=1, le=256), Whole] = 12
    """The most normals in the mixture. `warnings` says when they are too few."""
    stick_sd: _Learnable[_Moderate] = "auto"
    """The prior sd of the coefficients that set each component's share. "auto" is 1 for the
    intercept, and 2 for the slope of a standardised covariate."""
    base: Annotated[
        _Auto | Annotated[NormalBase, Tag("<object>")],
        branch_by(None, 'must be "auto" or an object'),
    ] = "auto"
    """The prior on a component's mean and covariance, as for `dp`. It cannot be learned."""

    @field_validator("base")
    @classmethod
    def _check_base(cls, base: Literal["auto"] | NormalBase) -> Literal["auto"] | NormalBase:
        if base != "auto" and base.learn:
            raise ValueError('cannot have "learn": true; only dp and finite learn their base')
        return base

    @property
    def whole_base(self) -> NormalBase:
        return (NormalBase() if self.base == "auto" else self.base).completed(self.dim)
