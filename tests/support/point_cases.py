"""Small seeded problems on operating points, and their optimum by trying every schedule."""

import itertools
import math

import numpy as np

from h2ems import HybridModel, Quadratic, StackGroup, Storage, Table
from h2ems.costs import schedule_cost
from h2ems.dispatch import Problem

KJ_PRICE = 120_000.0  # per kg, so that money is kJ of hydrogen


def car(demand_kw, *, points=36, capacity_kj=400.0, final=(0.6, 0.6), ramp=None, hold=1, **stack_keys):
    power_kw, bus_kw = np.linspace(0, 70, points), np.linspace(-60, 60, 13)
    flow = (3 + 1.6 * power_kw + 0.012 * power_kw**2 + 0.8 * np.sin(power_kw / 3)) / 120
    stack = StackGroup(
        1, 70.0, 500, 0.0, Table(tuple(power_kw), tuple(flow)), ramp_kw_per_s=ramp, **stack_keys
    )
    loss = Table(tuple(bus_kw), tuple(0.04 * np.abs(bus_kw) + 0.002 * bus_kw**2))
    model = HybridModel(
        (stack,), Storage(3600 / capacity_kj, 60.0, (0.25, 1.0), final, loss_kw=loss), KJ_PRICE
    )
    demand_kw = np.asarray(demand_kw, dtype=float)
    holds = np.diff(np.append(np.arange(0, len(demand_kw), hold), len(demand_kw)))
    return Problem(model, demand_kw, 1.0, holds, 0.6, np.zeros(1), np.ones(1, dtype=bool))


def town_kw(steps, seed=0):
    time_s = np.arange(steps)
    swell_kw = 10 + 28 * np.sin(time_s / 9) * np.sin(time_s / 23 + 1)
    return swell_kw + np.random.default_rng(seed).normal(0, 3, steps)


def random_problem(seed, intervals=5, points=4, storage_wear=False):
    """Points that are not convex, with or without each of ramp, wear, holds, a final window and a trip."""
    random = np.random.default_rng(seed)
    count, step_s = int(random.choice([1, 1, 2])), float(random.choice([0.5, 1.0, 2.0]))
    power_kw = np.append(np.sort(random.uniform(0, 28, points - 1)), 30.0)
    flow = (1 + power_kw / random.uniform(0.3, 0.6, points)) / 120
    stack = StackGroup(
        count,
        30.0,
        200,
        float(random.choice([0.0, 1e6])),
        Table(tuple(power_kw), tuple(flow)),
        ramp_kw_per_s=float(random.uniform(8, 25)) if random.random() < 0.5 else None,
    )
    bus_kw = np.linspace(-25, 25, 5)
    loss_kw = random.uniform(0, 0.2) + np.where(bus_kw > 0, 0.03, -0.06) * bus_kw + 0.004 * bus_kw**2
    storage = Storage(
        3600 / random.uniform(40, 150),
        25.0,
        (0.2, 0.9),
        [(0.5, 0.5), (0.2, 0.9), (0.6, 0.8)][random.integers(3)],
        wear_per_s=Quadratic(0.0, 0.1, 0.003 * (seed % 2)) if storage_wear else Quadratic(),
        loss_kw=Table(tuple(bus_kw), tuple(loss_kw)),
    )
    holds = random.integers(1, random.choice([2, 4]), intervals)
    demand_kw = random.uniform(-20, 40, holds.sum())
    limit_kw = np.full((holds.sum(), count), 30.0)
    limit_kw[random.integers(holds.sum())] = random.choice([30.0, 30.0, 15.0, 0.0])
    on = np.full(count, random.random() < 0.5)
    model = HybridModel((stack,), storage, KJ_PRICE)
    return Problem(
        model, demand_kw, step_s, holds, 0.5, on * random.uniform(0, 20), on, limit_kw, "collective"
    )


def survives(problem, total_kw, demand_kw, loss_factor=1.0):
    """Whether the storage can make up `demand_kw`, one step after another, and end high enough."""
    storage, soc = problem.model.storage, problem.soc_initial
    for lacking_kw in demand_kw - total_kw:
        if lacking_kw > storage.max_power_kw + 1e-6:
            return False
        given_kw = max(lacking_kw, -storage.max_power_kw)
        drawn_kw = given_kw + loss_factor * np.interp(given_kw, storage.loss_kw.x, storage.loss_kw.y)
        soc = min(soc - drawn_kw * problem.step_s * storage.soc_per_kwh / 3600, storage.soc_range[1])
        if soc < storage.soc_range[0] - 1e-7:
            return False
    return soc >= storage.soc_final[0] - 1e-7


def brute_force(problem):
    """The least cost, or infinity. The storage must not wear."""
    stack, least = problem.model.groups[0], math.inf
    limit_kw = problem.hold_limit_kw[:, 0]
    ramp_kw = (stack.ramp_kw_per_s or math.inf) * problem.hold_steps * problem.step_s
    dropped = limit_kw < np.append(problem.power_initial_kw[0], limit_kw[:-1])
    choices = [[0.0, *(kw for kw in stack.hydrogen_g_per_s.x if kw <= most_kw)] for most_kw in limit_kw]
    for held_kw in itertools.product(*choices):
        change_kw = np.diff(held_kw, prepend=problem.power_initial_kw[0])
        if (change_kw > ramp_kw).any() or ((-change_kw > ramp_kw) & ~dropped).any():
            continue
        power_kw = np.repeat(held_kw, problem.hold_steps)
        if survives(problem, stack.count * power_kw, problem.demand_kw):
            rows = np.vstack([problem.power_initial_kw, np.tile(power_kw[:, None], stack.count)])
            on = np.vstack([problem.on_initial, rows[1:] > 0])
            least = min(least, schedule_cost(problem.model, rows, on, 0 * power_kw, problem.step_s).total)
    return least
