from dataclasses import replace

import numpy as np
import pytest
from baseline_rig import case, ship, simulate
from dispatch_cases import battery, stack_group

from h2ems import Quadratic, dispatch
from h2ems.controllers.ecms import Ecms
from h2ems.costs import best_point


def hydrogen_only(demand_kw, soc_final):
    """One stack that stays on, free wear and a lossless store."""
    stack = stack_group(1, 100.0, 1e4)
    free = replace(stack.wear, load_change_uv_per_cell_kw=0, idling_uv_per_h=0, high_load_uv_per_h=0)
    storage = replace(battery(20, 200, soc_final=soc_final), wear_per_s=Quadratic())
    return case([replace(stack, wear=free)], storage, demand_kw, [50], 0.55, hold_s=5.0)


def test_the_shot_costate_gives_the_constant_power_that_is_optimal_for_a_convex_curve():
    demand_kw = 60 + 30 * np.sin(np.arange(600) * 2 * np.pi / 200)
    run = simulate(Ecms(), hydrogen_only(demand_kw, (0.55, 0.56)))
    assert run.set_kw[1:, 0] == pytest.approx(60, abs=3)
    assert run.soc[-1] == pytest.approx(0.55, abs=0.002)


def test_with_a_free_end_the_stack_sits_at_its_best_efficiency():
    mission = hydrogen_only(np.full(100, 45.0), (0.2, 0.9))
    best_kw, _ = best_point(mission.mission.model.groups[0])
    assert simulate(Ecms(), mission).set_kw[1:, 0] == pytest.approx(best_kw, abs=1)


def test_the_adaptive_costate_settles_where_the_stack_meets_the_demand():
    run = simulate(Ecms("adaptive"), hydrogen_only(np.full(9000, 70.0), (0.2, 0.9)))
    assert run.set_kw[-1, 0] == pytest.approx(70, abs=1)
    assert run.soc[-1] == pytest.approx(0.55, abs=0.01)


@pytest.mark.parametrize(("costate", "most"), [("shot", 1.04), ("adaptive", 1.07)])
def test_on_a_ship_it_costs_little_more_than_the_optimum(costate, most):
    mission = ship(seed=3, lag_s=0.0)
    assert (
        1 < simulate(Ecms(costate), mission).cost.total / dispatch.solve(mission.problem()).lower_bound < most
    )
