"""A speed profile from each form of route: speeds in time, positions in time, or targets by distance."""

import math
from dataclasses import replace

import numpy as np

from h2ems.arrays import Bools, Floats
from h2ems.driver import Trace, distance_m, drive
from h2loop.basics.errors import InputError
from h2loop.profiles.columns import Column, Table
from h2loop.profiles.road import Road, note_unused
from h2loop.profiles.routes import positions
from h2loop.profiles.routes.terrain import read_terrain
from h2loop.profiles.schema import DRIVER_M_PER_S2, KMH_PER_M_PER_S, ProfileFile, option
from h2loop.profiles.series import Profile
from h2loop.profiles.timestamps import Timeline
from h2loop.profiles.timing import check_gaps, read_timeline, time_columns

_STANDSTILL_M_PER_S = 0.3  # sensors read this far below zero at rest
_HARDEST_M_PER_S2 = 12.0  # more than tyres can give


def from_speeds(table: Table, source: ProfileFile, road: Road, column: Column, speed: Floats) -> Profile:
    speed, rows = _forward(table, speed), len(speed)
    if road.distance and not _clocks(table, source, road) and not source.step_s:
        place_m = _places_m(table, road.distance, rows)
        # Rows a second apart may have an odometer beside them.
        if np.abs(np.diff(place_m - distance_m(np.arange(rows, dtype=float), speed))).sum() > place_m[-1] / 5:
            return _by_distance(table, source, road, column, place_m, speed, speed == 0)
    timeline = read_timeline(table, source, rows, np.zeros(rows - 1, dtype=bool))
    trace = Trace(timeline.time_s, speed, np.arange(rows))
    hard = np.abs(np.diff(speed)) > _HARDEST_M_PER_S2 * np.maximum(np.diff(trace.time_s), 0.5)
    table.note_rows(np.flatnonzero(hard) + 1, f"'{column.name}' changes faster than tyres allow")
    if road.latitude and road.longitude and rows > 1:
        fixes = positions.read_fixes(table, road.latitude, road.longitude, rows)
        if len(fixes.rows) > 1:
            return _logged(table, source, road, column, timeline, trace, fixes)
    if rows > 1:
        check_gaps(table, source, timeline)
    profile = _profile(table, source, road, column, trace, distance_m(trace.time_s, speed))
    duration_s = profile.duration_s or source.step_s or 0.0  # a single row lasts one step
    return replace(profile, start=timeline.start, first_s=timeline.first_s, duration_s=duration_s)


def from_positions(
    table: Table, source: ProfileFile, road: Road, latitude: Column, longitude: Column
) -> Profile:
    rows = len(table.lines)
    fixes = positions.read_fixes(table, latitude, longitude, rows)
    if len(fixes.rows) < 2:
        raise InputError(f"{table.path} has fewer than two positions. Check that it is the right file.")
    named = Column(f"{latitude.name}, {longitude.name}", None, [])
    if source.speed_kmh:
        place_m = np.interp(np.arange(rows), fixes.rows, np.append(0.0, np.cumsum(fixes.lengths_m)))
        target, halts = np.full(rows, source.speed_kmh / KMH_PER_M_PER_S), np.isin(place_m, place_m[[0, -1]])
        return _by_distance(table, source, road, named, place_m, target, halts)
    if not (_clocks(table, source, road) or source.step_s):
        raise InputError(
            f"{table.path} has positions but no times. Give the speed to drive at with "
            f"{option('speed_kmh')}, or the time between rows with {option('step_s')}."
        )
    timeline = read_timeline(table, source, rows)
    trace = positions.speeds(table, timeline.time_s, fixes)
    return _logged(table, source, road, named, timeline, trace, fixes)


def _logged(
    table: Table,
    source: ProfileFile,
    road: Road,
    column: Column,
    timeline: Timeline,
    trace: Trace,
    fixes: positions.Fixes,
) -> Profile:
    """Of a log with positions, which tell what the vehicle did while nothing was logged."""
    if source.max_gap_s:
        check_gaps(table, source, timeline)
    rate = source.acceleration_m_per_s2 or DRIVER_M_PER_S2
    trace = positions.across_pauses(table, trace, timeline.time_s, fixes, rate)
    if trace.time_s[0]:  # it waits for its first fix
        timeline = timeline.after(float(trace.time_s[0]))
        trace = trace._replace(time_s=trace.time_s - trace.time_s[0])
    rows_m = np.interp(timeline.time_s, trace.time_s, distance_m(trace.time_s, trace.speed_m_per_s))
    profile = _profile(table, source, road, column, trace, rows_m)
    return replace(profile, start=timeline.start, first_s=timeline.first_s)


def _by_distance(
    table: Table,
    source: ProfileFile,
    road: Road,
    column: Column,
    place_m: Floats,
    target: Floats,
    halts: Bools,
) -> Profile:
    if (back := np.flatnonzero(np.diff(place_m) < 0)).size:
        raise InputError(f"{table.place(back[0] + 1)}: the distance goes back. Count it from the start.")
    if not (target.any() and place_m[-1]):
        raise InputError(f"{table.path}: the route goes nowhere. Give it a length, and a speed above zero.")
    stop_s = _stops_s(table, road.stop, len(target)) if road.stop else np.zeros(len(target))
    rates = (source.acceleration_m_per_s2 or DRIVER_M_PER_S2, source.deceleration_m_per_s2 or DRIVER_M_PER_S2)
    table.explain(
        f"This is a route by distance. Its driver speeds up at {rates[0]:g} m/s², and brakes at {rates[1]:g}."
    )
    return _profile(
        table,
        source,
        road,
        column,
        drive(place_m, target, halts | (stop_s > 0), stop_s, *rates),
        place_m,
        road.stop,
    )


def _profile(
    table: Table,
    source: ProfileFile,
    road: Road,
    column: Column,
    trace: Trace,
    rows_m: Floats,
    *used: Column | None,
) -> Profile:
    terrain = read_terrain(table, source, road, trace, rows_m)
    implied = [road.distance, road.latitude, road.longitude, *_clocks(table, source, road)]
    note_unused(table, [column, terrain.column, *used, *implied])
    return Profile(
        file=table.path,
        column=column.name,
        quantity="speed",
        unit="m/s",
        time_s=trace.time_s,
        values=trace.speed_m_per_s,
        duration_s=float(trace.time_s[-1]),
        interpolation=source.interpolation or "linear",
        grade=terrain.grade,
        notes=tuple(table.notes),
        warnings=tuple(table.warnings),
        elevation_m=terrain.elevation_m,
        file_rows=None if np.array_equal(trace.row, np.arange(len(rows_m))) else len(rows_m),
    )


def _clocks(table: Table, source: ProfileFile, road: Road) -> list[Column]:
    return [c for c in time_columns(table, source) if c is not road.stop or source.time_column is not None]


def _places_m(table: Table, column: Column, rows: int) -> Floats:
    if not column.unit:
        raise InputError(
            f"{table.path}: no heading gives the unit of '{column.name}'. Write it as '{column.name} [m]' or "
            f"'{column.name} [km]'. If the rows are evenly spaced in time, give {option('step_s')}."
        )
    place_m = table.numbers(column.head(rows), "m")
    if (far := np.flatnonzero(np.abs(place_m) > 1e10)).size:
        raise InputError(f"{table.place(far[0])}: {place_m[far[0]]:.3g} m is no distance. Correct it.")
    return np.asarray(place_m - place_m[0])


def _stops_s(table: Table, column: Column, rows: int) -> Floats:
    """An empty cell is no stop."""
    if not column.unit:
        table.note(f"'{column.name}' is assumed to be the length of each stop in seconds.")
    filled = replace(column, cells=np.nan_to_num(table.with_gaps(column)[:rows], posinf=math.inf))
    stop_s = table.numbers(filled, "s")
    if (negative := np.flatnonzero(stop_s < 0)).size:
        raise InputError(f"{table.place(negative[0])}: '{column.name}' is negative. Correct it.")
    return stop_s


def _forward(table: Table, speed_m_per_s: Floats) -> Floats:
    if (backward := np.flatnonzero(speed_m_per_s < -_STANDSTILL_M_PER_S)).size:
        raise InputError(
            f"{table.place(backward[0])}: the speed is negative. Give reversing as a positive speed."
        )
    if (count := int((speed_m_per_s < 0).sum())) > 0:
        table.note(f"Speeds just below zero were read as standstill, in {count:,} rows.")
    return np.maximum(speed_m_per_s, 0.0)
