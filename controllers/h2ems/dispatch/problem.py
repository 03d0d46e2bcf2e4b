"""A dispatch problem, and its answer."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from h2ems.arrays import Bools, Floats, Ints
from h2ems.costs import Cost, schedule_cost
from h2ems.curves import Table
from h2ems.dispatch.holds import hold_intervals
from h2ems.errors import DispatchError
from h2ems.mission import Mission, Supply
from h2ems.model import HybridModel

ROUNDING = 1e-6  # of the largest stack's rating: a smaller shortfall or surplus is only the solver's


def has_operating_points(model: HybridModel) -> bool:
    """Whether the model's curves are tables, not the quadratics of the MIQP."""
    tabled = any(isinstance(group.hydrogen_g_per_s, Table) for group in model.groups)
    return tabled or model.storage.loss_kw is not None


@dataclass(frozen=True, eq=False)
class Problem:
    """Serve `demand_kw` at least cost. Each stack keeps its set point through a hold interval."""

    model: HybridModel
    demand_kw: Floats  # one value a step
    step_s: float
    hold_steps: Ints  # the length of each hold interval; they add up to the number of steps
    soc_initial: float
    power_initial_kw: Floats  # one value a stack
    on_initial: Bools
    limit_kw: Floats | None = None  # by stack, or by step and stack; 0 is tripped, None is the rating
    stack_control: Literal["individual", "collective"] = "individual"
    threshold_margin: float = 0.0  # of rated power, on both sides of the idle and high-load thresholds
    solver: Literal["auto", "scip", "gurobi"] = "auto"
    adaptive_hold: bool = False  # `solve` may shorten the intervals rather than fail
    supply: Supply | None = None  # by step

    def __post_init__(self) -> None:
        if not len(self.demand_kw) or not np.isfinite(self.demand_kw).all():
            raise ValueError("demand_kw needs at least one value, and all must be finite")
        if self.hold_steps.sum() != self.steps or self.hold_steps.min() < 1:
            raise ValueError(f"hold_steps must be positive and add up to the {self.steps} steps of demand")
        stacks = len(self.model.stacks)
        if len(self.power_initial_kw) != stacks or len(self.on_initial) != stacks:
            raise ValueError(f"power_initial_kw and on_initial need a value for each of {stacks} stacks")
        if self.supply and {len(self.supply.limit_kw), len(self.supply.price_per_kwh)} != {self.steps}:
            raise ValueError(f"supply needs a limit and a price for each of the {self.steps} steps of demand")
        if self.supply and has_operating_points(self.model):
            raise DispatchError(
                "A model made of tables cannot be planned with a [supply]. Set battery.reduced.form = "
                '"polynomial" and give no curve as a table, or run a baseline such as dp.'
            )

    @classmethod
    def from_mission(
        cls,
        mission: Mission,
        demand_kw: ArrayLike,
        soc_initial: float,
        power_initial_kw: ArrayLike,
        on_initial: ArrayLike,
        limit_kw: ArrayLike | None = None,
        first_step: int = 0,
    ) -> "Problem":
        """The problem that a mission's settings pose for this demand and state, from `first_step` on."""
        demand, settings, supply = np.asarray(demand_kw, dtype=float), mission.settings, mission.supply
        return cls(
            model=mission.model,
            demand_kw=demand,
            step_s=mission.step_s,
            hold_steps=hold_intervals(mission, demand),
            soc_initial=soc_initial,
            power_initial_kw=np.asarray(power_initial_kw, dtype=float),
            on_initial=np.asarray(on_initial, dtype=bool),
            limit_kw=None if limit_kw is None else np.asarray(limit_kw, dtype=float),
            stack_control=settings.stack_control,
            threshold_margin=settings.threshold_margin,
            solver=settings.solver,
            adaptive_hold=settings.max_hold_s is not None,
            supply=supply and supply.during(slice(first_step, first_step + len(demand))),
        )

    @property
    def steps(self) -> int:
        return len(self.demand_kw)

    @cached_property
    def first_steps(self) -> Ints:
        """The step at which each hold interval begins."""
        return np.cumsum(self.hold_steps) - self.hold_steps

    @cached_property
    def hold_limit_kw(self) -> Floats:
        """The most that each stack can hold, by interval and stack."""
        rated_kw = self.model.rated_power_kw
        limit_kw = rated_kw if self.limit_kw is None else np.clip(self.limit_kw, 0, rated_kw)
        if limit_kw.ndim == 1:
            return np.tile(limit_kw, (len(self.hold_steps), 1))
        return np.minimum.reduceat(limit_kw, self.first_steps)

    @cached_property
    def dump_limit_kw(self) -> Floats:
        """The most that may be dumped in each step: what braking returns.

        Stacks tied to operating points cannot match the demand, so there any surplus may go.
        """
        if has_operating_points(self.model):
            return np.full(self.steps, math.inf)
        return np.maximum(-self.demand_kw, 0.0)

    @property
    def unserved_per_kj(self) -> float:
        """The price at which demand may go unserved. It is infinite if all must be met."""
        price = self.model.unserved_per_kwh
        return math.inf if price is None or has_operating_points(self.model) else price / 3600

    @cached_property
    def shed_limit_kw(self) -> Floats:
        """The most that may go unserved in each step."""
        return np.maximum(self.demand_kw, 0.0) * math.isfinite(self.unserved_per_kj)

    @cached_property
    def supply_limit_kw(self) -> Floats:
        return self.supply.limit_kw if self.supply else np.zeros(self.steps)

    @cached_property
    def firm_kw(self) -> Floats:
        """What the stacks and the storage must give in each step."""
        return self.demand_kw - self.shed_limit_kw - self.supply_limit_kw

    @cached_property
    def total_range_kw(self) -> tuple[Floats, Floats]:
        """The least and the most from all stacks, by interval, that the storage's power can balance."""
        storage_kw = self.model.storage.max_power_kw
        least = np.maximum.reduceat(self.firm_kw, self.first_steps) - storage_kw
        most = np.minimum.reduceat(self.demand_kw + self.dump_limit_kw, self.first_steps) + storage_kw
        return np.maximum(least, 0.0), most


def bought_kw(supply: Supply, short_kw: Floats, demand_kw: Floats, unserved_per_kj: float) -> Floats:
    """The supply's part of what stacks and storage leave short. A cheaper shortfall goes before it."""
    shed_kw = np.maximum(demand_kw, 0.0) * (supply.price_per_kwh > 3600 * unserved_per_kj)
    return np.clip(short_kw - shed_kw, 0.0, supply.limit_kw)


def ramp_limits_kw(
    model: HybridModel, hold_s: Floats, limit_kw: Floats, power_initial_kw: Floats
) -> tuple[Floats, Floats]:
    """How far each set point may rise and fall into each interval: the ramp over that interval.

    A stack whose limit drops, as in a trip, may fall at once. Beyond these limits, a stack may always
    start to its minimum power and stop from it.
    """
    rates = [math.inf if stack.ramp_kw_per_s is None else stack.ramp_kw_per_s for stack in model.stacks]
    rise_kw = np.outer(hold_s, rates)
    dropped = limit_kw < np.vstack([power_initial_kw, limit_kw[:-1]])
    return rise_kw, np.where(dropped, math.inf, rise_kw)


@dataclass(frozen=True, eq=False)
class Schedule:
    """Set points and their outcome on the reduced model. Row 0 of a state is the initial condition."""

    power_kw: Floats  # [steps + 1, stacks]
    on: Bools  # [steps + 1, stacks]
    storage_kw: Floats  # [steps]
    dumped_kw: Floats  # [steps]
    soc: Floats  # [steps + 1]
    cost: Cost
    lower_bound: float  # no schedule for the problem costs less
    unserved_kw: Floats | float = 0.0  # [steps]
    supply_kw: Floats | float = 0.0  # [steps]

    @classmethod
    def from_holds(
        cls, problem: Problem, power_kw: Floats, on: Bools, storage_kw: Floats, lower_bound: float
    ) -> "Schedule":
        """Complete and price a schedule from set points by interval, and storage power by step."""
        power_kw = np.vstack([problem.power_initial_kw, np.repeat(power_kw, problem.hold_steps, axis=0)])
        on = np.vstack([problem.on_initial, np.repeat(on, problem.hold_steps, axis=0)])
        surplus_kw = power_kw[1:].sum(axis=1) + storage_kw - problem.demand_kw
        supply_kw, electricity = np.zeros(problem.steps), 0.0
        if supply := problem.supply:
            supply_kw = bought_kw(supply, -surplus_kw, problem.demand_kw, problem.unserved_per_kj)
            electricity = float(supply_kw @ supply.price_per_kwh) * problem.step_s / 3600
            surplus_kw += supply_kw
        dumped_kw, unserved_kw = np.maximum(surplus_kw, 0.0), np.clip(-surplus_kw, 0.0, problem.shed_limit_kw)
        for slack_kw in (dumped_kw, unserved_kw):
            slack_kw[slack_kw < ROUNDING * problem.model.rated_power_kw.max()] = 0.0
        change = np.cumsum(problem.model.storage.soc_per_s(storage_kw)) * problem.step_s
        soc = problem.soc_initial + np.concatenate([[0.0], change])
        cost = schedule_cost(problem.model, power_kw, on, storage_kw, problem.step_s) + Cost(
            electricity=electricity
        )
        if unserved_kw.any():
            cost += Cost(unserved=float(unserved_kw.sum()) * problem.step_s * problem.unserved_per_kj)
        return cls(power_kw, on, storage_kw, dumped_kw, soc, cost, lower_bound, unserved_kw, supply_kw)

    @property
    def gap(self) -> float:
        """The share of the cost that a better schedule could save, at most."""
        total = self.cost.total  # which negative prices can make negative
        return max((total - self.lower_bound) / abs(total), 0.0) if total else 0.0
