"""Syntax trees, named after the grammar in appendix A of the Modelica specification.

Two trees are equal if they say the same, wherever they stand.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from typing import TypeVar

from h2loop.compilers.language.source import Place


@dataclass
class Node:
    place: Place = field(compare=False, repr=False)


# ---- expressions ----


@dataclass
class Literal(Node):
    value: bool | int | float | str


@dataclass
class Part(Node):
    name: str
    subscripts: list[Node]


@dataclass
class Reference(Node):
    parts: list[Part]
    rooted: bool = False
    """Written with a leading dot."""

    def __str__(self) -> str:
        return ".".join(part.name for part in self.parts)


@dataclass
class Call(Node):
    function: Reference
    arguments: list[Node]
    named: dict[str, Node]


@dataclass
class PartialCall(Call):
    """`function f(k=2)`, as an argument."""


@dataclass
class Unary(Node):
    operator: str
    operand: Node


@dataclass
class Binary(Node):
    operator: str
    left: Node
    right: Node


@dataclass
class IfExpression(Node):
    condition: Node
    yes: Node
    no: Node


@dataclass
class Range(Node):
    start: Node
    step: Node | None
    stop: Node


@dataclass
class Array(Node):
    items: list[Node]


@dataclass
class Matrix(Node):
    rows: list[list[Node]]


@dataclass
class Index(Node):
    """Of a loop. Without a range, it runs over the array that it subscripts."""

    name: str
    range: Node | None


@dataclass
class Comprehension(Node):
    body: Node
    indices: list[Index]


@dataclass
class Reduction(Comprehension):
    """The argument in `sum(x[i] for i in 1:n)`."""


@dataclass
class Outputs(Node):
    """`(a, , c)`."""

    items: list[Node | None]


@dataclass
class Subscripted(Node):
    base: Node
    subscripts: list[Node]


@dataclass
class Colon(Node):
    pass


@dataclass
class End(Node):
    pass


# ---- equations and statements: a Call is one too ----


@dataclass
class Equality(Node):
    left: Node
    right: Node


@dataclass
class Assignment(Node):
    target: Reference | Outputs
    value: Node


@dataclass
class Connect(Node):
    left: Reference
    right: Reference


@dataclass
class If(Node):
    """An `elseif` is an If that stands alone in `no`."""

    condition: Node
    yes: list[Node]
    no: list[Node]


@dataclass
class For(Node):
    indices: list[Index]
    body: list[Node]


@dataclass
class While(Node):
    condition: Node
    body: list[Node]


@dataclass
class When(Node):
    branches: list[tuple[Node, list[Node]]]


@dataclass
class Jump(Node):
    keyword: str


@dataclass
class Section(Node):
    algorithm: bool
    initial: bool
    body: list[Node]


# ---- classes ----


@dataclass
class Modification(Node):
    """What is said about one element. `a.b = 1, a.c = 2` and `a(b = 1, c = 2)` give the same tree."""

    arguments: dict[str, "Modification"] = field(default_factory=dict)
    value: Node | None = None
    each: bool = False
    final: bool = False
    redeclared: "Element | None" = None


@dataclass
class Element(Node):
    name: str
    prefixes: frozenset[str]
    """Keywords such as `parameter`, `flow`, `replaceable`, `partial` and `protected`."""
    base: Reference | None = None
    """A component's type, or the class after the `=` of a short class definition."""
    dimensions: list[Node] = field(default_factory=list)
    modification: Modification | None = None
    constraint: "Extends | None" = None
    description: str = field(default="", compare=False)
    flags: dict[str, bool] = field(default_factory=dict, compare=False)
    """Those of its annotations that are true or false, such as `Evaluate`."""


@dataclass
class Declaration(Element):
    condition: Node | None = None


@dataclass
class Extends(Node):
    base: Reference
    modification: Modification | None
    protected: bool = False


@dataclass
class Import(Node):
    name: str | None
    """None for `import P.*`."""
    target: Reference


@dataclass
class External(Node):
    call: Call | None


@dataclass
class Definition(Element):
    restriction: str = "class"
    elements: list[Element | Extends] = field(default_factory=list)
    imports: list[Import] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)
    literals: tuple[str, ...] | None = None
    """Of an enumeration."""
    extends_inherited: bool = False
    """`model extends A ... end A`."""
    external: External | None = None


Kind = TypeVar("Kind", bound=Node)


def find_all(tree: object, kind: type[Kind]) -> Iterator[Kind]:
    """Every node of one kind, at any depth."""
    if isinstance(tree, kind):
        yield tree
    if isinstance(tree, Node):
        tree = [getattr(tree, member.name) for member in fields(tree)]
    if isinstance(tree, list | tuple | dict):
        for child in tree.values() if isinstance(tree, dict) else tree:
            yield from find_all(child, kind)


def contains(tree: object, *kinds: type[Node]) -> bool:
    return any(next(find_all(tree, kind), None) for kind in kinds)


def calls(tree: object, name: str) -> bool:
    return any(str(call.function) == name for call in find_all(tree, Call))
