"""Pays out the ledger step by step.

The ledger prices a whole record, which is too slow for every step. So its prices are read off it once, by
having it price records of one step. A block applies them as the plant runs, and at the end the ledger prices
the real record and settles any difference. No cost is defined here.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from h2ems.arrays import Floats
from h2ems.costs import THRESHOLD_TOLERANCE
from h2ems.model import StackGroup
from h2loop.equipment.stack import stack_names
from h2loop.master.assembly import Assembly
from h2loop.master.blocks import Block
from h2loop.master.wiring import Connection, Wiring
from h2loop.native import compiled
from h2loop.results.recording import Recording
from h2loop.systems.hybrid.schema import HybridScenario
from h2loop.systems.hybrid.summary import summarise

PAID = ("till", "paid")
_DUTY = 7  # numbers for each stack


@dataclass(frozen=True, eq=False)
class Prices:
    signals: list[str]  # those with a price, then the power and state of each stack
    now: Floats  # money for a signal's value after a step
    before: Floats  # and for its value before it
    duty: Floats  # of each stack: idling and high power, a step idling, between, above; a kW moved; a toggle
    per_product: float = 0.0  # money for the product of the last two signals: a supply's power and price

    def with_flow(self, signal: str, price: float) -> "Prices":
        return replace(
            self, signals=[signal, *self.signals], now=np.r_[price, self.now], before=np.r_[0.0, self.before]
        )


def read_prices(scenario: HybridScenario, assembly: Assembly) -> Prices:
    signals = [signal.info for signal in assembly.signals]
    column, stored = {info.name: index for index, info in enumerate(signals)}, scenario.to_dict()

    def cost(step: Mapping[str, tuple[float, float]]) -> float:
        rows = np.zeros((2, len(signals)))
        for name, values in step.items():
            rows[:, column[name]] = values
        return float(summarise(Recording(stored, assembly.records, signals, rows))["cost"]["corrected"])

    stacks = dict(zip(stack_names(scenario.stack_count), assembly.mission.model.stacks, strict=True))
    duties = [f"{name}/{port}" for name in stacks for port in ("power", "on")]
    idle, priced = cost({}), {}
    for info in signals:
        if info.name in duties or not (price := cost({info.name: (0, 1)}) - idle):
            continue
        if math.isclose(cost({info.name: (0, -2)}) - idle, -2 * price, rel_tol=1e-9):  # else left to the end
            priced[info.name] = price, -price if info.kind == "state" else 0.0

    def duty(name: str, stack: StackGroup) -> list[float]:
        power, on, slack_kw = f"{name}/power", f"{name}/on", THRESHOLD_TOLERANCE * stack.rated_power_kw
        levels_kw = 0.0, (stack.idle_kw + stack.high_kw) / 2, 2 * stack.rated_power_kw
        steps = [{power: (kw, kw), on: (1.0, 1.0)} for kw in levels_kw] + [{power: (1, 0)}, {on: (1, 0)}]
        return [stack.idle_kw - slack_kw, stack.high_kw + slack_kw, *(cost(step) - idle for step in steps)]

    now, before = np.array(list(priced.values())).reshape(-1, 2).T.copy()
    bought = ["supply/power", "supply/price"] if scenario.supply else []
    by_duty = np.concatenate([duty(*each) for each in stacks.items()])
    return Prices(
        [*priced, *duties, *bought], now, before, by_duty, cost(dict.fromkeys(bought, (0, 1))) - idle
    )


class Till(Block):
    """The corrected cost so far."""

    _now: Floats
    _before: Floats
    _duty: Floats
    _last: Floats
    _per_product: float

    def __init__(self, prices: Prices) -> None:
        super().__init__(PAID[0], prices.signals, PAID[1:])
        self._now, self._before, self._duty = prices.now, prices.before, prices.duty
        self._per_product = prices.per_product

    def start(self, inputs: Floats, outputs: Floats) -> None:
        super().start(inputs, outputs)
        self._last = inputs.copy()

    @compiled
    def step(self, time_s: float, step_s: float) -> None:
        values, last, count, money = self._inputs, self._last, len(self._now), 0.0
        for index in range(count):
            money += self._now[index] * values[index] + self._before[index] * last[index]
        for stack in range(len(self._duty) // _DUTY):
            duty, place = self._duty[_DUTY * stack :], count + 2 * stack
            power_kw, on = values[place], values[place + 1] > 0.5
            if on:
                money += duty[2] if power_kw < duty[0] else duty[4] if power_kw > duty[1] else duty[3]
            money += duty[5] * abs(power_kw - last[place]) + duty[6] * (on != (last[place + 1] > 0.5))
        money += self._per_product * values[len(values) - 2] * values[len(values) - 1]
        for index, value in enumerate(values):
            last[index] = value
        self._outputs[0] += money


def with_till(assembly: Assembly, prices: Prices) -> Wiring:
    wiring, signals = assembly.wiring, {signal.name: signal for signal in assembly.signals}
    links = [Connection(signals[n].source, (PAID[0], n), signals[n].conversion) for n in prices.signals]
    return replace(wiring, stages=[*wiring.stages, [Till(prices)]], connections=[*wiring.connections, *links])
