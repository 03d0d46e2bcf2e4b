"""What every baseline controller must do, on a stand-in plant."""

import subprocess
import sys
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from baseline_rig import bus, car, case, ship, simulate, supercap
from dispatch_cases import battery, stack_group

from h2ems.controllers.dp import DynamicProgramming
from h2ems.controllers.ecms import Ecms
from h2ems.controllers.fuzzy import Fuzzy
from h2ems.controllers.replay import Replay
from h2ems.controllers.rules import Rules
from h2ems.forecast import Causal, Noisy

KINDS = {
    "rules": Rules,
    "fuzzy": Fuzzy,
    "ecms": Ecms,
    "adaptive": partial(Ecms, "adaptive"),
    "dp": partial(DynamicProgramming, soc_step=0.005),
}
each_kind = pytest.mark.parametrize("make", KINDS.values(), ids=KINDS)


def mixed(seed, ramp_kw_per_s=None, **settings):
    rng = np.random.default_rng(seed)
    groups = [
        stack_group(2, 60.0, 0.1, min_power_kw=6.0, ramp_kw_per_s=ramp_kw_per_s),
        stack_group(2, 25.0, 0.1, thirst=1.2, min_power_kw=5.0, ramp_kw_per_s=ramp_kw_per_s),
    ]
    demand_kw = np.repeat(rng.uniform(-20, 125, 8), 15)
    storage = battery(2, 80, soc_final=(0.3, 0.9))
    return case(groups, storage, demand_kw, [30, 0, 10, 0], threshold_margin=0.01, **settings)


def assert_within_limits(run, mission):
    stacks, rated_kw = mission.model.stacks, mission.model.rated_power_kw
    steps = np.array(list(run.decisions)) + 1
    set_kw, on, limit_kw = run.set_kw[steps], run.on[steps], run.limit_kw[steps]
    assert (set_kw <= on * limit_kw + 1e-9).all()
    assert (set_kw >= on * np.array([stack.min_power_kw for stack in stacks]) - 1e-9).all()
    assert not (on & (limit_kw == 0)).any()
    for share in (0.2, 0.8):
        assert (np.abs(set_kw / rated_kw - share) >= mission.settings.threshold_margin * (1 - 1e-5)).all()


@each_kind
@pytest.mark.parametrize(
    "mission", [bus(300, hold_s=3.0), ship(), car(200), supercap(200)], ids=["bus", "ship", "car", "supercap"]
)
def test_defaults_serve_the_demand_and_end_in_the_window(make, mission):
    run, storage = simulate(make(), mission), mission.mission.model.storage
    assert run.unserved_kwh == 0
    assert storage.soc_range[0] - 0.005 <= run.soc.min() <= run.soc.max() <= storage.soc_range[1] + 0.005
    assert storage.soc_final[0] - 0.01 <= run.soc[-1] <= storage.soc_final[1] + 0.01
    assert_within_limits(run, mission.mission)


@each_kind
@pytest.mark.parametrize("seed", range(3))
def test_mixed_stacks_that_warm_up_trip_and_return(make, seed):
    def availability(step):
        return np.array([0.0 if 30 <= step < 75 else 1.0, min(0.5 + step // 30 * 0.3, 1.0), 1.0, 0.81])

    mission = mixed(seed, hold_s=[1.0, 5.0, 15.0][seed])
    run = simulate(make(), mission, availability)
    assert run.unserved_kwh < 1e-9
    assert_within_limits(run, mission.mission)


@each_kind
def test_collective_control_gives_one_command(make):
    mission = mixed(4, stack_control="collective", hold_s=3.0)
    run = simulate(make(), mission)
    assert run.unserved_kwh < 1e-9
    assert (run.on[1:] == run.on[1:, :1]).all()
    # Up to the larger minimum, where the smaller stacks cannot follow.
    shares = np.maximum(run.set_kw[1:] / mission.mission.model.rated_power_kw, 0.21)
    assert np.ptp(shares, axis=1).max() < 1e-9


@each_kind
def test_set_points_keep_to_the_ramp(make):
    run = simulate(make(), mixed(5, ramp_kw_per_s=6.5))
    assert np.abs(np.diff(run.set_kw, axis=0)).max() <= 6.5 + 1e-9
    assert run.unserved_kwh < 1e-9


@each_kind
def test_too_much_demand_gets_all_that_there_is(make):
    mission = case([stack_group(3, 50.0)], battery(10, 40), np.full(20, 400.0), [0, 0, 0])
    run = simulate(make(), mission, lambda step: 0.95 if step < 5 else 1.0)
    assert run.set_kw[1:6] == pytest.approx(47.5)
    assert run.set_kw[6:] == pytest.approx(50)


@each_kind
def test_a_plant_with_every_stack_tripped_still_gets_decisions(make):
    assert not simulate(make(), car(20), lambda step: 0.0).on[1:].any()


@pytest.mark.parametrize("make", [*KINDS.values(), Replay], ids=[*KINDS, "replay"])
def test_a_run_resumed_from_memory_is_the_same_to_the_bit(make):
    mission = mixed(6, hold_s=3.0)
    arguments = mission, lambda step: np.array([step < 21, 1, 1, 1]), Noisy(mission.demand_kw, 0.1, 20, 0)
    whole = simulate(make(), *arguments, keep=range(120))
    step = list(whole.decisions)[len(whole.decisions) // 2]
    assert all(np.asarray(value).dtype.kind in "fiub" for value in whole.memories[step].values())
    assert np.array_equal(simulate(make(), *arguments, resume=(whole, step)).set_kw, whole.set_kw)


@each_kind
def test_the_predicted_soc_is_met_by_a_plant_without_lag(make):
    run = simulate(make(), ship(1000, lag_s=0.0))
    predicted = [decision.prediction["soc"] for decision in run.decisions.values()]
    assert predicted == pytest.approx(run.soc[100::100], abs=1e-9)


@each_kind
def test_a_causal_forecast_keeps_later_demand_from_earlier_decisions(make):
    mission = car(80)
    other = replace(mission, demand_kw=np.where(np.arange(80) < 50, mission.demand_kw, 45.0))
    first, second = (simulate(make(), m, forecast=Causal(m.demand_kw, 30)) for m in (mission, other))
    assert np.array_equal(first.set_kw[:51], second.set_kw[:51])
    assert not np.array_equal(first.set_kw, second.set_kw)


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (Rules, {"smoothing_s": 0}),
        (Rules, {"recovery_s": "long"}),
        (Rules, {"soc_target": 50}),
        (Fuzzy, {"soc_band": 0}),
        (Fuzzy, {"rules": [[1, 2], [3]]}),
        (Ecms, {"costate": "guess"}),
        (Ecms, {"gain": float("nan")}),
        (DynamicProgramming, {"soc_step": 2}),
        (DynamicProgramming, {"power_step_kw": True}),
    ],
)
def test_a_senseless_option_is_refused_by_name(kind, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        kind(**options)


def test_rule_controllers_load_no_solver():
    code = "import sys, h2ems.controllers.rules, h2ems.controllers.fuzzy; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"numba", "scipy", "cvxpy"} & set(loaded.split())


@pytest.mark.parametrize("kind", ["rules", "adaptive", "ecms", "dp"])
@pytest.mark.parametrize(("price", "starts"), [(None, True), (1.0, False), (5000.0, True)])
def test_a_stack_is_started_for_a_peak_only_if_the_shortfall_would_cost_more(kind, price, starts):
    demand_kw = np.where(np.abs(np.arange(120) - 60) < 3, 60.0, 2.0)
    mission = case([stack_group(1, 70.0)], battery(50, 50, soc_final=(0.3, 0.9)), demand_kw, [0.0], 0.6)
    model = replace(mission.mission.model, unserved_per_kwh=price)
    run = simulate(KINDS[kind](), replace(mission, mission=replace(mission.mission, model=model)))
    assert run.on.any() == starts
    assert run.unserved_kwh == pytest.approx(0 if starts else 5 * 10 / 3600, abs=1e-6)
