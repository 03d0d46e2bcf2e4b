"""Small components that are not FMUs."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import Any

import numpy as np

from h2ems.arrays import Floats, Ints
from h2loop.basics.clock import Clock
from h2loop.native import Record, compiled


class Block(Record):
    """A component with nothing to release.

    Mark its `step` as `@compiled`, and annotate in the class what that uses. Without, it runs in Python.
    """

    _inputs: Floats
    _outputs: Floats
    _start_s: float

    def __init__(self, name: str, inputs: Sequence[str], outputs: Sequence[str]) -> None:
        self.name, self.inputs, self.outputs = name, inputs, outputs

    def set_clock(self, clock: Clock) -> None:
        self._start_s = clock.start_s

    def start(self, inputs: Floats, outputs: Floats) -> None:
        self._inputs, self._outputs = inputs, outputs

    def save(self) -> dict[str, Any]:
        return {
            name: value.save() if isinstance(value, Block) else deepcopy(value)
            for name, value in self.__getstate__().items()
            if not isinstance(value, np.ndarray) or value.flags.writeable
        }

    def restore(self, saved: dict[str, Any]) -> None:
        for name, value in saved.items():
            if isinstance(present := getattr(self, name), Block):
                present.restore(value)
            elif isinstance(present, np.ndarray):  # in place, since it may be a view
                present[...] = value
            else:
                setattr(self, name, deepcopy(value))

    def close(self) -> None:
        pass

    @compiled
    def _step_at(self, time_s: float, step_s: float) -> int:
        return int((time_s - self._start_s) / step_s + 0.5)


class Series(Block):
    """Plays one value a step on its output `port`."""

    _values: Floats

    def __init__(self, name: str, port: str, values: Floats) -> None:
        super().__init__(name, (), (port,))
        self._values = np.ascontiguousarray(values, dtype=float).view()
        self._values.flags.writeable = False

    def start(self, inputs: Floats, outputs: Floats) -> None:
        super().start(inputs, outputs)
        outputs[0] = self._values[0]

    @compiled
    def step(self, time_s: float, step_s: float) -> None:
        self._outputs[0] = self._values[min(self._step_at(time_s, step_s), len(self._values) - 1)]


class Timeline(Block):
    """Outputs that keep their value until `changes`, by step number, gives them another."""

    _steps: Ints
    _ports: Ints
    _values: Floats
    _next: int

    def __init__(self, name: str, initial: Mapping[str, float], changes: Mapping[int, Mapping[str, float]]):
        super().__init__(name, (), list(initial))
        self._initial = initial
        ordered = [(step, port, value) for step in sorted(changes) for port, value in changes[step].items()]
        self._steps = np.array([step for step, _, _ in ordered], dtype=np.int64)
        self._ports = np.array([self.outputs.index(port) for _, port, _ in ordered], dtype=np.int64)
        self._values = np.array([value for _, _, value in ordered], dtype=float)

    def start(self, inputs: Floats, outputs: Floats) -> None:
        super().start(inputs, outputs)
        outputs[:], self._next = list(self._initial.values()), 0

    @compiled
    def step(self, time_s: float, step_s: float) -> None:
        while self._next < len(self._steps) and self._steps[self._next] <= self._step_at(time_s, step_s):
            self._outputs[self._ports[self._next]] = self._values[self._next]
            self._next += 1


class Integral(Block):
    """Sums its input `rate`, per second, into its output `total`."""

    def __init__(self, name: str) -> None:
        super().__init__(name, ("rate",), ("total",))

    @compiled
    def step(self, time_s: float, step_s: float) -> None:
        self._outputs[0] += self._inputs[0] * step_s
