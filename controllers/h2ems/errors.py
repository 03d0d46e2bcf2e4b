"""The ways in which an optimiser ends without an answer."""


class DispatchError(Exception):
    """No schedule was found. The message says why, and what to change."""


class InfeasibleError(DispatchError):
    """No schedule meets the constraints."""


class SolverError(DispatchError):
    """A solver stopped, was late, or gave an answer that failed its check."""
