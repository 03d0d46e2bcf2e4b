"""A controller of your own. Try it with: h2loop run bus --controller examples/thermostat.py"""

import numpy as np

from h2ems import Decision, Mission, Observation


class Thermostat:
    """Runs the stacks that are on at a high power while the battery is low, and at a low one otherwise."""

    def __init__(self, low_load: float = 0.21, high_load: float = 0.4, band: float = 0.01) -> None:
        self.low_load, self.high_load, self.band = low_load, high_load, band  # from controller.options

    def reset(self, mission: Mission) -> None:
        self.rated_kw = mission.model.rated_power_kw
        self.soc_target = mission.model.storage.soc_final[0] + 2 * self.band
        self.memory = {"charging": False}  # what is kept here lets a stopped run resume

    def step(self, observation: Observation) -> Decision:
        if abs(observation.soc - self.soc_target) > self.band:
            self.memory["charging"] = observation.soc < self.soc_target
        load = self.high_load if self.memory["charging"] else self.low_load
        power_kw = np.minimum(load * self.rated_kw, observation.stack_limit_kw)
        return Decision({"power_kw": power_kw * observation.stack_on})
