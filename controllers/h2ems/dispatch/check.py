"""Checks that need no solver: whether a schedule keeps the constraints, and why none can."""

import numpy as np

from h2ems.arrays import Bools, Floats
from h2ems.dispatch.problem import Problem, Schedule, ramp_limits_kw
from h2ems.errors import InfeasibleError, SolverError

POWER_TOLERANCE = 1e-5  # of the largest stack's rating
SOC_TOLERANCE = 2e-6


def check_schedule(problem: Problem, schedule: Schedule) -> None:
    """Raise `SolverError` at the first constraint of `problem` that `schedule` breaks."""

    def require(holds: Bools, fault: str) -> None:
        by_step = holds.reshape(len(holds), -1).all(axis=1)
        if not by_step.all():
            step = by_step.argmin() if len(holds) == problem.steps else problem.first_steps[by_step.argmin()]
            raise SolverError(
                f"The solver's schedule fails its check at {step * problem.step_s:g} s: {fault}."
            )

    model, storage, rated_kw = problem.model, problem.model.storage, problem.model.rated_power_kw
    slack_kw = POWER_TOLERANCE * rated_kw.max()
    power_kw, on = schedule.power_kw[1:][problem.first_steps], schedule.on[1:][problem.first_steps]
    held = np.abs(schedule.power_kw[1:] - np.repeat(power_kw, problem.hold_steps, axis=0)) <= slack_kw
    held &= schedule.on[1:] == np.repeat(on, problem.hold_steps, axis=0)
    require(held, "a set point changes inside a hold interval")

    limit_kw = problem.hold_limit_kw
    min_kw = np.array([stack.min_power_kw for stack in model.stacks])
    require(power_kw >= on * min_kw - slack_kw, "a stack is below its minimum power")
    require(power_kw <= on * limit_kw + slack_kw, "a stack is above its limit")
    require(~on | (limit_kw > 0), "a tripped stack is on")
    change_kw = np.diff(power_kw, axis=0, prepend=problem.power_initial_kw[None])
    hold_s = problem.hold_steps.astype(float) * problem.step_s
    rise_kw, fall_kw = ramp_limits_kw(model, hold_s, limit_kw, problem.power_initial_kw)
    toggled_kw = np.diff(on, axis=0, prepend=problem.on_initial[None]) * min_kw
    rise_kw, fall_kw = np.maximum(rise_kw, toggled_kw), np.maximum(fall_kw, toggled_kw)
    require((change_kw <= rise_kw + slack_kw) & (-change_kw <= fall_kw + slack_kw), "a stack ramps too fast")
    if problem.threshold_margin > 0:
        for threshold_kw in np.array([(stack.idle_kw, stack.high_kw) for stack in model.stacks]).T:
            clear = np.abs(power_kw - threshold_kw) >= problem.threshold_margin * rated_kw - slack_kw
            exists = (threshold_kw > 0) & (threshold_kw < rated_kw)
            require(clear | ~on | ~exists, "a stack is inside the threshold margin")
    if problem.stack_control == "collective":
        usable = (limit_kw > 0) & (limit_kw >= min_kw)
        for series in (power_kw / rated_kw, on.astype(float)):
            require(~usable | (series >= series.max(axis=1)[:, None] - POWER_TOLERANCE), "the stacks differ")

    supply_kw = np.broadcast_to(schedule.supply_kw, problem.steps)
    require((supply_kw >= 0) & (supply_kw <= problem.supply_limit_kw + slack_kw), "the supply is overdrawn")
    surplus_kw = schedule.power_kw[1:].sum(axis=1) + schedule.storage_kw + supply_kw - problem.demand_kw
    require(surplus_kw >= -problem.shed_limit_kw - slack_kw, "the demand is not met")
    require(surplus_kw <= problem.dump_limit_kw + slack_kw, "more is dumped than braking returns")
    require(np.abs(schedule.storage_kw) <= storage.max_power_kw + slack_kw, "the storage's power is too high")
    soc = problem.soc_initial + np.cumsum(storage.soc_per_s(schedule.storage_kw)) * problem.step_s
    low, high = soc_limits(problem)
    require((soc >= low - SOC_TOLERANCE) & (soc <= high + SOC_TOLERANCE), "the SOC is outside its limits")


def soc_limits(problem: Problem) -> tuple[Floats, Floats]:
    """The lowest and the highest SOC allowed at the end of each step."""
    storage = problem.model.storage
    low, high = (np.full(problem.steps, float(limit)) for limit in storage.soc_range)
    low[-1], high[-1] = max(low[-1], storage.soc_final[0]), min(high[-1], storage.soc_final[1])
    return low, high


def check_feasible(problem: Problem) -> None:
    """Raise `InfeasibleError` if power or energy runs out whatever the stacks do.

    These conditions are necessary. Minimum powers, ramps and holds can still leave no schedule.
    """
    storage, demand_kw, step_s = problem.model.storage, problem.demand_kw, problem.step_s
    slack_kw = 1e-9 * storage.max_power_kw
    stacks_kw, least_kw, most_kw = (
        np.repeat(series, problem.hold_steps)
        for series in (problem.hold_limit_kw.sum(axis=1), *problem.total_range_kw)
    )
    firm_kw = problem.firm_kw
    if (short := firm_kw > stacks_kw + storage.max_power_kw + slack_kw).any():
        step = short.argmax()
        outside = f", the {problem.supply_limit_kw[step]:.5g} kW of the supply" if problem.supply else ""
        raise InfeasibleError(
            f"At {step * step_s:g} s the demand of {demand_kw[step]:.5g} kW exceeds the "
            f"{stacks_kw[step]:.5g} kW of the stacks{outside} and the {storage.max_power_kw:.5g} kW of the "
            "storage. Add stacks or storage power, or price the shortfall with costs.unserved_per_kwh."
        )
    if (torn := least_kw > most_kw + slack_kw).any():
        raise InfeasibleError(
            f"In the hold interval from {torn.argmax() * step_s:g} s the demand moves further than the "
            f"storage's ±{storage.max_power_kw:.5g} kW can bridge. Shorten hold_s, or set max_hold_s to let "
            "it adapt."
        )

    low, high = soc_limits(problem)
    charging_kw = np.maximum(firm_kw - np.minimum(stacks_kw, most_kw), -storage.max_power_kw)
    rise = np.cumsum(storage.soc_per_s(charging_kw)) * step_s
    fullest = rise + np.minimum(problem.soc_initial, np.minimum.accumulate(high - rise))
    if (empty := fullest < low - SOC_TOLERANCE).any():
        step = empty.argmax()
        raise InfeasibleError(
            f"Energy runs short: with the stacks at their limits the SOC is at most {fullest[step]:.4f} at "
            f"{(step + 1) * step_s:g} s, below the {low[step]:g} of {_limit_name(problem, step)}. "
            "Lower that limit, or add stacks or storage."
        )
    draining_kw = np.minimum(demand_kw + problem.dump_limit_kw - least_kw, storage.max_power_kw)
    fall = np.cumsum(storage.soc_per_s(draining_kw)) * step_s
    emptiest = fall + np.maximum(problem.soc_initial, np.maximum.accumulate(low - fall))
    if (full := emptiest > high + SOC_TOLERANCE).any():
        step = full.argmax()
        raise InfeasibleError(
            f"The demand cannot use enough energy: the SOC is at least {emptiest[step]:.4f} at "
            f"{(step + 1) * step_s:g} s, above the {high[step]:g} of {_limit_name(problem, step)}. "
            "Raise that limit, or start from a lower SOC."
        )


def _limit_name(problem: Problem, step: np.intp) -> str:
    return "soc_final" if step == problem.steps - 1 else "soc_range"
