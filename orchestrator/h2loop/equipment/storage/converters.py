"""What a storage is asked for. Each converter sums its `terms` into what is `wanted`, and limits that."""

from collections.abc import Sequence

import numpy as np

from h2ems.arrays import Floats
from h2loop.master.blocks import Block
from h2loop.native import compiled


class BrakingLimit(Block):
    """The brakes take what the storage should not.

    That is all that braking returns once it is full, and otherwise the part beyond the controller's charge
    limit. A limit of `max_power_kw` or more is none. The first term is the demand.
    A full storage also refuses what the terms in `links` offer it.
    """

    _soc_full: float
    _max_power_kw: float
    _is_link: Floats

    def __init__(
        self, name: str, terms: Sequence[str], soc_full: float, max_power_kw: float, links: Sequence[str] = ()
    ) -> None:
        super().__init__(name, ("soc", "charge_limit", *terms), ("wanted", "request"))
        self._soc_full, self._max_power_kw = soc_full, max_power_kw
        self._is_link = np.array([term in links for term in terms], dtype=float)

    @compiled
    def step(self, time_s: float, step_s: float) -> None:
        soc, limit_kw, demand_kw = self._inputs[0], self._inputs[1], self._inputs[2]
        self._outputs[0] = request_kw = sum(self._inputs[2:])
        if demand_kw < 0:
            if soc >= self._soc_full:
                request_kw -= demand_kw
            elif limit_kw < self._max_power_kw:
                request_kw = min(max(request_kw, -limit_kw), request_kw - demand_kw)
        if soc >= self._soc_full:
            for index, term_kw in enumerate(self._inputs[2:]):
                request_kw -= self._is_link[index] * min(max(request_kw, term_kw), 0.0)
        self._outputs[1] = request_kw


class SocLimit(Block):
    """Stops short of leaving `soc_range` within the step. An end may be infinite."""

    _low: float
    _high: float
    _energy_kwh: float

    def __init__(
        self, name: str, terms: Sequence[str], soc_range: tuple[float, float], energy_kwh: float
    ) -> None:
        super().__init__(name, ("soc", *terms), ("wanted", "request"))
        (self._low, self._high), self._energy_kwh = soc_range, energy_kwh

    @compiled
    def step(self, time_s: float, step_s: float) -> None:
        soc, wanted_kw, kw_per_soc = self._inputs[0], sum(self._inputs[1:]), self._energy_kwh * 3600 / step_s
        request_kw = max(wanted_kw, min(soc - self._high, 0.0) * kw_per_soc)
        self._outputs[0] = wanted_kw
        self._outputs[1] = min(request_kw, max(soc - self._low, 0.0) * kw_per_soc)
