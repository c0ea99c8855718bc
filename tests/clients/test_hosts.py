"""The hosts that the client, `watch` and the delivery of incidents reach with no proxy."""

import pytest

from prstream_common.hosts import is_this_machine


@pytest.mark.parametrize(
    "host", ["localhost", "localhost.", "am.localhost", "127.0.0.2", "::1", "::ffff:127.0.0.1"]
)
def test_names_of_this_machine(host):
    assert is_this_machine(host)


@pytest.mark.parametrize("host", ["notlocalhost", "localhost.example", "192.0.2.1", "prometheus"])
def test_names_of_others(host):
    assert not is_this_machine(host)
