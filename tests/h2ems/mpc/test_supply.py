"""The MPC with an outside supply, against a linear programme that knows the whole mission."""

import copy
from dataclasses import replace

import numpy as np
import pytest
from dispatch_cases import battery, ship_problem, stack_group
from hybrid_bench import Bench
from scipy import sparse
from scipy.optimize import linprog

from h2ems import Quadratic
from h2ems.controllers.mpc import Mpc
from h2ems.costs import soc_value
from h2ems.forecast import Causal
from h2ems.mission import Supply
from h2ems.model import StackWear

G_PER_KJ, STEPS = 0.016, 3600
BERTH = np.arange(STEPS) % 900 >= 600
DEMAND_KW = np.where(BERTH, 20.0, 150.0)


class Lossless(Bench):
    def soc_per_s(self, power_kw):
        return self.problem.model.storage.soc_per_s(power_kw)


def ferry(price_per_kwh, causal=False, **settings):
    """Four crossings. Only hydrogen and electricity cost anything, both in proportion."""
    stack = replace(
        stack_group(1, 200.0), hydrogen_g_per_s=Quadratic(0, G_PER_KJ, 0), wear=StackWear(0, 0, 0, 0)
    )
    storage = replace(battery(100, 300), wear_per_s=Quadratic(), soc_range=(0.4, 0.6), soc_final=(0.5, 0.6))
    problem = ship_problem(stacks=1, steps=STEPS, hold_s=20.0, stack_control="collective")
    model = replace(problem.model, groups=(stack,), storage=storage, hydrogen_per_kg=8.0)
    problem = replace(problem, model=model, demand_kw=DEMAND_KW, power_initial_kw=np.array([100.0]))
    supply = Supply(250.0 * BERTH, np.broadcast_to(price_per_kwh, STEPS))
    return Lossless(problem, Causal(DEMAND_KW, 600) if causal else None, supply=supply, **settings)


def least_cost(bench, every=100):
    count, hours, supply = STEPS // every, every / 3600, bench.mission.supply
    kept = soc_value(bench.model) / 100
    prices = np.append(np.full(count, G_PER_KJ * 3.6 * 8), supply.price_per_kwh[::every]) - kept
    sums, used_kwh = sparse.csr_array(np.tile(np.tri(count), 2) * hours), DEMAND_KW[::every].cumsum() * hours
    low_kwh = used_kwh - 10 * (np.arange(count) < count - 1)
    bounds = [(0, 200)] * count + [(0, kw) for kw in supply.limit_kw[::every]]
    found = linprog(
        prices * hours, sparse.vstack([sums, -sums]), np.append(used_kwh + 10, -low_kwh), bounds=bounds
    )
    return found.fun + kept * used_kwh[-1]


@pytest.mark.parametrize("causal", [False, True])
def test_it_fills_up_where_power_is_cheap_and_arrives_with_room(causal):
    bench = ferry(np.where(np.arange(STEPS) // 900 == 1, 0.9, 0.1), causal)
    run, least = bench.run(Mpc()), least_cost(bench)
    assert run.unserved_kwh == 0 and run.soc.min() > 0.395 and run.soc.max() < 0.605
    assert not run.supply_kw[900:1800].any()
    assert run.corrected == pytest.approx(least, rel=0.03 if causal else 0.01)


def test_dear_power_serves_only_what_nothing_else_can():
    bench = ferry(2.0)
    demand_kw = np.where(np.arange(STEPS) // 20 == 35, 560.0, DEMAND_KW)
    run = Bench(replace(bench.problem, demand_kw=demand_kw), supply=bench.mission.supply).run(Mpc())
    assert run.unserved_kwh == 0
    assert 60 * 20 <= run.supply_kw[700:720].sum() == run.supply_kw.sum() < 80 * 20


def test_the_predicted_soc_counts_the_supply():
    run = ferry(0.1).run(Mpc(), until=1000)
    for step in range(600, 960, 20):
        assert run.decisions[step].prediction["soc"] == pytest.approx(run.soc[step + 20], abs=1e-3)


def test_it_resumes_exactly_at_the_berth():
    def swap(step, controller):
        if step != 640:
            return None
        fresh = Mpc()
        fresh.reset(bench.mission)
        fresh.memory = copy.deepcopy(controller.memory)
        return fresh

    bench = ferry(0.1, causal=True)
    whole, resumed = (bench.run(Mpc(), until=1000, before_step=each) for each in (None, swap))
    assert whole.supply_kw.any() and np.array_equal(whole.soc, resumed.soc)


def test_the_printed_miqp_counts_the_supply():
    found, usual = (ferry(0.1, solver=solver).run(Mpc(), until=760) for solver in ("scip", "auto"))
    assert {decision.outcome for decision in found.decisions.values()} == {"solved"}
    assert found.supply_kw.sum() == pytest.approx(usual.supply_kw.sum(), rel=0.1)
