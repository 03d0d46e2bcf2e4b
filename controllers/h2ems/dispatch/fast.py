"""The fast path: search for regimes, polish the powers, and go on while the bound leaves room."""

import contextlib
import math
from dataclasses import replace

import numpy as np

from h2ems.arrays import Bools, Floats, Ints
from h2ems.dispatch.bound import Bound
from h2ems.dispatch.course import Course, Solution
from h2ems.dispatch.fleet import Fleet, changes
from h2ems.dispatch.lattice import Lattice
from h2ems.dispatch.polish import Detail, polish
from h2ems.dispatch.problem import Problem, Schedule
from h2ems.dispatch.search import Search
from h2ems.errors import SolverError

# Effort is counted in work, never in time, so that the answer is the same on every machine.
MAX_COMMITMENTS = 128
SPACING = 0.04  # between neighbouring total powers
SEARCH_STATES = 150_000  # blocks × states in a sweep of the first search
SEARCH_BLOCKS = 300  # at most, since the beam's work does not shrink with the number of states
BOUND_STATES = 1.2e8  # the same for all of the bound's sweeps, for each 600 blocks
CLOSE_ENOUGH = 0.002  # the gap at which the search ends
CERTIFIED = 0.015  # the gap that the bound works for
SMALL = 48  # blocks × stacks up to which the printed MIQP can close a gap
SMALL_NODES = 5000
RETRIES = 3  # of a search whose best path the ramps push outside the SOC limits


def solve_fast(problem: Problem) -> Schedule:
    course = Course.of(problem)
    best, lower = search_and_bound(course)
    if course.limit_kw.size <= SMALL and (best is None or lower < best.cost * (1 - CERTIFIED)):
        from h2ems.dispatch.reference import solve_miqp

        with contextlib.suppress(SolverError):
            exact, proven = solve_miqp(course, "scip", node_limit=SMALL_NODES)
            best, lower = (
                exact if best is None or exact.cost < best.cost * (1 - 1e-5) else best,
                max(lower, proven),
            )
    if best is None:
        raise SolverError(
            "No schedule was found that keeps the SOC and the storage's power within limits, given the "
            "stacks' minimum power, ramp and hold. Shorten hold_s, widen the SOC limits, or add storage "
            "power."
        )
    return Schedule.from_holds(problem, best.power_kw, best.on, best.storage_kw, lower)


def search_and_bound(course: Course) -> tuple[Solution | None, float]:
    """The best solution found, if any, and a lower bound."""
    planner = _Planner(course)
    prices = planner.search(np.full(len(course.seconds), course.stacks.per_kj), effort=1)
    if not planner.feasible:  # coarse blocks often just miss a tight SOC limit
        prices = planner.search(prices, effort=2)
    if not planner.feasible:
        planner.run_all()
        prices = planner.search(prices, effort=4)
    if not planner.feasible:
        return None, 0.0

    fleet = Fleet(course, MAX_COMMITMENTS, relaxed=True)
    bound = Bound(Lattice(course, fleet, fleet.nodes(course, SPACING, *planner.known())))
    allowed = BOUND_STATES * max(course.blocks, 600) / 600 / (course.blocks * bound.lattice.states)

    def within(gap: float) -> bool:
        return bound.value >= planner.cost * (1 - gap)

    def certify(*stretches: float) -> bool:
        for stretch in stretches:
            if not within(CERTIFIED) and bound.sweeps_done < allowed:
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
    return planner.best, bound.value


class _Planner:
    """Keeps the best solution over several searches."""

    def __init__(self, course: Course) -> None:
        self.course, self.fleet = course, Fleet(course, MAX_COMMITMENTS, relaxed=False)
        self.best: Solution | None = None
        self.shift_kj = np.zeros(len(course.seconds))  # of the SOC limits, as the search sees them
        self.length = math.sqrt(max(course.blocks / 600, 1))  # longer missions get more of everything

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
        power_kw, on = self.course.power_initial_kw[None], self.course.on_initial[None]
        if self.best is not None:
            power_kw, on = np.vstack([power_kw, self.best.power_kw]), np.vstack([on, self.best.on])
        return power_kw.sum(axis=1), on

    def search(self, base: Floats, effort: int) -> Floats:
        """Search around the prices `base`, polish what looks good, and return the best prices tried.

        The lattice knows no ramps. Where they add or cost so much energy that its best path breaks the SOC
        limits, those are shifted by as much, and it is searched again.
        """
        course = self.course
        for _ in range(1 + RETRIES * course.ramps_bind):
            prices, first = self._search_once(base, effort)
            if first is None or not first.breach_kj or first.cost > self.cost:
                break
            energy_kj = -np.cumsum(first.storage_kw * course.seconds)
            over_kj, under_kj = (
                np.maximum.accumulate(beyond_kj.clip(0))
                for beyond_kj in (energy_kj - course.energy_high_kj, course.energy_low_kj - energy_kj)
            )
            self.shift_kj += 1.2 * (under_kj - over_kj)
        return prices

    def _search_once(self, base: Floats, effort: int) -> tuple[Floats, Solution | None]:
        """The best prices tried, and the first path that was polished."""
        course, fleet, polished = self.course, self.fleet, []
        low_kj, high_kj = course.energy_low_kj + self.shift_kj, course.energy_high_kj + self.shift_kj
        shifted = replace(course, energy_low_kj=low_kj, energy_high_kj=high_kj)
        nodes = fleet.nodes(course, SPACING * (2 if len(fleet.on) > 20 * effort else 1), *self.known())
        firsts = self._blocks(
            min(max(SEARCH_STATES // (len(nodes) * len(fleet.on)), 24), SEARCH_BLOCKS) * effort
        )
        search = Search(Lattice(shifted.merged(firsts), fleet, nodes), base, refinements=5)
        lengths = np.diff(firsts, append=course.blocks)
        detail = Detail(round(300 * effort * self.length), round((100 + 20 * effort) * self.length))
        # The grid cannot meet a limit exactly. A mild price passes what the polish can mend; a harsh one
        # is safe, and is tried when the polish has disappointed.
        mild = 2 * (np.abs(search.best.prices).max() + course.stacks.per_kj)
        for per_kj in (mild, 1e6 * course.stacks.per_kj):
            paths, costs = search.paths(32 * effort, per_kj)
            stories: set[bytes] = set()
            for path, cost in zip(paths[: 8 * effort], costs, strict=False):
                if len(stories) == effort or cost > self.cost * (1 + 0.01 * (effort - 1)):
                    break
                power_kw, on = search.set_points(path)
                # Of paths that differ only in the times of their switches, the first is the best.
                if (story := changes(course.stacks.regimes(power_kw, on)).tobytes()) not in stories:
                    stories.add(story)
                    power_kw, on = power_kw.repeat(lengths, axis=0), on.repeat(lengths, axis=0)
                    polished.append(polish(course, power_kw, on, detail))
                    self._offer(polished[-1])
            if len(costs) and self.cost <= costs[0] * (1 + CLOSE_ENOUGH / 4):
                break
        return search.best.prices, next(iter(polished), None)

    def _blocks(self, count: int) -> Ints:
        """Where the search may move: at even steps, as limits change, and near the best switches."""
        course, count = self.course, round(count * self.length)
        firsts = np.union1d(course.thinned(count), np.searchsorted(course.edges, self.fleet.epoch_starts))
        if self.best is not None:
            regime = course.stacks.regimes(self.best.power_kw, self.best.on)
            switches = np.flatnonzero((regime[1:] != regime[:-1]).any(axis=1)) + 1
            reach = count // (4 * max(len(switches), 1))
            near = np.linspace(-1, 1, 2 * reach + 1) * max(2 * course.blocks // count, reach) * (reach > 0)
            firsts = np.union1d(
                firsts, (switches[:, None] + near.round().astype(int)).clip(0, course.blocks - 1)
            )
        return firsts

    def run_all(self) -> None:
        """Try every stack on throughout, which is feasible if anything is, minimum powers aside."""
        course = self.course
        detail, on = Detail(course.limit_kw.size, 1000), course.limit_kw > 0
        free = polish(course, course.limit_kw / 2, on, detail, regimes=False)
        if free is not None:
            self._offer(polish(course, free.power_kw, on, detail))

    def _offer(self, solution: Solution | None) -> None:
        best = self.best
        if solution and (best is None or (solution.breach_kj, solution.cost) < (best.breach_kj, best.cost)):
            self.best = solution
