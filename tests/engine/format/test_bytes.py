import copy

import pytest

from prstream import Model, UnreadableModelError
from prstream.format import container, versions
from tests.support.specs import LOCATION_SCALE

SAVED = Model(LOCATION_SCALE).to_bytes()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "not a prstream model"),
        (b"\x80\x04" + SAVED, "not a prstream model"),
        (SAVED[:-9], "checksum"),
        (SAVED[:2000] + bytes([SAVED[2000] ^ 1]) + SAVED[2001:], "checksum"),
        (SAVED[:8] + b"\x63" + SAVED[9:], "version 99.*upgrade"),
        (container.pack({"spec": {}}), "not valid"),
    ],
    ids=["empty", "foreign", "cut", "flipped", "newer", "hollow"],
)
def test_bad_bytes_are_named(data, message):
    with pytest.raises(UnreadableModelError, match=message):
        Model.from_bytes(data)


def test_a_copy_goes_its_own_way():
    model = Model(LOCATION_SCALE)
    model.observe([1, 2])
    twin, reference = copy.copy(model), Model.from_bytes(model.to_bytes())
    model.observe(3)
    twin.observe(4)
    reference.observe(4)
    assert twin.to_bytes() == reference.to_bytes() != model.to_bytes()


def test_a_model_is_stored_in_the_oldest_version_that_holds_it():
    assert container.version_of(SAVED) == 1
    tree = versions.from_bytes(SAVED)
    assert Model.from_bytes(container.pack(tree, versions.NEWEST)).to_bytes() == SAVED
    tree["stream"]["settings"] = {}
    assert container.version_of(versions.to_bytes(tree)) == 2


@pytest.mark.parametrize("path", [(), ("stream",), ("learner",), ("learner", "triggers")])
def test_a_field_that_would_be_lost_stops_the_load(path):
    tree = part = versions.from_bytes(SAVED)
    for name in path:
        part = part[name]
    part["later"] = 1
    with pytest.raises(UnreadableModelError, match=r"later.*upgrade"):
        Model.from_bytes(container.pack(tree, versions.NEWEST))
