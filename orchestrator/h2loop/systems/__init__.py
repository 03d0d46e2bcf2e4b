"""Systems: each expands a friendly scenario into components for the master.

A system is a package. Its `CONTROLLERS` gives the import path of each built-in controller kind, and it has
one module a job, imported when the job is asked for:

- `schema`: `SCENARIO`, its subclass of `Scenario`.
- `assembly`: `assemble(scenario, compiler) -> Assembly`.
- `summary`: `summarise(result) -> dict`, which reads the result and runs nothing.
- `planning`, `validation`, `figures`: optional, for `plan`, `validate` and `report`.
"""

from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

from h2loop.errors import InputError

SYSTEMS = {
    "hybrid": "h2loop.systems.hybrid",
    "microgrid": "h2loop.systems.microgrid",
    "custom": "h2loop.systems.custom",
}


def controllers(system: str) -> dict[str, str]:
    return dict(import_module(SYSTEMS[system]).CONTROLLERS)


def has_part(system: str, job: str) -> bool:
    return find_spec(f"{SYSTEMS[system]}.{job}") is not None


def part(system: str, job: str) -> ModuleType:
    if not has_part(system, job):
        able = " or ".join(f"'{name}'" for name in SYSTEMS if has_part(name, job))
        raise InputError(f"A '{system}' scenario has no {job}. That needs system = {able}.")
    return import_module(f"{SYSTEMS[system]}.{job}")
