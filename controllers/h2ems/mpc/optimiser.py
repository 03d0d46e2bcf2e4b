"""One macro step of the MPC: review the values, choose states along sampled futures, solve for the power."""

import math

import numpy as np

from h2ems.arrays import Bools, Floats
from h2ems.baselines.staging import Staging
from h2ems.braking import held_limit_kw
from h2ems.control import Decision, Memory
from h2ems.curves import Quadratic
from h2ems.dispatch.holds import feasible_steps, longest_hold_steps, steady_steps
from h2ems.forecast import FUTURES
from h2ems.mission import ControlSettings, Mission, Observation
from h2ems.model import HybridModel, StackGroup, Storage
from h2ems.mpc.chain import LEVEL_STAGES, MAX_STAGES
from h2ems.mpc.planner import Planner
from h2ems.mpc.plant import SOC_MARGIN, STAGES, WHOLE_STAGES, Plant, warmed_kw
from h2ems.mpc.qp import StepQp
from h2ems.mpc.rollout import Horizon, Paths, empty_paths, roll_out
from h2ems.mpc.soc_filter import SocFilter
from h2ems.mpc.stage import AT_ONCE, BRAKING, MISMATCH, Bus, Feed, charging_kw
from h2ems.mpc.states import LEVELS, StateTable


class Optimiser:
    """Each `decide` is followed by `applied`, with its own decision or the fallback's.

    Without `refine` it takes the dynamic programme's choice as it is.
    """

    def __init__(self, mission: Mission, blocks: int | None, review_s: float | None, *, refine: bool) -> None:
        self._mission, self._staging, self._filter = mission, Staging(mission), SocFilter(mission)
        settings, stacks = mission.settings, self._staging.stacks
        self._plant = plant = Plant(mission, stacks)
        self._futures = 1 if mission.foresight.exact else FUTURES
        stages, stage_s = math.ceil(mission.steps / plant.stage_steps), plant.stage_steps * mission.step_s
        # The blocks of all futures together are as long as the storage's autonomy.
        usual = stages if self._futures == 1 and stages <= WHOLE_STAGES else STAGES // self._futures
        self._printed = None
        if refine and settings.solver != "auto":
            from h2ems.mpc.printed import PrintedMiqp

            self._printed, usual = PrintedMiqp(mission), STAGES // FUTURES
        seen = (settings.horizon_s or mission.duration_s) / stage_s
        self._blocks, self._refine = math.ceil(min(blocks or usual, seen, MAX_STAGES / 2)), refine
        self._longest_steps = MAX_STAGES // 4 * plant.stage_steps  # so that a horizon ends within the values
        self._planner = Planner(mission, plant, stacks, self._blocks, review_s)
        self._qp_units = float(stacks.rated_kw.sum()) / LEVELS, stage_s
        self._qps: dict[int, StepQp] = {}  # by the number of futures, fewer while the past is short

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
        horizon, hold_steps = self._horizon(observation, bottom_kj, memory)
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
            if self._refine:
                total_kw, dumped_kj = self._refined(step, bus, table, horizon, paths, power_kw, on, memory)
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

    def _horizon(self, observation: Observation, bottom_kj: float, memory: Memory) -> tuple[Horizon, int]:
        """The futures with the values along them, and the steps for which the first move will hold."""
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
        supply = plant.supply.limit_kw[step:], plant.supply.price_per_kwh[step:]
        return Horizon(
            futures_kw, edges, plant.notice_steps, values, level, ends, low_kj, high_kj, *supply
        ), held

    def _refined(
        self, step: int, bus: Bus, states: StateTable, horizon: Horizon, paths: Paths,
        power_kw: Floats, on: Bools, memory: Memory,
    ) -> tuple[float, Floats]:  # fmt: skip
        """The QP's total power and dumped braking.

        Sampled futures differ from step to step by chance. So while the integers stand, and neither a limit
        of power nor the end is near, its last answer stands too, for a third of a stage.
        """
        futures, total_kw, dumped_kj = len(paths.state), float(power_kw.sum()), paths.dumped_kj[:, 0]
        third = step * LEVEL_STAGES // self._plant.stage_steps
        posed = [memory["review_step"], third, paths.state.item(0), paths.use.item(0)]
        calm = futures > 1 and not (horizon.ends or dumped_kj.any() or paths.tables[:, 0, MISMATCH].any())
        last = memory.pop("refined", np.empty(0))
        if calm and last[:-1].tolist() == posed and math.isclose(last[-1], total_kw):
            memory["refined"] = last
            return total_kw, dumped_kj
        if futures not in self._qps:
            solver = self._mission.settings.qp_solver
            self._qps[futures] = StepQp(solver, futures, self._blocks, *self._qp_units)
        total_kw, dumped_kj = self._qps[futures].solve(bus, states, horizon, paths, power_kw, on, memory)
        if calm:
            memory["refined"] = np.array([*posed, total_kw])
        return total_kw, dumped_kj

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
