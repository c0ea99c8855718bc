"""The specs of the methods that use particle learning: `dp` and `finite`."""

from typing import Annotated, Any, Literal, NoReturn, Self

import numpy as np
from pydantic import Field, Tag, ValidationInfo, field_validator

from prstream.errors import InvalidSpecError
from prstream.numerics.arrays import Floats
from prstream.spec.base import Document, Number, Positive, Whole, branch_by
from prstream.spec.distributions import Gamma
from prstream.spec.schema import MixtureSpec, is_absent

MOST_CLUSTERS = 1024


_Auto = Annotated[Literal["auto"], Tag("<text>")]
_Moderate = Annotated[float, Field(ge=1e-9, le=1e9)]
_Vector = Annotated[
    _Auto | Annotated[Number, Tag("<number>")] | Annotated[list[Number], Tag("<list>")],
    branch_by("dist", 'must be "auto", a number or a list of numbers'),
]
_Matrix = Annotated[
    _Auto | Annotated[Positive, Tag("<number>")] | Annotated[list[list[Number]], Tag("<list>")],
    branch_by("dist", 'must be "auto", a number or a matrix'),
]


class NormalBase(Document):
    """Σ ~ InverseWishart(df, scale), and μ | Σ ~ N(mean, Σ / kappa)."""

    mean: _Vector = "auto"
    """Where clusters are expected. "auto" is the warm-up's median."""
    kappa: _Moderate = 0.05
    """How many observations that expectation is worth."""
    df: _Moderate | None = None
    """The degrees of freedom, above dim - 1. By default they are dim + 2, or 2·dim + 1 where
    `scale` is "auto"."""
    scale: _Matrix = "auto"
    """A matrix, or a number for that multiple of the identity. "auto" is diagonal, and lets a
    cluster expect 0.05·(dim + 1)/dim of the warm-up's variance."""
    learn: bool = False
    """Learn `mean` and `scale`, whose given values become their prior means."""
    mean_covariance: _Matrix | None = Field(None, exclude_if=is_absent)
    """With `learn`, the covariance of the normal prior on `mean`; "auto" is scale / kappa."""
    scale_df: _Moderate | None = Field(None, exclude_if=is_absent)
    """With `learn`, the degrees of freedom of the Wishart prior on `scale`; by default dim + 2."""

    @property
    def is_auto(self) -> bool:
        return "auto" in (self.mean, self.scale)

    @property
    def is_rounded(self) -> bool:
        """Whether the resolution is by default found from the data."""
        return self.scale == "auto"

    def completed(self, dim: int) -> Self:
        defaults: dict[str, Any] = {"df": 2 * dim + 1.0 if self.scale == "auto" else dim + 2.0}
        for field, default in (("mean_covariance", "auto"), ("scale_df", dim + 2.0)):
            if self.learn:
                defaults[field] = default
            elif getattr(self, field) is not None:
                _fail(f"base.{field}", 'needs "learn": true')
        whole = self.model_copy(
            update={name: each for name, each in defaults.items() if getattr(self, name) is None}
        )
        if isinstance(whole.mean, list) and len(whole.mean) != dim:
            _fail("base.mean", f"has {len(whole.mean)} entries but dim is {dim}")
        for field in ("df", "scale_df"):
            if (getattr(whole, field) or dim) <= dim - 1:
                _fail(f"base.{field}", f"must be above dim - 1, which is {dim - 1}")
        for field in ("scale", "mean_covariance"):
            if isinstance(matrix := getattr(whole, field), list):
                _check_matrix(f"base.{field}", matrix, dim)
        return whole


class GammaBase(Document):
    """A cluster's rate ~ Gamma(shape, rate)."""

    shape: _Moderate = 0.5
    """The smaller it is, the more the clusters' rates may differ."""
    rate: Annotated[
        _Auto | Annotated[Positive, Tag("<number>")],
        branch_by("dist", 'must be "auto" or a number'),
    ] = "auto"
    """With "auto", the prior's mean is the warm-up's."""
    learn: bool = False
    """Learn `rate`, from an exponential prior whose mean is its given value."""

    @property
    def is_auto(self) -> bool:
        return self.rate == "auto"

    @property
    def is_rounded(self) -> bool:
        return False

    def completed(self, dim: int) -> Self:
        return self


BASES: dict[str, type[NormalBase | GammaBase]] = {"normal": NormalBase, "poisson": GammaBase}


class LearningSpec(MixtureSpec):
    """What `dp` and `finite` share."""

    kernel: Literal["normal", "poisson"] = "normal"
    """A cluster's distribution: of real numbers, or of counts."""
    base: Literal["auto"] | NormalBase | GammaBase = "auto"
    """The prior on a cluster's parameters, on the transformed scale."""

    @field_validator("base", mode="before")
    @classmethod
    def _read_base(cls, value: Any, info: ValidationInfo) -> Any:
        if value == "auto":
            return value
        if not isinstance(value, dict):
            raise ValueError('must be "auto" or an object')
        return BASES.get(info.data.get("kernel", ""), NormalBase).model_validate(value)

    @property
    def whole_base(self) -> NormalBase | GammaBase:
        """The base, with a plain "auto" spelled out."""
        return BASES[self.kernel]().completed(self.dim) if self.base == "auto" else self.base

    def completed(self) -> Self:
        """With its defaults filled in."""
        update: dict[str, Any] = {}
        if self.base != "auto":
            update["base"] = self.base.completed(self.dim)
        if "resolution" not in self.model_fields_set:
            update["resolution"] = "auto" if self.whole_base.is_rounded else 0.0
        return self.model_copy(update=update)


class DirichletProcessSpec(LearningSpec):
    """A Dirichlet process mixture, learned by particle learning."""

    method: Literal["dp"]
    concentration: Annotated[
        Annotated[_Moderate, Tag("<number>")] | Annotated[Gamma, Tag("<gamma>")],
        branch_by("dist", 'must be a number, or an object whose "dist" is gamma'),
    ] = 1.0
    """The larger this α is, the more readily a new cluster opens. A gamma prior learns it."""
    max_clusters: Annotated[int, Field(ge=1, le=MOST_CLUSTERS), Whole] = 128
    """A particle that has this many clusters opens no more, and `warnings` says so."""

    @field_validator("concentration")
    @classmethod
    def _check_atoms(cls, value: float | Gamma) -> float | Gamma:
        if isinstance(value, Gamma) and value.atoms:
            raise ValueError("cannot have atoms")
        return value


class FiniteSpec(LearningSpec):
    """A mixture of a fixed number of components, learned by particle learning."""

    method: Literal["finite"]
    components: Annotated[int, Field(ge=1, le=MOST_CLUSTERS), Whole]
    """How many groups there are."""
    concentration: _Moderate = 1.0
    """Each component's weight in the Dirichlet prior on their shares."""


def cholesky_of(matrix: float | list[list[float]], dim: int) -> Floats:
    full = np.array(matrix) if isinstance(matrix, list) else matrix * np.eye(dim)
    return np.asarray(np.linalg.cholesky(full), dtype=np.float64)


def _check_matrix(field: str, matrix: list[list[float]], dim: int) -> None:
    if len(matrix) != dim or any(len(row) != dim for row in matrix):
        _fail(field, f"must have {dim} rows of {dim} numbers, since dim is {dim}")
    if not np.allclose(matrix, np.transpose(matrix), rtol=1e-9, atol=0):
        _fail(field, "must be symmetric")
    try:
        definite = cholesky_of(matrix, dim).diagonal().min() >= 1e-75
    except np.linalg.LinAlgError:
        definite = False
    if not definite:
        _fail(field, "must be positive definite")


def _fail(field: str, problem: str) -> NoReturn:
    raise InvalidSpecError(f"{field}: {problem}", field=field)
