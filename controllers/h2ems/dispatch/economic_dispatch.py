"""Economic dispatch: each stack's exact power, once its regime in every block is chosen: a convex QP.

It is kept small. Stacks with the same history form a cohort, and share their variables. Blocks are joined
into segments of one set point, and samples into cells, which are cut again where they hide a breach.
"""

from dataclasses import dataclass

import numpy as np

from h2ems.arrays import Bools, Floats
from h2ems.dispatch.miqp import Miqp, Solution
from h2ems.dispatch.power_qp import solve_powers

TOLERANCE = 5e-7  # of SOC, and of a stack's rating
PRICE_STEP = 0.01  # of the hydrogen in a kJ: within a cell, the supply's price moves by less


@dataclass(frozen=True)
class Resolution:
    """About how many parts the QP has."""

    set_points: int
    cells: int


def economic_dispatch(
    miqp: Miqp, power_kw: Floats, on: Bools, resolution: Resolution, *, regimes: bool = True
) -> Solution | None:
    """The best powers near these set points, within their regimes unless `regimes` is false.

    Limits on energy and total power give way if they must.
    """
    stacks = miqp.stacks
    if miqp.ramps_bind:
        power_kw, on = _within_ramps(miqp, power_kw, on)
    regime, column = stacks.regimes(power_kw, on), np.arange(on.shape[1])
    low_kw = (stacks.low_kw[column, regime] if regimes else stacks.min_kw) * on
    high_kw = np.minimum(stacks.high_kw[column, regime] if regimes else np.inf, miqp.limit_kw) * on
    histories = np.vstack([stacks.group, miqp.power_initial_kw, low_kw, high_kw, miqp.limit_kw, on]).T
    numbers: dict[bytes, int] = {}
    cohort = np.array([numbers.setdefault(history.tobytes(), len(numbers)) for history in histories])

    begins = np.zeros(miqp.blocks, dtype=bool)
    count = miqp.blocks if miqp.ramps_bind else resolution.set_points // max(len(numbers), 4)
    begins[miqp.thinned(count)] = True
    for series in (low_kw, high_kw, on, power_kw.sum(axis=1, keepdims=True).round(6)):
        begins[1:] |= (series[1:] != series[:-1]).any(axis=1)
    segments, segment_of = miqp.merged(np.flatnonzero(begins)), begins.cumsum() - 1
    cuts = np.append(True, np.diff(miqp.demand_kw < 0))
    cuts[segments.edges[:-1]] = cuts[:: -(-len(cuts) // resolution.cells)] = True
    supplied = miqp.supply_kw > 0
    for series in (miqp.supply_kw, supplied * np.round(miqp.supply_per_kj / (PRICE_STEP * stacks.per_kj))):
        cuts[1:] |= series[1:] != series[:-1]
    if miqp.sheds:  # a cell's mean would hide a peak that the storage cannot cover
        peaks = miqp.demand_kw > low_kw.sum(axis=1)[miqp.block_of] + miqp.charge_kw
        cuts |= peaks | np.append(False, peaks[:-1])

    slack_kj, slack_kw = TOLERANCE * stacks.kj_per_soc, TOLERANCE * stacks.rated_kw.max()
    while True:
        answer = solve_powers(segments, cohort, low_kw[begins], high_kw[begins], on[begins], cuts)
        if answer is None:
            return None
        held_kw, storage_kw, prices = answer
        beyond_kj = miqp.miss_kj(-np.cumsum(storage_kw * miqp.seconds))
        breached = (beyond_kj > slack_kj) | (-storage_kw > miqp.charge_kw + slack_kw)
        breached |= supplied & (storage_kw > miqp.charge_kw + slack_kw)
        hidden = breached & ~(cuts & np.append(cuts[1:], True))
        unavoidable = (beyond_kj[np.append(cuts[1:], True)] > slack_kj).any()
        if unavoidable or not hidden.any():
            break
        cell_of = cuts.cumsum()
        cuts |= np.isin(cell_of, cell_of[hidden])

    held_kw = held_kw[segment_of]
    total_kw = held_kw.sum(axis=1)
    overcharge_kw = np.maximum.reduceat(-storage_kw, miqp.edges[:-1]) - miqp.charge_kw
    outside_kw = np.max([miqp.least_kw - total_kw, total_kw - miqp.most_kw, overcharge_kw], axis=0)
    breach_kj = beyond_kj.max() * (beyond_kj.max() > slack_kj)
    breach_kj += (outside_kw > slack_kw) @ (outside_kw * miqp.block_s)
    return Solution(held_kw, on, storage_kw, miqp.cost(held_kw, on, storage_kw), float(breach_kj), prices)


def _within_ramps(miqp: Miqp, power_kw: Floats, on: Bools) -> tuple[Floats, Bools]:
    """The nearest set points that the ramps allow: a stack starts early and stops late where it must."""
    (rise_kw, fall_kw), stacks = miqp.ramps_kw, miqp.stacks
    ramped_kw = power_kw.copy()
    for block in range(miqp.blocks - 2, -1, -1):
        next_kw = ramped_kw[block + 1]
        needed_kw = np.where(next_kw > stacks.min_kw + 1e-6, next_kw - rise_kw[block + 1], 0.0)
        ramped_kw[block] = np.maximum(ramped_kw[block], needed_kw)
    last_kw = miqp.power_initial_kw
    for block in range(miqp.blocks):
        wanted_kw = np.clip(ramped_kw[block], last_kw - fall_kw[block], last_kw + rise_kw[block])
        stops = (ramped_kw[block] == 0) & (last_kw <= stacks.min_kw + 1e-6)
        wanted_kw = np.where((wanted_kw > 0) & ~stops, np.maximum(wanted_kw, stacks.min_kw), 0.0)
        last_kw = ramped_kw[block] = np.minimum(wanted_kw, miqp.limit_kw[block])
    on = on | (ramped_kw > 0)
    return ramped_kw, on.any(axis=1, keepdims=True) & (miqp.limit_kw > 0) if stacks.collective else on
