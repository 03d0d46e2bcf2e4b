import numpy as np
import pytest
from plant_rig import Rig
from pytest import approx

KWH = 3.6e6


def cell(rig):
    """Terminal voltage and current of one cell."""
    return rig["voltage"] / rig["series"], rig["current"] * rig["series"] / rig["cell_count"]


@pytest.mark.parametrize(("soc", "ocv"), [(0.1, 3.189), (0.5, 3.299), (0.9, 3.342)])
def test_open_circuit_voltage(soc, ocv):
    assert cell(Rig("battery", soc_initial=soc)) == approx((ocv, 0), abs=1e-3)


@pytest.mark.parametrize(
    ("power", "celsius", "ohm"),
    [
        (200e3, 25, 0.04783),
        (-200e3, 25, 0.04477),
        (200e3, 10, 0.06939),
        (-200e3, 32.5, 0.04001),
        (9e3, 55, 0.03838),
    ],
)
def test_current_is_the_closed_form_of_the_rint_circuit(power, celsius, ohm):
    rig = Rig("battery", power_set=power, initial_temperature=273.15 + celsius)
    current = (3.299 - np.sqrt(3.299**2 - 4 * ohm * power / rig["cell_count"])) / (2 * ohm)
    assert cell(rig) == approx((3.299 - ohm * current, current), rel=1e-4)


@pytest.mark.parametrize(("kwh", "power"), [(90, 360e3), (2500, 5000e3)])
@pytest.mark.parametrize("sign", [1, -1])
def test_full_power_is_delivered_exactly_between_soc_20_and_90_percent(kwh, power, sign):
    for soc in np.linspace(0.2, 0.9, 15):
        rig = Rig("battery", capacity=kwh * KWH, max_power=power, soc_initial=soc, power_set=2 * sign * power)
        assert rig.step()["power"] == sign * power
        assert rig["energy"] == approx(sign * power, rel=1e-9)


def test_slow_discharge_gives_the_capacity():
    rig = Rig("battery", soc_initial=1).step(1.1 * 3600 * 1000, power_set=90)
    assert rig["soc"] == approx(0, abs=1e-5)
    assert rig["energy"] == approx(90 * KWH, rel=1e-3)


def test_round_trip_loses_just_the_heat_that_warms_an_insulated_pack():
    rig = Rig("battery", soc_initial=1, cell_cooling=0).step(900, power_set=120e3).step(5000, power_set=-90e3)
    assert rig["soc"] == approx(1, abs=1e-5)
    assert -rig["energy"] == approx(rig["cell_count"] * 0.07 * 1001 * (rig["temperature"] - 298.15), rel=1e-3)


def test_cooling_holds_normal_duty_near_ambient():
    log = Rig("battery").record(60, 60, power_set=np.tile([90e3, -90e3], 30))
    assert 298.65 < log["temperature"].max() < 300.15


@pytest.mark.parametrize(("c_rate", "life_ah"), [(0.5, 16693), (2, 22071), (6, 19050), (10, 4619)])
@pytest.mark.parametrize("direction", ["discharge", "charge"])
def test_end_of_life_throughput(c_rate, life_ah, direction):
    # Low resistance lets the current limit set the C-rate, and keeps the cell at 25 °C.
    limit = {f"max_{direction}_rate": c_rate}
    rig = Rig("battery", max_power=1e9, resistance_factor=0.01, cell_cooling=100, **limit)
    rig.step(10, power_set=1e9 if direction == "discharge" else -1e9)
    assert abs(rig["soc"] - 0.5) == approx(c_rate * 10 / 3600)
    assert 3 * abs(rig["soc"] - 0.5) / (2 * rig["damage"]) == approx(life_ah, rel=2e-3)


def test_heat_speeds_ageing_by_the_arrhenius_law():
    def damage(kelvin):
        rig = Rig("battery", initial_temperature=kelvin, ambient_temperature=kelvin, max_discharge_rate=0.5)
        return rig.step(power_set=360e3)["damage"]

    exponent = (31700 - 370.3 * 0.5) / (8.3145 * 0.55) * (1 / 298.15 - 1 / 318.15)
    assert damage(318.15) / damage(298.15) == approx(np.exp(exponent), rel=1e-3)


@pytest.mark.parametrize(("power", "volts"), [(360e3, 2), (-360e3, 4)])
def test_frozen_pack_stops_at_its_voltage_limit_and_reports_it(power, volts):
    rig = Rig("battery", initial_temperature=253.15, power_set=power)
    assert cell(rig)[0] == approx(volts)
    assert abs(rig["power"]) == rig["discharge_limit" if power > 0 else "charge_limit"] < 360e3


@pytest.mark.parametrize("seed", range(20))
def test_abuse_stays_finite_and_within_limits(seed):
    random = np.random.default_rng(seed)
    kwh = 10 ** random.uniform(0, 4)
    max_power = kwh * 1e3 * random.uniform(0.5, 30)
    rig = Rig(
        "battery",
        capacity=kwh * KWH,
        max_power=max_power,
        soc_initial=random.choice([0, 0.01, 0.5, 1]),
        initial_temperature=random.uniform(233, 333),
        ambient_temperature=random.uniform(233, 323),
    )
    power_set = random.normal(0, max_power, 60)
    log = rig.record(60, random.choice([1, 60, 3600]), power_set=power_set)
    assert all(np.isfinite(values).all() for values in log.values())
    assert log["power"][1:] == approx(
        np.clip(power_set, -log["charge_limit"][1:], log["discharge_limit"][1:])
    )
    assert log["voltage"] * log["current"] == approx(log["power"], abs=1e-9 * max_power)
    assert np.abs(log["voltage"] / rig["series"] - 3).max() <= 1 + 1e-9
    c_rate = log["current"] * rig["series"] / rig["cell_count"] / 3
    assert c_rate.min() >= -4 - 1e-9 and c_rate.max() <= 6.6 + 1e-9
    assert np.diff(log["damage"]).min() > -1e-12
