"""A result's figures and costs, to which each piece adds its lines. It charges what the plant did."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from h2ems.ageing import Service
from h2ems.arrays import Bools, Floats
from h2loop.basics.formatting import duration, figure
from h2loop.equipment.bus import DEMAND, DUMPED, UNSERVED
from h2loop.results.result import Result


class Ledger:
    def __init__(self, result: Result, models: Mapping[str, Any]) -> None:
        """`models` has, by name, the reduced model of each piece whose lines need what was fitted."""
        self.result, self.models = result, models
        self.prices: Mapping[str, float] = result.scenario.get("costs", {})
        self.service = Service(**result.scenario.get("service", {}))
        self.figures: dict[str, Any] = {
            "demand_kwh": self.integral_h(DEMAND.name, lambda power_kw: np.maximum(power_kw, 0)),
            "unserved_kwh": self.integral_h(UNSERVED.name),
            "dumped_kwh": self.integral_h(DUMPED.name),
        }
        self.cost: dict[str, float] = {}
        self.violations = {"unserved_s": self.time_s(UNSERVED.name, lambda power_kw: power_kw > 0)}
        self.warnings: list[str] = []
        if unserved_kwh := self.figures["unserved_kwh"]:
            length = duration(self.violations["unserved_s"])
            self.warnings.append(f"{figure(unserved_kwh)} kWh of demand went unserved, over {length}.")

    def count(self, key: str, amount: float) -> None:
        """Add to a figure that several pieces may share."""
        self.figures[key] = self.figures.get(key, 0) + amount

    def charge(self, term: str, money: float) -> None:
        self.cost[term] = self.cost.get(term, 0.0) + money

    def initial(self, signal: str) -> float:
        return float(self.result.read([signal], slice(1))[0, 0])

    def growth(self, signal: str) -> float:
        """From the start to the end. A signal that was not recorded did not grow."""
        return self.result.final(signal) - self.initial(signal) if signal in self.result else 0.0

    def integral_h(self, signal: str, of: Callable[[Floats], Floats | Bools] = np.asarray) -> float:
        """A flow, or a function of it, summed over the hours: kWh for a power."""
        return self._sum(signal, of) * self.result.step_s / 3600

    def time_s(self, signal: str, holds: Callable[[Floats], Bools]) -> float:
        return self._sum(signal, holds) * self.result.step_s

    def starts(self, name: str) -> int:
        return sum(int((np.diff(span[:, 0]) > 0.5).sum()) for span in self.result.spans([f"{name}/on"]))

    def summary(self, spent_from_store: float) -> dict[str, Any]:
        """`spent_from_store` is the value of what was in store at the start, and no longer is at the end."""
        total = sum(self.cost.values())
        return {
            **self.figures,
            "cost": {"total": total, **self.cost, "corrected": total + spent_from_store},
            "violations": self.violations,
            **self.result.provenance.get("figures", {}),
            "warnings": self.warnings,
        }

    def _sum(self, signal: str, of: Callable[[Floats], Floats | Bools]) -> float:
        return float(sum(of(span[1:, 0]).sum() for span in self.result.spans([signal])))
