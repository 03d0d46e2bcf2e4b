import ctypes
import math
import pickle
import subprocess
import sys

import numpy as np
import pytest
from c_fmu import Model, Var, build, edited
from c_models import LAG, TYPES
from faulty_fmu import LOGGED_REASON, PRINTED_REASON, Fault, faulty_fmu
from fmu_runs import running, trajectory

from h2loop.basics.clock import Clock
from h2loop.basics.errors import InputError, RunError, SimulationEnded
from h2loop.fmi import FmuComponent, open_fmu
from h2loop.fmi.library import Library

every_version = pytest.mark.parametrize("version", [2, 3])
every_interface = pytest.mark.parametrize("interface", ["cs", "me"])


@every_version
@every_interface
def test_held_inputs_give_the_exact_solution(version, interface):
    options = {"values": {"gain": 2, "tau": 0.5, "y": 3.0}, "interface": interface}
    with running(build(LAG, version), {"u": 1.0}, ["y", "direct", "rate"], **options) as (plant, u, y):
        assert y.tolist() == [3, 2, 2]
        time_s, exact = 0.0, 3.0
        for step_s, u[0] in np.random.default_rng(1).uniform(0.01, 1, (50, 2)):
            plant.step(time_s, step_s)
            time_s += step_s
            exact += (2 * u[0] - exact) * -math.expm1(-step_s / 0.5)
            assert y == pytest.approx([exact, 2 * u[0], 2], abs=1e-6)


@every_version
@every_interface
def test_every_type_in_any_order(version, interface):
    random = np.random.default_rng(version)
    values = {"weights": [2, 3, 4], "u[2]": 7, "invert": True, "label": "pile à"}
    for _ in range(10):
        inputs = random.permutation(["u[1]", "u[3]", "single", "count", "small", "on", "gear"]).tolist()
        outputs = random.choice(["y[1]", "y[2]", "y[3]", "half", "total", "lamp", "letters"], 8).tolist()
        options = {"values": values, "interface": interface}
        with running(build(TYPES, version), dict.fromkeys(inputs, 1), outputs, **options) as (plant, u, y):
            for step in range(5):
                given = {"u[1]": random.normal(), "u[3]": random.normal(), "single": step / 4}
                given |= {
                    "count": -step,
                    "small": 200,
                    "on": random.integers(2),
                    "gear": random.integers(1, 3),
                }
                u[:] = [given[name] for name in inputs]
                plant.step(step, 1)
                expected = {
                    "y[1]": 2 * given["u[1]"],
                    "y[2]": 21,
                    "y[3]": 4 * given["u[3]"],
                    "half": step / 8,
                }
                expected |= {"total": 200 - step * given["gear"], "lamp": 1 - given["on"], "letters": 7}
                assert y.tolist() == [expected[name] for name in outputs]


@every_interface
def test_an_fmu_is_not_told_to_forget_the_past_while_a_saved_state_lies_there(
    monkeypatch, tmp_path, interface
):
    def spy(result, *types):
        return ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, *types)(result)

    told, real = [], Library.function
    spies = {
        "fmi2DoStep": spy(lambda *a: told.append(a[-1]) or 0, ctypes.c_double, ctypes.c_double, ctypes.c_int),
        "fmi2CompletedIntegratorStep": spy(lambda *a: told.append(a[-1]) or 0, ctypes.c_int),
        "fmi2GetFMUstate": spy(lambda _: 0),
    }
    monkeypatch.setattr(Library, "function", lambda self, name: spies.get(name) or real(self, name))
    fmu = edited(
        build(LAG), tmp_path / "a.fmu", "modelIdentifier", 'canGetAndSetFMUstate="true" modelIdentifier'
    )
    with running(fmu, interface=interface) as (plant, _, _):

        def promises(time_s):
            told.clear()
            plant.step(time_s, 1)
            return set(told)

        before, saved, while_kept = promises(0), plant.save(), promises(1)
        del saved
        assert [before, while_kept, promises(2)] == [{1}, {0}, {1}]


@every_version
def test_only_the_given_slices_are_touched(version):
    plant = FmuComponent(
        "p", open_fmu(build(TYPES, version)), inputs=["u[1]", "u[2]"], outputs=["y[2]", "y[3]"]
    )
    memory = np.array([9.0, 5, 6, 9, 0, 0, 9])
    plant.start(memory[1:3], memory[4:6])
    plant.step(0, 1)
    plant.close()
    assert memory.tolist() == [9, 5, 6, 9, 6, 3, 9]


def test_arrays_that_the_fmu_would_overrun_are_refused():
    plant = FmuComponent("p", open_fmu(build(LAG)), outputs=["y", "direct"])
    for outputs in (np.zeros(1), np.zeros(2, "float32"), np.zeros(4)[::2]):
        with pytest.raises(ValueError, match="contiguous float64"):
            plant.start(np.zeros(0), outputs)


@every_version
@every_interface
def test_boolean_edges_are_seen_once(version, interface):
    with running(build(TYPES, version), {"on": 0}, ["edges"], interface=interface) as (plant, u, y):
        for step, u[0] in enumerate([0, 1, 1, 0, 0, 1, 0, 1]):
            plant.step(step, 1)
        assert y[0] == 3


@every_version
@every_interface
def test_evaluate_does_not_advance(version, interface):
    with running(build(LAG, version), {"u": 0}, ["y", "direct"], interface=interface) as (plant, u, y):
        for u[0] in (5, 1):
            plant.evaluate()
            assert y.tolist() == [0, u[0]]
        plant.step(0, 1)
        assert y[0] == pytest.approx(1 - math.exp(-1))


def test_evaluate_leaves_openmodelicas_booleans_for_the_step(tmp_path):
    tool = 'generationTool="OpenModelica Compiler" guid='
    path = edited(build(TYPES), tmp_path / "om.fmu", "guid=", tool)
    with running(path, {"u[1]": 0, "on": 0}, ["y[1]", "lamp"], interface="cs") as (plant, u, y):
        u[:] = 1
        plant.evaluate()
        assert y.tolist() == [1, 0]
        plant.step(0, 1)
        assert y.tolist() == [1, 1]


def test_enumerations_by_name_and_structural_parameters():
    assert trajectory(build(TYPES), ["total"], 1, 0, values={"gear": "high", "count": 4})[0, 0] == 8
    model = Model(
        "Cells", (Var("cells", "structuralParameter", 1, "Int32"), Var("y", "output")), "y = cells;"
    )
    assert trajectory(build(model, 3), ["y"], 1, 0, values={"cells": 7})[0, 0] == 7


@every_interface
def test_a_component_can_be_sent_to_a_process_and_restarted(interface):
    plant = FmuComponent("p", open_fmu(build(LAG)), values={"u": 1}, outputs=["y"], interface=interface)
    plant, y = pickle.loads(pickle.dumps(plant)), np.zeros(1)
    for _ in range(2):
        plant.start(np.zeros(0), y)
        plant.step(0, 1)
        plant.close()
        assert y[0] == pytest.approx(1 - math.exp(-1))
    with pytest.raises(RuntimeError, match="not been started"):
        plant.step(1, 1)


def test_fmus_with_global_state_do_not_share_it():
    path = build(LAG, single_instance=True)
    with running(path, {"u": 1}, ["direct"]) as (first, _, y), running(path, {"u": 2}, values={"gain": 5}):
        first.step(0, 1)
        assert y[0] == 1


@every_version
def test_source_only_fmus_are_compiled_once(version, tmp_path, monkeypatch):
    path = build(LAG, version, source_only=True)
    monkeypatch.setenv("H2LOOP_CACHE", str(tmp_path / "caché folder"))
    for interface in ("cs", "me"):
        rows = trajectory(path, ["y"], 1, 1, values={"u": 1}, interface=interface)
        assert rows[1, 0] == pytest.approx(1 - math.exp(-1))
        monkeypatch.setattr("h2loop.fmi.sources.compile_shared", None)


def test_sources_that_do_not_compile_are_reported():
    path = build(Model("Typo", (Var("y", "output"),), "y = nonsense;"), source_only=True)
    with pytest.raises(RunError, match=r"(?s)plant: .*Typo\.fmu.*nonsense"):
        trajectory(path, ["y"], 1, 1)


def test_resources_are_found():
    read = """char name[1100]; snprintf(name, sizeof name, "%stable.txt", m->resources);
    FILE *file = fopen(name, "r"); if (!file) return ERROR; fscanf(file, "%lf", &y); fclose(file);"""
    path = build(Model("Table", (Var("y", "output"),), read), 3, resources={"table.txt": "42"})
    assert trajectory(path, ["y"], 1, 0)[0, 0] == 42


@every_version
@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (Fault.LOGGED_ERROR, f"{LOGGED_REASON} .fmi.DoStep returned Error"),
        (Fault.DISCARD, "The step is too long .fmi.DoStep returned Discard"),
        (Fault.FATAL, "Out of memory .fmi.DoStep returned Fatal"),
    ],
)
def test_a_failure_names_component_time_and_reason(version, fault, words, capfd):
    with running(faulty_fmu(version), values={"fault": fault, "fault_time": 1.5}) as (plant, _, _):
        plant.step(0, 1.5)
        for attempt in (lambda: plant.step(1.5, 1), lambda: plant.step(2.5, 1), plant.evaluate):
            with pytest.raises(RunError, match=rf"plant \(Faulty.fmu\) failed at 1.5 s: {words}"):
                attempt()
    # Any call after the failure would have been logged as a breach of the calling sequence.
    assert len(capfd.readouterr().err.splitlines()) == 1


def test_a_printed_reason_is_flushed(capfd):
    with running(faulty_fmu(), values={"fault": Fault.PRINTED_ERROR}) as (plant, _, _):
        with pytest.raises(RunError, match="at 0 s: fmi2DoStep returned Error"):
            plant.step(0, 1)
        assert PRINTED_REASON in capfd.readouterr().out


@every_version
def test_warnings_are_logged_and_the_run_goes_on(version, capfd):
    rows = trajectory(faulty_fmu(version), ["y"], 1, 2, values={"fault": Fault.WARNING, "u": 4})
    assert rows[-1, 0] == 4
    assert capfd.readouterr() == ("", "Running hot\n" * 2)


def test_a_refused_instantiation_gives_the_reason(tmp_path):
    path = edited(build(LAG), tmp_path / "Lag.fmu", '"token"', '"other"')
    with pytest.raises(RunError, match=r"wrong token .it could not be instantiated"):
        trajectory(path, [], 1, 1)


@pytest.mark.parametrize(("name", "value"), [("on", math.nan), ("count", math.inf), ("small", 256)])
def test_inputs_that_do_not_fit_their_type_stop_the_run(name, value):
    with running(build(TYPES, 3), {name: 0}) as (plant, u, _):
        u[0] = value
        with pytest.raises(RunError, match=f"'{name}' cannot take the value"):
            plant.step(0, 1)


TIMER = Model(
    "Timer",
    (
        Var("rate", "parameter", 1.0, tunable=True),
        Var("limit", "parameter", 1e9),
        Var("x", "output", 0.0, state=True),
        Var("now", "output"),
        Var("stop", "output"),
    ),
    "der_x = rate; now = m->time; stop = m->stop_time;",
    indicators=("x - limit",),
    events="m->terminate = x >= limit;",
)


@every_version
@every_interface
@pytest.mark.parametrize("clock", [Clock(0.1, 6, 5.0), Clock(0.1, 6), Clock(0.5, 4, -1.0)])
def test_start_and_stop_time_reach_the_fmu(version, interface, clock):
    plant = FmuComponent(
        "p", open_fmu(build(TIMER, version)), outputs=["now", "stop", "x"], interface=interface
    )
    plant.set_clock(clock)
    plant.start(np.zeros(0), y := np.zeros(3))
    length_s = clock.steps * clock.step_s
    assert y == pytest.approx([clock.start_s, clock.start_s + length_s, 0])
    for step in range(clock.steps):  # 5·0.1 + 0.1 and 6·0.1 differ, and the FMU refuses to pass its stop time
        plant.step(clock.time_s(step), clock.step_s)
    plant.close()
    assert y == pytest.approx([y[1], y[1], length_s])


@every_version
@every_interface
def test_a_tunable_parameter_is_driven_and_a_fixed_one_is_not(version, interface):
    with running(build(TIMER, version), {"rate": 2}, ["x"], interface=interface) as (plant, u, y):
        for step, u[0] in enumerate([2, -5, 7]):
            plant.step(step, 1)
        assert y[0] == pytest.approx(4)
    with pytest.raises(InputError, match=r"'limit' is not an input.*tunable"):
        FmuComponent("p", open_fmu(build(TIMER, version)), inputs=["limit"])


@every_version
@pytest.mark.parametrize(("interface", "end_s"), [("cs", 2), ("me", 1.5)])
def test_an_fmu_that_ends_the_simulation_gives_its_last_outputs(version, interface, end_s):
    options = {"values": {"limit": 1.5}, "interface": interface}
    with running(build(TIMER, version), {}, ["x"], **options) as (plant, _, y):
        plant.step(0, 1)
        with pytest.raises(SimulationEnded, match=f"ended the simulation at {end_s} s"):
            plant.step(1, 1)
        assert y[0] == pytest.approx(end_s)


def test_ending_with_an_error_is_a_failure():
    step = 'm->terminate = 1; say(m, ERROR, "No convergence");'
    with pytest.raises(RunError, match="failed at 1 s: No convergence") as caught:
        trajectory(build(Model("GivesUp", (Var("y", "output"),), "", before_step=step)), ["y"], 1, 1)
    assert not isinstance(caught.value, SimulationEnded)


@every_version
def test_a_reason_that_needs_all_logging_on_is_shown(version):
    step = 'return m->logging == 2 ? say(m, FATAL, "ValueError: dry") : FATAL;'
    with pytest.raises(RunError, match="ValueError: dry"):
        trajectory(build(Model("Shy", (Var("y", "output"),), "", before_step=step), version), ["y"], 1, 1)


def test_an_fmu_that_traces_every_call_is_not_left_logging(capfd):
    tracer = Model("Tracer", (Var("y", "output"),), 'if (m->logging) say(m, OK, "called");')
    trajectory(build(tracer), ["y"], 1, 100)
    assert not capfd.readouterr().err


WITHOUT_LIBRARIES = """
import ctypes, sys
load = ctypes.cdll.LoadLibrary
ctypes.cdll.LoadLibrary = lambda name: load(name + ".absent" if "fmpy" in str(name) else name)
import numpy as np
from h2loop import H2LoopError
from h2loop.fmi import FmuComponent, open_fmu
for interface in ("cs", "me"):
    try:
        plant = FmuComponent("p", open_fmu(sys.argv[1]), interface=interface)
        plant.start(np.zeros(0), np.zeros(0))
        plant.step(0, 1)
    except H2LoopError as error:
        print(error)
"""


def test_fmpys_native_libraries_may_be_missing():
    step = """((void (*)(void *, const char *, int, const char *, const char *, ...))m->logger)(
        m->environment, "p", ERROR, "", "%s %d of %lu is %.1f%% %s at %g s, 8% soc %s",
        "Cell", -3, 5000000000UL, 99.5, "dry", 0.25); return ERROR;"""
    path = build(Model("Printf", (Var("y", "output"),), "", before_step=step))
    done = subprocess.run([sys.executable, "-c", WITHOUT_LIBRARIES, path], capture_output=True, text=True)
    failure, refusal = done.stdout.splitlines()
    assert "Cell -3 of 5000000000 is 99.5% dry at 0.25 s, 8% soc %s" in failure
    assert "model exchange needs FMPy's CVODE" in refusal
