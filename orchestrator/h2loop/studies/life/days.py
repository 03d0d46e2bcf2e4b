"""Runs the duty on the FMUs with its parts at given ages, in every season."""

from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from h2ems.arrays import Floats
from h2ems.cores import cores
from h2ems.model import StackWear
from h2loop.basics.errors import RunError
from h2loop.compilers import Compiler
from h2loop.equipment.mounting import catalogued
from h2loop.equipment.stack import stack_names
from h2loop.equipment.stack.wear import worn
from h2loop.results.result import Result
from h2loop.running.closed_loop import run
from h2loop.running.loading import load_scenario
from h2loop.supervisor.parent import POLL_S, Progress
from h2loop.systems.hybrid.mission import stored_model
from h2loop.systems.hybrid.schema import HybridScenario

DRAINED = 0.05  # of SOC below its final window: a duty that ends there lives on the battery, and cannot go on


@dataclass(frozen=True)
class Part:
    """What is replaced as one: a group of stacks, which take turns and so wear evenly, or the battery."""

    key: str
    price: float
    age: float  # at the start, as the share of its life that is used


@dataclass(frozen=True)
class Day:
    """Rates are for an hour of the duty, and lists follow the parts. Over seasons: means, or the worst."""

    ages: list[float]
    life_per_h: list[float]
    operating: list[float]  # share of the time
    hydrogen_kg_per_h: float  # corrected for SOC
    running_cost_per_h: float  # all but wear, which replacements pay for
    km_per_h: float
    served_kw: float
    unserved: float  # share of the demand
    stack_limit_kw: float  # what all stacks could give
    battery_kwh: float
    fault: str  # why the duty is not served, if it is not


def parts_of(scenario: HybridScenario) -> list[Part]:
    battery = scenario.battery
    return [
        *(
            Part(
                f"stacks.{n}",
                g.count * g.rated_power_kw * g.price_per_kw,
                g.initial_wear_uv / StackWear.end_of_life_uv,
            )
            for n, g in enumerate(scenario.stacks)
        ),
        Part("battery", battery.energy_kwh * battery.price_per_kwh, battery.initial_damage),
    ]


def storage_ages(scenario: HybridScenario) -> bool:
    """Whether its FMU can start aged."""
    bundled = catalogued(scenario.battery, "battery", "storage")
    return "initial_damage" in (bundled.ports if bundled else {}) | scenario.battery.ports


def run_day(scenario: HybridScenario, compiler: Compiler | None, ages: Floats, progress: Progress) -> Day:
    settings: dict[str, Any] = {"events": []}  # a fault does not come daily
    for number, age in enumerate(ages[:-1].tolist()):
        settings[f"stacks.{number}.initial_wear_uv"] = age * StackWear.end_of_life_uv
    if storage_ages(scenario):
        settings["battery.initial_damage"] = float(ages[-1])
    seasons = scenario.life.seasons

    def in_season(name: str, ambient_c: float | None, advance: Progress) -> Day:
        aged = load_scenario(scenario, settings | _weather(scenario, ambient_c))
        where = f"in {name}, " if name else ""
        try:
            return _measured(scenario, run(aged, compiler=compiler, progress=advance), ages, where)
        except RunError as error:
            used = ", ".join(
                f"{part.key} at {age:.0%}" for part, age in zip(parts_of(scenario), ages, strict=True)
            )
            raise RunError(f"{scenario.name}, {where}with {used} of its life: {error}") from None

    tasks = [partial(in_season, name, season.ambient_temperature_c) for name, season in seasons.items()]
    days = _side_by_side(tasks or [partial(in_season, "", None)], progress)
    shares = [season.share for season in seasons.values()] or [1.0]
    means = ("life_per_h", "operating", "hydrogen_kg_per_h", "running_cost_per_h", "km_per_h", "served_kw")
    return Day(
        ages=ages.tolist(),
        **{key: np.average([getattr(day, key) for day in days], 0, shares).tolist() for key in means},
        unserved=max(day.unserved for day in days),
        stack_limit_kw=min(day.stack_limit_kw for day in days),
        battery_kwh=min(day.battery_kwh for day in days),
        fault=next((day.fault for day in days if day.fault), ""),
    )


def _side_by_side(tasks: Sequence[Callable[[Progress], Day]], progress: Progress) -> list[Day]:
    """A thread for each only watches its supervised process. A failure or an interrupt stops them all."""
    done, stopped = [0.0] * len(tasks), False

    def advance(number: int, share: float) -> None:
        if stopped:
            raise CancelledError
        done[number] = share

    pool = ThreadPoolExecutor(cores())
    try:
        futures = [pool.submit(task, partial(advance, number)) for number, task in enumerate(tasks)]
        while (state := wait(futures, POLL_S)).not_done:
            for future in state.done:
                future.result()
            progress(sum(done) / len(done))
        return [future.result() for future in futures]
    finally:
        stopped = True
        pool.shutdown(cancel_futures=True)


def _weather(scenario: HybridScenario, ambient_c: float | None) -> dict[str, float]:
    if ambient_c is None:
        return {}
    cold = {
        key
        for _, key, piece in scenario.equipment()
        if getattr(piece, "initial_temperature_c", None) is not None
    }
    return {"ambient_temperature_c": ambient_c} | {f"{key}.initial_temperature_c": ambient_c for key in cold}


def _measured(scenario: HybridScenario, result: Result, ages: Floats, where: str) -> Day:
    summary, model, service = result.summary, stored_model(result), scenario.service.pattern
    hours, cost = summary["duration_s"] / 3600, summary["cost"]
    names, rates, limit_kw = iter(stack_names(len(model.stacks))), [], 0.0
    for group in model.groups:
        stacks = [next(names) for _ in range(group.count)]
        found = [worn(name, result, group, service) for name in stacks]
        rates.append(np.mean([(each.life_per_h, each.operating) for each in found], axis=0).tolist())
        limit_kw += sum(_limit_kw(result, name, group.rated_power_kw) for name in stacks)
    rates.append([scenario.battery.life_per_h("battery", result, model.storage, service), 1.0])
    wear = sum(money for term, money in cost.items() if term.startswith(("stack_", "battery_wear")))
    unserved = summary["unserved_kwh"] / summary["demand_kwh"] if summary["demand_kwh"] else 0.0
    fault = ""
    if unserved > scenario.life.unserved_limit:
        fault = f"{where}{100 * unserved:.2g} % of the demand goes unserved"
    elif (soc := summary["soc_final"]) < (low := scenario.battery.final_window[0]) - DRAINED:
        fault = f"{where}the battery is not kept charged, and ends at SOC {soc:.2f} where {low:g} is asked"
    return Day(
        ages=ages.tolist(),
        life_per_h=[rate for rate, _ in rates],
        operating=[share for _, share in rates],
        hydrogen_kg_per_h=(
            summary["hydrogen_kg"] + (cost["corrected"] - cost["total"]) / model.hydrogen_per_kg
        )
        / hours,
        running_cost_per_h=(cost["corrected"] - wear) / hours,
        km_per_h=summary.get("distance_km", 0.0) / hours,
        served_kw=(summary["demand_kwh"] - summary["unserved_kwh"]) / hours,
        unserved=unserved,
        stack_limit_kw=limit_kw,
        battery_kwh=1 / model.storage.soc_per_kwh,
        fault=fault,
    )


def _limit_kw(result: Result, name: str, rated_kw: float) -> float:
    signal = f"{name}/power_limit"
    return max(float(span.max()) for span in result.spans([signal])) if signal in result else rated_kw
