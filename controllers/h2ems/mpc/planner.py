"""Keeps the value function up to date as the mission goes."""

import math

import numpy as np

from h2ems.arrays import Bools, Floats, Ints
from h2ems.baselines.loading import Stacks
from h2ems.control import Memory
from h2ems.costs import best_point
from h2ems.dispatch.holds import longest_hold_steps
from h2ems.forecast import FUTURES
from h2ems.mission import Mission, Observation
from h2ems.mpc import chain
from h2ems.mpc.bellman import Values
from h2ems.mpc.plant import Plant
from h2ems.mpc.stage import Bus
from h2ems.mpc.states import LEVELS, States
from h2ems.mpc.values import ENERGIES, Demand, ValueFunction

REVIEWS = 12  # in a time as long as what has been learnt from, or as what lies ahead if that is shorter


class Planner:
    """A review notes in the memory what to solve for. The tables follow from that and the past demand."""

    def __init__(
        self, mission: Mission, plant: Plant, stacks: Stacks, blocks: int, review_s: float | None
    ) -> None:
        self._mission, self._plant, self._stacks, self._blocks = mission, plant, stacks, blocks
        self._review_steps = (review_s or math.inf) / mission.step_s
        self._stage = stage = plant.stage_steps
        self._edges = np.append(np.arange(1, round(mission.steps / stage)) * stage, mission.steps)
        known_s = min(mission.foresight.horizon_s, mission.settings.horizon_s or math.inf, mission.duration_s)
        self.known_steps = round(known_s / mission.step_s)
        self._fineness = 2 if mission.foresight.exact else 1
        self._solved: tuple[int, ValueFunction] | None = None  # for the review at that step
        self._states: tuple[bytes, States] | None = None

    def review(self, observation: Observation, on: Bools, energy_kj: float, memory: Memory) -> States:
        """`on` are the stacks that have been told to run."""
        step, limit_kw = observation.step, self._plant.lasting_limit_kw(observation)
        if "prior_kw" not in memory:
            # The stacks that run at the start are taken to have been chosen for the duty.
            stacks = self._stacks.model.stacks
            chosen = [stacks[number] for number in np.flatnonzero(on).tolist() or [0]]
            mean_kw = observation.stack_power_kw.sum() or sum(best_point(stack)[0] for stack in chosen)
            memory["prior_kw"] = np.array([mean_kw, sum(stack.rated_power_kw for stack in chosen)], float)
        # A limit that comes of an empty, a full or a cold storage passes.
        seen_kw = observation.discharge_limit_kw, observation.charge_limit_kw
        memory["storage_kw"] = np.maximum(memory.get("storage_kw", 0.0), seen_kw)
        shut_down = observation.stack_shut_down
        per_toggle = self._stacks.toggle_prices(None if shut_down is None else shut_down & ~on)
        if "review_step" not in memory or self._is_due(step, on, limit_kw, per_toggle, memory):
            last = self._edges[self._stages(step)][-1]
            futures_kw = observation.futures(min(self.known_steps, last - step), FUTURES)
            memory["review_range_kj"] = self._range_kj(energy_kj, futures_kw, step)
            memory.update(
                review_step=step, review_on=on, review_limit_kw=limit_kw, review_per_toggle=per_toggle
            )
            memory.update(
                review_storage_kw=memory["storage_kw"], review_futures_kw=np.array(futures_kw, dtype=float)
            )
        states = self._states_of(memory)
        if self._solved is None or self._solved[0] != memory["review_step"]:
            self._solved = memory["review_step"], self._solve(states, observation.past_kw, memory)
        return states

    def ahead(self, step: int, hold_steps: int, memory: Memory) -> tuple[Ints, Values]:
        """The edges of the blocks, in steps from now, and the values at their ends."""
        assert self._solved
        first = int(np.searchsorted(self._edges, step + hold_steps))
        ends = self._edges[first : first + self._blocks]
        first -= self._stages(memory["review_step"]).start
        return np.append(0, ends - step), self._solved[1].values[first : first + len(ends)]

    def levels(self, past_kw: Floats, futures_kw: Floats, edges: Ints, memory: Memory) -> Floats:
        """By future and block: the place of the demand's level at its end."""
        assert self._solved
        window = chain.LEVEL_STAGES * self._stage
        recent_kw, guess_kw = np.array(past_kw[-window:], float), memory["prior_kw"].item(0)
        return chain.places(self._solved[1].levels_kw, window, guess_kw, recent_kw, futures_kw, edges)

    def narrowed(self, bus: Bus, memory: Memory) -> tuple[Bus, float]:
        """The bus with the range of energy that the values cover, and the bottom of that range."""
        low_kj, high_kj = memory["review_range_kj"].tolist()
        stress = self._plant.storage.stress(low_kj, high_kj)
        return bus._replace(capacity_kj=high_kj - low_kj, stress=stress), low_kj

    def _range_kj(self, energy_kj: float, futures_kw: Floats, step: int) -> Floats:
        """The SOC range, less what lies further from here and the final window than all the demand left.

        No useful path goes there, and a short mission needs the finer grid.
        """
        mission, plant = self._mission, self._plant
        whole_kj, reach_kj = plant.capacity_kj, math.inf
        if step + futures_kw.shape[1] == mission.steps:
            reach_kj = np.abs(futures_kw).sum(axis=1).max() * mission.step_s + whole_kj / ENERGIES
        ends_kj = min(energy_kj, plant.final_kj[0]) - reach_kj, max(energy_kj, plant.final_kj[1]) + reach_kj
        return np.clip(ends_kj, 0.0, whole_kj)

    def _stages(self, step: int) -> slice:
        first = int(np.searchsorted(self._edges, step, side="right"))
        return slice(first, min(first + chain.MAX_STAGES, len(self._edges)))

    def _interval(self, step: int) -> int:
        """In stages, between reviews."""
        stages = self._stages(step)
        learnt = step / self._stage + chain.IMAGINED if self.known_steps < self._mission.steps else math.inf
        interval = math.ceil(min(stages.stop - stages.start, learnt) / REVIEWS)
        # A forecast of a limited length must be read again before it has been used up.
        return (
            min(interval, max(self.known_steps // (2 * self._stage), self._blocks))
            if self.known_steps
            else interval
        )

    def _is_due(self, step: int, on: Bools, limit_kw: Floats, per_toggle: Floats, memory: Memory) -> bool:
        then, stacks, before_kw = memory["review_step"], self._stacks, memory["review_limit_kw"]
        stages = step // self._stage - then // self._stage
        if stages >= self._interval(then) or step - then >= self._review_steps:
            return True
        if not (stacks.collective or on.tobytes() in self._states_of(memory).commitments):
            return True
        if per_toggle.tobytes() != memory["review_per_toggle"].tobytes():
            return True
        return limit_kw.tobytes() != before_kw.tobytes() and bool(
            (np.abs(limit_kw - before_kw) > stacks.rated_kw / LEVELS).any()
            or (stacks.usable(limit_kw) != stacks.usable(before_kw)).any()
        )

    def _states_of(self, memory: Memory) -> States:
        on, limit_kw, per_toggle = memory["review_on"], memory["review_limit_kw"], memory["review_per_toggle"]
        key = on.tobytes() + limit_kw.tobytes() + per_toggle.tobytes()
        if self._states is None or self._states[0] != key:
            self._states = key, States(self._stacks, on, limit_kw, per_toggle, self._fineness)
        return self._states[1]

    def _solve(self, states: States, past_kw: Floats, memory: Memory) -> ValueFunction:
        mission, plant, step = self._mission, self._plant, memory["review_step"]
        bus = plant.bus(sum(mission.model.storage.soc_range) / 2, *memory["review_storage_kw"])
        (bus, low_kj), edges = self.narrowed(bus, memory), self._edges[self._stages(step)]
        final_kj = plant.final_kj[0] - low_kj, plant.final_kj[1] - low_kj
        futures_kw, past = memory["review_futures_kw"], None
        if step + futures_kw.shape[1] < edges[-1]:
            logs_kw = [*mission.foresight.history_kw, np.append(past_kw[:step], futures_kw[0])]
            installed_kw = float(states.table.most_kw.max()) or bus.span_kw
            past = chain.Past(logs_kw, self._stage, installed_kw, chain.Prior(*memory["prior_kw"]))
        return ValueFunction(
            bus,
            states.table,
            plant.supply,
            Demand(step, futures_kw, past),
            edges - step,
            self._interval(step) + self._blocks + math.ceil(longest_hold_steps(mission) / self._stage),
            final_kj if edges[-1] == mission.steps else (0.0, bus.capacity_kj),
        )
