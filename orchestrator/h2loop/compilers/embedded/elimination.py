"""The plan by which the integrator factors its matrix, a multiple of the identity less the Jacobian.

Pivots lie on the diagonal, in the order that adds the fewest entries at each turn (Markowitz's rule).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Entries = list[tuple[int, int]]  # rows and columns


class Elimination(NamedTuple):
    pivots: list[int]
    lower: list[Entries]  # by pivot: the entries of its column that it removes
    upper: list[Entries]  # and those of its row that are left
    summing: Entries  # in the rows of states that feed nothing back


def plan_elimination(pattern: NDArray[np.bool_]) -> Elimination:
    """`pattern` has a row for each state, and a column for each of the first ones, which are coupled."""
    count = pattern.shape[1]
    left, pending = pattern[:count] & ~np.eye(count, dtype=bool), np.ones(count, bool)
    plan = Elimination(
        [], [], [], [(row + count, column) for row, column in np.argwhere(pattern[count:]).tolist()]
    )
    for _ in range(count):
        pivot = int(np.where(pending, left.sum(axis=0) * left.sum(axis=1), count**2).argmin())
        rows, columns = np.flatnonzero(left[:, pivot]), np.flatnonzero(left[pivot])
        plan.pivots.append(pivot)
        plan.lower.append([(row, pivot) for row in rows.tolist()])
        plan.upper.append([(pivot, column) for column in columns.tolist()])
        left[np.ix_(rows, columns)] = True
        left[rows, rows] = left[pivot] = left[:, pivot] = pending[pivot] = False
    return plan
