"""Fuel-cell stacks and one storage on a DC bus."""

from h2ems.controllers import CONTROLLERS
from h2loop.compilers import Compiler
from h2loop.results.content import Content, Origin
from h2loop.systems.base import System
from h2loop.systems.examination import Examination, Subject
from h2loop.systems.hybrid.assembly import assemble
from h2loop.systems.hybrid.figures import FIGURES
from h2loop.systems.hybrid.schema import HybridScenario
from h2loop.systems.hybrid.summary import summarise


def _plan(scenario: HybridScenario, origin: Origin, compiler: Compiler | None) -> Content:
    from h2loop.systems.hybrid.planning import plan  # loads the solvers

    return plan(scenario, origin, compiler)


def _examine(subject: Subject[HybridScenario]) -> Examination:
    from h2loop.systems.hybrid.validation import examine  # loads SciPy

    return examine(subject)


def _unsuited(scenario: HybridScenario) -> list[str]:
    """With no schedule, `replay` would plan the whole mission before it had seen any of it."""
    return ["replay"] if scenario.forecast.kind == "causal" and not scenario.controller.schedule else []


HYBRID = System(HybridScenario, CONTROLLERS, assemble, summarise, FIGURES, _plan, _examine, _unsuited)
