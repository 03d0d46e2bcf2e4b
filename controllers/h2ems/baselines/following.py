"""What the rule-based controllers share: smoothing, hysteresis, staging and the storage's limits."""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from h2ems.baselines.charging import Charging
from h2ems.baselines.loading import Loading
from h2ems.baselines.reserve import FREE_KW, Hold, Reserve
from h2ems.baselines.shortfall import Shortfall
from h2ems.baselines.staging import PAYBACK, Staging
from h2ems.control import Decision, Memory
from h2ems.mission import Mission, Observation
from h2ems.options import require_fraction, require_positive

REVIEWS = 4  # of the staging, in one recovery time
PLAY = 0.5  # the backlash, as a share of the power that crosses the SOC band in one recovery time


class Follower(ABC):
    """Follows the total power that `_wanted_kw` asks for, as far as that is safe and worth its wear."""

    def __init__(self, smoothing_s: float | None, soc_target: float | None, soc_band: float | None) -> None:
        require_positive(smoothing_s=smoothing_s, soc_band=soc_band)
        require_fraction(soc_target=soc_target, soc_band=soc_band)
        self._options = smoothing_s, soc_target, soc_band
        self.memory: Memory = {}

    def reset(self, mission: Mission) -> None:
        self._staging, self._reserve = Staging(mission), Reserve(mission)
        self._charging = Charging.of(mission, self._reserve)
        self._shortfall = Shortfall(mission, self._staging, self._reserve)
        reserve, (smoothing_s, soc_target, soc_band) = self._reserve, self._options
        self._hold_steps = mission.hold_steps
        self._recovery_s = reserve.autonomy_s + self._staging.stacks.change_s
        self._smoothing_s = smoothing_s or self._recovery_s
        self._soc_target = reserve.soc_target if soc_target is None else soc_target
        self._soc_band = reserve.soc_band if soc_band is None else soc_band
        self.memory = {}

    @abstractmethod
    def _wanted_kw(self, demand_kw: float, soc: float) -> float:
        """The stacks' total power for this smoothed demand and SOC."""

    def step(self, observation: Observation) -> Decision:
        memory, staging, limit_kw = self.memory, self._staging, observation.stack_limit_kw
        if memory.get("next_step") != observation.step:
            self._take_over(observation)
        net, loading = self._charging.net(observation), staging.loading(memory["on"], limit_kw)
        hold = self._shortfall.tolerated(self._reserve.next_hold(net), loading, net, memory)
        soc, even = self._charging.spread(observation, hold)
        total_kw = self._followed_kw(soc, even)
        memory["landing_kw"] = self._reserve.landing_kw(
            soc, memory["smoothed_kw"], even, memory["landing_kw"]
        )
        low_kw, high_kw = memory["landing_kw"].tolist()
        memory["total_kw"] = total_kw = max(min(total_kw, high_kw), low_kw, 0.0)
        if observation.time_s >= memory["review_s"]:
            loading = self._restaged(loading, total_kw, replace(observation, soc=soc), hold)
        loading = staging.within(loading, limit_kw, hold.least_kw, hold.most_kw)
        total_kw = max(min(self._spared_kw(total_kw, loading, soc), high_kw), low_kw)
        total_kw = min(max(total_kw, hold.least_kw), hold.most_kw)
        total_kw = min(max(total_kw, loading.least_kw), loading.most_kw)
        setpoints = staging.setpoints(
            loading.split(total_kw), loading.on, memory["power_kw"], limit_kw, hold.length_s
        )
        memory["on"], memory["power_kw"] = loading.on, setpoints["power_kw"]
        memory["next_step"] = observation.step + self._hold_steps
        prediction = {"soc": self._reserve.soc_after(observation, hold, total_kw)}
        return self._charging.complete(Decision(setpoints, prediction=prediction), observation, hold)

    def _take_over(self, observation: Observation) -> None:
        """Carry on from what the stacks are doing, at the start or after another controller."""
        total_kw = float(observation.stack_power_kw.sum())
        self.memory.update(
            on=observation.stack_on.copy(),
            power_kw=observation.stack_power_kw.copy(),
            total_kw=total_kw,
            smoothed_kw=total_kw,
            review_s=observation.time_s,
            regret=np.zeros(2),
            side=0,
            landing_kw=FREE_KW,
        )

    def _followed_kw(self, soc: float, hold: Hold) -> float:
        """The wanted power, behind a backlash: small swings of it are not worth the wear of following."""
        memory = self.memory
        weight = min(hold.length_s / self._smoothing_s, 1.0)
        memory["smoothed_kw"] += weight * (hold.demand_kw - memory["smoothed_kw"])
        wanted_kw = self._wanted_kw(memory["smoothed_kw"], soc)
        play_kw = PLAY * self._soc_band * self._reserve.kj_per_soc / self._recovery_s
        total_kw = min(max(memory["total_kw"], wanted_kw - play_kw), wanted_kw + play_kw)
        return max(float(total_kw), 0.0)

    def _spared_kw(self, total_kw: float, loading: Loading, soc: float) -> float:
        """Keep the stacks out of idling and high load, until the SOC leaves its band on that side."""
        error, side = soc - self._soc_target, self.memory["side"]
        if abs(error) > self._soc_band:
            side = 1 if error > 0 else -1
        elif error * side < 0:
            side = 0
        self.memory["side"] = side
        if side <= 0:
            total_kw = max(total_kw, loading.normal_kw[0])
        return total_kw if side < 0 else min(total_kw, loading.normal_kw[1])

    def _restaged(self, loading: Loading, total_kw: float, observation: Observation, hold: Hold) -> Loading:
        """Start or stop stacks once the saving forgone, and that in sight, would pay for the switch."""
        staging, limit_kw, memory = self._staging, observation.stack_limit_kw, self.memory
        interval_s = max(self._recovery_s / REVIEWS, hold.length_s)
        memory["review_s"] = observation.time_s + interval_s
        if observation.soc < self._soc_target - self._soc_band:
            loading = staging.within(loading, limit_kw, total_kw, np.inf)
        regret = np.zeros(2)
        for way, switch in enumerate((staging.more, staging.fewer)):
            forgone = memory["regret"][way]
            while other := switch(loading, limit_kw):
                if other.most_kw < min(total_kw, loading.most_kw) and memory["side"] <= 0:
                    break  # only a storage above its band makes up for a stopped stack
                saving = self._cost_per_s(loading, total_kw) - self._cost_per_s(other, total_kw)
                regret[way] = max(forgone + saving * interval_s, 0.0)
                gain = min(forgone + saving * PAYBACK * self._recovery_s, saving * hold.remaining_s)
                # A stop must also pay for the start that undoes it, or every lull would cycle a stack.
                if gain <= staging.switch_cost(loading, other, observation) * (1 + way):
                    break
                loading, forgone, regret[way] = other, 0.0, 0.0
        memory["regret"] = regret
        return loading

    def _cost_per_s(self, loading: Loading, total_kw: float) -> float:
        """Power that these stacks cannot give is priced as if from a stack at its rating."""
        stacks, short_kw = self._staging.stacks, max(total_kw - loading.most_kw, 0.0)
        return float(stacks.cost_per_s(loading.split(total_kw), loading.on)) + short_kw * stacks.rated_per_kj
