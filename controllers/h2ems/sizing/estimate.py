"""The three indexes of a design: hydrogen, life used and volume.

Sizes are rows of fuel-cell kW, battery kWh and battery kW.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from h2ems.arrays import Floats
from h2ems.cores import cores
from h2ems.jit import kernel
from h2ems.sizing.life import (
    BY_WOEHLER,
    Ageing,
    PlantAgeing,
    depth_damage,
    fuel_cell_damage,
    plant_battery_damage,
    plant_stack_damage,
    rate_damage,
)
from h2ems.sizing.pontryagin import follow, room_for, trace_in
from h2ems.sizing.technology import Cycle, Technology

ROUNDING = 1e-9


class Duty(NamedTuple):
    """What a cycle costs, with a value for each design. Damage is the share of a life that it uses."""

    hydrogen_kg: Floats
    battery_damage: Floats
    fuel_cell_damage: Floats
    depth: Floats  # the greatest depth of discharge
    c_rate: Floats  # the highest
    shortfall: Floats  # zero for a design that follows the cycle; otherwise the rest means nothing


@dataclass(frozen=True)
class Packaging:
    """Equation (10), with the battery at its point on the Ragone plot and a converter for its power."""

    fuel_cell_kw_per_l: float
    battery_kwh_per_l: float
    battery_kw_per_l: float
    converter_kw_per_l: float
    accessories_l: float

    def volume_l(self, sizes: Floats) -> Floats:
        fuel_cell_kw, battery_kwh, battery_kw = sizes.T
        battery_l = np.maximum(battery_kwh / self.battery_kwh_per_l, battery_kw / self.battery_kw_per_l)
        converter_l = battery_kw / self.converter_kw_per_l
        return fuel_cell_kw / self.fuel_cell_kw_per_l + battery_l + converter_l + self.accessories_l


@dataclass(frozen=True)
class Estimator:
    """Each of `cycles` is charge-sustaining on its own. Together they count as one."""

    technology: Technology
    cycles: Sequence[Cycle]
    ageing: Ageing
    packaging: Packaging
    battery_weight: float  # in reliability; the fuel cell has the rest
    plant: PlantAgeing = BY_WOEHLER  # if given, in place of `ageing`

    @property
    def by_woehler(self) -> bool:
        return not len(self.plant.stack_per_s)

    @property
    def peak_kw(self) -> float:
        return max(float(cycle.demand_kw.max()) for cycle in self.cycles)

    @property
    def least_battery_kw(self) -> float:
        """What it takes to bridge the fuel cell's lag, however large that is."""
        return max(cycle.rise_kw for cycle in self.cycles) / (1 + self.technology.power_share)

    def duty(self, sizes: Floats) -> Duty:
        """Designs are independent and the kernels free the GIL, so each core takes a share."""
        shares = np.array_split(np.ascontiguousarray(sizes, dtype=float), min(cores(), len(sizes)) or 1)
        with ThreadPoolExecutor(len(shares)) as pool:
            return Duty(*np.hstack(list(pool.map(self._duty, shares))))

    def _duty(self, sizes: Floats) -> Duty:
        given = self.ageing, self.plant, sizes
        return together([Duty(*_duties(room_for(c), self.technology, c, *given)) for c in self.cycles])

    def damage(self, duty: Duty) -> Floats:
        """The reliability index, as the share of a life that one cycle uses."""
        return self.battery_weight * duty.battery_damage + (1 - self.battery_weight) * duty.fuel_cell_damage

    def indexes(self, sizes: Floats, duty: Duty) -> Floats:
        """A row for each design. Less is better in all three columns."""
        return np.column_stack([duty.hydrogen_kg, self.damage(duty), self.packaging.volume_l(sizes)])

    def measured(self, hydrogen_kg: float, loads: Floats, soc: Floats, step_s: float) -> Duty:
        """The duty of a recorded run, by the same laws. `loads` has a row a stack: their mean counts."""
        laws = self.ageing, self.plant
        wear = np.mean([_wear(*laws, np.array(load), np.array(soc), step_s) for load in loads], axis=0)
        return Duty(*np.array([[hydrogen_kg, *wear, 0.0]]).T)


def together(duties: Sequence[Duty]) -> Duty:
    """Of cycles that are driven one after another."""
    parts = Duty(*np.stack(duties, axis=1))
    total = Duty(*(part.sum(axis=0) for part in parts))
    return total._replace(depth=parts.depth.max(axis=0), c_rate=parts.c_rate.max(axis=0))


@kernel
def _wear(
    ageing: Ageing, plant: PlantAgeing, load: Floats, soc: Floats, step_s: float
) -> tuple[float, float, float, float]:
    by_depth, depth = depth_damage(ageing, soc)
    by_rate, c_rate = rate_damage(ageing, soc, step_s)
    if len(plant.stack_per_s):
        return (
            plant_battery_damage(plant, soc, step_s),
            plant_stack_damage(plant, load, step_s),
            depth,
            c_rate,
        )
    return by_depth + by_rate, fuel_cell_damage(ageing, load, step_s), depth, c_rate


@kernel
def _duties(
    room: Floats, technology: Technology, cycle: Cycle, ageing: Ageing, plant: PlantAgeing, sizes: Floats
) -> Floats:
    """A row for each field of `Duty`."""
    duties, steps, peak_kw = np.zeros((6, len(sizes))), len(cycle.demand_kw), cycle.demand_kw.max()
    constant, linear, square = technology.hydrogen
    for design in range(len(sizes)):
        fuel_cell_kw, battery_kwh, battery_kw = sizes[design, 0], sizes[design, 1], sizes[design, 2]
        extremals = trace_in(room, technology, cycle, fuel_cell_kw, battery_kwh, battery_kw)
        shortfall = extremals.shortfall
        discharge_kw = technology.power_share * battery_kw
        charge_kw = min(battery_kw, -technology.kw_per_kwh[0] * battery_kwh)
        shortfall += max(peak_kw / (fuel_cell_kw + discharge_kw) - 1, 0.0)
        # A lagging stack must rise early, and the battery takes the surplus until the demand comes.
        shortfall += max(cycle.rise_kw / (charge_kw + discharge_kw) - 1, 0.0)
        shortfall += max(battery_kw / (technology.kw_per_kwh[-1] * battery_kwh) - 1, 0.0)
        if shortfall > ROUNDING:
            duties[5, design] = shortfall
            continue
        load, soc = follow(extremals, 0, steps, technology.soc_initial)
        flow = 0.0
        for step in range(steps):
            load[step] /= fuel_cell_kw
            flow += constant + load[step] * (linear + load[step] * square)
        duties[0, design] = flow * fuel_cell_kw * cycle.step_s / 1000
        for field, value in enumerate(_wear(ageing, plant, load, soc, cycle.step_s)):
            duties[1 + field, design] = value
    return duties
