"""Weighs the start of a stack against the demand that would go unserved without it."""

import numpy as np

from h2ems.baselines.loading import Loading
from h2ems.baselines.reserve import Hold, Reserve
from h2ems.baselines.staging import PAYBACK, Staging
from h2ems.control import Memory
from h2ems.mission import Mission, Observation


class Shortfall:
    """Only a lack of power is weighed. A lack of energy would break the SOC's limits, which have no price."""

    def __init__(self, mission: Mission, staging: Staging, reserve: Reserve) -> None:
        self._mission, self._staging = mission, staging
        self._ahead_steps = round(PAYBACK * reserve.autonomy_s / mission.step_s)

    def tolerated(self, hold: Hold, loading: Loading, observation: Observation, memory: Memory) -> Hold:
        """`hold`, without the need for a start until the shortfall so far and in sight would pay for it."""
        mission, staging = self._mission, self._staging
        price = mission.model.unserved_per_kwh
        if price is None or not hold.sustaining_kw <= loading.most_kw < hold.least_kw:
            return hold
        if not (more := staging.more(loading, observation.stack_limit_kw)):
            return hold
        able_kw = loading.most_kw + min(observation.discharge_limit_kw, mission.model.storage.max_power_kw)
        short_kw = np.maximum(observation.forecast(self._ahead_steps) - able_kw, 0.0)
        lost, so_far = short_kw * price * mission.step_s / 3600, memory.get("shortfall_cost", 0.0)
        if so_far + lost.sum() >= staging.switch_cost(loading, more, observation):
            memory["shortfall_cost"] = 0.0
            return hold
        memory["shortfall_cost"] = so_far + float(lost[: mission.hold_steps].sum())
        return hold._replace(least_kw=loading.most_kw)
