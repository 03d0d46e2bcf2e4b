"""The charge-sustaining split with the least hydrogen, by Pontryagin's minimum principle.

The Hamiltonian is hydrogen flow plus a costate times the battery's C-rate. Neither depends on SOC, so the
costate is constant, but for jumps where SOC touches a limit. In place of shooting for each arc, a fan of
extremals is traced back from the final SOC, each one held within the limits. The SOC at any step then tells
which costate applies. The problem is convex, so that is the optimum.
"""

from typing import NamedTuple

import numpy as np

from h2ems.arrays import Floats
from h2ems.jit import kernel
from h2ems.sizing.technology import Cycle, Technology

COSTATES = 40
OUTER = 5  # costates on each side that only a battery near its limits calls for
DEMANDS = 48  # at which the Hamiltonian is minimised; its minimiser is nearly linear between them


class Extremals(NamedTuple):
    """Rows are steps. Columns are rising costates: from the fuel cell at its floor to its full power."""

    technology: Technology
    cycle: Cycle
    fuel_cell_kw: float
    battery_kwh: float
    soc: Floats  # at the step's start, from which that costate is the right one
    c_rate: Floats
    floor_kw: Floats  # the least that the fuel cell may give
    shortfall: float  # SOC that is lacking even at full power: zero if the cycle can be followed


def trace(
    technology: Technology, cycle: Cycle, fuel_cell_kw: float, battery_kwh: float, battery_kw: float
) -> Extremals:
    """The caller sees to it that both sources together cover the peak demand."""
    return trace_in(room_for(cycle), technology, cycle, fuel_cell_kw, battery_kwh, battery_kw)


def room_for(cycle: Cycle) -> Floats:
    """Memory for one fan. For a day's cycle, getting it anew takes longer than tracing the fan."""
    return np.empty((2, len(cycle.demand_kw), COSTATES))


@kernel
def trace_in(
    room: Floats, technology: Technology, cycle: Cycle, fuel_cell_kw: float, battery_kwh: float,
    battery_kw: float,
) -> Extremals:  # fmt: skip
    steps, hours = len(cycle.demand_kw), cycle.step_s / 3600
    discharge_kw = technology.power_share * battery_kw
    charge_kw = min(battery_kw, -technology.kw_per_kwh[0] * battery_kwh)
    least_kw = cycle.demand_kw.min()
    spacing_kw = max(cycle.demand_kw.max() - least_kw, 1e-9) / (DEMANDS - 1)
    free = _minimisers(technology, fuel_cell_kw, battery_kwh, least_kw, spacing_kw)

    soc, c_rate, floor_kw = room[0], room[1], np.empty(steps)
    after = np.full(COSTATES, technology.soc_initial)
    low, high, shortfall = technology.soc_low, technology.soc_high, 0.0
    for step in range(steps - 1, -1, -1):
        demand_kw = cycle.demand_kw[step]
        needed_kw = max(cycle.coming_kw[step] - discharge_kw, technology.min_load * fuel_cell_kw)
        floor_kw[step] = min(needed_kw, fuel_cell_kw)
        least = _c_rate(technology, max(demand_kw - fuel_cell_kw, -charge_kw) / battery_kwh)
        most = _c_rate(technology, max(demand_kw - floor_kw[step], -charge_kw) / battery_kwh)
        place = (demand_kw - least_kw) / spacing_kw
        row = min(int(place), DEMANDS - 2)
        share = place - row
        for column in range(COSTATES):
            rate = free[row, column] + share * (free[row + 1, column] - free[row, column])
            rate = min(max(rate, least), most)
            before = after[column] + hours * rate
            c_rate[step, column], soc[step, column] = rate, before
            after[column] = min(max(before, low), high)
        shortfall += max(soc[step, -1] - high, 0.0)
    shortfall += max(after[-1] - technology.soc_initial, 0.0)
    return Extremals(technology, cycle, fuel_cell_kw, battery_kwh, soc, c_rate, floor_kw, shortfall)


@kernel
def follow(extremals: Extremals, first: int, last: int, soc_first: float) -> tuple[Floats, Floats]:
    """The fuel cell's power in the steps from `first` up to `last`, and the SOC at their edges."""
    power_kw, soc = np.empty(last - first), np.empty(last - first + 1)
    technology, cycle, fuel_cell_kw, battery_kwh, socs, rates, floor_kw, _ = extremals
    nodes, spacing = technology.c_rate, technology.kw_per_kwh[1] - technology.kw_per_kwh[0]
    soc[0], column, node = soc_first, 0, 0
    for step in range(first, last):
        now = soc[step - first]
        while column > 0 and socs[step, column] < now:
            column -= 1
        while column < COSTATES - 2 and socs[step, column + 1] > now:
            column += 1
        gap = max(socs[step, column] - socs[step, column + 1], 1e-300)
        share = min(max((socs[step, column] - now) / gap, 0.0), 1.0)
        rate = rates[step, column] + share * (rates[step, column + 1] - rates[step, column])

        while node > 0 and nodes[node] > rate:
            node -= 1
        while node < len(nodes) - 2 and nodes[node + 1] < rate:
            node += 1
        beyond = spacing * (rate - nodes[node]) / (nodes[node + 1] - nodes[node])
        wanted_kw = cycle.demand_kw[step] - (technology.kw_per_kwh[node] + beyond) * battery_kwh
        power_kw[step - first] = min(max(wanted_kw, floor_kw[step]), fuel_cell_kw)
        # What a full battery cannot take goes to the brakes.
        soc[step - first + 1] = min(now - rate * cycle.step_s / 3600, max(technology.soc_high, now))
    return power_kw, soc


def warm_up() -> None:
    """Load the kernels, so that no decision's time includes that."""
    line = np.array([-1.0, 1.0])
    technology = Technology((0.0, 1.0, 1.0), 0.0, 0.0, line, line, 0.0, 1.0, 0.5, 1.0)
    follow(trace(technology, Cycle(line, line, 0.0, 1.0), 1.0, 1.0, 1.0), 0, 1, 0.5)


@kernel
def _c_rate(technology: Technology, kw_per_kwh: float) -> float:
    nodes, rates = technology.kw_per_kwh, technology.c_rate
    place = (kw_per_kwh - nodes[0]) / (nodes[1] - nodes[0])
    node = min(max(int(place), 0), len(nodes) - 2)
    return rates[node] + (place - node) * (rates[node + 1] - rates[node])


@kernel
def _minimisers(
    technology: Technology, fuel_cell_kw: float, battery_kwh: float, least_kw: float, spacing_kw: float
) -> Floats:
    """The C-rate that minimises the Hamiltonian at each demand and costate, whatever the fuel cell's range.

    There, the fuel cell's marginal hydrogen equals the costate times the battery's marginal C-rate.
    So each battery power gives the load in closed form, and with it the demand at which it is best.
    """
    _, linear, square = technology.hydrogen
    square = max(square, 1e-6 * linear)
    nodes, rates, count = technology.kw_per_kwh, technology.c_rate, len(technology.c_rate)
    slopes, served_kw = np.empty(count), np.empty(count)
    for node in range(count):
        left, right = max(node - 1, 0), min(node + 1, count - 1)
        slopes[node] = (rates[right] - rates[left]) / (nodes[right] - nodes[left])
    full = linear + 2 * square
    inner_low, inner_high = 0.9 * linear / slopes[count // 2], full / slopes[count // 2]
    inner_low, inner_high = max(inner_low, linear / slopes[-1]), min(1.1 * inner_high, full / slopes[0])

    free = np.empty((DEMANDS, COSTATES))
    for column in range(COSTATES):
        if column < OUTER:
            start, end, share = linear / slopes[-1], inner_low, column / OUTER
        elif column < COSTATES - OUTER:
            start, end, share = inner_low, inner_high, (column - OUTER) / (COSTATES - 2 * OUTER)
        else:
            start, end, share = inner_high, full / slopes[0], (column - COSTATES + OUTER) / (OUTER - 1)
        costate = start + share * (end - start)
        for node in range(count):
            load = (costate * slopes[node] - linear) / (2 * square)
            served_kw[node] = load * fuel_cell_kw + nodes[node] * battery_kwh
        node = 0
        for row in range(DEMANDS):
            demand_kw = least_kw + row * spacing_kw
            while node < count - 2 and served_kw[node + 1] < demand_kw:
                node += 1
            share = (demand_kw - served_kw[node]) / (served_kw[node + 1] - served_kw[node])
            free[row, column] = rates[node] + share * (rates[node + 1] - rates[node])
    for row in range(DEMANDS):
        free[row, 0], free[row, -1] = 1e9, -1e9  # exactly the floor and full power, once they are clipped
    return free
