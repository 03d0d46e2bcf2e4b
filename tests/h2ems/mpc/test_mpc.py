"""The MPC in closed loop with a plant that its model gets wrong: lag, start delay, cold and I²R loss."""

import copy
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from dispatch_cases import bus_problem, ship_problem
from hybrid_bench import Bench

from h2ems.controllers.mpc import Mpc
from h2ems.controllers.replay import Replay
from h2ems.controllers.rules import Rules
from h2ems.errors import SolverError
from h2ems.forecast import Causal, Noisy


def bus(scale=2.0, running=3, steps=240, **storage):
    problem, on = bus_problem(steps=steps, seed=1), np.arange(8) < running
    model = replace(problem.model, storage=replace(problem.model.storage, **storage))
    return replace(
        problem, model=model, demand_kw=problem.demand_kw * scale, on_initial=on, power_initial_kw=on * 15.0
    )


def served(bench, controller=None):
    """Run, and require what every feasible mission must give."""
    run = bench.run(controller or Mpc())
    low, high = bench.model.storage.soc_final
    assert run.unserved_kwh == 0
    assert low - 0.002 <= run.soc[-1] <= high + 0.002
    assert {decision.outcome for decision in run.decisions.values()} == {"solved"}
    return run


@pytest.mark.parametrize("stack_control", ["individual", "collective"])
def test_the_ship_matches_its_plan_and_beats_the_rules(stack_control):
    bench = Bench(ship_problem(stack_control=stack_control), threshold_margin=0.002)
    run = served(bench)
    assert run.corrected <= 1.02 * bench.run(Replay()).corrected
    assert run.corrected < bench.run(Rules()).corrected
    for step, decision in run.decisions.items():
        assert decision.prediction["soc"] == pytest.approx(run.soc[step + 100], abs=5e-4)
        assert decision.prediction["horizon_s"] == 3600 - step


def test_neither_lag_nor_a_noisy_soc_makes_it_chatter():
    problem = bus(soc_final=(0.52, 0.53))
    exact, noisy = (served(Bench(problem, soc_noise=noise, threshold_margin=0.01)) for noise in (0, 0.003))
    for run in (exact, noisy):
        total_kw = np.array([decision.setpoints["power_kw"].sum() for decision in run.decisions.values()])
        assert np.abs(np.diff(total_kw)).sum() < 0.25 * total_kw.mean()
    assert noisy.corrected < 1.05 * exact.corrected


@pytest.mark.parametrize("hold_s", [2, 20])
def test_a_surplus_goes_to_the_brakes_before_a_stack_idles(hold_s):
    bench = Bench(bus(scale=1.5, soc_final=(0.47, 0.51)), hold_s=hold_s)
    run, replayed = served(bench), bench.run(Replay())
    assert run.cost.stack_idling == 0 and max(run.soc[-1], replayed.soc[-1]) < 0.5105
    assert run.corrected <= 1.02 * replayed.corrected


def test_a_short_horizon_pays_for_a_start():
    run = served(Bench(bus(running=0, soc_final=(0.5, 0.55)), hold_s=2, horizon_s=20))
    assert run.on[-1].any() and run.soc.min() > 0.48


def test_stacks_start_ahead_of_a_peak_and_keep_the_threshold_margin():
    run = served(Bench(bus(running=0, max_power_kw=170), hold_s=2, threshold_margin=0.03))
    load = np.array([decision.setpoints["power_kw"] for decision in run.decisions.values()]) / 70
    assert (np.minimum(abs(load - 0.2), abs(load - 0.8)) >= 0.03 - 1e-9).all()


def test_a_cold_stack_is_started_in_time_to_warm_up():
    demand_kw = np.where(np.arange(600) >= 560, 420.0, 15.0)
    problem = replace(bus(running=0, steps=600, soc_final=(0.3, 0.9)), demand_kw=demand_kw)
    run = served(Bench(problem, temperature_c=5.0, hold_s=5))
    assert run.on[-1].sum() == 1  # started late, it would take four


def test_it_replans_after_a_trip_a_derating_and_a_return():
    problem = ship_problem()
    limit_kw = np.full((3600, 10), 2000.0)
    limit_kw[1207:2400, 0], limit_kw[1800:, 1] = 0, 500
    run = served(Bench(replace(problem, limit_kw=limit_kw)))
    assert not run.decisions[1300].setpoints["on"][0]
    assert run.decisions[1800].setpoints["power_kw"][1] <= 500
    assert run.on[-1, 0]


@cache
def departure(kind):
    problem = ship_problem()
    forecast = Noisy(problem.demand_kw, 0.1, 300, 0) if kind == "noisy" else Causal(problem.demand_kw, 300)
    return Bench(problem, forecast).run(Mpc())


@pytest.mark.parametrize("kind", ["noisy", "causal"])
def test_imperfect_forecasts_still_reach_the_window(kind):
    assert departure(kind).unserved_kwh == 0 and departure(kind).soc[-1] >= 0.495


@pytest.mark.parametrize("kind", ["noisy", "causal"])
def test_imperfect_forecasts_cost_under_a_tenth_more_than_the_plan(kind):
    assert departure(kind).corrected < 1.1 * Bench(ship_problem()).run(Replay()).corrected


def test_a_causal_forecast_s_first_minute_is_not_taken_for_the_mission():
    """The bus waits and then speeds up. Neither is a reason to leave a power that suits the mean."""
    problem = bus(steps=160)
    run = served(Bench(problem, Causal(problem.demand_kw, 600), hold_s=2))
    assert run.cost.stack_idling == run.cost.stack_start_stop == 0
    assert np.abs(np.diff(run.power_kw.sum(axis=1))).sum() < 10


def test_a_steady_forecast_that_is_right_is_believed_at_once():
    bench = Bench(replace(bus(steps=600), demand_kw=np.full(600, 24.0)), hold_s=20)
    assert served(bench).corrected <= 1.02 * bench.run(Replay()).corrected


def test_the_hold_adapts():
    demand_kw = np.interp(np.arange(900), [400, 500], [3000, 9000])
    run = served(Bench(replace(ship_problem(steps=900), demand_kw=demand_kw), hold_s=20, max_hold_s=200))
    holds = {step: decision.hold_s for step, decision in run.decisions.items()}
    assert max(holds.values()) == 200
    assert {hold for step, hold in holds.items() if 400 <= step < 480} == {20}


def test_the_hold_shortens_when_a_causal_forecast_is_left_behind():
    demand_kw = np.interp(np.arange(1200), [300, 800], [3000, 9000])
    problem = replace(ship_problem(steps=1200), demand_kw=demand_kw)
    run = Bench(problem, Causal(demand_kw, 300), hold_s=20, max_hold_s=200).run(Mpc())
    assert run.decisions[0].hold_s == 200
    assert max(d.hold_s for step, d in run.decisions.items() if 500 <= step < 800) <= 200 / 2


def test_a_fixed_hold_is_shortened_rather_than_infeasible():
    problem = ship_problem(steps=400)
    model = replace(problem.model, storage=replace(problem.model.storage, max_power_kw=1000))
    run = served(
        Bench(replace(problem, model=model, demand_kw=np.interp(np.arange(400), [100, 200], [1500, 6000])))
    )
    assert run.decisions[100].hold_s < 50 and 300 in run.decisions


def test_an_impossible_mission_gets_all_that_the_stacks_have():
    run = Bench(replace(ship_problem(steps=1500), demand_kw=np.full(1500, 26_000.0))).run(Mpc())
    assert {decision.outcome for decision in run.decisions.values()} == {"solved"}
    assert run.unserved_kwh > 0 and run.power_kw[20:].min() > 1999


def test_it_keeps_the_soc_where_the_storage_wears_least():
    problem = bus(steps=1200, soc_per_kwh=1 / 8, soc_final=(0.3, 0.8))
    bench, found = Bench(problem, hold_s=10), []
    storage, socs = bench.model.storage, np.linspace(0.3, 0.8, 6)
    for best in (0.4, 0.7):
        wear = np.outer(1 + 300 * (socs - best) ** 2, storage.wear_per_s(np.abs(storage.response.power_kw)))
        response = replace(
            storage.response,
            soc=tuple(socs),
            soc_per_s=storage.response.soc_per_s * 6,
            wear_per_s=tuple(wear),
        )
        bench.mission = replace(
            bench.mission, model=replace(bench.model, storage=replace(storage, response=response))
        )
        found.append(np.median(served(bench).soc))
    assert found == pytest.approx([0.4, 0.7], abs=0.05)


def test_resuming_from_memory_is_exact():
    def swap(step, controller):
        if step not in (7, 31):
            return None
        assert all(np.asarray(value).dtype.kind in "bif" for value in controller.memory.values())
        fresh = Mpc()
        fresh.reset(bench.mission)
        fresh.memory = copy.deepcopy(controller.memory)
        return fresh

    problem = bus()
    bench = Bench(problem, Causal(problem.demand_kw, 60), soc_noise=0.002)
    assert np.array_equal(
        bench.run(Mpc(), until=60).power_kw, bench.run(Mpc(), until=60, before_step=swap).power_kw
    )


def test_a_late_solve_falls_back_to_the_rules():
    bench = Bench(ship_problem(steps=500), deadline_s=1e-9)
    run = bench.run(Mpc())
    assert all(d.outcome == "fallback" and "deadline" in d.note for d in run.decisions.values())
    assert np.array_equal(run.power_kw, bench.run(Rules()).power_kw)


def test_it_recovers_from_a_failed_solve(monkeypatch):
    def fail_once(step, _):
        monkeypatch.undo()
        if step == 200:
            for solver in ("Osqp", "Clarabel"):
                monkeypatch.setattr(
                    f"h2ems.mpc.qp_solvers.{solver}.solve", lambda _, qp, __: qp.linear * np.nan
                )

    run = Bench(ship_problem(steps=600)).run(Mpc(), before_step=fail_once)
    assert [step for step, decision in run.decisions.items() if decision.outcome == "fallback"] == [200]
    assert run.soc[-1] >= 0.498


def test_scip_can_take_the_fast_path_s_place():
    problem = ship_problem(stacks=3, steps=400)
    assert served(Bench(problem, solver="scip")).corrected == pytest.approx(
        served(Bench(problem)).corrected, rel=0.01
    )


def test_a_missing_gurobi_stops_the_run_before_it_starts(monkeypatch):
    monkeypatch.setattr("cvxpy.installed_solvers", list)
    with pytest.raises(SolverError, match="gurobipy"):
        Mpc().reset(Bench(bus(), solver="gurobi").mission)
