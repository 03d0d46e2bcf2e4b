"""Algorithms, run on symbols: loops are unrolled, and both sides of a branch are run and merged."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from graphlib import TopologicalSorter
from typing import TYPE_CHECKING

import casadi as ca

from h2loop.compilers.embedded import values as v
from h2loop.compilers.embedded.frontend import Node, find_all, unpack
from h2loop.compilers.embedded.values import Scalar, Value

if TYPE_CHECKING:
    from h2loop.compilers.embedded.expressions import Scope

DEEPEST_CALL = 30
MOST_PASSES = 10_000

_RETURNED = "return"  # whether the function has returned is kept as a variable, under a name none can have
_NAMED = "__rumoca_named_arg__."


def call_function(scope: "Scope", call: Node) -> list[Value]:
    """The outputs of a function, which is inlined."""
    name = call["name"] if isinstance(call["name"], str) else call["name"]["name"]
    function = scope.declarations.flat.tree["functions"].get(name)
    if function is None or function["is_constructor"]:
        raise scope.place.unsupported(f"the call of {name}" if function is None else "records as values")
    if function.get("external"):
        raise scope.place.unsupported(f"the external function {name}")
    if scope.depth == DEEPEST_CALL:
        raise scope.place.unsupported(f"the recursion of {name}")
    given = {}
    for declared, node in zip(function["inputs"], call["args"], strict=False):
        kind, fields = unpack(node)
        if kind == "FunctionCall" and fields["name"]["name"].startswith(_NAMED):
            given[fields["name"]["name"].removeprefix(_NAMED)] = scope.evaluate(fields["args"][0])
        else:
            given[declared["name"]] = scope.evaluate(node)
    return _apply(scope, function, given)


def _apply(scope: "Scope", function: Node, given: dict[str, Value]) -> list[Value]:
    ranks = {item["name"]: len(item["effective_type"].get("dimensions", ())) for item in function["inputs"]}
    if mapped := [name for name, value in given.items() if len(v.shape(value)) > ranks[name]]:
        rows = zip(*(given[name] for name in mapped), strict=True)  # a scalar function, called on arrays
        return [[_apply(scope, function, given | dict(zip(mapped, row, strict=True)))[0] for row in rows]]

    inner = replace(scope, names=dict(given), events=False, depth=scope.depth + 1)
    waiting = [item for part in ("inputs", "outputs", "locals") for item in function[part]]
    for item in _in_dependency_order([item for item in waiting if item["name"] not in given]):
        if item.get("default"):
            inner.names[item["name"]] = inner.evaluate(item["default"])
        else:
            sizes = inner.subscripts(item.get("shape_expr") or ())
            inner.names[item["name"]] = v.filled(
                v.FALSE, [0 if s is None else int(inner.number(s)) for s in sizes]
            )
    run(inner, function["body"])
    return [inner.names[item["name"]] for item in function["outputs"]]


def _in_dependency_order(items: list[Node]) -> list[Node]:
    """Sizes and defaults of a function's variables may use those declared after them."""
    by_name = {item["name"]: item for item in items}
    uses = {name: {ref["name"]["name"] for ref in find_all(item, "VarRef")} for name, item in by_name.items()}
    order = TopologicalSorter({name: sorted(used & by_name.keys() - {name}) for name, used in uses.items()})
    return [by_name[name] for name in order.static_order()]


def run(scope: "Scope", statements: Sequence[Node]) -> None:
    """Leave in `scope.names` what the statements assign."""
    for statement in statements:
        kind, fields = unpack(statement)
        if kind not in _STATEMENTS:
            raise scope.place.unsupported(f"a {kind.lower()} statement")
        going = ca.logic_not(scope.names.get(_RETURNED, v.FALSE))
        if going.is_zero():
            return
        taken = scope.under(going)
        taken.names.pop(_RETURNED, None)
        with taken.at(fields.get("span")):
            _STATEMENTS[kind](taken, fields)
        scope.names = taken.names if going.is_one() else _merged(going, taken.names, scope.names)


def _merged(condition: Scalar, yes: dict[str, Value], no: dict[str, Value]) -> dict[str, Value]:
    merged = {}
    for name in yes | no:
        a, b = yes.get(name, v.FALSE), no.get(name, v.FALSE)
        merged[name] = a if a is b else v.select(condition, a, b)
    return merged


def _first_of(scope: "Scope", blocks: Sequence[Node], otherwise: Sequence[Node]) -> None:
    if not blocks:
        return run(scope, otherwise)
    condition = scope.evaluate(blocks[0]["cond"])
    yes, no = scope.under(condition), scope.under(ca.logic_not(condition))
    if not condition.is_zero():
        run(yes, blocks[0]["stmts"])
    if not condition.is_one():
        _first_of(no, blocks[1:], otherwise)
    scope.names = _merged(condition, yes.names, no.names)
    return None


def _when(scope: "Scope", fields: Node) -> None:
    earlier = v.FALSE
    for block in fields["blocks"]:
        edge = scope.declarations.edge(scope, block["cond"])
        active = v.both(edge, ca.logic_not(earlier))
        body = replace(scope.under(active), events=False, in_when=True)
        run(body, block["stmts"])
        scope.names = _merged(active, body.names, scope.names)
        earlier = v.either(earlier, edge)


def _for(scope: "Scope", fields: Node) -> None:
    indices = [(index["ident"], index["range"]) for index in fields["indices"]]
    shadowed = {name: scope.names[name] for name, _ in indices if name in scope.names}
    for point in list(scope.combinations(indices)):
        scope.names |= point
        run(scope, fields["equations"])
    ended = {name for name, _ in indices}
    scope.names = {name: value for name, value in scope.names.items() if name not in ended} | shadowed


def _while(scope: "Scope", fields: Node) -> None:
    """Each pass runs as if all before it had, so a counter stays a number and can end the unrolling."""
    exits: list[tuple[Scalar, dict[str, Value]]] = []
    inner = scope.under(v.TRUE)
    for _ in range(MOST_PASSES):
        going = inner.evaluate(fields["block"]["cond"])
        if going.is_zero():
            break
        exits.append((going, inner.names))
        inner = inner.under(going)
        run(inner, fields["block"]["stmts"])
    else:
        raise scope.place.unsupported(f"a while loop of more than {MOST_PASSES} passes")
    scope.names = inner.names
    for going, names in reversed(exits):
        scope.names = _merged(going, scope.names, names)


def target_of(reference: Node) -> tuple[str, list[Node]]:
    """The variable that a statement assigns, and the subscripts into it."""
    *owners, last = reference["parts"]
    path = []
    for part in owners:
        indices = ",".join(str(unpack(index)[1].get("value")) for index in part.get("subs", ()))
        path.append(part["ident"] + (f"[{indices}]" if indices else ""))
    return ".".join([*path, last["ident"]]), last.get("subs", [])


def _assign(scope: "Scope", reference: Node, value: Value) -> None:
    name, subscripts = target_of(reference)
    if name not in scope.names:
        raise scope.place.unsupported("records as values")
    scope.names[name] = _stored(scope, scope.names[name], scope.subscripts(subscripts), value)


def _stored(scope: "Scope", array: Value, subscripts: Sequence[Value | None], value: Value) -> Value:
    if not subscripts:
        return value
    first, *rest = subscripts
    if first is None or isinstance(first, list):
        indices = [ca.SX(i + 1) for i in range(len(array))] if first is None else first
        for index, item in zip(indices, value, strict=True):
            array = _stored(scope, array, [index, *rest], item)
        return array
    scope.require_index(first, len(array))
    hits = [ca.eq(first, i + 1) for i in range(len(array))]
    return [
        item if hit.is_zero() else v.select(hit, _stored(scope, item, rest, value), item)
        for hit, item in zip(hits, array, strict=True)
    ]


def _call(scope: "Scope", fields: Node) -> None:
    callee = fields["comp"]
    name = callee["name"] if "name" in callee else target_of(callee)[0]
    if name == "assert":
        return scope.check(dict(zip(("condition", "message", "level"), fields["args"], strict=False)))
    results = call_function(scope, {"name": name, "args": fields["args"]})
    for reference, value in zip(fields["outputs"], results, strict=False):
        if reference:
            _assign(scope, reference, value)
    return None


_STATEMENTS: dict[str, Callable[["Scope", Node], None]] = {
    "Empty": lambda scope, fields: None,
    "Assignment": lambda scope, fields: _assign(scope, fields["comp"], scope.evaluate(fields["value"])),
    "If": lambda scope, fields: _first_of(scope, fields["cond_blocks"], fields.get("else_block") or ()),
    "For": _for,
    "While": _while,
    "When": _when,
    "Return": lambda scope, fields: scope.names.update({_RETURNED: v.TRUE}),
    "Assert": lambda scope, fields: scope.check(fields),
    "FunctionCall": _call,
}
