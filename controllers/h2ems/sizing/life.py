"""The share of each source's life that one cycle uses: equations (2) to (9) of the sizing paper."""

from typing import NamedTuple

import numpy as np

from h2ems.arrays import Floats
from h2ems.jit import kernel


class Ageing(NamedTuple):
    """Each Wöhler line gives equivalent full cycles to the end of life, and is level beyond its limit."""

    depth_cycles: float  # β
    depth_slope: float  # α, per percent of depth
    depth_limit: float  # a fraction
    rate_cycles: float  # σ
    rate_slope: float  # ρ, per C
    rate_limit_c: float
    power_level_per_h: float  # share of the fuel cell's life, at rated power
    load_change: float  # share of its life, for a change as large as its rating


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
def depth_damage(ageing: Ageing, soc: Floats) -> tuple[float, float]:
    """Life used through depth of discharge, and the greatest depth."""
    # The cycle repeats, so counting from one highest point to the next leaves no range open.
    peak, closed = soc.argmax(), np.empty(len(soc) + 1)
    for row in range(len(closed)):
        closed[row] = soc[peak + row if peak + row < len(soc) else peak + row - len(soc)]
    depths, counts = rainflow(closed)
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
