"""Makes the controller's reduced model, from curves in the scenario or else from the FMUs."""

import logging
from dataclasses import replace

import numpy as np

from h2ems.arrays import Floats
from h2ems.curves import Quadratic
from h2ems.model import HybridModel, Storage
from h2loop.equipment.base import Mounts
from h2loop.equipment.bench import cached_fit
from h2loop.equipment.curves import loss_curve
from h2loop.equipment.mounting import catalogued
from h2loop.equipment.stack.probing import fit_stack
from h2loop.equipment.storage.probing import fit_storage, fit_temperature
from h2loop.systems.hybrid.schema import HybridScenario

log = logging.getLogger(__name__)


def reduced_model(
    scenario: HybridScenario, mounts: Mounts, demand_kw: Floats, *, with_plant: bool
) -> HybridModel:
    """A plan leaves an FMU alone if its curves are given. `with_plant` probes it all the same,
    for the delays and limits that matter in closed loop."""
    battery, reduced = scenario.battery, scenario.battery.reduced
    # Read first, so that a bad row is refused before any FMU is built.
    curves = [stacks.given_curve(f"stacks.{number}") for number, stacks in enumerate(scenario.stacks)]
    source = reduced.loss_kw
    loss = loss_curve(source, "battery.reduced.loss_kw", battery.max_power_kw) if source else None
    bundled = catalogued(battery, "battery", "storage")
    tables = bool(loss) or (reduced.form or (bundled and bundled.reduced_form)) == "table"
    groups = []
    for number, (stacks, given) in enumerate(zip(scenario.stacks, curves, strict=True)):
        group = stacks.sizes
        if with_plant or not given:
            age_uv = stacks.initial_wear_uv if stacks.reduced.wear_uv is None else stacks.reduced.wear_uv
            fitted = cached_fit(
                fit_stack, mounts[f"stacks.{number}"], replace(group, count=1), age_uv, tables
            )
            group = replace(fitted, count=group.count)
        groups.append(replace(group, hydrogen_g_per_s=given) if given else group)

    storage = Storage(
        1 / battery.energy_kwh,
        battery.max_power_kw,
        battery.soc_range,
        battery.final_window,
        depth_wear=battery.depth_wear,
        cycle_depth=reduced.cycle_depth,
    )
    if with_plant or not (loss or (reduced.soc_per_kwh and reduced.wear_per_s)):
        price, range_kw = battery.price_per_kwh * battery.energy_kwh, fitted_power_kw(scenario, demand_kw)
        power_cell = battery.chemistry != "lfp"  # the papers' cell keeps the fit that their results rest on
        usual_kw = min(float(demand_kw.std()), range_kw) if power_cell else 0.0
        duration_s = len(demand_kw) * scenario.time.step_s
        storage = cached_fit(fit_temperature, mounts["battery"], storage, usual_kw, duration_s)
        storage = cached_fit(fit_storage, mounts["battery"], storage, price, range_kw, tables, power_cell)
        if price and not (mounts["battery"].has("damage") or reduced.wear_per_s):
            log.warning(
                "The storage's wear is not counted: map its 'damage' port, or give reduced.wear_per_s."
            )
    storage = replace(
        storage,
        soc_per_kwh=reduced.soc_per_kwh or storage.soc_per_kwh,
        wear_per_s=Quadratic(*reduced.wear_per_s) if reduced.wear_per_s else storage.wear_per_s,
        loss_kw=loss if loss or reduced.soc_per_kwh else storage.loss_kw,  # a given slope includes the losses
    )
    return HybridModel(
        tuple(groups), storage, scenario.costs.hydrogen_per_kg, scenario.costs.unserved_per_kwh
    )


def fitted_power_kw(scenario: HybridScenario, demand_kw: Floats) -> float:
    """What the storage would see beside steady stacks. A fit over more is worse where it is used."""
    battery, swing_kw = scenario.battery, float(np.abs(demand_kw - demand_kw.mean()).max())
    if scenario.supply:
        swing_kw = max(
            swing_kw, scenario.supply.max_power_kw + float(demand_kw.mean() - demand_kw.min().clip(0))
        )
    return min(
        battery.reduced.fit_power_kw or max(swing_kw, 0.1 * battery.max_power_kw), battery.max_power_kw
    )
