"""One instance of an FMU. A subclass for each FMI version holds the calls in which they differ."""

import itertools
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from ctypes import byref, c_bool, c_char_p, c_double, c_int, c_size_t, c_uint, c_void_p
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, NoReturn

from h2loop.basics.errors import InputError, RunError, SimulationEnded
from h2loop.fmi import log
from h2loop.fmi.description import Fmu, InterfaceKind
from h2loop.fmi.library import Library
from h2loop.fmi.link import Link
from h2loop.fmi.toolkit import fmi2
from h2loop.native import address_of

_STATUS_NAMES = {log.DISCARD: "Discard", log.ERROR: "Error", log.FATAL: "Fatal"}
_numbers = itertools.count(1)


class Instance(ABC):
    prefix: ClassVar[str]
    state: ClassVar[str]  # how its functions spell it
    flag: ClassVar[Any]
    """The C type of a Boolean."""

    def __init__(self, name: str, fmu: Fmu, kind: InterfaceKind, library: Library, resources: Path) -> None:
        self.name, self.fmu = name, fmu
        self.link = Link()
        self._names: dict[int, str] = {}  # of the functions that compiled code was given
        self._states: dict[int, c_void_p] = {}
        self.failure: str | None = None
        self._library, self._number = library, next(_numbers)
        self._initialised = self._corrupt = self._ended = False
        # Many FMUs give no reason for a failure with logging off, and pythonfmu's give it in no category.
        self._logs_all = not log.sorts_messages(fmu.log_categories)
        with library.instantiating():
            self._handle = c_void_p(self._instantiate(kind, resources))
        if not self._handle:
            self.fail("it could not be instantiated")
        self.link.handle = address_of(self._handle)
        if self._logs_all:
            self._set_logging(True, [])
        else:
            self._log_failures_only()

    def first_read(self, read: Callable[[], None]) -> None:
        """An FMU that logs even a reading traces every call, which would slow each step many times over."""
        before = log.last_message()
        read()
        if self._logs_all and log.last_message() is not before:
            log.drop_held()
            self._log_failures_only()

    def _log_failures_only(self) -> None:
        categories = log.failure_categories(self.fmu.log_categories)
        if self._logs_all:
            self._set_logging(False, [])
        if categories:
            self._set_logging(True, categories)

    def _set_logging(self, on: bool, categories: Sequence[str]) -> None:
        listed = (c_char_p * len(categories))(*(name.encode() for name in categories)) if categories else None
        with suppress(InputError):  # a run can do without this function
            self.bind("SetDebugLogging", self.flag(on), c_size_t(len(categories)), listed)()

    def address(self, name: str) -> int:
        """Of the FMI function `name`, for `Link.call`."""
        address = address_of(self._library.function(self.prefix + name))
        self._names[address] = name
        return address

    def bind(self, name: str, *arguments: Any) -> "partial[int]":
        return partial(self._library.function(self.prefix + name), self._handle, *arguments)

    def call(self, name: str, *arguments: Any) -> None:
        self.check(self.bind(name, *arguments)(), name)

    def check(self, status: int, name: str) -> None:
        """Raise `RunError` if `status`, which the function `name` returned, is worse than a warning."""
        if status not in (log.OK, log.WARNING):
            self._corrupt = status not in (log.DISCARD, log.ERROR)
            self.fail(f"{self.prefix}{name} returned {_STATUS_NAMES.get(status, status)}")

    def check_link(self) -> None:
        """The same for the call that failed in compiled code."""
        self.check(self.link.status, self._names[self.link.failed])

    def fail(self, event: str) -> NoReturn:
        reason = log.take_reason(self._number)
        self.failure = f"{self.name} ({self.fmu.path.name}) failed at {self.link.time_s:.10g} s: " + (
            f"{reason} ({event})." if reason else f"{event}."
        )
        self.link.halted = True
        raise RunError(self.failure)

    def end(self) -> NoReturn:
        """Raise `SimulationEnded`, unless the FMU gave an error as its reason."""
        if log.last_is_error(self._number):
            self.fail("it asked to end the simulation")
        reason, self._ended = log.take_reason(self._number), True
        self.failure = f"{self.name} ({self.fmu.path.name}) ended the simulation at {self.link.time_s:.10g} s"
        self.failure += f" ({reason})." if reason else "."
        self.link.halted = True
        raise SimulationEnded(self.failure)

    def exit_initialisation(self) -> None:
        self.call("ExitInitializationMode")
        self._initialised = True

    def save(self) -> int:
        """Have the FMU copy its state. The number that is returned stands for it, until `forget`."""
        self.call(f"Get{self.state}", byref(state := c_void_p()))
        self._states[number := next(_numbers)] = state
        self.link.saved = len(self._states)
        return number

    def restore(self, number: int) -> None:
        """FMI allows this after any failure but a fatal one."""
        if self._corrupt:
            raise RunError(str(self.failure))
        self.call(f"Set{self.state}", self._states[number])
        self.failure, self._ended, self.link.halted = None, False, False

    def forget(self, number: int) -> None:
        if (state := self._states.pop(number, None)) and not self._corrupt:
            self.bind(f"Free{self.state}", byref(state))()
        self.link.saved = len(self._states)

    def free(self) -> None:
        self.link.halted = True
        for number in list(self._states):
            self.forget(number)
        if self._corrupt:  # FMI allows no further call
            return
        if self._initialised and (self._ended or not self.failure):
            self.bind("Terminate")()  # the results are complete, whatever it answers
        self.bind("FreeInstance")()

    def _constructor(self, name: str) -> Any:
        function = self._library.function(self.prefix + name)
        function.restype = c_void_p
        return function

    @abstractmethod
    def _instantiate(self, kind: InterfaceKind, resources: Path) -> int | None: ...

    @abstractmethod
    def initialise(self, start_s: float, stop_s: float | None, set_values: Callable[[], None]) -> None:
        """Enter initialisation mode, calling `set_values` on the way."""

    @abstractmethod
    def transfer(self, name: str, references: Sequence[int], values: Any) -> None:
        """Call a get or set function, such as "GetBoolean", with a ctypes array."""

    @abstractmethod
    def directional_derivative(
        self, unknowns: Sequence[int], knowns: Sequence[int], seed: Any, result: Any
    ) -> None: ...


def _listed(references: Sequence[int]) -> tuple[Any, c_size_t]:
    return (c_uint * len(references))(*references), c_size_t(len(references))


class Fmi2Instance(Instance):
    prefix, state, flag = "fmi2", "FMUstate", c_int

    def _instantiate(self, kind: InterfaceKind, resources: Path) -> int | None:
        self._callbacks = log.fmi2_callbacks(self._number)
        # Kept, since some FMUs hold on to these strings and do not copy them.
        self._texts = name, token, uri = [t.encode() for t in (self.name, self.fmu.token, resources.as_uri())]
        fmu_type = fmi2.fmi2CoSimulation if kind == "cs" else fmi2.fmi2ModelExchange
        callbacks, logging_on = byref(self._callbacks), int(self._logs_all)
        return self._constructor("Instantiate")(name, fmu_type, token, uri, callbacks, 0, logging_on)

    def initialise(self, start_s: float, stop_s: float | None, set_values: Callable[[], None]) -> None:
        stop = int(stop_s is not None), c_double(stop_s or 0.0)
        self.call("SetupExperiment", 0, c_double(), c_double(start_s), *stop)
        set_values()  # only now, since 20-sim's FMUs go back to their defaults in that call
        self.call("EnterInitializationMode")

    def transfer(self, name: str, references: Sequence[int], values: Any) -> None:
        self.call(name, *_listed(references), values)

    def directional_derivative(
        self, unknowns: Sequence[int], knowns: Sequence[int], seed: Any, result: Any
    ) -> None:
        self.call("GetDirectionalDerivative", *_listed(unknowns), *_listed(knowns), seed, result)

    def check(self, status: int, name: str) -> None:
        if status == log.DISCARD and name == "DoStep":
            ended, reached_s = c_int(), c_double()
            if self._status("Boolean", fmi2.fmi2Terminated, ended) and ended.value:
                if self._status("Real", fmi2.fmi2LastSuccessfulTime, reached_s):
                    self.link.time_s = reached_s.value
                self.end()
        super().check(status, name)

    def _status(self, type_name: str, kind: int, answer: Any) -> bool:
        with suppress(InputError):
            return self.bind(f"Get{type_name}Status", kind, byref(answer))() == log.OK
        return False


class Fmi3Instance(Instance):
    prefix, state, flag = "fmi3", "FMUState", c_bool

    def _instantiate(self, kind: InterfaceKind, resources: Path) -> int | None:
        self._texts = [self.name.encode(), self.fmu.token.encode(), os.fsencode(f"{resources}{os.sep}")]
        no, on, logger = c_bool(False), c_bool(self._logs_all), (c_void_p(self._number), log.FMI3_LOGGER)
        if kind == "me":
            return self._constructor("InstantiateModelExchange")(*self._texts, no, on, *logger)
        # Without event mode and early return, the FMU handles its own events within a step.
        return self._constructor("InstantiateCoSimulation")(
            *self._texts, no, on, no, no, None, c_size_t(0), *logger, None
        )

    def initialise(self, start_s: float, stop_s: float | None, set_values: Callable[[], None]) -> None:
        set_values()
        stop = c_bool(stop_s is not None), c_double(stop_s or 0.0)
        self.call("EnterInitializationMode", c_bool(False), c_double(), c_double(start_s), *stop)

    def transfer(self, name: str, references: Sequence[int], values: Any) -> None:
        self.call(name, *_listed(references), values, c_size_t(len(values)))

    def directional_derivative(
        self, unknowns: Sequence[int], knowns: Sequence[int], seed: Any, result: Any
    ) -> None:
        vectors = seed, c_size_t(len(seed)), result, c_size_t(len(result))
        self.call("GetDirectionalDerivative", *_listed(unknowns), *_listed(knowns), *vectors)
