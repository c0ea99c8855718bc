"""Models that every shared check runs on. Each module here lists its own in `EXAMPLES`."""

import importlib
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from prstream import Model
from prstream.methods.registry import spec_class
from prstream.spec.ensemble import EnsembleSpec


@dataclass(frozen=True)
class Example:
    name: str
    spec: dict
    draw: Callable  # (generator, count) to x, or to the arguments of `observe` as a dict
    include: str = "cdf,tail_probability,posterior"
    discrete: bool = False
    impossible: float | None = None  # a value that passes the checks, and that the learner refuses
    full_after: int = 2048  # items, by when all that it keeps has filled up

    def model(self, **changes):
        """With those of the changes that its method has fields for."""
        spec, kind = {"particles": 256, **self.spec, **changes}, spec_class(self.spec)
        if kind is not EnsembleSpec:  # which passes any field on to its members
            spec = {name: each for name, each in spec.items() if name in kind.model_fields}
        else:
            spec.pop("retention", None)
        return Model(spec)

    def data(self, count):
        drawn = self.draw(np.random.default_rng(0), count)
        return drawn if isinstance(drawn, dict) else {"x": drawn}


def all_examples():
    modules = [f"{__name__}.{module.name}" for module in pkgutil.iter_modules(__path__)]
    return [example for name in modules for example in importlib.import_module(name).EXAMPLES]
