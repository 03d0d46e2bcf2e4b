from functools import partial

import numpy as np
import pytest
from small_hybrid import SCENARIO, Calls, small_hybrid

import h2loop
from h2ems.controllers.dp import DynamicProgramming
from h2ems.controllers.ecms import Ecms
from h2ems.controllers.fuzzy import Fuzzy
from h2ems.controllers.rules import Rules
from h2loop.basics.errors import InputError
from h2loop.equipment.link import read_price
from h2loop.profiles.schema import ProfileFile

SUPPLY = "\n[supply]\nmax_power_kw = 60\nprice_per_kwh = 0.1\n"


def run_asking(tmp_path, demand_kw, text, **setpoints):
    controller = Calls(lambda seen: {"power_kw": np.zeros(3), **setpoints})
    text = text.replace("initially_on = 2", "initially_on = 0")
    return h2loop.run(small_hybrid(tmp_path, demand_kw, text), controller=controller)


def test_it_gives_what_is_asked_while_connected_and_is_paid_at_the_price_of_the_time(tmp_path):
    (tmp_path / "price.csv").write_text("time_s,price\n0,0.1\n10,0.3\n")
    text = SCENARIO + SUPPLY.replace("0.1", '{ file = "price.csv" }') + "connected = [[4, 14.5]]\n"
    result = run_asking(tmp_path, np.full(20, 10.0), text, supply_kw=100)
    assert result["supply/power"][1:] == pytest.approx([0] * 4 + [60] * 10 + [30] + [0] * 5, abs=1e-3)
    assert result["battery/power"][1:] == pytest.approx(10 - result["supply/power"][1:], abs=1e-3)
    assert result.summary["cost"]["electricity"] == pytest.approx((360 * 0.1 + 270 * 0.3) / 3600, rel=1e-4)


def test_unasked_it_gives_only_what_the_storage_cannot(tmp_path):
    result = run_asking(tmp_path, [30.0] * 4 + [100.0] * 4 + [200.0] * 4, SCENARIO + SUPPLY)
    battery_kw = result["battery/power"][1:]
    assert result["supply/power"][1:9] == pytest.approx([0] * 4 + list(100 - battery_kw[4:8]), abs=1e-3)
    assert result["bus/unserved"][9:] == pytest.approx(140 - battery_kw[8:], abs=1e-3)


def test_braking_is_stored_before_its_power(tmp_path):
    demand_kw = [-10.0] * 2 + [-30.0] * 2 + [-50.0] * 2
    result = run_asking(tmp_path, demand_kw, SCENARIO + SUPPLY, supply_kw=25, charge_limit_kw=40)
    assert result["supply/power"][1:] == pytest.approx([25, 25, 10, 10, 0, 0], abs=1e-3)
    assert result["bus/dumped"][1:] == pytest.approx([0, 0, 0, 0, 10, 10], abs=1e-3)


def test_it_does_not_charge_a_full_storage(tmp_path):
    text = SCENARIO.replace("soc_final = [0.45, 0.55]", "soc_initial = 0.89") + SUPPLY
    result = run_asking(tmp_path, np.full(40, 10.0), text, supply_kw=60)
    assert result["battery/soc"].max() == pytest.approx(0.9, abs=1e-3)
    assert result["supply/power"][-1] == pytest.approx(10, abs=1e-3)
    assert result.summary["dumped_kwh"] == 0


def test_dated_prices_are_matched_by_date_and_must_cover_the_mission(tmp_path):
    path = small_hybrid(tmp_path, text=SCENARIO + SUPPLY.replace("0.1", '{ file = "price.csv" }'))
    rows = "".join(f"2024-05-01T09:59:{second}+02:00,10\n" for second in range(56, 60))
    (tmp_path / "demand.csv").write_text(f"time,power_kw\n{rows}2024-05-01T10:00:00+02:00,10\n")
    (tmp_path / "price.csv").write_text("time,price\n2024-05-01T07:00Z,0.1\n2024-05-01T08:00Z,0.3\n")
    assert h2loop.run(path)["supply/price"][1:] == pytest.approx([0.1] * 4 + [0.3])
    (tmp_path / "price.csv").write_text("time,price\n2024-05-01T08:00Z,0.1\n2024-05-01T09:00Z,0.3\n")
    with pytest.raises(InputError, match=r"price\.csv has prices for .* supply\.price_per_kwh"):
        h2loop.run(path)


SHUTTLE = """system = "hybrid"
time = { step_s = 5 }
demand = { file = "demand.csv" }
stacks = [{ count = 2, rated_power_kw = 50, initial_power_kw = 15, start_stop_uv = 1 }]
battery = { energy_kwh = 30, max_power_kw = 100, soc_final = [0.5, 0.6] }
tank = { capacity_kg = 5 }
supply = { max_power_kw = 90, price_per_kwh = 0.05, connected = [[900, 1200], [2100, 2400], [3300, 3600]] }
costs = { hydrogen_per_kg = 8 }
controller = { kind = "rules", hold_s = 30 }
"""
COARSE_DP = partial(DynamicProgramming, soc_step=0.004, power_step_kw=2)
SHUTTLE_KW = np.tile(np.repeat([50.0, 75, 50, -15, 60, 10], [200, 200, 200, 50, 250, 300]), 3)


@pytest.fixture(scope="module")
def shuttle(tmp_path_factory):
    path = small_hybrid(tmp_path_factory.mktemp("shuttle"), SHUTTLE_KW, SHUTTLE)
    return path, h2loop.plan(path, output=path.with_name("plan.h5"))


@pytest.fixture(scope="module")
def least_unplugged(shuttle):
    return h2loop.plan(h2loop.load_scenario(shuttle[0], {"supply.connected": []})).summary["lower_bound"]


def run_shuttle(path, controller, settings):
    return h2loop.run(h2loop.load_scenario(path, settings), controller=controller)


@pytest.mark.parametrize(
    ("kind", "forecast"), [(Rules, "perfect"), (Fuzzy, "causal"), (Ecms, "causal"), (COARSE_DP, "perfect")]
)
def test_a_baseline_takes_the_cheap_energy_and_every_balance_closes(shuttle, least_unplugged, kind, forecast):
    path, plan = shuttle
    result = run_shuttle(path, kind(), {"forecast.kind": forecast})
    summary, names = result.summary, ["stack1/power", "stack2/power", "battery/power", "supply/power"]
    assert summary["warnings"] == []
    assert plan.summary["lower_bound"] < summary["cost"]["total"] < least_unplugged
    assert summary["supply"]["import_kwh"] > 0.75 * plan.summary["supply"]["import_kwh"]
    given_kw = result.read(names).sum(axis=1) - result["bus/dumped"]
    assert given_kw[1:] == pytest.approx(result["demand/power"][1:], abs=1e-3)
    assert summary["cost"]["electricity"] == pytest.approx(0.05 * result["supply/power"][1:].sum() * 5 / 3600)
    assert summary["tank_final_kg"] + summary["hydrogen_kg"] == pytest.approx(5)


@pytest.mark.parametrize("kind", [Rules, COARSE_DP])
def test_a_baseline_buys_dear_energy_only_where_the_stacks_are_too_small(shuttle, kind):
    dear = {"supply.price_per_kwh": 2}
    assert run_shuttle(shuttle[0], kind(), dear).summary["supply"]["import_kwh"] < 0.2
    small = run_shuttle(shuttle[0], kind(), dear | {"stacks.0.rated_power_kw": 17}).summary
    assert small["supply"]["import_kwh"] > 5
    assert small["unserved_kwh"] == small["violations"]["soc_range_s"] == 0


def test_a_plan_is_replayed_with_its_supply_from_the_forecast_a_result_or_a_table(shuttle):
    path, plan = shuttle
    rows = np.column_stack(
        [5 * np.arange(720), plan.read(["stack1/power", "stack2/power", "supply/power"])[1:]]
    )
    np.savetxt(
        path.with_name("mine.csv"),
        rows,
        "%.6f",
        ",",
        header="time_s,stack1_kw,stack2_kw,supply_kw",
        comments="",
    )
    for schedule in (
        {},
        *({"controller.schedule": path.with_name(name)} for name in ("plan.h5", "mine.csv")),
    ):
        cost = run_shuttle(path, None, {"controller.kind": "replay"} | schedule).summary["cost"]
        assert cost["electricity"] == pytest.approx(plan.summary["cost"]["electricity"], rel=0.02)


def test_consumption_by_distance_names_the_electricity(tmp_path):
    path = small_hybrid(
        tmp_path, text=SCENARIO.replace("initially_on = 2", "initially_on = 0") + SUPPLY + "[vehicle]"
    )
    (tmp_path / "demand.csv").write_text("time_s,speed_kmh\n0,36\n100,36\n")
    controller = Calls(lambda seen: {"power_kw": np.zeros(3), "supply_kw": 50})
    summary = h2loop.run(path, controller=controller).summary
    assert summary["hydrogen_kg_per_100km"] == 0
    assert summary["electricity_kwh_per_100km"] == pytest.approx(100 * summary["energy_kwh"], rel=0.03)


def test_an_agent_sees_the_timetable_of_its_episode_and_pays_as_it_buys(shuttle):
    env = pytest.importorskip("gymnasium").make("h2loop.gym:Hybrid-v0", scenario=shuttle[0], episode_s=300)
    seen, _ = env.reset(options={"start_s": 780, "soc": 0.5})
    assert seen[[-3, -1]] == pytest.approx([0, 120 / 3600])
    for _ in range(10):
        seen, _, over, _, info = env.step(np.array([0, 0, -0.5], np.float32))
    assert over
    assert info["summary"]["supply"]["import_kwh"] == pytest.approx(50 * 180 / 3600, rel=1e-3)
    assert info["settled"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(("unit", "scale"), [("ct/kWh", "0.01"), ("øre/kWh", "0.01"), ("EUR/MWh", "0.001")])
def test_a_price_in_another_unit_is_refused_with_its_scale(tmp_path, unit, scale):
    (path := tmp_path / "price.csv").write_text(f"time_h,price [{unit}]\n0,13\n1,19\n", encoding="utf-8")
    with pytest.raises(InputError, match=f"price.scale = {scale}"):
        read_price(ProfileFile(file=path), "price")
    path.write_text("time_h,price [GBP/kWh]\n0,0.13\n1,0.19\n")
    assert read_price(ProfileFile(file=path), "price").values == pytest.approx([0.13, 0.19])
