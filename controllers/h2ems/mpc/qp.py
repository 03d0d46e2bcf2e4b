"""The continuous part of the step's MIQP: the powers and the dumped braking, once the states are chosen.

Its variables are departures from the rolled-out paths, by future and block: of the total power, which may go
as far as the levels on either side; of the dumped energy; and of the stored energy. All futures share the
first power. Each ends in straight lines through the value function.
"""

from typing import NamedTuple

import numpy as np

from h2ems.arrays import Bools, Floats
from h2ems.control import Memory
from h2ems.errors import SolverError
from h2ems.jit import kernel
from h2ems.mpc.qp_solvers import QP_SOLVERS, Numbers, Pattern
from h2ems.mpc.rollout import Horizon, Paths, cost_to_go
from h2ems.mpc.stage import BRAKING, BRAKING_WEAR, COST, GAIN, HIGHEST, LOWEST, MISMATCH, WEAR, Bus, stress_at
from h2ems.mpc.states import StateTable

TOLERANCE = 0.01  # of the unit of power or energy: by how much an answer may break a constraint

FAR = 1e3  # a limit that is none

# A block's variables and rows. After the last block come those of the future's final value.
POWER, CHANGE, DUMPED, ENERGY, VARIABLES = range(5)
POWER_ROW, RISE_ROW, FALL_ROW, DUMPED_ROW, BALANCE_ROW, ENERGY_ROW, ROWS = range(7)
ENTRIES = (  # row, variable, how many blocks back that is, and the entry's value unless it is posed
    (POWER_ROW, POWER, 0, 1.0),
    (RISE_ROW, CHANGE, 0, 1.0),
    (RISE_ROW, POWER, 0, 0.0),
    (RISE_ROW, POWER, 1, 0.0),
    (FALL_ROW, CHANGE, 0, 1.0),
    (FALL_ROW, POWER, 0, 0.0),
    (FALL_ROW, POWER, 1, 0.0),
    (DUMPED_ROW, DUMPED, 0, 1.0),
    (BALANCE_ROW, ENERGY, 0, 1.0),
    (BALANCE_ROW, ENERGY, 1, -1.0),
    (BALANCE_ROW, DUMPED, 0, 1.0),
    (BALANCE_ROW, POWER, 0, 0.0),
    (ENERGY_ROW, ENERGY, 0, 1.0),
)
RISE, FALL, SHARED, CHARGE = 2, 5, 7, 11  # places in it. All futures share the first block's first ones
LINES = (POWER, POWER, ENERGY, ENERGY, ENERGY)  # of the final value


class _Form(NamedTuple):
    """The QP's numbers by future and block, in units that bring them near 1."""

    unit_kw: float
    unit_kj: float
    unit_money: float
    linear: Floats
    square: Floats
    entries: Floats
    low: Floats
    high: Floats


class StepQp:
    def __init__(self, solver: str, futures: int, blocks: int, unit_kw: float, unit_s: float) -> None:
        self._units, self._shape = (unit_kw, unit_kw * unit_s), (futures, blocks + 1)
        self._usual = np.tile([entry[-1] for entry in ENTRIES], (*self._shape, 1))
        column = np.arange(futures * (blocks + 1) * VARIABLES).reshape(*self._shape, VARIABLES)
        column[:, 0, [POWER, CHANGE]] = column[0, 0, [POWER, CHANGE]]
        row = np.arange(futures * (blocks + 1) * ROWS).reshape(*self._shape, ROWS)
        # Entries that the pattern lacks have the column -1.
        rows, columns = np.full((2, *self._shape, len(ENTRIES)), -1)
        for entry, (kind, variable, back, _) in enumerate(ENTRIES):
            rows[:, back:-1, entry], columns[:, back:-1, entry] = (
                row[:, back:-1, kind],
                column[:, : -1 - back, variable],
            )
        for line, variable in enumerate(LINES):
            rows[:, -1, 2 * line : 2 * line + 2] = row[:, -1, line, None]
            columns[:, -1, 2 * line : 2 * line + 2] = column[:, [-1, -2], variable]
        columns[1:, 0, :SHARED] = -1
        self._entries = np.flatnonzero(columns >= 0)
        self._rows, rows = np.unique(rows.ravel()[self._entries], return_inverse=True)
        used, columns = np.unique(columns.ravel()[self._entries], return_inverse=True)
        self._column = np.searchsorted(used, column).clip(max=len(used) - 1)
        kinds = np.where(self._rows // ROWS % (blocks + 1) < blocks, self._rows % ROWS, RISE_ROW)
        self._pattern = Pattern(rows, columns, ~np.isin(kinds, (RISE_ROW, FALL_ROW)), kinds == BALANCE_ROW)
        self._solvers = [make(self._pattern) for make in QP_SOLVERS[solver]]

    def solve(
        self,
        bus: Bus,
        states: StateTable,
        horizon: Horizon,
        paths: Paths,
        power_kw: Floats,
        on: Bools,
        memory: Memory,
    ) -> tuple[float, Floats]:
        """The first total power, and the energy dumped in the first block of each future.

        `power_kw` and `on` are the set points in force.
        """
        (unit_kw, unit_kj), pattern = self._units, self._pattern
        costs, sides = np.zeros((2, *self._shape, VARIABLES)), np.zeros((2, *self._shape, ROWS))
        money = bus.energy_per_kj * unit_kj
        form = _Form(unit_kw, unit_kj, money, costs[0], costs[1], self._usual.copy(), sides[0], sides[1])
        _pose_blocks(bus, states, horizon, paths, power_kw, on, form)
        _pose_ends(bus, states, horizon, paths, form)
        linear, square = (np.bincount(self._column.ravel(), each.ravel()).astype(float) for each in costs)
        low, high = sides.reshape(2, -1)[:, self._rows]
        entries = form.entries.ravel()[self._entries]
        numbers = Numbers(linear, square, entries, low, np.where(pattern.capped, high, np.inf))
        for solver in self._solvers:
            values = solver.solve(numbers, memory)
            rows = np.bincount(pattern.rows, numbers.entries * values[pattern.columns])
            if np.maximum(low - rows, rows - numbers.high).max() <= TOLERANCE:
                break
        else:
            raise SolverError("The QP for the stacks' power has no answer that keeps its constraints.")
        level_kw, first = states.total_kw.item(paths.state.item(0)), values[self._column[:, 0]]
        least_kw, most_kw = level_kw + sides[:, 0, 0, POWER_ROW] * unit_kw
        total_kw = level_kw + first.item(0, POWER) * unit_kw
        for exact_kw in (power_kw.sum(), least_kw, most_kw):  # a solver's rounding is no reason to move
            if abs(total_kw - exact_kw) <= TOLERANCE * unit_kw:
                total_kw = exact_kw
                break
        return min(max(total_kw, least_kw), most_kw), paths.dumped_kj[:, 0] + first[:, DUMPED] * unit_kj


@kernel
def _pose_blocks(
    bus: Bus, states: StateTable, horizon: Horizon, paths: Paths, power_kw: Floats, on: Bools, form: _Form
) -> None:
    """Blocks past the mission's end only hand the energy on."""
    (futures, room, _), blocks, edges = form.entries.shape, paths.state.shape[1], horizon.edges
    unit_kw, unit_kj, money = form.unit_kw, form.unit_kj, form.unit_money
    per_change = bus.change_per_kw * unit_kw / money
    for future in range(futures):
        for block in range(room - 1):
            entry, linear = form.entries[future, block], form.linear[future, block]
            low, high = form.low[future, block], form.high[future, block]
            low[ENERGY_ROW], high[ENERGY_ROW], linear[CHANGE] = -FAR, FAR, per_change + 1 / FAR**2
            if block >= blocks:
                continue
            state, table = paths.state[future, block], paths.tables[future, block]
            below, above = states.beside[state, 0], states.beside[state, 1]
            level_kw, seconds = states.total_kw[state], (edges[block + 1] - edges[block]) * bus.step_s
            down = (level_kw - states.total_kw[below]) / unit_kw
            up = (states.total_kw[above] - level_kw) / unit_kw

            # A parabola through the three levels' costs, less the penalties, which do not grow between them.
            penalty, served = states.penalty_per_s[state], table[MISMATCH, 1] <= 0
            falls = table[COST, 1] - table[COST, 0] - (penalty - states.penalty_per_s[below]) * seconds
            rises = table[COST, 2] - table[COST, 1] + (penalty - states.penalty_per_s[above]) * seconds
            if not served:
                falls += table[MISMATCH, 1] - table[MISMATCH, 0]
                rises += table[MISMATCH, 2] - table[MISMATCH, 1]
            span = max(down + up, 1e-9)
            square = max(rises / up - falls / down, 0.0) / span if down > 0 and up > 0 else 0.0
            linear[POWER] = ((rises + falls) / span - square * (up - down)) / money
            form.square[future, block, POWER] = square / money

            # What the level serves stays served. The shared power keeps the limits of all futures.
            least, most = -down, up
            for demand_kw in horizon.futures_kw[
                future, edges[block] : edges[block + 1] + horizon.notice_steps
            ]:
                if served and table[MISMATCH, 0] > 0:
                    least = max(least, min((demand_kw - bus.discharge_kw - level_kw) / unit_kw, 0.0))
                if served and table[MISMATCH, 2] > 0:
                    most = min(most, max((max(demand_kw, 0.0) + bus.charge_kw - level_kw) / unit_kw, 0.0))
            if future and not block:
                least, most = max(least, form.low[0, 0, POWER_ROW]), min(most, form.high[0, 0, POWER_ROW])
                form.low[0, 0, POWER_ROW], form.high[0, 0, POWER_ROW] = least, most
            low[POWER_ROW], high[POWER_ROW] = least, most

            # Stacks that run on change by the difference of their shares; the others by their whole power.
            last = paths.state[future, block - 1]
            before_kw, ran = (states.power_kw[last], states.on[last]) if block else (power_kw, on)
            kept_kw = was_kw = all_kw = 0.0
            for stack in range(len(ran)):
                all_kw += before_kw[stack]
                if ran[stack] and states.on[state, stack]:
                    kept_kw, was_kw = kept_kw + states.power_kw[state, stack], was_kw + before_kw[stack]
            share, had = kept_kw / level_kw if level_kw > 0 else 1.0, was_kw / all_kw if all_kw > 0 else 1.0
            entry[RISE], entry[RISE + 1], entry[FALL], entry[FALL + 1] = -share, had, share, -had
            low[RISE_ROW], low[FALL_ROW] = (kept_kw - was_kw) / unit_kw, (was_kw - kept_kw) / unit_kw
            linear[POWER] += per_change * (1 - share)
            if block:
                form.linear[future, block - 1, POWER] += per_change * (1 - had)
                start_kj = paths.energy_kj[future, block - 1]
                harsher = stress_at(bus, start_kj + unit_kj / 2) - stress_at(bus, start_kj - unit_kj / 2)
                form.linear[future, block - 1, ENERGY] = table[WEAR, 1] * harsher / money

            braking_kj, dumped_kj = table[BRAKING, 1], paths.dumped_kj[future, block]
            low[DUMPED_ROW], high[DUMPED_ROW] = -dumped_kj / unit_kj, max(braking_kj - dumped_kj, 0) / unit_kj
            linear[DUMPED] = -table[BRAKING_WEAR, 1] / max(braking_kj, 1e-300) * unit_kj / money
            entry[CHARGE] = (table[GAIN, 0] - table[GAIN, 2]) / span / unit_kj
            floor_kj = max(table[GAIN, 1] - dumped_kj - table[LOWEST, 1], 0.0)
            top_kj = bus.capacity_kj + table[GAIN, 1] - braking_kj - table[HIGHEST, 1]
            low[ENERGY_ROW] = min(floor_kj - paths.energy_kj[future, block], 0.0) / unit_kj
            high[ENERGY_ROW] = max(top_kj - paths.energy_kj[future, block], 0.0) / unit_kj


@kernel
def _pose_ends(bus: Bus, states: StateTable, horizon: Horizon, paths: Paths, form: _Form) -> None:
    """A future's final value lies above lines in its last power and energy."""
    block, money = paths.state.shape[1] - 1, form.unit_money
    cell_kj = bus.capacity_kj / (horizon.values.shape[3] - 1)
    for future in range(len(paths.state)):
        state, energy_kj = paths.state[future, block], paths.energy_kj[future, block]
        value = cost_to_go(bus, horizon, future, block, state, energy_kj)
        slopes, offsets = np.zeros(len(LINES)), np.zeros(len(LINES))
        for side in range(2):
            other = states.beside[state, side if states.beside[state, side] != state else 1 - side]
            apart_kw, apart_kj = states.total_kw[other] - states.total_kw[state], (2 * side - 1) * cell_kj
            if apart_kw != 0:
                rise = cost_to_go(bus, horizon, future, block, other, energy_kj) - value
                slopes[side] = rise / apart_kw * form.unit_kw
            rise = cost_to_go(bus, horizon, future, block, state, energy_kj + apart_kj) - value
            slopes[2 + side] = rise / apart_kj * form.unit_kj
        for line in (0, 2):
            if slopes[line] > slopes[line + 1]:  # concave, which a QP cannot be
                slopes[line] = slopes[line + 1] = (slopes[line] + slopes[line + 1]) / 2
        slopes[4] = (slopes[2] + slopes[3]) / 2
        if horizon.ends:  # below, above and inside the final window
            miss = bus.miss_per_kj * form.unit_kj
            slopes[2], slopes[3], slopes[4] = -money - miss, -money + miss, -money
            offsets[2] = bus.miss_per_kj * (horizon.final_low_kj - energy_kj)
            offsets[3] = bus.miss_per_kj * (energy_kj - horizon.final_high_kj)
        entry = form.entries[future, -1]
        for line in range(len(LINES)):
            size = max(abs(slopes[line]) / money, 1.0)
            entry[2 * line], entry[2 * line + 1] = 1 / size, -slopes[line] / money / size
            form.low[future, -1, line] = offsets[line] / money / size
        form.linear[future, -1, POWER] = form.linear[future, -1, ENERGY] = 1.0
