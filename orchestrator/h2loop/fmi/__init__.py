"""The FMU runtime: FMI 2.0 and 3.0, co-simulation and model exchange."""

from h2loop.fmi.component import FmuComponent
from h2loop.fmi.description import Fmu, Variable
from h2loop.fmi.reader import open_fmu

__all__ = ["Fmu", "FmuComponent", "Variable", "open_fmu"]
