"""The reduced model in a result file, and the signals that runs and plans share."""

from pydantic import TypeAdapter

from h2ems.microgrid.model import MicrogridModel
from h2loop.results.content import SignalInfo
from h2loop.results.result import Result

UNITS = ("fuel_cell", "electrolyser", "diesel")  # in h2ems's order
FLOW_PORTS = {"fuel_cell": "hydrogen", "electrolyser": "hydrogen", "diesel": "fuel"}

SIGNALS = {
    info.name: info
    for info in (
        SignalInfo("demand/power", "kW", "Load", "flow"),
        SignalInfo("pv/available", "kW", "PV power before curtailment", "flow"),
        SignalInfo("pv/power", "kW", "PV power into the grid", "flow"),
        SignalInfo("pv/curtailed", "kW", "PV power that nothing could take", "flow"),
        SignalInfo("fuel_cell/power", "kW", "AC power of the fuel cell, net of its auxiliaries", "flow"),
        SignalInfo("electrolyser/power", "kW", "Power into the grid: negative while it runs", "flow"),
        SignalInfo("diesel/power", "kW", "Power into the grid", "flow"),
        SignalInfo("battery/power", "kW", "Power into the grid, negative when charging", "flow"),
        SignalInfo("buffer/power", "kW", "Power added to the fuel cell's, negative when charging", "flow"),
        SignalInfo("bus/unserved", "kW", "Lost load", "flow"),
        SignalInfo("bus/dumped", "kW", "Surplus that was left with all PV curtailed", "flow"),
        *(SignalInfo(f"{name}/on", "1", "Running", "switch") for name in UNITS),
        SignalInfo("fuel_cell/availability", "1", "Share of the step that was free of faults", "flow"),
        SignalInfo("fuel_cell/faults", "1", "Floodings and failed starts since the start"),
        SignalInfo("fuel_cell/hydrogen", "kg", "Hydrogen used since the start"),
        SignalInfo("electrolyser/hydrogen", "kg", "Hydrogen made since the start"),
        SignalInfo("diesel/fuel", "kg", "Fuel burnt since the start"),
        SignalInfo("battery/soc", "1", "State of charge"),
        SignalInfo("tank/mass", "kg", "Hydrogen held"),
    )
}


def stored_model(result: Result) -> MicrogridModel:
    return TypeAdapter(MicrogridModel).validate_python(result.provenance["reduced_model"])
