"""The grid's bookkeeping, on mean powers over each step, so that the balances close at any step length.

The buffer is asked for what the fuel cell fell short of, and the battery for all that is then left.
"""

from collections.abc import Sequence

import numpy as np

from h2ems.arrays import Floats
from h2loop.master.blocks import Block
from h2loop.systems.microgrid.schema import Battery

ROUNDING = 1e-6  # of the peak power: a smaller residual is the FMU integrator's


class Meters(Block):
    """From totals since the start, their mean growth in each second of the step."""

    def __init__(self, name: str, ports: Sequence[str]) -> None:
        super().__init__(name, ports, ports)

    def start(self, inputs: Floats, outputs: Floats) -> None:
        super().start(inputs, outputs)
        self._counted = inputs.copy()

    def step(self, time_s: float, step_s: float) -> None:
        np.divide(self._inputs - self._counted, step_s, self._outputs)
        self._counted[:] = self._inputs


class Request(Block):
    """A battery's converter: asks for the sum of the `terms`, short of taking it above its SOC range.

    With `floor` it also stops at the range's lower end. Without, it empties before any load is lost.
    """

    def __init__(self, name: str, terms: Sequence[str], battery: Battery, *, floor: bool) -> None:
        super().__init__(name, ("soc", *terms), ("wanted", "request"))
        self._battery, self._floor = battery, floor

    def step(self, time_s: float, step_s: float) -> None:
        soc, *terms_kw = self._inputs.tolist()
        (low, high), kw_per_soc = self._battery.soc_range, self._battery.energy_kwh * 3600 / step_s
        request_kw = max(wanted_kw := sum(terms_kw), min(soc - high, 0.0) * kw_per_soc)
        if self._floor:
            request_kw = min(request_kw, max(soc - low, 0.0) * kw_per_soc)
        self._outputs[:] = wanted_kw, request_kw


class Balance(Block):
    """What the battery did not give is lost load. What it did not take is curtailed, or else dumped."""

    def __init__(self, peak_kw: float) -> None:
        super().__init__("balance", ("wanted", "given", "pv"), ("unserved", "curtailed", "dumped", "pv"))
        self._rounding_kw = ROUNDING * peak_kw

    def step(self, time_s: float, step_s: float) -> None:
        wanted_kw, given_kw, pv_kw = self._inputs.tolist()
        short_kw = wanted_kw - given_kw if abs(wanted_kw - given_kw) > self._rounding_kw else 0.0
        curtailed_kw = min(surplus_kw := max(-short_kw, 0.0), pv_kw)
        self._outputs[:] = max(short_kw, 0.0), curtailed_kw, surplus_kw - curtailed_kw, pv_kw - curtailed_kw


class Running(Block):
    """Whether each of these flows moved at all."""

    def __init__(self, ports: Sequence[str]) -> None:
        super().__init__("running", ports, ports)

    def step(self, time_s: float, step_s: float) -> None:
        np.greater(self._inputs, 1e-12, self._outputs)
