"""From a scenario and its FMUs to the front."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

import numpy as np

from h2ems.model import StackWear
from h2ems.sizing import swarm
from h2ems.sizing.estimate import Estimator, Packaging
from h2ems.sizing.life import Ageing
from h2ems.sizing.space import Space
from h2ems.sizing.technology import cycle_of
from h2ems.sizing.weighting import weightings
from h2loop.basics.errors import InputError, RunError, suggest
from h2loop.basics.formatting import figure
from h2loop.compilers import Compiler
from h2loop.equipment.stack import MAX_STACKS
from h2loop.profiles import profile_demand_kw, read_profile
from h2loop.profiles.schema import ProfileFile
from h2loop.results.origin import origin_of
from h2loop.studies.sizing.outcome import MAP_DIVISIONS, Sizing, Weights
from h2loop.studies.sizing.probing import probed_technology
from h2loop.studies.sizing.scenarios import CycleRecord, Design
from h2loop.supervisor import supervise
from h2loop.supervisor.parent import Progress
from h2loop.systems.hybrid.schema import HybridScenario

log = logging.getLogger(__name__)
MAX_STEPS = 200_000  # of all cycles together: the search then takes some minutes


@dataclass(frozen=True)
class Records:
    cycles: list[CycleRecord]
    fmus: dict[str, Any]


def chosen_cycles(scenario: HybridScenario, names: Sequence[str], own_demand: bool) -> dict[str, ProfileFile]:
    """`own_demand` says that the demand was changed for this call, so it is the one that is meant."""
    listed, demand = scenario.sizing.cycles, {scenario.demand.file.stem: scenario.demand}
    if own_demand and names:
        raise InputError("Give either a profile of your own or --cycle, not both.")
    known = demand if own_demand else listed or demand
    by_case = {name.casefold(): name for name in known} | {name: name for name in known}
    chosen = {}
    for name in names or known:
        if not (found := by_case.get(name) or by_case.get(name.casefold())):
            raise InputError(
                f"{scenario.name}: sizing.cycles has no '{name}'. {suggest(name, known)} "
                "Give a file with --profile."
            )
        chosen[found] = known[found]
    if not names and scenario.demand not in known.values():
        log.warning("The sizing is for sizing.cycles, and [demand] is not one of them. Add it, if it counts.")
    return chosen


def prepare(
    scenario: HybridScenario, sources: Mapping[str, ProfileFile], compiler: Compiler | None
) -> tuple[Estimator, Records]:
    time, settings, stacks = scenario.time, scenario.sizing, scenario.stacks[0]
    profiles = {name: read_profile(source) for name, source in sources.items()}
    demands = [
        profile_demand_kw(p, scenario.vehicle_in_weather, time.step_s, time.duration_s)
        for p in profiles.values()
    ]
    if (steps := sum(map(len, demands))) > MAX_STEPS:
        raise InputError(
            f"{scenario.name}: {steps:,} steps are too many to size on: the limit is {MAX_STEPS:,}. "
            "Lengthen time.step_s, or shorten time.duration_s."
        )
    if max(demand.max() for demand in demands) <= 0:
        raise InputError(f"{scenario.name}: the demand is never above zero. Check its sign, and `scale`.")
    mean_s = steps * time.step_s / len(demands)
    technology, plant, fmus = supervise(
        probed_technology, scenario, mean_s, compiler, timeout_s=time.step_timeout_s
    )
    cycles, records = [cycle_of(demand, time.step_s, technology.lag_s) for demand in demands], []
    for (name, profile), cycle in zip(profiles.items(), cycles, strict=True):
        duration_s = len(cycle.demand_kw) * time.step_s
        distance_km = float(profile.integral(np.array([duration_s]))[0]) / 1000
        records.append(
            CycleRecord(
                name,
                sources[name].model_dump(mode="json", exclude_defaults=True),
                duration_s,
                distance_km if profile.quantity == "speed" else None,
                *map(float, (cycle.demand_kw.max(), cycle.demand_kw.mean(), cycle.coming_kw[0])),
            )
        )
    life, life_uv = settings.life, StackWear().end_of_life_uv
    ageing = Ageing(
        **life.model_dump(exclude={"model", "power_level_uv_per_h", "load_change_uv_per_cell_kw"}),
        power_level_per_h=life.power_level_uv_per_h / life_uv,
        load_change=life.load_change_uv_per_cell_kw * stacks.rated_power_kw / stacks.cell_count / life_uv,
    )
    packaging = Packaging(**settings.volume.model_dump())
    estimator = Estimator(technology, cycles, ageing, packaging, settings.battery_weight, plant)
    return estimator, Records(records, fmus)


def search(
    scenario: HybridScenario,
    estimator: Estimator,
    records: Records,
    named: dict[str, Weights],
    progress: Progress | None,
) -> Sizing:
    settings, ranges = scenario.sizing, _ranges(scenario)
    stack_kw = scenario.stacks[0].rated_power_kw if "stack_count" in ranges else None
    low, high = np.array(list(ranges.values()), dtype=float).T * (stack_kw or 1, 1, 1)
    space = Space(low, high, stack_kw)
    if not space.is_feasible(estimator):
        raise RunError(_no_design(scenario.name, ranges, space, estimator, records.cycles))
    archive = swarm.search(
        estimator,
        space,
        np.array([weights for weights in named.values() if max(weights) < 1]),
        weightings(MAP_DIVISIONS),
        particles=settings.particles,
        iterations=settings.iterations,
        seed=scenario.seed,
        progress=progress,
    )
    sizes, duty, ageing = archive.sizes, estimator.duty(archive.sizes), estimator.ageing
    distances_km = [cycle.distance_km for cycle in records.cycles]
    distance_km = sum(np.nan if km is None else km for km in distances_km) or np.nan
    stacks = np.round(sizes[:, 0] / stack_kw) if stack_kw else np.full(len(sizes), scenario.stacks[0].count)
    with np.errstate(divide="ignore"):
        columns = (
            stacks.astype(int),
            *sizes.T,
            duty.hydrogen_kg,
            100 * duty.hydrogen_kg / distance_km,
            1 / archive.indexes[:, 1],
            1 / duty.battery_damage,
            1 / duty.fuel_cell_damage,
            archive.indexes[:, 2],
            duty.depth,
            duty.c_rate,
            (duty.depth <= ageing.depth_limit) & (duty.c_rate <= ageing.rate_limit_c)
            | (not estimator.by_woehler),
        )
    front = [Design(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]
    origin = origin_of(scenario, "size")
    provenance = {
        "files": origin.files,
        "versions": {**origin.versions, "pymoo": version("pymoo")},
        "fmus": records.fmus,
        "ageing": "woehler" if estimator.by_woehler else "plant",
        "fitted_from": scenario.stacks[0].sizes.fitted_from,
        "left_out": _left_out(scenario),
    }
    return Sizing(
        scenario.to_dict(), records.cycles, ranges, front, named, archive.tried, archive.excluded, provenance
    )


def _ranges(scenario: HybridScenario) -> dict[str, tuple[float, float]]:
    """The fuel cell's, the battery's capacity and its power, each under its key."""
    settings, battery, stack_kw = scenario.sizing, scenario.battery, scenario.stacks[0].rated_power_kw
    total_kw = sum(group.count * group.rated_power_kw for group in scenario.stacks)
    ranges: dict[str, tuple[float, float]] = {}
    if settings.whole_stacks(scenario.stack_count):
        ranges["stack_count"] = settings.stack_count or (1, min(round(2 * total_kw / stack_kw), MAX_STACKS))
    else:
        ranges["fuel_cell_kw"] = settings.fuel_cell_kw or (total_kw / 10, 2 * total_kw)
    for key, own in (("battery_kwh", battery.energy_kwh), ("battery_kw", battery.max_power_kw)):
        ranges[key] = getattr(settings, key) or (own / 10, 2 * own)
    return ranges


def _left_out(scenario: HybridScenario) -> list[str]:
    """What the scenario asks for and the sizing does not count."""
    stacks, notes = scenario.stacks[0], []
    if len(scenario.stacks) > 1:
        notes.append("Every design is made of the first group of stacks. The other groups are left out.")
    if scenario.events or scenario.forecast.kind != "perfect":
        notes.append("Designs have no events and a perfect forecast, unlike the scenario.")
    if scenario.supply:
        notes.append("The estimates leave out the [supply]: the stacks give all of the energy.")
    for key in ("ramp_kw_per_s", "initial_temperature_c"):
        if getattr(stacks, key) is not None:
            notes.append(
                f"The estimates are for warm stacks that are free to ramp. --verify shows what {key} changes."
            )
    return notes


def _no_design(
    name: str,
    ranges: dict[str, tuple[float, float]],
    space: Space,
    estimator: Estimator,
    cycles: list[CycleRecord],
) -> str:
    keys, units = list(ranges), (space.stack_kw or 1, 1, 1)
    remedies = [
        " and ".join(f"sizing.{keys[column]} to {high / units[column]:g}" for column, high in bounds.items())
        for bounds in space.remedies(estimator)
    ]
    names = " + ".join(cycle.name for cycle in cycles)
    advice = (
        f"Raise the upper bound of {', or of '.join(remedies)}." if remedies else "Check the demand's unit."
    )
    mean_kw = max(cycle.mean_kw for cycle in cycles)
    rise_kw = max(cycle.rise_kw for cycle in estimator.cycles)
    return (
        f"{name}: no design within the ranges can follow {names}. The demand averages up to "
        f"{figure(mean_kw)} kW, peaks at {figure(estimator.peak_kw)} kW, and rises by "
        f"{figure(rise_kw)} kW before a stack can respond. The battery's cells give "
        f"{estimator.technology.kw_per_kwh[-1]:.3g} kW for each kWh. {advice}"
    )
