"""What lies before a step: the futures of the demand, the values along them, and how long a move may hold."""

import numpy as np

from h2ems.control import Memory
from h2ems.dispatch.holds import feasible_steps, longest_hold_steps, steady_steps
from h2ems.mission import Mission, Observation
from h2ems.mpc.chain import MAX_STAGES
from h2ems.mpc.planner import Planner
from h2ems.mpc.plant import SOC_MARGIN, Plant
from h2ems.mpc.rollout import Horizon


class Lookahead:
    def __init__(self, mission: Mission, plant: Plant, planner: Planner, futures: int) -> None:
        self._mission, self._plant, self._planner, self._futures = mission, plant, planner, futures
        self._longest_steps = MAX_STAGES // 4 * plant.stage_steps  # so that a horizon ends within the values

    def horizon(self, observation: Observation, bottom_kj: float, memory: Memory) -> tuple[Horizon, int]:
        """The horizon, with energy counted from `bottom_kj`, and the steps for which the first move holds."""
        mission, plant, step = self._mission, self._plant, observation.step
        late = step % mission.hold_steps
        held = longest = min(longest_hold_steps(mission) - late, mission.steps - step, self._longest_steps)
        edges, values = self._planner.ahead(step, held, memory)
        futures_kw = np.array(
            observation.futures(edges.item(-1) + plant.notice_steps, self._futures), float, order="C"
        )
        if mission.settings.max_hold_s:
            held = min(held, *(max(steady_steps(mission, future_kw) - late, 1) for future_kw in futures_kw))
        span_kw = 2 * mission.model.storage.max_power_kw
        if futures_kw[:, :held].max() > span_kw:
            held = min(feasible_steps(future_kw[:held], span_kw) for future_kw in futures_kw)
        if held < longest:
            edges, values = self._planner.ahead(step, held, memory)
        level = self._planner.levels(observation.past_kw, futures_kw, edges, memory)
        ends = step + edges.item(-1) == mission.steps
        low_kj, high_kj = (kj - bottom_kj for kj in plant.final_kj)
        # A path along the top of the window drifts by the model's error, which is not worth a correction.
        high_kj += SOC_MARGIN / 2 * mission.model.storage.capacity_kj * step / mission.steps
        supply = plant.supply.during(slice(step, None))
        return Horizon(
            futures_kw, edges, plant.notice_steps, values, level, ends, low_kj, high_kj,
            supply.limit_kw, supply.price_per_kwh,
        ), held  # fmt: skip
