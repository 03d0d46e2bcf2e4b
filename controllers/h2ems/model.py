"""The reduced model of a hybrid: what a controller believes about its stacks and its storage.

Power is in kW and positive from a source into the bus. SOC is a fraction. Money is in the currency of
the prices.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from h2ems.arrays import Floats
from h2ems.curves import Curve, Quadratic, Table

HYDROGEN_LHV_KJ_PER_G = 120.0


@dataclass(frozen=True)
class StackWear:
    """Cell voltage lost to each kind of duty. The defaults are Table III of Shi et al.'s bus paper.

    A stack with a `shutdown_uv` stands by when it is off: `start_stop_uv` is then the wear of that.
    """

    start_stop_uv: float = 13.79  # per toggle, on or off
    load_change_uv_per_cell_kw: float = 1.79  # per kW of cell power: stack power over the cell count
    idling_uv_per_h: float = 8.66
    high_load_uv_per_h: float = 10.0
    idle_below: float = 0.2  # of rated power
    high_above: float = 0.8
    end_of_life_uv: float = 100_000.0
    steady_uv_per_h: float = 0.0  # while running, at any load, beyond `standby_uv_per_h`
    standby_uv_per_h: float = 0.0  # whether on or off, so no schedule is charged for it
    shutdown_uv: float | None = None  # per real start or stop, which the plant makes by itself

    @property
    def full_stop_uv(self) -> float:
        return self.start_stop_uv if self.shutdown_uv is None else self.shutdown_uv


@dataclass(frozen=True)
class WarmUp:
    """What a cold stack can give, and how fast that grows."""

    limit_kw: Table  # against temperature in °C
    heating_k_per_s: Table  # against power in kW, below the thermostat's opening


@dataclass(frozen=True)
class StackGroup:
    """Identical stacks. Figures are for one of them."""

    count: int
    rated_power_kw: float
    cells: int
    price_per_kw: float
    hydrogen_g_per_s: Curve  # against net power, while running; a Table lists the operating points
    wear: StackWear = StackWear()
    min_power_kw: float = 0.0
    ramp_kw_per_s: float | None = None  # a constraint on schedules; None leaves them free
    lag_s: float = 0.0  # mean delay of the power behind a change of set point
    start_s: float = 0.0  # from the start command to first power
    warm_up: WarmUp | None = None
    fitted_from: float = 0.1  # of rated power: the lowest load that a fitted quadratic speaks for

    @property
    def idle_kw(self) -> float:
        """A running stack below this power is idling."""
        return self.wear.idle_below * self.rated_power_kw

    @property
    def high_kw(self) -> float:
        """A stack above this power is at high load."""
        return self.wear.high_above * self.rated_power_kw


@dataclass(frozen=True)
class StorageMap:
    """The storage's nonlinear response, as probed. Rows follow `soc` and columns `power_kw`."""

    soc: tuple[float, ...]
    power_kw: tuple[float, ...]
    soc_per_s: tuple[tuple[float, ...], ...]
    wear_per_s: tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class Storage:
    """A battery or a supercapacitor, seen from the bus."""

    soc_per_kwh: float
    max_power_kw: float  # in either direction
    soc_range: tuple[float, float]
    soc_final: tuple[float, float]
    wear_per_s: Quadratic = Quadratic()  # money, against the magnitude of power
    loss_kw: Table | None = None  # convex in bus power; None is the linear-current model
    response: StorageMap | None = None
    able_kw: float | None = None  # the most that it gave when probed, at its best SOC
    life_margin: float = 1.0  # the cycles that it lasts, over those by which its wear is priced
    calendar_per_h: float = 0.0  # share of life that time uses, which no schedule is charged for
    # Pairs of a depth, and the wear that a cycle adds by going beyond it, over that of shallow cycles.
    depth_wear: tuple[tuple[float, float], ...] = ()
    cycle_depth: float = 0.0  # of the cycles that `wear_per_s` and `response` price
    temperature_c: float | None = None  # at which it was probed; None is that of the start

    @property
    def capacity_kj(self) -> float:
        """The energy in a whole unit of SOC."""
        return 3600 / self.soc_per_kwh

    def soc_per_s(self, power_kw: ArrayLike) -> Floats:
        """Rate of change of SOC while giving `power_kw` to the bus."""
        power_kw = np.asarray(power_kw, dtype=float)
        drawn_kw = power_kw if self.loss_kw is None else power_kw + self.loss_kw(power_kw)
        return drawn_kw * (-self.soc_per_kwh / 3600)


@dataclass(frozen=True)
class HybridModel:
    """Stacks and one storage on a DC bus."""

    groups: tuple[StackGroup, ...]
    storage: Storage
    hydrogen_per_kg: float
    unserved_per_kwh: float | None = None  # None: serving the demand comes before any cost

    @cached_property
    def stacks(self) -> tuple[StackGroup, ...]:
        """Each stack's group, in the order of every per-stack array."""
        return tuple(group for group in self.groups for _ in range(group.count))

    @cached_property
    def rated_power_kw(self) -> Floats:
        return np.array([stack.rated_power_kw for stack in self.stacks], dtype=float)
