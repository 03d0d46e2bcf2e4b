"""The bundled missions, on a slice of each day."""

import pytest

import h2loop
from h2ems.controllers.rules import Rules


def opening(name, duration_s):
    scenario = h2loop.load_scenario(name, {"time.duration_s": duration_s})
    result = h2loop.run(scenario, controller=Rules())
    assert result.summary["unserved_kwh"] < 1e-3 * result.summary["demand_kwh"]
    assert result.summary["violations"]["soc_range_s"] == 0
    return result


def test_the_city_bus_starts_cold_and_uses_what_such_buses_do():
    result = opening("city-bus", 5400)
    assert result["stack1/temperature"][[0, -1]] == pytest.approx([5, 70], abs=8)
    assert 7 < result.summary["hydrogen_kg_per_100km"] < 11


def test_the_truck_reaches_motorway_speed_over_hills():
    result = opening("truck", 2400)
    assert result["vehicle/speed"].max() == pytest.approx(85)
    assert 6 < result.summary["hydrogen_kg_per_100km"] < 11


def test_the_ferry_is_plugged_in_only_while_it_lies_at_the_ramp():
    result = opening("ferry", 6000)
    assert result.summary["supply"]["import_kwh"] > 100
    assert result["demand/power"][result["supply/power"] > 1e-3].max() < 150


def test_new_starts_from_the_city_bus(tmp_path):
    assert [path.name for path in h2loop.new(tmp_path / "mine.toml")] == ["mine.toml", "city-bus.csv"]
