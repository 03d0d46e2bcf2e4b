import json

import pytest
from profile_files import saved

from h2loop.profiles.analysis import profile

SQUARE = "time_s,load\n" + "".join(f"{t},{100 if t % 400 < 100 else 900}\n" for t in range(3600))


def test_json_of_a_square_wave(cli, tmp_path):
    result = cli("profile", saved(tmp_path, SQUARE), "--unit", "kW", "--battery-kw", 390, "--json")
    found = json.loads(result.stdout)
    assert (found["duration_s"], found["energy_kwh"], found["peak_kw"]) == (3600, pytest.approx(700), 900)
    assert found["low_load"] == {"below_kw": 180, "time_share": 0.25}
    assert found["spectrum"]["dominant_hz"] == pytest.approx(1 / 400)
    assert (found["implied"]["hold_s"], found["implied"]["battery_kw"]) == (20, pytest.approx(380))
    assert "distance_km" not in found


def test_speed_goes_through_the_bus_and_says_so(cli, tmp_path):
    path = saved(tmp_path, "t;v [km/h]\n0;0\n10;36\n100;36\n110;0\n")
    result = cli("profile", path)
    for part in ("1.0000   km", "Load histogram", "Spectrum", "moving average", "13.5 t"):
        assert part in result.stdout
    assert "seconds" in result.stderr
    assert profile(path).distance_km == pytest.approx(1)


def test_a_short_last_step_is_not_a_drop_in_demand(tmp_path):
    analysis = profile(saved(tmp_path, "time_s,power_kw\n0,50\n3,50\n30.2,50\n"))
    assert analysis.demand_kw == pytest.approx(50)
    assert analysis.energy_kwh == pytest.approx(50 * 30.2 / 3600)


@pytest.mark.parametrize("rows", ["0,0\n1,0\n", "0,-5\n1,-7\n", "0,1\n1e-4,2\n", "0,1\n1,2\n9e5,3\n"])
def test_odd_demands_are_analysed(cli, tmp_path, rows):
    result = cli("profile", saved(tmp_path, "time_s,power_kw\n" + rows), "--max-gap-s", 1e6)
    assert result.exit_code == 0
    assert "Load histogram" in result.stdout


@pytest.mark.parametrize(
    "arguments", [(), ("--step-s", 0), ("--scale", "nan"), ("--rated-kw", -1), ("--column", "lode")]
)
def test_bad_input_exits_2(cli, tmp_path, arguments):
    unit = ("--unit", "kW") if arguments else ()
    result = cli("profile", saved(tmp_path, SQUARE), *unit, *arguments, "--json")
    assert (result.exit_code, json.loads(result.stdout)["status"]) == (2, "failed")
