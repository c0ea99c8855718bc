import contextlib

import numpy as np
import pytest

from prstream.format.packing import ABOVE, ALONGSIDE, COMPLEMENT, LINE, pack, unpack

GUESSES = np.array([LINE, ABOVE, COMPLEMENT, ALONGSIDE])
EDGES = [0.0, -0.0, 1.0, -1.0, np.nan, -np.nan, np.inf, -np.inf, 5e-324, 1.7e308, -2.0, 0.1]


def tables(random):
    shape = (int(random.integers(65)), 4)
    bits = random.integers(-(2**63), 2**63 - 1, shape)
    yield bits.view(np.float64)
    yield (bits << random.integers(64, size=shape)).view(np.float64)
    yield (bits >> random.integers(64, size=shape)).view(np.float64)
    yield random.choice(EDGES, shape)
    yield random.random(shape).round(2)


def test_every_bit_comes_back():
    random = np.random.default_rng(0)
    for _ in range(300):
        for table in tables(random):
            assert unpack(pack(table, GUESSES), len(table), GUESSES).tobytes() == table.tobytes()


def test_what_can_be_guessed_takes_two_bits():
    table = np.c_[1.7e9 + 15 * np.arange(1000), np.full((1000, 3), [0.3, 1 - 0.3, 5])]
    assert len(pack(table, GUESSES)) <= 4000 * 2 / 8 + 60


def test_the_wrong_length_is_refused():
    packed = pack(np.random.default_rng(1).random((64, 4)), GUESSES)
    for wrong in (packed[:-8], packed[:-1], packed + bytes(8), b""):
        with pytest.raises(ValueError, match=r"length|size"):
            unpack(wrong, 64, GUESSES)


def test_noise_is_refused_or_read_as_some_table():
    random, shapes = np.random.default_rng(2), set()
    for _ in range(2000):
        with contextlib.suppress(ValueError):
            shapes.add(unpack(random.bytes(8 * random.integers(6)), 4, GUESSES).shape)
    assert shapes == {(4, 4)}
