"""The mixed parameters, as replies name and summarise them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Axis:
    """One mixed parameter, as replies name it."""

    label: str
    atoms: tuple[float, ...] = ()
    far_reaching: bool = False
