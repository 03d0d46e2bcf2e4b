"""A fuel-cell stack system, with its auxiliaries and converter."""

import math
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from h2ems.costs import standby_per_s
from h2ems.curves import Curve, Quadratic
from h2ems.model import StackGroup, StackWear
from h2loop.basics.errors import InputError
from h2loop.basics.formatting import duration
from h2loop.compilers import Compiler
from h2loop.equipment.base import Celsius, Equipment
from h2loop.equipment.bus import Bus, on_signal, port, scaled
from h2loop.equipment.curves import Coefficients, CurveSource, operating_points, require_convex
from h2loop.equipment.ledger import Ledger
from h2loop.equipment.mounting import Mount, Port, Role
from h2loop.equipment.records import record
from h2loop.equipment.stack.technology import RECORDS, Technology, wear_rates
from h2loop.equipment.stack.wear import TERMS, worn
from h2loop.equipment.unit import HYDROGEN_USED
from h2loop.master.blocks import Integral
from h2loop.results.content import SignalInfo
from h2loop.scenario.base import KeyFault, NonNegative, Positive, Section
from h2loop.scenario.plant_model import PlantModel

MAX_STACKS = 1000
CELL_KW = 0.14  # both papers' wear tables fit cells of this power
_RECORDED = ("on", "hydrogen", "power_limit", "voltage", "current", "temperature", "wear")
_COUNTERS = ("standby", *(f"wear_{term}" for term in TERMS))  # recorded where the reduced model cannot tell
LOWEST_FITTED_LOAD = 0.02  # a modern stack is efficient from here, and a car's spends its time not far above

STACK = Role(
    "stack",
    parameters=(
        Port("rated_power", "kW", "Rated net power"),
        Port("cells", "1", "Cells in series"),
        Port("initially_on", "1", "Running at the start"),
        Port("initial_power", "kW", "Net power at the start"),
        Port("initial_temperature", "degC", "Stack temperature at the start"),
        Port("ambient_temperature", "degC", "Temperature of the surroundings"),
        Port("initial_wear", "uV", "Cell voltage already lost"),
        Port("efficiency_factor", "1", "Net efficiency relative to the reference design"),
        Port("ramp_limit", "kW/s", "Fastest change of power"),
        Port("start_stop_wear", "uV", "Cell voltage lost at each start or stop"),
    ),
    inputs=(
        Port("power_set", "kW", "Net power asked for", required=True),
        Port("run", "1", "Command to run", kind="switch"),
        Port("availability", "1", "Share of rated power left by faults: 0 is a trip"),
    ),
    outputs=(
        Port("power", "kW", "Net power into the bus", required=True),
        Port("energy", "kWh", "Net energy since the start, which gives the exact mean power of a step"),
        Port("hydrogen", "kg", "Hydrogen used since the start"),
        Port("hydrogen_flow", "g/s", "Hydrogen flow"),
        Port("on", "1", "Running or starting", kind="switch"),
        Port("power_limit", "kW", "Net power that it could give now, if running"),
        Port("voltage", "V", "Stack voltage"),
        Port("current", "A", "Stack current"),
        Port("temperature", "degC", "Stack temperature"),
        Port("wear", "uV", "Cell voltage lost to wear"),
        Port("standby", "1", "In standby", kind="switch"),
        Port("wear_start_stop", "uV", "Cell voltage lost to starts, stops, standbys and frost"),
        Port("wear_load_change", "uV", "Cell voltage lost to load changes"),
        Port("wear_idling", "uV", "Cell voltage lost to idling"),
        Port("wear_high_load", "uV", "Cell voltage lost to high load"),
        Port("wear_steady", "uV", "Cell voltage lost to time in operation"),
    ),
)


def stack_names(count: int) -> list[str]:
    return [f"stack{number}" for number in range(1, count + 1)]


class ReducedStack(Section):
    hydrogen_g_per_s: Coefficients | None = None
    """Hydrogen flow of one running stack, in ascending powers of kW. By default, fitted from the FMU."""
    efficiency: CurveSource | None = None
    """Operating points, in place of `hydrogen_g_per_s`: a file or rows of net power and efficiency (LHV)."""
    wear_uv: NonNegative | None = None
    """The age at which the FMU is probed for the fit. By default, `initial_wear_uv`."""

    _convex = field_validator("hydrogen_g_per_s")(require_convex)

    @model_validator(mode="after")
    def _one_curve(self) -> Self:
        if self.efficiency and self.hydrogen_g_per_s:
            raise KeyFault("efficiency", "give either this or hydrogen_g_per_s, not both")
        return self


class Stacks(PlantModel, Equipment):
    """A group of identical stacks. Figures are for one of them."""

    model: str | None = "stack"
    """A model of the catalogue. `h2loop list` shows them."""
    technology: Technology = "papers"
    """`papers` is the stack of the papers. `car` and `heavy-duty` are modern ones, with standby."""
    count: Annotated[int, Field(ge=1, le=MAX_STACKS)] = 1
    """Stacks in this group."""
    rated_power_kw: Positive
    """Rated net power."""
    min_power_kw: NonNegative = 0.0
    """Least power that a controller may ask of a running stack."""
    ramp_kw_per_s: Positive | None = None
    """Fastest change of power, for both plant and schedules. By default, only the plant's own limit."""
    cells: Annotated[int, Field(ge=1)] | None = None
    """Cells in series. By default, one for each 140 W."""
    price_per_kw: NonNegative = 960.0
    """Price of a new stack."""
    given_start_stop_uv: NonNegative | None = Field(default=None, alias="start_stop_uv")
    """Cell voltage lost at each start or stop. By default, the technology's: 13.79 for `papers`."""
    efficiency_factor: Annotated[float, Field(ge=0.5, le=1.2)] = 1.0
    """Net efficiency, relative to the reference design."""
    initial_wear_uv: Annotated[float, Field(ge=0, le=200_000)] = 0.0
    """Age, as cell voltage already lost. Life ends at 100,000."""
    initially_on: Annotated[int, Field(ge=0)] | None = None
    """How many are running at the start. By default, all."""
    initial_power_kw: NonNegative = 0.0
    """Power of each running stack at the start."""
    initial_temperature_c: Celsius | None = None
    """Temperature at the start. By default, warm."""
    reduced: ReducedStack = Field(default_factory=ReducedStack)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.running > self.count:
            raise KeyFault("initially_on", f"{self.running} is more than count = {self.count}. Lower it")
        for key in ("initial_power_kw", "min_power_kw"):
            if getattr(self, key) > self.rated_power_kw:
                raise KeyFault(key, f"this is above rated_power_kw = {self.rated_power_kw:g}. Lower it")
        return self

    @property
    def running(self) -> int:
        return self.count if self.initially_on is None else self.initially_on

    @property
    def cell_count(self) -> int:
        return self.cells or max(1, round(self.rated_power_kw / CELL_KW))

    @property
    def _record(self) -> dict[str, Any]:
        return record(RECORDS.get(self.technology))

    @property
    def start_stop_uv(self) -> float:
        return self._wear.full_stop_uv

    @property
    def _wear(self) -> StackWear:
        given_uv = self.given_start_stop_uv
        if not self._record:
            return StackWear() if given_uv is None else StackWear(start_stop_uv=given_uv)
        given = {} if given_uv is None else {"start_stop_wear": given_uv / 1e6}
        numbers = {name: value for name, value in self.values.items() if isinstance(value, int | float)}
        return wear_rates(self._record | given | numbers)

    @property
    def sizes(self) -> StackGroup:
        """The reduced model, without what has to be fitted."""
        return StackGroup(
            count=self.count,
            rated_power_kw=self.rated_power_kw,
            cells=self.cell_count,
            price_per_kw=self.price_per_kw,
            hydrogen_g_per_s=Quadratic(),
            wear=self._wear,
            min_power_kw=self.min_power_kw,
            ramp_kw_per_s=self.ramp_kw_per_s,
            fitted_from=LOWEST_FITTED_LOAD if self._record else StackGroup.fitted_from,
        )

    def given_curve(self, key: str) -> Curve | None:
        if points := self.reduced.efficiency:
            return operating_points(points, f"{key}.reduced.efficiency", self.rated_power_kw)
        return Quadratic(*self.reduced.hydrogen_g_per_s) if self.reduced.hydrogen_g_per_s else None

    def singly(self) -> list["Stacks"]:
        """A group of one for each stack, as the bus and the ledger take them."""
        off, on = (self.model_copy(update={"count": 1, "initially_on": running}) for running in (0, 1))
        return [on] * self.running + [off] * (self.count - self.running)

    def mount(self, key: str, ambient_c: float, compiler: Compiler | None) -> Mount:
        parameters = {
            "rated_power": self.rated_power_kw,
            "cells": self.cell_count,
            "ambient_temperature": ambient_c,
            "initial_wear": self.initial_wear_uv,
            "efficiency_factor": self.efficiency_factor,
            "ramp_limit": self.ramp_kw_per_s,
            "start_stop_wear": self.start_stop_uv,
        }
        mount = Mount(self, STACK, key, parameters, compiler, self._record)
        if not (mount.has("hydrogen") or mount.has("hydrogen_flow")):
            raise InputError(f"{key}.ports: add 'hydrogen' or 'hydrogen_flow', so that fuel can be counted.")
        return mount.require(
            initial_wear=self.initial_wear_uv > 0,
            efficiency_factor=self.efficiency_factor != 1,
            initial_temperature=self.initial_temperature_c is not None,
        )

    def install(self, name: str, bus: Bus) -> None:
        mount, initial_kw = bus.mounts[name], self.running * self.initial_power_kw
        start = {"initially_on": float(self.running), "initial_power": initial_kw}
        if self.initial_temperature_c is not None:
            start["initial_temperature"] = self.initial_temperature_c
        power = bus.setpoint(
            "power_kw", SignalInfo(f"{name}/power_set", "kW", "Set point", "flow"), initial_kw
        )
        run = bus.setpoint("on", SignalInfo(f"{name}/run", "1", "Command to run", "switch"), self.running)
        bus.meter_power(name, initial_kw=initial_kw)
        recorded = _RECORDED + (_COUNTERS if self._record else ())
        bus.add_fmu(bus.units, name, {"power_set": power, "run": run}, recorded, **start)
        if not mount.has("on"):
            bus.record(on_signal(name), run)
        if exact := mount.has("hydrogen"):
            used = mount.output(name, "hydrogen")
        else:
            used = scaled(mount.output(name, "hydrogen_flow"), 1e-3)
            bus.add(bus.meters, Integral(f"{name} hydrogen"), {"rate": used})
            bus.record(STACK.signal(name, "hydrogen"), port(f"{name} hydrogen", "total"))
        if "tank" in bus.mounts:
            bus.meter(HYDROGEN_USED, name, used, exact)

    def account(self, name: str, ledger: Ledger) -> None:
        stack, result = ledger.models[name], ledger.result
        found = worn(name, result, stack, ledger.service)
        for term, lost_uv in found.lost_uv.items():
            share = lost_uv / stack.wear.end_of_life_uv
            ledger.charge(f"stack_{term}", share * self.price_per_kw * self.rated_power_kw)
        ledger.count("hydrogen_kg", result.final(f"{name}/hydrogen"))
        ledger.count("starts", found.starts)
        if f"{name}/standby" in result or stack.wear.shutdown_uv is not None:
            ledger.count("wakes_from_standby", found.wakes)
        if result.kind == "plan" and found.operating and (per_s := standby_per_s(stack)):
            ledger.count("standby_wear_cost", per_s * (result.rows - 1) * result.step_s)
        life_h = 1 / found.life_per_h if found.life_per_h else math.inf
        ledger.figures["stack_life_h"] = min(ledger.figures.get("stack_life_h", math.inf), life_h)
        self._warn_of_frost(name, ledger)

    def _warn_of_frost(self, name: str, ledger: Ledger) -> None:
        lowest_k, signal = (self._record | self.values).get("lowest_start_temperature"), f"{name}/temperature"
        if not isinstance(lowest_k, int | float) or signal not in ledger.result:
            return
        lowest_c = lowest_k - 273.15
        if frozen_s := ledger.time_s(signal, lambda found_c: found_c < lowest_c - 1e-6):
            ledger.warnings.append(
                f"{name} could not start for {duration(frozen_s)}: it was below the {lowest_c:.3g} °C "
                "that it is rated to start from. Preheat it, with initial_temperature_c."
            )
