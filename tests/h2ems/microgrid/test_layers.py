"""Layer 2, the balancer, the fit of the surrogate, and what happens when a solver fails."""

import highspy
import numpy as np
import pytest
from microgrids import MODEL, observed

from h2ems.errors import SolverError
from h2ems.microgrid.balancing import Balancer
from h2ems.microgrid.fitting import Warming, fit_thermal_limit
from h2ems.microgrid.mission import Mission, Settings
from h2ems.microgrid.model import INTO_GRID
from h2ems.microgrid.mpc import Mpc
from h2ems.microgrid.program import Program
from h2ems.microgrid.rules import Rules
from h2ems.microgrid.tracking import Tracker

MISSION = Mission(MODEL, Settings(), 60.0, 240)


def track(net_kw, plan_kw, **seen):
    plan_kw = np.tile(np.array(plan_kw, float)[:, None], 30)
    return Tracker(MODEL, 30).solve(observed(net_kw, **seen), np.full(30, net_kw), plan_kw, plan_kw > 0)


@pytest.mark.parametrize(
    ("seen", "stack_kw"),
    [
        pytest.param({}, 3, id="warm"),
        pytest.param({"fuel_cell_limit_kw": -0.2}, -0.2, id="cold"),
        pytest.param({"fuel_cell_faulted": True}, 0, id="flooded"),
        pytest.param({"fuel_cell_faulted": True, "buffer_soc": 0.2}, 0, id="flooded, buffer low"),
        pytest.param({"buffer_soc": 0.5}, 5, id="recharging"),
    ],
)
def test_the_grid_gets_the_planned_power_whatever_the_stack_does(seen, stack_kw):
    move = track(3.0, [3, 0, 0], **seen)
    assert (move.power_kw[0], move.stack_kw) == pytest.approx((3, stack_kw))


def test_an_empty_buffer_leaves_the_gap_to_the_main_battery():
    assert track(3.0, [3, 0, 0], buffer_soc=0.1, fuel_cell_limit_kw=1.0).power_kw[0] == pytest.approx(1)


def test_forecast_error_goes_to_the_battery_while_it_can_take_it():
    assert track(4.5, [3, 0, 0]).power_kw == pytest.approx([3, 0, 0])
    assert track(4.5, [3, 0, 0], soc=0.2).power_kw == pytest.approx([4.5, 0, 0])
    assert track(-7.0, [0, 4, 0]).power_kw == pytest.approx([0, 4, 0])
    assert track(-7.0, [0, 4, 0], soc=0.9).power_kw == pytest.approx([0, 7, 0])
    assert track(-2.0, [0, 4, 0]).power_kw == pytest.approx([0, 2, 0])


@pytest.mark.parametrize(
    ("net_kw", "seen", "power_kw"),
    [
        (4.0, {}, [0, 0, 0]),
        (4.0, {"discharge_limit_kw": 0.0}, [4, 0, 0]),
        (9.0, {"soc": 0.19}, [5, 0, 4]),
        (4.0, {"soc": 0.19, "hydrogen_kg": 1.0}, [0, 0, 4]),
        (4.0, {"soc": 0.19, "fuel_cell_faulted": True, "buffer_soc": 0.1}, [4, 0, 4]),
        (-4.0, {}, [0, 0, 0]),
        (-4.0, {"soc": 0.9}, [0, 4, 0]),
        (-0.5, {"soc": 0.9}, [0, 0, 0]),
        (-4.0, {"soc": 0.9, "hydrogen_kg": 10.0}, [0, 0, 0]),
    ],
)
def test_the_balancer_keeps_the_order_of_priority(net_kw, seen, power_kw):
    assert Balancer(MISSION, observed(net_kw, **seen)).balance(np.zeros(3)) == pytest.approx(power_kw)


def test_the_balancer_leaves_no_deficit_that_the_units_could_cover():
    draws = np.random.default_rng(0)
    low_kw, high_kw = np.array([1, 1, 2]), np.array([5, 8, 6])
    for _ in range(500):
        net_kw, soc = draws.uniform(-20, 11), draws.choice([0.1, 0.5, 0.9])
        wish_kw = draws.uniform(low_kw, high_kw) * draws.integers(0, 2, 3)
        power_kw = Balancer(MISSION, observed(net_kw, soc=soc)).balance(wish_kw)
        assert ((power_kw == 0) | ((power_kw >= low_kw) & (power_kw <= high_kw))).all()
        assert net_kw - INTO_GRID @ power_kw <= (15 if soc > 0.2 else 0) + 1e-9


def test_the_fit_recovers_a_linear_plant():
    truth = MODEL.thermal_limit
    records = [Warming(truth.course_kw(-0.2, asked), asked) for asked in np.outer([0, 2, 5], np.ones(40))]
    assert vars(fit_thermal_limit(records, 60.0, -0.2, 5.0)) == pytest.approx(vars(truth))


def test_the_fit_is_never_optimistic_about_a_curved_plant():
    limit_kw, asked_kw = 5 * np.linspace(0.1, 1, 20) ** 3, np.full(19, 5.0)
    surrogate = fit_thermal_limit([Warming(limit_kw, asked_kw)], 60.0, limit_kw[0], 5.0)
    assert (surrogate.course_kw(limit_kw[0], asked_kw) <= limit_kw + 1e-9).all()
    assert (limit_kw[1:] - surrogate.next_kw(limit_kw[:-1], asked_kw)).min() == pytest.approx(0, abs=1e-9)


def test_an_infeasible_program_is_refused():
    program = Program("Test")
    program.rows([(1, program.variables(1, high=1))], 2, 3)
    with pytest.raises(SolverError, match=r"Test: HiGHS found no answer \(Infeasible\)"):
        program.relax()


@pytest.mark.parametrize("corrupt", [lambda value: value + 0.5, lambda value: np.nan])
def test_a_wrong_answer_falls_back_to_the_rules_until_the_next_slot(monkeypatch, corrupt):
    mpc, rules, seen, honest = Mpc(), Rules(), observed(4.0, soc=0.22), highspy.Highs.getSolution

    def wrong(highs):
        answer = honest(highs)
        answer.col_value = [corrupt(value) for value in answer.col_value]
        return answer

    mpc.reset(MISSION)
    rules.reset(MISSION)
    with monkeypatch.context() as patch:
        patch.setattr(highspy.Highs, "getSolution", wrong)
        decision = mpc.step(seen)
    assert decision.outcome == "fallback"
    assert "breaks a constraint" in decision.note
    assert decision.setpoints == rules.step(seen).setpoints
    assert [mpc.step(observed(4.0, step=step)).outcome for step in (1, 15)] == ["fallback", "solved"]
