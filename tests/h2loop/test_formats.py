"""Files of every released format version open, whole."""

import json
import shutil
from pathlib import Path

import h5py
import pytest

import h2loop

V1 = Path(__file__).parents[1] / "fixtures" / "v1"


def test_a_version_1_scenario_keeps_its_meaning_and_runs():
    scenario = h2loop.load_scenario(V1 / "scenario.toml")
    (stacks,) = scenario.stacks
    assert (stacks.count, stacks.rated_power_kw, stacks.reduced.hydrogen_g_per_s[1]) == (2, 40, 0.0091)
    assert (scenario.battery.soc_final, scenario.hold_s, scenario.events[0].stack) == ((0.45, 0.55), 2, 2)
    assert h2loop.plan(scenario).summary["demand_kwh"] == pytest.approx((20 + 90 + 30 + 10) * 4 / 3600)


def test_a_version_1_result_opens_whole():
    result = h2loop.open_result(V1 / "result.h5")
    frame = result.to_dataframe()
    with h5py.File(V1 / "result.h5") as file:
        stored = {
            f"{group}/{name}": data[:]
            for group, signals in file["signals"].items()
            for name, data in signals.items()
        }
        assert result.summary["cost"] == json.loads(file["summary"][()])["cost"]
    assert set(frame) == set(stored)
    assert all((frame[name] == values).all() for name, values in stored.items())
    assert frame["demand/power"].tolist()[1::4] == [20, 90, -40, 30, 10]
    assert result.decisions()["time"].tolist() == list(range(0, 20, 2))
    assert result.input_file("demand.file").split() == (V1 / "demand.csv").read_bytes().split()


@pytest.mark.parametrize("command", [["show"], ["report"], ["export", "--to", "csv"], ["run"]])
def test_every_reader_takes_a_version_1_result(cli, command):
    shutil.copy(V1 / "result.h5", "old.h5")
    done = cli(*command, "old.h5")
    assert done.exit_code == 0, done.output
