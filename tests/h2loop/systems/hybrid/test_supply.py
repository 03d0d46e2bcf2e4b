import numpy as np
import pytest
from small_hybrid import SCENARIO, Calls, small_hybrid

import h2loop
from h2loop.basics.errors import InputError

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
