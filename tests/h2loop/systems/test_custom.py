import json

import numpy as np
import pytest
from c_fmu import Model, Var, build, edited
from c_models import LAG, TYPES
from custom_runs import custom, in_process
from faulty_fmu import Fault, faulty_fmu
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


def masses(step_s, interface="cs", **more):
    parts = {
        name: {"fmu": str(openmodelica_fmu(f"MassSpringSubSystem{number}")), "interface": interface}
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


def gain_fmu(path, unit_in="", unit_out="", definitions="", relative=False):
    """y = k·u + c, with these units."""
    model = Model(
        "Gain",
        (
            Var("u", "input", 0.0, attributes={"unit": "IN"}),
            Var("k", "parameter", 1.0, tunable=True),
            Var("c", "parameter", 0.0),
            Var("twice_c", "calculatedParameter"),
            Var("y", "output", attributes={"unit": "OUT"}),
        ),
        "y = k * u + c; twice_c = 2 * c;",
    )
    flag = ' relativeQuantity="true"' * relative
    edited(build(model), path, '"IN"', f'"{unit_in}"{flag}')
    edited(path, path, '"OUT"', f'"{unit_out}"{flag}')
    return str(edited(path, path, "<TypeDef", f"<UnitDefinitions>{definitions}</UnitDefinitions><TypeDef"))


HORSEPOWER = '<Unit name="PS"><BaseUnit kg="1" m="2" s="-3" factor="735.5"/></Unit>'


@pytest.mark.parametrize(
    ("source", "target", "expected"),
    [
        ({"unit_out": "degC", "relative": True}, "K", 5),
        ({"unit_out": "degC"}, "K", 278.15),
        ({"unit_out": "PS", "definitions": HORSEPOWER}, "kW", 3.6775),
    ],
)
def test_units_are_what_the_fmus_define(tmp_path, source, target, expected):
    parts = {
        "a": {"fmu": gain_fmu(tmp_path / "a.fmu", **source), "values": {"c": 5}},
        "b": {"fmu": gain_fmu(tmp_path / "b.fmu", unit_in=target)},
    }
    assert in_process(custom(parts, ("a.y", "b.u")))["b/y"] == pytest.approx(expected)


def test_turns_into_hertz_need_a_gain(tmp_path):
    fmu = gain_fmu(tmp_path / "a.fmu", "Hz", "rpm")
    scenario = custom({"a": {"fmu": fmu, "values": {"c": 3000}}, "b": {"fmu": fmu}}, ("a.y", "b.u"))
    with pytest.raises(h2loop.InputError, match=r"0\.016666.* if 'Hz' counts turns.*`gain`"):
        in_process(scenario)
    scenario["connections"][0]["gain"] = 1 / 60
    assert in_process(scenario)["b/y"] == pytest.approx(50)


def test_parameters_are_driven_if_tunable_and_else_passed_on_once(tmp_path):
    fmu = gain_fmu(tmp_path / "a.fmu")
    parts = {"b": {"fmu": fmu, "values": {"u": 1}}, "a": {"fmu": fmu, "values": {"c": 50}}}
    scenario = custom(parts, ("controller.k", "b.k"), ("a.twice_c", "b.c"), step_s=1, duration_s=3)
    assert in_process(scenario, lambda seen: {"k": seen["time_s"]})["b/y"].tolist() == [101, 100, 101, 102]
    with pytest.raises(h2loop.InputError, match="'c' is not an input, but a fixed parameter"):
        in_process(custom(parts, ("a.y", "b.c")))


def stepping_loop(gain, interfaces=("cs",), equation="y = k * u + 1;", **more):
    """An FMU that is fed its own output, and updates it only in a step."""
    model = Model(
        "Late",
        (Var("u", "input", 0.0), Var("k", "parameter", 1.0), Var("y", "output", 0.0)),
        "if (!m->co_simulation) y = k * u + 1;",
        before_step=equation,
    )
    parts = {"a": {"fmu": str(build(model, 2, interfaces)), "values": {"k": gain}}}
    return custom(parts, ("a.y", "a.u"), **more)


@pytest.mark.parametrize("gain", [-2, 0.5])
def test_a_loop_whose_outputs_wait_for_a_step_is_never_called_solved(gain):
    with pytest.raises(h2loop.InputError, match=f"gain of {abs(gain)}, which cannot be solved"):
        in_process(stepping_loop(gain))
    assert in_process(stepping_loop(gain, ("cs", "me")))["a/y"] == pytest.approx(1 / (1 - gain))
    delayed = in_process(stepping_loop(gain, algebraic_loops="delay"))["a/y"]
    assert delayed == pytest.approx((1 - gain ** np.arange(11.0)) / (1 - gain))


def test_a_loop_through_a_state_runs_though_the_fmu_declares_no_dependencies(caplog):
    # So fast a lag looks direct at the run's own step.
    lag = "y += (k * u + 1 - y) * (1 - exp(-10 * step));"
    assert in_process(stepping_loop(-1, equation=lag, duration_s=3)).final("a/y") == pytest.approx(0.5)
    assert "a step late" in caplog.text


def table(tmp_path, rows, **keys):
    (tmp_path / "t.csv").write_text("time [s],x\n" + rows.replace(" ", "\n"))
    return {"profile": {"file": str(tmp_path / "t.csv"), **keys}}


@pytest.mark.parametrize("interpolation", ["hold", "linear"])
def test_integers_and_booleans_get_a_tables_own_values_and_reals_its_means(tmp_path, interpolation):
    parts = {
        "box": {"fmu": str(build(TYPES))},
        "t": table(tmp_path, "0,0 1.5,0 1.5,4 3,4", interpolation=interpolation),
    }
    wires = [("t.value", f"box.{port}") for port in ("count", "on", "u[1]")]
    result = in_process(custom(parts, *wires, step_s=1, duration_s=3))
    assert result.read(["box/total", "box/lamp", "box/y[1]"])[1:].T.tolist() == [
        [0, 0, 4],
        [0, 0, 1],
        [0, 2, 4],
    ]


@pytest.mark.parametrize(("start_s", "played"), [(None, [1, 1, 1, 2, 3]), (2, [1, 2, 3]), (3, [2, 3])])
def test_a_table_plays_at_its_own_times(tmp_path, caplog, start_s, played):
    scenario = custom({"t": table(tmp_path, "2,1 3,2 4,3")}) | {"time": {"start_s": start_s}}
    result = in_process(scenario)
    assert result["t/value"][1:].tolist() == played
    assert result.time_s[[0, -1]].tolist() == [start_s or 0, 5]
    assert ("time.start_s = 2" in caplog.text) == (start_s is None)


def test_a_table_that_starts_after_the_run_is_refused_unless_it_counts_from_a_date(tmp_path):
    with pytest.raises(h2loop.InputError, match=r"set time\.start_s = 900"):
        in_process(custom({"t": table(tmp_path, "900,1 901,2")}))
    assert (
        in_process(custom({"t": table(tmp_path, "1700000000,1 1700000001,2")}, duration_s=2)).final("t/value")
        == 2
    )


CLOCK = Model("Clock", (Var("now", "output"), Var("stop", "output")), "now = m->time; stop = m->stop_time;")


def proposing(path, attributes):
    return edited(build(CLOCK), path, "<ModelVariables", f"<DefaultExperiment {attributes}/><ModelVariables")


def test_a_start_time_reaches_fmus_controller_result_and_export(tmp_path, caplog):
    fmu = str(proposing(tmp_path / "Clock.fmu", 'startTime="7"'))
    scenario = custom({"a": {"fmu": fmu}, "b": {"fmu": fmu, "step_s": 0.05}}, duration_s=0.2)
    assert in_process(scenario)["a/now"][0] == 0
    assert "proposes to start at 7 s" in caplog.text
    scenario["time"]["start_s"], seen = 7, []
    result = in_process(scenario, lambda observation: seen.append(observation["time_s"]) or {})
    times = pytest.approx([7, 7.1, 7.2])
    assert [result["a/now"], result["b/now"], result.time_s, [*seen, result.final("a/stop")]] == [times] * 4
    assert result.decision("time") == pytest.approx([7, 7.1])
    assert np.loadtxt(h2loop.export(result, tmp_path / "out.csv"), delimiter=",", skiprows=1)[:, 0] == times
    with pytest.raises(h2loop.InputError, match=r"time\.start_s: a hybrid run starts at 0"):
        h2loop.load_scenario("bus", {"time.start_s": 7})


def test_a_bare_fmu_runs_its_default_experiment(cli, tmp_path):
    proposing(tmp_path / "My.Clock.fmu", 'startTime="1" stopTime="3" stepSize="0.5"')
    summary = json.loads(cli("run", "My.Clock.fmu", "--json").stdout)
    assert (summary["steps"], summary["final"]["My_Clock/now"]) == (4, 3)


@pytest.mark.parametrize(("duration_s", "steps"), [(3600, 3600), (0.2, 2000), (1234.5, 1235)])
def test_a_bare_fmu_that_proposes_nothing_takes_a_step_to_suit_its_length(duration_s, steps):
    time = h2loop.load_scenario(build(CLOCK), {"time.duration_s": duration_s}).time
    assert time.duration_s / time.step_s == pytest.approx(steps)


def test_an_fmu_that_ends_the_simulation_completes_the_run():
    parts = {
        "a": {"fmu": str(faulty_fmu()), "values": {"fault": int(Fault.TERMINATE), "fault_time": 2}},
        "b": {"fmu": str(build(CLOCK))},
    }
    result = in_process(custom(parts, ("controller.u", "a.u"), step_s=1, duration_s=9), lambda o: o["time_s"])
    assert (result.status, result["a/y"].tolist(), result.final("b/now")) == ("complete", [0, 0, 1, 2], 3)
    assert "a (Faulty.fmu) ended the simulation at 3 s" in result.summary["warnings"][0]
    assert "The tank is empty" in result.summary["warnings"][0]


def test_a_matrix_is_a_list_of_rows():
    source = "model Matrix parameter Real k[2, 3] = zeros(2, 3); output Real y = k[2, 1]; end Matrix;"
    parts = {"a": {"fmu": str(modelica_fmu(source, "Matrix")), "values": {"k": [[1, 2, 3], [4, 5, 6]]}}}
    assert in_process(custom(parts)).final("a/y") == 4


def test_names_that_hdf5_would_confuse_stay_apart(tmp_path):
    path = edited(build(LAG), tmp_path / "a.fmu", 'name="y"', 'name="in/p"')
    edited(path, path, 'name="direct"', 'name="in_p"')
    result = in_process(custom({"a": {"fmu": str(path), "values": {"u": 1}}}))
    assert [result.final("a/in_p"), result.final("a/in_p_2")] == pytest.approx([1, 1 - np.exp(-1)])


def test_a_model_without_outputs_is_told_what_to_record():
    part = {"fmu": str(build(Model("Decay", (Var("x", start=1.0, state=True),), "der_x = -x;")))}
    with pytest.raises(h2loop.InputError, match=r"components\.a\.record\. Choose from: x"):
        in_process(custom({"a": part}))
    assert in_process(custom({"a": part | {"record": ["x"]}})).final("a/x") == pytest.approx(np.exp(-1))
