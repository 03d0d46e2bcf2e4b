"""The variables of a flat model: their symbols, their attributes, and which of them can be set."""

import itertools
from dataclasses import replace

import casadi as ca

from h2loop.compilers.embedded import values as v
from h2loop.compilers.embedded.expressions import Scope
from h2loop.compilers.embedded.folding import copied_parameters, structural_parameters
from h2loop.compilers.embedded.frontend import Flat, Node, Place, find_all, unpack
from h2loop.compilers.embedded.model import Equation, Model, Variable
from h2loop.compilers.embedded.statements import target_of
from h2loop.compilers.embedded.values import Scalar, Value


class Declarations:
    """Declares each variable when it is first used, since a parameter may be used above its binding."""

    def __init__(self, flat: Flat) -> None:
        self.flat = flat
        self.model = Model()
        self._values: dict[str, Value] = {"time": self.model.time}
        self._elements: dict[str, list[Variable]] = {}
        self._structural = structural_parameters(flat)
        self._copied = copied_parameters(flat)
        self._set_in_when = _set_in_when(flat.tree)
        self._top_level = set(flat.tree["top_level_connectors"]) | set(
            flat.tree["top_level_input_components"]
        )

    def place(self, span: Node) -> Place:
        return self.flat.place(span) or Place(next(iter(self.flat.files.values())), 0)

    def scope(self, span: Node, events: bool = True) -> Scope:
        return Scope(self, self.place(span), events=events)

    def declare_all(self) -> None:
        names = [name for name in self.flat.tree["variables"] if self._type(name) != "String"]
        for name in names:
            self.value(name, self.place(None))
        for name in names:
            self._read_attributes(self.flat.tree["variables"][name])
        in_order = {variable.name: variable for name in names for variable in self._elements[name]}
        self.model.variables = in_order | self.model.variables

    def value(self, name: str, place: Place) -> Value:
        tree = self.flat.tree
        if name in self._values:
            return self._values[name]
        if name in tree["variables"] and self._type(name) != "String":
            return self._declare(tree["variables"][name])
        if name in tree["enum_literal_ordinals"]:
            return ca.SX(tree["enum_literal_ordinals"][name])
        array, bracket, indices = name.rpartition("[")
        if bracket and array in tree["variables"] and indices.rstrip("]").replace(",", "").isdigit():
            subscripts = [ca.SX(int(index)) for index in indices[:-1].split(",")]
            return Scope(self, place).element(self.value(array, place), subscripts)
        if across := self._across_components(name, place):
            return across
        raise place.unsupported(f"'{name}' as a value")

    def _across_components(self, name: str, place: Place) -> list[Value]:
        """`cell.v`, where `cell` is an array of components."""
        parts = name.split(".")
        for cut in range(1, len(parts)):
            owner, member = ".".join(parts[:cut]), ".".join(parts[cut:])
            names = (f"{owner}[{i}].{member}" for i in itertools.count(1))
            if found := list(itertools.takewhile(self.flat.tree["variables"].__contains__, names)):
                return [self.value(element, place) for element in found]
        return []

    def _type(self, name: str) -> str:
        tree = self.flat.tree
        canonical = tree["effective_types"][str(tree["variables"][name]["type_id"])]["canonical_type"]
        predefined = {number: word.title() for word, number in tree["predefined_types"].items()}
        return predefined.get(canonical, "Integer")  # an enumeration is exported as its ordinal

    def _declare(self, node: Node) -> Value:
        name, place, type_ = node["name"], self.place(node["source_span"]), self._type(node["name"])
        if node["stream"] or type_ == "Clock":
            raise place.unsupported("stream variables" if node["stream"] else "clocks")
        variability, causality = unpack(node["variability"])[0], unpack(node["causality"])[0]
        owner = name.partition(".")[0].partition("[")[0]
        is_port = ("." not in name or owner in self._top_level) and not node["is_protected"]
        elements = self._elements[name] = []

        def symbols(index: tuple[int, ...]) -> Value:
            if len(index) < len(node["dims"]):
                return [symbols((*index, i + 1)) for i in range(node["dims"][len(index)])]
            full = name + (f"[{','.join(map(str, index))}]" if index else "")
            variable = self.model.variables[full] = Variable(full, ca.SX.sym(full), place, type_)
            variable.discrete = (
                type_ != "Real" or variability == "Discrete" or bool({name, full} & self._set_in_when)
            )
            variable.output = is_port and causality == "Output"
            variable.hidden = variability == "Constant"
            if variability in ("Parameter", "Constant"):
                variable.kind, variable.output = "calculated", False
            elif is_port and causality == "Input":
                variable.kind = "input"
            elements.append(variable)
            return variable.symbol

        self._values[name] = symbols(())
        if variability in ("Parameter", "Constant"):
            self._bind(node, settable=variability == "Parameter")
        return self._values[name]

    def _bind(self, node: Node, settable: bool) -> None:
        """A parameter can be set if it is public and not final, and depends on no other."""
        name = node["name"]
        if not node["binding"] and False in (node["fixed"] or ()):
            return  # the initial equations decide it
        settable = settable and not (
            node["evaluate"]
            or node["is_protected"]
            or name in self._structural
            or self.flat.tree["variable_final_flags"].get(name)
        )
        numbers = {}
        for variable, binding in self._by_element(node, "binding" if node["binding"] else "start"):
            variable.binding = binding
            if name in self._structural:
                self.freeze(binding)
            if binding.is_constant() and settable:
                variable.kind, variable.start = "parameter", binding
            elif binding.is_constant():
                numbers[variable.name] = binding
        self._values[name] = v.each(lambda symbol: numbers.get(symbol.name(), symbol), self._values[name])

    def _by_element(self, node: Node, attribute: str) -> list[tuple[Variable, Scalar]]:
        elements = self._elements[node["name"]]
        scope = self.scope(node["source_span"], events=False)
        if attribute == "binding" and node["name"] in self._copied:
            given = v.scalars(self.value(self._copied[node["name"]], scope.place))
        else:
            given = v.scalars(scope.evaluate(node[attribute])) if node[attribute] else [v.FALSE]
        if elements and (not given or len(elements) % len(given)):
            raise scope.place.refuse(f"the {attribute} of {node['name']} has the wrong size.")
        return list(zip(elements, itertools.cycle(given)))  # `each` gives one value for all

    def _read_attributes(self, node: Node) -> None:
        elements = self._elements[node["name"]]
        for variable, fixed in zip(elements, itertools.cycle(node["fixed"] or [False])):
            variable.fixed = fixed
            variable.description = node["description"] or ""
            if variable.type == "Real":
                variable.attributes |= {key: node[key] for key in ("quantity", "unit") if node[key]}
        if elements and elements[0].binding is None:
            default = "binding" if elements[0].kind == "input" and node["binding"] else "start"
            for variable, start in self._by_element(node, default):
                variable.start = start
        for attribute in ("min", "max", "nominal"):
            for variable, value in self._by_element(node, attribute) if node[attribute] else ():
                if attribute == "nominal":
                    variable.nominal = v.select(ca.eq(value, 0), v.TRUE, ca.fabs(value))
                if value.is_constant() and variable.type != "Boolean":
                    variable.attributes[attribute] = float(value)

    def default_of(self, value: Scalar, freeze: bool = False) -> float | None:
        """What an expression comes to with the parameters as declared, if it holds nothing else."""
        used = []
        for _ in range(len(self.model.variables) + 1):  # bindings may be circular
            found = [self.model.variables.get(name) for name in v.names_in(value)]
            bound = [variable for variable in found if variable and variable.binding is not None]
            if not found or len(bound) < len(found):
                break
            used += bound
            value = v.substituted(value, {variable.name: variable.binding for variable in bound})
        if not value.is_constant():
            return None
        for variable in used if freeze else ():
            variable.kind = "calculated"
        return float(value)

    def freeze(self, value: Scalar) -> float | None:
        return self.default_of(value, freeze=True)

    def is_continuous(self, expression: Scalar) -> bool:
        for name in v.names_in(expression):
            variable = self.model.variables.get(name)
            if name == "time" or name.startswith("der("):
                return True
            if variable and variable.kind in ("input", "unknown") and not variable.discrete:
                return True
        return False

    def pre(self, expression: Scalar) -> Scalar:
        earlier = {}
        for name in v.names_in(expression):
            variable = self.model.variables.get(name)
            if variable and variable.kind in ("input", "unknown"):
                if variable.pre is None:
                    variable.pre = ca.SX.sym(f"pre({name})")
                earlier[name] = variable.pre
        return v.substituted(expression, earlier)

    def define(self, variable: Variable, value: Scalar, place: Place) -> None:
        self.model.equations.append(Equation(variable.symbol, value, place))

    def edge(self, scope: Scope, condition: Node) -> Scalar:
        """Whether a when-clause is active. During initialization, only `when initial()` is."""
        at_start, later = v.FALSE, v.FALSE
        for element in v.scalars(replace(scope, events=True).evaluate(condition)):
            if "initial()" in v.names_in(element):
                at_start = v.either(at_start, element)
            trigger = self.model.add_discrete("when", scope.place)
            self.define(trigger, element, scope.place)
            later = v.either(later, v.both(trigger.symbol, ca.logic_not(trigger.pre)))
        return ca.if_else(self.model.initial, at_start, later)


def _set_in_when(tree: Node) -> set[str]:
    names = {assignment["target"] for assignment in find_all(tree["when_chains"], "Assign")}
    names |= {
        name for call in find_all(tree["when_chains"], "FunctionCallOutputs") for name in call["outputs"]
    }
    for clause in find_all(tree["algorithms"], "When"):
        names |= {target_of(assignment["comp"])[0] for assignment in find_all(clause, "Assignment")}
    return names
