"""The microgrid's plant against the paper's figures, closed forms and conservation laws."""

import numpy as np
import pytest
from plant_rig import Rig

FARADAY, MOLAR_MASS, LHV = 96485.33212, 2.01588e-3, 120e6
UNIT = "fuel-cell-unit"


def test_a_cold_start_takes_power_and_keeps_to_the_makers_rule():
    start = Rig(UNIT).record(240, 5.0, power_set=9e3)
    celsius = start["temperature"] - 273.15
    cold = celsius < 55
    assert start["power"][0] < 0
    assert 100 < cold.sum() < 200
    assert start["current"][cold] == pytest.approx(2 * celsius[cold])
    assert start["current"][celsius > 55.3] == pytest.approx(160)
    assert start["power"] == pytest.approx(start["power_limit"])


def test_a_warm_unit_has_the_papers_power_and_efficiency():
    hours = Rig(UNIT, count=3).record(2, 3600.0, power_set=1e5)
    energy, hydrogen = np.diff(hours["energy"])[-1], np.diff(hours["hydrogen"])[-1]
    assert 5000 < energy / 3600 / 3 < 5400
    assert energy / hydrogen / LHV == pytest.approx(0.32, abs=0.01)
    assert hydrogen == pytest.approx(3600 * 3 * 80 * (160 + 60 * 0.036) * MOLAR_MASS / 2 / FARADAY)


def test_cooling_switches_with_hysteresis():
    run = Rig(UNIT, initial_temperature=333.15).record(1500, 1.0, power_set=3e3)
    celsius, cooling = run["temperature"] - 273.15, run["cooling"] > 0.5
    switch = np.diff(cooling.astype(int))
    assert (switch == 1).sum() >= 3
    assert celsius[1:][switch == 1] == pytest.approx(66, abs=0.3)
    assert celsius[1:][switch == -1] == pytest.approx(58, abs=0.6)


def test_heat_is_conserved_in_the_three_states():
    run = Rig(UNIT).record(3600, 1.0, power_set=4e3)
    states = {"temperature": 60e3, "enclosure_temperature": 80e3, "cooler_temperature": 3e6}
    stored = [capacity * (run[name][-1] - run[name][0]) for name, capacity in states.items()]
    assert min(stored) > 0
    assert sum(stored) == pytest.approx(np.trapezoid(run["heat"] - run["heat_rejected"]), rel=1e-3)
    electric = np.trapezoid(run["voltage"] * run["current"])
    assert np.trapezoid(run["heat"]) + electric == pytest.approx(run["hydrogen"][-1] * LHV, rel=1e-3)


def test_the_result_does_not_depend_on_the_communication_step():
    fine, coarse = (Rig(UNIT).record(round(7200 / step), step, power_set=9e3) for step in (20.0, 3600.0))
    for name in ("energy", "hydrogen", "cooler_temperature"):
        assert coarse[name][-1] == pytest.approx(fine[name][-1], rel=1e-4)


@pytest.mark.parametrize("power", [0.0, 800.0, 2500.0, 4900.0])
def test_the_set_point_is_met_behind_auxiliaries_and_inverter(power):
    rig = Rig(UNIT, initial_temperature=333.15, power_set=power).step()
    direct = rig["voltage"] * rig["current"] - 1800
    assert rig["power"] == pytest.approx(power, abs=1e-3)
    assert direct - power == pytest.approx(np.interp(direct, [0, 2000, 4500, 9000], [60, 140, 340, 1000]))


def test_a_flooded_stack_feeds_its_auxiliaries_from_the_grid():
    rig = Rig(UNIT, initial_temperature=333.15, power_set=3e3, availability=0.0).step()
    assert (rig["current"], rig["power"]) == (0, pytest.approx(-1860))


@pytest.mark.parametrize("supply", [0.0, 1e-7, 5e-5])
def test_it_uses_no_more_hydrogen_than_is_supplied(supply):
    rig = Rig(UNIT, initial_temperature=333.15, power_set=5e3, hydrogen_supply=supply).step(100.0)
    assert rig["hydrogen"] == pytest.approx(100 * supply if supply > 1e-6 else 0)


def test_the_electrolyser_has_a_minimum_load_and_obeys_faraday():
    run = Rig("electrolyser").record(3, power_set=[7499.0, 7500.0, 6e4])
    assert np.diff(run["energy"]) == pytest.approx([0, 7500, 5e4])
    rated = 0.98 * (0.95 * 0.95 * 5e4 / 1.9) * MOLAR_MASS / 2 / FARADAY
    assert np.diff(run["hydrogen"])[[0, 2]] == pytest.approx([0, rated])


def test_the_tank_vents_what_it_cannot_hold():
    run = Rig("hydrogen-tank").record(3, 1000.0, inflow=[0.01, 0.03, 0.0], outflow=[0.004, 0.0, 0.0])
    assert run["mass"][[1, 3]] == pytest.approx([31, 50])
    assert run["vented"][-1] == pytest.approx(11)


def test_the_diesel_follows_its_willans_line():
    run = Rig("diesel").record(3, power_set=[0.0, 1.0, 9e4])
    assert np.diff(run["energy"]) == pytest.approx([0, 15e3, 5e4])
    assert np.diff(run["fuel"]) * 42.7e6 * 0.32 == pytest.approx([0, 1e4 + 0.8 * 15e3, 5e4])
