import numpy as np
import pytest
from plant_rig import Rig
from pytest import approx


def curve(currents, temperature, **values):
    rig = Rig("polarization", temperature=temperature, **values)
    return np.array([rig.step(current=current)["voltage"] for current in currents])


def test_voltage_is_the_reversible_one_less_three_losses():
    values = {
        "transfer_coefficient": 0.5,
        "exchange_current_density": 1,
        "crossover_current_density": 10,
        "area_resistance": 2e-5,
        "concentration_coefficient": 0.05,
        "limiting_current_density": 2e4,
    }
    # At 80 °C and 1 A/cm²: RT/F = 30.432 mV.
    expected = 1.18225 - 0.030432 * np.log(10010) - 0.2 - 0.05 * np.log(2)
    assert curve([100], 353.15, cells=10, area=0.01, **values) == approx(10 * expected, abs=1e-4)


@pytest.mark.parametrize("temperature", [243.15, 298.15, 353.15])
def test_voltage_falls_with_current_and_stays_finite_beyond_the_limit(temperature):
    assert (np.diff(curve(np.linspace(0, 239, 40), temperature)) < 0).all()
    assert np.isfinite(curve([-100, 240, 1e4], temperature)).all()


@pytest.mark.parametrize("colder_k", [20, 40, 70])
def test_loaded_cell_loses_about_a_millivolt_a_kelvin(colder_k):
    lost = curve([100], 353.15, cells=1) - curve([100], 353.15 - colder_k, cells=1)
    assert lost / colder_k == approx(1e-3, rel=0.3)
