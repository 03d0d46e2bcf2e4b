"""How long the stacks keep a set point."""

import numpy as np

from h2ems.arrays import Floats, Ints
from h2ems.mission import Mission

STEADY_SPREAD = 0.05  # of installed stack power: demand that stays in such a band is steady
STEADY_SWING = 0.1  # of the SOC range: the most that the storage should swing to bridge a steady hold


def feasible_steps(demand_kw: Floats, span_kw: float) -> int:
    """For how many steps one set point can serve this demand, if the storage spans `span_kw`."""
    served_kw = np.maximum(demand_kw, 0.0)  # braking can be dumped
    spread_kw = np.maximum.accumulate(served_kw) - np.minimum.accumulate(served_kw)
    return max(int(np.searchsorted(spread_kw, span_kw, side="right")), 1)


def longest_hold_steps(mission: Mission) -> int:
    max_hold_s = mission.settings.max_hold_s or 0.0
    return max(int(max_hold_s / mission.settings.hold_s + 1e-9), 1) * mission.hold_steps


def steady_steps(mission: Mission, demand_kw: Floats) -> int:
    """The hold for the demand ahead: `hold_s`, or as many of them as it stays steady for."""
    storage, shortest = mission.model.storage, mission.hold_steps
    ahead_kw = demand_kw[: longest_hold_steps(mission)]
    band_kw = min(STEADY_SPREAD * float(mission.model.rated_power_kw.sum()), storage.max_power_kw)
    spread_kw = np.maximum.accumulate(ahead_kw) - np.minimum.accumulate(ahead_kw)
    swing = np.abs(np.cumsum(ahead_kw - ahead_kw[:shortest].mean())) * mission.step_s / 3600
    moved = (spread_kw > band_kw) | (swing * storage.soc_per_kwh > STEADY_SWING * np.ptp(storage.soc_range))
    if not moved.any():
        return len(ahead_kw)
    return min(max(int(moved.argmax()) // shortest, 1) * shortest, len(ahead_kw))


def hold_intervals(mission: Mission, demand_kw: Floats) -> Ints:
    """The length in steps of each hold interval of a plan."""
    steps = len(demand_kw)
    if mission.settings.max_hold_s is None:
        return np.diff(np.append(np.arange(0, steps, mission.hold_steps), steps))
    lengths, done = [], 0
    while done < steps:
        held_kw = demand_kw[done : done + steady_steps(mission, demand_kw[done:])]
        lengths.append(feasible_steps(held_kw, 2 * mission.model.storage.max_power_kw))
        done += lengths[-1]
    return np.array(lengths, dtype=np.int64)


def halved(hold_steps: Ints) -> Ints:
    """Each interval cut in two, where it has more than one step."""
    halves = np.column_stack([hold_steps - hold_steps // 2, hold_steps // 2]).ravel()
    return halves[halves > 0]


def bridged(
    firsts: Ints, served_kj: Floats, seconds: Floats, least_kw: Floats, most_kw: Floats, count: int
) -> Ints:
    """Halve the stretches of intervals that begin at `firsts`, until each allows its mean demand as a total.

    The earliest are cut first, and no more than `count` are made.
    """
    while len(firsts) < count:
        mean_kw = np.add.reduceat(served_kj, firsts) / np.add.reduceat(seconds, firsts)
        tight = np.maximum.reduceat(least_kw, firsts) > mean_kw
        tight |= np.minimum.reduceat(most_kw, firsts) < mean_kw
        halves = np.diff(firsts, append=len(seconds)) // 2 * tight
        if not halves.any():
            break
        firsts = np.union1d(firsts, (firsts + halves)[halves > 0][: count - len(firsts)])
    return firsts
