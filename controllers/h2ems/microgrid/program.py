"""A linear or mixed-integer program on HiGHS, whose matrix is built once and whose answers are checked."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import highspy
import numpy as np
from numpy.typing import ArrayLike

from h2ems.arrays import Bools, Floats, Ints
from h2ems.errors import SolverError

TOLERANCE = 1e-5  # of a constraint's largest term, or absolute below 1
WHOLE = 1e-7  # a binary this near to 0 or 1 is settled
SMALL = 5000  # variables, below which presolve slows a linear program
_OPTIONS: dict[str, bool | float | str] = {
    "output_flag": False,
    "parallel": "off",
    "mip_rel_gap": 0.0,
    # On programs this small, the rest cost more time than they save.
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


@dataclass(frozen=True)
class Solution:
    values: Floats
    objective: float
    bound: float


class Program:
    """Add variables and rows, then solve again and again, changing the five public arrays in between."""

    def __init__(self, name: str) -> None:
        self._name = name
        self.cost, self.low, self.high, self.row_low, self.row_high = (np.empty(0) for _ in range(5))
        self._integer = np.empty(0, dtype=bool)
        self._entries: list[tuple[Ints, Ints, Floats]] = []

    def variables(
        self,
        count: int,
        high: float = math.inf,
        cost: ArrayLike = 0.0,
        low: float = 0.0,
        integer: bool = False,
    ) -> Ints:
        first = len(self.cost)
        self.cost = np.append(self.cost, np.broadcast_to(cost, count))
        self.low, self.high = np.append(self.low, [low] * count), np.append(self.high, [high] * count)
        self._integer = np.append(self._integer, [integer] * count)
        return np.arange(first, first + count)

    def rows(
        self, terms: Sequence[tuple[ArrayLike, Ints]], low: ArrayLike = 0.0, high: ArrayLike = 0.0
    ) -> Ints:
        """`low ≤ Σ coefficient·variable ≤ high`, with a row for each of a term's variables."""
        count = len(terms[0][1])
        rows = len(self.row_low) + np.arange(count)
        self._entries += [(rows, columns, np.full(count, factor, dtype=float)) for factor, columns in terms]
        self.row_low = np.append(self.row_low, np.broadcast_to(low, count))
        self.row_high = np.append(self.row_high, np.broadcast_to(high, count))
        return rows

    def fix(self, variables: Ints | np.integer, values: ArrayLike) -> None:
        self.low[variables] = self.high[variables] = values

    def equate(self, rows: Ints, values: ArrayLike) -> None:
        self.row_low[rows] = self.row_high[rows] = values

    def relax(self) -> Solution:
        """Solve with whole numbers let go. Each solve starts afresh, so it depends on the data alone."""
        self._load(np.zeros_like(self._integer))
        values = self._answer(False)
        return Solution(values, objective := float(self.cost @ values), objective)

    def relax_inside(self) -> Solution:
        """The same by Clarabel's interior point method, whose answer lies amid all that are optimal.

        Over months, stores and starts tie every slot to every other, and the simplex method stalls.
        """
        import clarabel  # a run needs neither
        from scipy import sparse

        rows, columns, factors = self._matrix
        size = len(self.cost)
        matrix = sparse.csr_matrix((factors, (rows, columns)), shape=(len(self.row_low), size))
        matrix = sparse.vstack([matrix, sparse.identity(size)], "csr")
        low, high = np.append(self.row_low, self.low), np.append(self.row_high, self.high)
        fixed = low == high
        above, below = np.isfinite(low) & ~fixed, np.isfinite(high) & ~fixed
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.direct_solve_method = False, "qdldl"  # one thread, and repeatable
        answer = clarabel.DefaultSolver(
            sparse.csc_matrix((size, size)),
            self.cost,
            sparse.vstack([matrix[fixed], -matrix[above], matrix[below]], "csc"),
            np.concatenate([low[fixed], -low[above], high[below]]),
            [clarabel.ZeroConeT(fixed.sum()), clarabel.NonnegativeConeT(above.sum() + below.sum())],
            settings,
        ).solve()
        if answer.status != clarabel.SolverStatus.Solved:
            return self.relax()
        values = np.clip(answer.x, self.low, self.high)
        return Solution(values, answer.obj_val, min(answer.obj_val, answer.obj_val_dual))

    def solve(self, gap: float, nodes: int) -> Solution:
        """Search until the cost is within `gap` of its bound, or for that many `nodes`.

        No limit is a time, so that the answer can be repeated.
        """
        highs, relaxed, integer = self._highs, self.relax(), self._integer
        # Rounding the relaxation up often does, at a small share of the cost of a search.
        columns = np.flatnonzero(integer).astype(np.int32)
        rounded = np.ceil(relaxed.values[columns] - WHOLE)
        highs.changeColsBounds(len(columns), columns, rounded, rounded)
        found, bound = [], relaxed.bound
        with suppress(SolverError):
            found.append(self._answer(integer))
        if not found or self.cost @ found[0] > bound + gap:
            self._load(self._integer)
            highs.setOptionValue("mip_abs_gap", gap)
            highs.setOptionValue("mip_max_nodes", nodes)
            found.append(self._answer(integer))
            bound = max(bound, highs.getInfo().mip_dual_bound)
        values = min(found, key=self.cost.dot)
        return Solution(values, float(self.cost @ values), bound)

    def _load(self, integer: Bools) -> None:
        highs, (rows, columns, factors) = self._highs, self._matrix
        highs.setOptionValue("presolve", "on" if integer.any() or len(integer) > SMALL else "off")
        starts = np.searchsorted(columns, np.arange(len(self.cost))).astype(np.int32)
        sizes = len(self.cost), len(self.row_low), len(factors)
        form = int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0
        numbers = self.cost, self.low, self.high, self.row_low, self.row_high
        passed = highs.passModel(*sizes, *form, *numbers, starts, rows, factors, integer.astype(np.int32))
        if passed == highspy.HighsStatus.kError:
            raise SolverError(f"{self._name}: HiGHS refused the problem's numbers.")

    def _answer(self, integer: ArrayLike) -> Floats:
        highs = self._highs
        highs.run()
        status, answer = highs.getModelStatus(), highs.getSolution()
        ends = (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kSolutionLimit)
        if status not in ends or not answer.value_valid:
            raise SolverError(f"{self._name}: HiGHS found no answer ({highs.modelStatusToString(status)}).")
        return self._checked(np.array(answer.col_value), integer)

    def _checked(self, values: Floats, integer: ArrayLike) -> Floats:
        """`values` rounded onto their bounds and whole numbers, if they then meet every row."""
        rows, columns, factors = self._matrix
        values = np.clip(np.where(integer, np.round(values), values), self.low, self.high)
        terms, scale = factors * values[columns], np.ones(len(self.row_low))
        np.maximum.at(scale, rows, np.abs(factors) * np.fmax(np.abs(values[columns]), 1.0))
        sums = np.bincount(rows, terms, len(scale))
        excess = np.maximum(self.row_low - sums, sums - self.row_high) / scale
        if not excess.max() <= TOLERANCE:
            raise SolverError(f"{self._name}: HiGHS's answer breaks a constraint by {excess.max():.3g}.")
        return values

    @cached_property
    def _matrix(self) -> tuple[Ints, Ints, Floats]:
        rows, columns, factors = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        order = np.lexsort((rows, columns))
        order = order[factors[order] != 0]
        return rows[order].astype(np.int32), columns[order], factors[order]

    @cached_property
    def _highs(self) -> highspy.Highs:
        highs = highspy.Highs()
        for name, value in _OPTIONS.items():
            highs.setOptionValue(name, value)
        return highs
