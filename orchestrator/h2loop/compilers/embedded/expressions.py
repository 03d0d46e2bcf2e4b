"""Rumoca's expression trees as CasADi expressions."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import casadi as ca

from h2loop.compilers.embedded import values as v
from h2loop.compilers.embedded.builtins import call_builtin
from h2loop.compilers.embedded.frontend import Node, Place, unpack
from h2loop.compilers.embedded.model import Assertion, Held
from h2loop.compilers.embedded.statements import call_function
from h2loop.compilers.embedded.values import Scalar, Value

if TYPE_CHECKING:
    from h2loop.compilers.embedded.declarations import Declarations

_ELEMENTWISE = {
    "Add": ca.plus,
    "AddElem": ca.plus,
    "Sub": ca.minus,
    "SubElem": ca.minus,
    "MulElem": ca.times,
    "Div": ca.rdivide,
    "DivElem": ca.rdivide,
    "ExpElem": ca.power,
    "Eq": ca.eq,
    "Neq": ca.ne,
}
_RELATIONS = {"Lt": (ca.lt, -1), "Le": (ca.le, -1), "Gt": (ca.gt, 1), "Ge": (ca.ge, 1)}


@dataclass
class Scope:
    """Where an expression stands: what its names mean, and under what condition it is evaluated."""

    declarations: "Declarations"
    place: Place
    names: dict[str, Value] = field(default_factory=dict)
    """Loop indices, and the variables of a function or an algorithm."""
    guard: Scalar = field(default_factory=lambda: v.TRUE)
    events: bool = True
    in_when: bool = False
    depth: int = 0
    """Of function calls."""

    def under(self, condition: Scalar) -> "Scope":
        return replace(self, names=dict(self.names), guard=v.both(self.guard, condition))

    def with_names(self, names: dict[str, Value]) -> "Scope":
        return replace(self, names=self.names | names)

    @contextmanager
    def at(self, span: Node) -> Iterator[None]:
        """Blame this place for what goes wrong inside."""
        outer, self.place = self.place, self.declarations.flat.place(span) or self.place
        try:
            yield
        except ValueError as error:
            raise self.place.refuse(f"{error}.") from None
        finally:
            self.place = outer

    def evaluate(self, node: Node) -> Value:
        kind, fields = unpack(node)
        if kind not in _EVALUATORS:
            raise self.place.unsupported("records as values" if kind == "FieldAccess" else f"a {kind} here")
        if kind == "Literal":  # its span may be that of a constant in another file
            return _literal(self, fields)
        with self.at(fields.get("span")):
            return _EVALUATORS[kind](self, fields)

    def number(self, value: Scalar) -> float:
        """A value that shapes the model, such as a size. The parameters in it can no longer be set."""
        known = self.declarations.freeze(value)
        if known is None:
            raise self.place.unsupported("a size or a range that changes during the simulation")
        return known

    def combinations(self, indices: Sequence[tuple[str, Node]]) -> Iterator[dict[str, Scalar]]:
        """The values that the indices of a loop take."""
        ranges = [self.evaluate(over) for _, over in indices]
        for point in itertools.product(*ranges):
            yield {name: value for (name, _), value in zip(indices, point, strict=True)}

    def subscripts(self, nodes: Sequence[Node]) -> list[Value | None]:
        """Each is an index, a list of them, or None for `:`."""
        return [
            None if kind == "Colon" else ca.SX(f["value"]) if kind == "Index" else self.evaluate(f["expr"])
            for kind, f in map(unpack, nodes)
        ]

    def element(self, array: Value, subscripts: Sequence[Value | None]) -> Value:
        if not subscripts:
            return array
        first, *rest = subscripts
        if first is None:
            return [self.element(item, rest) for item in array]
        if isinstance(first, list):
            return [self.element(array, [index, *rest]) for index in first]
        self.require_index(first, len(array))
        if first.is_constant():
            return self.element(array[min(max(int(first), 1), len(array)) - 1], rest)
        options = [self.element(item, rest) for item in array]
        return v.total(v.select(ca.eq(first, i), item, v.FALSE) for i, item in enumerate(options, 1))

    def require_index(self, index: Scalar, size: int) -> None:
        inside = v.both(ca.ge(index, 1), ca.le(index, size))
        if not size or (inside.is_zero() and self.guard.is_one()):
            raise ValueError(f"index {index} is outside an array of {size}")
        self.require(inside, ["index ", index, f" is outside an array of {size}"])

    def require(self, condition: Scalar, message: list[str | Scalar], fatal: bool = True) -> None:
        violated = v.both(self.guard, ca.logic_not(condition))
        if violated.is_zero():
            return
        model = self.declarations.model
        if self.in_when:  # the clause is active for one iteration only, so its verdict has to be kept
            latch = model.add_discrete("assertion", self.place)
            self.declarations.define(latch, v.either(latch.pre, violated), self.place)
            violated = latch.symbol
        model.assertions.append(Assertion(violated, message, fatal, self.place))

    def check(self, assertion: Node) -> None:
        """A Modelica `assert`."""
        with self.at(
            unpack(assertion["condition"])[1].get("span") if self.in_when else assertion.get("span")
        ):
            quiet = replace(self, events=False)
            level = assertion.get("level")
            fatal = level is None or self.number(quiet.evaluate(level)) != 1  # AssertionLevel.warning
            self.require(quiet.evaluate(assertion["condition"]), quiet.text(assertion["message"]), fatal)

    def text(self, node: Node) -> list[str | Scalar]:
        """A string expression, as pieces of text and the numbers between them."""
        kind, fields = unpack(node)
        if kind == "Binary":
            return self.text(fields["lhs"]) + self.text(fields["rhs"])
        if kind == "StringConversion":
            return [self.evaluate(fields["value"])]
        if kind == "Literal":
            return [str(unpack(fields["value"])[1])]
        declared = kind == "VarRef" and self.declarations.flat.tree["variables"].get(fields["name"]["name"])
        return self.text(declared["binding"]) if declared and declared["binding"] else ["..."]

    def hold(self, fresh: Scalar, margin: Callable[[Scalar], Scalar]) -> Scalar:
        """`fresh`, made to change only at events if it follows a continuous variable."""
        if not self.events or not self.declarations.is_continuous(fresh):
            return fresh
        held = self.declarations.model.held
        for known in held:
            if ca.is_equal(known.fresh, fresh, 4):
                return known.symbol
        symbol = ca.SX.sym(f"held #{len(held)}")
        held.append(Held(symbol, fresh, margin(symbol), self.place))
        return symbol

    def compare(self, operator: str, left: Scalar, right: Scalar) -> Scalar:
        relation, sign = _RELATIONS[operator]
        return self.hold(relation(left, right), lambda held: sign * (2 * held - 1) * (left - right))

    def floor(self, x: Scalar) -> Scalar:
        return self.hold(ca.floor(x), lambda held: ca.fmin(x - held, held + 1 - x))

    def choose(self, fields: Node, evaluate: Callable[["Scope", Node], Value]) -> Value:
        """An if-expression or an if-equation. A branch that cannot be taken is not looked at."""
        taken, rest = [], self
        for condition_node, branch in fields["branches"]:
            condition = rest.evaluate(condition_node)
            if condition.is_one():
                result = evaluate(rest, branch)
                break
            if not condition.is_zero():
                taken.append((condition, evaluate(rest.under(condition), branch)))
                rest = rest.under(ca.logic_not(condition))
        else:
            result = evaluate(rest, fields["else_branch"])
        for condition, value in reversed(taken):
            result = v.select(condition, value, result)
        return result


def _literal(scope: Scope, fields: Node) -> Scalar:
    kind, value = unpack(fields["value"])
    if kind == "String":
        raise scope.place.unsupported("strings outside the message of an assert")
    return ca.SX(float(value))


def _reference(scope: Scope, fields: Node) -> Value:
    name = fields["name"]["name"]
    value = scope.names[name] if name in scope.names else scope.declarations.value(name, scope.place)
    return scope.element(value, scope.subscripts(fields["subscripts"]))


def _unary(scope: Scope, fields: Node) -> Value:
    value = scope.evaluate(fields["rhs"])
    if fields["op"] == "Not":
        return v.each(ca.logic_not, value)
    return v.each(lambda x: -x, value) if "Minus" in fields["op"] else value


def _binary(scope: Scope, fields: Node) -> Value:
    operator, left = fields["op"], scope.evaluate(fields["lhs"])
    if operator in ("And", "Or"):
        combine = v.both if operator == "And" else v.either
        if isinstance(left, list):
            return v.each(combine, left, scope.evaluate(fields["rhs"]))
        undecided = left if operator == "And" else ca.logic_not(left)  # `i <= n and x > t[i]` is common
        return left if undecided.is_zero() else combine(left, scope.under(undecided).evaluate(fields["rhs"]))
    right = scope.evaluate(fields["rhs"])
    if operator in _RELATIONS:
        return scope.compare(operator, left, right)
    if operator == "Mul":
        return v.product(left, right)
    if operator == "Exp":
        if isinstance(left, list):
            raise scope.place.unsupported("the power of a matrix")
        return ca.power(left, right)
    return v.each(_ELEMENTWISE[operator], left, right)


def _array(scope: Scope, fields: Node) -> Value:
    items = [scope.evaluate(element) for element in fields["elements"]]
    if fields["kind"] == "Array":
        return items
    return v.joined(1 if fields["kind"] == "Horizontal" else 0, [v.as_matrix(item) for item in items])


def _range(scope: Scope, fields: Node) -> Value:
    start, end = scope.evaluate(fields["start"]), scope.evaluate(fields["end"])
    step = scope.number(scope.evaluate(fields["step"])) if fields.get("step") else 1.0
    if step == 0:
        raise ValueError("the step of a range is zero")
    first = scope.number(start)
    return [
        ca.SX(first + i * step) for i in range(math.floor((scope.number(end) - first) / step + 1e-10) + 1)
    ]


def _comprehension(scope: Scope, fields: Node) -> Value:
    *inner, outer = fields["indices"]  # the last index runs over the first dimension
    scopes = [scope.with_names(names) for names in scope.combinations([(outer["name"], outer["range"])])]
    if fields.get("filter"):
        raise scope.place.unsupported("a filter in an array constructor")
    if inner:
        return [_comprehension(point, fields | {"indices": inner}) for point in scopes]
    return [point.evaluate(fields["expr"]) for point in scopes]


_EVALUATORS: dict[str, Callable[[Scope, Node], Value]] = {
    "Literal": _literal,
    "VarRef": _reference,
    "Unary": _unary,
    "Binary": _binary,
    "Array": _array,
    "Range": _range,
    "ArrayComprehension": _comprehension,
    "If": lambda scope, fields: scope.choose(fields, Scope.evaluate),
    "Index": lambda scope, f: scope.element(scope.evaluate(f["base"]), scope.subscripts(f["subscripts"])),
    "BuiltinCall": call_builtin,
    "FunctionCall": lambda scope, fields: call_function(scope, fields)[0],
}
