"""What followed the moments that were most like the present one."""

import numpy as np
from numpy.typing import NDArray

from h2ems.arrays import Floats, Ints
from h2ems.jit import kernel


@kernel
def likest(means_kw: NDArray[np.float32], oldest: int, runs: int, run: int, now: int) -> tuple[Ints, Floats]:
    """In each of so many runs of moments from the oldest: the one most like `now`, and how unlike it is."""
    unlike, index = np.zeros(runs * run, np.float32), np.uint64  # unsigned, so that the loop is vectorised
    for mean_kw in means_kw:
        now_kw = mean_kw[now]
        for moment in range(index(len(unlike))):
            apart_kw = mean_kw[index(oldest) + moment] - now_kw
            unlike[moment] += apart_kw * apart_kw
    moments, least = np.empty(runs, np.int64), np.empty(runs)
    for number in range(runs):
        best, lowest = number * run, np.float32(np.inf)
        for moment in range(number * run, (number + 1) * run):
            if unlike[index(moment)] < lowest:
                best, lowest = moment, unlike[index(moment)]
        moments[number], least[number] = oldest + best, lowest
    return moments, least


@kernel
def courses_kw(
    means_kw: Floats, lengths: Ints, peak_kw: Floats, moments: Ints, oldest: int, now: int, steps: int
) -> Floats:
    """The demand after each moment, as a future. `means_kw` looks back over each of the `lengths`."""
    futures_kw, length = np.empty((len(moments), steps)), 0
    for ahead in range(steps):
        if length < len(lengths) - 1 and ahead >= lengths[length]:
            length += 1
        # A peak above all before it is expected only as far as the record has been rising steadily.
        last_kw, before_kw = peak_kw[max(now - ahead, 0)], peak_kw[max(now - 2 * ahead, 0)]
        top_kw = peak_kw[now] + min(peak_kw[now] - last_kw, last_kw - before_kw)
        for future, moment in enumerate(moments):
            # A course that reaches the present goes on from the beginning.
            then = moment + ahead
            if then > now:
                then = oldest + (then - oldest) % (now + 1 - oldest)
            # What has set the present apart from an analogue for some time is taken to last as long again.
            differs_kw = means_kw[length, now] - means_kw[length, moment]
            futures_kw[future, ahead] = min(means_kw[0, then] + differs_kw, top_kw)
    return futures_kw
