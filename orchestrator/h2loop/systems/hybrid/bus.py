"""The DC bus. The storage is asked for what the stacks did not deliver; the rest is unserved or dumped.

Both blocks work on mean powers over the step, so the balance closes however much the stacks lag. They read
them from meters. A source's meter is its energy in kW·steps, whose growth is exactly that mean. For a
source without an energy output, it is the power at the step's end.
"""

from collections.abc import Sequence

import numpy as np

from h2ems.arrays import Floats
from h2loop.master.blocks import Block

ROUNDING = 1e-7  # of the peak demand: a smaller residual is the FMU integrator's, not a shortfall


class Share(Block):
    """Works out each stack's mean power, and what to request of the storage.

    The brakes take what the storage should not: all that braking returns once it is full, and otherwise
    the part beyond the controller's charge limit. A limit of `max_power_kw` or more is none.
    """

    def __init__(
        self,
        stacks: Sequence[str],
        cumulative: Sequence[bool],
        initial_kw: Floats,
        demand_kw: Floats,
        soc_full: float,
        max_power_kw: float,
    ) -> None:
        super().__init__("bus", [*stacks, "charge_limit", "soc"], [*stacks, "demand", "rest", "request"])
        self._cumulative, self._initial_kw = np.array(cumulative, dtype=float), initial_kw
        self._demand_kw, self._soc_full, self._max_power_kw = demand_kw, soc_full, max_power_kw

    def start(self, inputs: Floats, outputs: Floats) -> None:
        super().start(inputs, outputs)
        self._meters, self._means = inputs[:-2], outputs[:-3]
        self._counted = self._meters * self._cumulative
        self._means[:] = self._initial_kw
        outputs[-3] = self._demand_kw[0]

    def step(self, time_s: float, step_s: float) -> None:
        np.subtract(self._meters, self._counted, self._means)
        np.multiply(self._meters, self._cumulative, self._counted)
        demand_kw, outputs = self._demand_kw.item(round(time_s / step_s)), self._outputs
        outputs[-3] = demand_kw
        outputs[-2] = outputs[-1] = rest_kw = demand_kw - sum(self._means.tolist())
        if demand_kw < 0:
            if self._inputs.item(-1) >= self._soc_full:
                outputs[-1] = rest_kw - demand_kw
            elif (limit_kw := self._inputs.item(-2)) < self._max_power_kw:
                outputs[-1] = min(max(rest_kw, -limit_kw), rest_kw - demand_kw)


class Balance(Block):
    """Sets what the storage gave against the rest of the demand."""

    def __init__(self, cumulative: bool, peak_kw: float) -> None:
        super().__init__("balance", ("meter", "rest"), ("storage", "unserved", "dumped"))
        self._cumulative, self._rounding_kw = cumulative, ROUNDING * peak_kw

    def start(self, inputs: Floats, outputs: Floats) -> None:
        super().start(inputs, outputs)
        self._counted = inputs.item(0) * self._cumulative

    def step(self, time_s: float, step_s: float) -> None:
        (meter, rest_kw), outputs = self._inputs.tolist(), self._outputs
        outputs[0] = storage_kw = meter - self._counted
        self._counted = meter * self._cumulative
        short_kw = rest_kw - storage_kw
        outputs[1] = short_kw if short_kw > self._rounding_kw else 0.0
        outputs[2] = -short_kw if short_kw < -self._rounding_kw else 0.0
