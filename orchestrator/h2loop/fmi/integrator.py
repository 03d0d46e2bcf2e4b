"""Runs a model-exchange instance: CVODE between events, and FMI's event iteration at them."""

import math

import numpy as np
from numpy.typing import NDArray

from h2ems.arrays import Floats
from h2loop.fmi.cvode import ROOT_FOUND, Cvode
from h2loop.fmi.instance import Instance
from h2loop.fmi.link import (
    CHATTERING,
    ENDED,
    FAILED,
    HALTED,
    MAX_EVENT_ITERATIONS,
    SOLVER_STOPPED,
    UNSETTLED,
    Link,
)
from h2loop.fmi.log import DISCARD
from h2loop.fmi.transfer import Ports
from h2loop.native import Record, callback, compiled, floats_at

# Tight, since a held input that changes restarts the method at first order, and those errors add up.
RELATIVE_TOLERANCE = 1e-8
_PATIENCE = 10_000  # solver steps and events, which must cover this share of the communication step:
_LEAST_PROGRESS = 1e-5
_SAME_TIME = 1e-13  # relative; closer times differ by rounding alone


class Integrator(Record):
    """Takes over an instance that has just left initialisation. Call `begin` first."""

    cvode: Cvode
    _link: Link
    _ports: Ports
    _inputs: Floats
    _taken: Floats
    _declared_nominals: Floats
    _time_s: float
    _next_event_s: float
    _crossed: int  # an event indicator changed sign in the last solver step
    _size: int
    _indicator_count: int
    _is_fmi3: int
    _wishes: NDArray[np.int32]  # after a solver step: for an event, and for the end
    _update: NDArray[np.int32]  # laid out as fmi2EventInfo: again, end, -, -, timed, and then
    _update_time_s: Floats
    _set_time: int
    _set_states: int
    _get_states: int
    _get_nominals: int
    _get_rates: int
    _get_indicators: int
    _complete_step: int
    _enter_event_mode: int
    _update_discrete_states: int
    _enter_continuous_mode: int

    def __init__(self, instance: Instance, ports: Ports, inputs: Floats) -> None:
        fmu, address = instance.fmu, instance.address
        self._link, self._ports, self._inputs, self._taken = instance.link, ports, inputs, inputs.copy()
        self._time_s, self._is_fmi3 = instance.link.time_s, fmu.is_fmi3
        self._size, self._indicator_count = len(fmu.derivatives), fmu.event_indicators
        states = (fmu.variables.get(name) for name in fmu.derivatives.values())
        self._declared_nominals = np.array([abs((state and state.nominal) or 1.0) for state in states])
        self._wishes, self._update = np.zeros(2, np.int32), np.zeros(8, np.int32)
        self._update_time_s = self._update[6:].view(np.float64)
        self._set_time, self._set_states = address("SetTime"), address("SetContinuousStates")
        self._get_states = address("GetContinuousStates")
        self._get_nominals = address("GetNominalsOfContinuousStates")
        self._get_rates = address("GetContinuousStateDerivatives" if fmu.is_fmi3 else "GetDerivatives")
        self._get_indicators = address("GetEventIndicators")
        self._complete_step = address("CompletedIntegratorStep")
        self._enter_event_mode = address("EnterEventMode")
        self._update_discrete_states = address("UpdateDiscreteStates" if fmu.is_fmi3 else "NewDiscreteStates")
        self._enter_continuous_mode = address("EnterContinuousTimeMode")
        # CVODE needs a state, so a model without any gets one that stays at zero.
        self.cvode = Cvode(max(self._size, 1), self._rates, self._indicator_count, self._indicators)

    def save(self) -> tuple[float, float, Floats]:
        """CVODE's history cannot be kept, so it is dropped here too. Going on then equals coming back."""
        state = self._time_s, self._next_event_s, self._taken.copy()
        self.restore(state)
        return state

    def restore(self, state: tuple[float, float, Floats]) -> None:
        self._time_s, self._next_event_s, self._taken[:] = state
        self._restart()  # a failure shows again at the next step

    @compiled
    def begin(self) -> int:
        """Settle an event, as the start is one too, and integrate afresh from it."""
        link, update = self._link, self._update
        for _ in range(MAX_EVENT_ITERATIONS):
            function, time_s = self._update_discrete_states, self._update_time_s
            if self._is_fmi3:
                verdict = link.call(function, update, update[1:], update[2:], update[3:], update[4:], time_s)
            else:
                verdict = link.call(function, update)
            if verdict or update[1]:
                return verdict or ENDED
            if not update[0]:
                self._next_event_s = time_s[0] if update[4] else math.inf
                return link.call(self._enter_continuous_mode) or self._restart()
        return UNSETTLED

    @compiled
    def step(self, time_s: float, step_s: float) -> int:
        if self._link.halted:
            return HALTED
        self._link.time_s = time_s
        return self._take_inputs() or self._advance(time_s + step_s, step_s) or self._ports.read()

    @compiled
    def evaluate(self) -> int:
        return self._take_inputs() or self._ports.read()

    @compiled
    def _take_inputs(self) -> int:
        """A held input that changes is a jump, so it is an event, whatever its type."""
        changed = False
        for index in range(len(self._inputs)):
            changed |= self._inputs[index] != self._taken[index]
            self._taken[index] = self._inputs[index]
        if not changed:
            return 0
        return self._link.call(self._enter_event_mode) or self._ports.write(0) or self.begin()

    @compiled
    def _advance(self, end_s: float, step_s: float) -> int:
        link, wishes, checked_s, count = self._link, self._wishes, self._time_s, 0
        rounding_s = _SAME_TIME * max(abs(end_s), step_s)
        while True:
            event_is_due = self._next_event_s <= end_s + rounding_s
            stop_s = max(self._next_event_s, self._time_s) if event_is_due else end_s
            verdict = self._step_towards(stop_s, rounding_s)
            verdict = verdict or link.call(self._complete_step, 0 if link.saved else 1, wishes, wishes[1:])
            if verdict or wishes[1]:
                return verdict or ENDED
            if self._crossed or wishes[0] or (event_is_due and self._time_s >= stop_s):
                verdict = link.call(self._enter_event_mode) or self.begin()
            event_is_left = self._time_s < self._next_event_s <= end_s + rounding_s
            if verdict or (self._time_s >= end_s - rounding_s and not event_is_left):
                return verdict
            count += 1
            if count % _PATIENCE == 0:
                if self._time_s - checked_s < _LEAST_PROGRESS * step_s:
                    return CHATTERING
                checked_s = self._time_s

    @compiled
    def _step_towards(self, stop_s: float, rounding_s: float) -> int:
        """Take one solver step."""
        self._crossed = self._link.failed = 0
        if stop_s - self._time_s <= rounding_s:
            self._time_s = stop_s
        else:
            flag = self.cvode.step(stop_s)
            if flag < 0:
                return FAILED if self._link.failed else SOLVER_STOPPED
            self._time_s, self._crossed = self.cvode.reached_s[0], flag == ROOT_FOUND
        self._link.time_s = self._time_s
        return self._move_to(self._time_s, self.cvode.states)

    @compiled
    def _restart(self) -> int:
        link, size, tolerances = self._link, self._size, self.cvode.tolerances
        if size and (
            link.call(self._get_states, self.cvode.states, size)
            or link.call(self._get_nominals, tolerances, size)
        ):
            return FAILED
        for index in range(size):
            nominal = abs(tolerances[index]) or 1.0
            if nominal == 1.0:  # OpenModelica answers so for every state, whatever it declared
                nominal = self._declared_nominals[index]
            tolerances[index] = RELATIVE_TOLERANCE * nominal
        return SOLVER_STOPPED if self.cvode.restart(self._time_s, RELATIVE_TOLERANCE) else 0

    @compiled
    def _move_to(self, time_s: float, states: Floats) -> int:
        link, size = self._link, self._size
        return link.call(self._set_time, time_s) or (size and link.call(self._set_states, states, size))

    @callback
    def _rates(self, time_s: float, state_vector: int, rate_vector: int) -> int:
        states = floats_at(self.cvode.data_of(state_vector), self._size)
        rates = floats_at(self.cvode.data_of(rate_vector), len(self.cvode.states))
        if not self._size:
            rates[0] = 0.0
        elif self._move_to(time_s, states) or self._link.call(self._get_rates, rates, self._size):
            return 1 if self._link.status == DISCARD else -1
        return 0 if math.isfinite(sum(rates)) else 1

    @callback
    def _indicators(self, time_s: float, state_vector: int, address: int) -> int:
        states, count = floats_at(self.cvode.data_of(state_vector), self._size), self._indicator_count
        indicators = floats_at(address, count)
        if self._move_to(time_s, states) or self._link.call(self._get_indicators, indicators, count):
            return -1
        for index in range(count):
            # FMI counts zero as negative. CVODE would miss an indicator that rises from exactly zero.
            indicators[index] = indicators[index] or -1e-100
        return 0
