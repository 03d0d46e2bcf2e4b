"""Finds paths through a strict lattice that keep the SOC limits."""

import numpy as np

from h2ems.arrays import Bools, Floats, Ints
from h2ems.dispatch.beam import Guides, beam_search, energy_maps
from h2ems.dispatch.lattice import Lattice, Sweep
from h2ems.dispatch.sweeps import storage_costs

# Added to the base prices, as multiples of the hydrogen in a kJ. The far ones foresee dead ends.
OFFSETS = (0.0, -0.2, 0.2, -0.5, 0.5, -1.0, 1.5, -3.0, 6.0, -40.0, 40.0, -1000.0, 1000.0)


class Search:
    """Sweeps at prices around `base`, with `refinements` more that close in on the best offset."""

    def __init__(self, lattice: Lattice, base: Floats, refinements: int) -> None:
        self.lattice, course, graph = lattice, lattice.course, lattice.graph
        self._to_go, self._policy = lattice.tables(len(OFFSETS) + refinements)
        self.sweeps: list[Sweep] = []
        offsets = [offset * course.stacks.per_kj for offset in OFFSETS]
        for index in range(len(self._to_go)):
            if index == len(offsets):
                if (offset := self._next_offset(np.array(offsets), base[-1])) is None:
                    break
                offsets.append(offset)
            self.sweeps.append(lattice.sweep(base + offsets[index], self._to_go[index], self._policy[index]))
        self.best = max(self.sweeps, key=lambda sweep: sweep.dual)
        samples = (course.demand_kw, course.seconds, course.edges)
        self._maps = energy_maps(
            *samples, course.energy_low_kj, course.energy_high_kj, graph.nodes_kw, course.charge_kw
        )
        free = np.zeros(len(base))
        self._node_cost = storage_costs(*samples, free, graph.nodes_kw, *lattice.storage) + lattice.fixed_cost
        on, (less, more, _) = lattice.fleet.on, lattice.fleet.switches.T
        self._adjacent = np.eye(len(on), dtype=bool)
        self._adjacent[less, more] = self._adjacent[more, less] = True
        self._toggles = (on[:, None] != on) @ course.stacks.per_toggle

    def _next_offset(self, offsets: Floats, last_price: float) -> float | None:
        """Where the dual's tangents from the two sides of its maximum meet."""
        course, dual = self.lattice.course, np.array([sweep.dual for sweep in self.sweeps])
        aim_kj = np.where(
            last_price + offsets > course.final_per_kj, course.energy_low_kj[-1], course.energy_high_kj[-1]
        )
        slope = aim_kj - np.array([sweep.energy_kj[-1] for sweep in self.sweeps])
        if not slope.min() < 0 < slope.max():
            return None
        left, right = (
            np.where(slope > 0, offsets, -np.inf).argmax(),
            np.where(slope < 0, offsets, np.inf).argmin(),
        )
        rise = dual[right] - dual[left] - slope[right] * offsets[right] + slope[left] * offsets[left]
        offset = float(rise / (slope[left] - slope[right]))
        return offset if np.abs(offsets - offset).min() > 1e-3 * course.stacks.per_kj else None

    def paths(self, width: int, per_kj: float) -> tuple[Ints, Floats]:
        """Paths and their costs, cheapest first, with energy beyond the limits charged `per_kj` more."""
        lattice, course = self.lattice, self.lattice.course
        # A price far above that of a breach would foresee dead ends that are cheap to pass.
        ceiling = np.inf if course.miss_per_kj2 else per_kj
        ends, count = course.edges[1:] - 1, len(self.sweeps)
        prices = np.array([sweep.prices[ends] for sweep in self.sweeps])
        offsets = np.array([sweep.limits_to_go[ends] for sweep in self.sweeps])
        offsets[np.abs(prices[:, -1]) > ceiling] = -np.inf
        paths = np.array([sweep.path for sweep in self.sweeps])
        guides = Guides(self._to_go[:count], self._policy[:count], prices, offsets, paths, self._adjacent)
        return beam_search(
            lattice.graph,
            self._node_cost,
            self._maps,
            self._toggles,
            guides,
            width,
            per_kj,
            course.miss_per_kj2,
            course.final_per_kj,
        )

    def set_points(self, path: Ints) -> tuple[Floats, Bools]:
        lattice = self.lattice
        commitments, node = np.divmod(path, len(lattice.nodes))
        return lattice.fleet.set_points(
            lattice.fleet.epochs(lattice.course), commitments, lattice.nodes[node]
        )
