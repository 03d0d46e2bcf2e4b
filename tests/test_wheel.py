"""Installs the wheel as a user would: no extras, a new environment, and an awkward working folder."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

from quick_cc import quick_cc

from h2loop.basics.paths import cache_folder

ROOT = Path(__file__).parents[1]


def uv(*arguments):
    subprocess.run([sys.executable, "-m", "uv", "--quiet", *map(str, arguments)], check=True, timeout=500)


def files(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file()}


def test_the_wheel_works_from_any_folder_and_writes_nothing_into_itself(tmp_path):
    environment, folder = tmp_path / "env", tmp_path / "mes données à moi"
    uv("build", "--wheel", "--no-build-isolation", "--python", sys.executable, "-o", tmp_path, ROOT)
    uv("venv", "--python", sys.executable, environment)
    wheel = next(tmp_path.glob("*.whl"))
    uv("pip", "install", "--python", environment, "--constraint", ROOT / "requirements.lock", wheel)
    packages = next(environment.rglob("site-packages"))
    assert not any((packages / name).exists() for name in ("controllers", "orchestrator", "modelica"))
    before = files(packages)

    folder.mkdir()
    (folder / "controllers.py").write_text(
        "class Mine:\n    def step(self, observation):\n        return 15 * observation.stack_on\n"
    )
    (folder / "random.py").write_text("raise SystemExit('a file of the user shadowed a module')")
    program = environment / ("Scripts" if os.name == "nt" else "bin") / "h2loop"
    # Python's own bytecode goes elsewhere, so that any new file in the environment is h2loop's doing.
    variables = {"H2LOOP_CACHE": str(folder / "cache é"), "PYTHONPYCACHEPREFIX": str(tmp_path / "bytecode")}
    variables |= quick_cc(tmp_path)
    variables["NUMBA_CACHE_DIR"] = ""  # which importing h2ems has set in this process
    # test_native compiles some of these anew.
    shutil.copytree(cache_folder("routines"), folder / "cache é" / "routines")

    def h2loop(*arguments, exit_code=0, **more):
        options = {"cwd": folder, "env": os.environ | variables | more, "timeout": 400}
        done = subprocess.run([program, *arguments], capture_output=True, text=True, check=False, **options)
        assert done.returncode == exit_code, done.stderr
        return done

    assert "needs a C compiler or OpenModelica" in h2loop("run", "bus", exit_code=1, PATH="", CC="").stderr
    # A light kernel shows where kernels are cached. The MPC's would take half a minute, so it only loads.
    short = ("--controller", "ecms", "--set", "time.duration_s=60", "--json")
    summary = json.loads(h2loop("run", "bus", *short).stdout)
    assert (summary["status"], summary["controller"], summary["unserved_kwh"]) == ("complete", "ecms", 0)
    assert list((folder / "cache é" / "kernels").rglob("*.nbi"))
    python = program.with_name("python")
    subprocess.run([python, "-Bc", "import clarabel, osqp, h2ems.controllers.mpc"], check=True, timeout=100)
    h2loop("report", "bus.h5")
    assert "Power split" in (folder / "bus.html").read_text(encoding="utf-8")
    h2loop("run", "bus", "--controller", "controllers:Mine", "-o", "mine.h5")
    assert 'pip install ".[tables]"' in h2loop("export", "bus.h5", "--to", "xlsx", exit_code=2).stderr
    assert files(packages) == before
