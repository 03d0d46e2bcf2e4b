"""Dynamic programming over SOC and previous power, with all stacks as one: the papers' benchmark."""

import math
from dataclasses import replace

import numpy as np

from h2ems.arrays import Bools, Floats
from h2ems.baselines import bellman
from h2ems.baselines.charging import Charging
from h2ems.baselines.reserve import Reserve
from h2ems.baselines.shortfall import Shortfall
from h2ems.baselines.staging import Staging
from h2ems.control import Decision, Memory
from h2ems.costs import soc_value
from h2ems.curves import Table
from h2ems.errors import DispatchError
from h2ems.mission import Mission, Observation
from h2ems.options import require_fraction, require_positive
from h2ems.transitions import Transitions

DEFAULT_CELLS = 5e7  # stages × levels × SOC points that a default grid aims for
MOST_CELLS = 1e10
MOST_BYTES = 1e9
REVIEWS = 10  # times in a mission that the forecast is compared with the one planned for
LIMIT_CHANGE = 0.1  # of a stack's rating: a limit that moves further calls for a new plan
SOC_MISS = 0.005  # missing a limit by this costs more than stopping and starting every stack


class DynamicProgramming:
    """The papers' bus grid is `soc_step=0.0002, power_step_kw=5`. By default both suit the mission."""

    def __init__(self, soc_step: float | None = None, power_step_kw: float | None = None) -> None:
        require_positive(soc_step=soc_step, power_step_kw=power_step_kw)
        require_fraction(soc_step=soc_step)
        self._soc_step, self._power_step_kw = soc_step, power_step_kw
        self.memory: Memory = {}
        bellman.warm_up()

    def reset(self, mission: Mission) -> None:
        self._mission = mission = replace(
            mission, settings=replace(mission.settings, stack_control="collective")
        )
        self._staging, self._reserve = Staging(mission), Reserve(mission)
        self._charging = Charging.of(mission, self._reserve)
        self._shortfall = Shortfall(mission, self._staging, self._reserve)
        stacks, storage = self._staging.stacks, mission.model.storage
        self._limits = bellman.Limits(
            *self._reserve.soc_range,
            self._reserve.power_share * storage.max_power_kw,
            100 * soc_value(mission.model) + 2 * float(stacks.per_toggle.sum()) / SOC_MISS,
        )
        self._reach = float((stacks.ramp_kw_per_s / stacks.rated_kw).min()) * mission.settings.hold_s + 1e-9
        delay_s = max(group.start_s + group.lag_s for group in mission.model.groups)
        self._start_stages = round(delay_s / mission.settings.hold_s)
        self._stages = math.ceil(mission.steps / mission.hold_steps)
        self._choose_grid()
        self._values: bellman.ValueFunction | None = None
        self.memory = {}

    def step(self, observation: Observation) -> Decision:
        memory, stacks, limit_kw = self.memory, self._staging.stacks, observation.stack_limit_kw
        net, usable = self._charging.net(observation), stacks.usable(limit_kw)
        planned, running = self._review(net), self._staging.loading(memory["on"], limit_kw)
        hold = self._shortfall.tolerated(self._reserve.next_hold(net), running, net, memory)
        cost = self._costs(net, usable)
        # The plan knows no lag and no present limits. Of the levels that are safe, take the cheapest.
        short_kw = hold.least_kw - np.minimum(self._power_kw, limit_kw).sum(axis=1)
        jump_kw = np.abs(self._power_kw - memory["power_kw"]) - self._reach * stacks.rated_kw
        too_fast_kw = np.maximum(jump_kw - stacks.min_kw, 0.0).max(axis=1, initial=0.0, where=usable)
        level = int(np.lexsort((cost, np.maximum(short_kw, 0.0).round(9), too_fast_kw))[0])

        on = usable & (level > 0)
        power_kw = (
            np.maximum(np.minimum(self._power_kw[level], stacks.clear(limit_kw, -1)), stacks.min_kw) * on
        )
        if short_kw.min() > 0:  # a limit has grown since the plan, and the demand needs it
            loading = self._staging.loading(on, limit_kw)
            power_kw = loading.split(hold.least_kw)
        setpoints = self._staging.setpoints(power_kw, on, memory["power_kw"], limit_kw, hold.length_s)
        memory.update(setpoints, stages_on=memory["stages_on"] + 1 if level else 0)
        soc = self._reserve.soc_after(observation, hold, float(memory["power_kw"].sum()))
        decision = Decision(
            setpoints,
            outcome="solved" if planned else "held",
            objective=float(cost[level]),
            prediction={"soc": soc},
        )
        return self._charging.complete(decision, observation, hold)

    def _costs(self, observation: Observation, usable: Bools) -> Floats:
        """The cost to the end of the mission of stopping, and of each running level."""
        memory, stacks, hold_steps = self.memory, self._staging.stacks, self._mission.hold_steps
        values = self._values = self._values or self._solve()
        demand_kw = np.array(observation.forecast(hold_steps))
        demand_kw[0] = observation.demand_kw
        stage = (observation.step - memory["planned_step"]) // hold_steps
        choices = values.choices(stage, observation.soc, demand_kw)
        cost = np.append(choices[0], choices[self._start_stages + 1 :])
        cost += np.abs(self._power_kw - memory["power_kw"]) @ stacks.load_change_per_kw
        if memory["stages_on"] < self._start_stages:  # whatever is asked for, no power comes yet
            cost[1:] += choices[memory["stages_on"] + 1] - cost[1:].min()
            if memory["stages_on"]:
                cost[0] = np.inf
        cost[0] += stacks.per_toggle @ memory["on"]
        cost[1:] += stacks.per_toggle @ (memory["on"] != usable)
        return cost

    def _review(self, observation: Observation) -> bool:
        """Note what to plan for, if that has changed. The tables follow from the memory alone."""
        memory, mission, step = self.memory, self._mission, observation.step
        limit_kw, stacks = observation.stack_limit_kw, self._staging.stacks
        if not memory:
            on = observation.stack_on.copy()
            stages_on = self._start_stages if on.any() else 0
            memory.update(power_kw=observation.stack_power_kw.copy(), on=on, stages_on=stages_on)
        elif (np.abs(limit_kw - memory["limit_kw"]) <= LIMIT_CHANGE * stacks.rated_kw).all() and (
            stacks.usable(limit_kw) == stacks.usable(memory["limit_kw"])
        ).all():
            if step < memory["review_step"]:
                return False
            memory["review_step"] = step + mission.steps // REVIEWS
            expected_kw = memory["demand_kw"][step - memory["planned_step"] :]
            if np.array_equal(observation.forecast(mission.steps - step), expected_kw):
                return False
        memory.update(
            planned_step=step,
            review_step=step + mission.steps // REVIEWS,
            demand_kw=np.array(observation.forecast(mission.steps - step)),
            limit_kw=limit_kw.copy(),
        )
        self._values = None
        return True

    def _solve(self) -> bellman.ValueFunction:
        mission, stacks = self._mission, self._staging.stacks
        loading = self._staging.loading(stacks.rated_kw > 0, self.memory["limit_kw"])
        totals_kw = np.append(np.arange(0, loading.most_kw, self._step_kw), loading.most_kw)
        if not self._power_step_kw:  # optima sit on the thresholds and the operating points
            totals_kw = np.concatenate([totals_kw, loading.corners_kw])
            if isinstance(curve := mission.model.groups[0].hydrogen_g_per_s, Table):
                points_kw = np.array(curve.x) * stacks.rated_kw[loading.on].sum() / stacks.rated_kw[0]
                totals_kw = np.concatenate([totals_kw, points_kw])
        running_kw = loading.split(np.sort(totals_kw)[:, None])
        distinct = np.diff(running_kw.sum(axis=1), prepend=-np.inf) > 1e-4 * self._step_kw
        self._power_kw: Floats = np.vstack([np.zeros(len(loading.on)), running_kw[distinct]])
        running = self._start_stages + 1
        power_kw = np.vstack([np.zeros((running, len(loading.on))), running_kw[distinct]])
        # The ramp binds on the stack that is nearest to its rating, so its share stands for the power.
        share, reach = (power_kw / stacks.rated_kw).max(axis=1), np.full(self._stages, self._reach)
        wear, per_toggle = power_kw @ stacks.load_change_per_kw, float(stacks.per_toggle @ loading.on)
        transitions = Transitions(share, wear, per_toggle, reach, reach, running, start=share[running])
        cost_per_s = np.append(0.0, stacks.cost_per_s(power_kw[1:], loading.on))
        levels = bellman.Levels(power_kw.sum(axis=1), cost_per_s, transitions)
        return bellman.ValueFunction(
            mission, self._limits, levels, self._soc_points, self.memory["demand_kw"]
        )

    def _choose_grid(self) -> None:
        low, high = self._limits.soc_low, self._limits.soc_high
        stages, rated_kw = self._stages, self._mission.model.rated_power_kw.sum()
        intervals = 100 * min(max(round(math.sqrt(DEFAULT_CELLS / stages / 20) / 100), 1), 2)
        self._step_kw = self._power_step_kw or float(rated_kw / max(intervals, math.ceil(1 / self._reach)))
        if self._step_kw > self._reach * rated_kw:
            raise DispatchError(
                f"The stacks cannot ramp by power_step_kw = {self._step_kw:g} in one hold. "
                f"Make it {self._reach * rated_kw:.3g} or less, or lengthen hold_s."
            )
        levels = rated_kw / self._step_kw + 2 + self._start_stages
        points = min(max(DEFAULT_CELLS / (stages * levels), 200), 2000)
        points = max((high - low) / self._soc_step if self._soc_step else points, 1) + 1
        cells = levels * points
        size = 8 * cells * (2 * math.sqrt(stages) + 2)
        if cells * stages > MOST_CELLS or size > MOST_BYTES:
            raise DispatchError(
                f"A grid of {stages:,} stages, {levels:,.0f} powers and {points:,.0f} SOCs is too large: "
                f"{cells * stages:.2g} cells in {size / 1e9:.2g} GB, and the limits are {MOST_CELLS:.0g} and "
                f"{MOST_BYTES / 1e9:g} GB. Raise hold_s, or the options soc_step or power_step_kw."
            )
        self._soc_points = round(points)
