"""The two problems that an FMU solves: its initial values, and its derivatives and outputs."""

from dataclasses import dataclass

import casadi as ca

from h2loop.compilers.embedded import values as v
from h2loop.compilers.embedded.model import Assertion, Equation, Model, Variable, substituted
from h2loop.compilers.embedded.sorting import Matching, Solution, Unknown
from h2loop.compilers.embedded.values import Scalar


@dataclass(frozen=True)
class Causal:
    model: Model
    initial: Solution
    running: Solution
    states: list[Variable]
    coupled: int
    """This many states, the first, feed back into the derivatives."""
    given_starts: set[str]
    """States that simply begin at a number, which may therefore be set."""

    def at_start(self, expressions: list[Scalar]) -> Scalar:
        in_phase = v.substituted(v.column(expressions), _phase(self.model, initial=True))
        return v.substituted(in_phase, self.initial.explicit)

    def when_running(self, expressions: list[Scalar]) -> Scalar:
        in_phase = v.substituted(v.column(expressions), _phase(self.model, initial=False))
        return v.substituted(in_phase, self.running.explicit)


def sort(model: Model) -> Causal:
    running = _running(model)
    initial, given_starts = _initial(model)
    states = [variable for variable in model.of_kind("unknown") if variable.derivative is not None]
    rates = v.substituted(v.column(state.derivative for state in states), running.explicit)
    residuals = [residual for block in running.blocks for residual in block.residuals]
    fed_back = set(v.names_in(v.column([rates, *residuals])))
    states.sort(key=lambda state: state.name not in fed_back)
    return Causal(model, initial, running, states, sum(s.name in fed_back for s in states), given_starts)


def _phase(model: Model, initial: bool) -> dict[str, Scalar]:
    # A state changes only after an iteration of an event, so until then it is its own `pre`.
    known = {
        variable.pre.name(): variable.symbol
        for variable in model.variables.values()
        if variable.derivative is not None and variable.pre is not None
    }
    return known | {"initial()": ca.SX(float(initial))}


def _unknown(variable: Variable, symbol: Scalar) -> Unknown:
    guess = v.FALSE if symbol is variable.derivative else variable.start
    return Unknown(symbol, guess, variable.nominal, variable.place, variable.type == "Real")


def _running(model: Model) -> Solution:
    matching = Matching(
        [_unknown(x, x.symbol if x.derivative is None else x.derivative) for x in model.of_kind("unknown")]
    )
    counts = f"The model has {len(model.equations)} equations for {len(matching.unknowns)} unknowns."
    for equation in substituted(model.equations, _phase(model, initial=False)):
        if not matching.add(equation):
            raise equation.place.refuse(
                f"this equation is one too many: others decide all of its variables. {counts}"
            )
    for name, unknown in matching.unknowns.items():
        if name not in matching.equation_of:
            raise unknown.place.refuse(f"no equation decides {name}. {counts}")
    return matching.solve()


def _starts_as_fixed(model: Model, variable: Variable) -> Assertion:
    """Two capacitors in parallel may both say where they start, if they agree."""
    x, start = variable.symbol, variable.start
    differs = ca.fabs(x - start) > 1e-8 * (ca.fabs(start) + variable.nominal)
    message = [f"{variable.name} is fixed to start at ", start, ", but equations make it ", x]
    return Assertion(v.both(model.initial, differs), message, True, variable.place)


def _initial(model: Model) -> tuple[Solution, set[str]]:
    calculated, variables = model.of_kind("calculated"), model.of_kind("unknown")
    states = [x for x in variables if x.derivative is not None]
    remembered = [x for x in model.of_kind("unknown", "input") if x.pre is not None and x.derivative is None]
    matching = Matching(
        [_unknown(x, x.symbol) for x in calculated + variables]
        + [_unknown(x, x.derivative) for x in states]
        + [_unknown(x, x.pre) for x in remembered]
    )
    bindings = [Equation(x.symbol, x.binding, x.place) for x in calculated if x.binding is not None]
    equations = bindings + model.equations + model.initial_equations
    for equation in substituted(equations, _phase(model, initial=True)):
        if not matching.add(equation):
            raise equation.place.refuse("this initial equation is one too many: others decide its variables.")

    given_starts = set()

    def begin_at_start(variable: Variable) -> bool:
        if variable.discrete and variable.pre is None:
            return True  # nothing asks for its value before the start
        symbol = variable.pre if variable.discrete else variable.symbol
        added = matching.add(Equation(symbol, variable.start, variable.place))
        if added and variable.derivative is not None and variable.start.is_constant():
            given_starts.add(variable.name)
        return added

    for variable in sorted((x for x in variables if x.fixed), key=lambda x: x.derivative is None):
        if begin_at_start(variable):
            continue
        if variable.discrete or variable.derivative is not None:
            raise variable.place.refuse(
                f"{variable.name} has fixed = true, but equations already decide where it starts."
            )
        model.assertions.append(_starts_as_fixed(model, variable))
    # What is still open begins at its start value, as in other Modelica tools.
    for variable in remembered:
        if variable.kind == "input" or not (variable.fixed and variable.discrete):
            before = variable.symbol if variable.kind == "input" and not variable.discrete else variable.start
            matching.add(Equation(variable.pre, before, variable.place))
    for state in states:
        if not state.fixed:
            begin_at_start(state)
    for name in given_starts:
        matching.make_known(name)
    return matching.solve(), given_starts
