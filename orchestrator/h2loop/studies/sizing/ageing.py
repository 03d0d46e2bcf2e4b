"""Measures how the scenario's own FMUs age, so that a design's lives are those that `run` would give it."""

import numpy as np

from h2ems.ageing import Service, assumed_uv_per_h
from h2ems.arrays import Floats
from h2ems.model import HybridModel, StackGroup
from h2ems.sizing.life import PlantAgeing
from h2loop.basics.errors import InputError
from h2loop.equipment.base import Mounts
from h2loop.equipment.bench import Bench
from h2loop.equipment.mounting import Mount
from h2loop.equipment.stack.probing import probe_stack
from h2loop.equipment.storage.probing import probe_storage, worked_c

LOADS = np.linspace(0, 1, 1001)
SOCS = np.linspace(0, 1, 11)
RATES, HEATING_RATES = 17, 9


def plant_ageing(model: HybridModel, mounts: Mounts, service: Service, duration_s: float) -> PlantAgeing:
    storage, stack = mounts["battery"], model.groups[0]
    if not storage.has("damage"):
        raise InputError("battery.ports: map 'damage', or set sizing.life.model = \"woehler\".")
    top_kw, kwh = model.storage.max_power_kw, storage.parameters["capacity"]
    # Clear of empty and full, where a pack refuses power.
    points = probe_storage(storage, SOCS.clip(0.05, 0.95), top_kw * np.linspace(0.01, 1, RATES))
    c_rate, top_c_rate = -3600 * points.soc_per_s, float(-3600 * points.soc_per_s.min())
    per_soc = 3600 * points.damage_per_s / c_rate / model.storage.life_margin
    rates = np.linspace(0, top_c_rate, RATES)
    by_time = np.nan_to_num(points.calendar_per_s[:, 0])
    heating = np.array(
        [_heating(storage, kwh * rate, duration_s) for rate in np.linspace(0, top_c_rate, HEATING_RATES)]
    )
    wear = stack.wear
    stack_uv_per_h = _uv_per_h(stack, mounts["stacks.0"]) + service.starts_uv_per_h(wear)
    return PlantAgeing(
        np.array(
            [np.interp(rates, np.maximum.accumulate(x), y) for x, y in zip(c_rate, per_soc, strict=True)]
        ),
        top_c_rate,
        np.array([service.battery_damage(0.0, per_s) for per_s in by_time]),
        heating,
        np.array(model.storage.depth_wear, dtype=float).reshape(-1, 2),
        stack_uv_per_h / 3600 / wear.end_of_life_uv,
        wear.load_change_uv_per_cell_kw * stack.rated_power_kw / stack.cells / wear.end_of_life_uv,
        float(stack.lag_s),
        _ramp_per_s(mounts["stacks.0"], stack.rated_power_kw),
    )


def _uv_per_h(stack: StackGroup, mount: Mount) -> Floats:
    """At each of `LOADS`: as the plant counts it if the ledger reads that, else by the papers' terms."""
    power_kw, wear = LOADS * stack.rated_power_kw, stack.wear
    if wear.steady_uv_per_h:
        asked_kw = stack.rated_power_kw * np.linspace(0, 1, 31) ** 2
        return np.interp(power_kw, asked_kw, probe_stack(mount, asked_kw).wear_uv_per_h)
    beyond = wear.idling_uv_per_h * (wear.idle_below > LOADS) + wear.high_load_uv_per_h * (
        wear.high_above < LOADS
    )
    return np.asarray(beyond + assumed_uv_per_h(stack, power_kw))


def _ramp_per_s(mount: Mount, rated_kw: float, step_s: float = 0.1) -> float:
    with Bench(mount, {"power_set": rated_kw, "run": 1.0}, initially_on=1.0, initial_power=0.0) as bench:
        bench.step(step_s)
        return bench["power"] / rated_kw / step_s or np.inf


def _heating(mount: Mount, power_kw: float, duration_s: float) -> Floats:
    """How much faster a pack ages, by cycling and by time, once this power to and fro has warmed it."""
    if not (mount.has("temperature") and mount.has("initial_temperature")):
        return np.ones(2)
    temperatures_c = worked_c(mount, power_kw, duration_s)
    soc, gentle_kw = mount.parameters["soc_initial"], [0.5 * mount.parameters["capacity"]]
    before, after = (probe_storage(mount, [soc], gentle_kw, initial_temperature=t) for t in temperatures_c)
    ratios = [after.damage_per_s / before.damage_per_s, after.calendar_per_s / before.calendar_per_s]
    return np.nan_to_num(np.ravel(ratios), nan=1.0)
