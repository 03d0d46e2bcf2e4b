"""Models whose equations tie states together, as two capacitors in parallel or two inertias on a shaft do.

Pantelides' algorithm finds the equations to differentiate. Then the dummy derivative method of Mattsson and
Söderlind makes some states algebraic, so that the ties hold exactly and nothing drifts.
"""

from dataclasses import dataclass, field

import casadi as ca
import numpy as np

from h2loop.compilers.embedded import values as v
from h2loop.compilers.embedded.model import Equation, Model, Variable
from h2loop.compilers.embedded.sorting import match
from h2loop.compilers.embedded.values import Scalar

HIGHEST_ORDER = 4

_Rate = tuple[Variable, int]
"""A variable, and how often it is differentiated."""


@dataclass
class _System:
    model: Model
    symbols: dict[_Rate, Scalar] = field(default_factory=dict)
    rates: dict[str, _Rate] = field(default_factory=dict)
    highest: dict[Variable, int] = field(default_factory=dict)
    chains: list[list[Equation]] = field(default_factory=list)
    """Each equation, followed by its derivatives."""
    incidence: dict[Equation, list[_Rate]] = field(default_factory=dict)

    def add(self, variable: Variable, order: int, symbol: Scalar) -> None:
        self.symbols[variable, order], self.rates[symbol.name()] = symbol, (variable, order)
        self.highest[variable] = order

    def rate(self, variable: Variable, order: int) -> Scalar:
        if (variable, order) not in self.symbols:
            self.add(variable, order, ca.SX.sym(f"der({self.symbols[variable, order - 1].name()})"))
        return self.symbols[variable, order]

    def rates_in(self, equation: Equation) -> list[_Rate]:
        if equation not in self.incidence:
            names = v.names_in(ca.vertcat(equation.left, equation.right))
            self.incidence[equation] = [self.rates[name] for name in names if name in self.rates]
        return self.incidence[equation]

    def unknowns(self, chain: int) -> list[Variable]:
        """Discrete variables are not decided by an equation of Reals, unless a when-clause has made it."""
        equation = self.chains[chain][-1]
        own = equation.left.name() if equation.left.is_symbolic() else ""
        return [
            variable
            for variable, order in self.rates_in(equation)
            if order == self.highest[variable]
            and not (variable.type != "Real" and equation.real and variable.name != own)
        ]

    def differentiated(self, equation: Equation) -> Equation:
        sides, slopes = ca.vertcat(equation.left, equation.right), ca.SX.zeros(2)
        for symbol in ca.symvar(sides):
            name = symbol.name()
            if not self.model.is_continuous(symbol) or (slope := ca.jacobian(sides, symbol)).is_zero():
                continue
            if name != "time" and name not in self.rates:
                raise equation.place.unsupported(
                    f"this equation, which ties a state to the input {name} and so needs its derivative"
                )
            variable, order = self.rates.get(name, (None, 0))
            slopes += slope * (self.rate(variable, order + 1) if variable else 1)
        return Equation(slopes[0], slopes[1], equation.place, real=True)


def reduce_index(model: Model) -> None:
    """Leaves alone a model that needs nothing, or has too many or too few equations."""
    variables, system = model.of_kind("unknown"), _System(model)
    if len(variables) != len(model.equations):
        return
    for variable in variables:
        system.add(variable, 0, variable.symbol)
        if variable.derivative is not None:
            system.add(variable, 1, variable.derivative)
    system.chains = [[equation] for equation in model.equations]
    if not _differentiate_ties(system):
        return

    dummies = _choose_dummies(system)
    model.equations = [equation for chain in system.chains for equation in chain]
    for (variable, order), symbol in system.symbols.items():
        if order == 0:
            variable.derivative = None
        elif (variable, order) in dummies:
            name = symbol.name()
            model.variables[name] = Variable(name, symbol, variable.place, hidden=True)
        elif order == 1:
            variable.derivative = symbol
        else:
            raise variable.place.unsupported(f"{symbol.name()}. Declare a variable for der({variable.name})")
    for variable in variables:
        if variable.name in model.reinits and variable.derivative is None:
            raise variable.place.unsupported(f"reinit() of {variable.name}, which is tied to other states")


def _differentiate_ties(system: _System) -> bool:
    """Until each equation has a highest derivative of its own to decide. False if none was needed."""
    chain_of: dict[Variable, int] = {}
    for start in range(len(system.chains)):
        while (variables := match(start, system.unknowns, chain_of)) is not None:
            chains = [start, *(chain_of[variable] for variable in variables)]
            tied = any(
                order < system.highest[x]
                for i in chains
                for x, order in system.rates_in(system.chains[i][-1])
            )
            if not tied or len(system.chains[start]) > HIGHEST_ORDER or any(x.discrete for x in variables):
                raise system.chains[start][0].place.refuse(
                    "this equation has no unknown left to solve for: others decide all of its variables."
                )
            for variable in variables:
                system.rate(variable, system.highest[variable] + 1)
            for i in chains:
                system.chains[i].append(system.differentiated(system.chains[i][-1]))
            for variable in [x for x, i in chain_of.items() if i in chains and x not in system.unknowns(i)]:
                raise system.chains[chain_of[variable]][0].place.unsupported(
                    "the derivative of this equation"
                )
    return any(len(chain) > 1 for chain in system.chains)


def _choose_dummies(system: _System) -> set[_Rate]:
    """From the most differentiated equations down, as many derivatives as there are equations."""

    def reluctance(rate: _Rate) -> tuple:
        variable, order = rate
        restarted = variable.name in system.model.reinits
        was_state, has_start = variable.derivative is not None, not variable.start.is_zero()
        return (
            -order,
            restarted,
            variable.state_preference > 1,
            was_state,
            variable.state_preference,
            variable.fixed,
            has_start,
        )

    dummies: set[_Rate] = set()
    candidates = [(variable, order) for variable, order in system.highest.items() if order]
    for level in range(1, max(map(len, system.chains))):
        equations = [chain[-level] for chain in system.chains if len(chain) > level]
        present = {rate for equation in equations for rate in system.rates_in(equation)}
        candidates = sorted((rate for rate in reversed(candidates) if rate in present), key=reluctance)
        residuals = v.column(equation.left - equation.right for equation in equations)
        jacobian = ca.jacobian(residuals, v.column(system.symbols[rate] for rate in candidates))
        chosen = _independent_columns(jacobian)
        if len(chosen) < len(equations) or not _is_steady(system.model, jacobian[:, chosen]):
            raise equations[0].place.unsupported(
                "this model: its equations tie states together in a way that changes as it runs"
            )
        dummies.update(candidates[i] for i in chosen)
        candidates = [
            (variable, order - 1) for variable, order in (candidates[i] for i in chosen) if order > 1
        ]
    return dummies


def _independent_columns(jacobian: Scalar) -> list[int]:
    """The first that span the rest, at a point that is in no way special."""
    symbols = ca.symvar(jacobian)
    point = np.random.default_rng(0).uniform(0.5, 1, len(symbols))
    matrix = np.nan_to_num(ca.Function("jacobian", [v.column(symbols)], [jacobian])(point).full(), nan=1.0)
    matrix /= np.maximum(np.abs(matrix).max(axis=1, keepdims=True, initial=0), 1e-300)
    basis, chosen = np.zeros((len(matrix), 0)), []
    for i, column in enumerate(matrix.T):
        rest = column - basis @ (basis.T @ column)
        rest -= basis @ (basis.T @ rest)
        if (length := np.linalg.norm(rest)) > 1e-11 * np.linalg.norm(column):
            basis = np.column_stack([basis, rest / length])
            chosen.append(i)
    return chosen


def _is_steady(model: Model, square: Scalar) -> bool:
    """Whether parameters alone decide if it can be inverted. Then one choice of states serves for good."""
    count, rows, columns, row_starts, column_starts, _, _ = square.sparsity().btf()
    return all(
        model.is_fixed(
            square[rows[row_starts[k] : row_starts[k + 1]], columns[column_starts[k] : column_starts[k + 1]]]
        )
        for k in range(count)
    )
