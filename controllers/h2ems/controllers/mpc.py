"""Model predictive control: at each macro step, the MIQP from the plant's present state to the mission's end."""

import math
from dataclasses import fields
from time import perf_counter

import numpy as np

from h2ems import dispatch
from h2ems.arrays import Bools, Floats, Ints
from h2ems.control import Decision, Memory
from h2ems.controllers.mpc_estimates import DemandOutlook, SocFilter
from h2ems.controllers.mpc_horizon import Horizon, Plan, Situation
from h2ems.controllers.mpc_plant import late_kj
from h2ems.controllers.options import require_positive
from h2ems.controllers.rules import Rules
from h2ems.dispatch.course import Course, Solution
from h2ems.dispatch.fleet import Fleet
from h2ems.dispatch.lattice import Lattice
from h2ems.dispatch.polish import Detail, polish
from h2ems.dispatch.search import Search
from h2ems.errors import DispatchError, SolverError
from h2ems.mission import Mission, Observation

SLOW_HOLD_S = 10.0  # holds this long leave time for three times the effort
MIQP_BLOCKS, MIQP_NODES = 3, 2000  # what SCIP or Gurobi is given
DEAD_BAND_SOC = 0.0005  # a change of set points that would move the final SOC by less is not made
WHOLE = Detail(set_points=10**6, cells=10**6)  # the horizon is coarse enough already


class Mpc:
    """Optimises the powers at every step, and searches for better starts, stops and regimes every `search_s`.

    `blocks` sets how finely the far future is divided. See docs/optimisation.md.
    """

    def __init__(self, blocks: int | None = None, search_s: float = 5.0) -> None:
        require_positive(blocks=blocks, search_s=search_s)
        self._blocks, self._search_s = blocks, search_s
        self._rules = Rules()
        self.memory: Memory = {}
        dispatch.warm_up()

    def reset(self, mission: Mission) -> None:
        self._mission, solver = mission, mission.settings.solver
        self._effort = 3 if mission.settings.hold_s >= SLOW_HOLD_S else 1
        blocks = 12 * self._effort
        if solver != "auto":
            from h2ems.dispatch.reference import require_solver

            require_solver(solver)
            blocks = MIQP_BLOCKS
        self._horizon = Horizon(mission, math.ceil(self._blocks or blocks), samples=2 * self._effort)
        self._soc, self._demand = SocFilter(mission), DemandOutlook(mission, self._horizon.steps)
        self._rules.reset(mission)
        self.memory = {}

    def step(self, observation: Observation) -> Decision:
        began, deadline_s = perf_counter(), self._mission.settings.deadline_s
        now = self._situation(observation)
        try:
            decision = self._optimise(now)
            if deadline_s is not None and perf_counter() - began > deadline_s:
                raise SolverError(f"The solve took longer than its deadline of {deadline_s:g} s.")
        except DispatchError as error:
            decision = self._fall_back(observation, str(error))
        power_kw = np.array(decision.setpoints["power_kw"], dtype=float)
        on = np.array(decision.setpoints.get("on", power_kw > 0), dtype=bool)
        change = self._soc_change(now, power_kw, on, decision.hold_s or self._mission.settings.hold_s)
        self.memory.update(power_kw=power_kw, on=on, soc_change=change, step=observation.step)
        decision.prediction = {**decision.prediction, "soc": now.soc + change}
        return decision

    def _situation(self, observation: Observation) -> Situation:
        memory = self.memory
        held_s = (observation.step - memory.get("step", observation.step)) * self._mission.step_s
        soc = self._soc.update(memory, observation.soc, held_s)
        demand_kw, beyond_kw = self._demand.update(memory, observation, held_s)
        # Changes are counted from the set points. From the measured power, lag and noise would look like moves.
        on = memory.get("on", observation.stack_on) & (observation.stack_limit_kw > 0)
        power_kw = np.minimum(memory.get("power_kw", observation.stack_power_kw), observation.stack_limit_kw)
        return Situation(observation, soc, power_kw * on, on, demand_kw, beyond_kw, memory["surprise_kw"])

    def _optimise(self, now: Situation) -> Decision:
        memory, step_s = self.memory, self._mission.step_s
        last = Plan(*(memory[f"plan_{part.name}"] for part in fields(Plan))) if "plan_on" in memory else None
        course, steps, hidden_kj = self._horizon.course(now, last)
        solution = self._solve(course, steps, last, now.observation.time_s)
        energy_kj = hidden_kj - np.cumsum(solution.storage_kw * course.seconds)
        soc = now.soc + np.append(0, energy_kj[course.edges[1:] - 1]) / course.stacks.kj_per_soc
        plan = Plan(steps, solution.power_kw, solution.on, soc)
        memory.update({f"plan_{part.name}": getattr(plan, part.name) for part in fields(Plan)})

        power_kw, on = self._steadied(course, solution), solution.on[0]
        if not ((power_kw >= on * course.stacks.min_kw) & (power_kw <= on * course.limit_kw[0])).all():
            raise SolverError("The solver's set points are outside the stacks' limits.")
        horizon = len(now.demand_kw)
        return Decision(
            {"power_kw": power_kw, "on": on},
            hold_s=float(course.block_s[0]),
            outcome="solved",
            objective=solution.cost,
            prediction={
                "horizon_s": horizon * step_s,
                "soc_horizon": float(np.interp(steps[0] + horizon, steps, soc)),
            },
        )

    def _solve(self, course: Course, steps: Ints, last: Plan | None, time_s: float) -> Solution:
        settings, stacks = self._mission.settings, course.stacks
        if settings.solver != "auto":
            from h2ems.dispatch.reference import solve_miqp

            return solve_miqp(
                course, settings.solver, time_limit_s=settings.deadline_s, node_limit=MIQP_NODES
            )[0]
        best, tried = None, set()
        if last is not None:
            blocks = last.blocks_at(steps[:-1])
            on = last.on[blocks] & (course.limit_kw > 0)
            power_kw = np.minimum(last.power_kw[blocks], course.limit_kw) * on
            best, tried = polish(course, power_kw, on, WHOLE), {stacks.regimes(power_kw, on).tobytes()}
        if best is None or self._search_due(course, best, time_s):
            self.memory.update(searched_s=time_s, searched_limit_kw=course.limit_kw[0])
            for power_kw, on in self._search(course, best):
                if (key := stacks.regimes(power_kw, on).tobytes()) not in tried:
                    tried.add(key)
                    found = polish(course, power_kw, on, WHOLE)
                    if found and (best is None or _rank(course, found) < _rank(course, best)):
                        best = found
        if best is None:
            raise SolverError("The QP for the stacks' powers did not converge.")
        return best

    def _search_due(self, course: Course, kept: Solution, time_s: float) -> bool:
        """In turn, and at once after an event or before a switch that cannot be taken back for free."""
        stacks, memory = course.stacks, self.memory
        before = stacks.regimes(course.power_initial_kw, course.on_initial)
        return bool(
            time_s >= memory["searched_s"] + self._search_s
            or (np.abs(course.limit_kw[0] - memory["searched_limit_kw"]) > 0.05 * stacks.rated_kw).any()
            or (stacks.regimes(kept.power_kw[0], kept.on[0]) != before).any()
        )

    def _search(self, course: Course, kept: Solution | None) -> list[tuple[Floats, Bools]]:
        """The most promising set points from the dynamic programme."""
        stacks, effort = course.stacks, self._effort
        fleet = Fleet(course, 32 * effort, relaxed=False)
        power_kw, on = course.power_initial_kw[None], course.on_initial[None]
        prices = np.full(len(course.seconds), stacks.per_kj)
        if kept is not None and kept.prices is not None:
            power_kw, on = np.vstack([power_kw, kept.power_kw[::4]]), np.vstack([on, kept.on[::4]])
            prices = kept.prices.clip(-2 * stacks.per_kj, 3 * stacks.per_kj)
        nodes = fleet.nodes(course, 0.08 if effort == 1 else 0.04, power_kw.sum(axis=1), on)
        search = Search(Lattice(course, fleet, nodes), prices, refinements=3)
        paths, _ = search.paths(32 * effort, 0.0)
        return [search.set_points(path) for path in paths[:effort]]

    def _steadied(self, course: Course, solution: Solution) -> Floats:
        """The set points in force, if the new ones differ by less than the estimates are good for."""
        stacks, old_kw, new_kw = course.stacks, course.power_initial_kw, solution.power_kw[0]
        band_kw = DEAD_BAND_SOC * stacks.kj_per_soc / course.seconds.sum()
        band_kw += 2 * math.sqrt(self.memory["revision_square"])
        regime, column = stacks.regimes(new_kw, solution.on[0]), np.arange(len(new_kw))
        inside = (old_kw >= stacks.low_kw[column, regime]) & (old_kw <= stacks.high_kw[column, regime])
        allowed = (solution.on[0] == course.on_initial).all() and (inside | ~course.on_initial).all()
        allowed = allowed and course.least_kw[0] <= old_kw.sum() <= course.most_kw[0]
        if not allowed or np.abs(new_kw - old_kw).sum() > band_kw:
            return new_kw
        # Near a limit of the SOC range, even a small change counts.
        extra_kj = np.cumsum(((old_kw - new_kw).sum() - solution.storage_kw) * course.seconds)
        near = course.edges[min(2, course.blocks)]
        return (
            old_kw if course.miss_kj(extra_kj)[:near].max() <= DEAD_BAND_SOC * stacks.kj_per_soc else new_kw
        )

    def _fall_back(self, observation: Observation, note: str) -> Decision:
        memory, prefix = self.memory, "rules_"
        self._rules.memory = {
            key.removeprefix(prefix): memory[key] for key in memory if key.startswith(prefix)
        }
        decision = self._rules.step(observation)
        memory.update({prefix + key: value for key, value in self._rules.memory.items()})
        decision.outcome, decision.note = "fallback", note
        return decision

    def _soc_change(self, now: Situation, power_kw: Floats, on: Bools, hold_s: float) -> float:
        mission, observation = self._mission, now.observation
        storage_kw = now.demand_kw[: round(hold_s / mission.step_s)] - power_kw.sum()
        storage_kw = storage_kw.clip(-observation.charge_limit_kw, observation.discharge_limit_kw)
        drawn_kw = storage_kw + self._horizon.losses.kw(np.full(len(storage_kw), now.soc), storage_kw)
        trailing_kj = late_kj(mission.model, observation.stack_power_kw, power_kw, on & ~now.on, hold_s)
        return -(float(drawn_kw.sum()) * mission.step_s + trailing_kj) / self._horizon.stacks.kj_per_soc


def _rank(course: Course, solution: Solution) -> tuple[float, float]:
    """Serving the demand comes before cost."""
    short_kw = np.maximum(course.least_kw - solution.power_kw.sum(axis=1), 0.0)
    return round(float(short_kw.max() / course.stacks.rated_kw.max()), 3), solution.cost
