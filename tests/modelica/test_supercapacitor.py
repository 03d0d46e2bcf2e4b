import numpy as np
import pytest
from plant_rig import Rig
from pytest import approx

CAPACITY = 1600e3
OHM = 0.7 / 12.8


@pytest.mark.parametrize("soc", [0.26, 0.5625, 0.99])
@pytest.mark.parametrize(("power", "at_cells"), [(60e3, 60e3 / 0.97), (-60e3, -60e3 * 0.96)])
def test_full_power_draws_the_closed_form_current(soc, power, at_cells):
    rig = Rig("supercapacitor", soc_initial=soc, power_set=power)
    volts = 500 * np.sqrt(soc)
    assert rig["power"] == power
    assert rig["current"] == approx((volts - np.sqrt(volts**2 - 4 * OHM * at_cells)) / (2 * OHM))


def test_stored_energy_falls_by_what_is_given_and_lost():
    rig = Rig("supercapacitor")
    lost = sum(
        np.trapezoid(rig.record(50, 0.1, power_set=power)["loss"], dx=0.1) for power in (50e3, -60e3, -20e3)
    )
    assert rig["energy"] == approx(-150e3)
    assert (0.5625 - rig["soc"]) * CAPACITY - rig["energy"] == approx(lost, rel=1e-4)


def test_loss_is_convex_in_power():
    loss = [Rig("supercapacitor", power_set=power)["loss"] for power in np.linspace(-60e3, 60e3, 25)]
    assert (np.diff(loss, 2) > 0).all()


def test_leakage_is_exponential():
    assert Rig("supercapacitor").step(86400)["soc"] == approx(0.5625 * np.exp(-2 * 86400 / 1e6), rel=1e-5)


def test_brake_resistor_burns_what_the_bank_cannot_take():
    rig = Rig("supercapacitor").step(power_set=-80e3)
    assert (rig["power"], rig["brake_power"]) == approx((-60e3, 20e3))
    rig.step(29)
    assert rig["soc"] == approx(1, abs=1e-5)
    assert rig["brake_energy"] - rig["energy"] == approx(80e3 * 30)
    assert rig.step(power_set=90e3)["brake_power"] == 0


def test_one_cycle_of_the_window_uses_one_cycle_of_life():
    rig = Rig("supercapacitor", soc_initial=1).step(30, power_set=60e3)
    assert (rig["soc"], rig["power"]) == approx((0.25, 0), abs=1e-4)
    assert rig.step(30, power_set=-60e3)["damage"] == approx(1e-6, rel=1e-3)


@pytest.mark.parametrize("seed", range(20))
def test_abuse_stays_finite_and_within_limits(seed):
    random = np.random.default_rng(seed)
    capacity = 10 ** random.uniform(4, 8)
    max_power = capacity / random.uniform(2, 100)
    rig = Rig(
        "supercapacitor", capacity=capacity, max_power=max_power, soc_initial=random.choice([0, 0.25, 1])
    )
    power_set = random.normal(0, max_power, 60)
    log = rig.record(60, random.choice([0.1, 1, 60]), power_set=power_set)
    assert all(np.isfinite(values).all() for values in log.values())
    assert log["power"][1:] == approx(
        np.clip(power_set, -log["charge_limit"][1:], log["discharge_limit"][1:])
    )
    assert np.abs(log["current"]).max() <= rig["max_current"] * (1 + 1e-9)
    assert log["loss"].min() >= 0
    assert (log["soc"][log["power"] > 0] >= 0.25).all()
    assert (log["energy"] <= (log["soc"][0] - log["soc"] + 1e-5) * capacity).all()
