"""The equation, when and algorithm sections of a flat model, as scalar equations."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import casadi as ca

from h2loop.compilers.embedded import values as v
from h2loop.compilers.embedded.declarations import Declarations
from h2loop.compilers.embedded.expressions import Scope
from h2loop.compilers.embedded.frontend import Flat, Node, unpack
from h2loop.compilers.embedded.model import Equation, Model
from h2loop.compilers.embedded.statements import call_function, run
from h2loop.compilers.embedded.values import Scalar, Value


def translate(flat: Flat) -> Model:
    declarations = Declarations(flat)
    declarations.declare_all()
    model = declarations.model

    model.equations += list(_bindings(declarations))
    model.equations += list(_section(declarations, ""))
    for chain in flat.tree["when_chains"]:
        _when_chain(declarations, chain)
    model.initial_equations += list(_section(declarations, "initial_"))
    for variable in model.of_kind("input"):
        variable.start = ca.SX(declarations.default_of(variable.start) or 0.0)
    return model


def _pairs(scope: Scope, left: Value, right: Value) -> Iterator[Equation]:
    lefts, rights = v.scalars(left), v.scalars(right)
    if len(rights) != len(lefts) and isinstance(left, list) and isinstance(right, list):
        raise scope.place.refuse(f"one side has {len(lefts)} elements, and the other {len(rights)}.")
    for a, b in zip(v.scalars(v.each(lambda a, _: a, left, right)), itertools.cycle(rights)):
        yield Equation(a, b, scope.place)


def _bindings(declarations: Declarations) -> Iterator[Equation]:
    """Declaration equations, such as `Real p = v*i`."""
    for name, node in declarations.flat.tree["variables"].items():
        if node["binding"] and unpack(node["variability"])[0] not in ("Parameter", "Constant"):
            scope = declarations.scope(node["source_span"])
            left = declarations.value(name, scope.place)
            if all(declarations.model.variables[x.name()].kind == "unknown" for x in v.scalars(left)):
                yield from _pairs(scope, left, scope.evaluate(node["binding"]))


def _section(declarations: Declarations, prefix: str) -> Iterator[Equation]:
    """The equations, algorithms and assertions that always hold, or with `initial_` those of the start."""
    tree = declarations.flat.tree

    def scope_of(node: Node) -> Scope:
        scope = declarations.scope(node.get("span"), events=not prefix)
        return scope.under(declarations.model.initial) if prefix else scope

    templates = _templates(tree[f"{prefix}structured_equations"])
    for index, equation in enumerate(tree[f"{prefix}equations"]):
        residual, indices = templates.get(index, (equation["residual"], {}))
        scope = scope_of(equation).with_names(indices)
        with scope.at(None):
            yield from _pairs(scope, *_sides(scope, residual))
    for assertion in tree[f"{prefix}assert_equations"]:
        scope_of(assertion).check(assertion)
    for algorithm in tree[f"{prefix}algorithms"]:
        yield from _algorithm(scope_of(algorithm), algorithm, initial=bool(prefix))


def _templates(families: list[Node]) -> dict[int, tuple[Node, dict[str, Scalar]]]:
    """Rumoca writes out only the corners of some for-equations, and `der(x[i]) = 0` in between."""
    templates = {}
    for family in families:
        if family["interiors_materialized"]:
            continue
        binders = family["domain"]["binders"]
        ranges = [range(b["lower"], b["upper"] + (1 if b["step"] > 0 else -1), b["step"]) for b in binders]
        rows = itertools.product(itertools.product(*ranges), family["template"]["body"])
        for index, (point, residual) in enumerate(rows, family["first_equation_index"]):
            names = {binder["display_name"]: ca.SX(i) for binder, i in zip(binders, point, strict=True)}
            templates[index] = residual, names
    return templates


def _sides(scope: Scope, residual: Node) -> list[Value]:
    """Keeping the two sides apart lets `y = f(x)` be an assignment, exact and without a division."""
    kind, fields = unpack(residual)
    if kind == "If":
        return list(scope.choose(fields, _sides))
    if kind != "Binary" or fields["op"] != "Sub":
        value = scope.evaluate(residual)
        return [value, v.each(lambda _: v.FALSE, value)]
    if "Tuple" in fields["lhs"]:
        results = call_function(scope, fields["rhs"]["FunctionCall"])
        pairs = zip(fields["lhs"]["Tuple"]["elements"], results, strict=False)
        wanted = [[scope.evaluate(node), value] for node, value in pairs if unpack(node)[0] != "Empty"]
        return [v.scalars(side) for side in v.transposed(wanted)]
    return [scope.evaluate(fields["lhs"]), scope.evaluate(fields["rhs"])]


def _algorithm(scope: Scope, algorithm: Node, initial: bool) -> Iterator[Equation]:
    """Assigned variables begin at their start values, or if discrete at their last values."""
    declarations = scope.declarations
    names = dict.fromkeys(output["name"] for output in algorithm["outputs"])
    names = dict.fromkeys(name.rpartition("[")[0] if name.endswith("]") else name for name in names)
    symbols = {name: declarations.value(name, scope.place) for name in names}

    def opening(symbol: Scalar) -> Scalar:
        variable = declarations.model.variables[symbol.name()]
        return declarations.pre(symbol) if variable.discrete and not initial else variable.start

    scope.names = {name: v.each(opening, value) for name, value in symbols.items()}
    run(scope, algorithm["statements"])
    for name, value in symbols.items():
        yield from _pairs(scope, value, scope.names[name])


def _when_chain(declarations: Declarations, chain: Node) -> None:
    assigned: dict[str, Scalar] = {}
    earlier = v.FALSE
    for branch in (chain["first"], *chain["else_when"]):
        scope = declarations.scope(branch.get("span"))
        edge = declarations.edge(scope, branch["condition"])
        body = replace(scope.under(v.both(edge, ca.logic_not(earlier))), events=False, in_when=True)
        _when_body(body, branch["equations"], assigned)
        earlier = v.either(earlier, edge)
    for name, value in assigned.items():
        declarations.define(declarations.model.variables[name], value, declarations.place(chain.get("span")))


def _when_body(scope: Scope, equations: list[Node], assigned: dict[str, Scalar]) -> None:
    declarations = scope.declarations

    def store(values: dict[str, Scalar], target: str, value: Value, keep: bool) -> None:
        for equation in _pairs(scope, declarations.value(target, scope.place), value):
            name = equation.left.name()
            otherwise = values.get(name, declarations.pre(equation.left) if keep else equation.left)
            values[name] = v.select(scope.guard, equation.right, otherwise)

    for kind, fields in map(unpack, equations):
        with scope.at(fields.get("span")):
            if kind == "Assign":
                store(assigned, fields["target"], scope.evaluate(fields["value"]), keep=True)
            elif kind == "Reinit":
                store(
                    declarations.model.reinits, fields["state"], scope.evaluate(fields["value"]), keep=False
                )
            elif kind == "FunctionCallOutputs":
                results = call_function(scope, fields["function"]["FunctionCall"])
                for target, value in zip(fields["outputs"], results, strict=False):
                    store(assigned, target, value, keep=True)
            elif kind == "Assert":
                scope.check(fields)
            elif kind == "Conditional":
                rest = scope
                for node, inner in fields["branches"]:
                    condition = rest.evaluate(node)
                    _when_body(rest.under(condition), inner, assigned)
                    rest = rest.under(ca.logic_not(condition))
                _when_body(rest, fields["else_branch"] or [], assigned)
            else:
                raise scope.place.unsupported(f"{kind.lower()}()")
