from dataclasses import replace

import numpy as np
import pytest
from sizing_cases import drive_kw, estimator

from h2ems.sizing.space import Space
from h2ems.sizing.swarm import search
from h2ems.sizing.weighting import Scale, pareto_front, weightings

CASE = estimator(drive_kw(0, 60), step_s=10.0)
SPACE = Space(np.array([4.0, 0.3, 1.0]), np.array([40.0, 6.0, 40.0]))


def searched(space, seed=0, particles=16):
    return search(
        CASE, space, np.ones((1, 3)) / 3, weightings(100), particles=particles, iterations=20, seed=seed
    )


@pytest.mark.parametrize("stack_kw", [None, 4.0])
def test_every_weighting_is_within_one_percent_of_a_dense_grid(stack_kw):
    archive = searched(replace(SPACE, stack_kw=stack_kw))
    axes = map(np.linspace, SPACE.low, SPACE.high, (10, 48, 48) if stack_kw else (37, 26, 27))
    grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)
    duty = CASE.duty(grid)
    dense = CASE.indexes(grid, duty)[duty.shortfall == 0]
    scale, weights = Scale.of(archive.indexes), weightings(100)
    found, best = (
        (each[scale.winners(each, weights)] / scale.span * weights).sum(axis=1)
        for each in (archive.indexes, dense)
    )
    assert (found - best).max() < 0.01  # of the indexes' spans
    assert (found / best).max() < 1.01
    assert not CASE.duty(archive.sizes).shortfall.any()
    assert ((archive.sizes >= SPACE.low) & (archive.sizes <= SPACE.high)).all()
    assert not stack_kw or not (archive.sizes[:, 0] % stack_kw).any()


def test_equal_bounds_fix_the_design():
    size = np.array([20.0, 3.0, 30.0])
    assert searched(Space(size, size), particles=4).sizes.tolist() == [size.tolist()]


@pytest.mark.parametrize(
    ("high", "columns"),
    [
        ((5, 6, 40), [[0]]),  # below the mean demand
        ((15, 6, 2), [[0], [2]]),
        ((15, 0.3, 40), [[0], [1]]),
    ],
)
def test_a_remedy_is_enough_and_no_more(high, columns):
    space = replace(SPACE, high=np.array(high, dtype=float))
    assert not space.is_feasible(CASE)
    remedies = space.remedies(CASE)
    assert [list(bounds) for bounds in remedies] == columns
    for bounds in remedies:
        for share in (1, 0.98):
            widened = space.high.copy()
            widened[list(bounds)] = share * np.array(list(bounds.values()))
            assert replace(space, high=widened).is_feasible(CASE) == (share == 1)


def test_where_no_bound_is_enough_alone_each_gets_what_it_needs():
    lagging = estimator(np.repeat([5.0, 25.0], 20), lag_s=1.0)
    (bounds,) = Space(np.full(3, 0.01), np.array([40.0, 0.1, 9.0])).remedies(lagging)
    assert list(bounds) == [1, 2]
    # The battery bridges 20 kW between charge, at 15 kW for each kWh, and discharge, at 20.
    assert bounds[1] == pytest.approx(20 / 35, rel=0.01)
    assert bounds[2] == pytest.approx(20 * 20 / 35, rel=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_the_front_is_what_comparing_every_pair_leaves(seed):
    points = np.random.default_rng(seed).integers(0, 12, (300, 3)).astype(float)
    points = points[points.sum(axis=1) > 12]
    beaten = [((points <= point).all(axis=1) & (points < point).any(axis=1)).any() for point in points]
    assert points[pareto_front(points)].tolist() == np.unique(points[~np.array(beaten)], axis=0).tolist()


def test_the_map_has_every_weighting_once():
    weights = weightings(100)
    assert len(np.unique(weights, axis=0)) == len(weights) == 101 * 102 // 2
    assert weights.sum(axis=1) == pytest.approx(1)
