"""From the wear of a duty to a life: what `run`, `size` and `life` all assume.

A life is in hours of the duty. Wear that comes by the hour is extrapolated, and the rest comes by the day.
"""

from dataclasses import dataclass

import numpy as np

from h2ems.arrays import Floats
from h2ems.costs import THRESHOLD_TOLERANCE
from h2ems.model import StackGroup, StackWear, Storage

HOURS_PER_YEAR = 8766.0
# The papers' stack never wears between idling and high load. This alone would end it in the 25,000 h that
# the US DOE aims at for buses. It counts in lives, and in no ledger.
ASSUMED_STEADY_UV_PER_H = 4.0


@dataclass(frozen=True)
class Service:
    """How much of the time the duty is done."""

    hours_per_day: float = 16.0
    days_per_year: float = 340.0
    starts_per_day: float = 1.0

    @property
    def hours_per_year(self) -> float:
        return self.hours_per_day * self.days_per_year

    def battery_damage(self, by_cycling: float, by_time: float) -> float:
        """Of some stretch of the duty, with its share of the time parked, which ages at the same rate."""
        return by_cycling + by_time * HOURS_PER_YEAR / self.hours_per_year

    def starts_uv_per_h(self, wear: StackWear, frost_uv: float = 0.0) -> float:
        """The day's starts and stops, and one thaw, spread over its hours."""
        return (2 * self.starts_per_day * wear.full_stop_uv + frost_uv) / self.hours_per_day


def assumed_uv_per_h(stack: StackGroup, power_kw: Floats) -> Floats:
    """What a life adds, at each power, for a running stack that has no wear of its own at steady load."""
    slack_kw = THRESHOLD_TOLERANCE * stack.rated_power_kw
    between = (power_kw >= stack.idle_kw - slack_kw) & (power_kw <= stack.high_kw + slack_kw)
    return np.where(between & (stack.wear.steady_uv_per_h == 0), ASSUMED_STEADY_UV_PER_H, 0.0)


def depth_factor(storage: Storage, depth: float) -> float:
    """The wear of throughput in cycles of this depth, over that in shallow ones."""
    return 1 + sum(harm * (1 - band / depth) for band, harm in storage.depth_wear if depth > band)


def strokes(soc: Floats) -> Floats:
    """The changes of SOC from each turning point to the next."""
    changes = np.diff(soc)
    firsts = np.flatnonzero(np.diff(changes > 0, prepend=changes[:1] <= 0))
    return np.add.reduceat(changes, firsts) if len(changes) else changes


def swing_factor(storage: Storage, swings: Floats, *, repeated: bool) -> float:
    """`depth_factor` over the rainflow cycles in these strokes, by the plant's bands with backlash.

    The plant starts in the middle of each band. A `repeated` duty starts where its last pass left them.
    """
    once, added = swings.tolist(), 0.0
    for band, harm in storage.depth_wear:
        play = 0.0
        for swing in [*once, -sum(once)] if repeated else []:
            play = min(max(play + swing, -band / 2), band / 2)
        for swing in once:
            added += harm * max(abs(play + swing) - band / 2, 0.0)
            play = min(max(play + swing, -band / 2), band / 2)
    return 1 + added / float(np.abs(swings).sum()) if added else 1.0
