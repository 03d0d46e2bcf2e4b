"""`Hybrid-v0`. docs/learning.md is its manual."""

import math
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import Any, cast

import gymnasium
import numpy as np
from gymnasium.utils import EzPickle
from numpy.typing import NDArray

from h2loop.basics.errors import InputError, suggest
from h2loop.compilers import Compiler
from h2loop.gym.episodes import Duty
from h2loop.gym.policy import BOUND, Interface
from h2loop.gym.rewards import PAID, with_till
from h2loop.master.plant import Plant
from h2loop.results.recording import MemoryRows, Recording
from h2loop.running.loading import ScenarioSource, load_scenario
from h2loop.scenario.base import whole_steps
from h2loop.systems.hybrid.assembly import assemble_brief
from h2loop.systems.hybrid.schema import HybridScenario
from h2loop.systems.hybrid.sensors import Sensors
from h2loop.systems.hybrid.summary import summarise

Vector = NDArray[np.float32]
_OPTIONS = ("profile", "soc", "start_s", "seed")
_SOC_SPREAD = 0.25  # of the allowed range, on either side of the scenario's own SOC


class HybridEnv(gymnasium.Env[Vector, Vector], EzPickle):
    """One step is one macro step. The FMUs run in this process, and nothing is written."""

    def __init__(
        self,
        scenario: ScenarioSource,
        *,
        settings: Mapping[str, Any] | None = None,
        profiles: Sequence[str | PathLike[str]] = (),
        soc_initial: tuple[float, float] | None = None,
        random_start: bool = True,
        episode_s: float | None = None,
        preview: int = 0,
        missed_soc_factor: float = 2.0,
        compiler: Compiler | None = None,
        render_mode: None = None,
    ) -> None:
        EzPickle.__init__(self, **{k: v for k, v in locals().items() if k not in ("self", "__class__")})
        self._plant: Plant | None = None
        files: Sequence[Any] = [profiles] if isinstance(profiles, str | PathLike) else profiles or [None]
        self._duties = [Duty(_hybrid(scenario, settings, each), compiler) for each in files]
        loaded, task = self._duties[0].scenario, self._duties[0].task
        self._step_s, self._hold = task.mission.step_s, task.mission.hold_steps
        self._episode_steps = episode_s and math.isfinite(episode_s) and whole_steps(episode_s, self._step_s)
        if episode_s is not None and not self._episode_steps:
            raise InputError(
                f"episode_s = {episode_s} must be a whole number of steps of {self._step_s:g} s."
            )
        if not isinstance(preview, int) or preview < 0:
            raise InputError(f"preview = {preview!r} must be a whole number of macro steps, or 0.")
        self._battery, self._settable = loaded.battery, task.mounts["battery"].has("soc_initial")
        (low, high), own = loaded.battery.soc_range, loaded.battery.soc_initial
        spread = _SOC_SPREAD * (high - low) * self._settable
        drawn = soc_initial or (max(low, own - spread), min(high, own + spread))
        self._socs = sorted(map(self._checked_soc, drawn))
        self._random_start, self._preview, self._missed_factor = random_start, preview, missed_soc_factor
        interface = Interface(task.mission, preview)
        self.action_space = gymnasium.spaces.Box(-1.0, 1.0, (interface.action_size,), np.float32)
        self.observation_space = gymnasium.spaces.Box(-BOUND, BOUND, (interface.size,), np.float32)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Vector, dict[str, Any]]:
        """`options` fixes any of what is drawn. The info says what that was."""
        super().reset(seed=seed)
        self.close()
        drawn = self._draw(options or {})
        self._duty = duty = self._duties[drawn["profile"]]
        self._steps, first = self._episode_steps or duty.steps, round(drawn["start_s"] / self._step_s)
        self._scenario, self._task = duty.episode(drawn["soc"], first, int(self._steps), drawn["seed"])
        self._assembly = assembly = assemble_brief(self._scenario, self._task, duty.records)
        self._plant = plant = Plant(with_till(assembly, duty.prices), assembly.initial, assembly.clock)
        self._rows = MemoryRows(assembly.steps + 1, len(plant.values))
        plant.start(self._rows)
        self._interface, setpoints = Interface(assembly.mission, self._preview), assembly.setpoints_in(plant)
        self._interface.power_kw, self._interface.on = setpoints["power_kw"], setpoints["on"]
        self._interface.supply_kw = setpoints.get("supply_kw", self._interface.supply_kw)
        self._observe = self._observer(plant, cast(Sensors, assembly.observer(plant)))
        self._till, self._paid, self._step = plant.index[PAID], 0.0, 0
        return self._observe(0), drawn

    def step(self, action: Vector) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        if not (plant := self._plant):
            raise InputError("There is no episode under way. Call reset().")
        self._interface.act(action)
        plant.advance(self._step + self._hold)
        self._step, before, self._paid = plant.step, self._paid, plant.values.item(self._till)
        features = self._observe(self._step)
        if self._step < self._steps and not plant.ended:
            return features, before - self._paid, False, False, {}
        summary = self._summary(plant)
        self.close()
        missed = summary["violations"]["soc_final"] * self._missed_factor * self._duty.soc_value
        unserved = summary["unserved_kwh"] * self._duty.unserved_per_kwh
        cost = summary["cost"]["corrected"] + unserved
        info = {"summary": summary, "unserved_cost": unserved, "missed_soc_cost": missed}
        info["settled"] = cost - self._paid
        return features, before - cost - missed, True, False, info

    def close(self) -> None:
        if self._plant:
            self._plant.close()
        self._plant = None

    def _observer(self, plant: Plant, sensors: Sensors) -> Callable[[int], Vector]:
        interface = self._interface
        if self._preview or sensors.noisy:
            return lambda step: interface.features(sensors(step))
        # Nothing then stands between the plant and the readings, and no `Observation` need be built.
        exchange = plant.exchange(sensors.taps)
        interface.readings, read = exchange.inputs, exchange.step
        demand_kw = [*self._task.demand_kw.tolist(), 0.0]
        speeds = self._task.trip.speed_m_per_s
        speed_m_per_s = [0.0] * len(demand_kw) if speeds is None else speeds.tolist()

        def observe(step: int) -> Vector:
            read(0.0, 0.0)
            return interface.features_of_readings(step, demand_kw[step], speed_m_per_s[step])

        return observe

    def _draw(self, fixed: Mapping[str, Any]) -> dict[str, Any]:
        for name in fixed.keys() - _OPTIONS:
            raise InputError(f"reset has no option '{name}'. {suggest(name, _OPTIONS)}")
        profile, soc, start, seed = self.np_random.random(4).tolist()
        profile = fixed.get("profile", int(profile * len(self._duties)))
        if profile not in range(len(self._duties)):
            raise InputError(f"profile = {profile!r} must be a number from 0 to {len(self._duties) - 1}.")
        (low, high), steps = self._socs, self._duties[profile].steps
        drawn = {
            "profile": profile,
            "soc": low + soc * (high - low),
            "start_s": int(start * steps) * self._step_s * self._random_start,
            "seed": int(seed * 2**31),
        } | dict(fixed)
        self._checked_soc(drawn["soc"])
        return drawn

    def _checked_soc(self, soc: float) -> float:
        low, high = self._battery.soc_range
        if not low <= soc <= high:
            raise InputError(f"An initial SOC of {soc:g} is outside battery.soc_range = [{low:g}, {high:g}].")
        if not self._settable and soc != self._battery.soc_initial:
            raise InputError(
                "battery.ports: map 'soc_initial' to a variable of the FMU, so that it can vary."
            )
        return soc

    def _summary(self, plant: Plant) -> dict[str, Any]:
        signals = self._assembly.signals
        table = plant.convert([(signal.source, signal.conversion) for signal in signals], self._rows.table)
        infos = [signal.info for signal in signals]
        return summarise(Recording(self._scenario.to_dict(), self._assembly.records, infos, table))


def _hybrid(
    source: ScenarioSource, settings: Mapping[str, Any] | None, profile: str | PathLike[str] | None
) -> HybridScenario:
    scenario = load_scenario(source, settings, profile=profile)
    if not isinstance(scenario, HybridScenario):
        raise InputError(
            f"{scenario.name} is a '{scenario.system}' scenario. Hybrid-v0 needs system = 'hybrid'."
        )
    return scenario
