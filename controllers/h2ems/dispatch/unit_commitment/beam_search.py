"""Forward dynamic programming that follows the stored energy exactly, and keeps the promising paths.

A label is a partial path. What is dumped in braking is left open, so it has a range of energy. So is what is
bought from a supply: a label holds an option on that energy, and pays for it once it runs short.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from h2ems.arrays import Bools, Floats, Ints
from h2ems.dispatch.unit_commitment.shortest_path import Graph, Samples
from h2ems.jit import kernel

GAIN, CAP, NEED, LOSS, FLOOR, ROOM, OFFER, OFFER_CAP, OFFER_PRICE = range(9)  # see `energy_maps`
# A label's cost so far, most and least energy, cost at the end, and the energy and price of its option.
COST, FULL, EMPTY, SCORE, OPTION, STRIKE, FIELDS = range(7)
ROAMERS = 1  # how many of the best labels try every total power, and every single switch


class ValueFunctions(NamedTuple):
    """The Lagrangian's, at several prices. Each has a policy, and bounds any label's cost to go."""

    to_go: NDArray[np.float32]  # by function, block and state
    policy: NDArray[np.int32]
    prices: Floats  # by function and block: of the energy at the block's end
    offsets: Floats
    paths: Ints  # by function and block
    adjacent: Bools  # whether two commitments are at most one switch apart


class Trellis(NamedTuple):
    """The graph, with the stored energy followed and not priced."""

    graph: Graph
    node_cost: Floats  # by block and node
    maps: Floats  # see `energy_maps`
    toggles: Floats  # money, from each commitment to each other
    unserved_per_kj: float


@kernel
def energy_maps(samples: Samples, nodes_kw: Floats) -> Floats:
    """What a block at a node does to a label's energy.

    The most becomes min(most + GAIN, CAP) and must start at NEED or above. The least becomes
    max(least + LOSS, FLOOR) and must start at ROOM or below. A supply could add OFFER to the most, up to
    OFFER_CAP, at OFFER_PRICE with the wear of storing it.
    """
    demand_kw, seconds, edges, low_kj, high_kj, storage, supply_kw, supply_per_kj = samples
    charge_kw, linear, square, unserved_per_kj = storage
    maps = np.zeros((len(edges) - 1, len(nodes_kw), 9))
    for block in range(len(edges) - 1):
        for node in range(len(nodes_kw)):
            gain, cap, need, loss, floor, room = 0.0, np.inf, -np.inf, 0.0, -np.inf, np.inf
            offer, offer_cap, paid = 0.0, np.inf, 0.0
            for sample in range(edges[block], edges[block + 1]):
                dumping_kw = nodes_kw[node] - max(demand_kw[sample], 0.0)
                keeping_kw = max(min(nodes_kw[node] - demand_kw[sample], charge_kw), dumping_kw)
                if unserved_per_kj < np.inf or supply_kw[sample] > 0:  # which make up for the storage
                    dumping_kw, keeping_kw = max(dumping_kw, -charge_kw), max(keeping_kw, -charge_kw)
                drawn_kw = keeping_kw + demand_kw[sample] - nodes_kw[node]
                extra_kw = max(min(supply_kw[sample] - max(drawn_kw, 0.0), charge_kw - keeping_kw), 0.0)
                if extra_kw > 0:
                    stored_kw = keeping_kw + extra_kw
                    wear = linear * (abs(stored_kw) - abs(keeping_kw)) + square * (
                        stored_kw**2 - keeping_kw**2
                    )
                    paid += max(extra_kw * supply_per_kj[sample] + wear, 0.0) * seconds[sample]
                    offer += extra_kw * seconds[sample]
                offer_cap = min(offer_cap + (keeping_kw + extra_kw) * seconds[sample], high_kj[sample])
                gain += keeping_kw * seconds[sample]
                loss += dumping_kw * seconds[sample]
                cap = min(cap + keeping_kw * seconds[sample], high_kj[sample])
                floor = max(floor + dumping_kw * seconds[sample], low_kj[sample])
                need, room = max(need, low_kj[sample] - gain), min(room, high_kj[sample] - loss)
            entry = maps[block, node]
            entry[GAIN], entry[CAP], entry[NEED] = gain, cap, need
            entry[LOSS], entry[FLOOR], entry[ROOM] = loss, floor, room
            entry[OFFER], entry[OFFER_CAP], entry[OFFER_PRICE] = offer, offer_cap, paid / max(offer, 1e-300)
    return maps


@kernel
def pooled(old: tuple[float, float], new: tuple[float, float], most_kj: float) -> tuple[float, float]:
    """The cheapest `most_kj` of two options, each an energy and a price, as one at their mean price."""
    (cheap_kj, cheap), (dear_kj, dear) = (old, new) if old[1] <= new[1] else (new, old)
    cheap_kj = min(cheap_kj, most_kj)
    dear_kj = min(dear_kj, most_kj - cheap_kj)
    return cheap_kj + dear_kj, (cheap_kj * cheap + dear_kj * dear) / max(cheap_kj + dear_kj, 1e-300)


@kernel
def beam_search(trellis: Trellis, values: ValueFunctions, width: int, per_kj: float) -> tuple[Ints, Floats]:
    """Up to `width` paths, cheapest first, and their costs with the price of breaking the SOC limits.

    A label may stay, step to the next node, or follow the policy or join the path of any value function.
    """
    graph, node_cost, maps, toggles, unserved_per_kj = trellis
    blocks, functions, (_, commitments, nodes) = len(node_cost), len(values.prices), graph.per_s.shape
    states, parents = np.zeros((blocks, width), np.int64), np.zeros((blocks, width), np.int64)
    labels, count = np.zeros((width, FIELDS)), 1
    room = width * (2 * functions + 3) + ROAMERS * commitments * nodes
    child, child_state, child_parent = (
        np.empty((room, FIELDS)),
        np.empty(room, np.int64),
        np.empty(room, np.int64),
    )
    seen, candidates = np.full(commitments * nodes, -1), np.empty(room, np.int64)
    for block in range(blocks):
        children = 0
        for label in range(count):
            here = states[block - 1, label]
            running, at = here // nodes, here % nodes
            for state in successors(values, block, here, label < ROAMERS, candidates):
                if seen[state] == block * width + label:
                    continue
                seen[state] = block * width + label
                commitment, node = state // nodes, state % nodes
                cost = labels[label, COST] + node_cost[block, node]
                cost += graph.per_s[graph.epochs[block], commitment, node] * graph.block_s[block]
                if block == 0:
                    cost += graph.start_price[state]
                else:
                    cost += toggles[running, commitment]
                    cost += graph.change_per_kw * abs(graph.nodes_kw[node] - graph.nodes_kw[at])
                full, empty = labels[label, FULL], labels[label, EMPTY]
                short = max(maps[block, node, NEED] - full, 0.0)
                over = max(empty - maps[block, node, ROOM], 0.0)
                breach_per_kj, bought = min(per_kj, unserved_per_kj), 0.0
                option, strike = labels[label, OPTION], labels[label, STRIKE]
                full = min(full + short + maps[block, node, GAIN], maps[block, node, CAP])
                if option > 0 or maps[block, node, OFFER] > 0:
                    offer = maps[block, node, OFFER], maps[block, node, OFFER_PRICE]
                    space = max(maps[block, node, OFFER_CAP] - full, 0.0)
                    option, strike = pooled((option, strike), offer, space + short)
                    bought = min(short, option)
                    option -= bought
                cost += (
                    bought * min(strike, unserved_per_kj) + (short - bought) * breach_per_kj + over * per_kj
                )
                empty = max(empty - over + maps[block, node, LOSS], maps[block, node, FLOOR])
                rest = -np.inf if block < blocks - 1 else 0.0
                for function in range(functions if block < blocks - 1 else 0):
                    price, to_go = values.prices[function, block], values.to_go[function, block, state]
                    worth = price * (full if price > 0 else empty) + max(price - strike, 0.0) * option
                    rest = max(rest, to_go + values.offsets[function, block] - worth)
                if cost + rest < np.inf:
                    child[children, COST], child[children, SCORE] = cost, cost + rest
                    child[children, FULL], child[children, EMPTY] = full, empty
                    child[children, OPTION], child[children, STRIKE] = option, strike
                    child_state[children], child_parent[children] = state, label
                    children += 1
        kept = select(child[:children], child_state, width, commitments, nodes)
        count = len(kept)
        for label in range(count):
            states[block, label], parents[block, label] = child_state[kept[label]], child_parent[kept[label]]
            for field in range(FIELDS):
                labels[label, field] = child[kept[label], field]
    paths = np.empty((count, blocks), np.int64)
    for label in range(count):
        ancestor = label
        for block in range(blocks - 1, -1, -1):
            paths[label, block], ancestor = states[block, ancestor], parents[block, ancestor]
    return paths, labels[:count, SCORE]


@kernel
def successors(values: ValueFunctions, block: int, here: int, roams: bool, candidates: Ints) -> Ints:
    """The states to try in `block`, after the state `here`. They are written to `candidates`."""
    commitments = len(values.adjacent)
    nodes, count = values.policy.shape[2] // commitments, 0
    running, at = here // nodes, here % nodes
    for function in range(len(values.paths) if block else 0):
        candidates[count] = values.policy[function, block - 1, here]
        candidates[count + 1] = values.paths[function, block]
        count += 2
    for node in range(max(at - 1, 0), min(at + 2, nodes)):
        candidates[count] = running * nodes + node
        count += 1
    if roams:
        for commitment in range(commitments):
            if block == 0 or values.adjacent[running, commitment]:
                for node in range(nodes):
                    candidates[count] = commitment * nodes + node
                    count += 1
    return candidates[:count]


@kernel
def select(labels: Floats, states: Ints, width: int, commitments: int, nodes: int) -> Ints:
    """Up to `width` labels, best first.

    A score is a bound that flatters some kinds of label, so places are kept for the best of each
    commitment, of each band of energy and of each state, before the rest go by score alone.
    """
    order = np.argsort(labels[:, SCORE].copy())
    energy_kj = labels[:, FULL] + labels[:, EMPTY] + labels[:, OPTION]
    lowest, highest = np.inf, -np.inf
    for label in order[: 8 * width]:
        lowest, highest = min(lowest, energy_kj[label]), max(highest, energy_kj[label])
    bands, span_kj = width // 4, highest - lowest + 1e-9
    chosen, count = np.zeros(len(order), np.bool_), 0
    for turn in range(4):
        taken = np.zeros(max(commitments * nodes, bands + 1), np.bool_)
        places, last = (width // 4, width // 2, 3 * width // 4, width)[turn], -1
        for label in order:
            if count >= places:
                break
            if turn < 3:
                band = min(max(int((energy_kj[label] - lowest) / span_kj * bands), 0), bands)
                kind = (states[label] // nodes, band, states[label])[turn]
                wanted, taken[kind] = not taken[kind], True
            else:
                twin = last >= 0 and states[last] == states[label]
                wanted, last = not (twin and abs(energy_kj[label] - energy_kj[last]) < 1e-6 * span_kj), label
            if wanted and not chosen[label]:
                chosen[label] = True
                count += 1
    kept, count = np.empty(count, np.int64), 0
    for label in order:
        if chosen[label]:
            kept[count] = label
            count += 1
    return kept
