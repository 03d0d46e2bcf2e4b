"""What all of a hybrid's checks look at: the model under test, the FMUs, and a run on them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from h2ems.arrays import Bools, Floats, Ints
from h2ems.costs import stack_wear_cost
from h2ems.curves import Table
from h2ems.model import HybridModel, StackGroup
from h2loop.results.result import Result
from h2loop.scenario.base import Section
from h2loop.systems.hybrid.mounts import Mounts
from h2loop.systems.hybrid.reduction import FITTED_LOADS
from h2loop.systems.hybrid.schema import HybridScenario
from h2loop.systems.hybrid.stored import stack_names
from h2loop.validation.checks import Check, Group, Samples, compare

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
        return np.cumsum([0.0, *costs])


@dataclass(frozen=True)
class Case:
    scenario: HybridScenario
    model: HybridModel
    mounts: Mounts
    fitted_power_kw: float  # of the storage, in both directions
    run: Result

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

    @property
    def storage_price(self) -> float:
        return self.scenario.battery.price_per_kwh * self.scenario.battery.energy_kwh

    @property
    def soc_width(self) -> float:
        return self.model.storage.soc_range[1] - self.model.storage.soc_range[0]


def fitted_range_kw(stack: StackGroup) -> tuple[float, float]:
    """The powers that a stack's hydrogen curve speaks for."""
    if isinstance(curve := stack.hydrogen_g_per_s, Table):
        return curve.x[0], min(curve.x[-1], stack.rated_power_kw)
    return float(FITTED_LOADS[0]) * stack.rated_power_kw, stack.rated_power_kw


def marks(steps: int) -> Ints:
    return np.unique(np.linspace(0, steps, MARKS + 1).round().astype(int))


def accumulated(per_s: Floats, step_s: float) -> Floats:
    """A value for each row, from zero. Row 0 of `per_s` is the initial condition, which lasts no time."""
    return np.append(0.0, np.cumsum(per_s[1:]) * step_s)


def given(reduced: Section, *others: str) -> list[str]:
    """The keys of a `reduced` table that the scenario sets, but for `others`."""
    return [key for key in reduced.model_dump(exclude_defaults=True) if key not in others]


def blame(failed: Sequence[Check], *names: str) -> str:
    """The advice of the first of these maps that failed: a fault on the bench explains one along the run."""
    return next((c.advice for name in names for c in failed if c.name.partition(".")[0] == name), "")
