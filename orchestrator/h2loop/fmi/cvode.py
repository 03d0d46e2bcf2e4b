"""The CVODE that FMPy ships, one internal step at a time.

FMPy's own solver class steps past the end of an interval, hides failures of the right-hand side from CVODE
and does not free its memory, so this one calls the libraries itself.
"""

from collections.abc import Callable
from ctypes import CFUNCTYPE, POINTER, byref, c_char_p, c_double, c_int, c_int64, c_void_p
from functools import cache
from typing import Any, TypeAlias

from fmpy.sundials import libraries

# Takes the time, the states and the array to fill. Returns 0, or 1 to try a shorter step, or -1 to give up.
Function: TypeAlias = Callable[[float, Any, Any], int]

_BDF, _ONE_STEP, _ROOT_FOUND = 2, 2, 2
_DOUBLES = POINTER(c_double)
_RATES = CFUNCTYPE(c_int, c_double, c_void_p, c_void_p, c_void_p)
_ROOTS = CFUNCTYPE(c_int, c_double, c_void_p, _DOUBLES, c_void_p)
_ERROR_HANDLER = CFUNCTYPE(None, c_int, c_char_p, c_char_p, c_char_p, c_int, c_void_p, c_void_p)


class _Handle(c_void_p):
    """ctypes turns a plain `c_void_p` result into an int, which it would pass on cut to 32 bits."""


@cache
def _function(library: str, name: str, result: Any = c_int) -> Any:
    function = getattr(libraries, f"sundials_{library}")[name]  # a copy, without FMPy's argument types
    function.restype = result
    return function


_data = _function("nvecserial", "N_VGetArrayPointer_Serial", _DOUBLES)
_set_stop_time = _function("cvode", "CVodeSetStopTime")
_solve = _function("cvode", "CVode")


class CvodeError(Exception):
    """With CVODE's own message."""


class Cvode:
    """Variable-order BDF with a dense Jacobian. Fill `states` and `tolerances`, then `restart`."""

    def __init__(self, size: int, rates: Function, root_count: int, roots: Function) -> None:
        self._message = ""
        self._callbacks = on_rates, on_roots, on_error = (
            _RATES(lambda time_s, x, dx, _: rates(time_s, _data(_Handle(x)), _data(_Handle(dx)))),
            _ROOTS(lambda time_s, x, z, _: roots(time_s, _data(_Handle(x)), z)),
            _ERROR_HANDLER(self._remember),
        )
        self._context = context = _Handle()
        _function("core", "SUNContext_Create")(0, byref(context))
        _function("core", "SUNContext_ClearErrHandlers")(context)
        _function("core", "SUNContext_PushErrHandler")(context, on_error, None)
        length, new_vector = c_int64(size), _function("nvecserial", "N_VNew_Serial", _Handle)
        self._x, self._tolerances = new_vector(length, context), new_vector(length, context)
        self.states, self.tolerances = _data(self._x), _data(self._tolerances)
        self._matrix = _function("sunmatrixdense", "SUNDenseMatrix", _Handle)(length, length, context)
        self._linear = _function("sunlinsoldense", "SUNLinSol_Dense", _Handle)(self._x, self._matrix, context)
        self._memory = _function("cvode", "CVodeCreate", _Handle)(_BDF, context)
        self._call("CVodeInit", on_rates, c_double(), self._x)
        self._call("CVodeRootInit", root_count, on_roots)
        self._call("CVodeSetLinearSolver", self._linear, self._matrix)
        self._call("CVodeSetNoInactiveRootWarn")
        self._call("CVodeSetMaxHnilWarns", -1)
        self._reached_s = c_double()

    def restart(self, time_s: float, relative_tolerance: float) -> None:
        self._call("CVodeReInit", c_double(time_s), self._x)
        self._call("CVodeSVtolerances", c_double(relative_tolerance), self._tolerances)

    def step(self, stop_s: float) -> tuple[float, bool]:
        """The time reached, never beyond `stop_s`, and whether a root function changed sign there."""
        stop = c_double(stop_s)
        self._check(_set_stop_time(self._memory, stop))
        flag = self._check(_solve(self._memory, stop, self._x, byref(self._reached_s), _ONE_STEP))
        return self._reached_s.value, flag == _ROOT_FOUND

    def close(self) -> None:
        _function("cvode", "CVodeFree")(byref(self._memory))
        _function("core", "SUNLinSolFree")(self._linear)
        _function("core", "SUNMatDestroy")(self._matrix)
        for vector in (self._x, self._tolerances):
            _function("core", "N_VDestroy")(vector)
        _function("core", "SUNContext_Free")(byref(self._context))

    def _call(self, name: str, *arguments: Any) -> None:
        self._check(_function("cvode", name)(self._memory, *arguments))

    def _check(self, flag: int) -> int:
        if flag < 0:
            raise CvodeError(self._message.rstrip(".") or f"error {flag}")
        return flag

    def _remember(self, _line: int, _function: bytes, _file: bytes, message: bytes | None, *_: Any) -> None:
        self._message = (message or b"").decode(errors="replace")
