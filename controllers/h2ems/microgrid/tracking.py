"""Layer 2: follows layer 1 with the newest forecast, the fuel cell's thermal limit and its buffer."""

import math
from dataclasses import dataclass

import numpy as np

from h2ems.arrays import Bools, Floats
from h2ems.microgrid.mission import Observation
from h2ems.microgrid.model import ELECTROLYSER, FUEL_CELL, INTO_GRID, MicrogridModel
from h2ems.microgrid.program import Program
from h2ems.microgrid.stores import BatteryVariables

# Weights on a kWh. Only their order matters, and it says who takes up a forecast error or a cold stack:
# the electrolyser gives way before the battery discharges, and the battery before a unit leaves its plan.
ABOVE_PLAN = (4.0, 0.2, 30.0)  # fuel cell, electrolyser, diesel
BELOW_PLAN = (20.0, 0.5, 3.0)
BATTERY_DISCHARGE = 1.0
SPILLED = 1.0
UNSERVED = 1000.0
# The buffer is worth warming up for, and is spent before the grid gets less than planned.
BUFFER_DISCHARGE = 10.0
BUFFER_MISSING = 5.0  # for a kWh that is missing through the whole horizon
HASTE = 0.01  # a deviation weighs this much more now than at the horizon, so that none is made early


@dataclass(frozen=True)
class Move:
    """The first step of layer 2's answer."""

    power_kw: Floats  # of each unit, as the grid sees it
    stack_kw: float  # what the fuel cell itself gives: the buffer has the difference
    limit_kw: float  # the surrogate after that step
    cost: float


class Tracker:
    """A linear program: layer 1 has settled which units run."""

    def __init__(self, model: MicrogridModel, steps: int) -> None:
        self._model, self.steps = model, steps
        self._program = program = Program("Layer 2")
        surrogate, earliness = model.thermal_limit, 1 - np.arange(steps) / steps
        urgency = 1 + HASTE * earliness
        hours = np.full(steps, surrogate.step_s / 3600)
        self._above = np.array([program.variables(steps, cost=cost * urgency) for cost in ABOVE_PLAN])
        self._below = np.array([program.variables(steps, cost=cost * urgency) for cost in BELOW_PLAN])
        self._battery = BatteryVariables(program, model.battery, hours)
        program.cost[self._battery.discharge] = BATTERY_DISCHARGE
        self._balance = program.rows(
            [
                *zip(INTO_GRID, self._above, strict=True),
                *zip(-INTO_GRID, self._below, strict=True),
                *self._battery.output,
                (-1, program.variables(steps, cost=SPILLED * urgency)),
                (1, program.variables(steps, cost=UNSERVED * urgency)),
            ]
        )

        self._stack = stack = program.variables(steps)
        self._limit = limit = program.variables(steps + 1, low=-math.inf)
        self._allowed = program.rows([(1, stack), (-1, limit[:-1])], low=-math.inf)
        self._warming = program.rows(
            [(1, limit[1:]), (-surrogate.retention, limit[:-1]), (-surrogate.self_heating, stack)],
            low=-math.inf,
        )
        self._buffer = buffer = model.buffer and BatteryVariables(program, model.buffer, hours)
        if buffer:
            program.cost[buffer.discharge] = BUFFER_DISCHARGE
            program.cost[buffer.energy[1:]] = -BUFFER_MISSING / hours.sum()
            # A buffer that will not last is spent now, not rationed: the fault may clear.
            program.cost[self._below[FUEL_CELL]] += 2 * BUFFER_MISSING * earliness
        # Equation (3): the grid gets what it expects, from the stack and the buffer together.
        deviation = [(-1.0, self._above[FUEL_CELL]), (1.0, self._below[FUEL_CELL])]
        self._expected = program.rows([(1, stack), *deviation, *(buffer.output if buffer else ())])

    def solve(self, observation: Observation, net_kw: Floats, plan_kw: Floats, on: Bools) -> Move:
        """`plan_kw` and `on` have a row for each unit. A fuel cell that is on with no power warms up."""
        program, model = self._program, self._model
        low_kw, high_kw = np.array([[[unit.min_kw], [unit.max_kw]] for unit in model.units]).swapaxes(0, 1)
        high_kw = high_kw * on
        high_kw[ELECTROLYSER] = np.minimum(high_kw[ELECTROLYSER], np.maximum(-net_kw, low_kw[ELECTROLYSER]))
        plan_kw = np.minimum(plan_kw, high_kw)
        program.high[self._above], program.high[self._below] = high_kw - plan_kw, plan_kw - low_kw * on
        program.high[self._below[FUEL_CELL]] = math.inf  # the auxiliaries may have to draw on the grid
        program.equate(self._balance, net_kw - INTO_GRID @ plan_kw)
        program.equate(self._expected, plan_kw[FUEL_CELL])
        self._battery.start_at(observation.soc)
        if self._buffer:
            self._buffer.start_at(observation.buffer_soc)
            program.high[self._buffer.charge] = self._buffer.battery.max_kw * on[FUEL_CELL]
        # Nothing says when a fault will clear, so it is taken to last.
        self._pose_stack(observation.fuel_cell_limit_kw, on[FUEL_CELL] & (not observation.fuel_cell_faulted))

        solution = program.relax()
        values = solution.values
        power_kw = plan_kw[:, 0] + values[self._above[:, 0]] - values[self._below[:, 0]]
        stack_kw = float(values[self._stack[0]])
        limit_kw = float(model.thermal_limit.next_kw(observation.fuel_cell_limit_kw, stack_kw))
        return Move(np.maximum(power_kw, 0.0), stack_kw, limit_kw, solution.objective)

    def _pose_stack(self, limit_kw: float, running: Bools) -> None:
        program, surrogate = self._program, self._model.thermal_limit
        # The measured limit starts the surrogate, which gives back the feedback that the paper does without.
        program.fix(self._limit[0], min(limit_kw, surrogate.max_kw))
        program.high[self._limit[1:]] = np.where(running, surrogate.max_kw, surrogate.cold_kw)
        program.row_high[self._warming] = np.where(running, surrogate.rise_kw, math.inf)
        program.row_high[self._allowed] = np.where(running, 0.0, math.inf)
        program.low[self._stack] = np.where(running, -math.inf, 0.0)
        program.high[self._stack] = np.where(running, surrogate.max_kw, 0.0)
