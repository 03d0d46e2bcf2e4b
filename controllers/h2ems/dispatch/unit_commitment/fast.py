"""The fast path: search for regimes, dispatch the powers, and go on while the bound leaves room."""

import contextlib
import math
from dataclasses import replace

import numpy as np

from h2ems.arrays import Bools, Floats, Ints
from h2ems.dispatch.economic_dispatch import Resolution, economic_dispatch
from h2ems.dispatch.miqp import Miqp, Solution
from h2ems.dispatch.problem import Problem, Schedule
from h2ems.dispatch.unit_commitment.bound import Bound
from h2ems.dispatch.unit_commitment.composite_cost import CompositeCost, changes
from h2ems.dispatch.unit_commitment.lagrangian import Lagrangian
from h2ems.dispatch.unit_commitment.search import Search
from h2ems.errors import SolverError

# Effort is counted in work, never in time, so that the answer does not depend on a machine's speed.
MAX_COMMITMENTS = 128
SPACING = 0.04  # between neighbouring total powers
SEARCH_STATES = 150_000  # blocks × states in a backward pass of the first search
SEARCH_BLOCKS = 300  # at most, since the beam's work does not shrink with the number of states
BOUND_STATES = 1.2e8  # the same for all of the bound's passes, for each 600 blocks
CLOSE_ENOUGH = 0.002  # the gap at which the search ends
CERTIFIED = 0.015  # the gap that the bound works for
SMALL = 48  # blocks × stacks up to which the printed MIQP can close a gap
SMALL_NODES = 5000
RETRIES = 3  # of a search whose best path the ramps push outside the SOC limits


def solve_fast(problem: Problem) -> Schedule:
    miqp = Miqp.of(problem)
    best, lower = search_and_bound(miqp)
    if miqp.limit_kw.size <= SMALL and (best is None or lower < best.cost * (1 - CERTIFIED)):
        from h2ems.dispatch.reference import solve_miqp

        with contextlib.suppress(SolverError):
            exact, proven = solve_miqp(miqp, "scip", node_limit=SMALL_NODES)
            lower = max(lower, proven)
            if best is None or exact.cost < best.cost * (1 - 1e-5):
                best = exact
    if best is None:
        raise SolverError(
            "No schedule was found that keeps the SOC and the storage's power within limits, given the "
            "stacks' minimum power, ramp and hold. Shorten hold_s, widen the SOC limits, or add storage "
            "power."
        )
    return Schedule.from_holds(problem, best.power_kw, best.on, best.storage_kw, lower)


def search_and_bound(miqp: Miqp) -> tuple[Solution | None, float]:
    """The best solution found, if any, and a lower bound."""
    planner = _Planner(miqp)
    prices = planner.search(np.full(len(miqp.seconds), miqp.stacks.per_kj), effort=1)
    if not planner.feasible:  # coarse blocks often just miss a tight SOC limit
        prices = planner.search(prices, effort=2)
    if not planner.feasible:
        planner.run_all()
        prices = planner.search(prices, effort=4)
    if not planner.feasible:
        return None, miqp.least_cost
    lower = _bound_and_improve(planner, prices)
    return planner.best, lower


def _bound_and_improve(planner: "_Planner", prices: Floats) -> float:
    """Raise a lower bound, and search again at its prices for as long as the gap is worth it."""
    miqp = planner.miqp
    composite = CompositeCost(miqp, MAX_COMMITMENTS, relaxed=True)
    bound = Bound(Lagrangian(miqp, composite, composite.nodes(miqp, SPACING, *planner.known())))
    allowed = BOUND_STATES * max(miqp.blocks, 600) / 600 / (miqp.blocks * bound.lagrangian.states)

    def within(gap: float) -> bool:
        return bound.value >= planner.cost * (1 - gap)

    def certify(*stretches: float) -> bool:
        for stretch in stretches:
            if not within(CERTIFIED) and bound.evaluations < allowed:
                bound.close(planner.cost * (1 - CERTIFIED), stretch)
                bound.ascend(planner.cost * (1 - CERTIFIED), min(20, int(allowed / 5)))
        return within(CERTIFIED)

    bound.try_prices(planner.prices(prices))
    if not within(CLOSE_ENOUGH):
        bound.try_prices(prices)
    for effort in (2, 4):
        if not within(CLOSE_ENOUGH):
            bound.ascend(planner.cost * (1 - CLOSE_ENOUGH), min(20, int(allowed / 5)))
        if within(CLOSE_ENOUGH):
            break
        before = planner.cost
        planner.search(bound.prices, effort)
        bound.try_prices(planner.prices(prices))
        if planner.cost > before * (1 - CLOSE_ENOUGH / 2) and certify(1.0):
            break
    certify(1.0, 0.65, 1.4, 0.3, 0.8, 1.2, 1.7)
    return bound.value


class _Planner:
    """Keeps the best solution over several searches."""

    def __init__(self, miqp: Miqp) -> None:
        self.miqp, self.composite = miqp, CompositeCost(miqp, MAX_COMMITMENTS, relaxed=False)
        self.best: Solution | None = None
        self.shift_kj = np.zeros(len(miqp.seconds))  # of the SOC limits, as the search sees them
        self.length = math.sqrt(max(miqp.blocks / 600, 1))  # longer missions get more of everything

    @property
    def feasible(self) -> bool:
        return self.best is not None and self.best.breach_kj == 0

    @property
    def cost(self) -> float:
        return self.best.cost if self.best is not None and self.feasible else math.inf

    def prices(self, default: Floats) -> Floats:
        return default if self.best is None or self.best.prices is None else self.best.prices

    def known(self) -> tuple[Floats, Bools]:
        """The totals and the commitments worth a place on the grid."""
        power_kw, on = self.miqp.power_initial_kw[None], self.miqp.on_initial[None]
        if self.best is not None:
            power_kw, on = np.vstack([power_kw, self.best.power_kw]), np.vstack([on, self.best.on])
        return power_kw.sum(axis=1), on

    def search(self, base: Floats, effort: int) -> Floats:
        """Search around the prices `base`, dispatch what looks good, and return the best prices tried.

        The search knows no ramps. Where they add or cost so much energy that its best path breaks the SOC
        limits, those are shifted by as much, and it is searched again.
        """
        miqp = self.miqp
        for _ in range(1 + RETRIES * miqp.ramps_bind):
            prices, first = self._search_once(base, effort)
            if first is None or not first.breach_kj or first.cost > self.cost:
                break
            energy_kj = -np.cumsum(first.storage_kw * miqp.seconds)
            over_kj, under_kj = (
                np.maximum.accumulate(beyond_kj.clip(0))
                for beyond_kj in (energy_kj - miqp.energy_high_kj, miqp.energy_low_kj - energy_kj)
            )
            self.shift_kj += 1.2 * (under_kj - over_kj)
        return prices

    def _search_once(self, base: Floats, effort: int) -> tuple[Floats, Solution | None]:
        """The best prices tried, and the first path that was dispatched."""
        miqp, composite, dispatched = self.miqp, self.composite, []
        low_kj, high_kj = miqp.energy_low_kj + self.shift_kj, miqp.energy_high_kj + self.shift_kj
        shifted = replace(miqp, energy_low_kj=low_kj, energy_high_kj=high_kj)
        nodes = composite.nodes(miqp, SPACING * (2 if len(composite.on) > 20 * effort else 1), *self.known())
        firsts = self._blocks(
            min(max(SEARCH_STATES // (len(nodes) * len(composite.on)), 24), SEARCH_BLOCKS) * effort
        )
        search = Search(Lagrangian(shifted.merged(firsts), composite, nodes), base, refinements=5)
        lengths = np.diff(firsts, append=miqp.blocks)
        resolution = Resolution(round(300 * effort * self.length), round((100 + 20 * effort) * self.length))
        # The grid cannot meet a limit exactly. A mild price passes what the QP can mend; a harsh one
        # is safe, and is tried when the QP has disappointed.
        mild = 2 * (np.abs(search.best.prices).max() + miqp.stacks.per_kj)
        for per_kj in (mild, 1e6 * miqp.stacks.per_kj):
            paths, costs = search.paths(32 * effort, per_kj)
            sequences: set[bytes] = set()
            for path, cost in zip(paths[: 8 * effort], costs, strict=False):
                if len(sequences) == effort or cost > self.cost * (1 + 0.01 * (effort - 1)):
                    break
                power_kw, on = search.set_points(path)
                # Of paths that differ only in the times of their switches, the first is the best.
                if (sequence := changes(miqp.stacks.regimes(power_kw, on)).tobytes()) not in sequences:
                    sequences.add(sequence)
                    power_kw, on = power_kw.repeat(lengths, axis=0), on.repeat(lengths, axis=0)
                    dispatched.append(economic_dispatch(miqp, power_kw, on, resolution))
                    self._offer(dispatched[-1])
            if len(costs) and self.cost <= costs[0] * (1 + CLOSE_ENOUGH / 4):
                break
        return search.best.prices, next(iter(dispatched), None)

    def _blocks(self, count: int) -> Ints:
        """Where the search may move: at even steps, as limits change, and near the best switches."""
        miqp, count = self.miqp, round(count * self.length)
        firsts = np.union1d(miqp.thinned(count), np.searchsorted(miqp.edges, self.composite.epoch_starts))
        if self.best is not None:
            regime = miqp.stacks.regimes(self.best.power_kw, self.best.on)
            switches = np.flatnonzero((regime[1:] != regime[:-1]).any(axis=1)) + 1
            reach = count // (4 * max(len(switches), 1))
            near = np.linspace(-1, 1, 2 * reach + 1) * max(2 * miqp.blocks // count, reach) * (reach > 0)
            firsts = np.union1d(
                firsts, (switches[:, None] + near.round().astype(int)).clip(0, miqp.blocks - 1)
            )
        return firsts

    def run_all(self) -> None:
        """Try every stack on throughout, which is feasible if anything is, minimum powers aside."""
        miqp = self.miqp
        resolution, on = Resolution(miqp.limit_kw.size, 1000), miqp.limit_kw > 0
        free = economic_dispatch(miqp, miqp.limit_kw / 2, on, resolution, regimes=False)
        if free is not None:
            self._offer(economic_dispatch(miqp, free.power_kw, on, resolution))

    def _offer(self, solution: Solution | None) -> None:
        best = self.best
        if solution and (best is None or (solution.breach_kj, solution.cost) < (best.breach_kj, best.cost)):
            self.best = solution
