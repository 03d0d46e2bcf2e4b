"""Fits the reduced model's curves to measured points, keeping the optimisation convex."""

from itertools import combinations

import numpy as np

from h2ems.arrays import Floats
from h2ems.curves import Quadratic, Table


def fit_quadratic(
    x: Floats, y: Floats, *, through_origin: bool = False, relative_to: Floats | None = None
) -> Quadratic:
    """Least relative error, with no negative coefficient.

    Relative, because 10 % more fuel matters as much at low load as at high. A free fit of battery wear
    can have a negative square term, which would make the MIQP non-convex. Errors are shares of `y`, or
    else of `relative_to`.
    """
    x, y, size = x[y > 0], y[y > 0], (y if relative_to is None else relative_to)[y > 0]
    target = y / size
    best, least = Quadratic(), float(target @ target)
    powers = (1, 2) if through_origin else (0, 1, 2)
    # With three unknowns, trying each set of non-zero ones is an exact non-negative least squares.
    for chosen in (c for terms in range(1, len(powers) + 1) for c in combinations(powers, terms) if len(y)):
        design = x[:, None] ** np.array(chosen) / size[:, None]
        scale = np.abs(design).max(axis=0) + np.finfo(float).tiny
        solution = np.linalg.lstsq(design / scale, target)[0] / scale
        error = float(((design @ solution - target) ** 2).sum())
        if (solution >= 0).all() and error < least:
            coefficients = np.zeros(3)
            coefficients[list(chosen)] = solution
            best, least = Quadratic(*coefficients.tolist()), error
    return best


def fit_slope(x: Floats, y: Floats) -> float:
    """The line through the origin with the least relative error."""
    ratio = x[y != 0] / y[y != 0]
    return float(ratio.sum() / (ratio**2).sum())


def convex_table(x: Floats, y: Floats) -> Table:
    """The lower convex hull of points in order of `x`."""
    hull: list[tuple[float, float]] = []
    for point in zip(x.tolist(), y.tolist(), strict=True):
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) >= _slope(hull[-1], point):
            hull.pop()
        hull.append(point)
    return Table(*zip(*hull, strict=True))


def increasing_table(x: Floats, y: Floats) -> Table:
    """The points at which `x` has grown: a plant at its limit gives the same point again."""
    grown = np.concatenate([[True], np.diff(np.maximum.accumulate(x)) > 1e-4 * np.ptp(x)])
    return Table(tuple(x[grown].tolist()), tuple(y[grown].tolist()))


def _slope(left: tuple[float, float], right: tuple[float, float]) -> float:
    return (right[1] - left[1]) / (right[0] - left[0])
