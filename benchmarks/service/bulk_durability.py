"""The soak of `durability`, with every request a bulk write to all of its models."""

from benchmarks.service.durability import soaks
from tests.support.writers import BulkWriters

OBSERVATIONS = 100_000  # on each of the two stores


def run() -> None:
    soaks(BulkWriters, OBSERVATIONS)
