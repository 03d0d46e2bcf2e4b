"""A sparse convex QP, built from arrays of variable numbers and solved by Clarabel."""

import clarabel
import numpy as np
from scipy import sparse

from h2ems.arrays import Floats, Ints

Numbers = float | np.ndarray
Term = tuple[Numbers, Ints]  # coefficients and variable numbers; the number -1 is a constant zero


class Program:
    """Minimises Σ linear·x + square·x². This is many times quicker to build than a cvxpy problem."""

    def __init__(self) -> None:
        self._linear: list[Floats] = []
        self._square: list[Floats] = []
        self._entries: list[tuple[np.ndarray, ...]] = []
        self._sides: list[Floats] = []
        self._cones: list[object] = []
        self._columns = self._rows = 0

    def variables(self, count: int, linear: Numbers = 0.0, square: Numbers = 0.0) -> Ints:
        self._linear.append(np.zeros(count) + linear)
        self._square.append(np.zeros(count) + square)
        self._columns += count
        return np.arange(self._columns - count, self._columns)

    def at_most(self, side: Numbers, *terms: Term) -> Ints:
        return self._add(clarabel.NonnegativeConeT, side, terms)

    def equal(self, side: Numbers, *terms: Term) -> Ints:
        return self._add(clarabel.ZeroConeT, side, terms)

    def _add(self, cone: type, side: Numbers, terms: tuple[Term, ...]) -> Ints:
        """Add rows, and return their numbers. A term with two axes is summed along its first."""
        count = terms[0][1].shape[-1]
        rows = np.arange(self._rows, self._rows + count)
        if not count:
            return rows
        for coefficients, columns in terms:
            blank = np.zeros(columns.shape, np.int64)
            self._entries.append(((blank + coefficients).ravel(), (blank + rows).ravel(), columns.ravel()))
        self._sides.append(np.zeros(count) + side)
        self._cones.append(cone(count))
        self._rows += count
        return rows

    def solve(self) -> tuple[Floats, Floats] | None:
        """The values, then a zero for the number -1, and the rows' multipliers. None if it fails."""
        values, rows, columns = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        real, size = columns >= 0, self._columns
        matrix = sparse.csc_matrix((values[real], (rows[real], columns[real])), shape=(self._rows, size))
        hessian = sparse.csc_matrix((2 * np.concatenate(self._square), np.arange(size), np.arange(size + 1)))
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.direct_solve_method = False, "qdldl"  # one thread, and repeatable
        settings.iterative_refinement_enable = False
        linear, sides = np.concatenate(self._linear), np.concatenate(self._sides)
        answer = clarabel.DefaultSolver(hessian, linear, matrix, sides, self._cones, settings).solve()
        if answer.status not in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved):
            return None
        return np.append(answer.x, 0.0), np.array(answer.z)
