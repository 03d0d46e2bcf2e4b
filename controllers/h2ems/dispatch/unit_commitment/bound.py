"""A lower bound on every schedule's cost: the Lagrangian dual of the SOC limits, on relaxed costs."""

import numpy as np
from scipy.optimize import linprog

from h2ems.arrays import Floats
from h2ems.dispatch.unit_commitment.lagrangian import NONE_CLOSED, DualPoint, Lagrangian
from h2ems.dispatch.unit_commitment.shortest_path import close_cells

# Prices at which to probe, as multiples of the hydrogen in a kJ: added to the best so far, and on their own.
NEAR_PROBES = (0.0, -0.1, 0.1, -0.2, 0.2, -0.4, 0.4, -1.5, 1.5)
FLAT_PROBES = (0.0, 0.7, 1.05, 1.4, 2.2, -1.0, -3.0, 6.0, -30.0, 30.0, -1000.0, 1000.0)
SMOOTHING = 0.6  # how far each new set of prices stays with the best so far


class Bound:
    """The best bound found so far, and the two ways to raise it."""

    def __init__(self, lagrangian: Lagrangian) -> None:
        self.lagrangian, self.value, self.evaluations = lagrangian, lagrangian.miqp.least_cost, 0
        self.prices = np.zeros(len(lagrangian.miqp.seconds))
        self._dual, self._ceiling = -np.inf, np.inf
        (self._to_go,), (self._policy,) = lagrangian.tables(1)
        self._closed = NONE_CLOSED
        self._columns: list[tuple[float, Floats]] = []  # the cost and the energies of paths
        self._watched = {len(self.prices) - 1}  # samples at which the SOC limits have been seen to bind

    def try_prices(self, prices: Floats) -> DualPoint:
        point = self.lagrangian.minimise(prices, self._to_go, self._policy, self._closed)
        self.evaluations += 1
        if point.dual > self._dual:
            self._dual, self.prices = point.dual, prices
            # A schedule through a closed cell costs at least the ceiling, and any other at least the dual.
            self.value = max(self.value, min(point.dual, self._ceiling))
        if point.dual < np.inf:
            self._columns.append((point.cost, point.energy_kj))
        return point

    def ascend(self, goal: float, iterations: int) -> None:
        """Seek better prices by column generation, until the bound reaches `goal` or can gain little more."""
        per_kj = self.lagrangian.miqp.stacks.per_kj
        for offset in (-0.3, 0.3):
            if self.value < goal:
                self.try_prices(self.prices + offset * per_kj)
        for _ in range(iterations):
            if self.value >= goal or (master := self._master()) is None:
                return
            highest, prices = master
            if highest - self._dual < 5e-4 * abs(goal):
                return
            self.try_prices(SMOOTHING * self.prices + (1 - SMOOTHING) * prices)

    def _master(self) -> tuple[float, Floats] | None:
        """The cheapest mix of known paths within the SOC limits, which caps the dual, and its prices."""
        miqp = self.lagrangian.miqp
        cost, energy_kj = (np.array(part) for part in zip(*self._columns, strict=True))
        kj = float(miqp.stacks.rated_kw.max() * miqp.seconds.sum()) / 10
        money = miqp.stacks.per_kj * kj
        # One slack for all rows caps the sum of the price steps, so the first masters stay near sense.
        breach_price = 3 * (np.abs(np.diff(self.prices, append=0)).sum() / miqp.stacks.per_kj + 1)
        while True:
            watched = sorted(self._watched)
            seen = energy_kj[:, watched].T
            rows = np.vstack(
                [miqp.energy_low_kj[watched, None] - seen, seen - miqp.energy_high_kj[watched, None]]
            )
            mix = linprog(
                np.append(cost / money, breach_price),
                np.column_stack([rows / kj, -np.ones(len(rows))]),
                np.zeros(len(rows)),
                [np.append(np.ones(len(cost)), 0)],
                [1],
            )
            if not mix.success:
                return None
            mixed_kj = mix.x[:-1] @ energy_kj
            beyond = (
                np.maximum(miqp.energy_low_kj - mixed_kj, mixed_kj - miqp.energy_high_kj) / kj - mix.x[-1]
            )
            stretches = np.array_split(np.arange(len(beyond)), min(len(beyond), 16))
            worst = {int(part[beyond[part].argmax()]) for part in stretches if beyond[part].max() > 1e-4}
            if worst <= self._watched:
                break
            self._watched |= worst
        low, high = -mix.ineqlin.marginals.reshape(2, -1)
        drop = np.zeros(len(self.prices))
        drop[watched] = (low - high) * money / kj
        return mix.fun * money, np.ascontiguousarray(drop[::-1].cumsum()[::-1])

    def close(self, ceiling: float, stretch: float) -> None:
        """Close the cells that some prices show to be of use only to schedules above `ceiling`.

        The dual may mix a dear path with a cheap one that breaks the limits, and so pay a tenth of a start.
        Each cell gets the prices that suit it, which rules out the dear paths and so the mix. Another
        `stretch` probes at other prices.
        """
        lagrangian, base = self.lagrangian, self.prices
        if self._closed is NONE_CLOSED:
            shape = lagrangian.miqp.blocks, len(lagrangian.composite.on), len(lagrangian.nodes) + 1
            self._closed = np.zeros(shape, dtype=bool)
            self._closed[..., [0, -1]] = True
        self._ceiling = min(self._ceiling, ceiling)
        per_kj = lagrangian.miqp.stacks.per_kj
        probes = [base + offset * stretch * per_kj for offset in NEAR_PROBES]
        for prices in probes + [np.full(len(base), price * stretch**0.2 * per_kj) for price in FLAT_PROBES]:
            point = self.try_prices(prices)
            if self.value >= self._ceiling:
                return
            reach = self._ceiling - point.limits_to_go[0]
            close_cells(lagrangian.graph, point.node_cost, self._closed, self._to_go, reach)
        self._columns.clear()
        self.try_prices(self.prices)
