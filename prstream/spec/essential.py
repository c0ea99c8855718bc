"""The specs of `state_space`, `dynamic_logit`, `lasso`, `buffet` and `probit_sticks`."""

from typing import Annotated, Any, Literal, TypeVar

from pydantic import Field, Tag, ValidationInfo, field_validator, model_validator

from prstream.spec.base import Document, NonNegative, Number, Positive, Whole, branch_by
from prstream.spec.learning import NormalBase
from prstream.spec.schema import (
    MOST_PARTICLES,
    BaseSpec,
    Name,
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
_Particles = Annotated[int, Field(ge=1, le=MOST_PARTICLES), Whole]
_Covariates = Annotated[int, Field(ge=0, le=MOST_COVARIATES), Whole]
_Warmup = Annotated[int, Field(ge=1, le=100_000), Whole]
_Moderate = Annotated[float, Field(ge=1e-30, le=1e30)]


class Initial(Document):
    """The state before the first item, which moves it once and is then observed."""

    mean: Number = 0.0
    sd: NonNegative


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
    particles: _Particles = 1024
    warmup: _Warmup = 20
    """How many observations show the data's units, where something is "auto"."""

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
    state_sd: _Learnable[Positive] = "auto"
    noise_sd: _Learnable[Positive] = "auto"
    df: Annotated[float, Field(ge=1, le=1000)] | None = 4.0
    """Of the noise's t distribution. It is never learned, and null is normal noise."""


class StateSpaceSpec(EssentialSpec):
    """level ← f(level) + state_sd · N(0, 1), and x = level + noise_sd · t(df)."""

    method: Literal["state_space"]
    particles: _Particles = 2048
    transition: Literal["linear", "saturating"] = "linear"
    """f(s) is beta · s, or beta · s / (1 + s²)."""
    parameters: StateSpaceParameters = StateSpaceParameters()
    initial: _Initial = "auto"


class LogitParameters(Document):
    """Each is fixed by a number, or learned."""

    persistence: _Learnable[Annotated[float, Field(ge=-1, le=1)]] = "auto"
    state_sd: _Learnable[Annotated[float, Field(ge=1e-30, le=100)]] = "auto"


class DynamicLogitSpec(EssentialSpec):
    """A binomial count, whose log odds have coefficients that drift."""

    method: Literal["dynamic_logit"]
    particles: _Particles = 512
    warmup: _Warmup = 50
    covariates: _Covariates = 0
    """How many each item carries."""
    parameters: LogitParameters = LogitParameters()
    initial: _Initial = "auto"
    """Of each coefficient."""


class ScalePrior(Document):
    """τ² ~ InverseGamma(shape, scale)."""

    shape: Annotated[float, Field(ge=0.1, le=1e6)]
    scale: Positive


class LassoSpec(EssentialSpec):
    """x ~ N(θ, se²), each with its own θ, which is shrunk toward 0 on a scale τ."""

    method: Literal["lasso"]
    particles: _Particles = 4096
    warmup: _Warmup = 5
    prior: Literal["laplace", "normal"] = "laplace"
    """θ ~ Laplace(τ), or N(0, τ²)."""
    scale: Annotated[
        _Auto | Annotated[Positive, Tag("<number>")] | Annotated[ScalePrior, Tag("<object>")],
        branch_by(None, 'must be "auto", a number, or an object with a shape and a scale'),
    ] = "auto"
    """τ's prior, or a number that fixes it."""


class BuffetParameters(Document):
    """Each is fixed by a number, or learned."""

    feature_sd: _Learnable[Positive] = "auto"
    noise_sd: _Learnable[Positive] = "auto"


class BuffetSpec(EssentialSpec):
    """x is the sum of its features and noise. They are owned as in the Indian buffet process."""

    method: Literal["buffet"]
    dim: Annotated[int, Field(ge=1, le=_LONGEST_VECTOR), Whole] = 1
    """The length of an observation."""
    particles: _Particles = 128
    concentration: Annotated[float, Field(ge=1e-9, le=MOST_FEATURES)] = 1.0
    """α: how many features an observation is expected to have."""
    parameters: BuffetParameters = BuffetParameters()
    max_features: Annotated[int, Field(ge=1, le=MOST_FEATURES), Whole] = 10
    """A particle that has this many opens no more. Each doubles the cost of an observation."""
    history: Annotated[int, Field(ge=0, le=10_000), Whole] = 500
    """Until there are this many observations, their features are now and then drawn again."""


class ProbitSticksSpec(EssentialSpec):
    """A normal mixture whose weights depend on covariates."""

    method: Literal["probit_sticks"]
    dim: Annotated[int, Field(ge=1, le=64), Whole] = 1
    """The length of an observation."""
    warmup: _Warmup = 50
    covariates: _Covariates = 0
    """How many each item carries."""
    components: Annotated[int, Field(ge=1, le=256), Whole] = 12
    stick_sd: _Learnable[_Moderate] = "auto"
    """Of each stick's intercept and slopes. With "auto", the covariates are standardised."""
    base: Annotated[
        _Auto | Annotated[NormalBase, Tag("<object>")],
        branch_by(None, 'must be "auto" or an object'),
    ] = "auto"
    """The prior on a component's mean and covariance, as for `dp`."""

    @field_validator("base")
    @classmethod
    def _check_base(cls, base: Literal["auto"] | NormalBase) -> Literal["auto"] | NormalBase:
        if base != "auto" and base.learn:
            raise ValueError('cannot have "learn": true; only dp and finite learn their base')
        return base

    @property
    def whole_base(self) -> NormalBase:
        return (NormalBase() if self.base == "auto" else self.base).completed(self.dim)
