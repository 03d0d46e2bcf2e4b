"""A reduced model for one kW of fuel cell and one kWh of battery, and a cycle for it to follow."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from h2ems import fitting
from h2ems.arrays import Floats
from h2ems.curves import Quadratic
from h2ems.model import HybridModel, StorageMap

NODES = 81
LAGS_AHEAD = 4  # a first-order lag is within 2 % of its target after this many time constants


class Technology(NamedTuple):
    """Load is a share of the fuel cell's rating. A C-rate is SOC used per hour."""

    hydrogen: tuple[float, float, float]  # g/s for each kW of rating, in ascending powers of load
    min_load: float
    lag_s: float
    kw_per_kwh: Floats  # evenly spaced, from the cells' limit in charge to that in discharge
    c_rate: Floats  # at each of those: convex, since losses grow with power
    soc_low: float
    soc_high: float
    soc_initial: float
    power_share: float  # of the battery's power, that a schedule may count on


class Cycle(NamedTuple):
    demand_kw: Floats
    coming_kw: Floats  # the highest demand within the fuel cell's response time
    rise_kw: float  # the most that the demand rises within that time
    step_s: float


def planned_range(soc_range: tuple[float, float], soc_initial: float, reserve: float) -> tuple[float, float]:
    """The SOC range, less the share `reserve` of its width."""
    low, high = soc_range
    margin = reserve * (high - low) / 2
    return min(low + margin, soc_initial), max(high - margin, soc_initial)


def technology_of(
    model: HybridModel, battery_kwh: float, limits_kw: tuple[float, float], soc_initial: float, reserve: float
) -> Technology:
    """From the first group of stacks, and a battery of `battery_kwh` whose power lies within `limits_kw`."""
    stack, response = model.groups[0], model.storage.response
    curve, rated_kw = stack.hydrogen_g_per_s, stack.rated_power_kw
    if response is None:
        raise ValueError("this needs a storage that was probed from its FMU")
    if not isinstance(curve, Quadratic):
        loads_kw = rated_kw * np.linspace(0.1, 1, 19)
        curve = fitting.fit_quadratic(loads_kw, curve(loads_kw))
    power_kw = np.linspace(*limits_kw, NODES)
    return Technology(
        (curve.constant / rated_kw, float(curve.linear), curve.square * rated_kw),
        stack.min_power_kw / rated_kw,
        float(stack.lag_s),
        power_kw / battery_kwh,
        _c_rate(response, soc_initial, power_kw),
        *planned_range(model.storage.soc_range, soc_initial, reserve),
        float(soc_initial),
        1.0 - reserve,
    )


def cycle_of(demand_kw: Floats, step_s: float, lag_s: float) -> Cycle:
    ahead = math.floor(LAGS_AHEAD * lag_s / step_s + 0.5)
    coming_kw = sliding_window_view(np.pad(demand_kw, (0, ahead), "edge"), ahead + 1).max(axis=1)
    rise_kw = max(float((coming_kw - np.maximum(demand_kw, 0)).max()), 0.0)
    return Cycle(np.array(demand_kw, dtype=float), coming_kw, rise_kw, float(step_s))


def _c_rate(response: StorageMap, soc: float, power_kw: Floats) -> Floats:
    probed_kw = np.array(response.power_kw)
    rate = np.array(
        [-3600 * np.interp(soc, response.soc, column) for column in np.array(response.soc_per_s).T]
    )
    # The ratio is nearly straight between probes, where the rate itself is curved.
    loaded = np.abs(probed_kw) > 1e-9 * probed_kw[-1]
    ratio = np.interp(power_kw, probed_kw[loaded], rate[loaded] / probed_kw[loaded])
    return fitting.convex_table(power_kw, ratio * power_kw)(power_kw)
