"""`plan`: the whole-mission optimum on the reduced model, with a lower bound."""

from collections.abc import Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any

from h2ems.errors import DispatchError
from h2loop import systems
from h2loop.errors import RunError
from h2loop.results.content import Content, Origin
from h2loop.results.origin import data_files, origin_of
from h2loop.results.result import Result
from h2loop.results.store import Store, status_of
from h2loop.scenario.base import Scenario
from h2loop.scenario.loading import ScenarioSource, load_scenario
from h2loop.supervisor import NativeLog, supervise
from h2loop.supervisor.parent import Progress

if TYPE_CHECKING:
    from h2loop.compilers import Compiler


def plan(
    scenario: ScenarioSource,
    output: str | PathLike[str] | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    profile: str | PathLike[str] | None = None,
    column: str | None = None,
    unit: str | None = None,
    compiler: "Compiler | None" = None,
    resume: bool = False,
) -> Result:
    """Solve a scenario's whole mission at once. A mission that cannot be served raises `RunError`.

    A plan has no halfway point, so `resume` only keeps one that `output` holds already.
    """
    loaded = load_scenario(scenario, settings, profile=profile, column=column, unit=unit)
    origin, store = origin_of(loaded, "plan"), Store(output)
    if (
        resume
        and status_of(store.path)
        and Result(store.path).provenance["fingerprint"] == origin.fingerprint
    ):
        return Result(store.path)
    return plan_loaded(loaded, origin, store, compiler)


def plan_loaded(
    scenario: Scenario,
    origin: Origin,
    store: Store,
    compiler: "Compiler | None",
    progress: Progress | None = None,
) -> Result:
    native, timeout_s = NativeLog(), scenario.time.step_timeout_s
    with store.claimed():
        content = supervise(
            _solve, scenario, origin, compiler, timeout_s=timeout_s, progress=progress, log=native
        )
        content.inputs, content.log = data_files(origin), native.text
        return store.keep(content)


def _solve(scenario: Scenario, origin: Origin, compiler: "Compiler | None") -> Content:
    try:
        content: Content = systems.part(scenario.system, "planning").plan(scenario, origin, compiler)
    except DispatchError as error:
        raise RunError(f"{scenario.name}: {error}") from None
    return content
