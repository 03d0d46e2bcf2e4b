"""The MIQP of Shi et al. as printed, in cvxpy. Numbers in brackets are the bus paper's equations.

It is the yardstick for the fast path on small cases. Open solvers do not finish it on large ones.
"""

from typing import NamedTuple

import cvxpy as cp
import numpy as np

from h2ems.arrays import Bools
from h2ems.dispatch.cvxpy_solvers import TIME_LIMIT_S, solve_bounded
from h2ems.dispatch.miqp import HIGH, IDLE, NORMAL, Miqp, Solution
from h2ems.dispatch.problem import Problem, Schedule


class Ending(NamedTuple):
    """Makes the MIQP one horizon of a longer mission, whose limits on energy give way at a price."""

    energy_per_kj: float  # what the energy left is worth
    miss_per_kj: float
    on: Bools | None  # the stacks that must be running by then


def solve_reference(problem: Problem, solver: str = "scip", time_limit_s: float = TIME_LIMIT_S) -> Schedule:
    """The optimum, or the best schedule found in the time limit, with the solver's own bound."""
    miqp = Miqp.of(problem)
    solution, bound = solve_miqp(miqp, solver, time_limit_s=time_limit_s)
    bound = max(bound, miqp.least_cost)
    return Schedule.from_holds(problem, solution.power_kw, solution.on, solution.storage_kw, bound)


def solve_miqp(
    miqp: Miqp,
    solver: str,
    *,
    time_limit_s: float | None = None,
    node_limit: int | None = None,
    ending: Ending | None = None,
) -> tuple[Solution, float]:
    """A solution and a lower bound. A limit on nodes, unlike one on time, gives repeatable answers."""
    stacks, shape = miqp.stacks, miqp.limit_kw.shape
    rated_kw, base_kw = np.broadcast_to(stacks.rated_kw, shape), float(stacks.rated_kw.max())

    def each(values: np.ndarray, variable: cp.Expression) -> cp.Expression:
        return cp.multiply(np.broadcast_to(values, shape), variable)

    # Powers are scaled to about 1, and money to what a stack burns, as the solvers' tolerances are absolute.
    load, storage = cp.Variable(shape, nonneg=True), cp.Variable(len(miqp.demand_kw))
    on, idle, high = (cp.Variable(shape, boolean=True) for _ in range(3))
    power_kw, storage_kw, total_kw = each(rated_kw, load), base_kw * storage, load @ stacks.rated_kw
    regimes = {IDLE: idle, NORMAL: on - idle - high, HIGH: high}
    change_kw = power_kw - cp.vstack([miqp.power_initial_kw[None], power_kw])[:-1]
    toggles = on - cp.vstack([miqp.on_initial[None].astype(float), on])[:-1]
    shed_kw = base_kw * cp.Variable(storage.size, nonneg=True) if miqp.sheds else cp.Constant(0.0)
    supply_kw = base_kw * cp.Variable(storage.size, nonneg=True) if miqp.supply else cp.Constant(0.0)
    dumped_kw = total_kw[miqp.block_of] + storage_kw + supply_kw + shed_kw - miqp.demand_kw
    energy_kj = -base_kw * cp.cumsum(cp.multiply(miqp.seconds, storage))
    miss_kj = base_kw * cp.Variable(storage.size, nonneg=True) if ending else cp.Constant(0.0)
    rise_kw, fall_kw = (np.minimum(ramp_kw, 2 * rated_kw) for ramp_kw in miqp.ramps_kw)

    constraints = [
        dumped_kw >= 0,  # (18)
        dumped_kw <= np.maximum(-miqp.demand_kw, 0),
        storage_kw >= -miqp.charge_kw,  # (23)
        total_kw >= miqp.least_kw,
        total_kw <= miqp.most_kw,
        energy_kj + miss_kj >= miqp.energy_low_kj,  # (24), (25)
        energy_kj - miss_kj <= miqp.energy_high_kj,
        power_kw <= each(miqp.limit_kw, on),  # (28)
        on <= (miqp.limit_kw > 0),
        idle + high <= on,  # (27) and (36) to (39), tied to the on state
        power_kw >= sum(each(stacks.low_kw[:, name], regime) for name, regime in regimes.items()),
        power_kw <= sum(each(stacks.high_kw[:, name], regime) for name, regime in regimes.items()),
        change_kw <= rise_kw + each((stacks.min_kw - rise_kw).clip(0), 1 - on + toggles),
        -change_kw <= fall_kw + each((stacks.min_kw - fall_kw).clip(0), 1 - on),
    ]
    if miqp.sheds:
        constraints.append(shed_kw <= np.maximum(miqp.demand_kw, 0))
    if miqp.supply:
        constraints.append(supply_kw <= miqp.supply_kw)
    if miqp.sheds or miqp.supply:
        constraints.append(storage_kw <= miqp.charge_kw)
    if ending and ending.on is not None:
        constraints.append(on[-1] == ending.on)
    if stacks.collective:
        for variable in (load, on):
            common = cp.Variable((shape[0], 1)) @ np.ones((1, shape[1]))
            constraints.append(variable == each(miqp.limit_kw > 0, common))

    block_s, wear = miqp.block_s[:, None], miqp.storage_wear
    constant, linear, square = stacks.fuel.T
    per_block = (
        each(block_s * constant, on)  # (29)
        + each(block_s * linear, power_kw)
        + each(stacks.change_per_kw, cp.abs(change_kw))  # (32) to (34)
        + each(stacks.per_toggle, cp.abs(toggles))  # (30), (31), (35)
        + each(block_s * stacks.regime_per_s[:, IDLE], idle)  # (40)
        + each(block_s * stacks.regime_per_s[:, HIGH], high)  # (41)
    )
    per_s = wear.constant + wear.linear * cp.abs(storage_kw)  # (48)
    if miqp.sheds:
        per_s += miqp.unserved_per_kj * shed_kw
    if miqp.supply:
        per_s += cp.multiply(miqp.supply_per_kj, supply_kw)
    energy = ending.miss_per_kj * cp.sum(miss_kj) - ending.energy_per_kj * energy_kj[-1] if ending else 0.0
    money = stacks.per_kj * base_kw * float(miqp.block_s.mean())
    # The squares of (29) and (48), as two sums: cvxpy takes minutes to hand SCIP a cone for each.
    squares = cp.sum_squares(each(np.sqrt(block_s * square / money), power_kw))
    squares += cp.sum_squares(cp.multiply(np.sqrt(miqp.seconds * wear.square / money), storage_kw))
    total = (cp.sum(per_block) + miqp.seconds @ per_s + energy) / money + squares  # (17)
    program = cp.Problem(cp.Minimize(total), constraints)
    bound = solve_bounded(program, solver, time_limit_s, node_limit) * money

    # Round away the solver's tolerances, which would put a stack on the wrong side of a threshold.
    running, column = on.value > 0.5, np.arange(shape[1])
    regime = np.select([idle.value > 0.5, high.value > 0.5], [IDLE, HIGH], NORMAL)
    held_kw = running * np.clip(power_kw.value, stacks.low_kw[column, regime], stacks.high_kw[column, regime])
    dumped = np.clip(dumped_kw.value, 0, np.maximum(-miqp.demand_kw, 0))
    shed = np.clip(shed_kw.value, 0, np.maximum(miqp.demand_kw, 0))
    bought = np.clip(supply_kw.value, 0, miqp.supply_kw)
    stored_kw = miqp.demand_kw + dumped - shed - bought - held_kw.sum(axis=1)[miqp.block_of]
    return Solution(held_kw, running, stored_kw, miqp.cost(held_kw, running, stored_kw)), bound
