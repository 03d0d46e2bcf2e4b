"""Energy management for fuel-cell hybrids: reduced models, optimisers and controllers.

Nothing here knows of an FMU, a file or a command line, so a controller can drive a test rig as well.
"""

from h2ems.control import Controller, Decision
from h2ems.curves import Quadratic, Table
from h2ems.mission import ControlSettings, Mission, Observation, Supply
from h2ems.model import HybridModel, StackGroup, Storage

__all__ = [
    "ControlSettings",
    "Controller",
    "Decision",
    "HybridModel",
    "Mission",
    "Observation",
    "Quadratic",
    "StackGroup",
    "Storage",
    "Supply",
    "Table",
]
