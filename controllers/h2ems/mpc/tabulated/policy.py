"""Receding-horizon control for a model made of tables. `mpc` hands over to it.

A store that holds seconds of energy leaves no room for a schedule that ignores the stack's lag and start
delay. So each command is weighed by its true response, plus the cost to go from where that leads.
"""

import logging
import math

import numpy as np

from h2ems.arrays import Floats
from h2ems.control import Decision, Memory
from h2ems.dispatch.operating_points.stack import UnsupportedError, only_group, operating_points_kw
from h2ems.mission import Mission, Observation
from h2ems.mpc.tabulated.value_function import Commands, Reserve, ValueFunction

log = logging.getLogger(__name__)

MOST_HOLDS = 2000  # in one value function
WARY_HORIZON_S = 90.0  # a forecast that keeps changing is not worth following further
RESERVE, MOST_RESERVE = 0.02, 0.4  # of the SOC range
STANDBY_ABOVE = 0.9  # of the storage's power
LIMIT_CHANGE = 0.02  # of rated power: a smaller change of the stack's limit keeps the value function


class Policy:
    def __init__(self, mission: Mission) -> None:
        settings = mission.settings
        if settings.solver != "auto":
            raise UnsupportedError('In closed loop, a model made of tables needs controller.solver = "auto".')
        if mission.supply:
            log.warning("On a model made of tables, mpc asks the supply for nothing. The baselines use it.")
        self._mission, self._stack = mission, only_group(mission.model, settings.stack_control)
        self._points_kw = operating_points_kw(self._stack, settings.threshold_margin)
        self._values: ValueFunction | None = None

    def decide(self, observation: Observation, memory: Memory) -> Decision:
        """`memory` holds all that must survive a resume: the value function is worked out again from it."""
        mission, stack, step = self._mission, self._stack, observation.step
        # The mean stack stands for all. Each is given its share of what they can give together.
        limit_kw, running = float(observation.stack_limit_kw.mean()), bool(observation.stack_on.any())
        values = self._value_function(observation, limit_kw, memory)
        set_kw = np.append(0.0, self._allowed_kw(limit_kw))
        started_s = memory.get("started_s", -math.inf) if running else observation.time_s
        wait_s = max(started_s + stack.start_s - observation.time_s, 0.0)
        same = np.ones(len(set_kw))
        power_kw = float(observation.stack_power_kw.mean())
        commands = Commands(
            same * running > 0, same * power_kw, same * wait_s, np.arange(len(set_kw)) > 0, set_kw
        )
        demand_kw = np.append(observation.demand_kw, observation.forecast(mission.hold_steps)[1:])
        interval = (step - memory["solved_step"]) // mission.hold_steps
        cost, soc_after = values.weigh(interval, commands, observation.soc, demand_kw)
        best = int(cost.argmin())
        memory["started_s"] = started_s
        share = observation.stack_limit_kw / (limit_kw or 1.0)
        return Decision(
            {"power_kw": set_kw[best] * share, "on": (share > 0) & (best > 0)},
            outcome="solved",
            objective=float(cost[best]),
            prediction={"soc": float(soc_after[best])},
        )

    def _allowed_kw(self, limit_kw: float) -> Floats:
        return self._points_kw[(self._points_kw <= limit_kw * (1 + 1e-9)) & (limit_kw > 0)]

    def _value_function(self, observation: Observation, limit_kw: float, memory: Memory) -> ValueFunction:
        """The last one, for as long as the forecast, the stack's limit and the horizon are as they were."""
        mission, step, horizon_s = self._mission, observation.step, self._mission.settings.horizon_s
        fresh = False
        if "solved_step" in memory:
            known_kw = memory["forecast_kw"][step - memory["solved_step"] :]
            revised = not np.array_equal(known_kw, observation.forecast(len(known_kw)))
            to_the_end = step + len(known_kw) == mission.steps
            long_enough = horizon_s is None and 2 * len(known_kw) > len(memory["forecast_kw"])
            same_limit = (
                abs(limit_kw - memory["solved_limit_kw"]) <= LIMIT_CHANGE * self._stack.rated_power_kw
            )
            fresh = not revised and same_limit and (to_the_end or long_enough)
        wary = not mission.foresight.exact
        if not fresh:
            memory["peak_kw"] = max(memory.get("peak_kw", 0.0), observation.demand_kw)
            hold_s = mission.hold_steps * mission.step_s
            length_s = horizon_s or (max(WARY_HORIZON_S, 10 * hold_s) if wary else mission.duration_s)
            steps = min(math.ceil(length_s / hold_s - 1e-9), MOST_HOLDS) * mission.hold_steps
            memory.update(
                solved_step=step, forecast_kw=np.array(observation.forecast(steps)), solved_limit_kw=limit_kw
            )
        if not fresh or self._values is None:
            demand_kw = memory["forecast_kw"]
            final = memory["solved_step"] + len(demand_kw) == mission.steps
            allowed_kw = self._allowed_kw(memory["solved_limit_kw"])
            reserve = self._reserve(wary, memory["peak_kw"])
            self._values = ValueFunction(mission, demand_kw, allowed_kw, reserve, final)
        return self._values

    def _reserve(self, wary: bool, peak_kw: float) -> Reserve:
        """A little energy for model error. Without a sure view ahead, the storage's full power until the
        stack is up. The stack stays on if the forecast is unsure and demand has neared that power."""
        storage, stack, settings = self._mission.model.storage, self._stack, self._mission.settings
        range_kj = (storage.soc_range[1] - storage.soc_range[0]) * 3600 / storage.soc_per_kwh
        energy_kj = RESERVE * range_kj
        if wary or settings.horizon_s:
            energy_kj += storage.max_power_kw * (settings.hold_s + stack.start_s + stack.lag_s)
        standby = wary and peak_kw > STANDBY_ABOVE * storage.max_power_kw
        return Reserve(min(energy_kj, MOST_RESERVE * range_kj), standby)
