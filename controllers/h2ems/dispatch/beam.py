"""Kernels that follow the stored energy exactly along many paths at once, and keep the promising ones.

A label is a partial path. What is dumped in braking is left open, so it has a range of energy.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from h2ems.arrays import Floats, Ints
from h2ems.dispatch.sweeps import Graph
from h2ems.jit import kernel

GAIN, CAP, NEED, LOSS, FLOOR, ROOM = range(6)  # see `energy_maps`
COST, FULL, EMPTY, SCORE = range(4)  # a label's cost so far, most and least energy, and cost at the end
ENERGY_BINS = 8


class Guides(NamedTuple):
    """Sweeps at several prices. Each gives a policy, and a lower bound on any label's cost to go."""

    to_go: NDArray[np.float32]  # by sweep, block and state
    policy: NDArray[np.int32]
    prices: Floats  # by sweep and block: of the energy at the block's end
    offsets: Floats
    first_states: Ints


@kernel
def energy_maps(
    demand_kw: Floats,
    seconds: Floats,
    edges: Ints,
    low_kj: Floats,
    high_kj: Floats,
    nodes_kw: Floats,
    charge_kw: float,
) -> Floats:
    """What a block at a node does to a label's energy.

    The most becomes min(most + GAIN, CAP) and must start at NEED or above. The least becomes
    max(least + LOSS, FLOOR) and must start at ROOM or below.
    """
    maps = np.zeros((len(edges) - 1, len(nodes_kw), 6))
    for block in range(len(edges) - 1):
        for node in range(len(nodes_kw)):
            gain, cap, need, loss, floor, room = 0.0, np.inf, -np.inf, 0.0, -np.inf, np.inf
            for sample in range(edges[block], edges[block + 1]):
                dumping_kw = nodes_kw[node] - max(demand_kw[sample], 0.0)
                keeping_kw = max(min(nodes_kw[node] - demand_kw[sample], charge_kw), dumping_kw)
                gain += keeping_kw * seconds[sample]
                loss += dumping_kw * seconds[sample]
                cap = min(cap + keeping_kw * seconds[sample], high_kj[sample])
                floor = max(floor + dumping_kw * seconds[sample], low_kj[sample])
                need, room = max(need, low_kj[sample] - gain), min(room, high_kj[sample] - loss)
            entry = maps[block, node]
            entry[GAIN], entry[CAP], entry[NEED] = gain, cap, need
            entry[LOSS], entry[FLOOR], entry[ROOM] = loss, floor, room
    return maps


@kernel
def beam_search(
    graph: Graph, node_cost: Floats, maps: Floats, toggles: Floats, guides: Guides,
    width: int, per_kj: float, per_kj2: float,
) -> tuple[Ints, Floats]:  # fmt: skip
    """Up to `width` paths, cheapest first, and their costs with the price of breaking the SOC limits.

    A label may stay, step to the next node, or follow any guide. That splices the guides' paths freely.
    """
    blocks, sweeps, (_, commitments, nodes) = len(node_cost), len(guides.prices), graph.per_s.shape
    states, parents = np.zeros((blocks, width), np.int64), np.zeros((blocks, width), np.int64)
    labels, count = np.zeros((width, 4)), 1
    room = max(width * (sweeps + 3), len(guides.first_states))
    child, child_state, child_parent = np.empty((room, 4)), np.empty(room, np.int64), np.empty(room, np.int64)
    seen = np.full(commitments * nodes, -1)
    for block in range(blocks):
        children = 0
        for label in range(count):
            here = states[block - 1, label]
            for move in range(sweeps + 3 if block else len(guides.first_states)):
                if block == 0:
                    state = guides.first_states[move]
                elif move < sweeps:
                    state = guides.policy[move, block - 1, here]
                else:
                    state = here - here % nodes + min(max(here % nodes + move - sweeps - 1, 0), nodes - 1)
                if seen[state] == block * width + label:
                    continue
                seen[state] = block * width + label
                commitment, node = state // nodes, state % nodes
                cost = labels[label, COST] + node_cost[block, node]
                cost += graph.per_s[graph.epochs[block], commitment, node] * graph.block_s[block]
                if block == 0:
                    cost += graph.start_price[state]
                else:
                    cost += toggles[here // nodes, commitment]
                    cost += graph.change_per_kw * abs(graph.nodes_kw[node] - graph.nodes_kw[here % nodes])
                full, empty = labels[label, FULL], labels[label, EMPTY]
                short = max(maps[block, node, NEED] - full, 0.0)
                over = max(empty - maps[block, node, ROOM], 0.0)
                cost += (short + over) * (per_kj + per_kj2 * (short + over))
                full = min(full + short + maps[block, node, GAIN], maps[block, node, CAP])
                empty = max(empty - over + maps[block, node, LOSS], maps[block, node, FLOOR])
                rest = -np.inf if block < blocks - 1 else 0.0
                for sweep in range(sweeps if block < blocks - 1 else 0):
                    price = guides.prices[sweep, block]
                    worth = price * (full if price > 0 else empty)
                    rest = max(rest, guides.to_go[sweep, block, state] + guides.offsets[sweep, block] - worth)
                if cost + rest < np.inf:
                    child[children, COST], child[children, SCORE] = cost, cost + rest
                    child[children, FULL], child[children, EMPTY] = full, empty
                    child_state[children], child_parent[children] = state, label
                    children += 1
        kept = select(child[:children], child_state, width, commitments, nodes)
        count = len(kept)
        for label in range(count):
            states[block, label], parents[block, label] = child_state[kept[label]], child_parent[kept[label]]
            for field in range(4):
                labels[label, field] = child[kept[label], field]
    paths = np.empty((count, blocks), np.int64)
    for label in range(count):
        ancestor = label
        for block in range(blocks - 1, -1, -1):
            paths[label, block], ancestor = states[block, ancestor], parents[block, ancestor]
    return paths, labels[:count, COST]


@kernel
def select(labels: Floats, states: Ints, width: int, commitments: int, nodes: int) -> Ints:
    """The best labels, in order, with quotas by state, commitment and energy that keep them varied."""
    lowest, highest = np.inf, -np.inf
    for label in range(len(labels)):
        lowest, highest = min(lowest, labels[label, FULL]), max(highest, labels[label, FULL])
    bin_kj = (highest - lowest) / ENERGY_BINS + 1e-9
    by_commitment, by_energy = np.zeros(commitments, np.int64), np.zeros(ENERGY_BINS + 1, np.int64)
    kept, count = np.empty(width, np.int64), 0
    for label in np.argsort(labels[:, SCORE].copy()):
        commitment, level = states[label] // nodes, int((labels[label, FULL] - lowest) / bin_kj)
        if by_commitment[commitment] >= width // 2 or (
            by_commitment[commitment] and by_energy[level] >= width // 4
        ):
            continue
        alike = 0
        for other in kept[:count]:
            if states[other] == states[label]:
                alike += width if abs(labels[other, FULL] - labels[label, FULL]) < bin_kj / 200 else 1
        if alike < width // 8:
            kept[count] = label
            count += 1
            by_commitment[commitment] += 1
            by_energy[level] += 1
            if count == width:
                break
    return kept[:count]
