"""Measures the technology that every design is scaled from, on the scenario's own FMUs."""

from typing import Any

import numpy as np

from h2ems.sizing.life import BY_WOEHLER, PlantAgeing
from h2ems.sizing.technology import Technology, planned_range, technology_of
from h2loop.basics.errors import InputError
from h2loop.compilers import Compiler
from h2loop.equipment.base import Mounts
from h2loop.equipment.mounting import catalogued
from h2loop.equipment.storage import ReducedStorage
from h2loop.equipment.storage.probing import probe_storage, working_temperature_c
from h2loop.studies.sizing.ageing import plant_ageing
from h2loop.systems.hybrid.reduction import reduced_model
from h2loop.systems.hybrid.schema import HybridScenario

UNLIMITED_KW_PER_KWH = 100.0


def probed_technology(
    scenario: HybridScenario, duration_s: float, compiler: Compiler | None
) -> tuple[Technology, PlantAgeing, dict[str, Any]]:
    """Also returns how it ages on a cycle that long, and a record of the FMUs.

    It loads them, so it belongs in a supervised process.
    """
    battery, reserve = scenario.battery, scenario.sizing.reserve
    if (bundled := catalogued(battery, "battery", "storage")) and bundled.reduced_form == "table":
        raise InputError(
            f"{scenario.name}: battery.model: the sizing's losses and lives are those of a battery, "
            f"not of a {battery.model}. `h2loop sweep` can vary its size."
        )
    unlimited_kw = UNLIMITED_KW_PER_KWH * battery.energy_kwh
    storage = Mounts(_with_power(scenario, unlimited_kw), compiler)["battery"]
    if not storage.has("capacity"):
        raise InputError(
            "battery.ports: map 'capacity' to a parameter of the FMU, so that it can be resized."
        )
    if (working_c := working_temperature_c(storage, 0.0, duration_s)) is not None:  # as a run's model has it
        warmed = battery.model_copy(update={"initial_temperature_c": working_c})
        scenario = scenario.model_copy(update={"battery": warmed})
        storage = Mounts(_with_power(scenario, unlimited_kw), compiler)["battery"]
    # The cells' limits are least at the ends of the SOC range.
    socs = planned_range(battery.soc_range, battery.soc_initial, reserve)
    delivered_kw = probe_storage(storage, socs, [-unlimited_kw, unlimited_kw]).power_kw
    limits_kw = float(delivered_kw[:, 0].max()), float(delivered_kw[:, 1].min())
    if limits_kw[0] >= 0 or limits_kw[1] <= 0:
        raise InputError(
            "battery: the FMU does not both give and take power throughout soc_range. "
            "Keep soc_range and soc_initial clear of empty and full, and check the signs in `ports`."
        )
    widest = _with_power(scenario, max(-limits_kw[0], limits_kw[1]))
    mounts = Mounts(widest, compiler)
    model = reduced_model(widest, mounts, np.array(limits_kw), with_plant=True)
    technology = technology_of(model, battery.energy_kwh, limits_kw, battery.soc_initial, reserve)
    if not scenario.sizing.whole_stacks(scenario.stack_count) and not mounts["stacks.0"].has("rated_power"):
        raise InputError(
            "stacks.0.ports: map 'rated_power' to a parameter of the FMU, so that it can be resized, "
            "or give sizing.stack_count to vary only the number of stacks."
        )
    if technology.hydrogen[1] + technology.hydrogen[2] <= 0:
        raise InputError(
            "stacks.0.reduced.hydrogen_g_per_s: the flow must grow with power. Add a term for it."
        )
    woehler, service = scenario.sizing.life.by_woehler, scenario.service.pattern
    return (
        technology,
        BY_WOEHLER if woehler else plant_ageing(model, mounts, service, duration_s),
        mounts.records(),
    )


def _with_power(scenario: HybridScenario, power_kw: float) -> HybridScenario:
    battery = scenario.battery.model_copy(update={"max_power_kw": power_kw, "reduced": ReducedStorage()})
    return scenario.model_copy(update={"battery": battery, "stacks": scenario.stacks[:1]})
