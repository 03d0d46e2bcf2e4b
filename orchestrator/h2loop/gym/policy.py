"""What an agent sees and may do: the same in training, and when it drives a run."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from h2ems.arrays import Floats
from h2ems.costs import energy_price
from h2ems.mission import Mission, Observation, Supply
from h2loop.basics.errors import InputError
from h2loop.native import Record, compiled

OFF_BELOW = -0.9  # so that a stack can be kept off by actions that are not exactly at their bound
BOUND = 2.0  # of every feature. One that the plant does not report stands at minus this
_OF_SUPPLY = 3  # features
_SPEED_M_PER_S, _TEMPERATURE_C = 40.0, 100.0


class Interface(Record):
    """Scales by a mission's ratings alone, so that it does not depend on the profile.

    `readings` are an observation's numbers in the order of the hybrid's sensors. `power_kw`, `on` and
    `supply_kw` receive the set points.
    """

    readings: Floats
    power_kw: Floats
    on: Floats
    supply_kw: Floats
    _supply: Floats
    _levels: int
    _features: NDArray[np.float32]
    _ahead_kw: Floats
    _action: Floats
    _least_kw: Floats
    _rated_kw: Floats
    _life_uv: Floats
    _storage_kw: float
    _total_kw: float
    _soc_target: float
    _soc_span: float
    _steps: int

    def __init__(self, mission: Mission, preview: int) -> None:
        model, count = mission.model, len(mission.model.stacks)
        self._steps, self._hold, self._soc_target = (
            mission.steps,
            mission.hold_steps,
            model.storage.soc_final[0],
        )
        self._rated_kw, self._storage_kw = model.rated_power_kw.copy(), model.storage.max_power_kw
        self._least_kw = np.array([stack.min_power_kw for stack in model.stacks], dtype=float)
        self._life_uv = np.array([stack.wear.end_of_life_uv for stack in model.stacks], dtype=float)
        self._total_kw = self._rated_kw.sum() + self._storage_kw
        self._soc_span = model.storage.soc_range[1] - model.storage.soc_range[0]
        self._levels = 1 if mission.settings.stack_control == "collective" else count
        self.supply_kw, self._supply = np.zeros(0), np.zeros(0)
        if supply := mission.supply:
            self.supply_kw = np.zeros(1)
            self._supply = _supply_features(mission, supply, self._total_kw).ravel()
        self.action_size = self._levels + len(self.supply_kw)
        self.size = 7 + 5 * count + preview + _OF_SUPPLY * len(self.supply_kw)
        self.readings, self.power_kw, self.on = np.zeros(5 * count + 3), np.zeros(count), np.zeros(count)
        self._features, self._ahead_kw = np.zeros(self.size, np.float32), np.zeros(preview)
        self._action = np.zeros(self.action_size)
        self._scale_now, self._command_now = self._scale, self._command

    def features(self, seen: Observation) -> NDArray[np.float32]:
        wear_uv = np.full(len(self.on), np.nan) if seen.stack_wear_uv is None else seen.stack_wear_uv
        stacks = seen.stack_power_kw, seen.stack_on, seen.stack_limit_kw, seen.stack_temperature_c, wear_uv
        np.concatenate(
            [*stacks, (seen.soc, seen.discharge_limit_kw, seen.charge_limit_kw)], out=self.readings
        )
        if preview := len(self._ahead_kw):
            ahead_kw = np.zeros(preview * self._hold)
            known_kw = seen.forecast(len(ahead_kw))
            ahead_kw[: len(known_kw)] = known_kw
            self._ahead_kw[:] = ahead_kw.reshape(preview, -1).mean(axis=1)
        return self.features_of_readings(seen.step, seen.demand_kw, seen.speed_m_per_s or 0.0)

    def features_of_readings(self, step: int, demand_kw: float, speed_m_per_s: float) -> NDArray[np.float32]:
        self._scale_now(step, demand_kw, speed_m_per_s)
        return self._features.copy()

    def act(self, action: Any) -> None:
        """An action beyond its bounds counts as at them."""
        levels = np.asarray(action)
        if levels.size == self.action_size:
            self._action[:] = levels
            if not self._command_now():
                return
        raise InputError(f"An action is {self.action_size} number(s) from -1 to 1, not {levels.tolist()}.")

    @compiled
    def _scale(self, step: int, demand_kw: float, speed_m_per_s: float) -> None:
        out, count = self._features, len(self.on)
        stacks, storage = self.readings, self.readings[5 * count :]
        out[0], out[1] = demand_kw / self._total_kw, speed_m_per_s / _SPEED_M_PER_S
        out[2], out[3] = storage[0], (storage[0] - self._soc_target) / self._soc_span
        out[4], out[5] = storage[1] / self._storage_kw, storage[2] / self._storage_kw
        out[6] = 1 - step / self._steps
        for index, rated_kw in enumerate(self._rated_kw):
            own = out[7 + 5 * index :]
            own[0], own[1] = stacks[index] / rated_kw, stacks[count + index] > 0.5
            own[2], own[3] = stacks[2 * count + index] / rated_kw, stacks[3 * count + index] / _TEMPERATURE_C
            own[4] = stacks[4 * count + index] / self._life_uv[index]
        for index, ahead_kw in enumerate(self._ahead_kw):
            out[7 + 5 * count + index] = ahead_kw / self._total_kw
        for index in range(_OF_SUPPLY * len(self.supply_kw)):
            out[len(out) - _OF_SUPPLY + index] = self._supply[_OF_SUPPLY * step + index]
        for index, value in enumerate(out):
            out[index] = min(value, BOUND) if value > -BOUND else -BOUND

    @compiled
    def _command(self) -> int:
        for index, least_kw in enumerate(self._least_kw):
            level = self._action[index % self._levels]
            if math.isnan(level):
                return 1
            share = (min(level, 1.0) - OFF_BELOW) / (1 - OFF_BELOW)
            self.on[index] = share >= 0
            self.power_kw[index] = (
                least_kw + share * (self._rated_kw[index] - least_kw) if share >= 0 else 0.0
            )
        for index in range(len(self.supply_kw)):
            level = self._action[self._levels]
            if math.isnan(level):
                return 1
            self.supply_kw[index] = (max(min(level, 1.0), -1.0) + 1) / 2 * self._total_kw
        return 0


def _supply_features(mission: Mission, supply: Supply, total_kw: float) -> Floats:
    """By step, and at the end: its limit, its price, and the time until it next comes or goes."""
    steps, connected = np.arange(mission.steps), supply.limit_kw > 0
    changes = np.append(np.flatnonzero(np.diff(connected)) + 1, mission.steps)
    left_s = (changes[np.searchsorted(changes, steps, side="right")] - steps) * mission.step_s
    price = supply.price_per_kwh / (3600 * energy_price(mission.model))
    return np.vstack(
        [np.column_stack([supply.limit_kw / total_kw, price, left_s / 3600]), np.zeros(_OF_SUPPLY)]
    )


class Policy:
    """A controller that asks a trained agent.

    `agent` turns the environment's observation into its action, or has stable-baselines3's `predict`.
    `preview` is the one that it was trained with.
    """

    def __init__(self, agent: Callable[[NDArray[np.float32]], Any] | Any, preview: int = 0) -> None:
        self._agent, self._preview = agent, preview

    def reset(self, mission: Mission) -> None:
        self._interface = Interface(mission, self._preview)

    def step(self, observation: Observation) -> dict[str, Any]:
        agent, features = self._agent, self._interface.features(observation)
        action = (
            agent.predict(features, deterministic=True)[0] if hasattr(agent, "predict") else agent(features)
        )
        self._interface.act(action)
        setpoints = {"power_kw": self._interface.power_kw.copy(), "on": self._interface.on > 0}
        supply_kw = self._interface.supply_kw
        return setpoints | ({"supply_kw": supply_kw.item()} if len(supply_kw) else {})
