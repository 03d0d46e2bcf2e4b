"""What the storage can cover: the range in which the stacks' total power must stay."""

import math
from typing import NamedTuple

import numpy as np

from h2ems.arrays import Floats
from h2ems.mission import Mission, Observation

POWER_RESERVE = 0.05  # of the storage's power, kept for stacks that lag
SOC_BAND = 0.1  # of the SOC range


class Outlook(NamedTuple):
    demand_kw: float  # the mean over the hold
    least_kw: float  # from the stacks, or demand goes unserved
    most_kw: float  # from the stacks, or the storage overflows; never below `least_kw`
    hold_s: float
    remaining_s: float


class Reserve:
    """Looks ahead through the hold, and as much further as the stacks need to respond."""

    def __init__(self, mission: Mission) -> None:
        groups, storage = mission.model.groups, mission.model.storage
        self._storage, self._steps, self._step_s = storage, mission.steps, mission.step_s
        self._hold_steps, rated_kw = mission.hold_steps, float(mission.model.rated_power_kw.sum())
        (low, high), (final_low, final_high) = storage.soc_range, storage.soc_final
        self.kj_per_soc = 3600 / storage.soc_per_kwh
        # How long the storage could stand in for all the stacks. Default time constants scale with it.
        self.autonomy_s = max((high - low) * self.kj_per_soc / rated_kw, mission.settings.hold_s)
        self.soc_band = SOC_BAND * (high - low)
        inset = min(self.soc_band, (final_high - final_low) / 2)
        self.soc_target = min(max((low + high) / 2, final_low + inset), final_high - inset)
        self.soc_landing = final_low + inset / 4, final_high - inset / 4

        lag_s = max(group.lag_s for group in groups)
        margin = min(2 * lag_s * rated_kw / self.kj_per_soc, self.soc_band)
        self.soc_range = min(low + margin, self.soc_target), max(high - margin, self.soc_target)
        self.power_share = 1 - POWER_RESERVE if lag_s else 1.0
        delay_s = max(group.start_s + 2 * group.lag_s for group in groups)
        self._ahead_steps = self._hold_steps + math.ceil(delay_s / self._step_s)
        self._climb_kw: Floats | None = None  # what later decisions can add at each step ahead
        if ramps := [
            (g.rated_power_kw / g.ramp_kw_per_s, g.ramp_kw_per_s) for g in groups if g.ramp_kw_per_s
        ]:
            climb_s, ramp_kw_per_s = max(ramps)
            climb_steps = min(math.ceil(climb_s / self._step_s), mission.steps)
            later = np.maximum(np.arange(1 - self._ahead_steps, climb_steps + 1), 0)
            self._climb_kw, self._ahead_steps = ramp_kw_per_s * self._step_s * later, len(later)

    def outlook(self, observation: Observation) -> Outlook:
        left = max(self._steps - observation.step, 1)
        ahead_kw = [observation.demand_kw]
        if self._ahead_steps > 1:
            ahead_kw += observation.forecast(self._ahead_steps).tolist()[1:]
        held_kw = ahead_kw[: self._hold_steps]
        if self._climb_kw is not None:
            running = max(np.count_nonzero(observation.stack_on), 1)
            ahead_kw = (ahead_kw - running * self._climb_kw[: len(ahead_kw)]).tolist()
        peak_kw, trough_kw, storage_kw = max(ahead_kw), min(held_kw), self._storage.max_power_kw
        least_kw = peak_kw - self.power_share * min(observation.discharge_limit_kw, storage_kw)
        most_kw = max(trough_kw, 0.0) + min(observation.charge_limit_kw, storage_kw)

        # Energy in kW·steps. The exact sums are only needed when the extremes could use it up.
        per_soc = self.kj_per_soc / self._step_s
        stored = max(observation.soc - self.soc_range[0], 0.0) * per_soc
        room = max(self.soc_range[1] - observation.soc, 0.0) * per_soc
        if 2 * peak_kw * len(ahead_kw) > stored:
            least_kw = max(least_kw, float(self._steady_kw(ahead_kw, stored).max()))
        if (most_kw - trough_kw) * len(held_kw) > room:
            most_kw = min(most_kw, float(self._steady_kw(held_kw, -room).min()))
        least_kw = max(least_kw, 0.0)
        return Outlook(
            sum(held_kw) / len(held_kw),
            least_kw,
            max(most_kw, least_kw),
            min(self._hold_steps, left) * self._step_s,
            left * self._step_s,
        )

    def landing_kw(self, soc: float, smoothed_kw: float, outlook: Outlook) -> tuple[float, float]:
        """The totals that reach the final window, if demand stays as it has been. Free until the end nears."""
        if outlook.remaining_s > 2 * self.autonomy_s:
            return 0.0, math.inf
        demand_kw = smoothed_kw + (outlook.demand_kw - smoothed_kw) * outlook.hold_s / outlook.remaining_s
        low, high = ((edge - soc) * self.kj_per_soc / outlook.remaining_s for edge in self.soc_landing)
        return demand_kw + low, demand_kw + high

    def soc_after(self, observation: Observation, outlook: Outlook, total_kw: float) -> float:
        """The SOC that the reduced model expects at the end of the hold."""
        storage, storage_kw = self._storage, outlook.demand_kw - total_kw
        storage_kw = min(max(storage_kw, -observation.charge_limit_kw), observation.discharge_limit_kw)
        if storage.loss_kw:
            storage_kw += float(storage.loss_kw(storage_kw))
        soc = observation.soc - storage_kw * outlook.hold_s / self.kj_per_soc
        return min(soc, max(storage.soc_range[1], observation.soc))

    def _steady_kw(self, demand_kw: list[float], energy: float) -> Floats:
        """The constant power with which the storage has given `energy` by the end of each step."""
        counts = np.arange(1, len(demand_kw) + 1)
        steady_kw = (np.cumsum(demand_kw) - energy) / counts
        if self._storage.loss_kw:
            steady_kw += self._storage.loss_kw(energy / counts)
        return np.asarray(steady_kw)
