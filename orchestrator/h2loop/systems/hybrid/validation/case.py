"""What all of a hybrid's checks look at: the model under test, the FMUs, and a run on them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.signal import lfilter

from h2ems.ageing import depth_factor, swing_factor
from h2ems.arrays import Bools, Floats, Ints
from h2ems.costs import stack_wear_cost, standby_per_s
from h2ems.curves import Table
from h2ems.model import HybridModel, StackGroup
from h2loop.equipment.base import Mounts
from h2loop.equipment.stack import stack_names
from h2loop.equipment.storage import soc_swings
from h2loop.results.result import Result
from h2loop.scenario.base import Section
from h2loop.systems.checks import Check, Group, Samples, compare
from h2loop.systems.hybrid.schema import HybridScenario

WORKING_TIME = 0.98  # a storage is judged over the powers that cover this share of the run
MARKS = 200  # instants at which a sum that has no value for each step is compared


@dataclass(frozen=True)
class StackRun:
    """One stack's part of a run. Row 0 is the initial condition."""

    name: str
    group: int
    model: StackGroup
    power_kw: Floats
    on: Bools

    def wear_cost(self, rows: Ints, step_s: float) -> Floats:
        """What the wear rates charge for these powers, from the first of `rows` up to each."""
        spans = (slice(first, last + 1) for first, last in pairwise(rows))
        costs = [stack_wear_cost(self.model, self.power_kw[s], self.on[s], step_s).total for s in spans]
        in_use_s = (self.steps_in_use[rows] - self.steps_in_use[rows[0]]) * step_s
        return np.asarray(np.cumsum([0.0, *costs]) + standby_per_s(self.model) * in_use_s)

    @property
    def steps_in_use(self) -> Ints:
        """By each row, since it was first on. The model takes it to stand by from then on."""
        return np.append(0, np.cumsum(np.maximum.accumulate(self.on)[1:]))


@dataclass(frozen=True)
class Case:
    scenario: HybridScenario
    model: HybridModel
    mounts: Mounts
    fitted_power_kw: float  # of the storage, in both directions
    run: Result
    planned: bool  # the run replays a plan

    def tolerance(self, name: str) -> float:
        """A group's number may follow the name, after a dot."""
        return float(getattr(self.scenario.validation.tolerances, name.partition(".")[0]))

    def compare(
        self, name: str, group: Group, title: str, samples: Samples, basis: str, advice: str, note: str = ""
    ) -> Check:
        tolerance = self.tolerance(name)
        return compare(
            name, group, title, samples, basis=basis, tolerance=tolerance, advice=advice, note=note
        )

    def stacks(
        self, result: Result | None = None, power: str = "power", on: str = "on"
    ) -> Iterator[StackRun]:
        """One at a time, so that memory does not grow with the fleet."""
        groups = [number for number, group in enumerate(self.model.groups) for _ in range(group.count)]
        for name, group in zip(stack_names(len(groups)), groups, strict=True):
            power_kw, running = (result or self.run).read([f"{name}/{power}", f"{name}/{on}"]).T
            yield StackRun(name, group, self.model.groups[group], power_kw, running > 0.5)

    def expected_kw(self, asked: StackRun) -> Floats:
        """What the model expects of a stack for its set points. A plan expects them at once."""
        return asked.power_kw if self.planned else delayed_kw(asked, self.run.step_s)

    @cached_property
    def working_power_kw(self) -> float:
        """The storage's power but for its rare peaks, which move too little charge to steer a controller."""
        usual_kw = np.quantile(np.abs(self.run["battery/power"][1:]), WORKING_TIME, method="higher")
        most_kw = self.model.storage.max_power_kw
        return min(max(float(usual_kw), 0.1 * most_kw), most_kw)

    @cached_property
    def depth_advice(self) -> str:
        """What to do, if the depth of the run's cycles accounts for half the tolerance on their wear."""
        storage = self.model.storage
        swings = soc_swings("battery", self.run)
        found, priced = (
            swing_factor(storage, swings, repeated=False),
            depth_factor(storage, storage.cycle_depth),
        )
        if abs(priced / found - 1) < self.tolerance("run_battery_wear") / 2:
            return ""
        depth = min(
            (n / 100 for n in range(100, -1, -1)), key=lambda d: abs(depth_factor(storage, d) - found)
        )
        return (
            f"Deep cycles wear these cells faster, and a curve of power cannot see depth. This run's do "
            f"{found / priced:.2g} times the harm of those that it prices. "
            f"Set battery.reduced.cycle_depth = {depth:g}."
        )

    @property
    def storage_price(self) -> float:
        return self.scenario.battery.price_per_kwh * self.scenario.battery.energy_kwh

    @property
    def soc_width(self) -> float:
        return self.model.storage.soc_range[1] - self.model.storage.soc_range[0]


def delayed_kw(asked: StackRun, step_s: float) -> Floats:
    """Each step's mean power behind the model's start delay and first-order lag. A stop is immediate."""
    stack, power_kw = asked.model, np.append(asked.power_kw[0], np.zeros(len(asked.on) - 1))
    decay = math.exp(-step_s / stack.lag_s) if stack.lag_s > 0 else 0.0
    edges = 1 + np.flatnonzero(np.diff(np.concatenate([[0], asked.on[1:], [0]])))
    for first, end in edges.reshape(-1, 2):
        target_kw, start_kw = asked.power_kw[first:end], power_kw[first - 1]
        if not asked.on[first - 1]:
            target_kw = target_kw * np.clip(np.arange(1, end - first + 1) - stack.start_s / step_s, 0, 1)
        ends_kw = lfilter([1 - decay], [1, -decay], target_kw, zi=[decay * start_kw])[0]
        power_kw[first:end] = target_kw - np.diff(ends_kw, prepend=start_kw) * stack.lag_s / step_s
    return power_kw


def fitted_range_kw(stack: StackGroup) -> tuple[float, float]:
    """The powers that a stack's hydrogen curve speaks for."""
    if isinstance(curve := stack.hydrogen_g_per_s, Table):
        return curve.x[0], min(curve.x[-1], stack.rated_power_kw)
    return stack.fitted_from * stack.rated_power_kw, stack.rated_power_kw


def marks(steps: int) -> Ints:
    return np.unique(np.linspace(0, steps, MARKS + 1).round().astype(int))


def at_end(rows: Ints) -> Bools:
    """Wear that is charged on each step's mean power comes half a step late, so only its sum is judged."""
    return rows == rows[-1]


def accumulated(per_s: Floats, step_s: float) -> Floats:
    """A value for each row, from zero. Row 0 of `per_s` is the initial condition, which lasts no time."""
    return np.append(0.0, np.cumsum(per_s[1:]) * step_s)


def given(reduced: Section, *others: str) -> list[str]:
    """The keys of a `reduced` table that the scenario sets, but for `others`."""
    return [key for key in reduced.model_dump(exclude_defaults=True) if key not in others]


def blame(failed: Sequence[Check], *names: str) -> str:
    """The advice of the first of these maps that failed: a fault on the bench explains one along the run."""
    return next((c.advice for name in names for c in failed if c.name.partition(".")[0] == name), "")
