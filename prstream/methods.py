"""The methods, by the specs that ask for them."""

from prstream.method import Method
from prstream.pr.method import PredictiveRecursion
from prstream.spec.schema import BaseSpec, Spec


def method_for(spec: BaseSpec) -> Method:
    """Allocates nothing large, so that a spec's size can be refused first."""
    assert isinstance(spec, Spec)
    return PredictiveRecursion(spec)
