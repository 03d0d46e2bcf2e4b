"""Frees the step's power from its grid, by the QP, and says when the QP's last answer still stands."""

import math

import numpy as np

from h2ems.arrays import Bools, Floats
from h2ems.control import Memory
from h2ems.mission import Mission
from h2ems.mpc.chain import LEVEL_STAGES
from h2ems.mpc.qp import StepQp
from h2ems.mpc.rollout import Horizon, Paths
from h2ems.mpc.stage import MISMATCH, Bus
from h2ems.mpc.states import LEVELS, StateTable


class Refinement:
    def __init__(self, mission: Mission, stage_steps: int, blocks: int) -> None:
        self._solver, self._stage_steps, self._blocks = mission.settings.qp_solver, stage_steps, blocks
        self._units = float(mission.model.rated_power_kw.sum()) / LEVELS, stage_steps * mission.step_s
        self._qps: dict[int, StepQp] = {}  # by the number of futures, fewer while the past is short

    def solve(
        self, step: int, bus: Bus, states: StateTable, horizon: Horizon, paths: Paths,
        power_kw: Floats, on: Bools, memory: Memory,
    ) -> tuple[float, Floats]:  # fmt: skip
        """The QP's total power and dumped braking.

        Sampled futures differ from step to step by chance. So while the integers stand, and neither a limit
        of power nor the end is near, its last answer stands too, for a third of a stage.
        """
        futures, total_kw, dumped_kj = len(paths.state), float(power_kw.sum()), paths.dumped_kj[:, 0]
        third = step * LEVEL_STAGES // self._stage_steps
        posed = [memory["review_step"], third, paths.state.item(0), paths.use.item(0)]
        calm = futures > 1 and not (horizon.ends or dumped_kj.any() or paths.tables[:, 0, MISMATCH].any())
        last = memory.pop("refined", np.empty(0))
        if calm and last[:-1].tolist() == posed and math.isclose(last[-1], total_kw):
            memory["refined"] = last
            return total_kw, dumped_kj
        if futures not in self._qps:
            self._qps[futures] = StepQp(self._solver, futures, self._blocks, *self._units)
        total_kw, dumped_kj = self._qps[futures].solve(bus, states, horizon, paths, power_kw, on, memory)
        if calm:
            memory["refined"] = np.array([*posed, total_kw])
        return total_kw, dumped_kj
