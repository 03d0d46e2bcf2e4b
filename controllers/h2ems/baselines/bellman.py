"""Bellman's equation on a grid of SOC and previous power (Shi et al., bus paper, equation 49).

Limits are priced, not forbidden: the values stay finite, so they can be interpolated, and a plant that has
strayed still gets a decision.
"""

import math
from typing import NamedTuple

import numpy as np

from h2ems.arrays import Floats
from h2ems.jit import kernel
from h2ems.mission import ControlSettings, Mission
from h2ems.model import HybridModel, Storage
from h2ems.transitions import Transitions, cheapest_transition

KEPT_BYTES = 200e6  # of value tables; beyond this most are dropped, and worked out again when needed
UNSERVED = 10.0  # the price of running short, over that of breaking another limit
COST, CHANGE, LOWEST, HIGHEST = range(4)


class Levels(NamedTuple):
    """The stacks as one large stack. Arrays have one value a level."""

    total_kw: Floats
    cost_per_s: Floats
    transitions: Transitions


class Limits(NamedTuple):
    soc_low: float
    soc_high: float
    power_kw: float
    penalty: float  # money for each unit of SOC beyond them


def stride(stages: int, cells: int) -> int:
    """Every how many stages a table of that many cells is kept."""
    return 1 if 8 * cells * stages <= KEPT_BYTES else math.ceil(math.sqrt(stages))


class ValueFunction:
    """The least cost to the end of the mission, from each stage, level and SOC."""

    def __init__(
        self, mission: Mission, limits: Limits, levels: Levels, soc_points: int, demand_kw: Floats
    ) -> None:
        storage, hold_steps = mission.model.storage, mission.hold_steps
        self._levels, self._storage, self._limits = levels, storage, limits
        self._demand_kw, self._step_s, self._hold_steps = demand_kw, mission.step_s, hold_steps
        price = mission.model.unserved_per_kwh
        self._unserved = UNSERVED if price is None else price / storage.soc_per_kwh / limits.penalty
        self._socs = np.linspace(limits.soc_low, limits.soc_high, soc_points)
        self._rows, self._powers_kw, self._rates, self._wear = _response(storage)
        self._stages = stages = math.ceil(len(demand_kw) / hold_steps)
        self._stride = stride(stages, soc_points * len(levels.total_kw))
        low, high = storage.soc_final
        missed = np.maximum(np.maximum(low - self._socs, self._socs - high), 0.0)
        values = np.tile(limits.penalty * missed, (len(levels.total_kw), 1))
        self._kept, self._recent = {stages: values}, dict[int, Floats]()
        for stage in range(stages - 1, 0, -1):
            values = self._before(stage, values)
            if stage % self._stride == 0:
                self._kept[stage] = values

    def choices(self, stage: int, soc: float, demand_kw: Floats) -> Floats:
        """For each level, the cost of holding it through `demand_kw` and acting best from then on."""
        return self._held(demand_kw, np.array([soc]), self._at(stage + 1))[:, 0]

    def _at(self, stage: int) -> Floats:
        if stage in self._kept:
            return self._kept[stage]
        if stage not in self._recent:
            later = min(stage + self._stride - stage % self._stride, self._stages)
            self._recent, values = {}, self._kept[later]
            for earlier in range(later - 1, stage - 1, -1):
                self._recent[earlier] = values = self._before(earlier, values)
        return self._recent[stage]

    def _before(self, stage: int, after: Floats) -> Floats:
        first = stage * self._hold_steps
        held = self._held(self._demand_kw[first : first + self._hold_steps], self._socs, after)
        cheapest_transition(self._levels.transitions, stage, held, before := np.empty_like(held))
        return before

    def _held(self, demand_kw: Floats, socs: Floats, after: Floats) -> Floats:
        limits, levels = self._limits, self._levels
        soc_per_kw = self._storage.soc_per_kwh * self._step_s / 3600
        asked_kw = demand_kw - levels.total_kw[:, None]
        braking_kw = np.maximum(-demand_kw, 0.0)
        beyond_kw = self._unserved * np.maximum(asked_kw - limits.power_kw, 0.0)
        beyond_kw += np.maximum(-asked_kw - braking_kw - self._storage.max_power_kw, 0.0)
        fixed = levels.cost_per_s * len(demand_kw) * self._step_s
        fixed += limits.penalty * soc_per_kw * beyond_kw.sum(axis=1)
        storage_kw = np.clip(asked_kw, -self._storage.max_power_kw, self._storage.max_power_kw)
        effects = _effects(storage_kw, self._powers_kw, self._rates, self._wear, self._step_s)
        effects[..., COST] += fixed[:, None]
        row = np.interp(socs, self._rows, np.arange(len(self._rows)))
        braking = float(braking_kw.sum()) * soc_per_kw
        return _look_ahead(effects, socs, row, after, limits, braking)


def _response(storage: Storage) -> tuple[Floats, Floats, Floats, Floats]:
    """SOCs, powers, and the rates of SOC and of wear at each. Without a map, the reduced curves."""
    if found := storage.response:
        socs, powers_kw = np.array(found.soc, dtype=float), np.array(found.power_kw, dtype=float)
        rates, wear = np.array(found.soc_per_s, dtype=float), np.array(found.wear_per_s, dtype=float)
        if not wear.any():  # an FMU that reports no damage
            wear += storage.wear_per_s(np.abs(powers_kw))
        return socs, powers_kw, rates, wear
    powers_kw = storage.max_power_kw * np.linspace(-1, 1, 2001)
    rates, wear = storage.soc_per_s(powers_kw), storage.wear_per_s(np.abs(powers_kw))
    return np.zeros(1), powers_kw, rates[None], wear[None]


@kernel
def _effects(storage_kw: Floats, powers_kw: Floats, rates: Floats, wear: Floats, step_s: float) -> Floats:
    """By level and row of the map: wear, and the SOC's last, lowest and highest change. One spare row."""
    rows = len(rates)
    effects = np.zeros((len(storage_kw), rows + 1, 4))
    for level in range(len(storage_kw)):
        for power_kw in storage_kw[level]:
            right = min(max(int(np.searchsorted(powers_kw, power_kw)), 1), len(powers_kw) - 1)
            weight = (power_kw - powers_kw[right - 1]) / (powers_kw[right] - powers_kw[right - 1])
            for row in range(rows):
                sums = effects[level, row]
                sums[COST] += step_s * (wear[row, right - 1] * (1 - weight) + wear[row, right] * weight)
                sums[CHANGE] += step_s * (rates[row, right - 1] * (1 - weight) + rates[row, right] * weight)
                sums[LOWEST] = min(sums[LOWEST], sums[CHANGE])
                sums[HIGHEST] = max(sums[HIGHEST], sums[CHANGE])
    return effects


@kernel
def _look_ahead(
    effects: Floats, socs: Floats, rows: Floats, after: Floats, limits: Limits, braking: float
) -> Floats:
    """By level and SOC, one stage's cost and the value of where it leads. A full store dumps `braking`."""
    low, high, _, penalty = limits
    held, last = np.empty((len(after), len(socs))), after.shape[1] - 1
    per_soc = last / (high - low)
    for level in range(len(after)):
        table, values = effects[level], after[level]
        for point in range(len(socs)):
            row = np.uint64(rows[point])  # unsigned indices spare the test for negative ones
            upper, soc, next_row = rows[point] - row, socs[point], row + np.uint64(1)
            lower = 1 - upper
            cost = lower * table[row, COST] + upper * table[next_row, COST]
            short = max(low - soc - lower * table[row, LOWEST] - upper * table[next_row, LOWEST], 0.0)
            spilt = max(soc + lower * table[row, HIGHEST] + upper * table[next_row, HIGHEST] - high, 0.0)
            soc += lower * table[row, CHANGE] + upper * table[next_row, CHANGE] + short - spilt
            place = min(max((soc - low) * per_soc, 0.0), last - 1e-9)
            left = np.uint64(place)
            value = values[left] + (place - left) * (values[left + np.uint64(1)] - values[left])
            held[level, point] = cost + value + penalty * (UNSERVED * short + max(spilt - braking, 0.0))
    return held


def warm_up() -> None:
    """Load the kernels, so that no decision's time includes that."""
    pair = np.array([0.0, 1.0])
    model = HybridModel((), Storage(1.0, 1.0, (0.0, 1.0), (0.0, 1.0)), hydrogen_per_kg=1.0)
    levels = Levels(pair, pair, Transitions(pair, pair, 1.0, pair, pair))
    ValueFunction(
        Mission(model, ControlSettings(hold_s=1.0), 1.0, 2), Limits(0.0, 1.0, 1.0, 1.0), levels, 2, pair
    )
