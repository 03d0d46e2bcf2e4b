"""The integer part of the step's MIQP: a state for each block of each future, with the first one shared.

Each choice minimises its block's cost plus the value of where that leads. What is found around the choice is
noted for the QP, which then frees the powers from their levels.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from h2ems.arrays import Floats, Ints
from h2ems.jit import kernel
from h2ems.mpc.stage import (
    BRAKING,
    BRAKING_WEAR,
    COST,
    FIELDS,
    GAIN,
    HIGHEST,
    LOWEST,
    MISMATCH,
    USES,
    WEAR,
    Bus,
    Response,
    feed_of,
    fill_stage,
    stress_at,
)
from h2ems.mpc.states import StateTable


class Horizon(NamedTuple):
    futures_kw: Floats  # by future and step
    edges: Ints  # of the blocks, in steps from now
    notice_steps: int  # by which a rise of power must come before the peak that needs it
    values: NDArray[np.float32]  # by block: the cost to go from its end
    level: Floats  # by future and block: the place of the demand's level at its end, among the values'
    ends: bool  # whether the last block ends the mission, which is then valued exactly
    final_low_kj: float
    final_high_kj: float
    supply_kw: Floats  # the outside supply's limit by step, if there is one
    price_per_kwh: Floats


class Paths(NamedTuple):
    """By future and block."""

    state: Ints
    use: Ints  # of the outside supply
    tables: Floats  # the stage's rows, for the level below the state, the state, and the level above
    energy_kj: Floats  # at the block's end
    dumped_kj: Floats


def empty_paths(futures: int, blocks: int) -> Paths:
    shape = futures, blocks
    state, use = np.zeros((2, *shape), np.int64)
    return Paths(state, use, np.zeros((*shape, FIELDS, 3)), np.zeros(shape), np.zeros(shape))


@kernel
def cost_to_go(bus: Bus, horizon: Horizon, future: int, block: int, state: int, energy_kj: float) -> float:
    if horizon.ends and block == len(horizon.edges) - 2:
        miss_kj = max(horizon.final_low_kj - energy_kj, energy_kj - horizon.final_high_kj, 0.0)
        return bus.miss_per_kj * miss_kj - bus.energy_per_kj * energy_kj
    values, level = horizon.values, horizon.level[future, block]
    inside_kj, last = min(max(energy_kj, 0.0), bus.capacity_kj), values.shape[3] - 1
    place = inside_kj / bus.capacity_kj * last
    cell, cost = min(int(place), last - 1), bus.breach_per_kj * abs(energy_kj - inside_kj)
    for near in range(int(level), min(int(level) + 2, values.shape[1])):
        below, above = values[block, near, state, cell], values[block, near, state, cell + 1]
        cost += (1 - abs(level - near)) * (below + (place - cell) * (above - below))
    return cost


@kernel
def weigh(
    bus: Bus, horizon: Horizon, future: int, block: int, table: Floats, state: int, energy_kj: float
) -> tuple[float, float]:
    """The cost of a block and of all after it, and the braking energy that it then dumps."""
    breach_kj = max(-energy_kj - table[LOWEST, state], 0.0)
    breach_kj += max(energy_kj + table[HIGHEST, state] - bus.capacity_kj, 0.0)
    kept_kj, braking_kj = energy_kj + table[GAIN, state], table[BRAKING, state]
    best, best_kj = np.inf, 0.0
    for dumped_kj in (min(max(kept_kj - bus.capacity_kj, 0.0), braking_kj), braking_kj):
        cost = cost_to_go(bus, horizon, future, block, state, kept_kj - dumped_kj)
        cost -= table[BRAKING_WEAR, state] * dumped_kj / max(braking_kj, 1e-300)
        if cost < best:
            best, best_kj = cost, dumped_kj
    return best + table[COST, state] + table[MISMATCH, state] + bus.breach_per_kj * breach_kj, best_kj


@kernel
def roll_out(
    bus: Bus, states: StateTable, first: Response, later: Response, horizon: Horizon,
    move: Floats, energy_kj: float, paths: Paths,
) -> float:  # fmt: skip
    """Fill in the paths, and return the expected cost to go. `move` is the cost of reaching each state."""
    (futures, blocks), count, edges = paths.state.shape, len(move), horizon.edges
    tables, expected = np.empty((futures, len(USES), FIELDS, count)), 0.0
    costs = np.empty((futures, len(USES), count))
    for block in range(blocks):
        begin, end, steps = (
            edges[block],
            edges[block + 1] + horizon.notice_steps,
            edges[block + 1] - edges[block],
        )
        feed = feed_of(horizon.supply_kw[begin:end], horizon.price_per_kwh[begin:end])
        uses, response = len(USES) if len(feed.limit_kw) else 1, later if block else first
        for future in range(futures):
            demand_kw = horizon.futures_kw[future, begin:end]
            start_kj = paths.energy_kj[future, block - 1] if block else energy_kj
            moves = states.move[paths.state[future, block - 1]] if block else move
            for use in range(uses):
                table, stress = tables[future, use], stress_at(bus, start_kj)
                fill_stage(bus, states, response, feed, use, demand_kw, steps, table)
                for state in range(count):
                    table[COST, state] += (stress - 1) * table[WEAR, state]
                    table[BRAKING_WEAR, state] *= stress
                    cost, _ = weigh(bus, horizon, future, block, table, state, start_kj)
                    costs[future, use, state] = cost + moves[state]
        for future in range(futures):
            best, chosen, used = np.inf, count - 1, 0
            for use in range(uses):
                for state in range(count):
                    cost = costs[future, use, state]
                    if not block:
                        cost = 0.0
                        for each in range(futures):
                            cost += costs[each, use, state] / futures
                    if cost < best:
                        best, chosen, used = cost, state, use
            expected, table = expected if block else best, tables[future, used]
            start_kj = paths.energy_kj[future, block - 1] if block else energy_kj
            _, dumped_kj = weigh(bus, horizon, future, block, table, chosen, start_kj)
            paths.state[future, block], paths.use[future, block] = chosen, used
            paths.dumped_kj[future, block] = dumped_kj
            paths.energy_kj[future, block] = start_kj + table[GAIN, chosen] - dumped_kj
            for side, other in enumerate((states.beside[chosen, 0], chosen, states.beside[chosen, 1])):
                for field in range(FIELDS):
                    paths.tables[future, block, field, side] = table[field, other]
    return expected
