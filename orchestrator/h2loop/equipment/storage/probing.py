"""Measures a storage on the bench, and fits its reduced model as curves."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from h2ems import fitting
from h2ems.ageing import depth_factor
from h2ems.arrays import Floats
from h2ems.model import Storage, StorageMap
from h2loop.basics.errors import InputError
from h2loop.equipment.bench import Bench
from h2loop.equipment.mounting import Mount

PULSE_SOC = 0.001  # a storage is probed with pulses that move its SOC by about this much
REVERSAL_S = 15.0
LONGEST_WARMING_S = 7200.0  # in which a heater brings a frozen pack to its thermostat


@dataclass(frozen=True)
class StoragePoints:
    """The response at each SOC (rows) to each power (columns). NaN where the FMU has no such port."""

    soc: Floats  # as found: an FMU without a `soc_initial` port has only its own
    power_kw: Floats  # as delivered
    soc_per_s: Floats
    damage_per_s: Floats
    calendar_per_s: Floats


def probe_storage(mount: Mount, soc: ArrayLike, power_kw: ArrayLike, **parameters: float) -> StoragePoints:
    pulse_s = min(1.0, PULSE_SOC * 3600 * mount.parameters["capacity"] / mount.parameters["max_power"])
    socs, powers = np.asarray(soc, dtype=float).tolist(), np.asarray(power_kw, dtype=float).tolist()
    table = np.empty((5, len(socs), len(powers)))
    for row, column in np.ndindex(len(socs), len(powers)):
        with Bench(mount, {"power_set": powers[column]}, soc_initial=socs[row], **parameters) as bench:
            found = bench["soc"]
            bench.step(pulse_s)  # lets a converter's own lag pass
            soc_before, damage_before, aged = bench["soc"], bench.get("damage"), bench.get("calendar_damage")
            bench.step(pulse_s)
            table[:, row, column] = (
                found,
                bench["power"],
                (bench["soc"] - soc_before) / pulse_s,
                (bench.get("damage") - damage_before) / pulse_s,
                (bench.get("calendar_damage") - aged) / pulse_s,
            )
    return StoragePoints(table[0, :, 0], *table[1:])


def worked_c(mount: Mount, power_kw: float, duration_s: float) -> tuple[float, float]:
    """A pack's temperature at a mission's start and middle, if it gives and takes this power by turns."""
    length_s = min(duration_s / 2, LONGEST_WARMING_S)
    with Bench(mount, {"power_set": 0.0}, soc_initial=0.5) as bench:  # so no model depends on the initial SOC
        soc, start_c = bench["soc"], bench["temperature"]
        while bench.time_s < length_s:
            bench.set(power_set=power_kw if bench["soc"] >= soc else -power_kw)
            bench.step(min(REVERSAL_S, length_s) if power_kw else length_s)
        return start_c, bench["temperature"]


def working_temperature_c(mount: Mount, power_kw: float, duration_s: float) -> float | None:
    """Where heater, cooler and its own losses have brought a pack by the middle of a mission, if it moves."""
    if not all(mount.has(port) for port in ("climate_power", "temperature", "initial_temperature")):
        return None
    start_c, end_c = worked_c(mount, power_kw, duration_s)
    return round(end_c, 1) if abs(end_c - start_c) > 0.5 else None


def fit_temperature(mount: Mount, storage: Storage, power_kw: float, duration_s: float) -> Storage:
    return replace(storage, temperature_c=working_temperature_c(mount, power_kw, duration_s))


def as_fitted(storage: Storage) -> dict[str, float]:
    """The parameters with which to probe it."""
    return {} if storage.temperature_c is None else {"initial_temperature": storage.temperature_c}


def fit_storage(
    mount: Mount, storage: Storage, price: float, range_kw: float, tables: bool, power_cell: bool
) -> Storage:
    """A power cell's wear spans so much that relative errors alone would favour its lowest rates."""
    low, high = storage.soc_range
    # Clear of the ends, where a store that is full or empty refuses power.
    socs = np.linspace(low, high, 15)[1::2] if mount.has("soc_initial") else np.array([(low + high) / 2])
    near = probe_storage(mount, socs, range_kw * np.linspace(-1, 1, 20), **as_fitted(storage))
    if (near.power_kw * near.soc_per_s).sum() >= 0 or (near.power_kw[:, -1] <= 0).all():
        raise InputError(
            f"{mount.key}: asked to discharge, the FMU does not give power and lose SOC. "
            "Check the signs in `ports`."
        )
    powers_kw = storage.max_power_kw * np.linspace(-1, 1, 41)
    whole = probe_storage(mount, socs, powers_kw, **as_fitted(storage))
    price *= depth_factor(storage, storage.cycle_depth)
    near_per_s, wear_per_s = (np.nan_to_num(points.damage_per_s) * price for points in (near, whole))
    rows = [
        (_beyond(powers_kw, delivered, rate), _beyond(powers_kw, delivered, wear))
        for delivered, rate, wear in zip(whole.power_kw, whole.soc_per_s, wear_per_s, strict=True)
    ]
    storage = replace(
        storage,
        wear_per_s=fitting.fit_quadratic(
            np.abs(near.power_kw),
            near_per_s,
            through_origin=True,
            relative_to=np.sqrt(near_per_s) if power_cell else None,
        ),
        response=StorageMap(tuple(whole.soc.tolist()), tuple(powers_kw.tolist()), *zip(*rows, strict=True)),
        able_kw=float(probe_storage(mount, socs, powers_kw[-1:]).power_kw.max()),
        life_margin=_life_margin(mount),
        calendar_per_h=3600 * float(np.nan_to_num(near.calendar_per_s).mean()),
    )
    if not tables:
        return replace(storage, soc_per_kwh=-3600 * fitting.fit_slope(near.power_kw, near.soc_per_s))
    drawn_kw = np.mean([rate for rate, _ in rows], axis=0) * (-3600 / storage.soc_per_kwh)
    return replace(storage, loss_kw=fitting.convex_table(powers_kw, drawn_kw - powers_kw))


def _life_margin(mount: Mount) -> float:
    if not (mount.has("damage") and mount.has("cycle_damage")):
        return 1.0
    with Bench(mount, {"power_set": mount.parameters["capacity"]}, soc_initial=0.5) as bench:
        bench.step(1.0)
        return bench["damage"] / bench["cycle_damage"] if bench["cycle_damage"] > 0 else 1.0


def _beyond(asked_kw: Floats, delivered_kw: Floats, rate: Floats) -> tuple[float, ...]:
    """`rate` at each power asked for, in proportion to power beyond what the storage could deliver."""
    reached_kw = np.clip(asked_kw, delivered_kw.min(), delivered_kw.max())
    stretch = np.divide(asked_kw, reached_kw, out=np.ones_like(asked_kw), where=reached_kw != 0)
    return tuple((fitting.increasing_table(delivered_kw, rate)(reached_kw) * stretch).tolist())
