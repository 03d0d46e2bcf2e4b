"""A small plant for testing the MPC: lagging stacks that warm up and trip, and a battery with I²R loss."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from h2ems import ControlSettings, Mission, Observation, Table
from h2ems.costs import schedule_cost, soc_value
from h2ems.forecast import Perfect
from h2ems.model import StorageMap, WarmUp

LAG_S, START_S = 1.0, 3.0
LOSS_AT_1C = 0.04


@dataclass
class Run:
    power_kw: np.ndarray  # the mean over each step, after the initial row
    on: np.ndarray
    soc: np.ndarray
    unserved_kwh: float
    cost: object
    corrected: float
    decisions: dict  # by step
    supply_kw: np.ndarray


class Bench:
    """The plant behind a dispatch `Problem`. `settings` are those of `ControlSettings`."""

    def __init__(self, problem, forecast=None, soc_noise=0.0, temperature_c=80.0, supply=None, **settings):
        self.problem, self.soc_noise, self.temperature_c = problem, soc_noise, temperature_c
        self.forecast = forecast or Perfect(problem.demand_kw)
        storage = problem.model.storage
        powers_kw = np.linspace(-1, 1, 41) * storage.max_power_kw
        rates = (tuple(self.soc_per_s(powers_kw)),)
        groups = tuple(
            replace(group, lag_s=LAG_S, start_s=START_S, warm_up=_warm_up(group.rated_power_kw))
            for group in problem.model.groups
        )
        response = StorageMap((0.5,), tuple(powers_kw), rates, ((0.0,) * 41,))
        self.model = replace(problem.model, groups=groups, storage=replace(storage, response=response))
        given = {"hold_s": problem.hold_steps[0] * problem.step_s, "stack_control": problem.stack_control}
        self.mission = Mission(
            self.model,
            ControlSettings(**given | settings),
            problem.step_s,
            problem.steps,
            foresight=self.forecast.foresight,
            supply=supply,
        )

    def soc_per_s(self, power_kw):
        c_rate = power_kw * self.problem.model.storage.soc_per_kwh
        return -(c_rate + LOSS_AT_1C * c_rate**2) / 3600

    def run(self, controller, until=None, before_step=None):
        """`before_step(step, controller)` may return another controller, to carry on with."""
        problem, storage, step_s = self.problem, self.model.storage, self.problem.step_s
        rated_kw, noise = self.model.rated_power_kw, np.random.default_rng(0)
        available_kw = np.broadcast_to(
            rated_kw if problem.limit_kw is None else problem.limit_kw, (problem.steps, len(rated_kw))
        )
        power_kw, on, soc = [problem.power_initial_kw], [problem.on_initial], [problem.soc_initial]
        temperature_c, waited_s = np.full(len(rated_kw), self.temperature_c), START_S * problem.on_initial
        storage_kw, unserved_kwh, decisions, due = [], 0.0, {}, 0
        supply, supply_kw = self.mission.supply, np.zeros(problem.steps)
        controller.reset(self.mission)
        for step, demand_kw in enumerate(problem.demand_kw[:until]):
            limit_kw = np.minimum(available_kw[step], rated_kw * _warm_up(1.0).limit_kw(temperature_c))
            discharge_kw = storage.max_power_kw * (soc[-1] > storage.soc_range[0] - 0.01)
            charge_kw = storage.max_power_kw * (soc[-1] < storage.soc_range[1] + 0.01)
            if step == due:
                controller = (before_step and before_step(step, controller)) or controller
                seen = soc[-1] + self.soc_noise * noise.normal()
                decision = decisions[step] = controller.step(
                    Observation(
                        step, step * step_s, demand_kw, seen, power_kw[-1], on[-1] & (limit_kw > 0), limit_kw,
                        temperature_c, discharge_kw, charge_kw, partial(self.forecast, step),
                        partial(self.forecast.futures, step), problem.demand_kw[:step],
                    )
                )  # fmt: skip
                due += round((decision.hold_s or self.mission.settings.hold_s) / step_s)
            on.append(decision.setpoints["on"] & (limit_kw > 0))
            waited_s = (waited_s + step_s) * on[-1]
            wanted_kw = decision.setpoints["power_kw"] * (waited_s > START_S)
            lagged_kw = power_kw[-1] + (wanted_kw - power_kw[-1]) * step_s / (step_s + LAG_S)
            power_kw.append(np.minimum(lagged_kw, limit_kw) * on[-1])
            temperature_c = temperature_c + step_s * _warm_up(1.0).heating_k_per_s(power_kw[-1] / rated_kw)
            net_kw = demand_kw - power_kw[-1].sum()
            if demand_kw < 0:
                allowed_kw = max(decision.setpoints.get("charge_limit_kw", np.inf), power_kw[-1].sum())
                net_kw = max(net_kw, -allowed_kw)
            if supply:
                asked_kw = np.clip(decision.setpoints["supply_kw"], net_kw - discharge_kw, net_kw + charge_kw)
                supply_kw[step] = np.clip(asked_kw, 0.0, supply.limit_kw[step])
                net_kw -= supply_kw[step]
            storage_kw.append(np.clip(net_kw, -charge_kw, discharge_kw))
            unserved_kwh += max(net_kw - discharge_kw, 0.0) * step_s / 3600
            soc.append(soc[-1] + self.soc_per_s(storage_kw[-1]) * step_s)
        cost = schedule_cost(self.model, np.array(power_kw), np.array(on), np.array(storage_kw), step_s)
        corrected = cost.total + soc_value(self.model) * (soc[0] - soc[-1])
        if supply:
            corrected += supply_kw @ supply.price_per_kwh * step_s / 3600
        signals = np.array(power_kw), np.array(on), np.array(soc)
        return Run(*signals, unserved_kwh, cost, corrected, decisions, supply_kw)


def _warm_up(rated_kw):
    return WarmUp(Table((0.0, 55.0), (0.15 * rated_kw, rated_kw)), Table((0.0, rated_kw), (0.0, 0.8)))
