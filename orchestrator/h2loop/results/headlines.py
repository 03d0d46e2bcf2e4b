"""A summary's figures under the names and units that people read, for terminal, report and spreadsheet."""

from collections.abc import Iterator, Mapping
from typing import Any

from h2loop.basics.formatting import time_unit

# A key's last words give its unit.
UNITS = {
    "kwh": "kWh",
    "kj": "kJ",
    "kw": "kW",
    "kg": "kg",
    "km": "km",
    "m": "m",
    "h": "h",
    "s": "s",
    "c": "°C",
}
_NOT_FIGURES = ("status", "kind", "name", "system", "controller", "error", "warnings", "cost", "output")
_RATES = {
    "hydrogen_kg_per_100km": "kg/100 km",
    "electricity_kwh_per_100km": "kWh/100 km",
    "cost_per_km": "per km",
}
_LONG_S = 3 * 3600  # from here on, a duration reads better in hours or days
_WORDS = {"soc": "SOC", "pv": "PV"}
_LABELS = {
    "violations.unserved_s": "Time with demand unserved",
    "violations.soc_range_s": "Time outside the SOC range",
    "violations.soc_final": "Final SOC outside its window by",
    "solve.count": "Decisions",
    "solve.median_s": "Solve time, median",
    "solve.max_s": "Solve time, worst",
    "solve.total_s": "Solve time, total",
    "solve.fallbacks": "Fallbacks",
    "stack_life_h": "Projected life of the most worn stack",
    "battery_life_h": "Projected battery life",
    "traction_kwh": "Traction energy, with auxiliaries",
    "braking_kwh": "Braking energy",
    "energy_kwh": "Net energy",
    "mean_efficiency": "Mean efficiency of the stacks (LHV)",
    "hydrogen_kg_per_100km": "Hydrogen, corrected for SOC",
    "electricity_kwh_per_100km": "Electricity, corrected for SOC",
    "supply.import_kwh": "Energy from the outside supply",
    "supply.import_cost": "Cost of that energy",
    "cost_per_km": "Cost, corrected for SOC",
    "range_km": "Range on a full tank",
    "endurance_h": "Time on a full tank",
    "fuel_cell_kwh": "Energy from the fuel cell",
    "electrolyser_kwh": "Energy into the electrolyser",
    "diesel_kwh": "Energy from the diesel",
    "buffer.soc_lowest": "Lowest SOC of the buffer",
    "buffer.soc_final": "Final SOC of the buffer",
    "tank_initial_kg": "Hydrogen in the tank at the start",
    "tank_final_kg": "Hydrogen left in the tank",
    "tank_empty_s": "Tank ran dry at",
    "violations.tank_empty_s": "Time with the tank empty",
    "time_behind_s": "Time lost to limited power",
    "battery_climate_kwh": "Battery heater and cooler",
    "cost.stack_steady": "Stack time in operation",
    "standby_wear_cost": "Cost of standby wear, left out of a plan",
    "soc_initial": "Initial SOC",
    "soc_final": "Final SOC",
    "gap": "Certified gap",
    "cost.corrected": "Total, corrected for stored energy",
}


def label(key: str) -> tuple[str, str]:
    """The name and unit of a summary's dotted key: `unserved_kwh` is "Unserved" in kWh."""
    if key.startswith("final."):  # a signal's own name
        return f"{key.removeprefix('final.')} at the end", ""
    words = key.removeprefix("cost.").replace(".", "_").split("_")
    # A sweep labels a scenario's keys too, and `hydrogen_per_kg` is not in kg.
    unit = UNITS[words.pop()] if len(words) > 1 and words[-1] in UNITS and "per" not in words else ""
    name = " ".join(_WORDS.get(word, word) for word in words)
    return _LABELS.get(key, name[:1].upper() + name[1:]), _RATES.get(key, unit)


def heading(key: str) -> str:
    name, unit = label(key)
    return f"{name} ({unit})" if unit else name


def flatten(summary: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Every single value of a summary, by its dotted key."""
    for key, value in summary.items():
        if isinstance(value, Mapping):
            yield from flatten(value, f"{prefix}{key}.")
        elif not isinstance(value, list):
            yield prefix + key, value


def figure_rows(summary: Mapping[str, Any]) -> list[tuple[str, Any, str]]:
    """Name, value and unit of each figure other than the costs."""
    # Traction is the demand under a vehicle's name. With no braking, so is the net energy.
    twins = ["demand_kwh"] if summary.get("braking_kwh") else ["traction_kwh", "braking_kwh", "energy_kwh"]
    hidden = (*_NOT_FIGURES, *twins * ("traction_kwh" in summary))
    shown = {key: value for key, value in summary.items() if key not in hidden}
    if summary.get("kind") == "plan" and "solve" in shown:  # which is one decision
        shown["solve"] = {"total_s": shown["solve"]["total_s"]}
    return [_figure_row(key, value) for key, value in flatten(shown)]


def _figure_row(key: str, value: Any) -> tuple[str, Any, str]:
    name, unit = label(key)
    if key == "gap" and value is not None:
        return name, 100 * value, "%"
    if key == "duration_s" and value >= _LONG_S:
        unit, unit_s = time_unit(value)
        return name, value / unit_s, unit
    return name, value, unit


def cost_rows(summary: Mapping[str, Any]) -> list[tuple[str, float, float | None]]:
    """Name, money and percentage of the total for each term, then the totals."""
    cost = summary.get("cost", {})
    totals = [key for key in ("total", "corrected") if key in cost]
    return [
        (
            label(f"cost.{key}")[0],
            cost[key],
            100 * cost[key] / cost["total"] if cost["total"] and key not in totals else None,
        )
        for key in [*(key for key in cost if key not in totals), *totals]
    ]
