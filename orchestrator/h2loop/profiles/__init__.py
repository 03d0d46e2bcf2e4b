"""Reading data files, and turning profiles into a demand for each plant step."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from h2loop.profiles.demand import demand_kw, profile_demand_kw
    from h2loop.profiles.reader import read_profile
    from h2loop.profiles.series import Profile

__all__ = ["Profile", "demand_kw", "profile_demand_kw", "read_profile"]

# Loaded on first use, so that a scenario can import `schema` without NumPy.
_MODULES = {
    "Profile": "series",
    "demand_kw": "demand",
    "profile_demand_kw": "demand",
    "read_profile": "reader",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
