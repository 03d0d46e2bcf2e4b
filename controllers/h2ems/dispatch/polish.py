"""Each stack's exact power, once its regime in every block is chosen: a convex QP.

It is kept small. Stacks with the same history form a cohort, and share their variables. Blocks are joined
into segments of one set point, and samples into cells, which are cut again where they hide a breach.
"""

from dataclasses import dataclass

import numpy as np

from h2ems.arrays import Bools, Floats
from h2ems.dispatch.course import Course, Solution
from h2ems.dispatch.powers import solve_powers

TOLERANCE = 5e-7  # of SOC, and of a stack's rating


@dataclass(frozen=True)
class Detail:
    """About how many parts the QP has."""

    set_points: int
    cells: int


def polish(
    course: Course, power_kw: Floats, on: Bools, detail: Detail, *, regimes: bool = True
) -> Solution | None:
    """The best powers near these set points, within their regimes unless `regimes` is false.

    Limits on energy and total power give way if they must.
    """
    stacks = course.stacks
    if course.ramps_bind:
        power_kw, on = _within_ramps(course, power_kw, on)
    regime, column = stacks.regimes(power_kw, on), np.arange(on.shape[1])
    low_kw = (stacks.low_kw[column, regime] if regimes else stacks.min_kw) * on
    high_kw = np.minimum(stacks.high_kw[column, regime] if regimes else np.inf, course.limit_kw) * on
    histories = np.vstack([stacks.group, course.power_initial_kw, low_kw, high_kw, course.limit_kw, on]).T
    numbers: dict[bytes, int] = {}
    cohort = np.array([numbers.setdefault(history.tobytes(), len(numbers)) for history in histories])

    begins = np.zeros(course.blocks, dtype=bool)
    begins[
        course.thinned(course.blocks if course.ramps_bind else detail.set_points // max(len(numbers), 4))
    ] = True
    for series in (low_kw, high_kw, on, power_kw.sum(axis=1, keepdims=True).round(6)):
        begins[1:] |= (series[1:] != series[:-1]).any(axis=1)
    segments, segment_of = course.merged(np.flatnonzero(begins)), begins.cumsum() - 1
    cuts = np.append(True, np.diff(course.demand_kw < 0))
    cuts[segments.edges[:-1]] = cuts[:: -(-len(cuts) // detail.cells)] = True

    slack_kj, slack_kw = TOLERANCE * stacks.kj_per_soc, TOLERANCE * stacks.rated_kw.max()
    while True:
        answer = solve_powers(segments, cohort, low_kw[begins], high_kw[begins], on[begins], cuts)
        if answer is None:
            return None
        held_kw, storage_kw, prices = answer
        beyond_kj = course.miss_kj(-np.cumsum(storage_kw * course.seconds))
        breached = (beyond_kj > slack_kj) | (-storage_kw > course.charge_kw + slack_kw)
        hidden = breached & ~(cuts & np.append(cuts[1:], True))
        unavoidable = (beyond_kj[np.append(cuts[1:], True)] > slack_kj).any()
        if course.miss_per_kj2 or unavoidable or not hidden.any():
            break
        cell_of = cuts.cumsum()
        cuts |= np.isin(cell_of, cell_of[hidden])

    held_kw = held_kw[segment_of]
    total_kw = held_kw.sum(axis=1)
    outside_kw = np.maximum(course.least_kw - total_kw, total_kw - course.most_kw)
    outside_kw = np.maximum(
        outside_kw, np.maximum.reduceat(-storage_kw, course.edges[:-1]) - course.charge_kw
    )
    breach_kj = beyond_kj.max() * (beyond_kj.max() > slack_kj) + (outside_kw > slack_kw) @ (
        outside_kw * course.block_s
    )
    return Solution(held_kw, on, storage_kw, course.cost(held_kw, on, storage_kw), float(breach_kj), prices)


def _within_ramps(course: Course, power_kw: Floats, on: Bools) -> tuple[Floats, Bools]:
    """The nearest set points that the ramps allow: a stack starts early and stops late where it must."""
    (rise_kw, fall_kw), stacks = course.ramps_kw, course.stacks
    ramped_kw = power_kw.copy()
    for block in range(course.blocks - 2, -1, -1):
        next_kw = ramped_kw[block + 1]
        needed_kw = np.where(next_kw > stacks.min_kw + 1e-6, next_kw - rise_kw[block + 1], 0.0)
        ramped_kw[block] = np.maximum(ramped_kw[block], needed_kw)
    last_kw = course.power_initial_kw
    for block in range(course.blocks):
        wanted_kw = np.clip(ramped_kw[block], last_kw - fall_kw[block], last_kw + rise_kw[block])
        stops = (ramped_kw[block] == 0) & (last_kw <= stacks.min_kw + 1e-6)
        wanted_kw = np.where((wanted_kw > 0) & ~stops, np.maximum(wanted_kw, stacks.min_kw), 0.0)
        last_kw = ramped_kw[block] = np.minimum(wanted_kw, course.limit_kw[block])
    on = on | (ramped_kw > 0)
    return ramped_kw, on.any(axis=1, keepdims=True) & (course.limit_kw > 0) if stacks.collective else on
