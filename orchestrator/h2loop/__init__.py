"""Co-simulation of energy management for fuel-cell hybrids.

    import h2loop
    result = h2loop.run("bus")
    result.summary["cost"], result.to_dataframe()

The names in `__all__` are the public interface. Each is imported at its first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from h2loop.errors import H2LoopError, InputError, RunError
    from h2loop.planning import plan
    from h2loop.results.result import Result
    from h2loop.results.store import open_result
    from h2loop.running import run
    from h2loop.scenario.loading import load_scenario
    from h2loop.scenario.starter import new
    from h2loop.stepping import Simulation
    from h2loop.sweeps.study import sweep

__all__ = [
    "H2LoopError",
    "InputError",
    "Result",
    "RunError",
    "Simulation",
    "load_scenario",
    "new",
    "open_result",
    "plan",
    "run",
    "sweep",
]

_MODULES = {
    "H2LoopError": "errors",
    "InputError": "errors",
    "Result": "results.result",
    "RunError": "errors",
    "Simulation": "stepping",
    "load_scenario": "scenario.loading",
    "new": "scenario.starter",
    "open_result": "results.store",
    "plan": "planning",
    "run": "running",
    "sweep": "sweeps.study",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'h2loop' has no attribute {name!r}")
    return getattr(import_module(f"h2loop.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
