"""The methods, by the specs that ask for them."""

from prstream.methods.ensemble.method import Ensembling
from prstream.methods.particle_learning.method import ParticleLearning
from prstream.methods.prticle.method import PredictiveRecursion
from prstream.methods.shared.method import Method
from prstream.spec.ensemble import EnsembleSpec
from prstream.spec.learning import DirichletProcessSpec, FiniteSpec
from prstream.spec.schema import BaseSpec, Spec


def method_for(spec: BaseSpec) -> Method:
    """Allocates nothing large, so that a spec's size can be refused first."""
    if isinstance(spec, EnsembleSpec):
        return Ensembling(spec, {name: method_for(each) for name, each in spec.members.items()})
    if isinstance(spec, DirichletProcessSpec | FiniteSpec):
        return ParticleLearning(spec)
    assert isinstance(spec, Spec)
    return PredictiveRecursion(spec)
