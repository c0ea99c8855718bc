"""Kernels that users write in NumPy."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np
from pydantic import TypeAdapter, ValidationError

from prstream.data.items import ItemShape, refuse
from prstream.data.measurement import open_reach
from prstream.data.rows import Rows
from prstream.errors import InvalidSpecError, NotApplicableError, quoted
from prstream.kernels.auto import location_and_scale
from prstream.kernels.base import KERNELS, Components, Kernel
from prstream.kernels.initial import Values
from prstream.kernels.parameters import POSITIVE, Domain, Parameter
from prstream.numerics.arrays import LARGEST, LOWEST_LOG_DENSITY, SMALLEST, Floats, Indices
from prstream.spec.distributions import Choice, WideEdge

_DISTRIBUTION: TypeAdapter[Choice] = TypeAdapter(Choice)
_LEAST_SCALE = 1e-3  # of the typical one


class CustomKernel(ABC):
    """The base of a kernel of your own: the distribution of one observation, given its parameters.

    Defining a subclass registers its `name`, which any spec in the same process can then give as
    its `kernel`. Methods get the parameters by name, as arrays that broadcast against `x`. For
    vectors, `x[j]` is coordinate j. Only `log_density` is required. The others each enable more:

    - `cdf(self, x, **parameters)`: `Model.predictive`, tail probabilities and alarms, for `dim` 1.
    - `sample(self, random, **parameters)`: `Model.sample`. It returns one draw for each entry of
      the parameters, from the NumPy generator `random`; for vectors, a list of `dim` such arrays.
    - `mean(self, **parameters)`: the predictive mean.

    Attributes:
        name: what a spec calls it.
        parameters: each one's name, and its initial distribution where a spec leaves it `"auto"`.
            `"location"` and `"scale"` are chosen from the first data, for `dim` 1. A continuous
            distribution, written as in a spec, is used as it is, and also bounds the parameter.
        dim: the length of an observation.
        support: the least and greatest possible observations. Any others are refused.
        discrete: whether observations are whole numbers.

    >>> class Gumbel(prstream.CustomKernel):
    ...     name = "my_gumbel"
    ...     parameters = {"loc": "location", "scale": "scale"}
    ...
    ...     def log_density(self, x, loc, scale):
    ...         z = (x - loc) / scale
    ...         return -z - np.exp(-z) - np.log(scale)
    ...
    ...     def cdf(self, x, loc, scale):
    ...         return np.exp(-np.exp((loc - x) / scale))
    >>> floods = prstream.Model({"preset": "density", "kernel": "my_gumbel"})
    >>> _ = floods.observe(np.random.default_rng(0).gumbel(10, 3, 1000))
    >>> round(floods.predictive().quantiles[0.5])
    11
    """

    name: ClassVar[str]
    parameters: ClassVar[Mapping[str, str | Mapping[str, Any]]]
    dim: ClassVar[int] = 1
    support: ClassVar[tuple[float, float]] = (-np.inf, np.inf)
    discrete: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            _register(cls())

    @abstractmethod
    def log_density(self, x: Floats, *args: Any, **parameters: Any) -> Floats:
        """The log density of each observation, at each set of parameters.

        `x` has shape `(rows, 1)` and each parameter `(particles,)`, so the result has shape
        `(rows, particles)`. NaN counts as −∞, since extreme parameters may overflow.
        """


def _register(custom: CustomKernel) -> None:
    if not issubclass(KERNELS.get(custom.name, Adapter), Adapter):
        raise InvalidSpecError(f"name: {quoted(custom.name)} is a built-in kernel; choose another")
    declared = getattr(custom, "parameters", None)
    if not isinstance(declared, Mapping) or not all(map(_is_name, declared)):
        raise InvalidSpecError(
            'parameters: must map names to what "auto" means, such as {"loc": "location"}'
        )

    adapted_parameters = [_parameter(name, auto, custom.dim) for name, auto in declared.items()]

    class Registered(Adapter):
        name = custom.name
        dims = range(custom.dim, custom.dim + 1)
        untransformable = "its observations are whole numbers" if custom.discrete else None
        parameters = adapted_parameters
        shape = ItemShape(custom.dim, {}, "counts" if custom.discrete else "real numbers")
        adapted = custom


def _is_name(name: object) -> bool:
    return isinstance(name, str) and name.isidentifier()


def _parameter(name: str, auto: object, dim: int) -> Parameter:
    if auto in ("location", "scale") and dim == 1:
        return Parameter(name) if auto == "location" else Parameter(name, POSITIVE)
    try:
        natural = _DISTRIBUTION.validate_python(auto)
    except ValidationError as error:
        raise InvalidSpecError(
            f'parameters.{name}: must be a continuous distribution, or for dim 1 "location" or '
            f'"scale", not {quoted(auto)}'
        ) from error
    low, high = natural.support
    return Parameter(name, Domain(f"from {low:g} to {high:g}", low, high), natural=natural)


class Adapter(Kernel):
    """A custom kernel, as the engine sees it."""

    adapted: ClassVar[CustomKernel]
    has_bounded_support = True

    @property
    def on_real_line(self) -> bool:
        return super().on_real_line and hasattr(self.adapted, "cdf")

    def check_values(self, items: Rows) -> None:
        x, (low, high) = items.x, self.adapted.support
        refuse("x", x, np.isnan(x), "this kernel needs every coordinate")
        if not any(self.spec.transforms):
            refuse("x", x, (x < low) | (x > high), f"it must be from {low:g} to {high:g}")
        if self.adapted.discrete:
            refuse("x", x, x != np.floor(x), "it must be a whole number")

    def reach(self, items: Rows) -> tuple[Floats | float, Floats | float]:
        low, high = open_reach(self.spec)
        least, most = (low, high) if any(self.spec.transforms) else self.adapted.support
        return max(low, least), min(high, most)

    def choose(self, rows: Rows) -> Mapping[str, Choice]:
        location, wide = location_and_scale(rows.x[:, 0])
        # No resolution widens a custom kernel, so a scale near 0 would give a tie any density.
        shortest = max(_LEAST_SCALE * wide.median, SMALLEST)
        scale = WideEdge(
            center=0, below=SMALLEST, median=wide.median, log_spread=1.5, shortest=shortest
        )
        declared = self.adapted.parameters
        return {name: location if auto == "location" else scale for name, auto in declared.items()}

    def components(self, values: Values, blur: Floats) -> Components:
        # A warm-up must be learned whatever it holds.
        least = LOWEST_LOG_DENSITY if self.left_to_choose else -np.inf
        return _Evaluated(self.adapted, {name: each[0] for name, each in values.items()}, least)


class _Evaluated(Components):
    def __init__(self, custom: CustomKernel, values: dict[str, Floats], least: float) -> None:
        self._custom = custom
        self._values = {name: _read_only(each) for name, each in values.items()}
        self._least = least
        self.space = "counts" if custom.discrete else "line"

    def _method(self, name: str) -> Callable[..., Floats]:
        if not hasattr(self._custom, name):
            raise NotApplicableError(
                f"this needs a {name} method on the {self._custom.name} kernel"
            )
        method: Callable[..., Floats] = getattr(self._custom, name)
        return np.errstate(all="ignore")(method)

    def log_density(self, rows: Rows, out: Floats) -> None:
        x, (low, high) = rows.x, self._custom.support
        given = _read_only(x if self._custom.dim == 1 else x.T[:, :, np.newaxis])
        np.fmax(self._method("log_density")(given, **self._values), self._least, out=out)
        np.minimum(out, LARGEST, out=out)
        outside = (x < low) | (x > high) | (self._custom.discrete & (x != np.floor(x)))
        out[outside.any(axis=1)] = self._least

    def tail(self, rows: Rows, out: Floats, *, upper: bool) -> None:
        x = np.floor(rows.x) if self._custom.discrete else rows.x
        low, high = self._custom.support
        np.clip(self._method("cdf")(_read_only(x), **self._values), 0, 1, out=out)
        np.nan_to_num(out, copy=False)
        out[x[:, 0] < low], out[x[:, 0] >= high] = 0, 1
        if upper:
            np.subtract(1, out, out=out)

    def sample(self, particles: Indices, rows: Rows, random: np.random.Generator) -> Floats:
        values = {name: each[particles] for name, each in self._values.items()}
        drawn = np.asarray(self._method("sample")(random, **values), dtype=np.float64)
        return drawn.reshape(self._custom.dim, len(particles)).T

    def means(self, context: Rows) -> Floats | None:
        if not hasattr(self._custom, "mean"):
            return None
        means = np.broadcast_arrays(self._method("mean")(**self._values), *self._values.values())[0]
        return None if np.isnan(means).any() else np.clip(means, -LARGEST, LARGEST)


def _read_only(values: Floats) -> Floats:
    """So that `x -= loc` fails, and does not change the model."""
    view = values.view()
    view.flags.writeable = False
    return view
