"""Adds a controller, a plant model, equipment and a system, as docs/architecture.md says, to a copy."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import microgrids
import pytest
import tomli_w
from quick_cc import quick_cc
from small_hybrid import small_hybrid

import h2loop

ROOT = Path(__file__).parents[1]

NEW_FILES = {
    "controllers/h2ems/controllers/flat.py": '''"""Holds 15 kW."""
class Flat:
    def step(self, observation):
        return 15.0 * observation.stack_on
''',
    "modelica/H2Loop/Flywheel.mo": """within H2Loop;
model Flywheel
  parameter Units.Energy capacity = 1; parameter Real soc_initial = 0.5;
  input Units.Power power_set(start=0); output Units.Power power;
  output Real soc(start=soc_initial, fixed=true);
equation
  power = power_set;
  der(soc) = -power/capacity;
end Flywheel;
""",
    "fmus/flywheel.toml": """description = "Lossless"
modelica_class = "H2Loop.Flywheel"
role = "storage"
""",
    "modelica/H2Loop/Heater.mo": """within H2Loop;
model Heater
  parameter Units.Power rated_power = 1;
  output Units.Energy energy(start=0, fixed=true);
  output Units.Temperature temperature = 300 + energy/1e4;
equation
  der(energy) = rated_power;
end Heater;
""",
    "orchestrator/h2loop/equipment/heater.py": '''
from h2loop.equipment.base import Equipment, add_on
from h2loop.equipment.mounting import Mount, Port, Role
from h2loop.scenario.plant_model import PlantModel

OUTPUTS = Port("energy", "kWh", "Energy taken"), Port("temperature", "degC", "Water temperature")
HEATER = Role("heater", (Port("rated_power", "kW", "Power taken"),), (), OUTPUTS)

@add_on("water_heater")
class Heater(PlantModel, Equipment):
    into_bus = -1
    modelica_class: str = "H2Loop.Heater"
    power_kw: float
    """What the heater takes."""

    def mount(self, key, ambient_c, compiler):
        return Mount(self, HEATER, key, {"rated_power": self.power_kw}, compiler)

    def install(self, name, bus):
        bus.meter_power(name, self.into_bus)
        bus.add_fmu(bus.units, name, {}, ["energy", "temperature"])

    def account(self, name, ledger):
        ledger.charge("descaling", 0.5 * ledger.growth(f"{name}/energy"))
''',
    "orchestrator/h2loop/systems/genset.py": """import numpy as np
from h2loop.equipment.base import BusScenario, Mounts
from h2loop.equipment.bus import Bus
from h2loop.equipment.generator import Diesel
from h2loop.equipment.ledger import Ledger
from h2loop.equipment.storage import GridBattery
from h2loop.master.assembly import Assembly
from h2loop.systems.base import System

class Genset(BusScenario):
    diesel: Diesel
    battery: GridBattery
    costs: dict[str, float]

def assemble(scenario, compiler):
    scenario.install(bus := Bus(60.0, Mounts(scenario, compiler), {"demand": np.full(60, 5.0)}))
    return Assembly(bus.wiring(), 60.0, 60, list(bus.setpoints.values()))

def summarise(result):
    Genset.model_validate(result.scenario).account(ledger := Ledger(result, {}))
    return ledger.summary(0.0)

GENSET = System(Genset, {}, assemble, summarise)
""",
}
NEW_LINES = {  # each goes after the text before it
    "controllers/h2ems/controllers/__init__.py": (
        "CONTROLLERS = {",
        '"flat": "h2ems.controllers.flat:Flat",',
    ),
    "orchestrator/h2loop/equipment/registry.py": ("    generator,\n", "    heater,\n"),
    "orchestrator/h2loop/systems/__init__.py": (
        "custom=_custom",
        ', genset=lambda: __import__("importlib").import_module("h2loop.systems.genset").GENSET',
    ),
}


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    project = tmp_path_factory.mktemp("project")
    for folder in ("controllers", "orchestrator", "modelica", "fmus", "scenarios"):
        shutil.copytree(ROOT / folder, project / folder)
    for name, text in NEW_FILES.items():
        (project / name).write_text(text)
    for name, (place, line) in NEW_LINES.items():
        (project / name).write_text((project / name).read_text("utf-8").replace(place, place + line), "utf-8")
    return project


@pytest.fixture(scope="module")
def compiler(project):
    return quick_cc(project)


@pytest.fixture
def call(project, tmp_path, compiler):
    def call(*arguments, module="h2loop"):
        path = os.pathsep.join(str(project / folder) for folder in ("controllers", "orchestrator"))
        command = [sys.executable, "-X", "utf8", "-m", module, *map(str, arguments)]
        options = {"cwd": tmp_path, "env": os.environ | compiler | {"PYTHONPATH": path}, "timeout": 300}
        return subprocess.run(command, stdout=subprocess.PIPE, check=True, encoding="utf-8", **options).stdout

    return call


def test_a_controller_a_model_and_equipment_join_a_hybrid(call, tmp_path):
    changes = ["--controller", "flat", "--set", "battery.model=flywheel", "--set", "water_heater.power_kw=9"]
    summary = json.loads(call("run", small_hybrid(tmp_path, [66] * 10), *changes, "--json"))
    assert summary["soc_final"] == pytest.approx(0.5 - (66 + 9 - 30) * 10 / 3600 / 20)
    assert summary["cost"]["descaling"] == pytest.approx(0.5 * 9 * 10 / 3600)
    assert summary["cost"]["total"] > summary["cost"]["hydrogen"] + summary["cost"]["descaling"] - 1e-12
    result = h2loop.open_result(tmp_path / "small.h5")
    assert result["water_heater/power"][1:] == pytest.approx(-9)
    assert result.final("water_heater/temperature") == pytest.approx(309 - 273.15)
    call("report", "small.h5")
    page = (tmp_path / "small.html").read_text("utf-8")
    assert all(words in page for words in ("Water heater", "Water temperature", "Descaling"))
    reference = call(module="h2loop.systems.reference")
    assert reference.count("### `[water_heater]`") == 2
    assert "What the heater takes." in reference


def test_the_same_equipment_joins_a_microgrid_and_its_balance(call, tmp_path):
    tables = microgrids.scenario(tmp_path, [2.0] * 4) | {"water_heater": {"power_kw": 1}}
    (tmp_path / "site.toml").write_text(tomli_w.dumps(tables))
    summary = json.loads(call("run", "site.toml", "--controller", "rules", "--json"))
    assert h2loop.open_result(tmp_path / "site.h5").final("battery/energy") == pytest.approx(2 + 1)
    assert abs(summary["residual"]["electricity_kwh"]) < 1e-6
    assert summary["cost"]["descaling"] == pytest.approx(0.5)
    call("report", "site.h5")
    assert "Other out" in (tmp_path / "site.html").read_text("utf-8")


def test_a_new_system_is_made_of_the_equipment_that_there_is(call, tmp_path):
    (tmp_path / "on.py").write_text("class On:\n    def step(self, observation):\n        return 8.0\n")
    tables = {
        "system": "genset",
        "time": {"step_s": 60},
        "controller": {"kind": "on.py"},
        "diesel": {"rated_power_kw": 8, "start_cost_per_kw": 0.25},
        "battery": {"energy_kwh": 20, "max_power_kw": 15},
        "costs": {"diesel_per_l": 2},
    }
    (tmp_path / "genset.toml").write_text(tomli_w.dumps(tables))
    summary = json.loads(call("run", "genset.toml", "--json"))
    assert h2loop.open_result(tmp_path / "genset.h5").final("battery/energy") == pytest.approx(5 - 8)
    assert summary["cost"]["total"] == pytest.approx(0.25 * 8 + 8 * 3.6 / (0.32 * 42.7) / 0.835 * 2)
