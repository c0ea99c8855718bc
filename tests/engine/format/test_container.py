import struct
import zlib

import pytest

from prstream import UnreadableModelError
from prstream.format import container


def sealed(header, arrays=b"", length=None):
    body = b"PRSTREAM" + struct.pack("<II", 1, length or len(header)) + header + arrays
    return body + struct.pack("<I", zlib.crc32(body))


def test_the_documented_layout_is_read():
    tree = container.unpack(sealed(b'{"a":{"$array":[1,2]},"b":0.5}', struct.pack("<2d", 3, 4)))
    assert (tree["a"].tolist(), tree["b"]) == ([[3, 4]], 0.5)


@pytest.mark.parametrize(
    "data",
    [
        sealed(b"[]"),
        sealed(b"{}", b"left over"),
        sealed(b"{}", length=99),
        sealed(b'{"a":NaN}'),
        sealed(b'{"a":1e999}'),
        sealed(b'{"a":' * 100_000),
        sealed(b'{"a":{"$array":[2]}}', bytes(8)),
        sealed(b'{"a":{"$array":[-1]}}', bytes(8)),
        sealed(b'{"a":{"$array":[true]}}', bytes(8)),
        sealed(b'{"a":{"$array":"1"}}', bytes(8)),
        sealed(b'{"a":{"$array":[1000000000000,0]}}'),
    ],
    ids=lambda data: repr(data[16:50]),
)
def test_a_right_checksum_excuses_nothing(data):
    with pytest.raises(UnreadableModelError, match="header is damaged"):
        container.unpack(data)
