"""The fast path."""

from h2ems.dispatch.reference import solve_reference as solve_fast

__all__ = ["solve_fast"]
