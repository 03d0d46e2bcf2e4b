import json
import zipfile

import numpy as np
import pytest
from modelica_fmus import modelica_fmu
from openmodelica_fmus import openmodelica_fmu
from scipy.linalg import expm

import h2loop

BLOCKS = """package Blocks
  model Tank "der(level) = flow - leak*level, with an instant output too"
    parameter Real leak = 0; parameter Real gain = 1; parameter Real bias = 0; parameter Real level0 = 0;
    input Real u(unit="W", start=0);
    output Real level(unit="J", start=level0, fixed=true);
    output Real y(unit="kW");
  equation
    der(level) = u - leak*level;
    y = gain*u/1000 + bias;
  end Tank;
end Blocks;"""


@pytest.fixture(scope="module")
def tank():
    return str(modelica_fmu(BLOCKS, "Blocks.Tank"))


def custom(components, *wires, step_s=0.1, duration_s=1.0, **more):
    return {
        "system": "custom",
        "time": {"step_s": step_s, "duration_s": duration_s},
        "components": components,
        "connections": [{"from": a, "to": b} for a, b in wires],
        **more,
    }


def in_process(scenario, decide=lambda observation: {}):
    with h2loop.Simulation(scenario) as simulation:
        observation = simulation.reset()
        while not simulation.done:
            observation = simulation.step(decide(observation))
        return simulation.finish()


def masses(step_s, interface=None, **more):
    parts = {
        name: {"fmu": str(openmodelica_fmu(f"MassSpringSubSystem{number}"))}
        | ({"interface": interface} if interface else {})
        for number, name in ((1, "left"), (2, "right"))
    }
    wires = ("left.x1", "right.x1"), ("right.x2", "left.x2")
    return custom(parts, *wires, step_s=step_s, duration_s=10, **more)


@pytest.mark.parametrize("order", ["gauss-seidel", "jacobi"])
def test_openmodelica_masses_converge_at_first_order(order):
    exact = np.array([-1.0008381, -0.3822545])
    errors = []
    for step_s in (0.004, 0.002, 0.001):
        final = in_process(masses(step_s, order=order)).summary["final"]
        errors.append(np.abs([final["left/x1"], final["right/x2"]] - exact).max())
    assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx(1, abs=0.1)
    if order == "gauss-seidel":
        assert [final["left/x1"], final["right/x2"]] == pytest.approx([-1.00977, -0.38379], abs=1e-5)


def test_model_exchange_masses_follow_the_matrix_exponential():
    result = in_process(masses(0.005, "me"))
    names = ["left/x1", "left/v1", "right/x2", "right/v2"]
    states = result.read(names)
    system = np.array([[0, 1, 0, 0], [-2, 0, 1, 0], [0, 0, 0, 1], [1, 0, -2, 0]])
    assert states[-1] == pytest.approx(expm(10 * system) @ states[0], abs=0.02)


@pytest.mark.parametrize("order", ["gauss-seidel", "jacobi"])
def test_a_loop_with_gain_above_one_is_solved_with_units_converted(tank, order):
    # a.y = 3 b.y + 1 and b.y = -a.y in kW, so a.y = 0.25 kW.
    parts = {"a": {"fmu": tank, "values": {"gain": 3, "bias": 1}}, "b": {"fmu": tank, "values": {"gain": -1}}}
    result = in_process(custom(parts, ("a.y", "b.u"), ("b.y", "a.u"), order=order))
    assert result["a/y"] == pytest.approx(0.25)
    assert result["b/level"] == pytest.approx(250 * result.time_s)


def test_loops_are_named_when_refused_or_without_solution(tank):
    scenario = custom({"a": {"fmu": tank, "values": {"bias": 1}}}, ("a.y", "a.u"))
    with pytest.raises(h2loop.InputError, match=r"a\.y → a\.u form an algebraic loop"):
        h2loop.Simulation(scenario | {"algebraic_loops": "refuse"})
    with pytest.raises(h2loop.RunError, match=r"loop a\.y → a\.u has no solution"):
        in_process(scenario)


@pytest.mark.parametrize("order", ["gauss-seidel", "jacobi"])
def test_row_zero_is_consistent_whatever_the_order_written(tank, order):
    parts = {n: {"fmu": tank, "values": {"gain": 2}} for n in "cb"} | {
        "a": {"fmu": tank, "values": {"u": 500}}
    }
    result = in_process(custom(parts, ("a.y", "b.u"), ("b.y", "c.u"), order=order))
    assert result["c/y"] == pytest.approx(2.0)


def test_each_component_keeps_its_own_step(tank, tmp_path):
    (tmp_path / "ramp.csv").write_text("time_s,power_kw\n" + "".join(f"{t},{t}\n" for t in range(8)))
    parts = {
        "slow": {"fmu": tank, "step_s": 4},
        "fast": {"fmu": tank, "step_s": 0.25},
        "load": {"profile": {"file": str(tmp_path / "ramp.csv")}},
    }
    result = in_process(
        custom(parts, ("load.value", "slow.u"), ("load.value", "fast.u"), step_s=1, duration_s=8)
    )
    assert result["fast/level"] == pytest.approx(1000 * np.cumsum([0, *range(8)]))
    assert result["slow/level"] == pytest.approx([0] * 8 + [16_000])


def test_a_controller_closes_the_loop(tank):
    scenario = custom({"tank": {"fmu": tank, "values": {"level0": 1}}}, ("controller.inflow", "tank.u"))
    result = in_process(scenario, lambda observation: {"inflow": -2 * observation["tank.level"]})
    assert result["tank/level"] == pytest.approx(0.8 ** np.arange(11))
    assert result.signals["controller/inflow"].unit == "W"
    with pytest.raises(h2loop.InputError, match="Add \\[controller\\]"):
        h2loop.run(scenario)


@pytest.mark.parametrize(
    ("wire", "message"),
    [
        (("a.levl", "b.u"), "Did you mean 'level'"),
        (("a.level", "b.u"), "'J' cannot be converted to 'W'"),
        (("a.y", "b.y"), "not an input"),
        (("z.y", "b.u"), "'z' is not a component"),
        (("a", "b.u"), "component.variable"),
    ],
)
def test_bad_connections_are_refused_before_the_first_step(tank, wire, message):
    with pytest.raises(h2loop.InputError, match=f"connections.0.*{message}"):
        h2loop.Simulation(custom({"a": {"fmu": tank}, "b": {"fmu": tank}}, wire))


SSD = """<ssd:SystemStructureDescription xmlns:ssd="d" xmlns:ssv="v" xmlns:ssc="c" version="1.0" name="s">
<ssd:System name="top"><ssd:Elements>
  <ssd:Component name="a" source="{source}"><ssd:ParameterBindings><ssd:ParameterBinding><ssd:ParameterValues>
    <ssv:ParameterSet><ssv:Parameters><ssv:Parameter name="u"><ssv:Real value="2" unit="kW"/></ssv:Parameter>
    </ssv:Parameters></ssv:ParameterSet></ssd:ParameterValues></ssd:ParameterBinding></ssd:ParameterBindings>
  </ssd:Component>
  <ssd:System name="inner"><ssd:Connectors><ssd:Connector name="in" kind="input"/></ssd:Connectors>
    <ssd:Elements><ssd:Component name="b" source="resources/tank.fmu">
      <ssd:Connectors><ssd:Connector name="u" kind="input"/></ssd:Connectors></ssd:Component></ssd:Elements>
    <ssd:Connections><ssd:Connection startElement="b" startConnector="u" endConnector="in"/></ssd:Connections>
  </ssd:System></ssd:Elements>
  <ssd:Connections><ssd:Connection startElement="a" startConnector="y" endElement="inner" endConnector="in">
    <ssc:LinearTransformation factor="3" offset="5"/></ssd:Connection></ssd:Connections>
</ssd:System><ssd:DefaultExperiment stopTime="0.5"/></ssd:SystemStructureDescription>"""


def write_ssp(path, tank, source="resources/tank.fmu"):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("SystemStructure.ssd", SSD.format(source=source))
        archive.write(tank, "resources/tank.fmu")


def test_an_ssp_runs_with_its_bindings_nesting_and_transformations(tank, cli, tmp_path):
    write_ssp(tmp_path / "plant.ssp", tank)
    summary = json.loads(cli("run", "plant.ssp", "--json").stdout)
    assert summary["duration_s"] == pytest.approx(0.5)
    assert summary["final"]["inner_b/level"] == pytest.approx((3 * 2000 + 5) * 0.5)


def test_an_ssp_may_not_reach_outside_itself(tank, tmp_path):
    write_ssp(tmp_path / "plant.ssp", tank, "../tank.fmu")
    with pytest.raises(h2loop.InputError, match="not inside the archive"):
        h2loop.Simulation(tmp_path / "plant.ssp")
