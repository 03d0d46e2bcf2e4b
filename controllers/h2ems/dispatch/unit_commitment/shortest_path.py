"""Kernels of the dynamic programme over (commitment, total power), at given prices on stored energy.

A state is numbered `commitment * nodes + node`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from h2ems.arrays import Bools, Floats, Ints
from h2ems.jit import kernel


class Graph(NamedTuple):
    """The states, and what it costs to be in them and to move between them."""

    nodes_kw: Floats
    per_s: Floats  # by epoch, commitment and node
    epochs: Ints  # by block
    block_s: Floats
    switches: Ints  # rows (less, more, source), class by class
    switch_price: Floats
    change_per_kw: float
    start_price: Floats  # by state


class Samples(NamedTuple):
    """The demand and the storage of an `Miqp`, as kernels take them."""

    demand_kw: Floats
    seconds: Floats
    edges: Ints
    low_kj: Floats
    high_kj: Floats
    storage: tuple[float, float, float, float]  # its limit in kW, its linear and square wear, unserved_per_kj
    supply_kw: Floats
    supply_per_kj: Floats


@kernel
def storage_power(
    demand_kw: float, total_kw: float, price: float, storage: tuple[float, float, float, float]
) -> float:
    """The storage power that costs least at `price`, while the stacks give `total_kw`.

    Only braking, or a price on unserved demand, leaves a choice. Past the charge limit it is continued so
    that its cost stays convex.
    """
    limit_kw, linear, square, unserved = storage
    if demand_kw >= 0:
        if unserved == np.inf:
            return demand_kw - total_kw
        worth = unserved - price  # of giving a kJ, before wear
        wanted_kw = (worth - np.sign(worth) * linear) / (2 * square) if abs(worth) > linear else 0.0
        return min(max(wanted_kw, -total_kw), demand_kw - total_kw, limit_kw)
    if price - linear > 2 * square * limit_kw:
        return max(demand_kw - total_kw, -limit_kw)
    wanted_kw = (linear - price) / (2 * square) if price > linear else 0.0
    return min(max(wanted_kw, demand_kw - total_kw), -total_kw)


@kernel
def supplied_power(
    demand_kw: float,
    total_kw: float,
    price: float,
    storage: tuple[float, float, float, float],
    supply: tuple[float, float],
) -> tuple[float, float]:
    """The same beside a `supply` of so many kW at so much a kJ, and what it and any shortfall cost a second.

    Two sources relieve the storage, the cheaper first: the supply, and either braking or unserved demand.
    Past the storage's limits the cost is continued so that it stays convex.
    """
    limit_kw, linear, square, unserved = storage
    other = (
        (-demand_kw, 0.0)
        if demand_kw < 0
        else (demand_kw, unserved)
        if unserved < np.inf
        else (0.0, supply[1])
    )
    sources = (other, supply) if other[1] <= supply[1] else (supply, other)
    power_kw, per_s = max(demand_kw, 0.0) - total_kw, 0.0
    for most_kw, per_kj in sources:
        worth = per_kj - price
        wanted_kw = (worth - np.sign(worth) * linear) / (2 * square) if abs(worth) > linear else 0.0
        used_kw = min(max(power_kw - min(max(wanted_kw, -limit_kw), limit_kw), 0.0), most_kw)
        power_kw, per_s = power_kw - used_kw, per_s + used_kw * per_kj
    wear = linear + 2 * square * limit_kw  # of the last kJ at either limit
    per_s += max(power_kw - limit_kw, 0.0) * max(sources[1][1] - price - wear, 0.0)
    return power_kw, per_s + max(-limit_kw - power_kw, 0.0) * max(price - wear - sources[0][1], 0.0)


@kernel
def storage_costs(samples: Samples, prices: Floats, nodes_kw: Floats) -> Floats:
    """Wear, priced energy, the supply and unserved demand, by block and node."""
    edges, (_, linear, square, unserved) = samples.edges, samples.storage
    cost = np.zeros((len(edges) - 1, len(nodes_kw)))
    for block in range(len(edges) - 1):
        row = cost[block]
        for sample in range(edges[block], edges[block + 1]):
            demand, price, duration = samples.demand_kw[sample], prices[sample], samples.seconds[sample]
            supply = samples.supply_kw[sample], samples.supply_per_kj[sample]
            if supply[0] > 0:
                for node in range(len(nodes_kw)):
                    power, per_s = supplied_power(demand, nodes_kw[node], price, samples.storage, supply)
                    row[node] += duration * (linear * abs(power) + (square * power + price) * power + per_s)
                continue
            for node in range(len(nodes_kw)):
                power = storage_power(demand, nodes_kw[node], price, samples.storage)
                row[node] += duration * (linear * abs(power) + (square * power + price) * power)
                if unserved < np.inf:
                    row[node] += duration * unserved * max(demand - nodes_kw[node] - power, 0.0)
    return cost


@kernel
def storage_path(samples: Samples, prices: Floats, total_kw: Floats) -> Floats:
    power_kw = np.empty(len(prices))
    for sample, demand_kw in enumerate(samples.demand_kw):
        stacks_kw, price = total_kw[sample], prices[sample]
        supply = samples.supply_kw[sample], samples.supply_per_kj[sample]
        if supply[0] > 0:
            power_kw[sample] = supplied_power(demand_kw, stacks_kw, price, samples.storage, supply)[0]
        else:
            power_kw[sample] = storage_power(demand_kw, stacks_kw, price, samples.storage)
    return power_kw


@kernel
def best_transitions(graph: Graph, cost: Floats, target: NDArray[np.int32]) -> None:
    """Replace each state's cost by the least of any state's plus the way there, noted in `target`.

    Both parts of a transition's price are distances, so a pass each way along each axis finds it.
    """
    commitments, nodes = cost.shape
    for commitment in range(commitments):
        for node in range(nodes):
            target[commitment, node] = commitment * nodes + node
    for turn in range(2 * (nodes - 1)):
        node = turn + 1 if turn < nodes - 1 else 2 * nodes - 3 - turn
        other = node - 1 if turn < nodes - 1 else node + 1
        price = graph.change_per_kw * abs(graph.nodes_kw[node] - graph.nodes_kw[other])
        here, there = np.uint64(node), np.uint64(other)  # unsigned, to spare the checks for negative indices
        for commitment in range(commitments):
            if cost[commitment, there] + price < cost[commitment, here]:
                cost[commitment, here] = cost[commitment, there] + price
                target[commitment, here] = target[commitment, there]
    count = len(graph.switches)
    for turn in range(2 * count):
        switch = turn if turn < count else 2 * count - 1 - turn
        less, more = graph.switches[switch, 0], graph.switches[switch, 1]
        own, beside = (more, less) if turn < count else (less, more)
        price = graph.switch_price[switch]
        for node in range(nodes):
            if cost[beside, node] + price < cost[own, node]:
                cost[own, node] = cost[beside, node] + price
                target[own, node] = target[beside, node]


@kernel
def backward_pass(
    graph: Graph, node_cost: Floats, closed: Bools, to_go: NDArray[np.float32], policy: NDArray[np.int32]
) -> tuple[float, Ints]:
    """The cheapest path and its cost. Cells that are `closed` (which may be empty) are avoided.

    Fills in, by block and state, the cost of all later blocks and the next state.
    """
    blocks, (_, commitments, nodes) = len(node_cost), graph.per_s.shape
    cost = np.zeros((commitments, nodes))
    flat = cost.reshape(-1)
    for block in range(blocks - 1, -1, -1):
        for state in range(len(flat)):
            to_go[block, state] = flat[state]
        add_stage(graph, node_cost, closed, block, cost)
        if block > 0:
            best_transitions(graph, cost, policy[block - 1].reshape(commitments, nodes))
    best, path = np.inf, np.zeros(blocks, np.int64)
    for state in range(len(flat)):
        if flat[state] + graph.start_price[state] < best:
            best, path[0] = flat[state] + graph.start_price[state], state
    for block in range(1, blocks):
        path[block] = policy[block - 1, path[block - 1]]
    return best, path


@kernel
def add_stage(graph: Graph, node_cost: Floats, closed: Bools, block: int, cost: Floats) -> None:
    """Add the cost of a block in each state. A node is shut when the cells on both sides are closed."""
    per_s, duration = graph.per_s[graph.epochs[block]], graph.block_s[block]
    for commitment in range(cost.shape[0]):
        for node in range(cost.shape[1]):
            cost[commitment, node] += per_s[commitment, node] * duration + node_cost[block, node]
        if len(closed):
            for node in range(cost.shape[1]):
                if closed[block, commitment, node] and closed[block, commitment, node + 1]:
                    cost[commitment, node] = np.inf


@kernel
def close_cells(
    graph: Graph, node_cost: Floats, closed: Bools, to_go: NDArray[np.float32], ceiling: float
) -> None:
    """Close each cell through which every path costs at least `ceiling`. Cell n lies below node n."""
    _, commitments, nodes = graph.per_s.shape
    cost = graph.start_price.copy().reshape(commitments, nodes)
    unused = np.empty((commitments, nodes), np.int32)
    for block in range(len(node_cost)):
        add_stage(graph, node_cost, closed, block, cost)
        for commitment in range(commitments):
            dear_below = True
            for node in range(nodes):
                rest = float(to_go[block, commitment * nodes + node])
                rest *= 1 - 1e-7 if rest > 0 else 1 + 1e-7  # it was rounded to single precision
                dear = cost[commitment, node] + rest >= ceiling
                closed[block, commitment, node] |= dear and dear_below
                dear_below = dear
        best_transitions(graph, cost, unused)
