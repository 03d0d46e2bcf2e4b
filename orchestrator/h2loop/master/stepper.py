"""The one definition of a step, compiled. It returns to Python only for a task that needs it."""

import math
from typing import Protocol

import numpy as np

from h2ems.arrays import Floats, Ints
from h2loop.basics.clock import Clock
from h2loop.native import Record, Routine, call, compiled
from h2loop.supervisor import pulse
from h2loop.supervisor.pulse import ACTOR, TIME_S

DONE, FULL, IN_PYTHON = 0, -1, -2  # a task's own verdicts are positive


class Rows(Protocol):
    """Where the values go after each step."""

    counter: Ints

    def append(self, row: Floats) -> None: ...

    def window(self) -> tuple[int, Floats]:
        """Rows that have room for the next one, and the number of the first of them."""


class Exchange(Record):
    """Between two stages: checks what the first has `given`, and gathers the `inputs` of the second."""

    inputs: Floats
    _given: Floats
    _values: Floats
    _sources: Ints
    _gain: Floats
    _offset: Floats

    def __init__(self, given: Floats, values: Floats, sources: Ints, gain: Floats, offset: Floats) -> None:
        self.inputs, self._given, self._values = np.zeros(len(sources)), given, values
        self._sources, self._gain, self._offset = sources, gain, offset

    @compiled
    def step(self, time_s: float, step_s: float) -> int:
        for value in self._given:
            if not math.isfinite(value):
                return 1
        inputs, values, gain, offset = self.inputs, self._values, self._gain, self._offset
        for index, source in enumerate(self._sources):
            inputs[index] = values[source] * gain[index] + offset[index]
        return 0


class Task(Record):
    """A routine of the time and the step's length, or else a turn for Python."""

    function: int
    data: int
    actor: float  # whom the watchdog names

    def __init__(self, routine: Routine | None, actor: int = 0) -> None:
        self.actor, self._routine = actor, routine  # which keeps its record alive
        if routine:
            self.function, self.data = routine.function, routine.record.address


class Stepper(Record):
    step: int  # how many are done
    turn: int  # how many tasks of the present one have begun
    tasks: list[Task]
    _start_s: float
    _step_s: float
    _values: Floats
    _pulse: Floats
    _counter: Ints
    _window: Floats
    _first_row: int

    def __init__(self, clock: Clock, values: Floats) -> None:
        self._start_s, self._step_s, self._values = clock.start_s, clock.step_s, values
        self._pulse = np.frombuffer(pulse.slots)
        self.release()

    def record_in(self, rows: Rows) -> None:
        self._first_row, window = rows.window()
        self._counter, self._window = rows.counter, window.reshape(-1)

    def release(self) -> None:
        """Let go of the tasks and the rows, whose memory is about to be freed."""
        self.tasks, self._counter, self._window, self._first_row = [], np.zeros(1, np.int64), np.zeros(0), 0

    @compiled
    def run(self, last: int) -> int:
        """Go on until `last` steps are done, the window is full, or a task gives a verdict."""
        tasks, values, slots, window = self.tasks, self._values, self._pulse, self._window
        while self.step < last:
            place = (self._counter[0] - self._first_row) * len(values)
            if place + len(values) > len(window):
                return FULL
            slots[TIME_S] = time_s = self._start_s + self.step * self._step_s
            for turn in range(self.turn, len(tasks)):
                task = tasks[turn]
                slots[ACTOR] = task.actor
                verdict = call(task.function, task.data, time_s, self._step_s) if task.function else IN_PYTHON
                if verdict:
                    self.turn = turn + 1
                    return verdict
            for index, value in enumerate(values):
                window[place + index] = value
            self._counter[0] += 1
            self.step, self.turn = self.step + 1, 0
        return DONE
