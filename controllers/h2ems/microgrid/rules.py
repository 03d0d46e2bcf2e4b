"""A baseline with no forecast: sun, battery, hydrogen, diesel, switched by the battery's SOC."""

import numpy as np

from h2ems.control import Decision, Memory
from h2ems.microgrid.balancing import Balancer
from h2ems.microgrid.mission import Mission, Observation
from h2ems.microgrid.model import DIESEL, FUEL_CELL


class Rules:
    """Each pair of options is where a unit starts and stops, as shares of the battery's SOC range."""

    def __init__(
        self,
        fuel_cell_on: float = 0.1,
        fuel_cell_off: float = 0.25,
        diesel_on: float = 0.03,
        diesel_off: float = 0.15,
    ) -> None:
        self._bands = {FUEL_CELL: (fuel_cell_on, fuel_cell_off), DIESEL: (diesel_on, diesel_off)}
        if not all(0 <= start <= stop <= 1 for start, stop in self._bands.values()):
            raise ValueError("each unit needs 0 ≤ on ≤ off ≤ 1")
        self.memory: Memory = {}  # what runs is observed, so there is nothing to carry

    def reset(self, mission: Mission) -> None:
        self._mission = mission

    def step(self, observation: Observation) -> Decision:
        balancer, wish_kw = Balancer(self._mission, observation), np.zeros(3)
        low, high = self._mission.model.battery.soc_range
        filled = (observation.soc - low) / (high - low)
        for index, (start, stop) in self._bands.items():
            # Both run at full power, where they are most efficient, and the battery takes the rest.
            if balancer.net_kw > wish_kw.sum() and filled < (stop if observation.on[index] else start):
                wish_kw[index] = balancer.most_kw[index]
        return Decision(balancer.set_points(balancer.balance(wish_kw), balancer.buffer_wants_charge))
