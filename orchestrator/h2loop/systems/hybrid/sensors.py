"""Reads the plant into the `Observation` that a hybrid's controller is given."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from h2ems.arrays import Floats
from h2ems.forecast import Forecast
from h2ems.mission import Observation
from h2loop.basics.units import Conversion
from h2loop.equipment.mounting import Mount
from h2loop.equipment.stack import stack_names
from h2loop.master.plant import Plant, Tap
from h2loop.master.wiring import CONTROLLER
from h2loop.systems.hybrid.events import noise_changes
from h2loop.systems.hybrid.schema import HybridScenario

_NOISE_STREAM = 1  # keeps sensor noise apart from the forecast's error, which has the same seed


class Sensors:
    def __init__(
        self,
        scenario: HybridScenario,
        mounts: Mapping[str, Mount],
        demand_kw: Floats,
        forecast: Forecast,
        plant: Plant,
        speed_m_per_s: Floats | None = None,
    ) -> None:
        stacks = [(name, mounts[name]) for name in stack_names(scenario.stack_count)]
        storage, most_kw = mounts["battery"], scenario.battery.max_power_kw
        taps: list[Tap] = [mount.output(name, "power") for name, mount in stacks]
        taps += [
            m.output(n, "on") if m.has("on") else ((CONTROLLER, f"{n}/run"), Conversion()) for n, m in stacks
        ]
        taps += [mount.tap(name, "power_limit", mount.parameters["rated_power"]) for name, mount in stacks]
        taps += [mount.tap(name, "temperature") for name, mount in stacks]
        taps += [mount.tap(name, "wear") for name, mount in stacks]
        taps += [storage.output("battery", "soc")]
        taps += [storage.tap("battery", port, most_kw) for port in ("discharge_limit", "charge_limit")]
        standby = [mount.tap(name, "standby", 0.0) for name, mount in stacks]
        self._standby = plant.reader(standby) if any(mount.has("standby") for _, mount in stacks) else None
        self._speed_m_per_s = speed_m_per_s
        self._read, self._count = plant.reader(taps), len(stacks)
        self._demand_kw, self._step_s, self._seed = demand_kw, scenario.time.step_s, scenario.seed
        self._forecast, self._noise = forecast, noise_changes(scenario)
        self.taps, self.noisy = taps, bool(self._noise)

    def __call__(self, step: int) -> Observation:
        values, count = self._read(), self._count
        soc, discharge_kw, charge_kw = values[5 * count :].tolist()
        observation = Observation(
            step,
            step * self._step_s,
            self._demand_kw.item(step) if step < len(self._demand_kw) else 0.0,
            soc,
            values[:count],
            values[count : 2 * count] > 0.5,
            values[2 * count : 3 * count],
            values[3 * count : 4 * count],
            discharge_kw,
            charge_kw,
            partial(self._forecast, step),
            partial(self._forecast.futures, step),
            self._demand_kw[:step],
        )
        if self._speed_m_per_s is not None:
            observation.speed_m_per_s = self._speed_m_per_s.item(step)
        observation.stack_wear_uv = values[4 * count : 5 * count]
        if self._standby:
            observation.stack_shut_down = ~observation.stack_on & (self._standby() < 0.5)
        if self._noise:
            self._add_noise(observation)
        return observation

    def _add_noise(self, observation: Observation) -> None:
        if not (begun := [event for step, event in self._noise if step <= observation.step]):
            return
        # Seeded by the step, so that a resumed run sees the same noise.
        draws = np.random.default_rng([self._seed, _NOISE_STREAM, observation.step]).standard_normal(
            self._count + 2
        )
        soc_noise, power_noise_kw = begun[-1].soc_noise, begun[-1].power_noise_kw
        observation.soc = min(max(observation.soc + soc_noise * draws.item(0), 0.0), 1.0)
        observation.demand_kw += power_noise_kw * draws.item(1)
        noisy_kw = observation.stack_power_kw + power_noise_kw * draws[2:] * observation.stack_on
        observation.stack_power_kw = np.maximum(noisy_kw, 0.0)
