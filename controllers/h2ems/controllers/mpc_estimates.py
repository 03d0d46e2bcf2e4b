"""What the MPC learns as it runs: the SOC behind a noisy sensor, and how far to trust the forecast.

Each class keeps its state in the controller's memory. With exact sensors and a perfect forecast, neither
changes anything.
"""

import math

import numpy as np

from h2ems.arrays import Floats
from h2ems.control import Memory
from h2ems.mission import Mission, Observation

NOISE_SAMPLES = 30  # the sensor's noise is judged over about this many decisions
POWER_ERROR = 0.01  # of installed power: what the model may be wrong by, as a random walk in SOC
MEMORY_S = 900.0  # how long past demand and forecast errors count
PRIOR_S = 120.0  # the stacks' initial power counts as this much past demand


class SocFilter:
    """Blends the predicted SOC with the measured one, as far as the sensor is seen to be noisy."""

    def __init__(self, mission: Mission) -> None:
        model = mission.model
        self._drift_per_s = POWER_ERROR * float(model.rated_power_kw.sum()) * model.storage.soc_per_kwh / 3600

    def update(self, memory: Memory, measured: float, held_s: float) -> float:
        if "soc_change" not in memory:
            memory.update(
                soc=measured, soc_measured=measured, soc_residual=0.0, soc_variance=0.0, soc_noisy=0
            )
            return measured
        # Sensor noise shows as residuals that undo each other. A real surprise does not come back.
        residual = measured - memory["soc_measured"] - memory["soc_change"]
        undone = -residual * memory["soc_residual"]
        variance = memory["soc_variance"] + (undone - memory["soc_variance"]) / NOISE_SAMPLES
        noise, drift, gain = math.sqrt(max(variance, 0.0)), self._drift_per_s * held_s, 1.0
        if noise > drift:
            memory["soc_noisy"] += 1
            gain = max(drift / noise, 1 / memory["soc_noisy"])
        predicted = memory["soc"] + memory["soc_change"]
        soc = float(predicted + gain * (measured - predicted))
        memory.update(soc=soc, soc_measured=measured, soc_residual=residual, soc_variance=variance)
        return soc


class DemandOutlook:
    """Steadies a forecast that keeps being revised, and guesses the demand beyond it."""

    def __init__(self, mission: Mission, steps: int) -> None:
        self._step_s, self._mission_steps, self._steps = mission.step_s, mission.steps, steps

    def update(self, memory: Memory, observation: Observation, held_s: float) -> tuple[Floats, float]:
        """The forecast by step, and the mean demand expected after it."""
        demand_kw = np.array(
            observation.forecast(min(self._steps, self._mission_steps - observation.step)), dtype=float
        )
        if "past_kw" not in memory:
            past_kw = float(observation.stack_power_kw.sum())
            memory.update(past_kw=past_kw, surprise_kw=0.0, revision_kw=0.0, revision_square=0.0)
        else:
            self._learn(memory, demand_kw, held_s, observation.time_s)
        memory["forecast_kw"] = demand_kw
        # Recent revisions are believed only slowly, except for the near future.
        ahead_s = np.arange(len(demand_kw)) * self._step_s
        steadied_kw = demand_kw - memory["revision_kw"] * np.minimum(ahead_s / max(PRIOR_S, 2 * held_s), 1.0)
        past_s = max(min(observation.time_s + PRIOR_S, MEMORY_S - ahead_s[-1]), 0.0)
        beyond_kw = (demand_kw.sum() * self._step_s + memory["past_kw"] * past_s) / (
            ahead_s[-1] + self._step_s + past_s
        )
        return steadied_kw, float(beyond_kw)

    def _learn(self, memory: Memory, demand_kw: Floats, held_s: float, time_s: float) -> None:
        held = round(held_s / self._step_s)
        gone_kw, expected_kw = memory["forecast_kw"][:held], memory["forecast_kw"][held:]
        weight = min(held_s / min(time_s + PRIOR_S, MEMORY_S), 1.0)
        memory["past_kw"] += weight * (float(gone_kw.mean()) - memory["past_kw"])
        if len(expected_kw):
            revised_kw = demand_kw[: len(expected_kw)] - expected_kw
            memory["surprise_kw"] = max(float(revised_kw[0]), memory["surprise_kw"] * (1 - weight))
            memory["revision_kw"] = (memory["revision_kw"] + float(revised_kw.mean())) * math.exp(
                -held_s / PRIOR_S
            )
            memory["revision_square"] += weight * (memory["revision_kw"] ** 2 - memory["revision_square"])
