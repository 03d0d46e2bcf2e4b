"""Fuel-cell stacks and one storage on a DC bus."""

from h2ems.controllers import CONTROLLERS

__all__ = ["CONTROLLERS"]
