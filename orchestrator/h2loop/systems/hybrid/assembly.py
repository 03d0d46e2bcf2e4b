"""Puts a hybrid's equipment on a bus, under its events and its controller."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from h2ems.arrays import Floats
from h2loop.compilers import Compiler
from h2loop.equipment.bus import Bus, port
from h2loop.equipment.link import play_terms
from h2loop.master.assembly import Assembly
from h2loop.master.blocks import Timeline
from h2loop.systems.hybrid.events import availability_changes
from h2loop.systems.hybrid.mission import Brief, brief
from h2loop.systems.hybrid.schedules import read_schedule
from h2loop.systems.hybrid.schema import HybridScenario
from h2loop.systems.hybrid.sensors import Sensors


def assemble(scenario: HybridScenario, compiler: Compiler | None) -> Assembly:
    task = brief(scenario, compiler, with_plant=True)
    return assemble_brief(scenario, task, task.records)


def assemble_brief(scenario: HybridScenario, task: Brief, records: Mapping[str, Any]) -> Assembly:
    changes = availability_changes(scenario)
    bus = Bus(scenario.time.step_s, task.mounts, {"demand": task.demand_kw})
    if befallen := [name for change in changes.values() for name in change]:
        bus.conditions.append(Timeline("events", dict.fromkeys(befallen, 1.0), changes))
    for name in befallen:
        task.mounts[name].require(availability=True)
        bus.feeds[name] = {"availability": port("events", name)}
    if supply := task.mission.supply:
        play_terms("supply", bus, np.zeros(len(supply.limit_kw)), supply.limit_kw, supply.price_per_kwh)
    scenario.install(bus)
    task.trip.install(bus)
    forecast = scenario.forecast.forecaster(task.mission, task.demand_kw, scenario.vehicle_in_weather)
    replays = scenario.controller.kind == "replay" and scenario.controller.schedule
    return Assembly(
        bus.wiring(),
        bus.step_s,
        task.mission.steps,
        setpoints=list(bus.setpoints.values()),
        observer=partial(
            Sensors, scenario, task.mounts, task.demand_kw, forecast, speed_m_per_s=task.trip.speed_m_per_s
        ),
        complete=partial(_complete, scenario.battery.max_power_kw),
        mission=replace(task.mission, foresight=forecast.foresight),
        controller_options=read_schedule(replays, task.mission) if replays else {},
        records=records,
    )


def _complete(max_power_kw: float, setpoints: Mapping[str, Floats], given: Mapping[str, Any]) -> None:
    """A stack runs if it is asked for power, and one that is told to stop is asked for none.

    A charge limit, and a request to the supply, last for one decision.
    """
    if "power_kw" not in given:
        raise KeyError("power_kw")
    power_kw, on = setpoints["power_kw"], setpoints["on"]
    np.greater(on if "on" in given else power_kw, 0.0, on)
    power_kw *= on
    if "charge_limit_kw" not in given:
        setpoints["charge_limit_kw"][0] = max_power_kw
    if "supply_kw" in setpoints and "supply_kw" not in given:
        setpoints["supply_kw"][0] = 0.0
