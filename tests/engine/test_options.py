"""An option that a read cannot use is refused by name."""

import pytest

from prstream import InvalidRequestError, Model
from tests.support.specs import uniform


@pytest.mark.parametrize(
    ("read", "options", "field"),
    [
        (Model.predictive, {"given": {0: [1, 2]}}, "given"),
        (Model.distribution, {"given": {0: []}}, "given"),
        (Model.predictive, {"given": [1]}, "given"),
        (Model.predictive, {"level": [0.9, 0.95]}, "level"),
        (Model.mixing_probability, {"parameter": "mean[0]", "low": [1, 2]}, "low"),
        (Model.mixing_probability, {"parameter": "mean[0]", "high": "top"}, "high"),
    ],
)
def test_an_option_of_the_wrong_form_is_refused(read, options, field):
    model = Model({"dim": 2, "particles": 64, "parameters": {"mean": uniform(-3, 3), "sd": 1}})
    with pytest.raises(InvalidRequestError) as refusal:
        read(model, **options)
    assert refusal.value.field == field
