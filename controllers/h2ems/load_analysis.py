"""What a demand asks of a hybrid, after section III of Shi et al.'s ship paper.

Each function takes the mean demand of equal steps.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from h2ems.arrays import Floats

LOW_LOAD = 0.2  # of rated power: below it, stacks idle and wear
WINDOWS_S = (10, 20, 60, 100, 200, 1000)  # those of the paper's Table II
_SLOW_WINDOWS_S = (1800, 3600, 7200, 21_600, 43_200, 86_400, 604_800)


@dataclass(frozen=True, eq=False)
class Histogram:
    edges_kw: Floats
    time_share: Floats  # between each two edges


@dataclass(frozen=True, eq=False)
class Spectrum:
    """One-sided, without the mean."""

    frequency_hz: Floats
    amplitude_kw: Floats  # of the sine at each frequency
    variance_kw2: Floats  # each frequency's part of the demand's variance

    @property
    def dominant_hz(self) -> float | None:
        """None for a constant demand."""
        return float(self.frequency_hz[self.variance_kw2.argmax()]) if self.variance_kw2.any() else None

    def bandwidth_hz(self, share: float) -> float | None:
        """The frequency up to which this share of the variance lies."""
        if not self.variance_kw2.any():
            return None
        cumulative = np.cumsum(self.variance_kw2)
        return float(self.frequency_hz[np.searchsorted(cumulative, share * cumulative[-1])])


@dataclass(frozen=True)
class Deviation:
    """What is left to the battery when the stacks follow a moving average of the demand."""

    window_s: float
    mean_abs_kw: float
    max_abs_kw: float  # the battery power that this window implies
    swing_kwh: float  # between the fullest and the emptiest that the battery gets, without losses


def histogram(demand_kw: Floats, bins: int = 12) -> Histogram:
    """About `bins` bins, of a round width."""
    low, high = float(demand_kw.min()), float(demand_kw.max())
    rough_kw = max(high - low, 1e-3 * abs(high), 1e-9) / bins
    decade = 10 ** np.floor(np.log10(rough_kw))
    width_kw = decade * next(factor for factor in (1, 2, 5, 10, 20) if factor * decade >= rough_kw)
    index = np.floor(demand_kw / width_kw).astype(np.int64)
    counts = np.bincount(index - index.min())
    return Histogram(width_kw * (index.min() + np.arange(len(counts) + 1)), counts / len(demand_kw))


def spectrum(demand_kw: Floats, step_s: float) -> Spectrum:
    steps = len(demand_kw)
    # Taking the first value off leaves exactly nothing of a constant demand. The mean's bin is dropped.
    amplitude_kw = 2 * np.abs(np.fft.rfft(demand_kw - demand_kw[0]))[1:] / steps
    variance_kw2 = amplitude_kw**2 / 2
    if steps % 2 == 0:  # the highest frequency has no mirror image
        amplitude_kw[-1] /= 2
        variance_kw2[-1] /= 2
    return Spectrum(np.arange(1.0, steps // 2 + 1) / (steps * step_s), amplitude_kw, variance_kw2)


def moving_average(demand_kw: Floats, steps: int) -> Floats:
    """The mean over a window centred on each step, cut short at either end of the demand."""
    edges = np.arange(len(demand_kw) + 1)
    sums = np.concatenate([[0.0], np.cumsum(demand_kw - demand_kw[0])])
    start, end = (np.clip(edges[:-1] + 0.5 + side * steps / 2, 0, edges[-1]) for side in (-1, 1))
    return demand_kw[0] + (np.interp(end, edges, sums) - np.interp(start, edges, sums)) / (end - start)


def deviations(demand_kw: Floats, step_s: float) -> list[Deviation]:
    """For the paper's windows. Where the steps are too long for some, slower windows take their place."""
    fitting = [window_s for window_s in (*WINDOWS_S, *_SLOW_WINDOWS_S) if window_s >= 2 * step_s]
    rows = []
    for steps in dict.fromkeys(round(window_s / step_s) for window_s in fitting[: len(WINDOWS_S)]):
        if steps <= len(demand_kw):
            battery_kw = demand_kw - moving_average(demand_kw, steps)
            drawn_kwh = np.append(0, np.cumsum(battery_kw)) * step_s / 3600
            size_kw = np.abs(battery_kw)
            rows.append(
                Deviation(
                    steps * step_s, float(size_kw.mean()), float(size_kw.max()), float(np.ptp(drawn_kwh))
                )
            )
    return rows


def longest_hold(rows: Sequence[Deviation], battery_kw: float) -> Deviation | None:
    """The longest window up to which a battery of this power covers every deviation."""
    covered = None
    for row in rows:
        if row.max_abs_kw > battery_kw:
            break
        covered = row
    return covered
