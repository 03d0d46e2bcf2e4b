import itertools
import re
from dataclasses import replace

import numpy as np
import pytest
from point_cases import car, survives, town_kw

from h2ems.dispatch import solve
from h2ems.dispatch.operating_points.robust import Trial, Uncertainty, plans_by_budget, simulate
from h2ems.errors import InfeasibleError


def against_all(problem, uncertainty):
    return plans_by_budget(problem, uncertainty, [uncertainty.steps])[uncertainty.steps]


def test_the_worst_case_is_more_demand_in_braking_too():
    problem = car(town_kw(100))
    error_kw = 0.1 * np.abs(problem.demand_kw)
    worst = solve(replace(problem, demand_kw=problem.demand_kw + error_kw))
    assert problem.demand_kw.min() < -5
    assert against_all(problem, Uncertainty(error_kw)).cost.total == pytest.approx(worst.cost.total)


@pytest.mark.parametrize("final", [(0.6, 0.6), (0.25, 1.0)])
def test_a_worst_case_plan_serves_every_draw_and_the_nominal_plan_does_not(final):
    problem = car(town_kw(150), final=final)
    uncertainty = Uncertainty(0.05 * np.abs(problem.demand_kw), efficiency=0.05, loss=0.2)
    plan, nominal = against_all(problem, uncertainty), solve(problem)
    assert simulate(problem, plan, uncertainty, 100, seed=1) == Trial(served=1.0, ran_out=0.0)
    assert survives(problem, plan.power_kw[1:, 0], problem.demand_kw + uncertainty.demand_kw, 1.2)
    trial = simulate(problem, nominal, uncertainty, 100, seed=1)
    assert 0 < trial.served < 0.7
    assert trial.ran_out > 0
    assert trial == simulate(problem, nominal, uncertainty, 100, seed=1)
    assert trial != simulate(problem, nominal, uncertainty, 100, seed=2)


@pytest.mark.parametrize("seed", range(4))
def test_a_budget_plan_survives_every_choice_of_that_many_steps(seed):
    demand_kw = np.random.default_rng(seed).uniform(-25, 70, 10)
    problem = car(demand_kw, capacity_kj=150.0, ramp=[None, 40.0][seed % 2], hold=1 + (seed == 2))
    error_kw = 0.15 * np.abs(demand_kw)
    plans = plans_by_budget(problem, Uncertainty(error_kw, loss=0.1), [0, 1, 2, 3, 10])
    costs = [plan.cost.total for plan in plans.values()]
    assert costs == sorted(costs)
    assert costs[0] < costs[1] < costs[-1]
    for budget, plan in plans.items():
        assert plan.lower_bound <= plan.cost.total
        for steps in itertools.combinations(range(10), budget):
            actual_kw = demand_kw + error_kw * np.isin(np.arange(10), steps)
            assert survives(problem, plan.power_kw[1:, 0], actual_kw, 1.1), (budget, steps)


def test_a_small_budget_can_be_met_where_the_worst_case_cannot():
    problem = car(np.full(30, 65.0))
    uncertainty = Uncertainty(np.full(30, 13.0))
    refusal = against_all(problem, uncertainty)
    assert isinstance(refusal, InfeasibleError)
    assert re.search(r"In the worst case.*Energy runs short", str(refusal))
    assert plans_by_budget(problem, uncertainty, [3])[3].cost.total > solve(problem).cost.total
