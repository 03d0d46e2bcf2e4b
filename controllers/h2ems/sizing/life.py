"""The share of each source's life that one cycle uses: by the plant's rates, or by the sizing paper's."""

import math
from typing import NamedTuple

import numpy as np

from h2ems.arrays import Floats
from h2ems.jit import kernel

SUBSTEPS = 2  # in which a stack's lag is followed


class Ageing(NamedTuple):
    """Equations (2) to (9) of the paper.

    Each Wöhler line gives equivalent full cycles to the end of life, and is level beyond its limit.
    """

    depth_cycles: float  # β
    depth_slope: float  # α, per percent of depth
    depth_limit: float  # a fraction
    rate_cycles: float  # σ
    rate_slope: float  # ρ, per C
    rate_limit_c: float
    power_level_per_h: float  # share of the fuel cell's life, at rated power
    load_change: float  # share of its life, for a change as large as its rating


class PlantAgeing(NamedTuple):
    """Rates as probed, and as `h2ems.ageing` projects them. Tables are evenly spaced, from zero."""

    battery_per_soc: Floats  # for each unit of SOC moved, by SOC up to 1 and by C-rate up to `top_c_rate`
    top_c_rate: float
    battery_per_s: Floats  # with time, by SOC
    heating: Floats  # by RMS C-rate: what the cells' own heat multiplies each of those two by
    depth_wear: Floats  # a row for each pair of `Storage.depth_wear`
    stack_per_s: Floats  # by load, up to 1
    load_change: float  # for a change as large as the rating
    lag_s: float
    ramp_per_s: float  # the fastest change of load


BY_WOEHLER = PlantAgeing(
    np.empty((0, 0)), 1.0, np.empty(0), np.empty((0, 0)), np.empty((0, 0)), np.empty(0), 0.0, 0.0, 1.0
)


@kernel
def _place(share: float, nodes: int) -> tuple[int, float]:
    """In an even table: the node below, and the weight of the next."""
    place = min(max(share, 0.0), 1.0) * (nodes - 1)
    below = min(int(place), nodes - 2)
    return below, place - below


@kernel
def plant_battery_damage(plant: PlantAgeing, soc: Floats, step_s: float) -> float:
    table, by_cycling, by_time, squares = plant.battery_per_soc, 0.0, 0.0, 0.0
    per_top = 3600 / (step_s * plant.top_c_rate)
    for step in range(len(soc) - 1):
        moved = abs(soc[step + 1] - soc[step])
        row, up = _place(soc[step], table.shape[0])
        column, right = _place(moved * per_top, table.shape[1])
        low = table[row, column] + right * (table[row, column + 1] - table[row, column])
        high = table[row + 1, column] + right * (table[row + 1, column + 1] - table[row + 1, column])
        by_cycling += moved * (low + up * (high - low))
        by_time += plant.battery_per_s[row] + up * (plant.battery_per_s[row + 1] - plant.battery_per_s[row])
        squares += moved * moved
    node, up = _place(math.sqrt(squares / max(len(soc) - 1, 1)) * per_top, plant.heating.shape[0])
    warmer = (1 - up) * plant.heating[node] + up * plant.heating[node + 1]
    return float(by_cycling * _swing_factor(plant.depth_wear, soc) * warmer[0] + by_time * step_s * warmer[1])


@kernel
def plant_stack_damage(plant: PlantAgeing, load: Floats, step_s: float) -> float:
    """The stack follows `load` behind its lag and its ramp, and a run is judged by each step's mean."""
    inner_s, top = step_s / SUBSTEPS, len(plant.stack_per_s) - 1
    follows, reach = 1 - math.exp(-inner_s / max(plant.lag_s, 1e-9)), plant.ramp_per_s * inner_s
    level, mean, changes, per_s = load[0], load[0], 0.0, 0.0
    for step in range(len(load)):
        before, mean = mean, 0.0
        for _ in range(SUBSTEPS):
            change = min(max(follows * (load[step] - level), -reach), reach)
            mean += (level + change / 2) / SUBSTEPS
            level += change
        changes += abs(mean - before)
        per_s += plant.stack_per_s[min(max(int(mean * top + 0.5), 0), top)]
    return per_s * step_s + plant.load_change * (changes - abs(mean - load[0]))


@kernel
def rainflow(history: Floats) -> tuple[Floats, Floats]:
    """Each range, and whether it counts as half a cycle or a whole one, as in ASTM E1049."""
    ranges, counts, found = np.empty(len(history)), np.empty(len(history)), 0
    turns, bottom, top = np.empty(len(history)), 0, -1
    for value in history:
        if top >= 0 and value == turns[top]:
            continue
        if top <= bottom or (value > turns[top]) != (turns[top] > turns[top - 1]):
            top += 1
        turns[top] = value
        while top - bottom >= 2 and abs(value - turns[top - 1]) >= abs(turns[top - 1] - turns[top - 2]):
            ranges[found] = abs(turns[top - 1] - turns[top - 2])
            if top - bottom == 2:  # that range holds the starting point
                counts[found], bottom = 0.5, bottom + 1
            else:
                counts[found], top = 1.0, top - 2
                turns[top] = value
            found += 1
    for turn in range(bottom, top):
        ranges[found], counts[found] = abs(turns[turn + 1] - turns[turn]), 0.5
        found += 1
    return ranges[:found], counts[:found]


@kernel
def _closed_cycles(soc: Floats) -> tuple[Floats, Floats]:
    """The duty repeats, so counting from one highest point to the next leaves no range open."""
    peak, closed = soc.argmax(), np.empty(len(soc) + 1)
    for row in range(len(closed)):
        closed[row] = soc[peak + row if peak + row < len(soc) else peak + row - len(soc)]
    return rainflow(closed)


@kernel
def _swing_factor(depth_wear: Floats, soc: Floats) -> float:
    """The wear of these cycles, over that of shallow ones with the same throughput."""
    if not len(depth_wear):
        return 1.0
    depths, counts = _closed_cycles(soc)
    moved, added = 0.0, 0.0
    for number, depth in enumerate(depths):
        moved += counts[number] * depth
        for row in range(len(depth_wear)):
            added += counts[number] * depth_wear[row, 1] * max(depth - depth_wear[row, 0], 0.0)
    return 1 + added / moved if added else 1.0


@kernel
def depth_damage(ageing: Ageing, soc: Floats) -> tuple[float, float]:
    """Life used through depth of discharge, and the greatest depth."""
    depths, counts = _closed_cycles(soc)
    damage, deepest = 0.0, 0.0
    for number, depth in enumerate(depths):
        cycles = ageing.depth_cycles + ageing.depth_slope * 100 * min(depth, ageing.depth_limit)
        damage += counts[number] * depth / cycles
        deepest = max(deepest, depth)
    return damage, deepest


@kernel
def rate_damage(ageing: Ageing, soc: Floats, step_s: float) -> tuple[float, float]:
    """Life used through C-rate, and the highest C-rate."""
    damage, highest = 0.0, 0.0
    for step in range(len(soc) - 1):
        moved = abs(soc[step + 1] - soc[step])
        c_rate = moved * (3600 / step_s)
        damage += moved / (2 * (ageing.rate_cycles + ageing.rate_slope * min(c_rate, ageing.rate_limit_c)))
        highest = max(highest, c_rate)
    return damage, highest


@kernel
def fuel_cell_damage(ageing: Ageing, load: Floats, step_s: float) -> float:
    """Life used through power level and load changes. `load` is a share of the rating in each step."""
    changes = 0.0
    for step in range(len(load) - 1):
        changes += abs(load[step + 1] - load[step])
    return ageing.power_level_per_h * load.sum() * step_s / 3600 + ageing.load_change * changes
