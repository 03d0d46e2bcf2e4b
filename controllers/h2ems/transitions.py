"""The step of a dynamic programme from one level of stack power to the next: ramp, load change and toggles.

Level 0 is off. Then come the stages of a start, if any, and then the running levels in rising order.
"""

import math
from typing import NamedTuple

import numpy as np

from h2ems.arrays import Floats
from h2ems.jit import kernel


class Transitions(NamedTuple):
    power: Floats  # by level, in the unit of the ramp limits
    wear: Floats  # money, by level: a load change costs the difference in this
    per_toggle: float
    rise: Floats  # the most, into each interval
    fall: Floats
    running: int = 1  # the first level that is
    start: float = 0.0  # a start may reach this and a stop may leave it, whatever the ramp
    free: bool = False  # nothing limits or prices a change, so the last level does not matter

    def unpriced(self) -> "Transitions":
        return self._replace(wear=np.zeros(len(self.wear)), per_toggle=0.0)

    def reversed(self) -> "Transitions":
        return self._replace(rise=self.fall, fall=self.rise)


@kernel
def cheapest_transition(transitions: Transitions, interval: int, value: Floats, least: Floats) -> None:
    """Set `least[old]` to the least, over `new`, of the transition's cost plus `value[new]`, in linear time.

    Both may have a second axis, such as the SOC, which a transition leaves as it is.
    """
    power, wear, running = transitions.power, transitions.wear, transitions.running
    rise, fall = transitions.rise[interval], transitions.fall[interval]
    least.fill(math.inf)
    _lower(least, 0, value, 0, 0.0)
    if transitions.free:
        for level in range(1, len(value)):
            _lower(least, 0, value, level, 0.0)
        for level in range(1, len(value)):
            _lower(least, level, least, 0, 0.0)
        return
    for level in range(running - 1):  # a start, once begun, goes on
        _lower(least, level, value, level + 1, transitions.per_toggle * (level == 0))
    for level in range(running, len(value)):
        if power[level] <= max(rise, transitions.start):
            _lower(least, running - 1, value, level, wear[level] + transitions.per_toggle * (running == 1))
        if power[level] <= max(fall, transitions.start):
            _lower(least, level, value, 0, wear[level] + transitions.per_toggle)
    _load_changes(transitions, 1, fall, value, least)
    _load_changes(transitions, -1, rise, value, least)


@kernel
def _load_changes(transitions: Transitions, sign: int, reach: float, value: Floats, least: Floats) -> None:
    """Falls (`sign` 1) or rises (-1) among the running levels: the minimum over a window that slides.

    The window's newer part has one running minimum. Its older part has one from each level on, and is
    refilled from the newer when it runs out. No branch depends on a value, so a second axis is vectorised.
    """
    power, wear = transitions.power, transitions.wear
    first = transitions.running if sign > 0 else len(value) - 1
    minima, newer = np.empty_like(value), 0  # level 0 is in no window, so its row is free
    _clear(minima, newer)
    farthest = split = first
    for old in range(first, first + sign * (len(value) - transitions.running), sign):
        while sign * (power[old] - power[farthest]) > reach:
            farthest += sign
        _lower(minima, newer, value, old, -sign * wear[old])
        if sign * (farthest - split) > 0:
            split = old + sign
            _clear(minima, newer)
            for new in range(old, farthest - sign, -sign):
                _clear(minima, new)
                _lower(minima, new, minima, newer if new == old else new + sign, 0.0)
                _lower(minima, new, value, new, -sign * wear[new])
        if farthest != split:
            _lower(least, old, minima, farthest, sign * wear[old])
        _lower(least, old, minima, newer, sign * wear[old])


@kernel
def _clear(least: Floats, level: int) -> None:
    """Rows are cleared and lowered, never assigned: numba takes seconds to compile an array assignment."""
    least[level] = math.inf


@kernel
def _lower(least: Floats, old: int, value: Floats, new: int, cost: float) -> None:
    row, other = np.uint64(old), np.uint64(new)  # unsigned, to spare the checks for negative indices
    if least.ndim == 1:
        least[row] = min(least[row], value[other] + cost)
    else:
        for column in range(least.shape[1]):
            least[row, column] = min(least[row, column], value[other, column] + cost)
