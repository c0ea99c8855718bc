"""The manual's Python reference is made of docstrings, so each must be whole."""

import doctest
import inspect
import re

import numpy as np
import pytest

import prstream
from prstream.distributions import Frozen
from prstream.river import Detector
from prstream.sklearn import MixtureDensity


def public_methods(kind):
    return [getattr(kind, name) for name in vars(kind) if not name.startswith("_")]


FUNCTIONS = [
    *public_methods(prstream.Model),
    prstream.fit,
    prstream.compare,
    prstream.results.Scored.plot,
    prstream.results.Scored.to_frame,
]


def example_of(documented):
    examples = doctest.DocTestParser().get_examples(documented.__doc__ or "")
    return "".join(each.source for each in examples)


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda each: each.__qualname__)
def test_a_public_function_has_an_example_and_explains_its_arguments(function):
    assert f".{function.__name__}(" in example_of(function)
    explained = re.findall(r"^ +\**(\w+): ", function.__doc__, re.MULTILINE)
    assert explained == [name for name in inspect.signature(function).parameters if name != "self"]


@pytest.mark.parametrize("kind", [Frozen, Detector, MixtureDensity])
def test_the_example_of_a_class_shows_all_of_its_methods(kind):
    for method in public_methods(kind):
        assert f".{method.__name__}(" in example_of(kind)


def test_the_example_of_to_frame_runs():
    """It lives beside the client, whose modules are not searched for examples."""
    finder, names = doctest.DocTestFinder(), {"np": np, "prstream": prstream}
    (example,) = finder.find(prstream.results.Scored.to_frame, globs=names)
    assert not doctest.DocTestRunner().run(example).failed
