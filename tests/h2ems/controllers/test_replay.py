import numpy as np
import pytest
from baseline_rig import car, ship, simulate

from h2ems import dispatch
from h2ems.controllers.replay import Replay


def test_set_points_change_exactly_when_the_schedule_does():
    power_kw = np.repeat([[10.0], [25.0], [0.0], [0.0]], [3, 8, 4, 9], axis=0)
    on = np.arange(24)[:, None] < 15
    run = simulate(Replay(power_kw, on), car(20, hold_s=5.0))
    assert {step: decision.hold_s for step, decision in run.decisions.items()} == {0: 3, 3: 8, 11: 4, 15: 5}
    assert np.array_equal(run.set_kw[1:], power_kw[:20])
    assert np.array_equal(run.on[1:], on[:20])


def test_without_a_schedule_it_plays_the_plan():
    mission = ship(lag_s=0.0)
    plan, run = dispatch.solve(mission.problem()), simulate(Replay(), mission)
    assert np.array_equal(run.set_kw, plan.power_kw)
    assert run.cost.total == pytest.approx(plan.cost.total)
    assert [decision.outcome for decision in run.decisions.values()].count("solved") == 1
    for step, decision in run.decisions.items():
        assert decision.prediction["soc"] == pytest.approx(run.soc[step + round(decision.hold_s)], abs=1e-6)


@pytest.mark.parametrize(
    ("power_kw", "on", "fault"),
    [
        (None, [[1]], "needs power_kw"),
        ([1, 2], None, "a column for each stack"),
        ([[1], [-2]], None, "stack 1 is asked for -2 kW in step 2"),
        ([[1], [2]], [[1]], "shape"),
        ([[1], [2]], None, "2 rows of 1 stacks, and the mission 20 steps"),
    ],
)
def test_a_schedule_that_does_not_fit_is_refused(power_kw, on, fault):
    with pytest.raises(ValueError, match=fault):
        Replay(power_kw, on).reset(car(20).mission)
