"""Floodings and failed starts of the fuel cell, timed or at random."""

import math

import numpy as np

from h2ems.arrays import Floats
from h2loop.master.blocks import Block
from h2loop.systems.microgrid.schema import MicrogridScenario

_FLOODING_STREAM, _START_STREAM = 2, 3  # apart from the forecasts' errors, which have the same seed


class FaultSource(Block):
    """Watches the command to run. A fault befalls only a running stack, and a stop does not clear it.

    Random floodings are laid out in time beforehand, so every controller meets the same ones.
    """

    def __init__(self, scenario: MicrogridScenario, steps: int) -> None:
        super().__init__("faults", ("run",), ("availability", "faulted", "count"))
        self._random, self._seed = scenario.faults, scenario.seed
        duration_s = steps * scenario.time.step_s
        draws = np.random.default_rng([self._seed, _FLOODING_STREAM])
        times_s = draws.uniform(
            0, duration_s, draws.poisson(self._random.floodings_per_h * duration_s / 3600)
        )
        self._floodings = [(time_s, self._random.duration_s) for time_s in times_s.tolist()]
        self._floodings += [(e.time_s, e.duration_s) for e in scenario.events if e.kind == "flooding"]
        self._failed_starts = [(e.time_s, e.duration_s) for e in scenario.events if e.kind == "failed_start"]

    def start(self, inputs: Floats, outputs: Floats) -> None:
        super().start(inputs, outputs)
        outputs[:] = 1.0, 0.0, 0.0
        self._to_flood, self._to_fail = (
            sorted(f, reverse=True) for f in (self._floodings, self._failed_starts)
        )
        self._was_on, self._until_s = False, -math.inf

    def step(self, time_s: float, step_s: float) -> None:
        on, end_s, slack_s = self._inputs.item(0) > 0.5, time_s + step_s, 1e-9 * step_s
        begun = []
        if on and not self._was_on and (duration_s := self._failed_start_s(time_s, step_s)):
            begun.append((time_s, duration_s))
        while self._to_flood and self._to_flood[-1][0] < end_s - slack_s:
            flooding = self._to_flood.pop()
            begun += [flooding] * on
        lost_s = max(min(self._until_s, end_s) - time_s, 0.0)
        for first_s, duration_s in begun:
            lost_s += max(min(first_s + duration_s, end_s) - max(first_s, self._until_s), 0.0)
            self._until_s = max(self._until_s, first_s + duration_s)
        self._was_on, outputs = on, self._outputs
        outputs[:] = 1 - lost_s / step_s, self._until_s > end_s + slack_s, outputs.item(2) + len(begun)

    def _failed_start_s(self, time_s: float, step_s: float) -> float:
        if self._to_fail and self._to_fail[-1][0] <= time_s:
            return self._to_fail.pop()[1]
        draw = np.random.default_rng([self._seed, _START_STREAM, round(time_s / step_s)]).random()
        return self._random.duration_s if draw < self._random.failed_start_probability else 0.0
