"""What a system is: one object that says what it can do."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from h2loop.compilers import Compiler
from h2loop.master.assembly import Assembly
from h2loop.pages import signals
from h2loop.pages.parts import Item, Section
from h2loop.pages.series import Panel
from h2loop.results.content import Content, Origin
from h2loop.results.result import Result
from h2loop.results.summary import Summariser
from h2loop.scenario.base import Scenario
from h2loop.systems.examination import Examination, Subject

Keys = TypeVar("Keys", bound=Scenario)


@dataclass(frozen=True)
class Figures:
    """A system's part of a report. By default, its signals grouped by unit."""

    sections: Callable[[Result], list[Section]] = signals.sections
    overlays: Callable[[Result], list[Panel]] = signals.overlays  # of one line each, for a comparison
    predictions: Callable[[Result], list[Item]] = lambda _: []  # what the controller expected
    headlines: Sequence[str] = ()  # the dotted keys of the summary that get a tile


@dataclass(frozen=True)
class System(Generic[Keys]):
    """Expands a scenario into components for the master, and reads their result."""

    schema: type[Keys]
    controllers: Mapping[str, str]  # `module:Class` of each built-in kind
    assemble: Callable[[Keys, Compiler | None], Assembly]
    summarise: Summariser
    figures: Figures = Figures()
    plan: Callable[[Keys, Origin, Compiler | None], Content] | None = None
    examine: Callable[[Subject[Keys]], Examination] | None = None
    unsuited: Callable[[Keys], Sequence[str]] = lambda _: ()  # kinds that are compared only if named
