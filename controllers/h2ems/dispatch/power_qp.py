"""The QP for the powers of stacks whose regimes are fixed. Limits that cannot bind are left out."""

import numpy as np

from h2ems.arrays import Bools, Floats, Ints
from h2ems.dispatch.miqp import Miqp
from h2ems.dispatch.program import Program

HARD = 1e4  # times the hydrogen in a kJ: the price of a breach, which no saving should reach
HALVINGS = 45
TINY = 1e-9  # the least price of a variable that only bounds another, which keeps it from drifting


def solve_powers(
    miqp: Miqp, cohort: Ints, low_kw: Floats, high_kw: Floats, on: Bools, cuts: Bools
) -> tuple[Floats, Floats, Floats] | None:
    """Set points by block and stack; storage power and energy price by sample. `cuts` begin the cells."""
    qp = _Powers(miqp)
    power, total = qp.add_stacks(cohort, low_kw, high_kw, on)
    firsts, cell_of = np.flatnonzero(cuts), cuts.cumsum() - 1
    cell_s = np.add.reduceat(miqp.seconds, firsts)
    demand_kw = np.add.reduceat(miqp.demand_kw * miqp.seconds, firsts) / cell_s
    storage, supply, balance = qp.add_storage(
        total, low_kw.sum(axis=1), high_kw.sum(axis=1), firsts, cell_s, demand_kw
    )
    if (answer := qp.solve()) is None:
        return None
    values, multipliers = answer
    power_kw = np.clip(values[power][:, cohort] * qp.kw, low_kw, high_kw)
    total_kw, free = power_kw.sum(axis=1)[miqp.block_of], (demand_kw < 0) | (miqp.sheds & (demand_kw > 0))
    kept = np.ones(len(firsts))  # the share of the braking that is not dumped, or of the demand that is met
    bought_kw = np.clip(values[supply] * qp.kw, 0.0, miqp.supply_kw[firsts])
    kept[free] = ((values[storage] * qp.kw + bought_kw + total_kw[firsts])[free] / demand_kw[free]).clip(0, 1)
    prices = multipliers[balance][cell_of] * qp.money / qp.kj
    storage_kw = miqp.demand_kw * kept[cell_of] - total_kw
    if (supplied := miqp.supply_kw > 0).any():
        cells = np.unique(cell_of[supplied], return_inverse=True)
        storage_kw[supplied] -= _peak_shaving_kw(
            storage_kw[supplied],
            miqp.supply_kw[supplied],
            miqp.seconds[supplied],
            cells[1],
            (bought_kw * cell_s)[cells[0]],
        )
    return power_kw, storage_kw, prices


def _peak_shaving_kw(
    load_kw: Floats, limit_kw: Floats, seconds: Floats, cell: Ints, energy_kj: Floats
) -> Floats:
    """Each cell's energy from the supply, spread so that the rest of the load is as level as can be."""
    low_kw, high_kw = (np.full(len(energy_kj), kw) for kw in ((load_kw - limit_kw).min(), load_kw.max()))
    for _ in range(HALVINGS):
        level_kw = (low_kw + high_kw) / 2
        supply_kw = np.clip(load_kw - level_kw[cell], 0.0, limit_kw)
        over = np.bincount(cell, supply_kw * seconds) > energy_kj
        low_kw, high_kw = np.where(over, level_kw, low_kw), np.where(over, high_kw, level_kw)
    return supply_kw


class _Powers(Program):
    def __init__(self, miqp: Miqp) -> None:
        super().__init__()
        self.miqp = miqp
        # The units of power, energy and money that bring the numbers near 1.
        self.kw = float(miqp.stacks.rated_kw.max())
        self.kj = self.kw * float(miqp.block_s.mean())
        self.money = miqp.stacks.per_kj * self.kj

    def add_stacks(self, cohort: Ints, low_kw: Floats, high_kw: Floats, on: Bools) -> tuple[Ints, Ints]:
        """The power of one stack by block and cohort, and the total by block."""
        miqp, stacks, kw, money = self.miqp, self.miqp.stacks, self.kw, self.money
        _, leader, members = np.unique(cohort, return_index=True, return_counts=True)
        running = on[:, leader]
        block, team = np.nonzero(running)
        stack, weight = leader[team], members[team] * miqp.block_s[block] / money
        power = np.full(running.shape, -1)
        _, linear, square = stacks.fuel[stack].T
        own = power[running] = self.variables(len(block), weight * linear * kw, weight * square * kw**2)
        self.at_most(high_kw[block, stack] / kw, (1, own))
        self.at_most(-low_kw[block, stack] / kw, (-1, own))
        if stacks.collective:
            load = self.variables(miqp.blocks, square=TINY)
            self.equal(0, (kw / stacks.rated_kw[stack], own), (-1, load[block]))

        before = np.vstack([np.full(len(leader), -1), power[:-1]])
        block, team = np.nonzero(running | (before >= 0))
        stack, now, then = leader[team], power[block, team], before[block, team]
        initial = (block == 0) * miqp.power_initial_kw[stack] / kw
        change = self.variables(len(block), members[team] * stacks.change_per_kw[stack] * kw / money + TINY)
        for sign, ramp_kw in zip((1, -1), miqp.ramps_kw, strict=True):
            self.at_most(sign * initial, (sign, now), (-sign, then), (-1, change))
            if miqp.ramps_bind:
                toggled = np.diff(on, axis=0, prepend=miqp.on_initial[None])[block, stack]
                ramp = ramp_kw[block, stack].clip(toggled * stacks.min_kw[stack], 2 * kw) / kw
                self.at_most(sign * initial + ramp, (sign, now), (-sign, then))
        total = self.variables(miqp.blocks)
        self.equal(0, (-1, total), (members[:, None], power.T))
        return power, total

    def add_storage(
        self,
        total: Ints,
        lowest_kw: Floats,
        highest_kw: Floats,
        firsts: Ints,
        cell_s: Floats,
        demand_kw: Floats,
    ) -> tuple[Ints, Ints, Ints]:
        """By cell: the storage's and the supply's power, and the rows of the energy balance.

        The regimes bound each total.
        """
        miqp, wear, kw, kj, money = self.miqp, self.miqp.storage_wear, self.kw, self.kj, self.money
        block, braking, served_kw = miqp.block_of[firsts], demand_kw < 0, demand_kw.clip(0)
        sheds = miqp.sheds & (demand_kw > 0)
        supply_kw = miqp.supply_kw[firsts]
        supplied = supply_kw > 0
        least_kw = demand_kw * ~sheds - highest_kw[block] - supply_kw  # from the storage
        most_kw = served_kw - lowest_kw[block]

        short, over = miqp.least_kw > lowest_kw, miqp.most_kw < highest_kw
        outside = self.slacks(short | over, HARD * miqp.block_s * kw / kj)
        self.at_most(-miqp.least_kw[short] / kw, (-1, total[short]), (-1, outside[short]))
        self.at_most(miqp.most_kw[over] / kw, (1, total[over]), (-1, outside[over]))

        sign, per_kw = (least_kw >= 0) * 1.0 - (most_kw <= 0), wear.linear * cell_s * kw / money
        storage = self.variables(len(firsts), sign * per_kw, wear.square * cell_s * kw**2 / money)
        magnitude = self.variables(int((sign == 0).sum()), per_kw[sign == 0] + TINY)
        self.at_most(0, (1, storage[sign == 0]), (-1, magnitude))
        self.at_most(0, (-1, storage[sign == 0]), (-1, magnitude))
        shed = self.slacks(sheds, miqp.unserved_per_kj * cell_s * kw / money)
        self.at_most(demand_kw[sheds] / kw, (1, shed[sheds]))
        supply = self.slacks(
            supplied, np.add.reduceat(miqp.supply_per_kj * miqp.seconds, firsts) * kw / money
        )
        self.at_most(supply_kw[supplied] / kw, (1, supply[supplied]))
        hard = (sheds | supplied) & (most_kw > miqp.charge_kw)
        self.at_most(miqp.charge_kw / kw, (1, storage[hard]), (-1, np.where(sheds, -1, outside[block])[hard]))
        sources = storage, total[block], supply, shed
        self.equal(demand_kw[~braking] / kw, *((1, source[~braking]) for source in sources))
        self.at_most(-demand_kw[braking] / kw, *((-1, source[braking]) for source in sources))
        self.at_most(0, *((1, source[braking]) for source in sources))
        fast = (braking | sheds | supplied) & (least_kw < -miqp.charge_kw)
        self.at_most(miqp.charge_kw / kw, (-1, storage[fast]), (-1, outside[block[fast]]))

        lasts = np.append(firsts[1:], len(miqp.seconds)) - 1
        energy = self.variables(len(firsts))
        balance = self.equal(0, (1, energy), (-1, np.append(-1, energy[:-1])), (cell_s * kw / kj, storage))
        low_kj, high_kj = miqp.energy_low_kj[lasts], miqp.energy_high_kj[lasts]
        empty, full = -np.cumsum(most_kw * cell_s) < low_kj, -np.cumsum(least_kw * cell_s) > high_kj
        miss = self.slacks(empty | full, np.full(len(lasts), HARD))
        self.at_most(-low_kj[empty] / kj, (-1, energy[empty]), (-1, miss[empty]))
        self.at_most(high_kj[full] / kj, (1, energy[full]), (-1, miss[full]))
        return storage, supply, balance

    def slacks(self, wanted: Bools, price: Floats) -> Ints:
        """A priced variable, never negative, at each place that is `wanted`."""
        numbers = np.full(len(wanted), -1)
        numbers[wanted] = self.variables(int(wanted.sum()), price[wanted])
        self.at_most(0, (-1, numbers[wanted]))
        return numbers
