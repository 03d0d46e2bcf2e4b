"""An island grid: PV, a battery, hydrogen storage with a fuel cell that must warm up, and a diesel."""

from h2ems.microgrid import CONTROLLERS

__all__ = ["CONTROLLERS"]
