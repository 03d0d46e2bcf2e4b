"""A hybrid's ledger. It charges what the plant did, never what the controller predicted."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from h2ems.costs import Cost, soc_value, stack_wear_cost
from h2ems.model import HybridModel, StackGroup
from h2loop.results.result import Result
from h2loop.results.summary import SOC_SLACK
from h2loop.systems.hybrid.stored import stack_names, stored_model


def summarise(result: Result) -> dict[str, Any]:
    model, hours = stored_model(result), (result.rows - 1) * result.step_s / 3600
    names = stack_names(len(model.stacks))
    stacks = [_stack_figures(result, name, stack) for name, stack in zip(names, model.stacks, strict=True)]
    bus = _bus_figures(result, model)
    hydrogen_kg = sum(result.final(f"{name}/hydrogen") for name in names)
    battery = result.scenario["battery"]
    battery_price = battery["price_per_kwh"] * battery["energy_kwh"]
    if "battery/damage" in result:
        damage = result.final("battery/damage")
        battery_wear = damage * battery_price
    else:
        battery_wear = bus["reduced_wear"]
        damage = battery_wear / battery_price if battery_price else 0.0
    cost = sum((wear for wear, _, _ in stacks), Cost(hydrogen_kg * model.hydrogen_per_kg, battery_wear))
    soc_initial, soc_final = float(result.read(["battery/soc"], slice(1))[0, 0]), result.final("battery/soc")
    low, high = model.storage.soc_final
    summary = {
        "soc_initial": soc_initial,
        "soc_final": soc_final,
        **{key: bus[key] for key in ("demand_kwh", "unserved_kwh", "dumped_kwh")},
        "hydrogen_kg": hydrogen_kg,
        "starts": sum(starts for _, starts, _ in stacks),
        "stack_life_h": _life_h(hours, max(life_used for _, _, life_used in stacks)),
        "battery_life_h": _life_h(hours, damage),
        "cost": {
            "total": cost.total,
            **cost.terms(),
            "corrected": cost.total + (soc_initial - soc_final) * soc_value(model),
        },
        "violations": {
            "unserved_s": bus["unserved_s"],
            "soc_range_s": bus["soc_range_s"],
            "soc_final": max(low - soc_final, soc_final - high, 0.0) if result.status == "complete" else 0.0,
        },
    }
    return summary | result.provenance.get("figures", {}) | {"warnings": _warnings(summary, model)}


def _stack_figures(result: Result, name: str, stack: StackGroup) -> tuple[Cost, int, float]:
    """One stack's wear cost, its starts, and the share of its life that it used."""
    # At a price of one for the whole stack, cost is life used. That also serves a stack that is free.
    unpriced = replace(stack, price_per_kw=1 / stack.rated_power_kw)
    life, starts = Cost(), 0
    for span in result.spans([f"{name}/power", f"{name}/on"]):
        on = span[:, 1] > 0.5
        life += stack_wear_cost(unpriced, span[:, 0], on, result.step_s)
        starts += int((on[1:] & ~on[:-1]).sum())
    price = stack.price_per_kw * stack.rated_power_kw
    return Cost(**{term: share * price for term, share in life.terms().items()}), starts, life.total


def _bus_figures(result: Result, model: HybridModel) -> dict[str, float]:
    low, high = model.storage.soc_range
    sums = np.zeros(6)
    for span in result.spans(["demand/power", "bus/unserved", "bus/dumped", "battery/power", "battery/soc"]):
        demand_kw, unserved_kw, dumped_kw, storage_kw, soc = span[1:].T
        sums += (
            np.maximum(demand_kw, 0).sum() / 3600,
            unserved_kw.sum() / 3600,
            dumped_kw.sum() / 3600,
            (unserved_kw > 0).sum(),
            ((soc < low - SOC_SLACK) | (soc > high + SOC_SLACK)).sum(),
            model.storage.wear_per_s(np.abs(storage_kw)).sum(),
        )
    keys = ("demand_kwh", "unserved_kwh", "dumped_kwh", "unserved_s", "soc_range_s", "reduced_wear")
    return dict(zip(keys, (sums * result.step_s).tolist(), strict=True))


def _life_h(hours: float, life_used: float) -> float:
    """Hours that a new one would last under this duty."""
    return hours / life_used if life_used > 0 else math.inf


def _warnings(summary: dict[str, Any], model: HybridModel) -> list[str]:
    violations, warnings = summary["violations"], []
    if summary["unserved_kwh"]:
        warnings.append(
            f"{summary['unserved_kwh']:.4g} kWh of demand went unserved, over {violations['unserved_s']:g} s."
        )
    if violations["soc_range_s"]:
        warnings.append(
            f"SOC was outside {list(model.storage.soc_range)} for {violations['soc_range_s']:g} s."
        )
    if violations["soc_final"] > SOC_SLACK:
        warnings.append(
            f"SOC ended at {summary['soc_final']:.3f}, outside its window {list(model.storage.soc_final)}."
        )
    return warnings
