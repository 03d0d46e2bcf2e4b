"""Projected lives, and the modern plant as a scenario chooses it."""

import numpy as np
import pytest
from pytest import approx

import h2loop
from h2ems.ageing import depth_factor, strokes, swing_factor
from h2ems.controllers.rules import Rules
from h2ems.model import Storage
from h2ems.sizing.life import rainflow


class Steady:
    def __init__(self, *powers_kw, every_s=1e9):
        self.powers_kw, self.every_s = powers_kw, every_s

    def reset(self, mission):
        pass

    def step(self, observation):
        return [self.powers_kw[int(observation.time_s / self.every_s) % len(self.powers_kw)]]


@pytest.fixture
def run(tmp_path):
    def run(controller, length_s=600, **settings):
        (file := tmp_path / "demand.csv").write_text(f"time_s,power_kw\n0,40\n{length_s},40\n")
        tables = {
            "system": "hybrid",
            "time": {"step_s": 10, "duration_s": length_s},
            "demand": {"file": str(file)},
            "stacks": [{"rated_power_kw": 100, "initially_on": 0}],
            "battery": {"energy_kwh": 100, "max_power_kw": 100, "soc_final": [0.2, 0.9]},
        }
        changes = {key.replace("stack__", "stacks.0.").replace("__", "."): v for key, v in settings.items()}
        return h2loop.run(tables, controller=controller, settings=changes)

    return run


def test_the_papers_stack_lasts_by_the_assumed_rate_and_the_days_start(run):
    for length_s in (1200, 7200):
        summary = run(Steady(40), length_s).summary
        assert summary["stack_life_h"] == approx(100_000 / (4 + 2 * 13.79 / 16), rel=0.01)
        assert "stack_steady" not in summary["cost"]
    shifts = run(Steady(40), 1200, service__starts_per_day=3, service__hours_per_day=6).summary
    assert shifts["stack_life_h"] == approx(100_000 / (4 + 13.79), rel=0.01)


def test_restarts_within_the_run_shorten_the_life(run):
    assert (
        run(Steady(40, 0, every_s=100)).summary["stack_life_h"]
        < 0.05 * run(Steady(40)).summary["stack_life_h"]
    )


def test_an_unused_battery_lasts_its_calendar_life_and_costs_nothing(run):
    summary = run(Steady(40), stack__initially_on=1, stack__initial_power_kw=40).summary
    assert summary["battery_life_h"] == approx(38.5 * 16 * 340, rel=0.01)
    assert summary["cost"]["battery_wear"] == approx(0, abs=1e-6)


def test_deep_cycles_give_the_same_life_from_one_pass_as_from_several(run):
    small = {"battery__chemistry": "nmc", "battery__energy_kwh": 10, "stack__initially_on": 1}
    one, four = (run(Steady(55, 25, every_s=900), 1800 * n, **small) for n in (1, 4))
    assert four.final("battery/damage") < 3 * one.final("battery/damage")  # the first pass starts mid-band
    assert one.summary["battery_life_h"] == approx(four.summary["battery_life_h"], rel=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_bands_with_backlash_count_rainflow_cycles(seed):
    storage = Storage(1, 1, (0, 1), (0, 1), depth_wear=((0.1, 3.0), (0.4, 20.0)))
    soc = np.cumsum(np.random.default_rng(seed).normal(0, 0.05, 400))
    soc = np.roll(soc, -soc.argmax())
    depths, counts = rainflow.py_func(np.append(soc, soc[0]))
    expected = np.average([depth_factor(storage, depth) for depth in depths], weights=depths * counts)
    soc = np.roll(soc, 123)
    assert swing_factor(storage, strokes(np.append(soc, soc[0])), repeated=True) == approx(expected)


def test_frost_does_not_spare_a_working_lto_pack(run):
    def life_h(celsius):
        pack = {"battery__chemistry": "lto", "battery__energy_kwh": 20, "stack__initially_on": 1}
        result = run(Steady(60, 20, every_s=60), 7200, ambient_temperature_c=celsius, **pack)
        return result.summary["battery_life_h"]

    assert life_h(-10) < life_h(25) > life_h(40)


def test_the_ledger_charges_the_wear_that_a_modern_stack_counted(run):
    result = run(Steady(60, 0, every_s=100), stack__technology="heavy-duty")
    summary = result.summary
    charged = sum(money for term, money in summary["cost"].items() if term.startswith("stack_"))
    assert charged == approx(result.final("stack1/wear") / 100_000 * 960 * 100)
    assert (summary["starts"], summary["wakes_from_standby"]) == (1, 2)


def test_a_frost_start_is_the_days_and_shortens_the_life(run):
    def life_h(length_s, celsius):
        cold = {"ambient_temperature_c": celsius, "stack__initial_temperature_c": celsius}
        return run(Steady(40), length_s, stack__technology="heavy-duty", **cold).summary["stack_life_h"]

    frozen_h = life_h(1800, -20)
    assert frozen_h == approx(life_h(7200, -20), rel=0.05)
    # 20 µV of thaw in a 16 h day, less what a cool stack's lower voltage spares it
    assert 0.5 < (100_000 / frozen_h - 100_000 / life_h(1800, 20)) / (20 / 16) < 1


def test_too_deep_a_frost_and_too_weak_a_pack_are_explained(run):
    cold = {"ambient_temperature_c": -28, "stack__initial_temperature_c": -28}
    warnings = " ".join(run(Steady(40), 60, stack__technology="heavy-duty", **cold).summary["warnings"])
    assert "stack1 could not start for 60 s: it was below the -25 °C" in warnings
    assert "can give only" in " ".join(run(Steady(40), 60, battery__max_power_kw=900).summary["warnings"])
    assert not run(Steady(40), 60, battery__max_power_kw=900, battery__chemistry="nmc").summary["warnings"]


@pytest.mark.parametrize(("ambient_c", "cabin_kw"), [(-5, 2.0), (20, 0.0), (35, 1.0)])
def test_the_cabins_load_follows_the_weather(ambient_c, cabin_kw):
    vehicle = h2loop.load_scenario("sedan", {"ambient_temperature_c": ambient_c}).vehicle_in_weather
    assert vehicle.physics.auxiliary_kw == approx(0.3 + cabin_kw)


@pytest.mark.parametrize(("cycle", "measured"), [("udds", 0.581), ("hwfet", 0.621)])
def test_the_sedan_uses_what_the_epa_measured(cycle, measured):
    file = h2loop.load_scenario("sedan").demand.file.with_stem(cycle)
    summary = h2loop.run("sedan", controller=Rules(), profile=file).summary
    assert summary["hydrogen_kg_per_100km"] == approx(measured, rel=0.08) and not summary["unserved_kwh"]
