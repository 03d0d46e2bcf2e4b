"""A battery or a supercapacitor. It follows the bus: no controller sets its power."""

import logging
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from h2ems.ageing import Service, depth_factor, strokes, swing_factor
from h2ems.arrays import Floats
from h2ems.microgrid import model as reduced
from h2ems.model import Storage
from h2loop.basics.formatting import duration, figure
from h2loop.compilers import Compiler
from h2loop.equipment.base import Celsius, Equipment
from h2loop.equipment.bus import POWER, Bus, Source, port, power_signal, scaled
from h2loop.equipment.curves import Coefficients, CurveSource, require_convex
from h2loop.equipment.ledger import Ledger
from h2loop.equipment.limits import Inverter
from h2loop.equipment.mounting import Mount, Port, Role
from h2loop.equipment.records import record
from h2loop.equipment.storage.converters import BrakingLimit, SocLimit
from h2loop.equipment.storage.round_trip import fit_round_trip
from h2loop.master.wiring import CONTROLLER, Component
from h2loop.results.content import SignalInfo
from h2loop.results.result import Result
from h2loop.results.summary import SOC_SLACK
from h2loop.scenario.base import Fraction, FractionRange, KeyFault, NonNegative, Positive, Section
from h2loop.scenario.plant_model import PlantModel

log = logging.getLogger(__name__)

BEYOND_BELIEF_YEARS = 100
CYCLE_HOURS = 5.0  # of a stationary battery's usual charge or discharge
CHARGE_LIMIT = SignalInfo("battery/charge_limit_set", "kW", "Most to take while braking", "flow")
RECORDS = {
    "nmc": "H2Loop.Battery.Chemistries.Nmc",
    "lto": "H2Loop.Battery.Chemistries.Lto",
}  # `lfp` is the FMU as it comes
ABLE = 0.98  # of max_power_kw: a pack that cannot give this much is warned of

STORAGE = Role(
    "storage",
    parameters=(
        Port("capacity", "kWh", "Energy between SOC 0 and 1"),
        Port("max_power", "kW", "Most power in either direction"),
        Port("soc_initial", "1", "SOC at the start"),
        Port("initial_temperature", "degC", "Temperature at the start"),
        Port("ambient_temperature", "degC", "Temperature of the surroundings"),
        Port("initial_damage", "1", "Share of life already used"),
    ),
    inputs=(Port("power_set", "kW", "Power asked for, positive in discharge", required=True),),
    outputs=(
        Port("power", "kW", "Power into the bus", required=True),
        Port("energy", "kWh", "Energy given since the start, which gives the exact mean power of a step"),
        Port("soc", "1", "State of charge", required=True),
        Port("voltage", "V", "Terminal voltage"),
        Port("current", "A", "Current, positive in discharge"),
        Port("temperature", "degC", "Temperature"),
        Port("damage", "1", "Share of life used by cycling since the start, as it is priced"),
        Port("cycle_damage", "1", "The same as lives count it, where that differs"),
        Port("calendar_damage", "1", "Share of life used by time since the start"),
        Port("climate_power", "kW", "Draw of heater and cooler, which its power is net of"),
        Port("discharge_limit", "kW", "Most power that it can give now"),
        Port("charge_limit", "kW", "Most power that it can take now"),
    ),
)


def soc_swings(name: str, result: Result) -> Floats:
    return np.concatenate([[], *(strokes(span[:, 0]) for span in result.spans([f"{name}/soc"]))])


class ReducedStorage(Section):
    soc_per_kwh: Positive | None = None
    """SOC used by each kWh given to the bus. By default, fitted from the FMU."""
    wear_per_s: Coefficients | None = None
    """Cost of wear, in ascending powers of the magnitude of kW. By default, fitted from the FMU."""
    loss_kw: CurveSource | None = None
    """A convex loss: a file or rows of power at the bus, negative in charge, and the loss in kW."""
    form: Literal["polynomial", "table"] | None = None
    """How storage and stacks are fitted. By default, as tables for a supercapacitor or with `loss_kw`."""
    fit_power_kw: Positive | None = None
    """Fits cover this power in both directions. By default, what it would see beside steady stacks."""
    cycle_depth: Fraction = 0.0
    """Wear is priced as in cycles of this depth. From 0.25 on, `nmc` and `lto` wear faster."""

    _convex = field_validator("wear_per_s")(require_convex)

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.loss_kw and self.form == "polynomial":
            raise KeyFault("form", "loss_kw is a table. Remove one of the two keys")
        return self


class _Storage(PlantModel, Equipment):
    rank: ClassVar[int] = 2
    recorded: ClassVar[tuple[str, ...]] = ("soc", "voltage", "current", "temperature", "damage")

    model: str | None = "battery"
    """A model of the catalogue. `h2loop list` shows them."""
    chemistry: Literal["lfp", "nmc", "lto"] = "lfp"
    """The cells: `lfp` gives about 4 kW for each kWh, `nmc` 17 and `lto` 9."""
    initial_damage: Annotated[float, Field(ge=0, le=2)] = 0.0
    """Age, as the share of life already used. At 1, a fifth of the capacity is lost."""
    energy_kwh: Positive
    """Energy between SOC 0 and 1, when new."""
    max_power_kw: Positive
    """Most power in either direction."""
    soc_initial: Fraction = 0.5
    """SOC at the start."""
    soc_range: FractionRange

    def account(self, name: str, ledger: Ledger) -> None:
        soc, (low, high) = f"{name}/soc", self.soc_range
        ledger.figures |= {"soc_initial": ledger.initial(soc), "soc_final": ledger.result.final(soc)}
        outside_s = ledger.time_s(soc, lambda found: (found < low - SOC_SLACK) | (found > high + SOC_SLACK))
        ledger.violations["soc_range_s"] = outside_s
        if outside_s:
            ledger.warnings.append(f"SOC was outside {[low, high]} for {duration(outside_s)}.")

    def _mount(self, key: str, ambient_c: float, initial_c: float | None, compiler: Compiler | None) -> Mount:
        parameters = {
            "capacity": self.energy_kwh,
            "max_power": self.max_power_kw,
            "soc_initial": self.soc_initial,
            "initial_temperature": ambient_c if initial_c is None else initial_c,
            "ambient_temperature": ambient_c,
            "initial_damage": self.initial_damage,
        }
        return Mount(self, STORAGE, key, parameters, compiler, record(RECORDS.get(self.chemistry))).require(
            initial_temperature=initial_c is not None, initial_damage=self.initial_damage
        )

    def _follow(
        self, name: str, bus: Bus, converter: Component, sources: Mapping[str, Source]
    ) -> tuple[Source, Source]:
        """Three stages: it is asked, steps, and is metered. Returns what was wanted, and what it gave."""
        bus.add(bus.later(), converter, {"soc": bus.mounts[name].output(name, "soc"), **sources})
        stepping = bus.later()
        bus.total(line := f"{name} meter", bus.later())
        given = bus.meter_power(name, line=line)
        request = {"power_set": port(converter.name, "request")}
        # A mount may serve many episodes, each from an SOC of its own.
        own = bus.mounts[name].parameters["soc_initial"] == self.soc_initial
        bus.add_fmu(
            stepping, name, request, self.recorded, **({} if own else {"soc_initial": self.soc_initial})
        )
        return port(converter.name, "wanted"), given


class Battery(_Storage):
    """The storage: a battery, or with `model = "supercapacitor"` a supercapacitor."""

    recorded: ClassVar[tuple[str, ...]] = (*_Storage.recorded, "calendar_damage", "climate_power")

    price_per_kwh: NonNegative = 178.41
    """Price of a new one."""
    soc_range: FractionRange = (0.2, 0.9)
    """The SOC that controllers must keep to. Above it, braking energy is dumped."""
    soc_final: tuple[Fraction, Fraction] | None = None
    """The window in which SOC must end. By default, no lower than it began."""
    initial_temperature_c: Celsius | None = None
    """Temperature at the start. By default, the ambient one."""
    reduced: ReducedStorage = Field(default_factory=ReducedStorage)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        low, high = self.soc_range
        if not low <= self.soc_initial <= high:
            raise KeyFault("soc_initial", f"{self.soc_initial:g} is outside soc_range = [{low:g}, {high:g}]")
        if self.soc_final and self.soc_final[0] > self.soc_final[1]:
            raise KeyFault("soc_final", "write it as [low, high], with low not above high")
        if self.soc_final and (self.soc_final[0] > high or self.soc_final[1] < low):
            raise KeyFault("soc_final", f"this window lies outside soc_range = [{low:g}, {high:g}]")
        return self

    @property
    def final_window(self) -> tuple[float, float]:
        low, high = self.soc_final or (self.soc_initial, 1.0)
        return max(low, self.soc_range[0]), min(high, self.soc_range[1])

    @property
    def depth_wear(self) -> tuple[tuple[float, float], ...]:
        """As `Storage` holds it, from the chemistry's record and the scenario's `values`."""
        values: dict[str, Any] = record(RECORDS.get(self.chemistry)) | self.values
        shallow, bands, harms = (values.get(key, 0) for key in ("shallow_share", "depth_bands", "depth_harm"))
        try:
            return tuple((float(band), harm / shallow) for band, harm in zip(bands, harms, strict=True))
        except (TypeError, ValueError, ZeroDivisionError):  # none are given, or the FMU will refuse them
            return ()

    def mount(self, key: str, ambient_c: float, compiler: Compiler | None) -> Mount:
        return self._mount(key, ambient_c, self.initial_temperature_c, compiler)

    def install(self, name: str, bus: Bus) -> None:
        limit = bus.setpoint("charge_limit_kw", CHARGE_LIMIT, self.max_power_kw)
        converter = BrakingLimit(
            f"{name} converter", list(bus.shortfall), self.soc_range[1], self.max_power_kw, bus.links
        )
        bus.close(*self._follow(name, bus, converter, {"charge_limit": limit, **bus.shortfall}))

    def account(self, name: str, ledger: Ledger) -> None:
        super().account(name, ledger)
        result, storage = ledger.result, ledger.models[name]
        ledger.charge("battery_wear", self._cycling(name, result, storage)[1])
        life_per_h = self.life_per_h(name, result, storage, ledger.service)
        ledger.figures["battery_life_h"] = 1 / life_per_h if life_per_h > 0 else math.inf
        years = ledger.figures["battery_life_h"] / ledger.service.hours_per_year
        if storage.calendar_per_h and BEYOND_BELIEF_YEARS < years < math.inf:
            log.warning(
                "At this rate the %s cells would last over %d years, far beyond any ageing test. "
                "Read that as: the rest of the pack wears out first.",
                self.chemistry,
                BEYOND_BELIEF_YEARS,
            )
        if f"{name}/climate_power" in result and (climate_kwh := ledger.integral_h(f"{name}/climate_power")):
            ledger.figures["battery_climate_kwh"] = climate_kwh
        if storage.able_kw is not None and storage.able_kw < ABLE * self.max_power_kw:
            ledger.warnings.append(
                f"{name}.max_power_kw is {self.max_power_kw:g}, but the pack, as it starts, "
                f"can give only {figure(storage.able_kw, 3)} kW. Lower it, or choose other cells."
            )
        soc, (low, high) = ledger.figures["soc_final"], self.final_window
        missed = round(max(low - soc, soc - high, 0.0), 12) if result.status == "complete" else 0.0
        ledger.violations["soc_final"] = missed
        if missed > SOC_SLACK:
            ledger.warnings.append(f"SOC ended at {soc:.3f}, outside its window {[low, high]}.")

    def life_per_h(self, name: str, result: Result, storage: Storage, service: Service) -> float:
        """The share of its life that an hour of this duty uses."""
        hours = (result.rows - 1) * result.step_s / 3600
        signal = f"{name}/calendar_damage"
        by_time = result.final(signal) if signal in result else storage.calendar_per_h * hours
        by_cycling = self._cycling(name, result, storage)[0] / storage.life_margin
        if storage.depth_wear:  # a life is that of the duty done again and again, and not of its first pass
            swings = soc_swings(name, result)
            counted = (
                swing_factor(storage, swings, repeated=False)
                if f"{name}/damage" in result
                else depth_factor(storage, storage.cycle_depth)
            )
            by_cycling *= swing_factor(storage, swings, repeated=True) / counted
        return service.battery_damage(by_cycling, by_time) / hours if hours else 0.0

    def _cycling(self, name: str, result: Result, storage: Storage) -> tuple[float, float]:
        """The share of life that cycling used, and its cost: by the plant's count, or else the model's."""
        price = self.price_per_kwh * self.energy_kwh
        if f"{name}/damage" in result:
            return (damage := result.final(f"{name}/damage")), damage * price
        spans = result.spans([f"{name}/power"])
        wear = result.step_s * sum(float(storage.wear_per_s(np.abs(span[1:, 0])).sum()) for span in spans)
        return wear / price if price else 0.0, wear


class _Stationary(_Storage):
    recorded: ClassVar[tuple[str, ...]] = ("energy", *_Storage.recorded)

    def mount(self, key: str, ambient_c: float, compiler: Compiler | None) -> Mount:
        return self._mount(key, ambient_c, None, compiler).require(energy=True)


class GridBattery(_Stationary):
    soc_range: FractionRange = (0.2, 0.95)
    """The SOC that controllers keep to. Above it, PV and wind are exported or curtailed."""
    round_trip_efficiency: Annotated[float, Field(ge=0.3, le=1)] | None = None
    """From AC to AC over five hours each way, with its inverter. By default, only the cells lose energy."""

    def mount(self, key: str, ambient_c: float, compiler: Compiler | None) -> Mount:
        # The rating is that of the AC side, and the cells must also give what the inverter loses.
        cells_kw = self.max_power_kw / math.sqrt(self.round_trip_efficiency or 1.0)
        return _Stationary.mount(self.model_copy(update={"max_power_kw": cells_kw}), key, ambient_c, compiler)

    def fit(self, mount: Mount) -> tuple[reduced.Battery, float]:
        """The reduced model from the AC side, and the efficiency that is left to the inverter each way."""
        cells = fit_round_trip(mount, self.soc_range, min(self.energy_kwh / CYCLE_HOURS, self.max_power_kw))
        each_way = min(math.sqrt(self.round_trip_efficiency or 1.0), cells.charge_efficiency)
        whole = replace(
            cells, max_kw=self.max_power_kw, charge_efficiency=each_way, discharge_efficiency=each_way
        )
        return whole, each_way / cells.charge_efficiency

    def install(self, name: str, bus: Bus) -> None:
        efficiency = self.fit(bus.mounts[name])[1] if self.round_trip_efficiency else 1.0
        soc_range = -math.inf, self.soc_range[1]  # it empties before any load is lost
        converter = SocLimit(
            f"{name} converter", list(bus.shortfall), soc_range, self.energy_kwh / efficiency
        )
        if not self.round_trip_efficiency:
            bus.close(*self._follow(name, bus, converter, bus.shortfall))
            return
        mount = bus.mounts[name]
        to_cells = Inverter(f"{name} DC side", 1 / efficiency, self.max_power_kw)
        to_bus = Inverter(f"{name} AC side", efficiency, math.inf)
        bus.add(bus.later(), converter, {"soc": mount.output(name, "soc"), **bus.shortfall})
        bus.add(bus.later(), to_cells, {"near": port(converter.name, "request")})
        bus.add_fmu(bus.later(), name, {"power_set": port(to_cells.name, "far")}, self.recorded)
        bus.total(line := f"{name} meter", bus.later())
        bus.add(
            bus.later(), to_bus, {"near": bus.meter(line, name, scaled(mount.output(name, "energy"), 3600))}
        )
        bus.record(power_signal(name), port(to_bus.name, "far"))
        bus.record(
            SignalInfo(f"{name}/inverter_loss", "kW", "Lost in the inverter", "flow"),
            port(to_bus.name, "loss"),
        )
        bus.close(port(converter.name, "wanted"), port(to_bus.name, "far"))

    def account(self, name: str, ledger: Ledger) -> None:
        super().account(name, ledger)
        if f"{name}/inverter_loss" in ledger.result:
            ledger.figures["inverter_loss_kwh"] = ledger.integral_h(f"{name}/inverter_loss")
        if not self.round_trip_efficiency:
            return
        cells = ledger.models[name].charge_efficiency ** 2
        if self.round_trip_efficiency > cells + 1e-9:
            ledger.warnings.append(
                f"{name}.round_trip_efficiency is {self.round_trip_efficiency:g}, but the cells alone return "
                f"{cells:.3f}. That is what was used, with no loss in the inverter."
            )


class Buffer(_Stationary):
    """A battery behind the fuel cell, which layer 1 does not see."""

    rank: ClassVar[int] = 1

    soc_initial: Fraction = 0.9
    """SOC at the start."""
    soc_range: FractionRange = (0.1, 0.95)
    """The SOC that it keeps to."""

    def install(self, name: str, bus: Bus) -> None:
        terms = {"expected": port(CONTROLLER, "fuel_cell/expected"), "given": port(POWER, "fuel_cell", -1)}
        converter = SocLimit(f"{name} converter", list(terms), self.soc_range, self.energy_kwh)
        self._follow(name, bus, converter, terms)

    def account(self, name: str, ledger: Ledger) -> None:
        result, soc = ledger.result, f"{name}/soc"
        if soc not in result:  # a plan
            return
        spans = result.spans(["fuel_cell/expected", "fuel_cell/power", f"{name}/power"])
        short_kw = sum(float(np.maximum(span[1:] @ [1, -1, -1], 0).sum()) for span in spans)
        ledger.figures[name] = {
            "discharged_kwh": ledger.integral_h(f"{name}/power", lambda power_kw: np.maximum(power_kw, 0)),
            "shortfall_kwh": short_kw * result.step_s / 3600,
            "soc_lowest": min((float(span.min()) for span in result.spans([soc])), default=result.final(soc)),
            "soc_final": result.final(soc),
        }
