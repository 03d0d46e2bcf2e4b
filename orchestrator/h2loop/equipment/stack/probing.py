"""Measures a stack on the bench, and fits its reduced model."""

from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from h2ems import fitting
from h2ems.arrays import Floats
from h2ems.curves import Table
from h2ems.model import StackGroup, WarmUp
from h2loop.basics.errors import InputError
from h2loop.equipment.bench import Bench
from h2loop.equipment.mounting import Mount

FITTED_POINTS = 19
TABLE_LOADS = np.linspace(0.0, 1.0, 101)
COLD_TEMPERATURES_C = np.arange(-30.0, 81.0, 5.0)
LIMIT_MISS, FINEST_K = 0.04, 0.05  # of rated power; and the least step of the limit's table
HEATING_TEMPERATURE_C = 50.0  # warm enough for high power, and below a thermostat's opening
SETTLED = 1e-5  # of rated power, between two readings
LONGEST_SETTLING_S = 600.0


@dataclass(frozen=True)
class StackPoints:
    """Steady operation at each power that was asked for. NaN where the FMU has no such port."""

    power_kw: Floats  # as delivered
    hydrogen_g_per_s: Floats
    limit_kw: Floats
    temperature_c: Floats
    heating_k_per_s: Floats
    wear_uv_per_h: Floats


def probe_stack(mount: Mount, power_kw: ArrayLike, **parameters: float) -> StackPoints:
    """Each point has a new instance, so that temperature and wear are those of `parameters`."""
    rows = []
    for asked_kw in np.asarray(power_kw, dtype=float).tolist():
        inputs = {"power_set": asked_kw, "run": 1.0}
        with Bench(mount, inputs, initially_on=1.0, initial_power=asked_kw, **parameters) as bench:
            _settle(bench, mount.parameters["rated_power"])
            before = [bench.get(port) for port in ("hydrogen", "temperature", "wear")]
            bench.step(1.0)
            temperature_c = bench.get("temperature")
            flow = (
                bench["hydrogen_flow"]
                if mount.has("hydrogen_flow")
                else 1000 * (bench["hydrogen"] - before[0])
            )
            limit_kw, wear_uv_per_h = bench.get("power_limit"), 3600 * (bench.get("wear") - before[2])
            rows.append(
                (bench["power"], flow, limit_kw, temperature_c, temperature_c - before[1], wear_uv_per_h)
            )
    return StackPoints(*np.array(rows).T)


def probe_delays(mount: Mount, stands_by: bool = False, **parameters: float) -> tuple[float, float]:
    """The mean delay behind a step of a fifth of the rating, and the further delay from being off."""
    rated_kw = mount.parameters["rated_power"]
    inputs = {"power_set": 0.3 * rated_kw, "run": 1.0}
    with Bench(mount, inputs, initially_on=1.0, initial_power=0.3 * rated_kw, **parameters) as bench:
        _settle(bench, rated_kw)
        lag_s = _mean_delay(bench, 0.5 * rated_kw)
    with Bench(
        mount, {"power_set": 0.0, "run": 0.0}, initially_on=float(stands_by), initial_power=0.0, **parameters
    ) as bench:
        _settle(bench, rated_kw)
        return lag_s, max(_mean_delay(bench, 0.2 * rated_kw) - lag_s, 0.0)


def fit_stack(mount: Mount, group: StackGroup, age_uv: float, tables: bool) -> StackGroup:
    rated_kw, wear = group.rated_power_kw, group.wear
    # A curve that reaches down to low load bends most there, so there its points lie closer.
    exponent = 0.5 if group.fitted_from < StackGroup.fitted_from else 1.0
    loads = (
        TABLE_LOADS
        if tables
        else np.linspace(group.fitted_from**exponent, 1, FITTED_POINTS) ** (1 / exponent)
    )
    points = probe_stack(mount, rated_kw * loads, initial_wear=age_uv)
    if points.power_kw.max() < 0.3 * rated_kw or points.hydrogen_g_per_s.max() <= 0:
        raise InputError(
            f"{mount.key}: asked for up to {rated_kw:g} kW, the FMU gives {points.power_kw[-1]:.4g} kW on "
            f"{points.hydrogen_g_per_s[-1]:.4g} g/s. "
            "Check rated_power_kw, and the units and signs in `ports`."
        )
    fit = fitting.increasing_table if tables else fitting.fit_quadratic
    lag_s, start_s = probe_delays(mount, wear.shutdown_uv is not None, initial_wear=age_uv)
    between = (points.power_kw > group.idle_kw) & (points.power_kw < group.high_kw)
    if wear.steady_uv_per_h and between.any():  # it follows the cell voltage: one rate stands for all loads
        wear = replace(
            wear, steady_uv_per_h=float(points.wear_uv_per_h[between].mean()) - wear.standby_uv_per_h
        )
    return replace(
        group,
        hydrogen_g_per_s=fit(points.power_kw, points.hydrogen_g_per_s),
        wear=wear,
        lag_s=lag_s,
        start_s=start_s,
        warm_up=_fit_warm_up(mount, rated_kw, age_uv),
    )


def _fit_warm_up(mount: Mount, rated_kw: float, age_uv: float) -> WarmUp | None:
    if not all(mount.has(port) for port in ("initial_temperature", "temperature", "power_limit")):
        return None
    loads_kw = np.linspace(0, rated_kw, 11)
    heating = probe_stack(mount, loads_kw, initial_temperature=HEATING_TEMPERATURE_C, initial_wear=age_uv)
    return WarmUp(
        _fit_limit(mount, rated_kw, age_uv),
        fitting.increasing_table(heating.power_kw, heating.heating_k_per_s),
    )


def _fit_limit(mount: Mount, rated_kw: float, age_uv: float) -> Table:
    """With a further point wherever a straight line misses, as at the frost below which none starts."""

    @cache
    def probed(start_c: float) -> tuple[float, float]:
        found = probe_stack(mount, [0.0], initial_temperature=start_c, initial_wear=age_uv)
        return float(found.temperature_c[0]), float(found.limit_kw[0])

    def after(low_c: float, high_c: float) -> list[tuple[float, float]]:
        (_, low_kw), (_, high_kw), middle_c = probed(low_c), probed(high_c), (low_c + high_c) / 2
        if min(abs(high_kw - low_kw) / rated_kw / LIMIT_MISS, (high_c - low_c) / FINEST_K) > 1 and (
            abs(probed(middle_c)[1] - (low_kw + high_kw) / 2) > LIMIT_MISS * rated_kw
        ):
            return after(low_c, middle_c) + after(middle_c, high_c)
        return [probed(high_c)]

    grid_c = COLD_TEMPERATURES_C.tolist()
    points = [probed(grid_c[0]), *(point for span in pairwise(grid_c) for point in after(*span))]
    return Table(*zip(*sorted(points), strict=True))


def _settle(bench: Bench, rated_kw: float) -> None:
    """Step until the power is on its set point, or has stopped moving, or moves only as the stack warms."""
    asked_kw = bench.inputs["power_set"]
    while bench.time_s < LONGEST_SETTLING_S:
        before_kw = bench["power"]
        bench.step(1.0)
        power_kw = bench["power"]
        limited = abs(power_kw - bench.get("power_limit")) < 0.01 * rated_kw < asked_kw - power_kw
        still = abs(power_kw - before_kw) < SETTLED * rated_kw
        starting = power_kw < 0.01 * asked_kw and bench.time_s < LONGEST_SETTLING_S / 5
        if limited or (still and not starting):
            return


def _mean_delay(bench: Bench, target_kw: float, step_s: float = 0.1) -> float:
    """The area between a step and the response to it, over the step's height."""
    bench.set(power_set=target_kw, run=1.0)
    response = [bench["power"]]
    while len(response) * step_s < LONGEST_SETTLING_S / 5:
        bench.step(step_s)
        response.append(bench["power"])
        if abs(response[-1] - target_kw) < 1e-4 * target_kw:
            break
    height = response[-1] - response[0]
    return float(np.trapezoid(response[-1] - np.array(response), dx=step_s) / height) if height > 0 else 0.0
