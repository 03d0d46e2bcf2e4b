"""One stage of Bellman's equation, over the demand's level, the stacks' state and the stored energy."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from h2ems.arrays import Floats, Ints
from h2ems.jit import kernel
from h2ems.mpc.stage import BRAKING, BRAKING_WEAR, COST, GAIN, HIGHEST, LOWEST, MISMATCH, WEAR, Bus, stress_at
from h2ems.mpc.states import StateTable

Values = NDArray[np.float32]  # the cost to go, by level, state and evenly spaced energy


class Branches(NamedTuple):
    """What a stage may bring, by branch."""

    tables: Floats  # and by use of the supply, row and state
    source: Ints  # the level that it leaves
    chance: Floats
    onward: Floats  # its weights on the levels after


@kernel
def _least(one: np.float32, other: np.float32) -> np.float32:
    """`min` without its care for NaN, which makes it one instruction."""
    return one if one < other else other


@kernel
def _most(one: np.float32, other: np.float32) -> np.float32:
    return one if one > other else other


@kernel
def _expect(bus: Bus, branches: Branches, use: int, after: Values, before: Values) -> None:
    """The mean over the branches of a stage's cost and the value after it."""
    tables, source, chance, onward = branches
    levels, count, points = after.shape
    single, index = np.float32, np.uint64  # unsigned, to spare the checks that would stop vectorising
    cell_kj, width, one, nil = bus.capacity_kj / (points - 1), index(points), index(1), single(0)
    wall, cells = single(bus.breach_per_kj * cell_kj), np.arange(points).astype(single)
    rows, results = after.reshape(levels, -1), before.reshape(-1)
    mixed = np.zeros(count * points, single)
    padded = np.zeros(3 * points + 1, single)  # one state's row, continued so that a shift needs no test
    stress = np.empty(points, single)
    for point in range(points):
        stress[point] = stress_at(bus, point * cell_kj)
    for place in range(len(results)):
        results[place] = 0
    for branch in range(len(source)):
        weight, table, least = single(chance[branch]), tables[branch, use], np.inf
        for state in range(count):  # of the first use, so that all uses have one zero
            least = min(least, tables[branch, 0, COST, state] + tables[branch, 0, MISMATCH, state])
        for place in range(len(mixed)):
            mixed[place] = 0
        for level in range(levels):
            share = single(onward[branch, level])
            if share != 0:
                for place in range(len(mixed)):
                    mixed[place] += share * rows[level, place]
        for state in range(count):
            gain = table[GAIN, state] / cell_kj
            kept = min(max(gain, -points), points - 1) + points
            dumped = min(max(gain - table[BRAKING, state] / cell_kj, -points), points - 1) + points
            keep, dump, first = index(kept), index(dumped), index(state * points)
            for point in range(width):
                padded[width + point] = mixed[first + point]
            for point in range(dump, width):
                padded[point] = mixed[first]
            for point in range(width + width, keep + width + one):
                padded[point] = mixed[first + width - one]
            keep_part, dump_part, emptied = (
                single(kept - keep),
                single(dumped - dump),
                single(points - dumped),
            )
            cost = single(table[COST, state] - table[WEAR, state] + table[MISMATCH, state] - least)
            wear, spared = single(table[WEAR, state]), single(table[BRAKING_WEAR, state])
            floor = single(-table[LOWEST, state] / cell_kj)
            ceiling = single(points - 1 - table[HIGHEST, state] / cell_kj)
            first += index(source[branch] * count * points)
            for point in range(width):
                cell, low, high = cells[point], padded[keep + point], padded[keep + point + one]
                keeping = low + keep_part * (high - low)
                low, high = padded[dump + point], padded[dump + point + one]
                # Braking that lifts the energy off the floor is not there to be dumped.
                dumping = low + dump_part * (high - low) - spared * stress[point]
                dumping += wall * _most(emptied - _most(cell, floor), nil)
                breach = _most(floor - cell, nil) + _most(cell - ceiling, nil)
                own = cost + wear * stress[point] + wall * breach
                results[first + point] += weight * (own + _least(keeping, dumping))


@kernel
def step_back(bus: Bus, states: StateTable, branches: Branches, after: Values, before: Values) -> None:
    """Fill in `before` from `after`. State and use are chosen before the branch is known."""
    _, count, points = after.shape
    single, index = np.float32, np.uint64
    width, results = index(points), before.reshape(-1)
    for use in range(branches.tables.shape[1]):
        costs = np.empty_like(before) if use else before
        _expect(bus, branches, use, after, costs)
        if use:
            for place, cost in enumerate(costs.reshape(-1)):
                results[place] = _least(results[place], cost)
    for level in range(len(before)):
        for move in range(len(states.moves)):
            state, other = states.moves[move, 0], states.moves[move, 1]
            own, beside = index((level * count + state) * points), index((level * count + other) * points)
            price = single(states.move[state, other])
            for point in range(width):
                results[own + point] = _least(results[own + point], results[beside + point] + price)
        # No choice changes the level, so each may have its own zero, which keeps single precision enough.
        zero, first = before[level, 0, points // 2], index(level * count * points)
        for state in range(count):
            zero = _least(zero, before[level, state, points // 2])
        for place in range(index(count * points)):
            results[first + place] -= zero
