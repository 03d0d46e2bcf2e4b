"""Forecasts of demand. Each is called with the present step and a length, and stops at the mission's end.

They keep no state between calls, so a resumed run gets the forecasts of an unbroken one.
"""

import math

import numpy as np

from h2ems.arrays import Floats


class Perfect:
    def __init__(self, demand_kw: Floats) -> None:
        self._demand_kw = demand_kw

    def __call__(self, step: int, steps: int) -> Floats:
        return self._demand_kw[step : step + steps]


class Noisy:
    """The true demand, times an error that is zero now and grows to `error` over `correlation_steps`.

    One first-order autoregressive path is drawn for the whole mission. A forecast is wrong by the part of
    that path which cannot be told from its present value, so successive forecasts agree with each other.
    """

    def __init__(self, demand_kw: Floats, error: float, correlation_steps: float, seed: int) -> None:
        from scipy.signal import lfilter

        self._demand_kw, self._decay = demand_kw, math.exp(-1 / correlation_steps)
        shocks = np.random.default_rng(seed).standard_normal(len(demand_kw))
        self._path = error * math.sqrt(1 - self._decay**2) * lfilter([1.0], [1.0, -self._decay], shocks)

    def __call__(self, step: int, steps: int) -> Floats:
        path = self._path[step : step + steps]
        unknown = path - path[:1] * self._decay ** np.arange(len(path))
        return self._demand_kw[step : step + steps] * np.maximum(1 + unknown, 0.0)


class Causal:
    """Starts from the present demand and relaxes to the recent mean, as fast as the recent past did."""

    def __init__(self, demand_kw: Floats, window_steps: int) -> None:
        self._demand_kw, self._window_steps = demand_kw, window_steps

    def __call__(self, step: int, steps: int) -> Floats:
        past_kw = self._demand_kw[max(0, step + 1 - self._window_steps) : step + 1]
        return extrapolate(past_kw, max(0, min(steps, len(self._demand_kw) - step)))


def extrapolate(past_kw: Floats, steps: int) -> Floats:
    """Continue `past_kw`, whose last value is the present one, as a first-order autoregression."""
    mean_kw = float(past_kw.mean())
    swing_kw = past_kw - mean_kw
    spread = float(swing_kw[:-1] @ swing_kw[:-1])
    decay = min(max(float(swing_kw[1:] @ swing_kw[:-1]) / spread, 0.0), 1.0) if spread > 0 else 0.0
    return np.asarray(mean_kw + swing_kw[-1] * decay ** np.arange(steps))
