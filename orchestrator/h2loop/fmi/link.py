"""An instance as compiled code sees it, and the verdicts by which that code hands a step back to Python."""

from typing import Any

from h2loop.fmi.log import OK, WARNING
from h2loop.native import Record, call, compiled

FAILED, ENDED, HALTED, UNFIT_INPUT, UNSETTLED, CHATTERING, SOLVER_STOPPED = range(1, 8)
MAX_EVENT_ITERATIONS = 1000


class Link(Record):
    handle: int
    time_s: float
    halted: int  # no further call may reach the FMU
    saved: int  # how many states are kept. With any, the FMU must not be told to forget its past
    failed: int  # the address of the function that failed, and what it returned:
    status: int

    @compiled
    def call(self, function: int, *arguments: Any) -> int:
        """C ignores arguments beyond a function's own, so FMI 2.0's take those of their 3.0 twins."""
        status = call(function, self.handle, *arguments)
        if OK <= status <= WARNING:
            return 0
        self.failed, self.status = function, status
        return FAILED
