"""Modelica's built-in functions and operators."""

import sys
from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from typing import TYPE_CHECKING

import casadi as ca

from h2loop.compilers.embedded import values as v
from h2loop.compilers.embedded.frontend import PRE_DISGUISE, Node, unpack
from h2loop.compilers.embedded.values import Scalar, Value

if TYPE_CHECKING:
    from h2loop.compilers.embedded.expressions import Scope

_MATHEMATICAL = {
    name: getattr(ca, name.lower())
    for name in (
        *("Sign", "Sqrt", "Exp", "Log", "Log10"),
        *("Sin", "Cos", "Tan", "Asin", "Acos", "Atan", "Atan2", "Sinh", "Cosh", "Tanh"),
    )
} | {"Abs": ca.fabs, "SemiLinear": lambda x, up, down: x * ca.if_else(x >= 0, up, down)}


def call_builtin(scope: "Scope", fields: Node) -> Value:
    name, nodes = fields["function"], fields["args"]
    if (disguised := _disguised_pre(fields)) is not None:
        return v.each(scope.declarations.pre, scope.evaluate(disguised))
    if name in ("NoEvent", "Smooth"):
        return replace(scope, events=False).evaluate(nodes[-1])
    if name == "Homotopy":
        return scope.evaluate(nodes[0])
    if name not in _MATHEMATICAL | _ELEMENTWISE | _OTHERS:
        raise scope.place.unsupported(f"{name[0].lower()}{name[1:]}()")
    arguments = [scope.evaluate(node) for node in nodes]
    if name in _MATHEMATICAL:
        return v.each(_MATHEMATICAL[name], *arguments)
    if name in _ELEMENTWISE:
        return v.each(lambda *scalars: _ELEMENTWISE[name](scope, *scalars), *arguments)
    return _OTHERS[name](scope, *arguments)


def _disguised_pre(fields: Node) -> Node | None:
    for _ in range(PRE_DISGUISE):
        if fields.get("function") != "NoEvent":
            return None
        fields = unpack(inner := fields["args"][0])[1]
    return inner if "VarRef" in inner else None


def _der(scope: "Scope", x: Scalar) -> Scalar:
    model, rate = scope.declarations.model, v.FALSE
    for symbol in ca.symvar(x):
        variable = model.variables.get(symbol.name())
        if not scope.declarations.is_continuous(symbol):
            continue
        if symbol.name() == "time":
            rate += ca.jacobian(x, symbol)
            continue
        if variable is None or variable.kind == "input":
            raise scope.place.unsupported(
                f"the derivative of {'the input ' if variable else ''}{symbol.name()}"
            )
        if variable.derivative is None:
            variable.derivative = ca.SX.sym(f"der({variable.name})")
        rate += ca.jacobian(x, symbol) * variable.derivative
    return rate


def _pre(scope: "Scope", x: Scalar) -> Scalar:
    return scope.declarations.pre(x)


def _sample(scope: "Scope", start: Scalar, interval: Scalar) -> Scalar:
    """Counts the instants passed, and is true from the next one until the count has caught up."""
    model = scope.declarations.model
    scope.require(interval > 0, ["the interval of sample() is not positive"])
    count = model.add_discrete("sample", scope.place)
    instant = start + count.pre * interval
    early = 4 * sys.float_info.epsilon * ca.fabs(instant)  # 3 · 0.1 is also due at 0.3
    due = v.both(interval > 0, replace(scope, events=True).compare("Ge", model.time, instant - early))
    missed = ca.fmax(0, ca.ceil((model.time - start) / interval - 1e-9))
    scope.declarations.define(count, ca.if_else(model.initial, missed, count.pre + due), scope.place)
    return ca.if_else(model.initial, 0, due)


def _truncated(scope: "Scope", x: Scalar) -> Scalar:
    return scope.hold(
        ca.sign(x) * ca.floor(ca.fabs(x)),
        lambda held: ca.fmin(x - held + (held <= 0), held + (held >= 0) - x),
    )


def _extreme(pick: Callable[[Scalar, Scalar], Scalar]) -> Callable[..., Scalar]:
    def extreme(_: "Scope", *arguments: Value) -> Scalar:
        if not (items := v.scalars(list(arguments))):
            raise ValueError("an empty array has no min or max")
        return reduce(pick, items)

    return extreme


def _fill(scope: "Scope", value: Value, *sizes: Scalar) -> Value:
    return v.filled(value, [int(scope.number(size)) for size in sizes])


def _size(scope: "Scope", array: Value, dimension: Scalar | None = None) -> Value:
    sizes = [ca.SX(size) for size in v.shape(array)]
    return sizes if dimension is None else scope.element(sizes, [ca.SX(scope.number(dimension))])


def _diagonal(_: "Scope", entries: Value) -> Value:
    return [[x if i == j else v.FALSE for j in range(len(entries))] for i, x in enumerate(entries)]


def _linspace(scope: "Scope", first: Scalar, last: Scalar, count: Scalar) -> Value:
    n = int(scope.number(count))
    return [first + (last - first) * i / (n - 1) for i in range(n)]


_ELEMENTWISE: dict[str, Callable[..., Scalar]] = {
    "Der": _der,
    "Pre": _pre,
    "Edge": lambda scope, b: v.both(b, ca.logic_not(_pre(scope, b))),
    "Change": lambda scope, x: ca.ne(x, _pre(scope, x)),
    "Floor": lambda scope, x: scope.floor(x),
    "Integer": lambda scope, x: scope.floor(x),
    "Ceil": lambda scope, x: -scope.floor(-x),
    "Div": lambda scope, x, y: _truncated(scope, x / y),
    "Mod": lambda scope, x, y: x - scope.floor(x / y) * y,
    "Rem": lambda scope, x, y: x - _truncated(scope, x / y) * y,
}
_OTHERS: dict[str, Callable[..., Value]] = {
    "Initial": lambda scope: scope.declarations.model.initial,
    "Sample": _sample,
    "Min": _extreme(ca.fmin),
    "Max": _extreme(ca.fmax),
    "Sum": lambda _, array: v.total(v.scalars(array)),
    "Product": lambda _, array: reduce(ca.times, v.scalars(array), v.TRUE),
    "Size": _size,
    "Ndims": lambda _, array: ca.SX(len(v.shape(array))),
    "Scalar": lambda _, array: v.scalars(array)[0],
    "Vector": lambda _, array: v.scalars(array),
    "Matrix": lambda _, array: v.as_matrix(array),
    "Fill": _fill,
    "Zeros": lambda scope, *sizes: _fill(scope, v.FALSE, *sizes),
    "Ones": lambda scope, *sizes: _fill(scope, v.TRUE, *sizes),
    "Identity": lambda scope, size: _diagonal(scope, _fill(scope, v.TRUE, size)),
    "Diagonal": _diagonal,
    "Linspace": _linspace,
    "Transpose": lambda _, matrix: v.transposed(matrix),
    "OuterProduct": lambda _, a, b: [v.product(x, b) for x in a],
    "Cross": lambda _, a, b: [a[i - 2] * b[i - 1] - a[i - 1] * b[i - 2] for i in range(3)],
    "Cat": lambda scope, axis, *arrays: v.joined(int(scope.number(axis)) - 1, arrays),
}
