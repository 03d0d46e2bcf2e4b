"""The problem without its SOC limits, and with a price on stored energy in their place."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from h2ems.arrays import Bools, Floats, Ints
from h2ems.dispatch.miqp import Miqp
from h2ems.dispatch.unit_commitment.composite_cost import CompositeCost
from h2ems.dispatch.unit_commitment.shortest_path import (
    Graph,
    Samples,
    backward_pass,
    storage_costs,
    storage_path,
)

NONE_CLOSED = np.zeros((0, 0, 0), dtype=bool)


@dataclass(frozen=True, eq=False)
class DualPoint:
    """The cheapest path at some prices."""

    prices: Floats  # money per stored kJ, by sample
    dual: float  # the Lagrangian dual function there
    path: Ints  # state by block
    cost: float  # of the path, without its priced energy
    energy_kj: Floats  # along the path, by sample
    node_cost: Floats  # by block and node
    limits_to_go: Floats  # the part of the dual that the SOC limits give, from each sample on


class Lagrangian:
    """A shortest path through the states of a composite cost, block by block."""

    def __init__(self, miqp: Miqp, composite: CompositeCost, nodes: Ints) -> None:
        self.miqp, self.composite, self.nodes = miqp, composite, nodes
        nodes_kw = nodes.astype(float) * composite.unit_kw
        moved_kw = np.abs(nodes_kw - miqp.power_initial_kw.sum())
        if composite.relaxed:
            moved_kw -= _chord_errors(moved_kw[None], nodes_kw)[0]
        start_price = (composite.start_price[:, None] + composite.change_per_kw * moved_kw).ravel()
        per_s, epochs = self._running_costs()
        switching = composite.switches, composite.switch_price, composite.change_per_kw
        self.graph = Graph(nodes_kw, per_s, epochs, miqp.block_s, *switching, start_price)
        self.states, wear = len(start_price), miqp.storage_wear
        low_kj, high_kj = miqp.energy_low_kj, miqp.energy_high_kj
        storage = miqp.charge_kw, float(wear.linear), float(wear.square), float(miqp.unserved_per_kj)
        supply = miqp.supply_kw, miqp.supply_per_kj
        self.samples = Samples(miqp.demand_kw, miqp.seconds, miqp.edges, low_kj, high_kj, storage, *supply)
        self.fixed_cost = self._range_costs() + wear.constant * miqp.block_s[:, None]

    def _running_costs(self) -> tuple[Floats, Ints]:
        """Money per second by epoch, commitment and node, and each block's epoch.

        Under collective control a stack that trips or returns toggles alone, which is no transition between
        states. It is charged for running in the block beside the event, in an epoch of its own.
        """
        miqp, composite = self.miqp, self.composite
        per_s, epochs = composite.table(self.nodes), composite.epochs(miqp)
        if not miqp.stacks.collective:
            return per_s, epochs
        usable = np.pad(miqp.limit_kw > 0, ((1, 1), (0, 0)), mode="edge")
        price = sum((usable[1:-1] & ~beside) @ miqp.stacks.per_toggle for beside in (usable[:-2], usable[2:]))
        blocks = np.flatnonzero(price)
        charged = per_s[epochs[blocks]]
        charged[:, 1] += (price / miqp.block_s)[blocks, None]
        epochs[blocks] = len(per_s) + np.arange(len(blocks))
        return np.concatenate([per_s, charged]), epochs

    def _range_costs(self) -> Floats:
        """What keeps the total power in its range, by block and node."""
        miqp, stacks, nodes_kw = self.miqp, self.miqp.stacks, self.graph.nodes_kw
        least_kw, most_kw = miqp.least_kw[:, None], miqp.most_kw[:, None]
        if self.composite.relaxed:
            before_kw, after_kw = np.append(-np.inf, nodes_kw[:-1]), np.append(nodes_kw[1:], np.inf)
            return np.where((after_kw > least_kw) & (before_kw < most_kw), 0.0, np.inf)
        # Dear but finite, so that there is a best path even when no node is in range.
        outside = np.maximum(least_kw - nodes_kw, nodes_kw - most_kw) / self.composite.unit_kw
        wall = 4 * stacks.per_toggle.sum() + stacks.per_kj * stacks.rated_kw.sum() * miqp.seconds.sum()
        return np.where(outside > 1e-6, wall * (1 + outside / 10), 0.0)

    def tables(self, count: int) -> tuple[NDArray[np.float32], NDArray[np.int32]]:
        """Room for the costs to go and the policies at `count` sets of prices."""
        shape = (count, self.miqp.blocks, self.states)
        return np.empty(shape, np.float32), np.empty(shape, np.int32)

    def minimise(
        self,
        prices: Floats,
        to_go: NDArray[np.float32],
        policy: NDArray[np.int32],
        closed: Bools = NONE_CLOSED,
    ) -> DualPoint:
        miqp, nodes_kw = self.miqp, self.graph.nodes_kw
        node_cost = storage_costs(self.samples, prices, nodes_kw)
        if self.composite.relaxed:
            node_cost -= _chord_errors(node_cost, nodes_kw)
        node_cost += self.fixed_cost
        value, path = backward_pass(self.graph, node_cost, closed, to_go, policy)
        total_kw = nodes_kw[path % len(nodes_kw)][miqp.block_of]
        drawn_kj = storage_path(self.samples, prices, total_kw) * miqp.seconds
        drop = prices - np.append(prices[1:], 0.0)
        limits = drop * np.where(drop > 0, miqp.energy_low_kj, miqp.energy_high_kj)
        to_end = limits[::-1].cumsum()[::-1]
        cost = value - float(prices @ drawn_kj)
        return DualPoint(prices, value + to_end[0], path, cost, -drawn_kj.cumsum(), node_cost, to_end)


def _chord_errors(convex: Floats, nodes_kw: Floats) -> Floats:
    """By how much to lower each node so that straight lines pass below a convex function, row by row.

    In a cell the function lies above the chords of the two cells beside it, continued.
    """
    width_kw = np.diff(nodes_kw)
    bend = np.maximum(np.diff(np.diff(convex) / width_kw), 1e-300)
    before, after = bend[:, :-1], bend[:, 1:]
    in_cell = np.hstack([bend[:, :1], before * (after / (before + after)), bend[:, -1:]]) * width_kw
    return np.hstack([in_cell[:, :1], np.maximum(in_cell[:, :-1], in_cell[:, 1:]), in_cell[:, -1:]])
