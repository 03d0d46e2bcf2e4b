"""The step's MIQP as printed, for SCIP or Gurobi, on the mean of the futures.

The solver chooses every start, stop and power within the horizon. It must end where the value function's path
does, since a value by commitment has no place in that form.
"""

import numpy as np

from h2ems.arrays import Bools, Floats
from h2ems.dispatch.cvxpy_solvers import require_solver
from h2ems.dispatch.miqp import Miqp, StackCosts
from h2ems.dispatch.reference import Ending, solve_miqp
from h2ems.mission import Mission
from h2ems.mpc.rollout import Horizon, Paths
from h2ems.mpc.stage import BOUGHT, GAIN, Bus
from h2ems.mpc.states import StateTable

NODES = 2000  # a limit on nodes, unlike one on time, is repeatable


class PrintedMiqp:
    def __init__(self, mission: Mission) -> None:
        self._settings = settings = mission.settings
        require_solver(settings.solver)
        self._stacks = StackCosts(
            mission.model, settings.threshold_margin, settings.stack_control == "collective"
        )

    def solve(
        self, bus: Bus, states: StateTable, horizon: Horizon, paths: Paths,
        limit_kw: Floats, power_kw: Floats, on: Bools, energy_kj: float,
    ) -> tuple[Floats, Bools, Floats]:  # fmt: skip
        """The first block's set points, and the braking energy that it dumps."""
        firsts, stacks = horizon.edges[:-1], self._stacks
        demand_kw = horizon.futures_kw[:, : horizon.edges[-1]].mean(axis=0)
        total_kw, steps = states.total_kw[paths.state].mean(axis=0), np.diff(horizon.edges)
        # The supply gives what it does along the paths.
        demand_kw -= np.repeat(paths.tables[:, :, BOUGHT, 1].mean(axis=0) / steps / bus.step_s, steps)
        # Two samples a block, since a mean of traction and braking would hide both.
        signed = np.column_stack([demand_kw >= 0, demand_kw < 0])
        counts = np.add.reduceat(signed * 1.0, firsts).ravel()
        kept = np.flatnonzero(counts)
        sample_kw = np.add.reduceat(signed * demand_kw[:, None], firsts).ravel()[kept] / counts[kept]
        # The printed storage is linear, so its losses along the paths shift the limits.
        linear_kj = (total_kw * steps - np.add.reduceat(demand_kw, firsts)) * bus.step_s
        shift_kj = np.cumsum(linear_kj - paths.tables[:, :, GAIN, 1].mean(axis=0))[kept // 2] - energy_kj
        low_kj, high_kj = np.zeros(len(kept)), np.full(len(kept), bus.capacity_kj)
        low_kj[:-1][np.diff(kept // 2) == 0] = -bus.capacity_kj  # no SOC is reached between the two signs
        if horizon.ends:
            low_kj[-1], high_kj[-1] = horizon.final_low_kj, horizon.final_high_kj
        else:
            low_kj[-1] = high_kj[-1] = paths.energy_kj[:, -1].mean()
        # It serves what the paths serve: they have weighed the rest against its price.
        least_kw = np.minimum(np.maximum.reduceat(demand_kw, firsts) - bus.discharge_kw, total_kw)
        limit_kw = np.minimum(limit_kw, stacks.rated_kw) * (limit_kw >= stacks.min_kw)
        miqp = Miqp(
            stacks=stacks,
            demand_kw=sample_kw,
            seconds=counts[kept] * bus.step_s,
            energy_low_kj=low_kj + shift_kj,
            energy_high_kj=high_kj + shift_kj,
            edges=np.searchsorted(kept // 2, np.arange(len(firsts) + 1)),
            limit_kw=np.tile(limit_kw, (len(firsts), 1)),
            least_kw=least_kw.clip(0, limit_kw.sum()),
            most_kw=np.maximum(np.minimum.reduceat(demand_kw.clip(0), firsts) + bus.charge_kw, total_kw),
            charge_kw=bus.span_kw,
            storage_wear=stacks.model.storage.wear_per_s,
            power_initial_kw=power_kw,
            on_initial=on,
        )
        last = np.sort(paths.state[:, -1])[len(paths.state) // 2]
        ending = Ending(bus.energy_per_kj, bus.breach_per_kj, None if horizon.ends else states.on[last])
        solver, limit_s = self._settings.solver, self._settings.deadline_s
        best, _ = solve_miqp(miqp, solver, time_limit_s=limit_s, node_limit=NODES, ending=ending)
        dumped_kj = (best.power_kw[0].sum() + best.storage_kw - sample_kw) * miqp.seconds
        return best.power_kw[0], best.on[0], dumped_kj[: miqp.edges[1]].sum(keepdims=True)
