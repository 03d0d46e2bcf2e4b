"""The cheapest way to share a known demand between stacks and storage. See docs/optimisation.md.

Importing this is quick: the solvers load at the first `solve` or `warm_up`.
"""

from h2ems.dispatch.check import check_schedule
from h2ems.dispatch.problem import Problem, Schedule
from h2ems.dispatch.solver import solve, warm_up

__all__ = ["Problem", "Schedule", "check_schedule", "solve", "warm_up"]
