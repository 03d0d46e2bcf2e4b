"""Plans with an outside supply, against the printed MIQP and against an LP that shares no code with them."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from dispatch_cases import battery, small_problem, stack_group
from scipy.optimize import linprog

from h2ems import HybridModel, Quadratic, Supply, Table
from h2ems.dispatch import Problem, Schedule, check_schedule, solve
from h2ems.dispatch.miqp import Miqp
from h2ems.dispatch.reference import solve_reference
from h2ems.dispatch.unit_commitment.fast import search_and_bound
from h2ems.dispatch.unit_commitment.shortest_path import supplied_power
from h2ems.errors import DispatchError, SolverError
from h2ems.model import StackWear


def supplied(seed, feature, prices=(0.02, 0.25), unserved_per_kwh=None):
    problem, rng = small_problem(seed, feature), np.random.default_rng(seed)
    limit_kw = rng.uniform(30, 150) * (rng.random(problem.steps) < 0.5)
    model = replace(problem.model, unserved_per_kwh=unserved_per_kwh)
    return replace(problem, model=model, supply=Supply(limit_kw, rng.uniform(*prices, problem.steps)))


@pytest.mark.parametrize(
    "case",
    [(1, "plain"), (1, "tight_soc"), (2, "tight_power"), (3, "ramp"), (4, "min_power", (-0.3, 0.1)),
     (5, "tight_power", (0.05, 0.6), 0.4)],
)  # fmt: skip
def test_the_fast_path_finds_the_optimum_and_its_bound_is_below_it(case):
    problem = supplied(*case)
    exact, (found, bound) = solve_reference(problem), search_and_bound(Miqp.of(problem))
    schedule = Schedule.from_holds(problem, found.power_kw, found.on, found.storage_kw, bound)
    for each in (exact, schedule):
        check_schedule(problem, each)
    assert schedule.supply_kw.max() > 1
    assert schedule.cost.total == pytest.approx(found.cost, rel=1e-6)
    assert schedule.cost.total == pytest.approx(exact.cost.total, rel=0.01)
    assert bound <= exact.cost.total + 1e-5 * abs(exact.cost.total)


@pytest.mark.parametrize("seed", range(3))
def test_it_matches_an_lp_for_every_pattern_of_running(seed):
    rng, steps, idle_g_per_s, g_per_kj, per_toggle = np.random.default_rng(seed), 5, 0.05, 0.016, 0.672
    demand_kw, price = rng.uniform(20, 90, steps), rng.uniform(0.1, 0.4, steps)
    limit_kw = 80.0 * (np.arange(steps) % 2)
    hydrogen, wear = Quadratic(idle_g_per_s, g_per_kj, 0.0), StackWear(1.0, 0.0, 0.0, 0.0)
    stack = replace(stack_group(1, 70.0), hydrogen_g_per_s=hydrogen, wear=wear)
    model = HybridModel((stack,), replace(battery(100, 50), wear_per_s=Quadratic()), 4.0)
    start = 0.5, np.zeros(1), np.zeros(1, bool)
    plan = solve(
        Problem(model, demand_kw, 3600.0, np.ones(steps, int), *start, supply=Supply(limit_kw, price))
    )

    costs, one, so_far = [], np.eye(steps), np.tril(np.ones((steps, steps)))
    least_kwh = np.append(np.full(steps - 1, -30), 0)
    for on in map(np.array, itertools.product([0, 1], repeat=steps)):  # the variables: stack, then supply
        rows = np.tile(np.vstack([one, -one, so_far, -so_far]), 2)
        sides = [demand_kw + 50, 50 - demand_kw, demand_kw.cumsum() + 40, -demand_kw.cumsum() - least_kwh]
        per_kwh = np.append(np.full(steps, g_per_kj * 3.6 * 4), price)
        best = linprog(per_kwh, rows, np.hstack(sides), bounds=[(0, kw) for kw in (*70 * on, *limit_kw)])
        if best.success:
            toggles = np.abs(np.diff(on, prepend=0)).sum()
            costs.append(best.fun + on.sum() * idle_g_per_s * 3.6 * 4 + toggles * per_toggle)
    assert plan.cost.total == pytest.approx(min(costs), rel=1e-4)
    assert 0.98 * min(costs) <= plan.lower_bound <= min(costs) * (1 + 1e-6)
    assert plan.power_kw[1:, 0] + plan.storage_kw + plan.supply_kw == pytest.approx(demand_kw, abs=1e-3)


def test_a_step_costs_its_least_and_is_convex_in_the_stacks_power_as_the_bound_needs():
    rng, totals_kw = np.random.default_rng(0), np.linspace(0, 300, 61)
    for _ in range(100):
        demand_kw, price, unserved = rng.uniform(-80, 200), rng.uniform(-1, 2), rng.choice([0.7, 3, np.inf])
        storage, supply = (50.0, 0.1, rng.choice([0, 0.004]), unserved), (60.0, rng.uniform(-0.3, 1.5))
        kw, paid = np.transpose([supplied_power(demand_kw, t, price, storage, supply) for t in totals_kw])
        cost = 0.1 * np.abs(kw) + (storage[2] * kw + price) * kw + paid
        assert np.diff(cost, 2).min() > -1e-9
        bought_kw, kw = np.meshgrid(np.linspace(0, 60, 61), np.linspace(-50, 50, 101))
        rest_kw = demand_kw - totals_kw[20] - bought_kw - kw
        allowed = (rest_kw >= min(demand_kw, 0)) & (rest_kw <= max(demand_kw, 0) * (unserved < np.inf))
        tried = 0.1 * np.abs(kw) + (storage[2] * kw + price) * kw + supply[1] * bought_kw
        assert cost[20] <= (tried + min(unserved, 9) * rest_kw.clip(0))[allowed].min(initial=np.inf) + 1e-9


def test_the_check_refuses_an_overdrawn_supply():
    problem = supplied(1, "plain")
    schedule = solve(problem)
    less = Supply(0.9 * schedule.supply_kw, problem.supply.price_per_kwh)
    with pytest.raises(SolverError, match="supply is overdrawn"):
        check_schedule(replace(problem, supply=less), schedule)


def test_a_model_of_tables_is_refused():
    problem = supplied(0, "plain")
    storage = replace(problem.model.storage, loss_kw=Table((-150.0, 0.0, 150.0), (5.0, 0.0, 5.0)))
    with pytest.raises(DispatchError, match="tables cannot be planned with a"):
        replace(problem, model=replace(problem.model, storage=storage))
