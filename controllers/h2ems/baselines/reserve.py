"""What the storage can cover: the range in which the stacks' total power must stay."""

import math
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from h2ems.arrays import Floats
from h2ems.mission import Mission, Observation

POWER_RESERVE = 0.05  # of the storage's power, kept for stacks that lag
SOC_BAND = 0.1  # of the SOC range
LANDING = 2.0  # autonomies before the end, from which the final window counts
DOUBT = 0.25  # of the power that crosses the SOC band in one autonomy, or of twice the demand if that is less
FREE_KW = np.array([0.0, math.inf])


class Hold(NamedTuple):
    """The hold interval ahead."""

    demand_kw: float  # the mean over the hold
    least_kw: float  # from the stacks, or demand goes unserved
    most_kw: float  # from the stacks, or the storage overflows; never below `least_kw`
    length_s: float
    remaining_s: float  # of the mission
    sustaining_kw: float = 0.0  # the part of `least_kw` that keeps the SOC in its range


class Reserve:
    """Looks ahead through the hold, and as much further as the stacks need to respond."""

    def __init__(self, mission: Mission) -> None:
        groups, storage = mission.model.groups, mission.model.storage
        self._storage, self._steps, self._step_s = storage, mission.steps, mission.step_s
        self._hold_steps, rated_kw = mission.hold_steps, float(mission.model.rated_power_kw.sum())
        (low, high), (final_low, final_high) = storage.soc_range, storage.soc_final
        self.kj_per_soc = storage.capacity_kj
        # How long the storage could stand in for all the stacks.
        self.autonomy_s = max((high - low) * self.kj_per_soc / rated_kw, mission.settings.hold_s)
        self.soc_band = SOC_BAND * (high - low)
        inset = min(self.soc_band, (final_high - final_low) / 2)
        self.soc_target = min(max((low + high) / 2, final_low + inset), final_high - inset)
        self.soc_landing = final_low + inset / 8, final_high - inset / 8

        lag_s = max(group.lag_s for group in groups)
        margin = min(2 * lag_s * rated_kw / self.kj_per_soc, self.soc_band)
        # A supply invites a baseline to empty the storage, which must still meet an unforeseen peak.
        kept = self.soc_band if mission.supply and not mission.foresight.exact else 0.0
        self.soc_range = min(low + margin + kept, self.soc_target), max(high - margin, self.soc_target)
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

    def next_hold(self, observation: Observation) -> Hold:
        left = max(self._steps - observation.step, 1)
        ahead_kw = [observation.demand_kw]
        if self._ahead_steps > 1:
            ahead_kw += observation.forecast(self._ahead_steps).tolist()[1:]
        held_kw = ahead_kw[: self._hold_steps]
        if self._climb_kw is not None:
            running = max(int(observation.stack_on.sum()), 1)
            ahead_kw = (ahead_kw - running * self._climb_kw[: len(ahead_kw)]).tolist()
        peak_kw, trough_kw, storage_kw = max(ahead_kw), min(held_kw), self._storage.max_power_kw
        least_kw = peak_kw - self.power_share * min(observation.discharge_limit_kw, storage_kw)
        most_kw = max(trough_kw, 0.0) + min(observation.charge_limit_kw, storage_kw)

        # Energy in kW·steps. The exact sums are only needed when the extremes could use it up.
        per_soc = self.kj_per_soc / self._step_s
        stored = max(observation.soc - self.soc_range[0], 0.0) * per_soc
        room = max(self.soc_range[1] - observation.soc, 0.0) * per_soc
        sustaining_kw = 0.0
        if 2 * peak_kw * len(ahead_kw) > stored:
            sustaining_kw = max(0.0, *self._steady_kw(ahead_kw, stored))
        if (most_kw - trough_kw) * len(held_kw) > room:
            most_kw = min(most_kw, *self._steady_kw(held_kw, -room))
        least_kw = max(least_kw, sustaining_kw)
        return Hold(
            sum(held_kw) / len(held_kw),
            least_kw,
            max(most_kw, least_kw),
            min(self._hold_steps, left) * self._step_s,
            left * self._step_s,
            sustaining_kw,
        )

    def landing_kw(self, soc: float, smoothed_kw: float, hold: Hold, before_kw: Floats) -> Floats:
        """The least and the most total that lead to the final window, if demand stays as it has been.

        The further off the end, the less that guess is worth: the range is wider by that doubt, and stays
        at `before_kw` until it has moved by as much.
        """
        # A surplus goes no faster than the demand takes it, so that may call for an earlier start.
        (low, high), remaining_s = self.soc_landing, hold.remaining_s
        pressing = (soc - high) * self.kj_per_soc > max(smoothed_kw, 0.0) * remaining_s / 3
        if remaining_s > LANDING * self.autonomy_s and not pressing:
            return FREE_KW
        known, per_soc = hold.length_s / remaining_s, self.kj_per_soc / remaining_s
        demand_kw = smoothed_kw + known * (hold.demand_kw - smoothed_kw)
        crossing_kw = self.soc_band * self.kj_per_soc / self.autonomy_s
        doubt_kw = (1 - known) * DOUBT * min(crossing_kw, 2 * abs(demand_kw))
        high_kw = demand_kw + (high - soc) * per_soc + doubt_kw
        if abs(high_kw - before_kw.item(1)) < doubt_kw:
            return before_kw
        return np.array([demand_kw + (low - soc) * per_soc - doubt_kw, high_kw])

    def soc_after(self, observation: Observation, hold: Hold, total_kw: float) -> float:
        """The SOC that the reduced model expects at the end of the hold."""
        storage, storage_kw = self._storage, hold.demand_kw - total_kw
        storage_kw = min(max(storage_kw, -observation.charge_limit_kw), observation.discharge_limit_kw)
        if storage.loss_kw:
            storage_kw += float(storage.loss_kw(storage_kw))
        soc = observation.soc - storage_kw * hold.length_s / self.kj_per_soc
        return min(soc, max(storage.soc_range[1], observation.soc))

    def _steady_kw(self, demand_kw: list[float], energy: float) -> list[float]:
        """The constant power with which the storage has given `energy` by the end of each step."""
        steady_kw = [(used - energy) / steps for steps, used in enumerate(accumulate(demand_kw), 1)]
        if loss_kw := self._storage.loss_kw:
            return list((steady_kw + loss_kw(energy / np.arange(1, len(steady_kw) + 1))).tolist())
        return steady_kw
