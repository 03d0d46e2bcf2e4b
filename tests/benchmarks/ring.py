"""A recorded ring of one-state FMUs, beside a C loop and, where `ecospy` is installed, Ecos."""

import ctypes
import math
from pathlib import Path

import fmpy
from fmpy.fmi2 import FMU2Slave
from measure import Stopwatch, best, table

import h2loop
from h2loop.compilers.c_compiler import compile_shared, fmi_headers
from h2loop.master.loop import Loop
from h2loop.results.journal import JournalWriter
from h2loop.results.origin import origin_of
from h2loop.running.closed_loop import assemble
from h2loop.running.store import Store

STEPS, STEP_S = 100_000, 1e-4
NODE = """model Node
  parameter Real first = 0;
  input Real u;
  output Real y(start = first, fixed = true);
equation
  der(y) = u - y;
end Node;
"""


def node_fmu():
    Path("Node.mo").write_text(NODE)
    return h2loop.build(source=Path("Node.mo"), compiler="embedded")["Node"].path


def scenario_of(fmu, count, steps=STEPS):
    return {
        "system": "custom",
        "order": "jacobi",
        "time": {"step_s": STEP_S, "duration_s": steps * STEP_S},
        "components": {f"n{i}": {"fmu": str(fmu), "values": {"first": float(i)}} for i in range(count)},
        "connections": [{"from": f"n{(i - 1) % count}.y", "to": f"n{i}.u"} for i in range(count)],
    }


def by_c(fmu, count):
    if not (library := Path("ring.so").absolute()).exists():
        compile_shared([Path(__file__).with_suffix(".c")], library, [fmi_headers()])
        fmpy.extract(fmu, Path("node").absolute())
    description, folder = fmpy.read_model_description(fmu), Path("node").absolute()
    references = {variable.name: variable.valueReference for variable in description.modelVariables}
    names = {"guid": description.guid, "modelIdentifier": description.coSimulation.modelIdentifier}
    nodes = [FMU2Slave(unzipDirectory=str(folder), **names) for _ in range(count)]
    for number, node in enumerate(nodes):
        node.instantiate()
        node.setupExperiment(startTime=0.0)
        node.setReal([references["first"]], [number])
        node.enterInitializationMode()
        node.exitInitializationMode()
    ring, dll = ctypes.CDLL(str(library)).ring, nodes[0].dll
    ring.restype, instances = ctypes.c_double, (ctypes.c_void_p * count)(*(n.component for n in nodes))
    calls = dll.fmi2SetReal, dll.fmi2DoStep, dll.fmi2GetReal, references["u"], references["y"]
    with Stopwatch() as watch:
        first = ring(count, instances, *calls, STEPS, ctypes.c_double(STEP_S), b"ring.rows")
    return watch, first


def by_ecos(fmu, count):
    from ecospy import EcosLib, EcosSimulation, EcosSimulationStructure

    EcosLib.set_log_level("err")
    with EcosSimulationStructure() as structure:
        for i in range(count):
            structure.add_model(f"n{i}", str(fmu))
        for i in range(count):
            structure.make_real_connection(f"n{(i - 1) % count}::y", f"n{i}::u")
        structure.add_parameter_set("start", {f"n{i}::first": float(i) for i in range(count)})
        with EcosSimulation(structure=structure, step_size=STEP_S) as simulation:
            simulation.add_csv_writer("ring.csv", identifiers=[f"n{i}::y" for i in range(count)])
            simulation.init(parameter_set="start")
            with Stopwatch() as watch:
                simulation.step(STEPS)
            first = simulation.get_real("n0::y")
            simulation.terminate()
    return watch, first


def by_h2loop(fmu, count, with_file):
    scenario = h2loop.load_scenario(scenario_of(fmu, count))
    assembly, store = assemble(scenario, None), Store(Path("ring.h5"))
    with store.claimed():
        journal = JournalWriter(store.journal, origin_of(scenario, "none"))
        with Loop(assembly, STEP_S, journal, "none") as loop, Stopwatch() as watch:
            loop.hold(STEPS)
        with watch if with_file else Stopwatch():
            result = store.settle("failed")
    return watch, result.final("n0/y")


def main():
    fmu, rows = node_fmu(), []
    masters = {
        "A C loop": by_c,
        "Ecos, with its CSV file": by_ecos,
        "h2loop, with its journal": lambda *ring: by_h2loop(*ring, with_file=False),
        "The same, then compressed into HDF5": lambda *ring: by_h2loop(*ring, with_file=True),
    }
    for count in (2, 10):
        found = {}
        for name, master in masters.items():
            try:
                found[name] = best(master, fmu, count)
            except (ImportError, OSError) as error:
                if master is not by_ecos:
                    raise
                print(f"Ecos is absent ({error}). Install ecospy, and Debian's libtbb12.")
        (c_loop, expected), ecos = found["A C loop"], found.get("Ecos, with its CSV file", [None])[0]
        for name, (watch, first) in found.items():
            if not math.isclose(first, expected, rel_tol=1e-8):
                raise RuntimeError(f"{name} did different work: {first} and {expected}")
            times = 1e6 * watch.wall_s / STEPS, 1e6 * watch.cpu_s / STEPS, watch.wall_s / c_loop.wall_s
            rows.append([count, name, *times, watch.wall_s / ecos.wall_s if ecos else "absent"])
    table("A ring", ["FMUs", "Master", "µs a step", "CPU µs", "Ratio to C", "Ratio to Ecos"], rows)
