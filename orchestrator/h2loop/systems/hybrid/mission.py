"""What a hybrid scenario asks for, in h2ems's terms. Both `run` and `plan` start here."""

from dataclasses import asdict, dataclass, fields, replace
from functools import cache
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from h2ems.arrays import Bools, Floats
from h2ems.mission import ControlSettings, Mission
from h2ems.model import HybridModel
from h2loop.compilers import Compiler
from h2loop.equipment.base import Mounts
from h2loop.profiles import read_profile
from h2loop.profiles.demand import Demand
from h2loop.results.result import Result
from h2loop.systems.hybrid.reduction import fitted_power_kw, reduced_model
from h2loop.systems.hybrid.schema import HybridScenario
from h2loop.systems.hybrid.trip import Trip


@dataclass(frozen=True)
class Brief:
    mission: Mission
    demand_kw: Floats
    on_initial: Bools
    power_initial_kw: Floats
    mounts: Mounts
    fitted_power_kw: float  # of the storage, in both directions
    trip: Trip

    @property
    def records(self) -> dict[str, Any]:
        """For the result's provenance."""
        fitted = {"fitted_power_kw": self.fitted_power_kw, "fmus": self.mounts.records()}
        return model_record(self.mission.model) | fitted | self.trip.records


def brief(scenario: HybridScenario, compiler: Compiler | None, *, with_plant: bool) -> Brief:
    asked = Demand.of(read_profile(scenario.demand), scenario.vehicle_in_weather)
    demand = asked.means_kw(scenario.time.step_s, scenario.time.duration_s)
    demand.flags.writeable = False  # controllers are given views of it
    step_s, steps = scenario.time.step_s, len(demand)
    supply = scenario.supply.terms("supply", asked.profile.start, step_s, steps) if scenario.supply else None
    mounts = Mounts(scenario, compiler)
    model = reduced_model(scenario, mounts, demand, with_plant=with_plant)
    shared = {field.name: getattr(scenario.controller, field.name) for field in fields(ControlSettings)}
    settings = replace(ControlSettings(**shared), hold_s=scenario.hold_s)
    on = np.array([number < group.running for group in scenario.stacks for number in range(group.count)])
    power_kw = on * np.repeat(
        [g.initial_power_kw for g in scenario.stacks], [g.count for g in scenario.stacks]
    )
    mission = Mission(model, settings, step_s, steps, scenario.seed, supply=supply)
    trip = Trip.of(asked, step_s, steps)
    return Brief(mission, demand, on, power_kw.astype(float), mounts, fitted_power_kw(scenario, demand), trip)


def model_record(model: HybridModel) -> dict[str, Any]:
    return {"reduced_model": asdict(model)}


@cache
def _model_reader() -> TypeAdapter[HybridModel]:
    return TypeAdapter(HybridModel)


def stored_model(result: Result) -> HybridModel:
    return _model_reader().validate_python(result.provenance["reduced_model"])
