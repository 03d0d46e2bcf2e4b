import math

import numpy as np
import pytest
from plant_rig import Rig
from pytest import approx

from h2loop.equipment.records import record
from h2loop.equipment.storage import RECORDS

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
    rig = held_at(celsius, power_set=power)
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
    rig = Rig("battery", soc_initial=1, cell_cooling=0, cooler_rate=0)
    rig.step(900, power_set=120e3).step(5000, power_set=-90e3)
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


def held_at(celsius, chemistry="lfp", **values):
    """A pack whose cells stay at that temperature, as in an ageing test."""
    kelvin = 273.15 + celsius
    still = {"heater_rate": 0, "cooler_rate": 0, "cell_mass": 1e6, "max_power": 1e9}
    given = record(RECORDS.get(chemistry)) | still | values
    return Rig("battery", initial_temperature=kelvin, ambient_temperature=kelvin, **given)


def test_near_25_degrees_heat_speeds_ageing_by_the_papers_law():
    def damage(celsius):
        return held_at(celsius, max_discharge_rate=0.5).step(power_set=360e3)["damage"]

    exponent = (31700 - 370.3 * 0.5) / (8.3145 * 0.55) * (1 / 298.15 - 1 / 301.15)
    assert damage(28) / damage(25) == approx(np.exp(exponent), rel=1e-3)


def cycled(rig, depth, c_rate):
    """The damage of one cycle down and up, after another that sets the turning points."""
    stroke_s = 3600 * depth / c_rate
    before = rig.step(stroke_s, power_set=1e9).step(stroke_s, power_set=-1e9)["cycle_damage"]
    return rig.step(stroke_s, power_set=1e9).step(stroke_s, power_set=-1e9)["cycle_damage"] - before


# Years to 80 % capacity by blast-lite 1.1.1's Lfp_Gr_SonyMurata3Ah, NMC_Gr_50Ah_B1 and Nmc_Lto_10Ah.
# The last loses nothing at rest.
@pytest.mark.parametrize(
    ("celsius", "full_cycles_a_day", "c_rate", "soc", "depth", "years"),
    [
        (25, 0, 1, 0.5, 0.8, (40.3, 16.9, math.inf)),
        (45, 0, 1, 0.5, 0.8, (7.67, 5.02, math.inf)),
        (25, 12, 1, 0.5, 0.8, (2.10, 1.24, 24.0)),
        (45, 12, 1, 0.5, 0.8, (1.62, 0.771, 9.65)),
        (25, 2, 1, 0.5, 0.8, (9.91, 6.15, 149)),
        (45, 2, 1, 0.5, 0.8, (4.97, 2.60, 74.8)),
        (35, 4, 1, 0.7, 0.4, (3.31, 3.58, 241)),
        (35, 6, 2, 0.7, 0.1, (3.07, 5.32, 224)),
    ],
)
def test_life_is_within_a_quarter_of_blast_lites(celsius, full_cycles_a_day, c_rate, soc, depth, years):
    for chemistry, expected in zip(("lfp", "nmc", "lto"), years, strict=True):
        limits = {"max_discharge_rate": c_rate, "max_charge_rate": c_rate}
        rig = held_at(celsius, chemistry, soc_initial=soc + depth / 2, **limits)
        a_day = full_cycles_a_day and cycled(rig, depth, c_rate) * full_cycles_a_day / depth
        a_day += held_at(celsius, chemistry, soc_initial=soc).step(86.4)["calendar_damage"] * 1000
        found = 1 / 365.25 / a_day
        assert found == approx(expected, rel=0.25) if expected < math.inf else found > 500


@pytest.mark.parametrize("chemistry", ["nmc", "lto"])
def test_a_cycle_wears_by_its_depth_wherever_it_lies(chemistry):
    def harm(top, depth):
        rig = held_at(25, chemistry, soc_initial=top, max_discharge_rate=1, max_charge_rate=1)
        return cycled(rig, depth, 1) / depth

    assert harm(0.9, 0.1) == approx(harm(0.55, 0.1), rel=1e-3)
    assert 0.99 * harm(0.9, 0.1) < harm(0.9, 0.2) < harm(0.9, 0.4) < harm(0.9, 0.6) < harm(0.9, 0.8)
    assert harm(0.9, 0.1) / harm(0.9, 0.8) == approx(record(RECORDS[chemistry])["shallow_share"], rel=0.01)


@pytest.mark.parametrize("chemistry", ["lfp", "nmc", "lto"])
def test_no_cell_lasts_longer_for_being_abused(chemistry):
    def used(celsius=25, power=45e3, **values):
        rig = held_at(celsius, chemistry, **values).step(10, power_set=power)
        return rig["damage"], rig["calendar_damage"]

    assert (np.diff([used(celsius)[0] for celsius in (25, 10, -10)]) > 0).all()
    assert (np.diff([used(celsius) for celsius in (25, 35, 55)], axis=0) > 0).all()
    assert (np.diff([used(power=power)[0] for power in (0, 45e3, 90e3, 300e3)]) > 0).all()
    assert used(soc_initial=0.9)[1] > used()[1]


@pytest.mark.parametrize("chemistry", ["lfp", "nmc", "lto"])
def test_age_takes_capacity_and_adds_resistance(chemistry):
    new, old = (held_at(25, chemistry, soc_initial=1, initial_damage=damage) for damage in (0, 1))
    for rig, kwh in ((new, 90), (old, 72)):
        assert rig.step(1.1 * 3600 * 1000, power_set=90)["energy"] == approx(kwh * KWH, rel=1e-3)
    new, old = (held_at(25, chemistry, power_set=90e3, initial_damage=damage) for damage in (0, 1))
    assert old["loss"] / old["current"] ** 2 == approx(1.5 * new["loss"] / new["current"] ** 2)


@pytest.mark.parametrize("chemistry", ["lfp", "nmc", "lto"])
def test_charge_limit_falls_with_cold(chemistry):
    currents = [-held_at(celsius, chemistry, power_set=-1e9)["current"] for celsius in (25, -5, -30)]
    assert (np.diff(currents) < 0).all() and 0 < currents[-1] < 0.2 * currents[0]


@pytest.mark.parametrize(("ambient", "low", "high"), [(-20, 10, 12), (45, 33, 36)])
def test_heater_and_cooler_hold_the_cells_on_the_packs_own_energy(ambient, low, high):
    kelvin = 273.15 + ambient
    rig = Rig("battery", initial_temperature=kelvin, ambient_temperature=kelvin)
    log = rig.record(240, 15.0, power_set=0)
    assert low < rig["temperature"] - 273.15 < high and rig["energy"] == 0
    drawn = np.trapezoid(log["climate_power"], dx=15)
    assert drawn > 0 and (0.5 - rig["soc"]) * 90 * KWH == approx(drawn, rel=0.03)


@pytest.mark.parametrize(("power", "volts"), [(360e3, 2), (-360e3, 4)])
def test_frozen_pack_stops_at_its_voltage_limit_and_reports_it(power, volts):
    rig = Rig("battery", initial_temperature=253.15, power_set=power, full_charge_temperature=223.15)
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
    assert log["voltage"] * log["current"] == approx(
        log["power"] + log["climate_power"], abs=1e-9 * max_power
    )
    assert np.abs(log["voltage"] / rig["series"] - 3).max() <= 1 + 1e-9
    c_rate = log["current"] * rig["series"] / rig["cell_count"] / 3
    assert c_rate.min() >= -4 - 1e-9 and c_rate.max() <= 6.6 + 1e-9
    assert np.diff(log["damage"]).min() > -1e-12
