"""The whole-mission optimum of a hybrid, on its reduced model."""

import logging
import math
from collections.abc import Callable
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

from h2ems import dispatch
from h2ems.arrays import Floats
from h2ems.dispatch.problem import has_operating_points
from h2ems.model import HybridModel
from h2loop.basics.errors import InputError
from h2loop.compilers import Compiler
from h2loop.equipment.bus import DEMAND, DUMPED, UNSERVED, on_signal, power_signal
from h2loop.equipment.stack import STACK, stack_names
from h2loop.equipment.storage import STORAGE
from h2loop.results.content import Content, Origin, SignalInfo, plan_content
from h2loop.supervisor import watching
from h2loop.systems.hybrid.events import availability_changes
from h2loop.systems.hybrid.mission import Brief, brief
from h2loop.systems.hybrid.plan_settings import PlanSettings
from h2loop.systems.hybrid.schema import HybridScenario

log = logging.getLogger(__name__)


def plan(scenario: HybridScenario, origin: Origin, compiler: Compiler | None) -> Content:
    task = brief(scenario, compiler, with_plant=False)
    solve = _method(scenario, task.mission.model)
    began = perf_counter()
    problem = dispatch.Problem.from_mission(
        task.mission,
        task.demand_kw,
        scenario.battery.soc_initial,
        task.power_initial_kw,
        task.on_initial,
        _limits_kw(scenario, task),
    )
    # h2loop's own methods count their work, and always end. Another solver may ignore its time limit.
    outside = scenario.controller.solver != "auto" or scenario.plan.method == "milp"
    with watching("The solver", grace_s=scenario.plan.time_limit_s if outside else math.inf):
        schedule, figures = solve(problem)
    solve_s = perf_counter() - began
    signals = _signals(task.mission.model, task.demand_kw, schedule, problem.step_s) | task.trip.rows
    if scenario.supply and problem.supply:
        signals |= scenario.supply.planned(
            "supply", np.asarray(schedule.supply_kw), problem.supply.price_per_kwh
        )
    if scenario.tank:
        used_kg = [values for info, values in signals.items() if info.name.endswith("/hydrogen")]
        signals |= scenario.tank.planned("tank", np.sum(used_kg, axis=0))
    records = task.records | {"figures": {"lower_bound": schedule.lower_bound, "gap": schedule.gap} | figures}
    return plan_content(
        origin, problem.step_s, signals, solve_s, schedule.cost.total, schedule.lower_bound, records
    )


def _method(
    scenario: HybridScenario, model: HybridModel
) -> Callable[[dispatch.Problem], tuple[dispatch.Schedule, dict[str, Any]]]:
    """The model's form chooses the method. Its kernels are loaded here, so that only solving is timed."""
    if has_operating_points(model):
        from h2loop.systems.hybrid import planning_points

        planning_points.warm_up()
        return partial(planning_points.solve, scenario)
    if scenario.plan != PlanSettings():
        raise InputError(
            f"{scenario.name}: plan: these keys need a model made of tables. "
            'Set battery.reduced.form = "table".'
        )
    dispatch.warm_up()
    return lambda problem: (dispatch.solve(problem), {})


def _limits_kw(scenario: HybridScenario, task: Brief) -> Floats | None:
    """A plan knows the whole mission, its events included."""
    if any(group.initial_temperature_c is not None for group in scenario.stacks):
        log.warning("A plan takes every stack to be warm. `h2loop run` honours initial_temperature_c.")
    if not (changes := availability_changes(scenario)):
        return None
    rated_kw, names = task.mission.model.rated_power_kw, stack_names(scenario.stack_count)
    limits_kw = np.tile(rated_kw, (task.mission.steps, 1))
    for step, change in changes.items():
        for name, share in change.items():
            limits_kw[step:, names.index(name)] = share * rated_kw[names.index(name)]
    return limits_kw


def _signals(
    model: HybridModel, demand_kw: Floats, schedule: dispatch.Schedule, step_s: float
) -> dict[SignalInfo, Floats]:
    def from_zero(per_step: Floats) -> Floats:
        return np.concatenate([[0.0], per_step])

    signals = {DEMAND: np.concatenate([demand_kw[:1], demand_kw])}
    for column, name in enumerate(stack_names(len(model.stacks))):
        power_kw, on = schedule.power_kw[:, column], schedule.on[:, column]
        flow_g_per_s = model.stacks[column].hydrogen_g_per_s(power_kw[1:]) * on[1:]
        signals[power_signal(name)] = power_kw
        signals[on_signal(name)] = on.astype(float)
        signals[STACK.signal(name, "hydrogen")] = from_zero(np.cumsum(flow_g_per_s) * step_s / 1000)
    return signals | {
        power_signal("battery"): from_zero(schedule.storage_kw),
        STORAGE.signal("battery", "soc"): schedule.soc,
        UNSERVED: from_zero(schedule.unserved_kw + np.zeros(len(demand_kw))),
        DUMPED: from_zero(schedule.dumped_kw),
    }
