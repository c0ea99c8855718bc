"""The methods, by the names that specs give them. This is the one place that lists them."""

from collections.abc import Mapping
from typing import Any

from prstream.errors import InvalidSpecError, choices, quoted
from prstream.methods.ensemble.method import Ensembling
from prstream.methods.essential.buffet.process import Buffet
from prstream.methods.essential.dynamic_logit.process import DynamicLogit
from prstream.methods.essential.lasso.process import Lasso
from prstream.methods.essential.probit_sticks.process import ProbitSticks
from prstream.methods.essential.state_space.process import StateSpace
from prstream.methods.metric.method import SeasonalRecursion
from prstream.methods.particle_learning.method import DirichletProcess, FiniteMixture
from prstream.methods.prticle.method import PredictiveRecursion
from prstream.methods.shared.method import Method
from prstream.spec.schema import BaseSpec

METHODS: dict[str, type[Method]] = {
    "metric": SeasonalRecursion,  # first, since it takes longest to compile
    "pr": PredictiveRecursion,
    "dp": DirichletProcess,
    "finite": FiniteMixture,
    "ensemble": Ensembling,
    "state_space": StateSpace,
    "dynamic_logit": DynamicLogit,
    "lasso": Lasso,
    "buffet": Buffet,
    "probit_sticks": ProbitSticks,
}


def method_named_in(document: Mapping[str, Any]) -> type[Method]:
    name = document.get("method", "pr")
    if not isinstance(name, str) or name not in METHODS:
        raise InvalidSpecError(
            f"method: {quoted(name)} is unknown; {choices(name, METHODS)}", field="method"
        )
    return METHODS[name]


def spec_class(document: Mapping[str, Any]) -> type[BaseSpec]:
    return method_named_in(document).spec_type


def method_for(spec: BaseSpec) -> Method:
    """Allocates nothing large, so that a spec's size can be refused first."""
    return method_named_in(vars(spec)).of(spec, method_for)
