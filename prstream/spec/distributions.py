"""Initial distributions of one parameter, each a map from a standard normal z to its values."""

import math
from abc import abstractmethod
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import special

from prstream.numerics.arrays import Floats
from prstream.numerics.compiled import sinh
from prstream.spec.base import Document, NonNegative, Number, Positive, require_order

# Beyond this the special functions that invert a cdf lose their accuracy.
Shape = Annotated[float, Field(ge=1e-3, le=1e12)]


class Atom(Document):
    """A point mass."""

    at: Number
    mass: float = Field(gt=0, lt=1)


class WithAtoms(Document):
    atoms: list[Atom] = Field(default=[], max_length=100, exclude_if=lambda atoms: not atoms)
    """Point masses. The rest of the mass is spread continuously."""

    @model_validator(mode="after")
    def _check_atoms(self) -> Self:
        if sum(atom.mass for atom in self.atoms) >= 1:
            raise ValueError("the atoms' masses must sum to less than 1; or use a discrete dist")
        if len({atom.at for atom in self.atoms}) < len(self.atoms):
            raise ValueError("two atoms are at the same place; merge them")
        return self


class Auto(WithAtoms):
    """Chosen from the warm-up, with atoms of your own."""

    dist: Literal["auto"]


class Continuous(WithAtoms):
    # Whether the tails reach so far that they need particles of their own, and moments a trim.
    far_reaching: ClassVar[bool] = False

    @property
    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    @abstractmethod
    def from_normal(self, z: Floats) -> Floats:
        """The quantile function at Φ(z)."""

    def to_normal(self, values: Floats) -> Floats | None:
        """The inverse of `from_normal`, where it has a closed form."""
        return None

    def slope(self, z: Floats) -> Floats:
        """The derivative of `from_normal`."""
        step = 1e-4
        return (self.from_normal(z + step) - self.from_normal(z - step)) / (2 * step)


class _OnPositives(Continuous):
    @property
    def support(self) -> tuple[float, float]:
        return 0, math.inf


class _OnInterval(Continuous):
    low: Number
    high: Number

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        require_order(self.low, self.high)
        return self

    @property
    def support(self) -> tuple[float, float]:
        return self.low, self.high


class Uniform(_OnInterval):
    dist: Literal["uniform"]

    def from_normal(self, z: Floats) -> Floats:
        return self.low + (self.high - self.low) * special.ndtr(z)


class LogUniform(_OnInterval):
    dist: Literal["loguniform"]
    low: Positive

    def from_normal(self, z: Floats) -> Floats:
        return self.low * np.exp(math.log(self.high / self.low) * special.ndtr(z))


class Beta(_OnInterval):
    dist: Literal["beta"]
    a: Shape
    b: Shape
    low: Number = 0.0
    high: Number = 1.0

    def from_normal(self, z: Floats) -> Floats:
        unit = special.betaincinv(self.a, self.b, special.ndtr(z))
        return self.low + (self.high - self.low) * unit


class Normal(Continuous):
    dist: Literal["normal"]
    mean: Number
    sd: Positive

    def from_normal(self, z: Floats) -> Floats:
        return self.mean + self.sd * z


class LogNormal(_OnPositives):
    dist: Literal["lognormal"]
    log_mean: Number
    log_sd: Positive

    def from_normal(self, z: Floats) -> Floats:
        return np.exp(self.log_mean + self.log_sd * z)


class StudentT(Continuous):
    dist: Literal["student_t"]
    df: Shape
    loc: Number
    scale: Positive

    def from_normal(self, z: Floats) -> Floats:
        # Through the lower tail, where Φ does not round to 1.
        distance = special.stdtrit(self.df, special.ndtr(-np.abs(z)))
        signed: Floats = np.copysign(distance, z)
        return self.loc + self.scale * signed


class Gamma(_OnPositives):
    dist: Literal["gamma"]
    shape: Shape
    rate: Positive

    def from_normal(self, z: Floats) -> Floats:
        unit: Floats = np.asarray(special.gammainccinv(self.shape, special.ndtr(-z)), float)
        return unit / self.rate


class Discrete(Document):
    dist: Literal["discrete"]
    values: list[Number] = Field(min_length=1)
    masses: list[NonNegative] | None = Field(None, exclude_if=lambda masses: masses is None)
    """In proportion to the values' probabilities; equal by default."""

    @model_validator(mode="after")
    def _check_masses(self) -> Self:
        if self.masses is not None and len(self.masses) != len(self.values):
            raise ValueError(f"there are {len(self.values)} values but {len(self.masses)} masses")
        if self.masses is not None and not any(self.masses):
            raise ValueError("at least one of the masses must be above 0")
        return self

    @property
    def probabilities(self) -> Floats:
        masses: Floats = np.array(self.masses or [1.0] * len(self.values))
        return masses / math.fsum(masses)


class LKJ(Document):
    """Correlation matrices with density in proportion to det^(eta - 1); eta 1 is uniform."""

    dist: Literal["lkj"]
    eta: Shape = 1.0


# What a warm-up chooses. On real streams a third of the points leave the range of the first
# fifty, some by many orders of magnitude, so these have tails far heavier than Cauchy's.

_LARGEST_EXPONENT = 700


class WideLocation(Continuous):
    """center + spread · sinh(sinh z)."""

    far_reaching = True
    dist: Literal["wide_location"] = "wide_location"
    center: Number
    spread: Positive

    def from_normal(self, z: Floats) -> Floats:
        exponent: Floats = sinh(z).clip(-_LARGEST_EXPONENT, _LARGEST_EXPONENT)
        return self.center + self.spread * sinh(exponent)

    def to_normal(self, values: Floats) -> Floats:
        return np.arcsinh(np.arcsinh((values - self.center) / self.spread))

    def slope(self, z: Floats) -> Floats:
        # A difference would lose its digits to a large center.
        return self.spread * np.cosh(np.sinh(z)) * np.cosh(z)


class NearLocation(Continuous):
    """center + spread · 2 sinh(z/2), for data that could never rule out a heavier tail."""

    far_reaching = True
    dist: Literal["near_location"] = "near_location"
    center: Number
    spread: Positive

    def from_normal(self, z: Floats) -> Floats:
        return self.center + self.spread * 2 * np.sinh(z / 2)


class WideIntercept(WideLocation):
    """Of a regression line's height where its regressors are at their `pivots`."""

    dist: Literal["wide_intercept"] = "wide_intercept"  # type: ignore[assignment]
    pivots: list[Number]


class WideScale(_OnPositives):
    """median · exp(log_spread · sinh z)."""

    far_reaching = True
    dist: Literal["wide_scale"] = "wide_scale"
    median: Positive
    log_spread: Positive

    def from_normal(self, z: Floats) -> Floats:
        return self.median * np.exp(np.minimum(self.log_spread * sinh(z), _LARGEST_EXPONENT))

    def to_normal(self, values: Floats) -> Floats:
        return np.arcsinh(np.log(values / self.median) / self.log_spread)


class WideOdds(Continuous):
    """A probability whose log odds are center + spread · sinh z."""

    far_reaching = True
    dist: Literal["wide_odds"] = "wide_odds"
    center: Number
    spread: Positive

    @property
    def support(self) -> tuple[float, float]:
        return 0, 1

    def from_normal(self, z: Floats) -> Floats:
        return special.expit(self.center + self.spread * np.sinh(z))


class WideEdge(Continuous):
    """center ± a distance: lognormal below its median, and as far-reaching as WideScale above.

    Short distances are light-tailed so that a mixture of uniforms stays finite at the center.
    """

    far_reaching = True
    dist: Literal["wide_edge"] = "wide_edge"
    center: Number
    below: float = Field(gt=0, lt=1)  # the share on the lower side
    median: Positive
    log_spread: Positive
    shortest: Positive

    def from_normal(self, z: Floats) -> Floats:
        lower, upper = special.ndtr(z) / self.below, special.ndtr(-z) / (1 - self.below)
        outward = -special.ndtri(np.minimum(np.minimum(lower, upper), 1))
        exponent = self.log_spread * np.maximum(outward, np.sinh(outward))
        distance = self.median * np.exp(np.minimum(exponent, _LARGEST_EXPONENT))
        return self.center + np.copysign(np.maximum(distance, self.shortest), lower - upper)


Choice = Annotated[
    WideLocation
    | NearLocation
    | WideIntercept
    | WideScale
    | WideOdds
    | WideEdge
    | Uniform
    | LogUniform
    | Beta
    | Normal
    | LogNormal
    | StudentT
    | Gamma,
    Field(discriminator="dist"),
]
