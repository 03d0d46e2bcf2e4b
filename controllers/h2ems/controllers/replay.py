"""Plays a schedule in open loop: the plan, a result, or a table of your own."""

import numpy as np
from numpy.typing import ArrayLike

from h2ems import dispatch
from h2ems.arrays import Bools, Floats
from h2ems.braking import planned_limits_kw
from h2ems.control import Decision, Memory
from h2ems.mission import Mission, Observation


class Replay:
    """`power_kw` and `on` have a row for each plant step and a column for each stack.

    `charge_limit_kw` and `supply_kw` have a value a step. Without a schedule it plans once, at its first
    step, from the forecast.
    """

    def __init__(
        self,
        power_kw: ArrayLike | None = None,
        on: ArrayLike | None = None,
        charge_limit_kw: ArrayLike | None = None,
        supply_kw: ArrayLike | None = None,
    ) -> None:
        for name, given in (("on", on), ("charge_limit_kw", charge_limit_kw), ("supply_kw", supply_kw)):
            if power_kw is None and given is not None:
                raise ValueError(f"{name} needs power_kw beside it")
        self._given = None if power_kw is None else _checked(power_kw, on, charge_limit_kw, supply_kw)
        if self._given is None:
            dispatch.warm_up()
        self.memory: Memory = {}

    def reset(self, mission: Mission) -> None:
        self._mission, self.memory = mission, {}
        self._plan: dispatch.Schedule | None = None
        if self._given:
            (rows, columns), stacks = self._given[0].shape, len(mission.model.stacks)
            if rows < mission.steps or columns != stacks:
                raise ValueError(
                    f"the schedule has {rows} rows of {columns} stacks, "
                    f"and the mission {mission.steps} steps of {stacks}"
                )
            if self._given[3].any() and not mission.supply:
                raise ValueError("the schedule asks for supply_kw, and the mission has no supply")
            self._load(*self._given)

    def step(self, observation: Observation) -> Decision:
        mission, row = self._mission, observation.step
        if self._given:
            return self._decision(row, mission.steps)
        first = not self.memory
        if first:  # what the plan is made from, so that a resumed run can make the same one
            self.memory.update(
                step=row,
                demand_kw=np.array(observation.forecast(mission.steps - row)),
                soc=observation.soc,
                power_kw=observation.stack_power_kw.copy(),
                on=observation.stack_on.copy(),
                usable=observation.stack_limit_kw > 0,
            )
        plan, row = self._planned(), row - self.memory["step"]
        decision = self._decision(row, len(plan.storage_kw))
        decision.prediction = {"soc": float(plan.soc[self._end(row, len(plan.storage_kw))])}
        decision.outcome = "solved" if first else "held"
        if first:
            decision.objective, decision.bound = plan.cost.total, plan.lower_bound
        return decision

    def _planned(self) -> dispatch.Schedule:
        if self._plan is None:
            mission, memory = self._mission, self.memory
            start = memory["demand_kw"], memory["soc"], memory["power_kw"], memory["on"]
            limit_kw = mission.model.rated_power_kw * memory["usable"]
            problem = dispatch.Problem.from_mission(mission, *start, limit_kw, memory["step"])
            plan = self._plan = dispatch.solve(problem)
            charge_kw = planned_limits_kw(mission.model.storage, plan.storage_kw, plan.dumped_kw)
            self._load(plan.power_kw[1:], plan.on[1:], charge_kw, np.asarray(plan.supply_kw))
        return self._plan

    def _load(self, power_kw: Floats, on: Bools, charge_kw: Floats, supply_kw: Floats) -> None:
        charge_kw = np.minimum(charge_kw, self._mission.model.storage.max_power_kw)
        self._setpoints = {"power_kw": power_kw, "on": on, "charge_limit_kw": charge_kw}
        if self._mission.supply:
            self._setpoints["supply_kw"] = supply_kw
        changed = np.diff(np.column_stack([power_kw, on, charge_kw, supply_kw]), axis=0).any(axis=1)
        self._changes = np.append(np.flatnonzero(changed) + 1, len(power_kw))

    def _end(self, row: int, rows: int) -> int:
        return min(int(self._changes[np.searchsorted(self._changes, row, side="right")]), rows)

    def _decision(self, row: int, rows: int) -> Decision:
        hold_s = (self._end(row, rows) - row) * self._mission.step_s
        return Decision({name: series[row] for name, series in self._setpoints.items()}, hold_s)


def _checked(
    power_kw: ArrayLike, on: ArrayLike | None, charge_limit_kw: ArrayLike | None, supply_kw: ArrayLike | None
) -> tuple[Floats, Bools, Floats, Floats]:
    power = np.array(power_kw, dtype=float)
    if power.ndim != 2 or not power.size:
        raise ValueError("power_kw needs a row for each plant step and a column for each stack")
    if (wrong := ~np.isfinite(power) | (power < 0)).any():
        row, column = np.argwhere(wrong)[0]
        raise ValueError(f"stack {column + 1} is asked for {power[row, column]:g} kW in step {row + 1}")
    running = power > 0 if on is None else np.asarray(on, dtype=float) > 0.5
    if running.shape != power.shape:
        raise ValueError(f"on has shape {running.shape}, and power_kw {power.shape}")
    charge = np.full(len(power), np.inf) if charge_limit_kw is None else np.array(charge_limit_kw, float)
    supply = np.zeros(len(power)) if supply_kw is None else np.array(supply_kw, float)
    for name, values in (("charge_limit_kw", charge), ("supply_kw", supply)):
        if values.shape != (len(power),) or np.isnan(values).any():
            raise ValueError(f"{name} needs a number for each of the {len(power)} rows of power_kw")
    return power * running, running, charge, supply
