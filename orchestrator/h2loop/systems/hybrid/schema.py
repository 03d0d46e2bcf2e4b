"""The keys of a `hybrid` scenario."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from h2loop.equipment.base import BusScenario, Placed
from h2loop.equipment.registry import with_add_ons
from h2loop.equipment.service import ServiceSettings
from h2loop.equipment.stack import MAX_STACKS, Stacks, stack_names
from h2loop.equipment.storage import Battery
from h2loop.equipment.supply import Supply
from h2loop.equipment.tank import OnboardTank
from h2loop.profiles.schema import ProfileFile, Vehicle
from h2loop.scenario.base import (
    ControllerChoice,
    Fraction,
    InputFile,
    KeyFault,
    NonNegative,
    Positive,
    Section,
)
from h2loop.systems.hybrid.forecasting import Forecast, with_logs_as_tables
from h2loop.systems.hybrid.life_settings import LifeSettings
from h2loop.systems.hybrid.plan_settings import PlanSettings
from h2loop.systems.hybrid.sizing import SizingSettings
from h2loop.systems.hybrid.tolerances import ValidationSettings

MAX_HORIZON_STEPS = 10_000_000


class Costs(Section):
    hydrogen_per_kg: Positive = 4.0
    """Price of hydrogen. All prices share one currency."""
    unserved_per_kwh: Positive | None = None
    """Price of demand that is not met. By default, meeting it comes before any cost."""


class HybridController(ControllerChoice):
    max_hold_s: Positive | None = None
    """Lets the hold adapt between `hold_s`, while demand moves, and this, while it is steady."""
    horizon_s: Positive | None = None
    """How far ahead `mpc` reads the forecast. By default, to the end of the mission."""
    stack_control: Literal["individual", "collective"] = "individual"
    """`collective` gives every stack the same command."""
    threshold_margin: Annotated[float, Field(ge=0, le=0.1)] = 0.002
    """Share of rated power kept from the idle and high-load thresholds, since a real stack lags."""
    deadline_s: Positive | None = None
    """Wall-clock limit of a solve, after which a rule decides. Runs with it are not repeatable."""
    solver: Literal["auto", "scip", "gurobi"] = "auto"
    """`auto` is h2loop's own fast method. The others solve the MIQP as printed, through cvxpy."""
    qp_solver: Literal["osqp", "clarabel"] = "osqp"
    """For the QP in each step of `mpc`. Clarabel also finishes any that OSQP is slow on."""
    schedule: InputFile | None = None
    """For `replay`: a result file, or a table of `stack1_kw`, … and `supply_kw`. By default, the plan."""


class Event(Section):
    """Something that befalls the plant. The controller sees only its effects."""

    time_s: NonNegative
    """When it takes effect."""
    kind: Literal["trip", "derate", "return", "noise"]
    """A stack trips, is derated or returns whole, or sensor noise changes."""
    stack: Annotated[int, Field(ge=1)] | None = None
    """The stack's number, from 1, as in `stack1`."""
    availability: Fraction | None = None
    """For `derate`: the share of rated power that is left."""
    soc_noise: NonNegative = 0.0
    """For `noise`: standard deviation of the observed SOC from then on."""
    power_noise_kw: NonNegative = 0.0
    """For `noise`: standard deviation of the observed demand and stack powers from then on."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        noise = self.kind == "noise"
        for key, needed in (("stack", not noise), ("availability", self.kind == "derate")):
            if needed != (getattr(self, key) is not None):
                raise KeyFault(
                    key, f"a '{self.kind}' event {'needs this key' if needed else 'takes no such key'}"
                )
        if not noise and (self.soc_noise or self.power_noise_kw):
            raise KeyFault("kind", "only a 'noise' event takes soc_noise and power_noise_kw")
        return self


@with_add_ons
class HybridScenario(BusScenario):
    profile_key = "demand"

    demand: ProfileFile
    vehicle: Vehicle | None = None
    stacks: Annotated[list[Stacks], Field(min_length=1)]
    battery: Battery
    tank: OnboardTank | None = None
    supply: Supply | None = None
    costs: Costs = Field(default_factory=Costs)
    controller: HybridController = Field(default_factory=HybridController)
    forecast: Forecast = Field(default_factory=Forecast)
    events: list[Event] = Field(default_factory=list)
    service: ServiceSettings = Field(default_factory=ServiceSettings)
    life: LifeSettings = Field(default_factory=LifeSettings)
    plan: PlanSettings = Field(default_factory=PlanSettings)
    validation: ValidationSettings = Field(default_factory=ValidationSettings)
    sizing: SizingSettings = Field(default_factory=SizingSettings)

    _logs = model_validator(mode="before")(with_logs_as_tables)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        control, count = self.controller, self.stack_count
        if count > MAX_STACKS:
            raise KeyFault(
                "stacks", f"{count:,} stacks exceed the limit of {MAX_STACKS:,}. Use fewer, larger ones"
            )
        self.require_whole_steps("controller.max_hold_s", control.max_hold_s)
        for key in ("max_hold_s", "horizon_s"):
            if (length_s := getattr(control, key)) and length_s < self.hold_s:
                raise KeyFault(
                    f"controller.{key}", f"this is shorter than hold_s = {self.hold_s:g}. Lengthen it"
                )
        if control.horizon_s and control.horizon_s / self.time.step_s > MAX_HORIZON_STEPS:
            raise KeyFault("controller.horizon_s", f"this is over {MAX_HORIZON_STEPS:,} steps. Shorten it")
        for number, event in enumerate(self.events):
            if event.stack and event.stack > count:
                raise KeyFault(f"events.{number}.stack", f"the stacks are numbered 1 to {count}")
        return self

    @property
    def stack_count(self) -> int:
        return sum(group.count for group in self.stacks)

    @property
    def vehicle_in_weather(self) -> Vehicle | None:
        return self.vehicle and self.vehicle.at(self.ambient_temperature_c)

    def code(self) -> dict[str, str]:
        return {"forecast.kind": self.forecast.kind}

    def equipment(self) -> list[Placed]:
        stacks = [(f"stacks.{n}", stack) for n, group in enumerate(self.stacks) for stack in group.singly()]
        names = stack_names(len(stacks))
        return [Placed(name, *stack) for name, stack in zip(names, stacks, strict=True)] + super().equipment()
