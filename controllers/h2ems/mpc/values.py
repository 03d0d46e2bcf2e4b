"""The value of stored energy and of each state of the stacks, by stochastic dynamic programming.

The mission is cut into stages. As far as the forecast knows more than the past can tell, a stage's demand
is one of the forecast's futures. From there on it follows the chain that has been learnt.
"""

from typing import NamedTuple

import numpy as np

from h2ems.arrays import Floats, Ints
from h2ems.mission import Supply
from h2ems.mpc import chain
from h2ems.mpc.bellman import Branches, Values, step_back
from h2ems.mpc.stage import BOUGHT, COST, NO_FEED, Bus, Feed, feed_of, stage_tables
from h2ems.mpc.states import StateTable

ENERGIES = 32  # points over the SOC range. A forecast has no levels, so it gets as many times more
SETTLED = 1e-4  # of a value, and of the energy between two points: a change that is none


class Demand(NamedTuple):
    """What is known at a review."""

    step: int
    futures_kw: Floats  # from that step, as far as the forecast knows more than the past
    past: chain.Past | None  # None where they reach the last edge


class ValueFunction:
    """The cost to go from the first `kept` of the `edges` of stages, which count steps from the review."""

    def __init__(
        self,
        bus: Bus,
        states: StateTable,
        supply: Supply,
        demand: Demand,
        edges: Ints,
        kept: int,
        final_kj: tuple[float, float],
    ) -> None:
        """The energy should end inside `final_kj`."""
        step, futures_kw, past = demand
        known = max(int(np.searchsorted(edges, futures_kw.shape[1], side="right")) - 1, 0)
        self.levels_kw = past.levels_kw if past else np.zeros(1)
        learnt = _Learnt(bus, states, supply, past) if past else None
        energy_kj = np.linspace(0, bus.capacity_kj, ENERGIES * (1 if past else chain.LEVELS))
        miss_kj = np.maximum(final_kj[0] - energy_kj, energy_kj - final_kj[1]).clip(0)
        shape = len(self.levels_kw) + (chain.DUTIES if past else 0), len(states.total_kw), len(energy_kj)
        after: Values = np.empty(shape, np.float32)
        after[:] = bus.miss_per_kj * miss_kj - bus.energy_per_kj * energy_kj
        self.values: Values = np.empty((min(kept, len(edges)), *shape), np.float32)
        self.values[len(edges) - 1 :] = after
        before, settled, cell = np.empty_like(after), False, bus.energy_per_kj * energy_kj[1]
        for stage in range(len(edges) - 2, -1, -1):
            first, last = edges.item(stage), edges.item(stage + 1)
            offer = supply.during(slice(step + first, step + last))
            feed = feed_of(offer.limit_kw, offer.price_per_kwh)
            alone = stage >= known and not len(feed.limit_kw)
            if settled and alone:  # one more stage of the same chain would change nothing
                self.values[stage : stage + 1] = after
                continue
            if learnt and stage >= known:
                step_back(bus, states, learnt.branches(feed), after, before)
            else:
                tables = stage_tables(bus, states, feed, futures_kw[:, first:last])
                step_back(bus, states, self._foreseen(tables, futures_kw, first, last), after, before[:1])
                before[1:] = before[0]
            looked = alone and stage % 10 == 0  # a look takes a quarter of a stage's time
            settled = looked and np.allclose(before, after, SETTLED, SETTLED * cell)
            after, before = before, after
            self.values[stage : stage + 1] = after

    def _foreseen(self, tables: Floats, futures_kw: Floats, first: int, last: int) -> Branches:
        """Each future is an equally likely branch, and leads to the level that it has reached."""
        count = len(futures_kw)
        lately_kw = futures_kw[:, max(last - chain.LEVEL_STAGES * (last - first), 0) : last]
        onward = np.zeros((count, self.values.shape[1]))
        onward[:, : len(self.levels_kw)] = chain.nearness(self.levels_kw, lately_kw.mean(axis=1))
        return Branches(tables, np.zeros(count, np.int64), np.full(count, 1 / count), onward)


class _Learnt:
    """One chain for stages with a supply and one for those without: a berth's demand is not a crossing's.

    Earlier logs are taken to have had this mission's timetable.
    """

    def __init__(self, bus: Bus, states: StateTable, supply: Supply, past: chain.Past) -> None:
        def branches(connected: bool) -> Branches:
            model = past.chain(
                (np.append(supply.limit_kw, 0.0).take(past.steps, mode="clip") > 0) == connected
            )
            feed = Feed(np.full(model.stretches_kw.shape[1], self._most_kw), 0.0) if connected else NO_FEED
            tables = stage_tables(bus, states, feed, model.stretches_kw)
            tables = (model.mix @ tables.reshape(len(tables), -1)).reshape(-1, *tables.shape[1:])
            return Branches(tables, model.source, model.chance, model.onward)

        self._most_kw = float(supply.limit_kw.max(initial=0.0))
        self._alone = branches(False)
        self._fed = branches(True) if self._most_kw else self._alone

    def branches(self, feed: Feed) -> Branches:
        """A stage that is connected for a share of its time is taken to be connected with that chance."""
        if not len(feed.limit_kw):
            return self._alone
        share, tables = float(feed.limit_kw.mean()) / self._most_kw, self._fed.tables.copy()
        tables[:, :, COST] += feed.per_kj * tables[:, :, BOUGHT]
        fed = self._fed._replace(tables=tables, chance=share * self._fed.chance)
        if share > 1 - 1e-9:
            return fed
        alone = self._alone._replace(
            tables=self._alone.tables.repeat(tables.shape[1], axis=1), chance=(1 - share) * self._alone.chance
        )
        return Branches(*(np.concatenate(both) for both in zip(fed, alone, strict=True)))
