"""Each fault fails its own checks and no others, and each check has a fault that fails it."""

from dataclasses import astuple

import numpy as np
import pytest
from modelica_fmus import modelica_fmu
from small_hybrid import write_demand

import h2loop
from h2loop.studies.validation import validate
from h2loop.systems.hybrid.mission import brief
from h2loop.systems.hybrid.tolerances import Tolerances

pytestmark = pytest.mark.usefixtures("in_process")

SUPERCAPACITOR = {"battery.model": "supercapacitor", "battery.energy_kwh": 1, "battery.soc_range": [0.25, 1]}
# Exactly what the reduced model can hold, with no port that it can do without.
IDEAL = """package Ideal
  model Stack
    input Real power_set(unit="kW", start=0);
    output Real power(unit="kW");
    output Real hydrogen_flow(unit="g/s");
  equation
    power = power_set;
    hydrogen_flow = 0.03 + 0.012*power + 5e-5*power^2;
  end Stack;
  model Pack
    input Real power_set(unit="kW", start=0);
    output Real power(unit="kW");
    output Real soc(unit="1", start=0.5, fixed=true);
  equation
    power = power_set;
    der(soc) = -power/(40*3600);
  end Pack;
end Ideal;
"""


def failed(validation):
    return {check.name for check in validation.failures}


def fitted(scenario):
    return brief(h2loop.load_scenario(scenario), None, with_plant=True).mission.model


def schedule(scenario, *power_kw):
    """Settings that play a constant or a series to each of the three stacks."""
    table = np.column_stack([np.arange(60), *(np.broadcast_to(each, 60) for each in power_kw)])
    path = scenario.with_name("schedule.csv")
    np.savetxt(path, table, delimiter=",", header="time_s,stack1_kw,stack2_kw,stack3_kw", comments="")
    return {"controller.kind": "replay", "controller.schedule": path}


def test_every_tolerance_belongs_to_a_check_that_a_fitted_model_passes(scenario):
    found = [validate(scenario), validate(scenario, settings=SUPERCAPACITOR)]
    assert [failed(each) for each in found] == [set(), set()]
    names = {check.name for each in found for check in (*each.checks, *each.skipped)}
    assert names == set(Tolerances.model_fields)


@pytest.mark.parametrize("name", ["bus", "ship", "supercap"])
def test_the_bundled_plants_pass(name):
    assert not failed(validate(name, controller="rules", settings={"time.duration_s": 500}))


@pytest.mark.parametrize("factor", [0.8, 1.2])
def test_a_wrong_hydrogen_curve(scenario, factor):
    curve = [factor * c for c in astuple(fitted(scenario).groups[0].hydrogen_g_per_s)]
    found = validate(scenario, settings={"stacks.0.reduced.hydrogen_g_per_s": curve})
    assert failed(found) - {"cost"} == {"hydrogen_vs_power", "run_hydrogen"}
    assert found["hydrogen_vs_power"].mean_error == pytest.approx(factor - 1, abs=0.015)
    assert found.largest_gap.name == "hydrogen"
    assert found.largest_gap.predicted / found.largest_gap.actual == pytest.approx(factor, abs=0.03)
    assert "stacks.0.reduced.hydrogen_g_per_s" in found.what_matters


@pytest.mark.parametrize("factor", [0.8, 1.2])
def test_a_wrong_soc_slope(scenario, factor):
    slope = factor * fitted(scenario).storage.soc_per_kwh
    found = validate(scenario, settings={"battery.reduced.soc_per_kwh": slope})
    assert failed(found) - {"run_fitted_range"} == {"current_vs_power", "run_current"}
    assert "battery.reduced.soc_per_kwh" in found["run_current"].advice


@pytest.mark.parametrize("factor", [0.8, 1.2])
def test_a_wrong_wear_curve(scenario, factor):
    curve = [factor * c for c in astuple(fitted(scenario).storage.wear_per_s)]
    found = validate(scenario, settings={"battery.reduced.wear_per_s": curve})
    assert failed(found) - {"run_battery_wear"} == {"battery_wear_vs_c_rate"}
    assert factor > 1 or "run_battery_wear" in failed(found)


def test_a_cold_stack(scenario):
    found = validate(scenario, settings={"stacks.0.initial_temperature_c": 5, "battery.energy_kwh": 80})
    assert failed(found) - {"run_hydrogen"} == {"hydrogen_vs_temperature", "warm_up"}
    assert 40 < found["hydrogen_vs_temperature"].valid_range.low < 60


def test_a_heavy_duty_stack_passes_with_its_frost_limit_and_its_fan(scenario):
    assert not failed(validate(scenario, settings={"stacks.0.technology": "heavy-duty"}))


def test_the_curve_follows_a_cars_small_pack_at_the_heat_of_its_work():
    found = validate("sedan", controller="rules")
    assert not failed(found) & {"battery_wear_vs_c_rate", "run_battery_wear"}


def test_the_top_of_a_cars_curve_fails_only_a_run_that_goes_there(scenario):
    car = {"stacks.0.technology": "car"}
    write_demand(scenario.with_name("demand.csv"), np.full(60, 50.0))
    assert validate(scenario, settings=car | schedule(scenario, 25, 25, 0))["hydrogen_vs_power"].passed
    assert not validate(scenario, settings=car | schedule(scenario, 50, 0, 0))["hydrogen_vs_power"].passed


def test_deep_cycles_fail_until_the_depth_that_is_advised_is_set(scenario):
    write_demand(scenario.with_name("demand.csv"), np.full(60, 40.0))
    pack = {"chemistry": "nmc", "energy_kwh": 1, "max_power_kw": 15, "price_per_kwh": 500}
    settings = {f"battery.{key}": value for key, value in pack.items()} | {"battery.values.cell_mass": 100}
    settings |= schedule(scenario, 26, 26, 0) | {
        "battery.soc_initial": 0.3,
        "battery.reduced.fit_power_kw": 15,
    }
    check = validate(scenario, settings=settings)["run_battery_wear"]
    assert not check.passed
    depth = float(check.advice.rpartition("cycle_depth = ")[2].rstrip("."))
    found = validate(scenario, settings=settings | {"battery.reduced.cycle_depth": depth})
    assert not failed(found) & {"run_battery_wear", "battery_wear_vs_c_rate"}


def test_an_aged_stack_fails_until_it_is_fitted_at_its_age(scenario):
    aged = {"stacks.0.initial_wear_uv": 60_000}
    found = validate(scenario, settings=aged | {"stacks.0.reduced.wear_uv": 0})
    assert failed(found) - {"cost"} == {"hydrogen_vs_power", "power_limit", "run_hydrogen"}
    assert "fitted at 0 µV" in found["run_hydrogen"].advice
    assert not failed(validate(scenario, settings=aged)) & {"power_limit", "run_hydrogen"}


def test_only_the_group_at_fault_fails(scenario):
    other = {"rated_power_kw": 30, "initially_on": 0, "reduced": {"hydrogen_g_per_s": [0, 0.03]}}
    found = validate(
        scenario, settings=schedule(scenario, 20, 20, 0) | {"stacks.0.count": 2, "stacks.1": other}
    )
    assert failed(found) == {"hydrogen_vs_power.1"}


def test_tables_of_the_users_are_tested_too(scenario):
    settings = SUPERCAPACITOR | {
        "battery.reduced.loss_kw": [[-80, 14], [0, 0], [80, 14]],
        "stacks.0.reduced.efficiency": [[5, 0.4], [25, 0.45], [50, 0.4]],
    }
    assert {"loss_vs_power", "hydrogen_vs_power"} <= failed(validate(scenario, settings=settings))


def test_a_map_of_soc_misses_the_ends_of_a_wide_range(scenario):
    settings = {"battery.soc_range": [0, 1], "battery.energy_kwh": 12}
    assert "current_with_soc" in failed(validate(scenario, settings=settings))
    settings = SUPERCAPACITOR | {
        "battery.soc_range": [0.02, 1],
        "battery.values": {"soc_min": 0.02, "time_constant": 3},
    }
    assert "loss_with_soc" in failed(validate(scenario, settings=settings))


def test_soc_strays_over_long_holds_of_a_small_battery(scenario):
    write_demand(scenario.with_name("demand.csv"), np.full(60, 52.0))
    settings = {"battery.energy_kwh": 3, "battery.reduced.soc_per_kwh": 1.5, "controller.hold_s": 60}
    found = validate(
        scenario, settings=schedule(scenario, 20, 20, 0) | settings | {"battery.max_power_kw": 15}
    )
    assert {"run_soc", "run_soc_drift"} <= failed(found)


def test_a_stack_that_wears_faster_than_it_is_charged(scenario):
    found = validate(
        scenario, settings=schedule(scenario, 20, 20, 0) | {"stacks.0.values.load_change_wear": 3e-9}
    )
    assert failed(found) == {"run_stack_wear"}


def test_a_derated_stack_gives_less_than_is_expected(scenario):
    events = [{"time_s": 30, "kind": "derate", "stack": 1, "availability": 0.2}]
    found = validate(scenario, settings=schedule(scenario, 20, 20, 0) | {"events": events})
    assert failed(found) - {"cost"} == {"run_stack_energy"}
    assert found["run_stack_energy"].max_error == pytest.approx(10 * 30 / (40 * 60 - 10 * 30), abs=0.01)


def test_lag_and_start_delay_are_expected(scenario):
    pulses_kw = 12.0 * (np.arange(60) % 12 < 6)
    assert (
        validate(scenario, settings=schedule(scenario, 0, 0, pulses_kw))["run_stack_energy"].max_error < 0.02
    )


def test_time_outside_the_fit_is_counted_and_priced(scenario):
    low_kw = np.where(np.arange(60) < 45, 0.1, 6.0)
    settings = schedule(scenario, low_kw, low_kw, 0) | {"stacks.0.initial_power_kw": 0.1}
    found = validate(scenario, settings=settings | {"stacks.0.price_per_kw": 0, "battery.price_per_kwh": 0})
    assert found["run_fitted_range"].figures["stack_power_time_share"] == pytest.approx(0.77, abs=0.02)
    assert any("outside the fitted range" in warning for warning in found.warnings)
    write_demand(scenario.with_name("demand.csv"), np.full(60, 1.0))
    free = {"stacks.0.price_per_kw": 0}
    assert "run_fitted_range" in failed(validate(scenario, settings=settings | free))


@pytest.mark.parametrize(("energy_kwh", "name"), [(1, "coupling_soc"), (20, "coupling_cost")])
def test_a_step_too_long_for_the_demand(scenario, energy_kwh, name):
    settings = {"time.step_s": 30, "controller.hold_s": 30, "validation.refinement": 30}
    settings |= {"battery.energy_kwh": energy_kwh, "battery.max_power_kw": 4 * energy_kwh}
    check = validate(scenario, settings=settings)[name]
    assert not check.passed and "time.step_s = 1" in check.advice


def test_an_exact_model_has_no_error_and_missing_ports_are_named(scenario):
    settings = {
        "stacks.0.fmu": modelica_fmu(IDEAL, "Ideal.Stack"),
        "battery.fmu": modelica_fmu(IDEAL, "Ideal.Pack"),
    }
    found = validate(
        scenario, settings=settings | schedule(scenario, 15, 15, 15) | {"stacks.0.initially_on": 3}
    )
    assert {check.name for check in found.checks if check.max_error > 1e-4} == set()
    reasons = {skip.name: skip.reason for skip in found.skipped}
    for name, port in (
        ("power_limit", "temperature"),
        ("run_battery_wear", "damage"),
        ("run_stack_wear", "wear"),
    ):
        assert f"'{port}'" in reasons[name]
