"""The states between which the MPC chooses: a commitment of the stacks, and a level of their total power.

The rest of the method sees only the tables here: what each state gives, what it costs a second, and what
it costs to move from one to another. It assumes no shape of the hydrogen curve.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from h2ems.arrays import Bools, Floats, Ints
from h2ems.baselines.loading import Loading, Stacks

LEVELS = 18  # intervals in a commitment's range of power, and about the most commitments


class StateTable(NamedTuple):
    """By state. Those of a commitment lie together, in order of power."""

    beside: Ints  # by state: the states below and above it, as far as which the QP may move its power
    total_kw: Floats
    least_kw: Floats  # that its commitment can give
    most_kw: Floats
    per_s: Floats  # hydrogen and wear
    penalty_per_s: Floats  # the part of that which jumps at the idle and high-load thresholds
    power_kw: Floats  # by state and stack
    on: Bools
    move: Floats  # by state and next state: starts, stops and load changes
    moves: Ints  # rows (state, next state), in an order in which one pass finds the cheapest chain of them


class States:
    def __init__(
        self, stacks: Stacks, running: Bools, limit_kw: Floats, per_toggle: Floats, fineness: int
    ) -> None:
        """Stacks that are `running` are the last to stop. `fineness` multiplies the number of levels."""
        self._stacks, self._per_toggle = stacks, per_toggle
        self._moved = b"", np.empty(0)
        self.on, counts = _commitments(stacks, running, limit_kw, per_toggle > stacks.per_toggle)
        self.commitments = {on.tobytes() for on in self.on}
        loadings = [Loading(stacks, on, limit_kw) for on in self.on]
        levels = [loading.split(_totals_kw(loading, LEVELS * fineness)[:, None]) for loading in loadings]
        commitment = np.repeat(np.arange(len(levels)), [len(level) for level in levels])
        power_kw, on = np.vstack(levels), self.on[commitment]
        self._places = self._place(power_kw, on)
        move, per_s = cdist(self._places, self._places, "cityblock"), stacks.cost_per_s(power_kw, on)
        least_kw, most_kw = np.array([(each.least_kw, each.most_kw) for each in loadings])[
            commitment
        ].T.copy()
        penalty_per_s = stacks.penalty_per_s(power_kw, on)
        self.table = StateTable(
            _beside(commitment, penalty_per_s, fineness),
            power_kw.sum(axis=1),
            least_kw,
            most_kw,
            per_s,
            penalty_per_s,
            power_kw,
            on,
            move,
            _moves(commitment, counts, move),
        )

    def move_from(self, power_kw: Floats, on: Bools) -> Floats:
        """What it costs to go from these set points to each state."""
        if (key := power_kw.tobytes() + on.tobytes()) != self._moved[0]:
            self._moved = key, np.abs(self._places - self._place(power_kw, on)).sum(axis=1)
        return self._moved[1]

    def _place(self, power_kw: Floats, on: Bools) -> Floats:
        """Coordinates in which the cost of a move is the sum of the differences."""
        return np.hstack([power_kw * self._stacks.load_change_per_kw, on * self._per_toggle])


def _commitments(stacks: Stacks, running: Bools, limit_kw: Floats, shut_down: Bools) -> tuple[Bools, Ints]:
    """Which stacks run in each, and its place along each class of interchangeable stacks."""
    usable = stacks.usable(limit_kw)
    if stacks.collective or not usable.any():
        on = np.unique(np.outer([False, True], usable), axis=0)
        return on, np.arange(len(on))[:, None]
    order = np.lexsort((stacks.best_g_per_kwh, -limit_kw / stacks.rated_kw, shut_down, ~running))
    order = order[usable[order]]
    alike: dict[object, list[int]] = {}
    for stack in order.tolist():
        alike.setdefault((id(stacks.model.stacks[stack]), limit_kw[stack]), []).append(stack)
    classes = list(alike.values())
    if math.prod(len(members) + 1 for members in classes) <= LEVELS:
        counts = [np.arange(len(members) + 1) for members in classes]
    else:  # one order of merit; in a large plant, single stacks near the present number and blocks far off
        classes, now = [order.tolist()], int(running[order].sum())
        spread = np.linspace(0, len(order), LEVELS).round().astype(int)
        counts = [np.union1d(spread, np.clip([now - 1, now, now + 1], 0, len(order)))]
    places = np.array(list(product(*(range(len(each)) for each in counts))))
    on = np.zeros((len(places), len(usable)), dtype=bool)
    for members, count, place in zip(classes, counts, places.T, strict=True):
        on[:, members] = np.arange(len(members)) < count[place, None]
    return on, places


def _totals_kw(loading: Loading, intervals: int) -> Floats:
    """Levels of total power. Each that is the nearest to a threshold moves onto it, as optima rest there.

    They lie closer at low load, where a kW matters more.
    """
    totals_kw = loading.least_kw + np.linspace(0, 1, intervals + 1) ** 1.5 * (
        loading.most_kw - loading.least_kw
    )
    for corner_kw in (*loading.corners_kw, *loading.normal_kw):
        totals_kw[np.abs(totals_kw[1:-1] - corner_kw).argmin() + 1] = corner_kw
    return np.unique(totals_kw.round(9))


def _beside(commitment: Ints, penalty_per_s: Floats, reach: int) -> Ints:
    """Up to `reach` levels down and up, within the commitment, and onto no level of a higher penalty."""
    beside = np.repeat(np.arange(len(commitment))[:, None], 2, axis=1)
    for _ in range(reach):
        further = np.clip(beside + np.array([-1, 1]), 0, len(commitment) - 1)
        allowed = (commitment[further] == commitment[:, None]) & (
            penalty_per_s[further] <= penalty_per_s[beside]
        )
        beside = np.where(allowed, further, beside)
    return beside


def _moves(commitment: Ints, places: Ints, move: Floats) -> Ints:
    """Along each commitment's levels, across to the commitments beside it, and along the levels again."""
    lower = np.flatnonzero(commitment[1:] == commitment[:-1])
    along = [np.column_stack([lower + 1, lower]), np.column_stack([lower, lower + 1])[::-1]]
    members = [np.flatnonzero(commitment == number) for number in range(len(places))]
    pairs = np.argwhere(np.tril(cdist(places, places, "cityblock") == 1))
    across = [
        np.column_stack(
            [members[own], members[other][move[np.ix_(members[own], members[other])].argmin(axis=1)]]
        )
        for own, other in (*pairs, *pairs[::-1, ::-1])
    ]
    return np.vstack([*along, *across, *along])
