"""A model as scalar symbols and equations, between translation and code generation."""

from dataclasses import dataclass, field
from typing import Literal

import casadi as ca

from h2loop.compilers.embedded.frontend import Place
from h2loop.compilers.embedded.values import FALSE, TRUE, Scalar

Kind = Literal["parameter", "calculated", "input", "unknown"]


@dataclass(eq=False)
class Variable:
    name: str
    symbol: Scalar
    place: Place
    type: str = "Real"
    kind: Kind = "unknown"
    discrete: bool = False
    output: bool = False
    hidden: bool = False
    """Made by the compiler, or a constant."""
    fixed: bool = False
    start: Scalar = field(default_factory=lambda: FALSE)
    nominal: Scalar = field(default_factory=lambda: TRUE)
    binding: Scalar | None = None
    """A parameter's value."""
    attributes: dict[str, str | float] = field(default_factory=dict)
    """Unit, quantity, min and max, as FMI names them."""
    description: str = ""
    derivative: Scalar | None = None
    pre: Scalar | None = None


@dataclass(frozen=True, eq=False)
class Equation:
    left: Scalar
    right: Scalar
    place: Place


@dataclass(frozen=True, eq=False)
class Held:
    """A condition or a whole number that follows continuous variables, but changes only at events."""

    symbol: Scalar
    fresh: Scalar
    margin: Scalar
    """Positive while `symbol` is right, and zero where it stops being so."""
    place: Place


@dataclass(frozen=True, eq=False)
class Assertion:
    violated: Scalar
    message: list[str | Scalar]
    fatal: bool
    place: Place


@dataclass
class Model:
    time: Scalar = field(default_factory=lambda: ca.SX.sym("time"))
    initial: Scalar = field(default_factory=lambda: ca.SX.sym("initial()"))
    variables: dict[str, Variable] = field(default_factory=dict)
    equations: list[Equation] = field(default_factory=list)
    initial_equations: list[Equation] = field(default_factory=list)
    held: list[Held] = field(default_factory=list)
    assertions: list[Assertion] = field(default_factory=list)
    reinits: dict[str, Scalar] = field(default_factory=dict)
    """By state, its value after an event."""

    def of_kind(self, *kinds: Kind) -> list[Variable]:
        return [variable for variable in self.variables.values() if variable.kind in kinds]

    def add_discrete(self, purpose: str, place: Place) -> Variable:
        """A variable of the compiler's own, with its `pre`."""
        name = f"{purpose} #{len(self.variables)}"
        variable = Variable(name, ca.SX.sym(name), place, "Integer", discrete=True, hidden=True)
        variable.pre = ca.SX.sym(f"pre({name})")
        self.variables[name] = variable
        return variable
