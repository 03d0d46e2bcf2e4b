"""Steps wired components. All of their outputs live in one array, so a connection is an index."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, cast

import numpy as np

from h2ems.arrays import Floats, Ints
from h2loop.basics.clock import Clock
from h2loop.basics.errors import InputError, RunError, SimulationEnded
from h2loop.basics.units import Conversion
from h2loop.master.stepper import DONE, FULL, Exchange, Rows, Stepper, Task
from h2loop.master.wiring import CONTROLLER, Address, Attended, Clocked, Component, Wiring
from h2loop.native import Routine
from h2loop.supervisor import pulse, watching

Tap = tuple[Address | None, Conversion]  # with no address, the conversion's offset is a constant


def constant(value: float) -> Tap:
    return None, Conversion(offset=value)


class Plant:
    def __init__(self, wiring: Wiring, setpoints: Mapping[str, float], clock: Clock) -> None:
        self.clock, self._guesses = clock, wiring.guesses
        self.ended, self._end = "", clock.steps  # who ended the simulation, when and why; and at what step
        self.addresses: list[Address] = [(CONTROLLER, port) for port in setpoints]
        self.addresses += [(c.name, port) for stage in wiring.stages for c in stage for port in c.outputs]
        self.index = {address: index for index, address in enumerate(self.addresses)}
        self.values = np.zeros(len(self.addresses))
        self.values[: len(setpoints)] = list(setpoints.values())
        self._started: list[Component] = []
        self._stages: list[tuple[Sequence[Component], Exchange, Floats]] = []  # with their outputs
        feeds = {link.target: (link.source, link.conversion) for link in wiring.connections}
        first, given = len(setpoints), self.values[:0]
        for components in (*wiring.stages, ()):  # the last exchange only checks
            taps = self._gather([feeds[c.name, port] for c in components for port in c.inputs])
            exchange = Exchange(given, self.values, *taps)
            last = first + sum(len(c.outputs) for c in components)
            self._stages.append((components, exchange, given := self.values[first:last]))
            first = last
        self._stepper = Stepper(clock, self.values)
        self.step = 0  # how many are done: a copy of the stepper's, which is slower to read
        self._run = self._stepper.run
        self._attendants: list[Callable[[int], None]] = []  # what Python does for each task

    def reader(self, taps: Sequence[Tap]) -> Callable[[], Floats]:
        """A function that gives the present values of `taps`, converted, in a new array."""
        sources, gain, offset = self._gather(taps)
        values = self.values
        return lambda: values[sources] * gain + offset

    def exchange(self, taps: Sequence[Tap]) -> Exchange:
        """The same for compiled code: each `step` of it puts them into its `inputs`."""
        return Exchange(self.values[:0], self.values, *self._gather(taps))

    def convert(self, taps: Sequence[Tap], rows: Floats) -> Floats:
        """The same of recorded rows, with a column for each tap."""
        sources, gain, offset = self._gather(taps)
        return np.asarray(rows[:, sources] * gain + offset)

    def start(self, rows: Rows) -> None:
        """`rows` gets the values at the start, and after every step."""
        self._settle()
        tasks, self._attendants = [], []
        for components, exchange, _ in self._stages:
            tasks.append(Task(cast(Routine, exchange.step)))
            self._attendants.append(self._refuse_values)
            for component in components:
                step = getattr(component, "routine", component.step)
                routine = step if isinstance(step, Routine) else None
                tasks.append(Task(routine, pulse.actor(_title(component.name))))
                self._attendants.append(
                    cast(Attended, component).attend
                    if hasattr(component, "attend")
                    else partial(self._step_in_python, component)
                )
        rows.append(self.values)
        self._rows, self._stepper.tasks = rows, tasks
        self._stepper.record_in(rows)

    def advance(self, last: int) -> None:
        """Step until `last` steps are done. All components finish a step in which one ends the run."""
        while (verdict := self._run(min(last, self._end))) != DONE:
            self.step = self._stepper.step
            if verdict == FULL:
                self._stepper.record_in(self._rows)
                continue
            try:
                self._attendants[self._stepper.turn - 1](verdict)
            except SimulationEnded as end:
                self.ended, self._end = self.ended or str(end), self.step + 1
        self.step = self._stepper.step

    def save(self) -> list[Any]:
        """The state of every component, for `restore`."""
        saved, refusals = [], []
        for component in self._started:
            try:
                if not hasattr(component, "save"):
                    raise InputError(f"{component.name} cannot save its state")
                saved.append(component.save())
            except InputError as refusal:
                refusals.append(str(refusal))
        if refusals:
            raise InputError(
                f"The state cannot be saved: {'; '.join(refusals)}. "
                "To come back here, call reset() and give the same set points again."
            )
        return [self.step, self.ended, self._end, self.values.copy(), saved]

    def restore(self, state: list[Any]) -> None:
        """Whoever owns the rows takes them back first."""
        self.step, self.ended, self._end, values, saved = state
        for component, its_own in zip(self._started, saved, strict=True):
            component.restore(its_own)  # type: ignore[attr-defined]
        self.values[:], self._stepper.step, self._stepper.turn = values, self.step, 0
        self._stepper.record_in(self._rows)

    def close(self) -> None:
        self._stepper.release()
        while self._started:
            component = self._started.pop()
            with watching(_title(component.name)):
                component.close()

    def _settle(self) -> None:
        """Start again until each component has begun with the true initial outputs of the others."""
        guessed = [self.index[address] for address in self._guesses]
        self.values[guessed] = list(self._guesses.values())
        for _ in range(len(guessed) + 1):
            self.close()
            before = self.values[guessed]
            self._start_stages()
            if np.array_equal(before, self.values[guessed]):
                return

    def _start_stages(self) -> None:
        for components, exchange, outputs in self._stages:
            exchange.step(self.clock.start_s, 0.0)
            inputs = exchange.inputs
            for component in components:
                taken, given = len(component.inputs), len(component.outputs)
                if isinstance(component, Clocked):
                    component.set_clock(self.clock)
                with watching(_title(component.name), self.clock.start_s):
                    component.start(inputs[:taken], outputs[:given])
                self._started.append(component)
                inputs, outputs = inputs[taken:], outputs[given:]
            self._require_finite(self.clock.start_s)

    def _step_in_python(self, component: Component, _verdict: int) -> None:
        component.step(self.clock.time_s(self.step), self.clock.step_s)

    def _refuse_values(self, _verdict: int) -> None:
        self._require_finite(self.clock.time_s(self.step + 1))

    def _gather(self, taps: Sequence[Tap]) -> tuple[Ints, Floats, Floats]:
        return (
            np.array([self.index[address] if address else 0 for address, _ in taps], dtype=np.int64),
            np.array([conversion.gain if address else 0.0 for address, conversion in taps], dtype=float),
            np.array([conversion.offset for _, conversion in taps], dtype=float),
        )

    def _require_finite(self, time_s: float) -> None:
        for index in np.flatnonzero(~np.isfinite(self.values)):
            component, port = self.addresses[index]
            raise RunError(
                f"{_title(component)} gave {self.values[index]} for '{port}' at {time_s:g} s. "
                "Check its parameters and inputs, or try a shorter time.step_s."
            )


def _title(component: str) -> str:
    return f"Component '{component}'"
