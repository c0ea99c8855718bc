"""A lone number is read a shorter way, to the same end."""

import numpy as np
import pytest

from prstream import InvalidObservationError, Model
from tests.support.specs import LOCATION_SCALE


@pytest.mark.parametrize("x", [3, 3.5, np.float64(-2), 2**70])
@pytest.mark.parametrize("time", [None, 1.7e9, "2024-01-01T00:00:00Z"])
@pytest.mark.parametrize("spec", [LOCATION_SCALE, {"preset": "metric"}])
def test_it_is_learned_as_a_list_of_one_would_be(spec, x, time):
    alone, listed = Model(spec), Model(spec)
    scored, expected = alone.observe(x, time=time), listed.observe([float(x)], time=time)
    assert alone.to_bytes() == listed.to_bytes()
    np.testing.assert_equal(vars(scored), vars(expected))


@pytest.mark.parametrize("x", [True, 10**400, np.inf, np.nan, "3"])
def test_what_is_no_finite_number_is_refused(x):
    with pytest.raises(InvalidObservationError, match="x is"):
        Model(LOCATION_SCALE).observe(x)


def test_a_reply_has_every_field_and_cannot_be_changed():
    scored = Model(LOCATION_SCALE).observe(1.0)
    assert list(vars(scored)) == list(scored.__dataclass_fields__)
    with pytest.raises(AttributeError):
        scored.n = 0
