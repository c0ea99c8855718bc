"""Finding the step that values were rounded to, from their ties."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from prstream.arrays import LARGEST, SMALLEST, Floats
from prstream.spec.base import Document, NonNegative

WINDOW = 1024  # how many recent values each review looks at
_LONGEST_INTERVAL = 512
_FLOAT_NOISE = 16 * np.finfo(np.float64).eps


class Rounding(Document):
    """What is known of one coordinate's rounding."""

    step: NonNegative = 0.0
    basis: Literal["given", "no_ties", "guess", "ties"] = "no_ties"

    def reviewed(self, values: Floats) -> "Rounding":
        """In the light of more values. Once ties have shown a step, it only gets finer."""
        if self.basis == "given" or len(values) < 2:
            return self
        ordered = np.sort(np.clip(values, -LARGEST, LARGEST))
        gaps = np.diff(ordered)
        # 0.1 + 0.2 and 0.3 are a tie, not a step of 5e-17.
        distinct = gaps > _FLOAT_NOISE * np.abs(ordered[1:])
        if self.basis == "no_ties" and distinct.all():
            return self
        commonest = np.diff(np.flatnonzero(np.r_[True, distinct, True])).max()
        if len(values) - commonest < 2:
            # A constant, with perhaps one glitch, says nothing of its step.
            if self.basis != "no_ties":
                return self
            level = abs(float(ordered[len(ordered) // 2]))
            return Rounding(step=max(1e-4 * (level or 1.0), SMALLEST), basis="guess")
        step = min(float(gaps[distinct].min()), LARGEST)
        if self.basis == "ties" and step > 0.99 * self.step:
            return self
        return Rounding(step=step, basis="ties")


def initial_roundings(resolutions: Sequence[float | str]) -> list[Rounding]:
    return [
        Rounding() if isinstance(each, str) else Rounding(step=each, basis="given")
        for each in resolutions
    ]


def review(roundings: Sequence[Rounding], x: Floats) -> list[Rounding]:
    """Each coordinate's rounding, in the light of values of shape (rows, dim)."""
    return [each.reviewed(column) for each, column in zip(roundings, x.T, strict=True)]


def next_review(steps: int) -> int:
    """The next count at which roundings are reviewed: 64, 128, 256, then every 512."""
    interval = min(max(64, 1 << steps.bit_length()), _LONGEST_INTERVAL)
    return (steps // interval + 1) * interval
