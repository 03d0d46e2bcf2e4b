"""What a hybrid's controller is told before a run, and what it sees at each macro step."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from h2ems.arrays import Bools, Floats, Ints
from h2ems.model import HybridModel


@dataclass(frozen=True)
class ControlSettings:
    """Settings that every hybrid controller shares. Those of one kind are its constructor's keywords."""

    hold_s: float = 1.0  # the macro step: a whole number of plant steps
    max_hold_s: float | None = None  # when set, the hold adapts between `hold_s` and this
    horizon_s: float | None = None  # None looks to the end of the mission
    stack_control: Literal["individual", "collective"] = "individual"
    threshold_margin: float = 0.0  # of rated power, kept from the idle and high-load thresholds
    deadline_s: float | None = None  # wall clock for one solve; runs are not repeatable with it
    solver: Literal["auto", "scip", "gurobi"] = "auto"
    qp_solver: Literal["osqp", "clarabel"] = "osqp"


@dataclass(frozen=True)
class Foresight:
    """What is known of the future demand. The default is all of it."""

    kind: str = "perfect"
    horizon_s: float = math.inf  # how far ahead the forecast knows more than the past can tell
    error: float = 0.0  # its standard deviation far ahead, as a share of the demand; NaN if nobody knows
    history_kw: tuple[Floats, ...] = field(default=(), repr=False, compare=False)  # earlier logs, by step

    @property
    def exact(self) -> bool:
        return self.error == 0


@dataclass(frozen=True, eq=False)
class Supply:
    """Shore, depot or overhead power, by plant step. Its timetable and its prices are known ahead.

    It gives the set point `supply_kw`. Within its limit it also gives what the storage cannot, and holds back
    what the storage would not take.
    """

    limit_kw: Floats  # 0 while it is not connected
    price_per_kwh: Floats

    def during(self, steps: slice | Ints) -> "Supply":
        return Supply(self.limit_kw[steps], self.price_per_kwh[steps])


@dataclass(frozen=True)
class Mission:
    """What a controller's `reset` is given."""

    model: HybridModel
    settings: ControlSettings
    step_s: float  # the plant's
    steps: int
    seed: int = 0
    foresight: Foresight = Foresight()
    supply: Supply | None = None

    @property
    def duration_s(self) -> float:
        return self.steps * self.step_s

    @property
    def hold_steps(self) -> int:
        return round(self.settings.hold_s / self.step_s)


@dataclass(slots=True)
class Observation:
    """The plant as its sensors show it. Arrays have one value a stack."""

    step: int  # plant steps done
    time_s: float
    demand_kw: float  # of the step that starts now
    soc: float
    stack_power_kw: Floats
    stack_on: Bools
    stack_limit_kw: Floats  # what each could give now if running: less when cold or derated, 0 if tripped
    stack_temperature_c: Floats  # NaN where the plant does not report it
    discharge_limit_kw: float
    charge_limit_kw: float  # a magnitude
    forecast: Callable[[int], Floats]  # demand in kW for up to that many steps from now; read-only
    # `futures(steps, count)`: equally likely courses of that demand, a row each. Fewer come if fewer differ.
    futures: Callable[[int, int], Floats] = None  # type: ignore[assignment]
    past_kw: Floats = field(default_factory=lambda: np.empty(0))  # the demand in each step done; read-only
    speed_m_per_s: float | None = None  # now, where the demand comes from a speed profile
    stack_wear_uv: Floats | None = None  # cell voltage lost; NaN where the plant does not report it
    stack_shut_down: Bools | None = None  # off and out of standby. None if no stack can stand by

    def __post_init__(self) -> None:
        if self.futures is None:
            self.futures = lambda steps, _: np.asarray(self.forecast(steps))[None]
