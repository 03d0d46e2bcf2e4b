"""A stationary fuel cell that must warm up before it gives its full power."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from h2ems.arrays import Floats
from h2ems.microgrid.fitting import Warming, fit_line, fit_thermal_limit
from h2ems.microgrid.model import HYDROGEN_KWH_PER_KG, ThermalLimit
from h2loop.basics.errors import InputError
from h2loop.compilers import Compiler
from h2loop.equipment.bench import Bench
from h2loop.equipment.bus import Bus, Source, scaled
from h2loop.equipment.ledger import Ledger
from h2loop.equipment.mounting import Mount, Port, Role
from h2loop.equipment.stack import Stacks
from h2loop.equipment.stack.probing import probe_stack
from h2loop.equipment.stack.technology import Technology
from h2loop.equipment.tank import limit_to_tank
from h2loop.equipment.unit import (
    AVERAGE_S,
    ENERGY,
    HYDROGEN_USED,
    POWER_SET,
    WARM_AFTER_S,
    MinLoad,
    Unit,
)
from h2loop.results.content import SignalInfo
from h2loop.scenario.base import Fraction, KeyFault, NonNegative, Positive, Section
from h2loop.scenario.plant_model import PlantModel

ALL_IT_CAN_KW = 1e7
FITTED_SHARES = (0.0, 0.25, 0.5, 1.0)  # of the rating, asked for in the cold starts that are fitted
WARMING_S = 3600.0
UNITS_MODEL = "fuel-cell-unit"
FUEL_MARGIN = 1.1  # a stack that is cold or worn uses more than a warm, new one

FUEL_CELL = Role(
    "fuel_cell",
    parameters=(
        Port("count", "1", "Identical units"),
        Port("initial_temperature", "degC", "Coolant temperature at the start"),
        Port("ambient_temperature", "degC", "Temperature of the surroundings"),
    ),
    inputs=(
        POWER_SET,
        Port("run", "1", "Command to run", kind="switch", required=True),
        Port("availability", "1", "Share of the current left by faults: 0 is a flooded stack"),
        Port("hydrogen_supply", "kg/s", "Most hydrogen that the tank can give"),
    ),
    outputs=(
        ENERGY,
        Port("hydrogen", "kg", "Hydrogen used since the start", required=True),
        Port("power_limit", "kW", "Power that its temperature allows", required=True),
        Port("current", "A", "Current of one stack"),
        Port("temperature", "degC", "Coolant temperature"),
        Port("enclosure_temperature", "degC", "Temperature of the enclosure"),
        Port("cooler_temperature", "degC", "Temperature of the cooling auxiliary"),
        Port("cooling", "1", "Cooling is on"),
    ),
)


class ReducedFuelCell(Section):
    hydrogen_kg_per_h: tuple[NonNegative, Positive] | None = None
    """Flow of all running units at no power, and its growth for each kW. By default, fitted from the FMU."""
    thermal_limit: tuple[Fraction, NonNegative, float] | None = None
    """The surrogate's retention, self-heating and rise in kW, for one of its steps. By default, fitted."""


class FuelCell(Unit):
    """Small units that run together, or with `rated_power_kw` a stack system, as in a hybrid."""

    role, flow_port, flow_line = FUEL_CELL, "hydrogen", HYDROGEN_USED

    model: str | None = UNITS_MODEL
    """A model of the catalogue. `h2loop list` shows them. With `rated_power_kw`, the default is `stack`."""
    rated_power_kw: Positive | None = None
    """Rated net power of a stack system, which takes the place of all `count` units."""
    technology: Technology | None = None
    """That stack system's: `papers`, or the modern `car` or `heavy-duty`. By default, `papers`."""
    count: Annotated[int, Field(ge=1, le=100_000)] = 1
    """How many units. A bundled one gives a little over 5 kW."""
    min_load: MinLoad = 0.2
    """Least share of the rating that layer 1 may plan."""
    start_cost_per_kw: NonNegative = 0.02
    """Cost of a start, for each kW of the rating."""
    initial_temperature_c: Annotated[float, Field(ge=1, le=80)] | None = None
    """Temperature of the coolant at the start. By default, the ambient one."""
    reduced: ReducedFuelCell = Field(default_factory=ReducedFuelCell)

    @model_validator(mode="after")
    def _rated(self) -> Self:
        if self.technology and not self.rated_power_kw:
            raise KeyFault("technology", "add rated_power_kw, to say how large the stack system is")
        return self

    def mount(self, key: str, ambient_c: float, compiler: Compiler | None) -> Mount:
        initial_c = self.initial_temperature_c
        if self.rated_power_kw:
            keys = {name: getattr(self, name) for name in PlantModel.model_fields}
            if self.model == UNITS_MODEL:
                del keys["model"]
            stack = Stacks(
                **keys,
                technology=self.technology or "papers",
                rated_power_kw=self.rated_power_kw,
                initial_temperature_c=initial_c,
            )
            mount = stack.mount(key, ambient_c, compiler)
            mount.parameters |= {"initial_temperature": initial_c or ambient_c, "initially_on": 0.0}
            return mount.require(energy=True, hydrogen=True, power_limit=True, run=True)
        parameters = {
            "count": self.count,
            "ambient_temperature": ambient_c,
            "initial_temperature": initial_c or ambient_c,
        }
        return Mount(self, FUEL_CELL, key, parameters, compiler).require(
            count=self.count > 1, initial_temperature=initial_c
        )

    @staticmethod
    def leave_out(name: str, bus: Bus) -> None:
        _setpoints(name, bus)
        Unit.leave_out(name, bus)

    def install(self, name: str, bus: Bus) -> None:
        sources = _setpoints(name, bus)
        if "tank" in bus.mounts and self.rated_power_kw:
            idle_kg, full_kg = _step_kg(bus.mounts[name], self.rated_power_kw, bus.step_s)
            limit_to_tank("tank", bus, [name], idle_kg, full_kg)
        elif "tank" in bus.mounts:  # at most all that it holds, over one step
            sources["hydrogen_supply"] = scaled(bus.mounts["tank"].output("tank", "mass"), 1 / bus.step_s)
        self._join(name, bus, sources)

    def account(self, name: str, ledger: Ledger) -> None:
        given_kwh, used_kg = ledger.integral_h(f"{name}/power"), ledger.growth(f"{name}/hydrogen")
        ledger.count("hydrogen_kg", used_kg)
        ledger.count("starts", starts := ledger.starts(name))
        ledger.charge(f"{name}_starts", starts * ledger.models[name].start_cost)
        ledger.figures |= {
            f"{name}_kwh": given_kwh,
            f"{name}_efficiency": given_kwh / (used_kg * HYDROGEN_KWH_PER_KG) if used_kg else None,
            f"{name}_running_h": ledger.integral_h(f"{name}/on"),
            f"{name}_faults": round(ledger.growth(f"{name}/faults")),
        }

    def on_bench(self, mount: Mount) -> Bench:
        """Just started, at the ambient temperature."""
        return Bench(
            mount, {"power_set": 0.0, "run": 1.0}, initial_temperature=mount.parameters["ambient_temperature"]
        )

    def line(self, power_kw: Floats, kg_per_h: Floats) -> tuple[float, float]:
        # A stack's flow curves upwards, and a line that is right at full power would be far off at low power.
        return fit_line(power_kw, kg_per_h, relative=self.rated_power_kw is not None)

    def firm_power_kw(self, mount: Mount) -> float:
        """What it can give when warm, at any moment of its cooling cycle."""
        with self.on_bench(mount) as bench:
            bench.set(power_set=ALL_IT_CAN_KW)
            bench.step(WARM_AFTER_S)
            limits_kw = []
            for _ in range(round(AVERAGE_S / 3)):
                bench.step(3.0)
                limits_kw.append(bench["power_limit"])
        if (firm_kw := min(limits_kw)) <= 0:
            raise InputError(
                f"{mount.key}: after {WARM_AFTER_S / 3600:g} h of running, the FMU's power_limit is "
                f"{firm_kw:.4g} kW. Check its `values`, and the signs in `ports`."
            )
        return firm_kw

    def probe_warming(self, mount: Mount, asked_kw: Floats, step_s: float) -> Warming:
        """A cold start. The power stays at the limit that a step began with, as the surrogate has it."""
        with self.on_bench(mount) as bench:
            limits_kw = [bench["power_limit"]]
            for power_kw in asked_kw.tolist():
                bench.set(power_set=max(min(power_kw, limits_kw[-1]), 0.0))
                bench.step(step_s)
                limits_kw.append(bench["power_limit"])
        return Warming(np.array(limits_kw), asked_kw)

    def fit_thermal_limit(self, mount: Mount, step_s: float, max_kw: float) -> ThermalLimit:
        steps = math.ceil(WARMING_S / step_s)
        records = [
            self.probe_warming(mount, np.full(steps, share * max_kw), step_s) for share in FITTED_SHARES
        ]
        cold_kw = min(float(records[0].limit_kw[0]), max_kw)
        if given := self.reduced.thermal_limit:
            return ThermalLimit(step_s, cold_kw, max_kw, *given)
        return fit_thermal_limit(records, step_s, cold_kw, max_kw)


def _setpoints(name: str, bus: Bus) -> dict[str, Source]:
    bus.setpoint(f"{name}_kw", SignalInfo(f"{name}/expected", "kW", "Power that the grid is to get", "flow"))
    power = SignalInfo(f"{name}/power_set", "kW", "Set point, with the buffer's charge", "flow")
    return {
        "power_set": bus.setpoint("stack_kw", power),
        "run": bus.setpoint(f"{name}_on", SignalInfo(f"{name}/run", "1", "Command to run", "switch")),
    }


def _step_kg(mount: Mount, rated_kw: float, step_s: float) -> list[float]:
    """What a stack system may use in a step, when idling and at its rating."""
    flows_g_per_s = probe_stack(mount, [0.01 * rated_kw, rated_kw], initial_temperature=60.0).hydrogen_g_per_s
    return list((FUEL_MARGIN * flows_g_per_s * step_s / 1000).tolist())
