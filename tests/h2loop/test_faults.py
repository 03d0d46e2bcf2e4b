"""Every way in which a run can end early, tried for real."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from faulty_fmu import LOGGED_REASON, PRINTED_REASON, Fault, faulty_fmu

import h2loop

posix = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")

CONTROLLER = """
import os, pathlib, time

class Counter:
    '''A recurrence that any lost or repeated call would change. It stalls at 30 s while `stall` exists.'''
    def reset(self, mission):
        self.{state} = {{"x": 0.3}}
    def step(self, observation):
        state, now = self.{state}, observation["time_s"]
        with open("calls", "a") as calls:
            calls.write(f"{{now}}\\n")
        if now == 20 and os.path.exists("stall"):
            time.sleep(0.6)  # long enough for a checkpoint to fall due
        if now == 30 and os.path.exists("stall"):
            pathlib.Path("stalled").touch()
            time.sleep(50)
        state["x"] = 3.9 * state["x"] * (1 - state["x"])
        return {{"u": state["x"] + 0.1 * observation["plant.y"]}}
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_scenario()


def write_scenario(state="memory"):
    Path("counter.py").write_text(CONTROLLER.format(state=state))
    Path("case.toml").write_text(f"""
        system = "custom"
        time = {{ step_s = 1, duration_s = 100 }}
        components.plant = {{ fmu = '{faulty_fmu()}' }}
        connections = [{{ from = "controller.u", to = "plant.u" }}]
        controller = {{ kind = "counter.py:Counter", hold_s = 2 }}""")


def with_fault(cli, fault, *more):
    values = "components.plant.values"
    return cli(
        "run",
        "case.toml",
        "--json",
        "--set",
        f"{values}.fault={int(fault)}",
        "--set",
        f"{values}.fault_time=41",
        *more,
    )


def launch(*more, **options):
    command = [sys.executable, "-m", "h2loop", "run", "case.toml", *more]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


def stalled_run():
    Path("stall").touch()
    process, deadline = launch(), time.monotonic() + 120
    while not Path("stalled").exists():
        assert process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.05)
    Path("stall").unlink()
    return process


def stop(process, number):
    children = psutil.Process(process.pid).children(recursive=True)
    process.send_signal(number)
    _, errors = process.communicate(timeout=60)
    _, alive = psutil.wait_procs(children, timeout=5)
    assert children
    assert not [child for child in alive if child.status() != psutil.STATUS_ZOMBIE]
    return errors


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        (Fault.CRASH, "crashed"),
        (Fault.EXIT, "exit code 0"),
        (Fault.NAN, "gave nan for 'y'"),
        (Fault.LOGGED_ERROR, LOGGED_REASON),
        (Fault.PRINTED_ERROR, PRINTED_REASON),
        (Fault.HANG, "did not return within 2 s"),
        (Fault.FLOOD, "trying again"),
    ],
)
def test_a_faulty_fmu_is_named_and_the_run_so_far_is_kept(cli, fault, reason):
    done = with_fault(cli, fault, "--set", "time.step_timeout_s=2")
    assert done.exit_code == 1
    assert all(text in done.stderr for text in ("plant", reason))
    assert "41 s" in done.stderr
    assert json.loads(done.stdout)["status"] == "failed"
    result = h2loop.open_result("case.h5")
    assert (result.status, result.summary["steps"]) == ("failed", 41)
    assert np.isfinite(result["plant/y"]).all()
    assert len(result.log) < 70_000
    assert sorted(path.name for path in Path().glob("*case.h5*")) == ["case.h5"]


def test_chatter_is_capped_and_stays_out_of_json(cli):
    done = with_fault(cli, Fault.CHATTER)
    assert json.loads(done.stdout)["status"] == "complete"
    log = h2loop.open_result("case.h5").log
    assert "bytes left out" in log
    assert len(log) < 70_000


@posix
@pytest.mark.parametrize(
    ("name", "state"), [("SIGINT", "memory"), ("SIGTERM", "hidden"), ("SIGKILL", "memory")]
)
def test_a_stopped_run_is_kept_and_resumes_to_the_same_numbers(cli, name, state):
    write_scenario(state)
    unbroken = h2loop.run("case.toml").to_dataframe()
    errors = stop(stalled_run(), getattr(signal, name))
    assert "Traceback" not in errors
    shown = json.loads(cli("show", "case.h5", "--json").stdout)
    assert (shown["status"], shown["steps"]) == ("interrupted", 30)

    Path("calls").unlink()
    resumed = h2loop.run("case.toml", "case.h5", resume=True)
    assert resumed.to_dataframe().equals(unbroken)
    assert resumed.decision("time").tolist() == list(range(0, 100, 2))
    first_call_s = float(Path("calls").read_text().split()[0])
    assert first_call_s >= 22 if state == "memory" else first_call_s == 0


@posix
def test_a_finished_result_outlives_a_second_run_and_a_third_is_turned_away(cli):
    h2loop.run("case.toml", "case.h5")
    finished = Path("case.h5").read_bytes()
    process = stalled_run()
    assert h2loop.open_result("case.partial.h5").status == "running"
    rival = cli("run", "case.toml")
    assert rival.exit_code == 2
    assert "Another run is writing" in rival.stderr
    stop(process, signal.SIGKILL)
    assert "case.partial.h5" in cli("show", "case.h5").stderr
    assert Path("case.h5").read_bytes() == finished
    assert h2loop.open_result("case.partial.h5").rows == 31
    with pytest.raises(h2loop.InputError, match="another scenario"):
        h2loop.run("case.toml", "case.h5", settings={"seed": 1}, resume=True)
    assert h2loop.run("case.toml", "case.h5", resume=True).status == "complete"
    assert not Path("case.partial.h5").exists()


@posix
@pytest.mark.parametrize(("limit_bytes", "duration_s"), [(300_000, 20_000), (12_000, 100)])
def test_a_full_disk_loses_nothing(cli, limit_bytes, duration_s):
    """A limit on file size stands in for the disk. It strikes the journal, or else the final file."""
    import resource

    h2loop.run("case.toml", "case.h5")
    finished = Path("case.h5").read_bytes()
    changes = ("--set", f"time.duration_s={duration_s}", "--set", "seed=1")
    process = launch(
        *changes, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit_bytes,) * 2)
    )
    _, errors = process.communicate(timeout=120)
    assert process.returncode == 1
    assert "--resume" in errors
    assert "Traceback" not in errors
    assert Path("case.h5").read_bytes() == finished
    assert cli("run", "case.toml", "--resume", *changes).exit_code == 0
    assert h2loop.open_result("case.h5").summary["steps"] == duration_s


def test_an_output_that_is_not_a_result_is_never_overwritten(cli):
    done = cli("run", "case.toml", "-o", "counter.py")
    assert done.exit_code == 2
    assert "class Counter" in Path("counter.py").read_text()


def test_an_exception_in_a_controller_names_its_line(cli):
    Path("bad.py").write_text("class Bad:\n    def step(self, o):\n        return 1 / (o['time_s'] - 4)\n")
    done = cli("run", "case.toml", "--controller", "bad:Bad")
    assert done.exit_code == 1
    assert "failed at 4 s: ZeroDivisionError" in done.stderr
    assert "bad.py, line 3" in done.stderr
