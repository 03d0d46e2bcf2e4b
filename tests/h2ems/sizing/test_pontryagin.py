import numpy as np
import pytest
from sizing_cases import CHARGE_LIMIT, HYDROGEN, c_rate, drive_kw, estimator

from h2ems.sizing.pontryagin import follow, trace


def schedule(case, size):
    technology, (cycle,) = case.technology, case.cycles
    extremals = trace(technology, cycle, *size)
    return follow(extremals, 0, len(cycle.demand_kw), technology.soc_initial)


def dynamic_programming_kg(demand_kw, size, hydrogen, min_load, low, step_s=4.0):
    """Bellman's recursion over SOC. It shares no code with the product, and knows no costate."""
    fuel_cell_kw, battery_kwh, battery_kw = size
    socs, load = np.linspace(low, 0.8, 601), np.linspace(min_load, 1, 121)
    grams = np.polynomial.polynomial.polyval(load, hydrogen) * fuel_cell_kw * step_s
    dear = 20 * 60 * battery_kwh  # grams for a unit of SOC that is lacking: twenty times its worth
    to_go = dear * np.maximum(0.5 - socs, 0)
    for now_kw in demand_kw[::-1]:
        asked_kw = np.maximum(now_kw - load * fuel_cell_kw, -min(battery_kw, CHARGE_LIMIT * battery_kwh))
        allowed = asked_kw <= battery_kw
        after = socs[:, None] - c_rate(asked_kw[allowed] / battery_kwh) * step_s / 3600
        to_go = (grams[allowed] + np.interp(after, socs, to_go) + dear * np.maximum(low - after, 0)).min(
            axis=1
        )
    return np.interp(0.5, socs, to_go) / 1000


@pytest.mark.parametrize(
    ("seed", "size", "hydrogen", "min_load", "low", "touches"),
    [
        (0, (20.0, 8.0, 40.0), HYDROGEN, 0.0, 0.2, False),
        (1, (12.0, 3.0, 40.0), HYDROGEN, 0.0, 0.2, False),
        (0, (28.0, 0.4, 8.0), HYDROGEN, 0.0, 0.42, True),
        (3, (40.0, 0.2, 4.0), HYDROGEN, 0.0, 0.2, True),
        (4, (30.0, 0.2, 4.0), HYDROGEN, 0.2, 0.2, True),
        (5, (20.0, 2.0, 30.0), (0.0006, 0.014, 0.0), 0.0, 0.2, False),
    ],
)
def test_hydrogen_matches_dynamic_programming(seed, size, hydrogen, min_load, low, touches):
    demand_kw = drive_kw(seed)
    case = estimator(demand_kw, hydrogen=hydrogen, min_load=min_load, soc_low=low)
    duty, (_, soc) = case.duty(np.array([size])), schedule(case, size)
    assert duty.shortfall[0] == 0
    assert (soc.min() < low + 0.001 or soc.max() > 0.799) == touches
    reference_kg = dynamic_programming_kg(demand_kw, size, hydrogen, min_load, low)
    assert duty.hydrogen_kg[0] == pytest.approx(reference_kg, rel=0.003)


def test_a_lossless_battery_leaves_the_fuel_cell_at_the_mean_demand():
    demand_kw = drive_kw(0)
    case = estimator(demand_kw, c_rate=np.linspace(-15, 20, 81))
    power_kw, _ = schedule(case, (20.0, 10.0, 60.0))
    assert power_kw == pytest.approx(demand_kw.mean(), rel=0.002)


def test_any_design_that_is_accepted_serves_the_demand_within_its_limits():
    random, accepted = np.random.default_rng(0), 0
    for seed in range(300):
        demand_kw, battery_kwh = drive_kw(seed), np.exp(random.uniform(-2, 2))
        size = (random.uniform(8, 45), battery_kwh, battery_kwh * random.uniform(2, 20))
        case = estimator(demand_kw, lag_s=random.choice([0.0, 2.0]), power_share=0.95)
        if case.duty(np.array([size])).shortfall[0]:
            continue
        accepted += 1
        power_kw, soc = schedule(case, size)
        assert 0 <= power_kw.min() <= power_kw.max() <= size[0]
        assert (demand_kw - power_kw).max() <= 0.95 * size[2] + 1e-6
        assert 0.2 - 1e-9 <= soc.min() <= soc.max() <= 0.8 + 1e-9
        assert soc[-1] >= 0.5 - 1e-9
        # The battery never gains more than the surplus gives it, nor loses less than the deficit takes.
        assert (-np.diff(soc) * 900 >= c_rate((demand_kw - power_kw) / battery_kwh) - 1e-6).all()
    assert 50 < accepted < 290


@pytest.mark.parametrize(
    ("size", "follows"),
    [
        ((20.0, 1.0, 20.0), True),
        ((20.0, 1.0, 9.0), False),  # the peak
        ((20.0, 1.0, 21.0), False),  # more than its cells give
        ((12.0, 5.0, 30.0), False),  # the mean
        ((20.0, 0.6, 12.0), False),  # the climb takes 0.44 kWh and its losses
    ],
)
def test_a_design_that_cannot_follow_is_marked(size, follows):
    climb = estimator(np.repeat([5.0, 30.0, 5.0], [40, 40, 40]))
    assert (climb.duty(np.array([size])).shortfall[0] == 0) == follows


def test_a_lagging_fuel_cell_needs_a_battery_for_half_of_a_step():
    step = estimator(np.repeat([5.0, 25.0], 20), lag_s=1.0)
    assert step.least_battery_kw == 10
    assert (step.duty(np.array([[40, 5, 9.9], [40, 5, 10]])).shortfall > 0).tolist() == [True, False]
    assert schedule(step, (40.0, 5.0, 10.0))[0][19] == pytest.approx(15)  # a step before the demand


def test_cycles_together_add_up():
    demands, size = (drive_kw(0), drive_kw(1, 90)), np.array([[20.0, 3.0, 40.0]])
    both, each = estimator(*demands).duty(size), [estimator(demand).duty(size) for demand in demands]
    assert both.hydrogen_kg == each[0].hydrogen_kg + each[1].hydrogen_kg
    assert both.battery_damage == each[0].battery_damage + each[1].battery_damage
    assert both.c_rate == max(each[0].c_rate, each[1].c_rate)


def test_designs_judged_together_get_what_each_gets_alone():
    case = estimator(drive_kw(0), drive_kw(1, steps=90))
    sizes = np.random.default_rng(0).uniform((8, 0.3, 10), (40, 6, 60), (9, 3))
    alone = np.hstack([case.duty(size[None]) for size in sizes])
    assert 0 < np.count_nonzero(alone[-1]) < 9
    assert np.array_equal(case.duty(sizes), alone)
