"""Where each value of a model lies in the one array that its C code works on."""

from dataclasses import dataclass

import casadi as ca

from h2loop.compilers.embedded.causality import Causal
from h2loop.compilers.embedded.model import Variable
from h2loop.compilers.embedded.values import Scalar


@dataclass(frozen=True)
class Layout:
    areas: dict[str, list[Scalar]]
    """In order, under the names that `shell.h` knows them by."""
    references: dict[str, int]
    """The index, and so the FMI value reference, of each exported variable and derivative."""
    discrete: list[Variable]
    """Whose last values open the PRE area. Whether each assertion is violated closes it."""
    left_limits: list[Variable]
    observed: list[Scalar]
    differentiable: list[Scalar]

    def start_of(self, area: str) -> int:
        names = list(self.areas)
        return sum(len(self.areas[name]) for name in names[: names.index(area)])

    @property
    def symbols(self) -> list[Scalar]:
        return [symbol for area in self.areas.values() for symbol in area]


def lay_out(causal: Causal) -> Layout:
    model, states = causal.model, causal.states
    remembered = [x for x in model.of_kind("input", "unknown") if x.pre is not None and x.derivative is None]
    discrete = [x for x in remembered if x.discrete]
    left_limits = [x for x in remembered if not x.discrete]
    algebraic = [x for x in model.of_kind("unknown") if x.derivative is None and not x.hidden]
    rates: list[Scalar] = [state.derivative for state in states]
    observed = rates + [x.symbol for x in algebraic]
    inputs = [x.symbol for x in model.of_kind("input")]

    def spare(purpose: str, count: int) -> list[Scalar]:
        return [ca.SX.sym(f"{purpose} #{i}") for i in range(count)]

    areas = {
        "TIME": [model.time],
        "PARAMETERS": [x.symbol for x in model.of_kind("parameter")],
        "INPUTS": inputs,
        "CALCULATED": [x.symbol for x in model.of_kind("calculated")],
        "STATES": [state.symbol for state in states],
        "UNKNOWNS": [unknown.symbol for unknown in causal.running.iterated],
        "NOMINALS": spare("nominal", len(states) + len(causal.running.iterated)),
        "LEFT": [x.pre for x in left_limits],
        "PRE": [x.pre for x in discrete] + spare("violated", len(model.assertions)),
        "HELD": [held.symbol for held in model.held],
        "INITIAL_UNKNOWNS": spare("initial unknown", len(causal.initial.iterated)),
        "INITIAL_NOMINALS": spare("initial nominal", len(causal.initial.iterated)),
        "OBSERVED": spare("observed", len(observed)),
        "SEEDS": spare("seed", len(inputs) + len(states)),
    }
    names = [symbol.name() for area in areas.values() for symbol in area]
    references = {name: index for index, name in enumerate(names)}
    references |= {symbol.name(): references[f"observed #{i}"] for i, symbol in enumerate(observed)}
    outputs = [x.symbol for x in model.variables.values() if x.output and x.type == "Real"]
    return Layout(areas, references, discrete, left_limits, observed, rates + outputs)
