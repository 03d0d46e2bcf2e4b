"""The Pareto front, and the best design for a weighting. Indexes are rows of three, and less is better."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass

import numpy as np

from h2ems.arrays import Floats, Ints

TIE_BREAK = 1e-5  # an index without weight still decides between designs that are otherwise equal
LEAST_SPAN = 0.01  # of an index's best value: designs that hardly differ in it are not pulled apart
BLOCK = 256  # weightings scored at once


@dataclass(frozen=True)
class Scale:
    """Puts each index at 0 for its best design, and at 1 for the worst of the three single-minded ones."""

    best: Floats
    span: Floats

    @classmethod
    def of(cls, indexes: Floats) -> "Scale":
        relative = cls.relative(indexes)
        worst = indexes[relative.winners(indexes, np.eye(3))].max(axis=0)
        return cls(relative.best, np.maximum(worst - relative.best, LEAST_SPAN * relative.span))

    @classmethod
    def relative(cls, indexes: Floats) -> "Scale":
        """In multiples of each index's best value, for when the spans are not known yet."""
        best = indexes.min(axis=0)
        return cls(best, np.where(best > 0, best, 1.0))

    def scores(self, indexes: Floats, weights: Floats) -> Floats:
        """A row for each weighting, and a column for each design."""
        return np.maximum(weights, TIE_BREAK) @ ((indexes - self.best) / self.span).T

    def winners(self, indexes: Floats, weights: Floats) -> Ints:
        """The best design's row for each weighting."""
        blocks = (weights[first : first + BLOCK] for first in range(0, len(weights), BLOCK))
        return np.concatenate([self.scores(indexes, block).argmin(axis=1) for block in blocks])


def weightings(divisions: int) -> Floats:
    """Every three weights that are multiples of 1/`divisions` and add up to 1."""
    rows = [(a, b, divisions - a - b) for a in range(divisions + 1) for b in range(divisions + 1 - a)]
    return np.array(rows) / divisions


def pareto_front(indexes: Floats) -> Ints:
    """The rows that no other beats or equals in all three, in order of the first index."""
    front = []
    seconds, thirds = list[float](), list[float]()  # a staircase of the rows so far: one rises, one falls
    order = np.lexsort(indexes.T[::-1])
    for row, (_, second, third) in zip(order.tolist(), indexes[order].tolist(), strict=True):
        below = bisect_right(seconds, second)
        if below and thirds[below - 1] <= third:
            continue
        first = last = bisect_left(seconds, second)
        while last < len(thirds) and thirds[last] >= third:
            last += 1
        seconds[first:last], thirds[first:last] = [second], [third]
        front.append(row)
    return np.array(front, dtype=np.int64)
