"""Embedded FMUs as other tools see them."""

import subprocess
import sys

import numpy as np
import pytest
from fmpy.fmi1 import FMICallException
from modelica_fmus import modelica_fmu

PLANT = """
model Plant "Two states <and> an implicit output"
  parameter Real k(unit="kW", min=0, max=9) = 2 "Gain & \\"more\\", in °C";
  parameter Real twice(unit="widgets") = 2*k;
  input Real u(start=1, unit="degC"), idle;
  output Real x(start=1, fixed=true, unit="J/(kg.K)", nominal=10), z(start=1);
  output Boolean high;
  Real w(start=2, fixed=true);
equation
  der(x) = -k*x*w + z;
  der(w) = x - w^2;
  z^3 + z = u + x;
  high = u > 3;
end Plant;
"""


def test_plain_fmpy_simulates_it(tmp_path, start):
    command = [sys.executable, "-c", "from fmpy.cli import main; main()", "simulate", modelica_fmu(PLANT)]
    subprocess.run(
        [*command, "--stop-time", "2", "--output-file", tmp_path / "out.csv"], check=True, timeout=120
    )
    result = np.genfromtxt(tmp_path / "out.csv", delimiter=",", names=True)
    assert result["x"][-1] == pytest.approx(start(PLANT).step(2)["x"], abs=1e-4)


def test_the_description_carries_units_limits_and_text(start):
    fmu = start(PLANT)
    k, units = fmu.variables["k"], {unit.name: unit.baseUnit for unit in fmu.description.unitDefinitions}
    assert (k.description, float(k.min), float(k.max)) == ('Gain & "more", in °C', 0, 9)
    assert fmu.description.description == "Two states <and> an implicit output"
    assert (units["kW"].kg, units["kW"].m, units["kW"].s, units["kW"].factor) == (1, 2, -3, 1000)
    assert (units["degC"].K, units["degC"].offset) == (1, 273.15)
    assert (units["J/(kg.K)"].kg, units["J/(kg.K)"].K, units["J/(kg.K)"].factor) == (0, -1, 1)
    assert units["widgets"] is None


def test_dependencies_pass_through_loops_and_conditions(start):
    description = start(PLANT).description
    found = {
        u.variable.name: {d.name for d in u.dependencies}
        for u in description.outputs + description.derivatives
    }
    assert found == {
        "x": {"x"},
        "z": {"u", "x"},
        "high": {"u"},
        "der(x)": {"u", "x", "w"},
        "der(w)": {"x", "w"},
    }


def test_directional_derivatives_are_exact(start):
    fmu = start(PLANT)  # x = 1, w = 2 and z = 1, so dz = (du + dx)/4
    unknowns, knowns = (
        [fmu.variables[name].valueReference for name in names]
        for names in (("der(x)", "der(w)", "z"), ("x", "w", "u"))
    )
    columns = [fmu.fmu.getDirectionalDerivative(unknowns, knowns, seed) for seed in np.eye(3)]
    assert np.transpose(columns) == pytest.approx(np.array([[-3.75, -2, 0.25], [1, -4, 0], [0.25, 0, 0.25]]))


def trajectory(fmu, peek=False):
    rows = []
    for u in (4, -2, 7):
        if peek:
            fmu.set({"u": 100})
            assert fmu["high"]
        rows.append(fmu.step(0.7, u=u)["z"])
    return rows


def test_a_saved_state_repeats_to_the_bit_in_another_instance(start):
    first, second = start(PLANT).step(1), start(PLANT, {"k": 5})
    saved = first.fmu.serializeFMUstate(first.fmu.getFMUstate())
    second.fmu.setFMUstate(second.fmu.deSerializeFMUstate(saved))
    second.time = 1
    assert trajectory(first) == trajectory(second)


def test_looking_leaves_no_trace(start):
    assert trajectory(start(PLANT), peek=True) == trajectory(start(PLANT))


def test_reset_restores_the_defaults(start):
    fmu = start(PLANT, {"k": 5}).step(3, u=9)
    fmu.fmu.reset()
    fmu.fmu.enterInitializationMode()
    fmu.time = 0
    assert trajectory(fmu.start()) == trajectory(start(PLANT))


def test_instances_do_not_touch_each_other(start):
    together = [start(PLANT, {"k": 1 + i % 2}) for i in range(64)]
    for _ in range(3):
        for fmu in together:
            fmu.step(1)
    alone = [start(PLANT, {"k": k}).step(1).step(1).step(1)["x"] for k in (1, 2)]
    assert [fmu["x"] for fmu in together] == alone * 32


@pytest.mark.parametrize("values", [{"k": 3}, {"twice": 3}, {"z": 3}, {"u": np.nan}])
def test_a_set_that_could_not_take_effect_is_an_error(start, values):
    fmu = start(PLANT)
    with pytest.raises(FMICallException):
        fmu.set(values)
    assert len(fmu.log) == 1
