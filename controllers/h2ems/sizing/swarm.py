"""The outer search. Indexes do not depend on the weighting, so all weightings share every design tried."""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.core.problem import Problem
from pymoo.core.termination import NoTermination

from h2ems.arrays import Floats
from h2ems.sizing.estimate import Estimator
from h2ems.sizing.space import Space
from h2ems.sizing.weighting import Scale, pareto_front, weightings

PATIENCE, PROGRESS = 6, 1e-3  # a swarm stops after this many iterations that gain less than this score
STRIDES = np.geomspace(0.2, 0.005, 16)  # of the map's rounds, as logarithms of size
SCOUTS = 400  # designs tried in each of those rounds
CELLS = 50  # along each index, for the front that is returned
LEVELS = 8  # of each size, in the grid that is tried first
COMPASS = np.array([move for move in product((-1, 0, 1), repeat=3) if any(move)])
MIXED = np.array([[1, 1, 0], [1, 0, 1], [0, 1, 1]]) / 2


class Archive:
    """Every design tried. `sizes` and `indexes` hold those on the front."""

    def __init__(self, estimator: Estimator, space: Space) -> None:
        self.space, self.estimator = space, estimator
        self._known: dict[tuple[float, ...], Floats] = {}
        self.sizes, self.indexes = np.empty((0, 3)), np.empty((0, 3))
        self.excluded = 0

    @property
    def tried(self) -> int:
        return len(self._known)

    def judge(self, sizes: Floats) -> tuple[Floats, Floats]:
        """The indexes and the shortfall of each row, once it is repaired."""
        keys = list(map(tuple, self.space.repaired(sizes, self.estimator).tolist()))
        if fresh := [key for key in dict.fromkeys(keys) if key not in self._known]:
            new = np.array(fresh)
            duty = self.estimator.duty(new)
            indexes, feasible = self.estimator.indexes(new, duty), duty.shortfall == 0
            self._known.update(zip(fresh, np.column_stack([indexes, duty.shortfall]), strict=True))
            self.sizes = np.concatenate([self.sizes, new[feasible]])
            self.indexes = np.concatenate([self.indexes, indexes[feasible]])
            self.excluded += int((~feasible).sum())
        rows = np.array([self._known[key] for key in keys])
        return rows[:, :3], rows[:, 3]

    def prune(self) -> None:
        front = pareto_front(self.indexes)
        self.sizes, self.indexes = self.sizes[front], self.indexes[front]

    def thin(self, weights: Floats) -> None:
        """Keep the best design for each weighting, and one for each cell of a grid over the indexes."""
        indexes, scale = self.indexes, Scale.of(self.indexes)
        cells = np.floor(CELLS * (indexes - scale.best) / np.maximum(scale.span, np.ptp(indexes, axis=0)))
        spread = np.unique(cells, axis=0, return_index=True)[1]
        spanning = Scale.relative(indexes).winners(indexes, np.eye(3))
        kept = np.unique(np.concatenate([scale.winners(indexes, weights), spanning, spread]))
        self.sizes, self.indexes = self.sizes[kept], indexes[kept]


class _Weighted(Problem):
    """Particles move in the logarithms of the sizes, since a range may span decades."""

    def __init__(self, archive: Archive, scale: Scale, weights: Floats) -> None:
        # A little beyond the bounds, so that a design on one has room to be found.
        low, high = np.log(archive.space.low), np.log(archive.space.high)
        room = 0.05 * (high - low) + 1e-3
        super().__init__(n_var=3, n_obj=1, n_ieq_constr=1, xl=low - room, xu=high + room)
        self._archive, self._scale, self._weights = archive, scale, weights

    def _evaluate(self, x: Floats, out: dict[str, Any], *_: Any, **__: Any) -> None:
        indexes, out["G"] = self._archive.judge(np.exp(x))
        out["F"] = self._scale.scores(indexes, self._weights)


def search(
    estimator: Estimator,
    space: Space,
    named: Floats,
    mapped: Floats,
    *,
    particles: int,
    iterations: int,
    seed: int,
    progress: Callable[[float], None] | None = None,
) -> Archive:
    """Search a feasible space. Each index alone, and each weighting in `named`, gets a swarm of its own.

    The weightings in `mapped` start from the best that any swarm has seen.
    """
    archive, random = Archive(estimator, space), np.random.default_rng(seed)
    axes = map(np.geomspace, space.low, space.high, (LEVELS,) * 3)
    coarse = np.stack(np.meshgrid(*axes), axis=-1).reshape(
        -1, 3
    )  # with the largest design, which is feasible
    archive.judge(np.concatenate([coarse, _on_the_peak(estimator, coarse)]))
    flown = np.concatenate([np.eye(3), MIXED, named])
    for number, weights in enumerate(flown):
        scale = (Scale.relative if number < 3 else Scale.of)(archive.indexes)
        _fly(_Weighted(archive, scale, weights), particles, iterations, int(random.integers(2**31)))
        _polish(archive, scale, weights, random)
        if progress:
            progress(0.6 * (number + 1) / len(flown))
    for number, stride in enumerate(STRIDES):
        _scout(archive, mapped, stride, random)
        if progress:
            progress(0.6 + 0.4 * (number + 1) / len(STRIDES))
    for weights in (*np.eye(3), *named):
        _polish(archive, Scale.of(archive.indexes), weights, random)
    archive.thin(np.concatenate([mapped, named]))
    return archive


def _fly(problem: _Weighted, particles: int, iterations: int, seed: int) -> None:
    swarm = PSO(pop_size=particles).setup(problem, termination=NoTermination(), seed=seed)
    history = []
    for _ in range(iterations):
        swarm.next()
        history.append(swarm.opt[0].F[0] if swarm.opt[0].feas else 1e6 * (1 + swarm.opt[0].CV[0]))
        if len(history) > PATIENCE and history[-1 - PATIENCE] - history[-1] < PROGRESS:
            return


def _polish(archive: Archive, scale: Scale, weights: Floats, random: np.random.Generator) -> None:
    """A pattern search from the best design so far, down to the last digit of its sizes."""
    stride, best = 0.08, -1
    while stride > 2e-4:
        before, best = best, int(scale.scores(archive.indexes, weights).argmin())
        if best == before:
            stride /= 1.6
        # Moves of uneven length can follow a ridge that lies between the points of the compass.
        moves = np.concatenate([COMPASS, COMPASS * random.random(COMPASS.shape)])
        archive.judge(_moved(archive.space, archive.sizes[best], moves * stride, np.round(moves[:, 0])))
    archive.prune()


def _scout(archive: Archive, mapped: Floats, stride: float, random: np.random.Generator) -> None:
    """Random steps from the designs that win somewhere on the map."""
    weights = np.concatenate([weightings(10), random.choice(mapped, 2 * SCOUTS)])
    winners = np.unique(Scale.of(archive.indexes).winners(archive.indexes, weights))
    starts = archive.sizes[np.resize(random.permutation(winners), SCOUTS)]
    stacks = random.choice([-1, 0, 0, 1], SCOUTS)
    # Many winners lie on a bound or a ridge, which a step in all three sizes would leave.
    steps = stride * random.standard_t(2, (SCOUTS, 3)) * (random.random((SCOUTS, 3)) < 0.7)
    moved = _moved(archive.space, starts, np.clip(steps, -2, 2), stacks)
    moved[::4] = _on_the_peak(archive.estimator, moved[::4])
    archive.judge(moved)
    archive.prune()


def _moved(space: Space, sizes: Floats, logarithms: Floats, stacks: Floats) -> Floats:
    moved = sizes * np.exp(logarithms)
    if space.stack_kw:
        moved[:, 0] += stacks * space.stack_kw
    return np.clip(moved, space.low, space.high)


def _on_the_peak(estimator: Estimator, sizes: Floats) -> Floats:
    """With the fuel cell that just covers the peak beside each battery. Repair moves only the battery."""
    battery_kw = np.maximum(sizes[:, 2], estimator.least_battery_kw)
    fuel_cell_kw = estimator.peak_kw - estimator.technology.power_share * battery_kw
    return np.column_stack([np.where(fuel_cell_kw > 0, 1.001 * fuel_cell_kw, sizes[:, 0]), sizes[:, 1:]])
