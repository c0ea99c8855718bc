"""Finding the step that values were rounded to, from their ties."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from prstream.numerics.arrays import LARGEST, SMALLEST, UNKNOWN_UNIT, Floats
from prstream.spec.base import Document, NonNegative

WINDOW = 1024  # how many recent values each review looks at
_LONGEST_INTERVAL = 512
_MANY_GAPS = 7
_FLOAT_NOISE = 16 * np.finfo(np.float64).eps


class Rounding(Document):
    """One coordinate's rounding step, and what that rests on."""

    step: NonNegative = 0.0
    basis: Literal["given", "no_ties", "guess", "ties"] = "no_ties"

    def reviewed(self, values: Floats) -> "Rounding":
        """In the light of more values. Once ties have shown a step, it only gets finer."""
        return self.reviewed_in_order(np.sort(values))

    def reviewed_in_order(self, values: Floats) -> "Rounding":
        if self.basis == "given" or len(values) < 2:
            return self
        is_within = values[0] >= -LARGEST and values[-1] <= LARGEST
        ordered = values if is_within else values.clip(-LARGEST, LARGEST)
        gaps = ordered[1:] - ordered[:-1]
        # 0.1 + 0.2 and 0.3 are a tie, not a step of 5e-17.
        distinct = gaps > _FLOAT_NOISE * np.abs(ordered[1:])
        if self.basis == "no_ties" and distinct.all():
            return self
        steps = gaps[distinct]
        step = min(float(steps.min(initial=LARGEST)), LARGEST)
        if len(steps) >= _MANY_GAPS or np.count_nonzero(steps < 1.01 * step) >= 2:
            is_news = self.basis != "ties" or step < 0.99 * self.step
            return Rounding(step=step, basis="ties") if is_news else self

        # A few levels do not show their step, and taking their gap for it would hide a jump
        # from one to another. A constant with one glitch does not even show a scale.
        commonest = np.diff(np.flatnonzero(np.r_[True, distinct, True])).max()
        guess = step / 10
        if len(values) - commonest < 2:
            if self.basis != "no_ties":
                return self
            guess = 1e-4 * (abs(float(ordered[len(ordered) // 2])) or UNKNOWN_UNIT)
        if self.basis == "no_ties" or (step if self.basis == "ties" else guess) < 0.99 * self.step:
            return Rounding(step=max(guess, SMALLEST), basis="guess")
        return self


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
