"""One macro step of the MPC: review the values, choose states along sampled futures, solve for the power."""

import math

import numpy as np

from h2ems.arrays import Bools, Floats
from h2ems.baselines.staging import Staging
from h2ems.braking import held_limit_kw
from h2ems.control import Decision, Memory
from h2ems.curves import Quadratic
from h2ems.forecast import FUTURES, History
from h2ems.mission import ControlSettings, Mission, Observation
from h2ems.model import HybridModel, StackGroup, Storage
from h2ems.mpc.chain import MAX_STAGES
from h2ems.mpc.lookahead import Lookahead
from h2ems.mpc.planner import Planner
from h2ems.mpc.plant import STAGES, WHOLE_STAGES, Plant, warmed_kw
from h2ems.mpc.refinement import Refinement
from h2ems.mpc.rollout import Horizon, Paths, empty_paths, roll_out
from h2ems.mpc.soc_filter import SocFilter
from h2ems.mpc.stage import AT_ONCE, BRAKING, Bus, Feed, charging_kw
from h2ems.mpc.states import StateTable


class Optimiser:
    """Each `decide` is followed by `applied`, with its own decision or the fallback's.

    Without `refine` it takes the dynamic programme's choice as it is.
    """

    def __init__(self, mission: Mission, blocks: int | None, review_s: float | None, *, refine: bool) -> None:
        self._mission, self._staging, self._filter = mission, Staging(mission), SocFilter(mission)
        settings, stacks = mission.settings, self._staging.stacks
        self._plant = plant = Plant(mission, stacks)
        futures = 1 if mission.foresight.exact else FUTURES
        stages, stage_s = math.ceil(mission.steps / plant.stage_steps), plant.stage_steps * mission.step_s
        # The blocks of all futures together are as long as the storage's autonomy.
        usual = stages if futures == 1 and stages <= WHOLE_STAGES else STAGES // futures
        self._printed = None
        if refine and settings.solver != "auto":
            from h2ems.mpc.printed import PrintedMiqp

            self._printed, usual = PrintedMiqp(mission), STAGES // FUTURES
        seen = (settings.horizon_s or mission.duration_s) / stage_s
        blocks = math.ceil(min(blocks or usual, seen, MAX_STAGES / 2))
        self._planner = Planner(mission, plant, stacks, blocks, review_s)
        self._lookahead = Lookahead(mission, plant, self._planner, futures)
        self._refinement = Refinement(mission, plant.stage_steps, blocks) if refine else None

    def decide(self, observation: Observation, memory: Memory) -> Decision:
        mission, plant, step = self._mission, self._plant, observation.step
        soc = self._filter.update(memory, observation.soc, (step - memory.get("step", step)) * mission.step_s)
        bus = plant.bus(soc, observation.discharge_limit_kw, observation.charge_limit_kw)
        # Changes count from the set points. In the measured power, lag and noise would look like moves.
        limit_kw, energy_kj = observation.stack_limit_kw, plant.storage.energy_kj(soc)
        on = memory.get("on", observation.stack_on) & self._staging.stacks.usable(limit_kw)
        power_kw = np.minimum(memory.get("power_kw", observation.stack_power_kw), limit_kw) * on

        states = self._planner.review(observation, on, energy_kj, memory)
        bus, bottom_kj = self._planner.narrowed(bus, memory)
        energy_kj -= bottom_kj
        horizon, hold_steps = self._lookahead.horizon(observation, bottom_kj, memory)
        near_kw = horizon.futures_kw[:, : hold_steps + plant.notice_steps]
        bus = plant.for_these(bus, near_kw - plant.supply_kw(step, near_kw.shape[1]), power_kw.sum())
        self._pending = memory, observation, soc, bus, horizon.futures_kw
        table, paths = states.table, empty_paths(*horizon.level.shape)
        response = plant.response(table, observation, on, hold_steps)
        cost = roll_out(
            bus, table, response, AT_ONCE, horizon, states.move_from(power_kw, on), energy_kj, paths
        )
        state, hold_s = paths.state.item(0), hold_steps * mission.step_s
        running, total_kw, dumped_kj = table.on[state], table.total_kw.item(state), paths.dumped_kj[:, 0]
        if self._printed:
            now = limit_kw, power_kw, on, energy_kj
            wanted_kw, running, dumped_kj = self._printed.solve(bus, table, horizon, paths, *now)
        else:
            if self._refinement:
                total_kw, dumped_kj = self._refinement.solve(
                    step, bus, table, horizon, paths, power_kw, on, memory
                )
            loading = self._staging.loading(
                running | self._due_to_warm(observation, table, horizon, paths), limit_kw
            )
            wanted_kw, running = loading.split(total_kw), loading.on

        setpoints = self._staging.setpoints(wanted_kw, running, power_kw, limit_kw, hold_s)
        share = float(dumped_kj.mean() / max(paths.tables[:, 0, BRAKING, 1].mean(), 1e-300))
        first_kw = horizon.futures_kw[:, : horizon.edges[1]].ravel()
        charge_kw = held_limit_kw(mission.model.storage, first_kw, wanted_kw.sum(), share)
        chosen: dict[str, Floats | Bools | float] = {**setpoints, "charge_limit_kw": charge_kw}
        if mission.supply:
            chosen["supply_kw"] = _supply_kw(bus, horizon, paths, hold_steps, setpoints["power_kw"].sum())
        return Decision(
            chosen,
            hold_s=hold_s,
            outcome="solved",
            objective=cost,
            prediction={
                "horizon_s": horizon.edges.item(-1) * mission.step_s,
                "soc_horizon": plant.storage.soc(bottom_kj + float(paths.energy_kj[:, -1].mean())),
            },
        )

    def applied(self, decision: Decision) -> None:
        """Remember the set points, and add to the decision the SOC that they should lead to."""
        memory, observation, soc, bus, futures_kw = self._pending
        power_kw = np.array(decision.setpoints["power_kw"], dtype=float)
        charge_kw = np.asarray(decision.setpoints.get("charge_limit_kw", np.inf)).item()
        steps = round((decision.hold_s or self._mission.settings.hold_s) / self._mission.step_s)
        asked_kw, held_kw = np.asarray(decision.setpoints.get("supply_kw", 0.0)).item(), futures_kw[:, :steps]
        held_kw = held_kw - self._plant.supply_kw(observation.step, held_kw.shape[1], asked_kw)
        storage, gain_kj = (
            self._plant.storage,
            self._plant.gain_kj(bus, observation, held_kw, power_kw, charge_kw),
        )
        change = storage.soc(storage.energy_kj(soc) + gain_kj) - soc
        on = np.array(decision.setpoints["on"], dtype=bool)
        memory.update(power_kw=power_kw, on=on, soc_change=change, step=observation.step)
        decision.prediction = {**decision.prediction, "soc": soc + change}

    def _due_to_warm(
        self, observation: Observation, states: StateTable, horizon: Horizon, paths: Paths
    ) -> Bools:
        """Stopped stacks that must start now to be warm enough for what every future asks of them."""
        stacks = self._staging.stacks
        due = ~states.on[paths.state.item(0)] & (observation.stack_limit_kw < stacks.rated_kw)
        if due.any():
            asked_kw: Floats = states.power_kw[paths.state].min(axis=0)
            ahead = np.maximum(horizon.edges[:-1] - horizon.edges[1] - horizon.notice_steps, 0)
            for number in np.flatnonzero(due).tolist():
                limit_kw = warmed_kw(
                    stacks.model.stacks[number], observation, number, ahead * self._mission.step_s
                )
                due[number] = (asked_kw[:, number] > limit_kw + 1e-6).any()
        return due


def _supply_kw(bus: Bus, horizon: Horizon, paths: Paths, steps: int, total_kw: float) -> float:
    """The set point that gives over a hold what the first block's use would. Peaks need none."""
    limit_kw, use = horizon.supply_kw[:steps], paths.use.item(0)
    if not (use and limit_kw.any()):
        return 0.0
    aim_kw = charging_kw(bus, Feed(horizon.supply_kw[: horizon.edges[1]], 0.0), use)
    given_kw = np.clip(horizon.futures_kw[:, :steps] - total_kw + aim_kw, 0.0, limit_kw)
    return float(given_kw[:, limit_kw > 0].mean())


def warm_up() -> None:
    """Load the solvers and the compiled kernels, so that a run's first step spends its time solving."""
    stacks = StackGroup(1, 10.0, 70, 1000.0, Quadratic(0.01, 0.01, 0.001))
    model = HybridModel((stacks,), Storage(1.0, 20.0, (0.2, 0.8), (0.5, 0.8)), hydrogen_per_kg=4.0)
    optimiser = Optimiser(Mission(model, ControlSettings(), 1.0, 60), None, None, refine=True)
    one = np.ones(1)
    optimiser.decide(Observation(0, 0.0, 1.0, 0.5, one, one > 0, 10 * one, one, 20.0, 20.0, np.ones), {})
    History(np.ones(4), ()).futures(2, 2, FUTURES)
