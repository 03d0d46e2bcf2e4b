"""Seeded, synthetic dispatch problems for tests and benchmarks.

The stacks follow the ADVISOR efficiency curve at any rating, with the wear rates of Shi et al.
"""

from dataclasses import replace

import numpy as np

from h2ems import ControlSettings, HybridModel, Mission, Quadratic, StackGroup, Storage
from h2ems.dispatch import Problem
from h2ems.model import StackWear


def stack_group(count, rated_kw, start_stop_uv=13.79, thirst=1.0, **fields):
    """`thirst` scales the hydrogen, as age does."""
    hydrogen = Quadratic(7.7e-4 * rated_kw * thirst, 9.1e-3 * thirst, 6.4e-3 / rated_kw * thirst)
    wear = StackWear(start_stop_uv=start_stop_uv)
    return StackGroup(count, rated_kw, round(rated_kw / 0.14), 960.0, hydrogen, wear, **fields)


def battery(energy_kwh, max_power_kw, soc_range=(0.2, 0.9), soc_final=(0.5, 0.9)):
    return Storage(
        1 / energy_kwh, max_power_kw, soc_range, soc_final, Quadratic(0, 1.6e-6, 1.3e-6 / energy_kwh)
    )


def bus_demand_kw(steps, seed=0):
    """A 13 t bus between stops: it waits, speeds up, cruises and brakes."""
    rng, speed = np.random.default_rng(seed), []
    while len(speed) <= steps:
        top = rng.uniform(6, 15)
        speed += [0.0] * rng.integers(8, 30) + list(np.arange(0, top, rng.uniform(0.5, 0.9)))
        speed += [top] * rng.integers(5, 40) + list(np.arange(top, 0, -rng.uniform(0.6, 1.0)))
    speed = np.array(speed[: steps + 1])
    mean = (speed[1:] + speed[:-1]) / 2
    wheel_kw = (13_000 * np.diff(speed) + 1_500 + 3.5 * mean**2) * mean / 1000
    return np.where(wheel_kw > 0, wheel_kw / 0.85, wheel_kw * 0.5)


def ship_demand_kw(steps, seed=0):
    """Departures of an hour each: speed rises in stages to 14 MW, with a swell on top."""
    rng, time_s = np.random.default_rng(seed), np.arange(steps)
    knots_s = np.concatenate([[0], np.sort(rng.uniform(300, 3000, 6)), [3600]])
    levels_kw = np.repeat(np.array([1500, 5000, 9000, 14_000]) * rng.uniform(0.9, 1.1, 4), 2)
    swell = np.convolve(rng.normal(size=steps + 19), np.ones(20) / np.sqrt(20), "valid")
    return np.interp(time_s % 3600, knots_s, levels_kw) * (1 + 0.02 * swell)


def _problem(model, demand_kw, running, power_kw, **settings):
    mission = Mission(model, ControlSettings(**settings), 1.0, len(demand_kw))
    on = np.arange(len(model.stacks)) < running
    return Problem.from_mission(mission, demand_kw, 0.5, on * power_kw, on)


def bus_problem(stacks=8, steps=600, seed=0, **settings):
    """Demand and battery grow with the number of stacks. `settings` are those of `ControlSettings`."""
    scale = stacks / 8
    storage = battery(90 * scale, 360 * scale, soc_final=(0.47, 0.53))
    running = stacks if settings.get("stack_control") == "collective" else round(3 * scale)
    model = HybridModel((stack_group(stacks, 70.0),), storage, 4.0)
    return _problem(model, bus_demand_kw(steps, seed) * scale, running, 14.0, **settings)


def ship_problem(stacks=10, steps=3600, seed=0, hold_s=100.0, **settings):
    """Demand and battery grow with the number of stacks. `settings` are those of `ControlSettings`."""
    scale = stacks / 10
    model = HybridModel((stack_group(stacks, 2000.0, 0.98),), battery(2500 * scale, 5000 * scale), 4.0)
    running = stacks if settings.get("stack_control") == "collective" else round(2 * scale)
    return _problem(model, ship_demand_kw(steps, seed) * scale, running, 750.0, hold_s=hold_s, **settings)


FEATURES = (
    "plain",
    "tight_soc",
    "tight_power",
    "mixed",
    "min_power",
    "ramp",
    "collective",
    "margin",
    "limits",
)


def small_problem(seed, feature="plain"):
    """Three stacks and six uneven intervals, which SCIP solves exactly. Some have no schedule."""
    rng = np.random.default_rng([seed, FEATURES.index(feature)])
    step_s, start_stop_uv = rng.choice([10.0, 60.0, 200.0]), rng.choice([0.1, 0.98, 13.79])
    hold_steps = rng.integers(1, 4, 6)
    demand_kw = np.repeat(rng.uniform(-30, 150, 6), hold_steps) + rng.normal(0, 10, hold_steps.sum())
    groups = (stack_group(3, 70.0, start_stop_uv),)
    storage = battery(step_s, 150.0, soc_final=(0.48, rng.choice([0.52, 0.9])))
    if feature == "tight_soc":
        storage = replace(storage, soc_range=(0.46, 0.53), soc_final=(0.5, rng.choice([0.5, 0.51])))
    elif feature == "tight_power":
        storage = replace(storage, max_power_kw=rng.uniform(20, 45))
    elif feature == "mixed" or (feature == "collective" and seed % 2):
        groups = (
            stack_group(2, 70.0, start_stop_uv),
            stack_group(1, rng.uniform(40, 120), start_stop_uv, 1.1),
        )
    elif feature == "min_power":
        groups = (replace(groups[0], min_power_kw=rng.uniform(4, 30)),)
    elif feature == "ramp":
        groups = (replace(groups[0], ramp_kw_per_s=rng.uniform(4, 20) / step_s),)
    model = HybridModel(groups, storage, 4.0)
    on = np.full(3, rng.random() < 0.7) if feature == "collective" else rng.random(3) < 0.6
    limit_kw = None
    if feature == "limits":
        limit_kw = np.tile(model.rated_power_kw, (len(demand_kw), 1))
        limit_kw[rng.integers(len(demand_kw)) :, 0] = 0
        limit_kw[: rng.integers(len(demand_kw)), 1] = rng.uniform(10, 60)
    return Problem(
        model,
        demand_kw,
        step_s,
        hold_steps,
        0.5,
        on * model.rated_power_kw * rng.uniform(0.45, 0.7),
        on,
        limit_kw,
        stack_control="collective" if feature == "collective" else "individual",
        threshold_margin=rng.uniform(0.01, 0.05) if feature == "margin" else 0.0,
    )
