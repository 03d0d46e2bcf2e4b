"""Two-layer MPC: unit commitment over a day, tracked minute by minute with a buffer for the fuel cell."""

import math
from dataclasses import replace

import numpy as np

from h2ems.arrays import Floats
from h2ems.control import Decision, Memory
from h2ems.errors import SolverError
from h2ems.microgrid.balancing import Balancer
from h2ems.microgrid.commitment import FEW_NODES, NODES, Commitment, State
from h2ems.microgrid.mission import Mission, Observation
from h2ems.microgrid.model import DIESEL, ELECTROLYSER, FUEL_CELL
from h2ems.microgrid.rules import Rules
from h2ems.microgrid.tracking import Tracker

DRIFT = 0.03  # of SOC, from the plan
NEGLIGIBLE = 1e-6  # of a unit's rating


class Mpc:
    def reset(self, mission: Mission) -> None:
        self._mission, settings = mission, mission.settings
        self._slot_steps = mission.steps_in(settings.slot_s)
        self._hold_steps = mission.steps_in(settings.hold_s)
        self._slots = math.ceil(min(mission.steps_in(settings.horizon_s), mission.steps) / self._slot_steps)
        seen_s = settings.replan_s + (settings.tracking_horizon_s + settings.slot_s) * settings.tracking
        self._commitment = Commitment(
            mission.model,
            self._slots,
            settings.slot_s,
            fine_slots=math.ceil(seen_s / settings.slot_s - 1e-9),
            soc_reserve=settings.soc_reserve,
        )
        steps = round(settings.tracking_horizon_s / settings.hold_s)
        self._tracker = Tracker(mission.model, steps) if settings.tracking else None
        self._negligible_kw = NEGLIGIBLE * np.array([unit.max_kw for unit in mission.model.units])
        self._rules = Rules()
        self._rules.reset(mission)
        # The plan starts at step `planned` and has a last, empty slot for all that lies beyond it.
        self.memory: Memory = {"due": 0, "planned": -1, "plan_kw": np.zeros((3, 1)), "soc": np.zeros(1)}

    def step(self, observation: Observation) -> Decision:
        try:
            decision = Decision({}, outcome="held")
            if observation.step >= self.memory["due"] or self._has_drifted(observation):
                self._plan(observation, decision)
            if self.memory["planned"] < 0:
                raise SolverError("Layer 1 has no plan until its next slot.")
            self._follow(observation, decision)
        except SolverError as error:
            return replace(self._rules.step(observation), outcome="fallback", note=str(error))
        return decision

    def _has_drifted(self, seen: Observation) -> bool:
        """Whether, with no layer 2 to adjust it, a unit is about to run on an outdated plan."""
        slot, into = divmod(seen.step - self.memory["planned"], self._slot_steps)
        if self._tracker or into or self.memory["planned"] < 0:
            return False
        running = self.memory["plan_kw"][:, slot].any()
        return bool(running and abs(seen.soc - self.memory["soc"][slot]) > DRIFT)

    def _plan(self, seen: Observation, decision: Decision) -> None:
        memory, first = self.memory, None
        if self._tracker and memory["planned"] >= 0:
            # A start needs a slot's notice, to leave time for warming up, and is then not called off.
            promised = bool(self._planned_kw(seen.step)[FUEL_CELL, 0])
            first = promised if promised or not seen.on[FUEL_CELL] else None
        memory.update(due=seen.step + self._slot_steps, planned=-1)  # as it stays if the solve fails
        net_kw = seen.net_load_kw(self._slots, self._slot_steps)
        state, nodes = State(seen.soc, seen.hydrogen_kg, seen.on), NODES if self._tracker else FEW_NODES
        schedule = self._commitment.solve(net_kw, state, first, nodes=nodes)
        memory.update(
            due=seen.step + self._mission.steps_in(self._mission.settings.replan_s),
            planned=seen.step,
            plan_kw=np.pad(schedule.power_kw, ((0, 0), (0, 1))),
            soc=schedule.soc,
        )
        decision.outcome, decision.objective, decision.bound = "solved", schedule.cost, schedule.bound

    def _planned_kw(self, step: int, holds: int = 1) -> Floats:
        """Each unit's power in that many holds from plant step `step`."""
        plan_kw = self.memory["plan_kw"]
        slots = (step - self.memory["planned"] + self._hold_steps * np.arange(holds)) // self._slot_steps
        return np.asarray(plan_kw[:, np.minimum(slots, plan_kw.shape[1] - 1)])

    def _follow(self, seen: Observation, decision: Decision) -> None:
        balancer, tracker = Balancer(self._mission, seen), self._tracker
        plan_kw = self._planned_kw(seen.step, tracker.steps if tracker else 1)
        on, wish_kw, charge_kw = plan_kw > 0, plan_kw[:, 0].copy(), None
        slots = (seen.step + self._hold_steps - self.memory["planned"]) / self._slot_steps
        prediction = {
            "soc": float(np.interp(slots, np.arange(len(self.memory["soc"])), self.memory["soc"])),
            "fuel_cell_kw": plan_kw.item(FUEL_CELL, 0),
        }
        if self._mission.settings.warm_up:
            on[FUEL_CELL] |= self._planned_kw(seen.step + self._slot_steps, on.shape[1])[FUEL_CELL] > 0
        on[FUEL_CELL, 0] |= balancer.buffer_wants_charge
        if not tracker:
            wish_kw[ELECTROLYSER] = min(wish_kw[ELECTROLYSER], balancer.sunlit_kw)
        elif on[:, 0].any():  # with every unit off there is nothing to decide
            net_kw = seen.net_load_kw(tracker.steps, self._hold_steps)
            move = tracker.solve(seen, np.pad(net_kw, (0, tracker.steps - len(net_kw))), plan_kw, on)
            wish_kw = move.power_kw * (move.power_kw > self._negligible_kw)
            # A stack at its limit is still asked for all that the grid expects: it warms within the step.
            charge_kw = max(move.stack_kw - move.power_kw.item(FUEL_CELL), 0.0)
            decision.outcome = "solved"
            if on[FUEL_CELL, 0] and not seen.fuel_cell_faulted:
                prediction["fuel_cell_limit_kw"] = move.limit_kw
        power_kw = balancer.balance(wish_kw)
        self._amend(seen.step, wish_kw, power_kw)
        stopped = plan_kw[FUEL_CELL, 0] and wish_kw[FUEL_CELL] and not power_kw[FUEL_CELL]
        decision.setpoints = balancer.set_points(power_kw, bool(on[FUEL_CELL, 0]) and not stopped, charge_kw)
        decision.prediction = prediction

    def _amend(self, step: int, wish_kw: Floats, power_kw: Floats) -> None:
        """A unit that had to be switched stays so for the slot. After a generator's start, plan anew."""
        memory, switched = self.memory, (wish_kw > 0) != (power_kw > 0)
        slot = (step - memory["planned"]) // self._slot_steps
        memory["plan_kw"][switched, slot] = power_kw[switched]
        if (switched * power_kw)[[FUEL_CELL, DIESEL]].any():
            memory["due"] = min(memory["due"], memory["planned"] + (slot + 1) * self._slot_steps)
