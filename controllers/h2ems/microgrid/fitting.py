"""Fits the reduced model's lines to what was measured on a plant."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from h2ems.arrays import Floats
from h2ems.microgrid.model import ThermalLimit


@dataclass(frozen=True)
class Warming:
    """A running stack: its limit at the start and after each step, and what it was asked for in each."""

    limit_kw: Floats
    asked_kw: Floats


def fit_line(power_kw: Floats, kg_per_h: Floats, relative: bool = False) -> tuple[float, float]:
    """The least-squares flow at no power, and its growth for each kW. Errors may count as shares."""
    slope, idle = np.polyfit(power_kw, kg_per_h, 1, w=1 / kg_per_h if relative else None)
    return float(idle), float(slope)


def fit_thermal_limit(
    records: Sequence[Warming], step_s: float, cold_kw: float, max_kw: float
) -> ThermalLimit:
    """The highest surrogate that promises no more than the plant gave, in any recorded step.

    No coefficient on the state or the power is negative, so a surrogate that is safe for one step stays
    safe over many. Least squares would be optimistic half of the time.
    """
    now_kw = np.minimum(np.concatenate([record.limit_kw[:-1] for record in records]), max_kw)
    next_kw = np.concatenate([record.limit_kw[1:] for record in records])
    power_kw = np.minimum(np.concatenate([record.asked_kw for record in records]), now_kw)
    cold = next_kw < max_kw * (1 - 1e-3)
    if not cold.any():
        return ThermalLimit(step_s, cold_kw, max_kw, 0.0, 0.0, max_kw)
    from h2ems.microgrid.program import Program  # with HiGHS, which every scenario would otherwise load

    program = Program("The fit of the thermal limit")
    terms = [
        (column, program.variables(1, high, -column.mean(), low).repeat(len(column)))
        for column, low, high in (
            (now_kw[cold], 0.0, 1.0),
            (power_kw[cold], 0.0, math.inf),
            (np.ones(cold.sum()), -math.inf, math.inf),
        )
    ]
    program.rows(terms, -math.inf, next_kw[cold])
    return ThermalLimit(step_s, cold_kw, max_kw, *program.relax().values.tolist())
