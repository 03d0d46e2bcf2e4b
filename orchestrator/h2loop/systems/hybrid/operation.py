"""What an operator asks first: energy, efficiency, and what each kilometre takes."""

import math
from typing import Any

from h2ems.costs import soc_value
from h2ems.model import HYDROGEN_LHV_KJ_PER_G, HybridModel
from h2loop.basics.formatting import duration
from h2loop.equipment.bus import DEMAND
from h2loop.equipment.ledger import Ledger
from h2loop.equipment.stack import stack_names
from h2loop.systems.hybrid.schema import HybridScenario
from h2loop.systems.hybrid.trip import SPEED

HYDROGEN_KWH_PER_KG = HYDROGEN_LHV_KJ_PER_G / 3.6
_NOTABLE_DELAY_S = 1.0


def account_operation(scenario: HybridScenario, model: HybridModel, ledger: Ledger) -> None:
    """Add these figures to those of the equipment."""
    result, figures, stacks = ledger.result, ledger.figures, stack_names(len(model.stacks))
    net_kwh, traction_kwh = ledger.integral_h(DEMAND.name), figures["demand_kwh"]
    figures |= {
        "traction_kwh": traction_kwh,
        "braking_kwh": max(traction_kwh - net_kwh, 0.0),
        "energy_kwh": net_kwh,
    }
    given_kwh = sum(ledger.integral_h(f"{name}/power") for name in stacks)
    used_kwh = figures["hydrogen_kg"] * HYDROGEN_KWH_PER_KG
    figures["mean_efficiency"] = given_kwh / used_kwh if used_kwh > 0 else None

    # What follows an empty tank says nothing of consumption.
    row = round(figures["tank_empty_s"] / result.step_s) if "tank_empty_s" in figures else result.rows - 1
    *used_kg, soc = result.read([*(f"{n}/hydrogen" for n in stacks), "battery/soc"], slice(row, row + 1))[0]
    # The charge that was spent is put down to hydrogen and electricity, by what each gave to the bus.
    spent = float(figures["soc_initial"] - soc)
    bought_kwh = figures["supply"]["import_kwh"] if scenario.supply else 0.0
    electric = bought_kwh / (bought_kwh + max(given_kwh, 0.0)) if bought_kwh else 0.0
    fuel_kg = float(sum(used_kg)) + (1 - electric) * spent * soc_value(model) / model.hydrogen_per_kg
    fuelled = {"endurance_h": row * result.step_s / 3600}

    def until_then(flow: str) -> float:
        return float(result.read([flow], slice(1, row + 1)).sum()) * result.step_s / 3600

    if SPEED.name in result:
        figures["distance_km"] = ledger.integral_h(SPEED.name)
        fuelled["range_km"] = km = until_then(SPEED.name)
        figures["hydrogen_kg_per_100km"] = 100 * fuel_kg / km if km else None
        if scenario.supply:
            electricity_kwh = until_then("supply/power") + electric * spent / model.storage.soc_per_kwh
            figures["electricity_kwh_per_100km"] = 100 * electricity_kwh / km if km else None
    if scenario.tank and row:
        low_kg, high_kg = scenario.tank.range_kg
        figures |= {
            key: so_far * (high_kg - low_kg) / fuel_kg if fuel_kg > 0 else math.inf
            for key, so_far in fuelled.items()
        }

    if result.status == "complete" and (behind_s := result.provenance.get("time_behind_s")) is not None:
        figures["time_behind_s"] = behind_s
        if behind_s >= _NOTABLE_DELAY_S:
            ledger.warnings.append(
                f"With vehicle.max_power_kw, it could not keep the speed, "
                f"and fell {duration(round(behind_s))} behind."
            )


def with_cost_per_km(summary: dict[str, Any]) -> dict[str, Any]:
    if "distance_km" not in summary:
        return summary
    keys, km = list(summary), summary["distance_km"]
    keys.insert(keys.index("distance_km") + 1, "cost_per_km")
    return dict.fromkeys(keys) | summary | {"cost_per_km": summary["cost"]["corrected"] / km if km else None}
