"""The two forms that a reduced model's curves take."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from h2ems.arrays import Floats


@dataclass(frozen=True)
class Quadratic:
    """`constant + linear·x + square·x²`."""

    constant: float = 0.0
    linear: float = 0.0
    square: float = 0.0

    def __call__(self, x: ArrayLike) -> Floats:
        x = np.asarray(x, dtype=float)
        return self.constant + x * (self.linear + x * self.square)


@dataclass(frozen=True)
class Table:
    """Points joined by straight lines, and constant beyond the ends. `x` increases."""

    x: tuple[float, ...]
    y: tuple[float, ...]

    def __call__(self, x: ArrayLike) -> Floats:
        return np.asarray(np.interp(np.asarray(x, dtype=float), self.x, self.y))


Curve: TypeAlias = Quadratic | Table
