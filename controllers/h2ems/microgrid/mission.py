"""What a microgrid's controller is told: once before the run, and then at each decision."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from h2ems.arrays import Bools, Floats
from h2ems.microgrid.model import MicrogridModel


@dataclass(frozen=True)
class Settings:
    hold_s: float = 60.0  # between decisions, and the step of layer 2
    slot_s: float = 900.0  # the step of layer 1
    horizon_s: float = 86_400.0
    replan_s: float = 7200.0
    soc_reserve: float = 0.05
    tracking: bool = True  # whether layer 2 runs
    tracking_horizon_s: float = 1800.0
    warm_up: bool = False


@dataclass(frozen=True)
class Mission:
    model: MicrogridModel
    settings: Settings
    step_s: float  # the plant's
    steps: int

    def steps_in(self, length_s: float) -> int:
        return round(length_s / self.step_s)


@dataclass(slots=True)
class Observation:
    step: int
    time_s: float
    load_kw: float  # in the coming plant step
    pv_kw: float  # available in that step
    soc: float
    discharge_limit_kw: float
    charge_limit_kw: float
    buffer_soc: float  # NaN without a buffer
    hydrogen_kg: float
    on: Bools  # fuel cell, electrolyser, diesel
    fuel_cell_limit_kw: float  # what its temperature allows
    fuel_cell_faulted: bool
    forecast: Callable[[int], tuple[Floats, Floats]]  # load and PV for that many plant steps, or to the end

    def net_load_kw(self, intervals: int, steps_each: int) -> Floats:
        """The mean of load less PV in each coming interval. There are fewer if the mission ends first."""
        if intervals == steps_each == 1:
            return np.array([self.load_kw - self.pv_kw])
        load_kw, pv_kw = self.forecast(intervals * steps_each)
        edges = np.minimum(steps_each * np.arange(math.ceil(len(load_kw) / steps_each) + 1), len(load_kw))
        return np.asarray(np.add.reduceat(load_kw - pv_kw, edges[:-1]) / np.diff(edges))
