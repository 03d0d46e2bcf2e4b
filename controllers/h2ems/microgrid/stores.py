"""Stores as variables of a program. Both layers use them."""

import numpy as np

from h2ems.arrays import Floats, Ints
from h2ems.microgrid.model import Battery
from h2ems.microgrid.program import Program


def start_store_at(program: Program, level: Ints, now: float, low: float, high: float) -> None:
    """A store that is outside its range may stay where it is, but go no further."""
    program.low[level], program.high[level] = min(low, now), max(high, now)
    program.fix(level[0], now)


class BatteryVariables:
    def __init__(self, program: Program, battery: Battery, hours: Floats) -> None:
        steps = len(hours)
        self._program, self.battery = program, battery
        self.charge, self.discharge = (program.variables(steps, battery.max_kw) for _ in range(2))
        self.energy = program.variables(steps + 1)
        program.rows(
            [
                (1, self.energy[1:]),
                (-1, self.energy[:-1]),
                (-hours * battery.charge_efficiency, self.charge),
                (hours / battery.discharge_efficiency, self.discharge),
            ]
        )
        self.output = [(1.0, self.discharge), (-1.0, self.charge)]

    def start_at(self, soc: float, reserve: float = 0.0) -> None:
        low, high = self.battery.soc_range
        now_kwh, low_kwh, high_kwh = self.battery.energy_kwh * np.array([soc, min(low + reserve, high), high])
        start_store_at(self._program, self.energy, now_kwh, low_kwh, high_kwh)
