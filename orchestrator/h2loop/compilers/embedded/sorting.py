"""From equations to an order of evaluation: matching, block-triangular form, and tearing.

Whatever can be solved for is substituted into what follows it, which also removes aliases. What is
left is a few blocks of residuals, for Newton's method to solve at run time.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from graphlib import TopologicalSorter
from typing import TypeVar

import casadi as ca

from h2loop.compilers.embedded import values as v
from h2loop.compilers.embedded.model import Equation
from h2loop.compilers.embedded.values import Scalar
from h2loop.compilers.language.source import Place

Row = TypeVar("Row")  # stands for an equation
Column = TypeVar("Column")  # and for an unknown

_STEPWISE = {ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NE, ca.OP_NOT, ca.OP_AND, ca.OP_OR}
_STEPWISE |= {ca.OP_SIGN, ca.OP_FLOOR, ca.OP_CEIL}


@dataclass(frozen=True, eq=False)
class Unknown:
    symbol: Scalar
    guess: Scalar
    nominal: Scalar
    place: Place
    real: bool = True

    @property
    def name(self) -> str:
        return str(self.symbol.name())


@dataclass(frozen=True)
class Block:
    unknowns: list[Unknown]
    residuals: list[Scalar]
    place: Place


@dataclass
class Solution:
    explicit: dict[str, Scalar] = field(default_factory=dict)
    """Each unknown, in terms of the knowns and of the blocks' unknowns."""
    blocks: list[Block] = field(default_factory=list)

    @property
    def iterated(self) -> list[Unknown]:
        return [unknown for block in self.blocks for unknown in block.unknowns]


def match(
    equation: Row, unknowns_in: Callable[[Row], Iterable[Column]], equation_of: dict[Column, Row]
) -> list[Column] | None:
    """Give one more equation an unknown in `equation_of`, or else return the unknowns that are in its way."""
    reached_from: dict[Column, Column | None] = dict.fromkeys(unknowns_in(equation))
    queue = list(reached_from)
    for unknown in queue:  # breadth first, to a free one
        if unknown not in equation_of:
            while (previous := reached_from[unknown]) is not None:
                equation_of[unknown], unknown = equation_of[previous], previous
            equation_of[unknown] = equation
            return None
        for other in unknowns_in(equation_of[unknown]):
            if other not in reached_from:
                reached_from[other] = unknown
                queue.append(other)
    return queue


class Matching:
    """Gives each equation an unknown of its own, as equations are added."""

    def __init__(self, unknowns: Sequence[Unknown]) -> None:
        self.unknowns = {unknown.name: unknown for unknown in unknowns}
        self.equation_of: dict[str, Equation] = {}
        self.incidence: dict[Equation, list[str]] = {}

    def add(self, equation: Equation) -> bool:
        """False, with nothing changed, if the equations so far already decide all of its unknowns."""
        names = v.names_in(ca.vertcat(equation.left, equation.right))
        self.incidence[equation] = [name for name in names if name in self.unknowns]
        return match(equation, self.incidence.__getitem__, self.equation_of) is None

    def make_known(self, name: str) -> None:
        del self.unknowns[name], self.equation_of[name]

    def solve(self) -> Solution:
        for name, unknown in self.unknowns.items():
            if name not in self.equation_of:
                raise unknown.place.refuse(f"no equation decides {name}.")
        solution = Solution()
        for names in self._components():
            _solve_component(
                [self.unknowns[n] for n in names], [self.equation_of[n] for n in names], solution
            )
        return solution

    def _components(self) -> Iterator[list[str]]:
        """Unknowns that depend on each other, each group after those that it needs."""
        names = list(self.unknowns)
        if not names:
            return
        index = {name: i for i, name in enumerate(names)}
        entries = [
            (index[n], index[m]) for n in names for m in self.incidence[self.equation_of[n]] if m in index
        ]
        pattern = ca.Sparsity.triplet(len(names), len(names), *map(list, zip(*entries, strict=True)))
        count, _, columns, _, starts, _, _ = pattern.btf()
        groups = [sorted(columns[starts[k] : starts[k + 1]]) for k in range(count)]
        group_of = {i: k for k, group in enumerate(groups) for i in group}
        needs: dict[int, list[int]] = {k: [] for k in range(count)}
        for row, used in entries:
            if group_of[row] != group_of[used]:
                needs[group_of[row]].append(group_of[used])
        for k in TopologicalSorter(needs).static_order():
            yield [names[i] for i in groups[k]]


def _solve_component(unknowns: list[Unknown], equations: list[Equation], solution: Solution) -> None:
    if len(unknowns) == 1 and (value := _isolate(equations[0], unknowns[0], divide=True)) is not None:
        if equations[0].real and not unknowns[0].real:
            raise equations[0].place.refuse(f"{unknowns[0].name} is an Integer, but this makes it a Real.")
        solution.explicit[unknowns[0].name] = _resolved(value, solution)
        return
    if whole := [unknown.name for unknown in unknowns if not unknown.real]:
        names = ", ".join(name for name in whole if "#" not in name) or "the condition of this when-clause"
        raise equations[0].place.refuse(f"{names} is part of an algebraic loop. Break the loop with pre().")

    by_name = {unknown.name: unknown for unknown in unknowns}
    # Inside a loop nothing is divided by, since a coefficient such as a resistance may be zero.
    ways = {
        equation: {
            name: _isolate(equation, by_name[name], divide=False)
            for name in v.names_in(ca.vertcat(equation.left, equation.right))
            if name in by_name
        }
        for equation in equations
    }
    torn: list[str] = []
    while len(torn) + len(steps := _causalize(ways, torn)) < len(unknowns):
        open_names = [name for name in by_name if name not in torn and name not in steps]
        # A start value is how a modeller picks among several solutions, so it has to be iterated from.
        guessed = [name for name in open_names if not by_name[name].guess.is_zero()]
        torn.append(max((guessed or open_names)[:30], key=lambda name: len(_causalize(ways, [*torn, name]))))
    for name, equation in steps.items():
        solution.explicit[name] = _resolved(ways[equation][name], solution)
    left_over = [equation for equation in equations if equation not in steps.values()]
    residuals = [_resolved(equation.left - equation.right, solution) for equation in left_over]
    solution.blocks.append(Block([by_name[name] for name in torn], residuals, left_over[0].place))


def _resolved(expression: Scalar, solution: Solution) -> Scalar:
    return v.substituted(expression, solution.explicit)


def _causalize(ways: dict[Equation, dict[str, Scalar | None]], torn: list[str]) -> dict[str, Equation]:
    """The unknowns that follow one by one from the `torn` ones, and the equation that gives each."""
    known = set(torn)
    steps: dict[str, Equation] = {}
    while True:
        before = len(steps)
        for equation, options in ways.items():
            missing = [name for name in options if name not in known]
            if len(missing) == 1 and options[missing[0]] is not None:
                steps[missing[0]] = equation
                known.add(missing[0])
        if len(steps) == before:
            return steps


def _isolate(equation: Equation, unknown: Unknown, divide: bool) -> Scalar | None:
    """The equation solved for `unknown`, if it is linear in it."""
    symbol = unknown.symbol
    for one, other in ((equation.left, equation.right), (equation.right, equation.left)):
        if ca.is_equal(one, symbol) and unknown.name not in v.names_in(other):
            return other
    residual = equation.left - equation.right
    slope = ca.densify(ca.jacobian(residual, symbol))
    if slope.is_zero() or not (divide or slope.is_constant()) or not is_linear(residual, symbol):
        return None
    if not unknown.real and not ca.fabs(slope).is_one():
        return None  # the quotient need not be whole
    return -ca.substitute(residual, symbol, v.FALSE) / slope


def is_linear(expression: Scalar, symbols: Scalar) -> bool:
    names = set(v.names_in(symbols))
    if names & set(v.names_in(ca.jacobian(expression, symbols))):
        return False
    # A derivative does not show a step, as in `noEvent(if x > 0 then 1 else 0)`.
    seen, waiting = set(), list(expression.nonzeros())
    while waiting:
        node = ca.SX(waiting.pop())
        if node.element_hash() not in seen:
            seen.add(node.element_hash())
            if node.op() in _STEPWISE and names & set(v.names_in(node)):
                return False
            waiting += [node.dep(i) for i in range(node.n_dep())] if not node.is_leaf() else []
    return True
