from collections import Counter

import numpy as np
import pytest
from sizing_cases import AGEING, PACKAGING

from h2ems.sizing.life import depth_damage, fuel_cell_damage, rainflow, rate_damage

ASTM = np.array([-2.0, 1, -3, 5, -1, 3, -4, 4, -2])


def counted(history):
    cycles = Counter()
    for size, count in zip(*rainflow(history), strict=True):
        cycles[size] += count
    return cycles


def test_rainflow_gives_the_example_of_astm_e1049():
    assert counted(ASTM) == {3: 0.5, 4: 1.5, 6: 0.5, 8: 1.0, 9: 0.5}


def test_rainflow_minds_only_turning_points():
    assert counted(np.repeat(np.interp(np.arange(0, 8.01, 0.25), np.arange(9), ASTM), 2)) == counted(ASTM)
    assert not counted(np.ones(5))


@pytest.mark.parametrize("seed", range(5))
def test_rainflow_accounts_for_all_travel(seed):
    history = np.random.default_rng(seed).integers(-3, 4, 500).cumsum().astype(float)
    ranges, counts = rainflow(history)
    assert 2 * ranges @ counts == np.abs(np.diff(history)).sum()
    assert ranges.max() == np.ptp(history)


def test_depth_counts_a_repeating_cycle_wherever_it_starts():
    # One swing of 50 %, at 700 full cycles, with one of 10 % inside it, at 1,500.
    turns = np.array([0.8, 0.5, 0.6, 0.3])
    for shift in range(4):
        soc = np.roll(turns, shift)
        assert depth_damage(AGEING, np.append(soc, soc[0])) == pytest.approx((0.5 / 700 + 0.1 / 1500, 0.5))


def test_a_full_cycle_at_one_c_uses_one_of_2800():
    soc = np.interp(np.arange(121), [0, 60, 120], [1.0, 0.0, 1.0])
    assert rate_damage(AGEING, soc, 60.0) == pytest.approx((1 / 2800, 1.0))


def test_lives_stay_positive_beyond_the_fits():
    soc = np.array([1.0, 0.0, 1.0])
    assert depth_damage(AGEING, soc) == pytest.approx((1 / 100, 1.0))
    assert rate_damage(AGEING, soc, 360.0) == pytest.approx((1 / 400, 10.0))


def test_fuel_cell_damage_does_not_depend_on_the_step():
    for steps in (1, 60):
        load = np.repeat([0.5, 1.0, 0.25], steps)  # an hour each
        assert fuel_cell_damage(AGEING, load, 3600 / steps) == pytest.approx(1.75e-4 + 1.25 * 2.5e-6)


def test_the_battery_takes_the_room_of_its_energy_or_of_its_power():
    volumes = PACKAGING.volume_l(np.array([[20, 6, 40], [20, 1.5, 40]]))
    assert volumes == pytest.approx([50 + 40 + 8 + 20, 50 + 20 + 8 + 20])
