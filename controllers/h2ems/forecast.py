"""Forecasts of demand. Each is called with the present step and a length, and stops at the mission's end.

They keep no state between calls, so a resumed run gets the forecasts of an unbroken one.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from h2ems.arrays import Floats
from h2ems.mission import Foresight

LIKENESS_STEPS = 4 ** np.arange(5)  # two moments are alike if the demand's means over these lengths are
SEARCHED_STEPS = 2**14  # of a mission's own past, so that a forecast costs the same however long it runs
SURE = 2.0  # standard deviations, beyond which a noisy forecast is believed
FUTURES = 6  # that stand for all, in a forecast from history and in the MPC


class Forecast:
    """What they all offer."""

    foresight = Foresight()

    def __init__(self, demand_kw: Floats) -> None:
        self._demand_kw = demand_kw

    def __call__(self, step: int, steps: int) -> Floats:
        raise NotImplementedError

    def futures(self, step: int, steps: int, count: int) -> Floats:
        """Up to `count` equally likely courses of the demand, a row each."""
        return self(step, steps)[None]

    def _left(self, step: int, steps: int) -> int:
        return max(0, min(steps, len(self._demand_kw) - step))


class Perfect(Forecast):
    def __call__(self, step: int, steps: int) -> Floats:
        return self._demand_kw[step : step + steps]


class Noisy(Forecast):
    """The true demand, times an error that is zero now and grows to `error` over `correlation_steps`.

    One first-order autoregressive path is drawn for the whole mission. A forecast is wrong by the part of
    that path which cannot be told from its present value, so successive forecasts agree with each other.
    """

    def __init__(self, demand_kw: Floats, error: float, correlation_steps: float, seed: int) -> None:
        super().__init__(demand_kw)
        self.foresight = Foresight("noisy", error=error)
        self._decay, self._random = math.exp(-1 / correlation_steps), np.random.default_rng(seed)
        self._paths = np.empty((0, len(demand_kw)))  # the forecast's own error, then those of the futures

    def __call__(self, step: int, steps: int) -> Floats:
        return self._demand_kw[step : step + steps] * np.maximum(1 + self._errors(step, steps, 1)[0], 0.0)

    def futures(self, step: int, steps: int, count: int) -> Floats:
        """What the demand may be, given the forecast and how the demand has behaved.

        Where the forecast's error is greater than the demand's usual change, the present demand is the better
        guess, unless the forecast departs from it by more than its error can explain.
        """
        if count < 2 or self.foresight.exact or not self._left(step, steps):
            return super().futures(step, steps, count)
        own, *others = self._errors(step, steps, 1 + count // 2)
        given_kw, now_kw = (
            self._demand_kw[step : step + steps] * np.maximum(1 + own, 0.0),
            self._demand_kw[step],
        )
        ahead = np.arange(len(given_kw))
        error = self.foresight.error * np.sqrt(1 - self._decay ** (2 * ahead))
        usual = np.interp(ahead, LIKENESS_STEPS, self._square_changes[:, step], right=np.inf)
        noise, apart_kw = (error * now_kw) ** 2, given_kw - now_kw
        doubt = noise / (noise + np.maximum(usual, apart_kw**2 - SURE**2 * noise) + 1e-300)
        errors = np.clip(others * np.sqrt(1 - doubt), -1.0, 1.0)
        futures_kw = (given_kw - doubt * apart_kw) * (1 + np.vstack([errors, -errors]))
        # Nor is a peak above all before it taken on trust. Far ahead its energy is, spread over its stretch.
        near = LIKENESS_STEPS.item(-1)
        sure_kw = np.maximum(given_kw / (1 + SURE * error), self._peak_kw[step])
        kept_kw = np.minimum(futures_kw, np.where(ahead <= near, sure_kw[: near + 1].max(), sure_kw.max()))
        if len(firsts := ahead[near + 1 :: near]):
            lengths = np.diff(firsts, append=len(ahead))
            cut_kw = np.add.reduceat(futures_kw - kept_kw, firsts, axis=1) / lengths
            kept_kw[:, near + 1 :] += cut_kw.repeat(lengths, axis=1)
        return kept_kw

    @cached_property
    def _square_changes(self) -> Floats:
        """By lag and step: the mean square of the demand's change over that lag, lately."""
        kw, window = self._demand_kw, 4 * LIKENESS_STEPS.item(-1)
        before_kw = kw[np.maximum(np.arange(len(kw)) - LIKENESS_STEPS[:, None], 0)]
        return np.array([trailing_mean((kw - each) ** 2, window) for each in before_kw]) / trailing_mean(
            np.ones(len(kw)), window
        )

    @cached_property
    def _peak_kw(self) -> Floats:
        return np.maximum.accumulate(self._demand_kw)

    def _errors(self, step: int, steps: int, count: int) -> Floats:
        if (missing := count - len(self._paths)) > 0:
            from scipy.signal import lfilter

            shocks = self._random.standard_normal((missing, len(self._demand_kw)))
            scale = self.foresight.error * math.sqrt(1 - self._decay**2)
            self._paths = np.vstack([self._paths, scale * lfilter([1.0], [1.0, -self._decay], shocks)])
        paths = self._paths[:count, step : step + steps]
        return paths - paths[:, :1] * self._decay ** np.arange(paths.shape[1])


class History(Forecast):
    """Analogues: what followed the moments most like this one, in earlier logs and in the mission so far."""

    def __init__(self, demand_kw: Floats, history_kw: Sequence[Floats]) -> None:
        super().__init__(demand_kw)
        self.foresight = Foresight("history", 0.0, math.nan, tuple(history_kw))
        self._logs_kw = (*history_kw, demand_kw)
        self._first = sum(map(len, history_kw))

    def __call__(self, step: int, steps: int) -> Floats:
        return np.asarray(self.futures(step, steps, FUTURES).mean(axis=0))

    def futures(self, step: int, steps: int, count: int) -> Floats:
        if not (steps := self._left(step, steps)):
            return np.empty((1, 0))
        from h2ems import analogues  # with numba, which a controller that asks for no futures need not load

        now = self._first + step
        oldest = 0 if self._first else max(now - SEARCHED_STEPS, 0)
        candidates = now + 1 - oldest - min(steps, (now + 1 - oldest) // 2)
        # Moments side by side have the same future, so each run of them puts forward only its best.
        run = min(max(candidates // (2 * count), 1), LIKENESS_STEPS.item(-2))
        moments, unlike = analogues.likest(self._coarse_kw, oldest, candidates // run, run, now)
        moments = moments[unlike.argsort(kind="stable")[:count]]
        return analogues.courses_kw(
            self._means_kw, LIKENESS_STEPS, self._peak_kw, moments, oldest, now, steps
        )

    @cached_property
    def _peak_kw(self) -> Floats:
        return np.maximum.accumulate(self._means_kw[0])

    @cached_property
    def _means_kw(self) -> Floats:
        """By length and step, through all the logs. Each looks back only."""
        return np.hstack(
            [[trailing_mean(kw, length) for length in LIKENESS_STEPS.tolist()] for kw in self._logs_kw]
        )

    @cached_property
    def _coarse_kw(self) -> NDArray[np.float32]:
        return self._means_kw.astype(np.float32)


class Causal(History):
    """Starts from the present demand and relaxes to the recent mean, as fast as the recent past did.

    Its futures are analogues from the mission's own past.
    """

    def __init__(self, demand_kw: Floats, window_steps: int) -> None:
        super().__init__(demand_kw, ())
        self.foresight, self._window_steps = Foresight("causal", 0.0, math.nan), window_steps

    def __call__(self, step: int, steps: int) -> Floats:
        past_kw = self._demand_kw[max(0, step + 1 - self._window_steps) : step + 1]
        return extrapolate(past_kw, self._left(step, steps))


def trailing_mean(power_kw: Floats, steps: int) -> Floats:
    """At each step, the mean of the `steps` that end with it. Before the first there was no demand."""
    if steps == 1:
        return power_kw
    sums, ends = np.append(0.0, power_kw.cumsum()), np.arange(1, len(power_kw) + 1)
    return (sums[1:] - sums[np.maximum(ends - steps, 0)]) / steps


def extrapolate(past_kw: Floats, steps: int) -> Floats:
    """Continue `past_kw`, whose last value is the present one, as a first-order autoregression."""
    mean_kw = float(past_kw.mean())
    swing_kw = past_kw - mean_kw
    spread = float(swing_kw[:-1] @ swing_kw[:-1])
    decay = min(max(float(swing_kw[1:] @ swing_kw[:-1]) / spread, 0.0), 1.0) if spread > 0 else 0.0
    return np.asarray(mean_kw + swing_kw[-1] * decay ** np.arange(steps))
