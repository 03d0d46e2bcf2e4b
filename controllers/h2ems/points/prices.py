"""A price on stored energy for each interval, and the lower bound that it proves.

With the energy balance priced instead of enforced, the cheapest chain of operating points is a shortest
path. Its cost bounds every schedule from below, whatever the prices are. The best prices are constant
between the times at which the store is full or empty, and are found by pinning those one at a time.
"""

import math
from typing import NamedTuple

import numpy as np

from h2ems.arrays import Floats
from h2ems.jit import kernel
from h2ems.points.changes import Changes, change_cost, cheapest_change, rule_for
from h2ems.points.moves import Moves

DEAREST = 1e4  # times the usual price: enough to make any stack give its most
SETTLED = 1e-7  # of a stretch's cost
MAX_TRIALS = 40


class Guide(NamedTuple):
    """From boundary k at point p with energy e, the rest costs at least `ahead[k, p] - price[k]·e`."""

    price: Floats  # money per kJ
    ahead: Floats
    bound: float


class _Path(NamedTuple):
    cost: float  # without the price of energy
    gain_kj: Floats


def guide_for(moves: Moves, changes: Changes, price: Floats) -> Guide:
    ahead = np.zeros((len(price) + 1, len(changes.power_kw)))
    _sweep(moves, changes, 0, len(price), price, ahead)
    price = np.append(price, 0.0)
    drop = -np.diff(price)
    stored = drop * np.where(drop > 0, moves.low_kj[1:], moves.high_kj[1:])
    ahead[:-1] += np.cumsum(stored[::-1])[::-1, None]
    return Guide(price, ahead, float(ahead[0, moves.initial_point] - price[0] * moves.initial_kj))


def best_prices(moves: Moves, changes: Changes, usual_price: float) -> Floats:
    intervals = len(moves.cost)
    price, ahead = np.full(intervals, usual_price), np.zeros((intervals + 1, len(changes.power_kw)))
    behind = np.full(len(changes.power_kw), math.inf)  # priced cost of reaching each point, up to the stretch
    behind[moves.initial_point], slack_kj = 0.0, 1e-6 * moves.high_kj.max()
    stretches = [(0, intervals, moves.initial_kj, moves.low_kj[-1])]
    while stretches:
        first, end, start_kj, end_kj = stretches.pop()
        path = _balance(moves, changes, first, end, behind, end_kj - start_kj, price, ahead, usual_price)
        energy_kj = start_kj + np.cumsum(path.gain_kj[:-1])
        allowed_kj = np.clip(energy_kj, moves.low_kj[first + 1 : end], moves.high_kj[first + 1 : end])
        excess_kj = np.abs(energy_kj - allowed_kj)
        if excess_kj.max(initial=0.0) > slack_kj:
            # The optimum of the convex problem touches the limit that is broken by most.
            worst = int(excess_kj.argmax())
            pin, pin_kj = first + 1 + worst, allowed_kj[worst]
            stretches += [(pin, end, pin_kj, end_kj), (first, pin, start_kj, pin_kj)]
        else:
            for interval in range(first, end):
                cheapest_change(changes.reversed(), interval, behind.copy(), behind)
                behind += moves.cost[interval] - price[interval] * moves.gain_kj[interval]
    return price


def _balance(
    moves: Moves,
    changes: Changes,
    first: int,
    end: int,
    behind: Floats,
    wanted_kj: float,
    price: Floats,
    ahead: Floats,
    usual_price: float,
) -> _Path:
    """Set the one price at which a stretch gains `wanted_kj`, as a blend of the paths on either side."""

    def path_at(trial: float) -> _Path:
        price[first:end], gain_kj = trial, np.empty(end - first)
        _sweep(moves, changes, first, end, price, ahead)
        point = int((behind + ahead[first]).argmin())
        return _Path(behind[point] + _follow(moves, changes, first, point, trial, ahead, gain_kj), gain_kj)

    inherited = float(price[first])
    lean = rich = path_at(inherited)
    if lean.gain_kj.sum() >= wanted_kj:
        lean = path_at(0.0)
        if (spare_kj := lean.gain_kj.sum() - wanted_kj) >= 0:
            return lean._replace(gain_kj=lean.gain_kj - spare_kj / (end - first))
    else:
        rich = path_at(DEAREST * usual_price)
        if rich.gain_kj.sum() < wanted_kj:  # a ramp limit ties it to its neighbours
            path_at(inherited)
            return rich
    for _ in range(MAX_TRIALS):
        trial = max((rich.cost - lean.cost) / (rich.gain_kj.sum() - lean.gain_kj.sum()), 0.0)
        path = path_at(trial)
        saving = lean.cost - path.cost - trial * (lean.gain_kj.sum() - path.gain_kj.sum())
        if saving <= SETTLED * usual_price * np.abs(path.gain_kj).sum():
            break
        lean, rich = (path, rich) if path.gain_kj.sum() < wanted_kj else (lean, path)
    share = (wanted_kj - lean.gain_kj.sum()) / (rich.gain_kj.sum() - lean.gain_kj.sum())
    return rich._replace(gain_kj=lean.gain_kj + share * (rich.gain_kj - lean.gain_kj))


@kernel
def _sweep(moves: Moves, changes: Changes, first: int, end: int, price: Floats, ahead: Floats) -> None:
    """Fill the rows of `ahead` before `end` with the priced cost to go."""
    value = np.empty(ahead.shape[1])
    for interval in range(end - 1, first - 1, -1):
        cost, gain_kj, after = moves.cost[interval], moves.gain_kj[interval], ahead[interval + 1]
        for new in range(len(value)):
            value[new] = cost[new] - price[interval] * gain_kj[new] + after[new]
        cheapest_change(changes, interval, value, ahead[interval])


@kernel
def _follow(
    moves: Moves, changes: Changes, first: int, point: int, price: float, ahead: Floats, gains_kj: Floats
) -> float:
    """Write the gains of the cheapest path from `point`. Returns its cost."""
    total, power_kw = 0.0, changes.power_kw
    for interval in range(first, first + len(gains_kj)):
        cost, gain_kj, after = moves.cost[interval], moves.gain_kj[interval], ahead[interval + 1]
        least, best, rule = math.inf, 0, rule_for(changes, interval)
        for new in range(len(cost)):
            value = cost[new] - price * gain_kj[new] + after[new]
            if value < least:
                value += change_cost(rule, power_kw[new] - power_kw[point], point, new)
                if value < least:
                    least, best = value, new
        total += cost[best] + change_cost(rule, power_kw[best] - power_kw[point], point, best)
        gains_kj[interval - first], point = gain_kj[best], best
    return total + ahead[first + len(gains_kj), point]
