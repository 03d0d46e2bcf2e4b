import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import psutil
import pytest
from faulty_fmu import Fault, faulty_fmu
from small_hybrid import small_hybrid

import h2loop
from h2loop.basics.paths import cache_folder
from h2loop.studies.sweeps.design import Range, combinations, parse_axes


@pytest.mark.parametrize(
    ("text", "axis"),
    [
        ("1,2.5", [1, 2.5]),
        ("mpc, rules", ["mpc", "rules"]),
        ("my.py:A,my.py:B", ["my.py:A", "my.py:B"]),
        ("[0.4,0.6],[0.5,0.9]", [[0.4, 0.6], [0.5, 0.9]]),
        ("2:8:4", [2, 4, 6, 8]),
        ("0.1:0.3:3", [0.1, 0.2, 0.3]),
        ("1:5", Range(1, 5)),
    ],
)
def test_values_are_read_as_typed(text, axis):
    assert parse_axes([f"a.b={text}"]) == {"a.b": axis}


def test_a_sample_is_a_seeded_latin_hypercube():
    axes = {"x": Range(0.0, 12.0), "n": Range(1, 4), "kind": ["a", "b", "c"]}
    points = pd.DataFrame(combinations(axes, 12, seed=1))
    assert sorted(points["x"].astype(int)) == list(range(12))
    assert points["n"].value_counts().to_dict() == dict.fromkeys([1, 2, 3, 4], 3)
    assert points["kind"].value_counts().to_dict() == dict.fromkeys("abc", 4)
    assert combinations(axes, 12, 1) == combinations(axes, 12, 1) != combinations(axes, 12, 2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "nothing to vary"),
        (("--vary", "seed=1:5"), "needs --samples"),
        (("--vary", "seed=5:1:3"), "below HIGH"),
        (("--vary", "sed=1,2"), "Did you mean 'seed'"),
        (("--vary", "seed=0:999:1000", "--vary", "costs.hydrogen_per_kg=1:9:1000"), "limit is 100,000"),
        (("--vary", "seed=7,8", "--seeds", "2"), "varied twice"),
        (("--seeds", "2", "-o", "table.csv"), "ends in .h5"),
    ],
)
def test_a_bad_sweep_is_refused_at_once(cli, arguments, message):
    done = cli("sweep", "bus", *arguments)
    assert done.exit_code == 2
    assert message in done.stderr
    assert not list(Path().iterdir())


def test_a_price_is_not_exported_in_the_unit_that_it_is_paid_for(tmp_path):
    row = {"costs.hydrogen_per_kg": 9, "stacks.0.ramp_kw_per_s": 5, "hydrogen_kg": 2, "cost_per_km": 1}
    path = h2loop.export(h2loop.Sweep("s", list(row)[:2], [row], tmp_path / "s.h5"), tmp_path / "s.csv")
    assert list(pd.read_csv(path)) == [*list(row)[:2], "hydrogen_kg [kg]", "cost_per_km [per km]"]


def test_faults_are_rows_and_a_second_sweep_does_only_what_is_missing(cli):
    Path("case.toml").write_text(f"""
        system = "custom"
        time = {{ duration_s = 10, step_timeout_s = 2 }}
        components.plant = {{ fmu = '{faulty_fmu()}', values = {{ u = 7.5, fault_time = 3 }} }}""")
    key = "components.plant.values.fault"
    done = cli("sweep", "case.toml", "--vary", f"{key}=0,{Fault.CRASH:d},{Fault.HANG:d}", "--json")
    rows = json.loads(done.stdout)["rows"]
    assert done.exit_code == 0
    assert [row["status"] for row in rows] == ["complete", "failed", "failed"]
    assert [row.get("final.plant/y") for row in rows] == [7.5, None, None]
    assert "crashed at 3 s" in rows[1]["error"]
    assert "did not return" in rows[2]["error"]
    assert h2loop.open_result(rows[1]["result"]).summary["steps"] == 3

    assert cli("export", "case-sweep.h5", "-o", "table.csv").exit_code == 0
    assert pd.read_csv("table.csv")[key].tolist() == [0, 1, 2]
    assert cli("report", "case-sweep.h5").exit_code == 0
    assert "crashed at 3 s" in Path("case-sweep.html").read_text(encoding="utf-8")
    with h5py.File("case-sweep.h5") as file:
        assert file["table/final.plant_y"][:] == pytest.approx([7.5, np.nan, np.nan], nan_ok=True)

    first = Path(rows[0]["result"]).read_bytes()
    again = cli("sweep", "case.toml", "--vary", f"{key}={Fault.WARNING:d},0", "--json")
    assert "1 of 2 runs" in again.stderr
    assert Path(json.loads(again.stdout)["rows"][1]["result"]).read_bytes() == first


CONTROLLER = """
import os, pathlib, time

class Steady:
    def step(self, observation):
        if marker := os.environ.get("DOOMED"):  # this worker is killed in the middle of a run
            pathlib.Path(marker).touch()
            time.sleep(50)
        return [12 + 20 * (0.5 - observation.soc), 15, 0]
"""


def wait_for(path):
    deadline = time.monotonic() + 180
    while not (path.exists() and (path.stat().st_size or path.suffix != ".json")):
        assert time.monotonic() < deadline
        time.sleep(0.1)


def test_dask_workers_give_the_local_numbers_though_one_is_killed(tmp_path):
    client = tmp_path / "client"
    client.mkdir()
    scenario = small_hybrid(client)
    (client / "steady.py").write_text(CONTROLLER)
    vary, settings = {"battery.energy_kwh": [20, 25, 30]}, {"controller.kind": str(client / "steady.py")}
    local = h2loop.sweep(scenario, vary, tmp_path / "local.h5", settings=settings)

    with ExitStack() as running:

        def start(*arguments, **variables):
            command = [sys.executable, "-m", *map(str, arguments)]
            process = subprocess.Popen(
                command, cwd=tmp_path, env=os.environ | variables, stderr=subprocess.DEVNULL
            )
            running.callback(process.wait)
            running.callback(process.kill)
            return process

        info, marker = tmp_path / "scheduler.json", tmp_path / "doomed"
        loopback = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        start("distributed.cli.dask_scheduler", *loopback, "--port", 0, "--scheduler-file", info)
        wait_for(info)
        address = json.loads(info.read_text())["address"]
        worker = ("distributed.cli.dask_worker", address, *loopback, "--no-nanny", "--nthreads", 1)
        # Each worker has a cache of its own, and no compiler on its path.
        for cache in ("one", "two"):  # the master's own routines are no part of what is sent
            shutil.copytree(cache_folder("routines"), tmp_path / cache / "routines")
        doomed = start(*worker, H2LOOP_CACHE=str(tmp_path / "one"), PATH="", DOOMED=str(marker))
        values = ("--vary", "battery.energy_kwh=20,25,30", "--set", f"controller.kind={client / 'steady.py'}")
        sweep = start("h2loop", "sweep", scenario, *values, "--scheduler", address, "-o", "remote.h5")
        wait_for(marker)
        client.rename(tmp_path / "hidden")  # from here on, nothing can be read at the client's paths
        start(*worker, H2LOOP_CACHE=str(tmp_path / "two"), PATH="")
        psutil.Process(doomed.pid).kill()
        assert sweep.wait(timeout=240) == 0

    from h2loop.studies.sweeps.table import load

    remote = load(tmp_path / "remote.h5")
    assert not remote.failures
    assert not list((tmp_path / "two").glob("fmus/*"))
    for row in range(3):
        assert remote.result(row).to_dataframe().equals(local.result(row).to_dataframe())
        assert remote.result(row).scenario == local.result(row).scenario
