"""A start from shutdown wears far more than a wake from standby, and controllers know which is due."""

import numpy as np
import pytest
from small_hybrid import SCENARIO, Calls, small_hybrid

import h2loop
from h2ems.controllers.ecms import Ecms
from h2ems.controllers.mpc import Mpc
from h2ems.controllers.rules import Rules

MODERN = SCENARIO.replace("initially_on = 2", 'initially_on = 1\ntechnology = "heavy-duty"')


def test_a_stack_is_seen_to_shut_down_after_its_time_in_standby(tmp_path):
    path = small_hybrid(tmp_path, np.zeros(60), MODERN)
    seen = Calls(lambda _: [0.0, 0.0, 0.0])
    h2loop.run(path, controller=seen, settings={"stacks.0.values": {"standby_time": 30}})
    assert seen.seen[5].stack_shut_down.tolist() == [False, True, True]
    assert seen.seen[-1].stack_shut_down.all()


@pytest.mark.parametrize("controller", [Mpc, Rules, Ecms])
def test_a_second_stack_is_started_only_if_it_can_earn_its_start(tmp_path, controller):
    """It would take over an hour to, and the mission lasts a quarter."""
    path = small_hybrid(tmp_path, np.full(900, 38.0), MODERN.replace("hold_s = 2", "hold_s = 20"))
    dear = {"costs.hydrogen_per_kg": 10, "stacks.0.initial_power_kw": 38}
    cheap = dear | {"stacks.0.values": {"start_stop_wear": 2e-8}}
    starts = [h2loop.run(path, controller=controller(), settings=s).summary["starts"] for s in (dear, cheap)]
    assert starts[0] == 0 < starts[1]


def test_a_plan_counts_wakes_as_the_plant_does_and_says_what_wear_it_leaves_out(tmp_path):
    demand_kw = np.tile(np.repeat([45.0, 0.0], 60), 3)
    one = {
        "stacks.0.count": 1,
        "stacks.0.technology": "car",
        "battery.energy_kwh": 0.5,
        "battery.chemistry": "nmc",
    }
    one |= {"battery.max_power_kw": 5, "stacks.0.initial_power_kw": 45, "costs.unserved_per_kwh": 5}
    path = small_hybrid(tmp_path, demand_kw, MODERN)
    plan = h2loop.plan(path, tmp_path / "plan.h5", settings=one).summary
    played = one | {"controller.schedule": tmp_path / "plan.h5"}
    run = h2loop.run(path, controller="replay", settings=played).summary
    for summary in (plan, run):
        assert (summary["starts"], summary["wakes_from_standby"]) == (0, 2)
    # Half of 7.2 µV/h for six minutes, of a life of 100 mV that costs 960 for each of 50 kW.
    assert plan["standby_wear_cost"] == pytest.approx(3.6 * 0.1 / 100_000 * 960 * 50)
    assert "standby_wear_cost" not in run
