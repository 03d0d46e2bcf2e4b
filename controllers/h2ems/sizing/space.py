"""The sizes that a search may choose from, and what to widen when none of them will do."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from h2ems.arrays import Floats
from h2ems.sizing.estimate import Estimator

DIGITS = 4  # sizes are rounded, so that a design is exactly what is printed
WIDEST = 1000.0  # a bound is tried up to this many times its value


@dataclass(frozen=True)
class Space:
    """Bounds on fuel-cell kW, battery kWh and battery kW."""

    low: Floats
    high: Floats
    stack_kw: float | None = None  # if given, the fuel cell is a whole number of such stacks

    def repaired(self, sizes: Floats, estimator: Estimator) -> Floats:
        """The nearest sizes whose battery covers the peak and the lag, within what its cells can give.

        Small designs lie exactly on those limits, which a random step would never hit.
        """
        technology = estimator.technology
        most_kw_per_kwh = technology.kw_per_kwh[-1]
        fuel_cell_kw, battery_kwh, battery_kw = sizes.T
        if self.stack_kw:
            fuel_cell_kw = np.round(fuel_cell_kw / self.stack_kw) * self.stack_kw
        else:
            fuel_cell_kw = _rounded(fuel_cell_kw, np.round)
        fuel_cell_kw = np.clip(fuel_cell_kw, self.low[0], self.high[0])
        least_kw = max(self.low[2], estimator.least_battery_kw)
        needed_kw = np.maximum((estimator.peak_kw - fuel_cell_kw) / technology.power_share, least_kw)
        needed_kw = np.minimum(_rounded(needed_kw, np.ceil), self.high[2])
        battery_kwh = np.maximum(
            _rounded(battery_kwh, np.round), _rounded(needed_kw / most_kw_per_kwh, np.ceil)
        )
        battery_kwh = np.clip(battery_kwh, self.low[1], self.high[1])
        battery_kw = np.minimum(
            _rounded(battery_kw, np.round), _rounded(battery_kwh * most_kw_per_kwh, np.floor)
        )
        return np.column_stack([fuel_cell_kw, battery_kwh, np.clip(battery_kw, needed_kw, self.high[2])])

    def is_feasible(self, estimator: Estimator) -> bool:
        """More of anything never hurts, so the largest design decides."""
        return not estimator.duty(self.repaired(self.high[None], estimator)).shortfall[0]

    def remedies(self, estimator: Estimator) -> list[dict[int, float]]:
        """Ways to make the space feasible, each as new upper bounds by column. As few move as will do."""
        for choices in ([[0], [1], [2]], [[1, 2]], [[0, 1, 2]]):
            if able := [
                columns for columns in choices if self._scaled(columns, WIDEST).is_feasible(estimator)
            ]:
                return [self._least(columns, estimator) for columns in able]
        return []

    def _least(self, columns: list[int], estimator: Estimator) -> dict[int, float]:
        """Widens `columns` in proportion, then takes back what each one does not need."""
        high = self._widened(columns, estimator).high
        for column in columns if len(columns) > 1 else ():
            high[column] = self.high[column]
            high = replace(self, high=high)._widened([column], estimator).high
        return {column: float(high[column]) for column in columns if high[column] > self.high[column]}

    def _widened(self, columns: list[int], estimator: Estimator) -> "Space":
        if self.is_feasible(estimator):
            return self
        short, enough = 1.0, 2 * WIDEST
        while enough > 1.001 * short:
            middle = (short * enough) ** 0.5
            feasible = self._scaled(columns, middle).is_feasible(estimator)
            short, enough = (short, middle) if feasible else (middle, enough)
        return self._scaled(columns, enough)

    def _scaled(self, columns: list[int], factor: float) -> "Space":
        high = self.high.copy()
        high[columns] = _rounded(factor * high[columns], np.ceil, digits=3)
        if self.stack_kw and 0 in columns:
            high[0] = np.ceil(factor * self.high[0] / self.stack_kw) * self.stack_kw
        return replace(self, high=high)


def _rounded(values: Floats, direction: Callable[[Floats], Floats], digits: int = DIGITS) -> Floats:
    decimals = digits - 1 - np.floor(np.log10(values))
    up, down = 10.0 ** np.maximum(decimals, 0), 10.0 ** np.maximum(-decimals, 0)  # both exact
    return direction(np.round(values * up / down, 7)) * down / up
