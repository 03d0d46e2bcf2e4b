"""Layer 1: which units run in each slot, and at what power, for the least cost less the value stored."""

import math
from dataclasses import dataclass

import numpy as np

from h2ems.arrays import Bools, Floats, Ints
from h2ems.microgrid.grid import GridTerms, GridVariables
from h2ems.microgrid.model import (
    DIESEL,
    ELECTROLYSER,
    FUEL_CELL,
    HYDROGEN_KWH_PER_KG,
    INTO_GRID,
    MicrogridModel,
)
from h2ems.microgrid.program import Program, Solution
from h2ems.microgrid.reserve import ReserveRows
from h2ems.microgrid.stores import BatteryVariables, start_store_at

GAP = 0.005  # of what the horizon's deficit would cost from the grid, or else from hydrogen
NODES = 200
FEW_NODES = 10  # for a year's hundreds of solves: HiGHS's heuristics find most of the gain at the root
MERGED = 4  # slots in each interval of the far horizon
# Values on the final stores leave the timing open, and forecasts may yet change. So a kWh bears a surcharge
# that changes by these shares of the battery's value across the horizon.
LATE_CHARGING = 0.02  # small, so that it does not upset inequality (1)
EARLY_BURNING = 0.5  # the same for hydrogen and diesel, which therefore keep their order


@dataclass(frozen=True)
class State:
    soc: float
    hydrogen_kg: float
    on: Bools


@dataclass(frozen=True)
class Outlook:
    """What lies ahead, by slot, for at most the horizon."""

    net_kw: Floats  # load less PV and wind
    grid: GridTerms | None = None
    spells_kwh: Floats | None = None  # for the reserve
    goal: State | None = None  # what the stores should hold at the end, with a grid


@dataclass(frozen=True)
class Schedule:
    """Powers and `on` have a column for each slot. `soc` and `hydrogen_kg` start with the present."""

    power_kw: Floats  # a row for each unit
    on: Bools
    battery_kw: Floats
    grid_kw: Floats
    spilled_kw: Floats
    unserved_kw: Floats
    soc: Floats
    hydrogen_kg: Floats
    cost: float  # less the gain in stored value
    bound: float

    def state(self, slots: int) -> State:
        return State(self.soc[slots], self.hydrogen_kg[slots], self.on[:, slots - 1])


class Commitment:
    """Equation (2) of the paper for each of the three units, with a cost on starts.

    Beyond the first `fine_slots`, which are all that will be carried out, slots are merged. A reserve
    against a peak charge is to be in store after `reserve_slots`. The grid's meter averages
    over `metered_slots`, which suits only a horizon that begins with one of its intervals.
    """

    def __init__(
        self,
        model: MicrogridModel,
        slots: int,
        slot_s: float,
        *,
        fine_slots: int | None = None,
        soc_reserve: float = 0.0,
        surcharges: bool = True,
        reserve_slots: int | None = None,
        metered_slots: int = 1,
    ) -> None:
        fine_slots = min(fine_slots or slots, slots)
        self._edges = np.array([*range(fine_slots), *range(fine_slots, slots, MERGED), slots])
        self._model, self._hours, self._soc_reserve = model, np.diff(self._edges) * slot_s / 3600, soc_reserve
        self._program = program = Program("Layer 1")
        prices, hours, count = model.prices, self._hours, len(self._hours)
        self._power = np.array([program.variables(count, unit.max_kw) for unit in model.units])
        self._was_on = np.array([program.variables(count + 1, 1, integer=True) for _ in model.units])
        self._on = self._was_on[:, 1:]
        for unit, power, on in zip(model.units, self._power, self._was_on, strict=True):
            program.rows([(1, power), (-unit.max_kw, on[1:])], low=-math.inf)
            program.rows([(1, power), (-unit.min_kw, on[1:])], high=math.inf)
            start = program.variables(count, 1, unit.start_cost)
            program.rows([(1, start), (-1, on[1:]), (1, on[:-1])], high=math.inf)
        self._battery = battery = BatteryVariables(program, model.battery, hours)
        self._tank = self._add_tank()
        self._spilled = program.variables(count)
        self._unserved = program.variables(count, cost=hours * prices.lost_load_per_kwh)
        self._grid = grid = model.grid and GridVariables(program, model.grid, hours, metered_slots)
        self._balance = program.rows(
            [
                *zip(INTO_GRID, self._power, strict=True),
                *battery.output,
                (-1, self._spilled),
                (1, self._unserved),
                *(grid.output if grid else ()),
            ]
        )
        self._reserve = None
        if grid:
            self._missed = program.variables(2)  # of the goal
            stores = np.array([battery.energy[-1], self._tank[-1]])
            self._goal = program.rows([(1, stores), (1, self._missed)], -math.inf, math.inf)
            if reserve_slots:
                edge = np.searchsorted(self._edges, min(reserve_slots, slots))
                held = battery.energy[edge], self._tank[edge], grid.peak[edge - 1]
                self._reserve = ReserveRows(program, model, *held)

        program.cost[self._power[DIESEL]] = hours * prices.diesel_per_kg * model.diesel.kg_per_kwh
        program.cost[self._on[DIESEL]] = hours * prices.diesel_per_kg * model.diesel.idle_kg_per_h
        program.cost[battery.energy[[0, -1]]] = prices.battery_per_kwh, -prices.battery_per_kwh
        program.cost[self._tank[[0, -1]]] = prices.hydrogen_per_kg, -prices.hydrogen_per_kg
        value, lateness = surcharges * hours * prices.battery_per_kwh, self._edges[1:] / slots
        program.cost[battery.charge] = LATE_CHARGING * value * lateness
        program.cost[self._unserved] += EARLY_BURNING * value * (1 - lateness)
        program.cost[self._power[[FUEL_CELL, DIESEL]]] += EARLY_BURNING * value * (1 - lateness)

    def solve(
        self,
        outlook: Outlook,
        state: State,
        fuel_cell_first: bool | None = None,
        gap: float = GAP,
        nodes: int = NODES,
    ) -> Schedule:
        """`fuel_cell_first` settles the first slot."""
        self._pose(outlook, state)
        model = self._model
        if fuel_cell_first is not None:
            usable_kg = state.hydrogen_kg - model.hydrogen_range_kg[0]
            fuelled = model.fuel_cell.most_kw(usable_kg, self._hours[0]) > 0
            self._program.fix(self._on[FUEL_CELL, 0], fuel_cell_first and fuelled)
        deficit_kwh = np.maximum(outlook.net_kw, 0).sum() * self._hours[0]
        if outlook.grid and model.grid:
            scale = deficit_kwh * (np.abs(outlook.grid.price).mean() + model.grid.tariff_per_kwh)
        else:
            scale = deficit_kwh * model.prices.hydrogen_per_kg * model.fuel_cell.rated_kg_per_kwh
        return self._schedule(self._program.solve(gap * scale + 1e-9, nodes), len(outlook.net_kw))

    def relax(self, outlook: Outlook, state: State, on: Bools | None = None) -> Schedule:
        """The best with units that may be partly on, which no schedule can beat, or else with these `on`."""
        self._pose(outlook, state)
        if on is None:
            return self._schedule(self._program.relax_inside(), len(outlook.net_kw))
        self._program.fix(self._on, on)
        return self._schedule(self._program.relax(), len(outlook.net_kw))

    def _add_tank(self) -> Ints:
        mass = self._program.variables(len(self._edges))
        terms: list[tuple[Floats | float, Ints]] = [(1, mass[1:]), (-1, mass[:-1])]
        for index in (FUEL_CELL, ELECTROLYSER):
            unit, drawn_h = self._model.units[index], INTO_GRID[index] * self._hours
            terms += [(drawn_h * unit.kg_per_kwh, self._power[index])]
            terms += [(drawn_h * unit.idle_kg_per_h, self._on[index])]
        self._program.rows(terms)
        return mass

    def _pose(self, outlook: Outlook, state: State) -> None:
        program, model, net_kw = self._program, self._model, outlook.net_kw
        edges, within = self._edges, self._edges[:-1] < len(net_kw)
        net_kw = np.add.reduceat(np.pad(net_kw, (0, edges[-1] - len(net_kw))), edges[:-1]) / np.diff(edges)
        program.equate(self._balance, net_kw)
        program.high[self._unserved] = np.maximum(net_kw, 0)
        program.low[self._on] = 0
        program.high[self._on] = np.outer([unit.max_kw > 0 for unit in model.units], within)
        program.fix(self._was_on[:, 0], state.on)
        self._battery.start_at(state.soc, self._soc_reserve)
        start_store_at(program, self._tank, state.hydrogen_kg, *model.hydrogen_range_kg)
        if outlook.grid:
            self._pose_grid(outlook, net_kw, outlook.grid.over(edges))
        else:  # hydrogen is made from spare power alone
            program.high[self._power[ELECTROLYSER]] = np.clip(-net_kw, 0, model.electrolyser.max_kw)
            program.high[self._on[ELECTROLYSER]] *= -net_kw > model.electrolyser.min_kw

    def _pose_grid(self, outlook: Outlook, net_kw: Floats, terms: GridTerms) -> None:
        program, model = self._program, self._model
        assert self._grid
        assert model.grid
        self._grid.pose(terms, net_kw + model.battery.max_kw + model.electrolyser.max_kw)
        # The plant imports before it loses load, whatever that does to the month's peak.
        program.high[self._unserved] = np.maximum(net_kw - program.high[self._grid.imported], 0)
        if self._reserve:
            self._reserve.pose(outlook.spells_kwh)
        program.row_low[self._goal] = -math.inf
        if goal := outlook.goal:
            program.row_low[self._goal] = goal.soc * model.battery.energy_kwh, goal.hydrogen_kg
            # A kWh that is missing costs more than one that is bought in the horizon, with its peak.
            dearest = np.abs(terms.price).max() + model.grid.tariff_per_kwh
            per_kwh = 2 * (dearest + model.grid.peak_per_kw_month / self._hours.sum())
            program.cost[self._missed] = per_kwh, per_kwh * HYDROGEN_KWH_PER_KG / 2

    def _schedule(self, solution: Solution, slots: int) -> Schedule:
        values, battery = solution.values, self._battery
        interval = np.searchsorted(self._edges, np.arange(slots), "right") - 1
        on = values[self._on[:, interval]] > 0.5
        low_kw, high_kw = np.array([[[unit.min_kw], [unit.max_kw]] for unit in self._model.units]).swapaxes(
            0, 1
        )
        grid_kw, spilled_kw = np.zeros(len(self._hours)), values[self._spilled]
        if self._grid:
            grid_kw = values[self._grid.imported] - values[self._grid.exported]
            # At a negative price the program buys power to spill it, which the plant will not do.
            wasted_kw = np.clip(grid_kw, 0.0, spilled_kw)
            grid_kw, spilled_kw = grid_kw - wasted_kw, spilled_kw - wasted_kw
        return Schedule(
            power_kw=on * np.clip(values[self._power[:, interval]], low_kw, high_kw),
            on=on,
            battery_kw=(values[battery.discharge] - values[battery.charge])[interval],
            grid_kw=grid_kw[interval],
            spilled_kw=spilled_kw[interval],
            unserved_kw=values[self._unserved[interval]],
            soc=np.interp(np.arange(slots + 1), self._edges, values[battery.energy])
            / self._model.battery.energy_kwh,
            hydrogen_kg=np.interp(np.arange(slots + 1), self._edges, values[self._tank]),
            cost=solution.objective,
            bound=solution.bound,
        )
