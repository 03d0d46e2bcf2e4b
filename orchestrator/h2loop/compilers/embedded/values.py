"""Symbolic values: CasADi scalars, and arrays of them as nested lists. Booleans are 0 and 1."""

from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from typing import Any

import casadi as ca

Scalar = Any
Value = Any

FALSE, TRUE = ca.SX(0), ca.SX(1)


def shape(value: Value) -> list[int]:
    return [len(value), *(shape(value[0]) if value else [])] if isinstance(value, list) else []


def scalars(value: Value) -> list[Scalar]:
    return [leaf for item in value for leaf in scalars(item)] if isinstance(value, list) else [value]


def filled(value: Value, sizes: Sequence[int]) -> Value:
    return [filled(value, sizes[1:]) for _ in range(sizes[0])] if sizes else value


def each(operation: Callable[..., Value], *values: Value) -> Value:
    """Apply element by element. A scalar goes with every element."""
    lengths = {len(value) for value in values if isinstance(value, list)}
    if not lengths:
        return operation(*values)
    if len(lengths) > 1:
        raise ValueError("the sizes of the arrays do not agree")
    return [
        each(operation, *(value[i] if isinstance(value, list) else value for value in values))
        for i in range(lengths.pop())
    ]


def total(terms: Iterable[Value]) -> Value:
    return reduce(lambda a, b: each(ca.plus, a, b), terms, FALSE)


def transposed(matrix: Value) -> Value:
    return [list(column) for column in zip(*matrix, strict=True)]


def product(left: Value, right: Value) -> Value:
    """Modelica's `*`: scaling, or the scalar, matrix-vector or matrix product."""
    if not (isinstance(left, list) and isinstance(right, list)):
        return each(ca.times, left, right)
    if len(shape(left)) > 1:
        return [product(row, right) for row in left]
    return total(each(ca.times, a, b) for a, b in zip(left, right, strict=True))


def joined(axis: int, arrays: Sequence[Value]) -> Value:
    if axis == 0:
        return [item for array in arrays for item in array]
    return [joined(axis - 1, rows) for rows in zip(*arrays, strict=True)]


def as_matrix(value: Value) -> Value:
    rows = value if isinstance(value, list) else [value]
    return [row if isinstance(row, list) else [row] for row in rows]


def select(condition: Scalar, yes: Value, no: Value) -> Value:
    if condition.is_constant():
        return no if condition.is_zero() else yes
    return each(lambda a, b: a if ca.is_equal(a, b) else ca.if_else(condition, a, b), yes, no)


def both(a: Scalar, b: Scalar) -> Scalar:
    if a.is_zero() or b.is_zero():
        return FALSE
    # Unlike `logic_and`, this falls away when a constant is later put in for `a` or `b`.
    return a if b.is_one() else ca.if_else(a, b, 0)


def either(a: Scalar, b: Scalar) -> Scalar:
    if a.is_one() or b.is_one():
        return TRUE
    return b if a.is_zero() else a if b.is_zero() else ca.logic_or(a, b)


def names_in(expression: Scalar) -> list[str]:
    return [symbol.name() for symbol in ca.symvar(expression)]


def column(items: Iterable[Scalar]) -> Any:
    return ca.vertcat(ca.SX(0, 1), *items)


def substituted(expressions: Any, known: dict[str, Scalar]) -> Any:
    """Put the `known` expressions in place of the symbols of those names."""
    symbols = [symbol for symbol in ca.symvar(expressions) if symbol.name() in known]
    if not symbols:
        return expressions
    return ca.substitute(expressions, column(symbols), column(known[symbol.name()] for symbol in symbols))
