"""The reduced model in a result file, and the names of a hybrid's signals."""

from dataclasses import asdict
from typing import Any

from pydantic import TypeAdapter

from h2ems.model import HybridModel
from h2loop.results.content import SignalInfo
from h2loop.results.result import Result

DEMAND = SignalInfo("demand/power", "kW", "Demand, negative in braking", "flow")
STORAGE_POWER = SignalInfo("battery/power", "kW", "Power into the bus, negative when charging", "flow")
UNSERVED = SignalInfo("bus/unserved", "kW", "Demand that was not met", "flow")
DUMPED = SignalInfo("bus/dumped", "kW", "Surplus that the storage did not take", "flow")


def stack_names(count: int) -> list[str]:
    return [f"stack{number}" for number in range(1, count + 1)]


def stack_power(stack: str) -> SignalInfo:
    return SignalInfo(f"{stack}/power", "kW", "Net power into the bus", "flow")


def stack_on(stack: str) -> SignalInfo:
    return SignalInfo(f"{stack}/on", "1", "Running or starting", "switch")


def stack_hydrogen(stack: str) -> SignalInfo:
    return SignalInfo(f"{stack}/hydrogen", "kg", "Hydrogen used since the start")


def model_record(model: HybridModel) -> dict[str, Any]:
    return {"reduced_model": asdict(model)}


def stored_model(result: Result) -> HybridModel:
    return TypeAdapter(HybridModel).validate_python(result.provenance["reduced_model"])
