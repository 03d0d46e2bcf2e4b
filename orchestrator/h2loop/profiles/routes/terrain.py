"""A route's grade, from a column of it or of elevation."""

import math
from typing import NamedTuple

import numpy as np

from h2ems.arrays import Floats
from h2ems.driver import Trace, distance_m
from h2loop.basics.errors import InputError
from h2loop.profiles.columns import Column, Table
from h2loop.profiles.headings import convertible, unit_conversion
from h2loop.profiles.road import Road
from h2loop.profiles.routes.smoothing import running_median, running_span, smoothed
from h2loop.profiles.schema import MAX_GRADE, SMOOTHING_M, ProfileFile, option

_CELL_M = 10.0  # heights are averaged over this much road
_GLITCH_M = 30.0  # far beyond a receiver's noise


class Terrain(NamedTuple):
    grade: Floats | None = None  # from each point of a trace to the next
    elevation_m: float = 0.0  # at the start
    column: Column | None = None  # that it came from


def read_terrain(table: Table, source: ProfileFile, road: Road, trace: Trace, rows_m: Floats) -> Terrain:
    """`rows_m` is how far along the trace each of the table's rows lies."""
    if road.grade and (grade := _grade(table, source, road.grade, len(rows_m))) is not None:
        return Terrain(grade[trace.row], 0.0, road.grade)
    if not road.elevation:
        return Terrain()
    place_m, height_m = _heights(table, source, road.elevation, rows_m)
    if len(place_m) < 2:
        return Terrain()
    smoothing_m = SMOOTHING_M if source.smoothing_m is None else source.smoothing_m
    height_m = smoothed(place_m, height_m, smoothing_m / math.tau)
    # A mean lies inside its cell, so the first and last slopes go on to the ends of theirs.
    slopes = np.diff(height_m) / np.diff(place_m)
    place_m = np.concatenate([place_m[:1] - _CELL_M, place_m, place_m[-1:] + _CELL_M])
    height_m = np.concatenate(
        [height_m[:1] - slopes[0] * _CELL_M, height_m, height_m[-1:] + slopes[-1] * _CELL_M]
    )
    along_m = distance_m(trace.time_s, trace.speed_m_per_s)
    height_m, lengths_m = np.interp(along_m, place_m, height_m), np.diff(along_m)
    sine = np.divide(np.diff(height_m), lengths_m, out=np.zeros_like(lengths_m), where=lengths_m > 1e-6)
    if (steep := np.flatnonzero(np.abs(sine) > math.sin(math.atan(MAX_GRADE)))).size:
        raise InputError(
            f"{table.place(trace.row[steep[0]])}: '{road.elevation.name}' changes by "
            f"{abs(sine[steep[0]]):.2g} m in each metre, which is no road. Check its unit and the speed's, "
            f"or leave it out with {option('ignore')}."
        )
    if np.ptp(height_m) < 1e-6:  # as with a grade column of zeros, the vehicle's own grade holds
        return Terrain(None, float(height_m[0]), road.elevation)
    climb_m = np.maximum(np.diff(height_m), 0).sum()
    table.explain(
        f"The grade comes from '{road.elevation.name}', smoothed over {smoothing_m:g} m: "
        f"it climbs {climb_m:,.0f} m, at its steepest by {100 * np.tan(np.arcsin(np.abs(sine).max())):.1f} %."
    )
    return Terrain(np.append(np.tan(np.arcsin(sine)), 0.0), float(height_m[0]), road.elevation)


def _heights(table: Table, source: ProfileFile, column: Column, rows_m: Floats) -> tuple[Floats, Floats]:
    """Places, and the mean height around each. Rows count by the road they cover: not at all at rest."""
    if not (unit := source.elevation_unit or column.unit):
        table.note(f"'{column.name}' is assumed to be in metres. If not, give {option('elevation_unit')}.")
    height_m = table.with_gaps(column)[: len(rows_m)] * unit_conversion(unit or "m", "m").gain
    rows = np.flatnonzero(np.isfinite(height_m))
    table.note_rows(np.flatnonzero(~np.isfinite(height_m)), f"'{column.name}' has no value, and was bridged")
    if len(rows) < 2:
        return np.zeros(0), np.zeros(0)
    allowed_m = _GLITCH_M + MAX_GRADE * running_span(rows_m[rows])
    glitch = np.abs(height_m[rows] - running_median(height_m[rows])) > allowed_m
    table.note_rows(rows[glitch], f"'{column.name}' jumps as no road does, and was bridged")
    place_m, height_m = rows_m[rows[~glitch]], height_m[rows[~glitch]]
    share_m = np.diff(place_m, prepend=place_m[:1]) + np.diff(place_m, append=place_m[-1:])
    cell = np.unique(place_m // _CELL_M, return_inverse=True)[1]
    weight, places, heights = (np.bincount(cell, share_m * each) for each in (1.0, place_m, height_m))
    place_m, height_m = places[weight > 0] / weight[weight > 0], heights[weight > 0] / weight[weight > 0]
    apart = np.diff(place_m, prepend=-np.inf) > _CELL_M / 10
    return place_m[apart], height_m[apart]


def _grade(table: Table, source: ProfileFile, column: Column, rows: int) -> Floats | None:
    if not (grade := table.numbers(column.head(rows))).any():
        return None
    # FASTSim's cycles define this column as rise over run.
    unit = source.grade_unit or column.unit or ("1" if column.name == "cycGrade" else None)
    ask = f"{option('grade_unit')}: %, deg, rad, or 1 for rise over run"
    if unit is None or not convertible(unit, "1"):
        raise InputError(f"{table.path} does not give the unit of '{column.name}'. Give it with {ask}.")
    grade = grade * unit_conversion(unit, "1").gain
    if unit in ("deg", "rad"):
        grade = np.tan(np.clip(grade, -1.5, 1.5))
    if (steep := np.flatnonzero(np.abs(grade) > MAX_GRADE)).size:
        raise InputError(
            f"{table.place(steep[0])}: a grade of {grade[steep[0]]:.0%} is no road. Check {ask}."
        )
    return grade
