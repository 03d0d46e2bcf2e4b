"""The MIQP in plain numbers: the form that the fast path, the reference and the MPC share."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from h2ems.arrays import Bools, Floats, Ints
from h2ems.costs import THRESHOLD_TOLERANCE, energy_price, steady_per_s, wear_prices
from h2ems.curves import Quadratic
from h2ems.dispatch.check import soc_limits
from h2ems.dispatch.holds import bridged
from h2ems.dispatch.problem import Problem, bought_kw, ramp_limits_kw
from h2ems.errors import DispatchError
from h2ems.mission import Supply
from h2ems.model import HybridModel

OFF, IDLE, NORMAL, HIGH = -1, 0, 1, 2  # a stack's regime


class StackCosts:
    """Each stack's prices and regimes, as arrays with a row a stack."""

    def __init__(self, model: HybridModel, threshold_margin: float, collective: bool) -> None:
        fuel, wear, bands = [], [], []
        for group in model.groups:
            curve, prices, rated_kw = group.hydrogen_g_per_s, wear_prices(group), group.rated_power_kw
            if not isinstance(curve, Quadratic) or curve.square < 0:
                raise DispatchError("The MIQP needs each hydrogen curve to be a convex quadratic.")
            fuel.append((curve.constant, curve.linear, curve.square))
            wear.append(
                (prices.idling_per_s, 0, prices.high_load_per_s, prices.load_change_per_kw, prices.per_toggle)
            )
            below_kw = threshold_margin * rated_kw * (group.idle_kw > 0)
            above_kw = threshold_margin * rated_kw * (group.high_kw < rated_kw)
            low = (0, group.idle_kw + below_kw, group.high_kw + above_kw)
            high = (group.idle_kw - below_kw, group.high_kw - above_kw, rated_kw)
            bands.append((np.maximum(low, group.min_power_kw), high))
        self.model, self.collective, self.rated_kw = model, collective, model.rated_power_kw
        self.group = np.repeat(np.arange(len(model.groups)), [group.count for group in model.groups])
        self.min_kw = np.array([stack.min_power_kw for stack in model.stacks], dtype=float)
        self.fuel = np.array(fuel)[self.group] * model.hydrogen_per_kg / 1000  # money per s, by power of kW
        self.fuel[:, 0] += [steady_per_s(stack) for stack in model.stacks]
        by_stack = np.array(wear, dtype=float)[self.group]
        self.regime_per_s, self.change_per_kw, self.per_toggle = by_stack[:, :3], *by_stack[:, 3:].T
        self.low_kw, self.high_kw = np.array(bands, dtype=float)[self.group].transpose(1, 0, 2)  # by regime
        exists, slack_kw = self.low_kw <= self.high_kw, THRESHOLD_TOLERANCE * self.rated_kw
        between_kw = (self.high_kw[:, :-1] + self.low_kw[:, 1:]) / 2
        self._idle_kw = np.where(exists[:, IDLE], between_kw[:, 0] - slack_kw, -np.inf)
        self._high_kw = np.select(
            [~exists[:, HIGH], exists[:, NORMAL]], [np.inf, between_kw[:, 1] + slack_kw], self._idle_kw
        )
        self.kj_per_soc = model.storage.capacity_kj
        self.per_kj = max(energy_price(model), 1e-9)  # the scale of all energy prices

    def regimes(self, power_kw: Floats, on: Bools) -> Ints:
        """The regime nearest to each power. A threshold itself is normal."""
        return np.where(on, NORMAL - (power_kw < self._idle_kw) + (power_kw > self._high_kw), OFF)


@dataclass(frozen=True, eq=False, kw_only=True)
class Miqp:
    """Demand samples of any duration, in blocks through which the set points hold.

    Energy is what the storage has gained since the start, in kJ.
    """

    stacks: StackCosts
    demand_kw: Floats  # by sample
    seconds: Floats
    energy_low_kj: Floats  # at the end of each sample
    energy_high_kj: Floats
    edges: Ints  # each block's first sample, then the number of samples
    limit_kw: Floats  # by block and stack; 0 where a stack cannot run
    least_kw: Floats  # by block, from all stacks together
    most_kw: Floats
    charge_kw: float  # the storage's limit. For discharge, `least_kw` or a priced source keeps it inside
    storage_wear: Quadratic
    power_initial_kw: Floats
    on_initial: Bools
    unserved_per_kj: float = math.inf
    supply: Supply | None = None  # by sample

    @classmethod
    def of(cls, problem: Problem) -> "Miqp":
        stacks = StackCosts(problem.model, problem.threshold_margin, problem.stack_control == "collective")
        storage, limit_kw = problem.model.storage, problem.hold_limit_kw
        if min(storage.wear_per_s.linear, storage.wear_per_s.square) < 0:
            raise DispatchError("The MIQP needs convex storage wear: its coefficients must not be negative.")
        low_kj, high_kj = ((soc - problem.soc_initial) * stacks.kj_per_soc for soc in soc_limits(problem))
        least_kw, most_kw = problem.total_range_kw
        return cls(
            stacks=stacks,
            demand_kw=np.array(problem.demand_kw, dtype=float),
            seconds=np.full(problem.steps, float(problem.step_s)),
            energy_low_kj=low_kj,
            energy_high_kj=high_kj,
            edges=np.append(problem.first_steps, problem.steps).astype(np.int64),
            limit_kw=np.where(limit_kw >= stacks.min_kw, limit_kw, 0.0),
            least_kw=least_kw,
            most_kw=most_kw,
            charge_kw=float(storage.max_power_kw),
            storage_wear=storage.wear_per_s,
            power_initial_kw=problem.power_initial_kw.astype(float),
            on_initial=problem.on_initial.astype(bool),
            unserved_per_kj=problem.unserved_per_kj,
            supply=problem.supply,
        )

    @property
    def sheds(self) -> bool:
        """Whether demand may go unserved."""
        return math.isfinite(self.unserved_per_kj)

    @cached_property
    def supply_kw(self) -> Floats:
        """The supply's limit, by sample."""
        return np.array(self.supply.limit_kw if self.supply else 0 * self.seconds, dtype=float)

    @cached_property
    def supply_per_kj(self) -> Floats:
        return self.supply.price_per_kwh / 3600 if self.supply else np.zeros(len(self.seconds))

    @property
    def least_cost(self) -> float:
        """A bound that needs no search. It is 0 unless the supply pays to be used."""
        return float((np.minimum(self.supply_per_kj, 0.0) * self.supply_kw) @ self.seconds)

    @property
    def blocks(self) -> int:
        return len(self.edges) - 1

    @cached_property
    def block_s(self) -> Floats:
        return np.add.reduceat(self.seconds, self.edges[:-1])

    @cached_property
    def block_of(self) -> Ints:
        """Each sample's block."""
        return np.repeat(np.arange(self.blocks), np.diff(self.edges))

    @cached_property
    def ramps_kw(self) -> tuple[Floats, Floats]:
        return ramp_limits_kw(self.stacks.model, self.block_s, self.limit_kw, self.power_initial_kw)

    @property
    def ramps_bind(self) -> bool:
        return bool((self.ramps_kw[0] < self.stacks.rated_kw).any())

    def thinned(self, count: int) -> Ints:
        """The first blocks of about `count` equal stretches, and of more where power is tight."""
        firsts = np.arange(0, self.blocks, -(-self.blocks // max(count, 1)))
        served_kj = np.add.reduceat(self.demand_kw.clip(0) * self.seconds, self.edges[:-1])
        return bridged(firsts, served_kj, self.block_s, self.least_kw, self.most_kw, self.blocks)

    def merged(self, firsts: Ints) -> "Miqp":
        """The same problem with longer blocks, which begin at the blocks `firsts`."""
        return replace(
            self,
            edges=np.append(self.edges[firsts], self.edges[-1]),
            limit_kw=np.minimum.reduceat(self.limit_kw, firsts),
            least_kw=np.maximum.reduceat(self.least_kw, firsts),
            most_kw=np.minimum.reduceat(self.most_kw, firsts),
        )

    def cost(self, power_kw: Floats, on: Bools, storage_kw: Floats) -> float:
        """The objective, for set points by block and storage power by sample."""
        stacks, regime = self.stacks, self.stacks.regimes(power_kw, on)
        constant, linear, square = stacks.fuel.T
        penalty = stacks.regime_per_s[np.arange(on.shape[1]), regime]
        per_s = (constant + penalty) * on + power_kw * (linear + square * power_kw)
        change_kw = np.abs(np.diff(power_kw, axis=0, prepend=self.power_initial_kw[None]))
        toggles = np.diff(on, axis=0, prepend=self.on_initial[None])
        switching = (change_kw * stacks.change_per_kw + toggles * stacks.per_toggle).sum()
        wear = (self.storage_wear(np.abs(storage_kw)) * self.seconds).sum()
        short_kw = self.demand_kw - storage_kw - power_kw.sum(axis=1)[self.block_of]
        electricity = 0.0
        if self.supply:
            supply_kw = bought_kw(self.supply, short_kw, self.demand_kw, self.unserved_per_kj)
            electricity = float((supply_kw * self.supply_per_kj) @ self.seconds)
            short_kw -= supply_kw
        unserved = self.unserved_per_kj * (short_kw.clip(0) @ self.seconds) if self.sheds else 0.0
        return float((per_s.sum(axis=1) * self.block_s).sum() + switching + wear + unserved + electricity)

    def miss_kj(self, energy_kj: Floats) -> Floats:
        """How far the energy is outside its limits, by sample."""
        return np.maximum(np.maximum(self.energy_low_kj - energy_kj, energy_kj - self.energy_high_kj), 0.0)


@dataclass(frozen=True, eq=False)
class Solution:
    """An answer for a `Miqp`."""

    power_kw: Floats  # by block and stack
    on: Bools
    storage_kw: Floats  # by sample
    cost: float
    breach_kj: float = 0.0  # how far it is outside the limits on energy and total power
    prices: Floats | None = None  # money per stored kJ, by sample, at which its powers are optimal
