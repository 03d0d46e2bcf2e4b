"""Carries wear through the years, in jumps between days that are run.

A jump is Heun's method with one run: the rates at its start say where it will end, the duty is run there, and
the mean of both sets of rates carries the ages over. It ends exactly where a part wears out.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from h2ems.arrays import Floats
from h2loop.basics.errors import RunError
from h2loop.studies.life.days import Day, Part
from h2loop.supervisor.parent import Progress

ROUNDING = 1e-9
HALVINGS = 3  # of the jump in which the duty is lost
MOST_LIVES = 100  # of one part: a duty that uses more is a mistake, and would be run for hours


@dataclass(frozen=True)
class Point:
    """A day that was run. A replacement has two at one time."""

    hours: float  # of duty, since the start
    ages: list[float]
    day: Day


@dataclass
class History:
    points: list[Point] = field(default_factory=list)
    replacements: list[tuple[float, int]] = field(default_factory=list)  # the hour, and the part's number
    lost_h: float | None = None  # when the duty first could not be served
    fault: str = ""


def follow(
    run: Callable[[Floats, Progress], Day],
    parts: Sequence[Part],
    length_h: float,
    jumps: int,
    progress: Progress,
) -> History:
    history, hours, ages = History(), 0.0, np.array([part.age for part in parts])
    day: Day | None = None

    def run_for(ages: Floats, ahead_h: float = 0.0) -> Day:
        """Its progress stands for the hours that it will carry the study ahead."""
        return run(ages, lambda share: progress((hours + share * ahead_h) / length_h))

    while hours < length_h * (1 - ROUNDING):
        if (spent := ages >= 1 - ROUNDING).any() or day is None:
            history.replacements += [(hours, number) for number in np.flatnonzero(spent).tolist()]
            ages = np.where(spent, 0.0, ages)
            day = run_for(ages)
            history.points.append(Point(hours, ages.tolist(), day))
            if day.fault and history.lost_h is None:
                history.lost_h, history.fault = hours, day.fault
        rates = np.array(day.life_per_h)
        if rates.max() * length_h > MOST_LIVES:
            raise RunError(
                f"Under this duty, {parts[int(rates.argmax())].key} lasts only {1 / rates.max():.3g} h. "
                "`h2loop run` shows what wears it. Mend that, or shorten life.years."
            )
        room = np.minimum(1 - ages, 1 / jumps)
        jump_h = _jump_h(room, rates, length_h - hours)
        ahead = run_for(ages + rates * jump_h, jump_h)
        rates = (rates + ahead.life_per_h) / 2
        jump_h = _jump_h(room, rates, length_h - hours)
        if ahead.fault and history.lost_h is None:
            share, history.fault = _lost_at(run_for, np.array(day.ages), ahead)
            history.lost_h = hours + share * jump_h
        hours, ages, day = hours + jump_h, ages + rates * jump_h, ahead
        history.points.append(Point(hours, ages.tolist(), day))
        progress(hours / length_h)
    return history


def _jump_h(room: Floats, rates: Floats, left_h: float) -> float:
    return float((room[rates > 0] / rates[rates > 0]).min(initial=left_h))


def _lost_at(run: Callable[[Floats], Day], served: Floats, lost: Day) -> tuple[float, str]:
    """How far along the way from the ages that were `served`, by bisection."""
    low, high, fault = 0.0, 1.0, lost.fault
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        if found := run(served + middle * (lost.ages - served)).fault:
            high, fault = middle, found
        else:
            low = middle
    return (low + high) / 2, fault
