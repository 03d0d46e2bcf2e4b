"""Makes episodes of a scenario on one profile, without reading a file or probing an FMU again."""

from dataclasses import replace

import numpy as np

from h2ems.costs import soc_value
from h2loop.compilers import Compiler
from h2loop.equipment.bus import UNSERVED
from h2loop.gym.rewards import read_prices
from h2loop.systems.hybrid.assembly import assemble_brief
from h2loop.systems.hybrid.mission import Brief, brief
from h2loop.systems.hybrid.schema import HybridScenario
from h2loop.systems.hybrid.trip import Trip

UNSERVED_FACTOR = 100.0  # times the price of a kWh from the stacks, where the scenario gives none


class Duty:
    def __init__(self, scenario: HybridScenario, compiler: Compiler | None) -> None:
        task = brief(scenario, compiler, with_plant=True)
        model = task.mission.model
        self.soc_value = soc_value(model)
        self.scenario, self.task, self.steps = scenario, task, task.mission.steps
        self.records = replace(task, trip=Trip({})).records  # less what holds only for the whole profile
        self.prices = read_prices(scenario, assemble_brief(scenario, task, self.records))
        self.unserved_per_kwh = 0.0  # beside the ledger
        if UNSERVED.name not in self.prices.signals:
            self.unserved_per_kwh = UNSERVED_FACTOR * self.soc_value * model.storage.soc_per_kwh
            self.prices = self.prices.with_flow(
                UNSERVED.name, self.unserved_per_kwh * task.mission.step_s / 3600
            )

    def episode(self, soc: float, first: int, steps: int, seed: int) -> tuple[HybridScenario, Brief]:
        """From step `first` of the profile, which goes round to its beginning."""
        task, trip, storage = self.task, self.task.trip, self.task.mission.model.storage
        battery = self.scenario.battery.model_copy(update={"soc_initial": soc})
        scenario = self.scenario.model_copy(update={"battery": battery, "seed": seed})
        model = replace(task.mission.model, storage=replace(storage, soc_final=battery.final_window))
        task = replace(task, mission=replace(task.mission, model=model, steps=steps, seed=seed))
        if (first, steps) != (0, self.steps):
            edges = np.arange(first, first + steps + 1) % self.steps
            means = {info: values[edges[:-1]] for info, values in trip.means.items()}
            speed = None if trip.speed_m_per_s is None else trip.speed_m_per_s[edges]
            task = replace(task, demand_kw=task.demand_kw[edges[:-1]], trip=Trip({}, means, speed))
            if supply := task.mission.supply:
                task = replace(task, mission=replace(task.mission, supply=supply.during(edges[:-1])))
        return scenario, task
