"""From a table to a profile: which column, in which unit, for how long."""

from dataclasses import replace

import numpy as np

from h2ems.arrays import Bools, Floats
from h2loop.basics.errors import InputError
from h2loop.profiles.columns import MAX_VALUE, Column, Table
from h2loop.profiles.headings import convertible, spelled_unit, words
from h2loop.profiles.outliers import outliers
from h2loop.profiles.road import Road, looks_physical, note_unused, road_kind, unused
from h2loop.profiles.routes.reading import from_positions, from_speeds
from h2loop.profiles.schema import ProfileFile, option
from h2loop.profiles.series import Profile, Quantity
from h2loop.profiles.tables import read_table
from h2loop.profiles.timing import check_gaps, read_timeline, time_columns, usual_step_s

_UNITS: dict[Quantity, str] = {"power": "kW", "speed": "m/s"}
_DEMAND_UNITS = "W, kW or MW for power; m/s, km/h or mph for speed"
_PLUS = " + "


def read_profile(source: ProfileFile, unit: str | None = None) -> Profile:
    """Read a demand, as power in kW or speed in m/s. With `unit`, read any quantity in that unit.

    A `unit` of "" takes the values as they are written.
    """
    table = read_table(source.file, sheet=source.sheet, decimal=source.decimal, column=source.column)
    _leave_out(table, [table.column(name) for name in source.ignore or ()])
    if isinstance(source.column, str) and _PLUS in source.column and not table.find(source.column):
        _add_up(table, source.column)
    return _read(table, source, unit).repeated(source.repeat)


def _add_up(table: Table, expression: str) -> None:
    """Append the sum of the named columns, in the first one's unit. A ship logs each engine by itself."""
    terms = [table.column(name.strip()) for name in expression.split(_PLUS)]
    if len(set(terms)) < len(terms):
        raise InputError(f"{table.path}: '{expression}' has a column twice. Name each once.")
    if (bare := [term for term in terms if not term.unit]) and len(bare) < len(terms):
        raise InputError(
            f"{table.path}: '{bare[0].name}' has no unit, unlike the other columns of '{expression}'. "
            "Add it to the heading."
        )
    total = sum((table.numbers(term, terms[0].unit) for term in terms), np.zeros(len(table.lines)))
    _leave_out(table, terms)
    table.columns.append(Column(expression, terms[0].unit, total))


def _leave_out(table: Table, columns: list[Column]) -> None:
    """Emptied rather than removed, so that the others keep their numbers."""
    table.columns = [Column(c.name, None, [""] * len(c.cells)) if c in columns else c for c in table.columns]


def _read(table: Table, source: ProfileFile, unit: str | None) -> Profile:
    road = Road.of(table) if unit is None else Road()
    named = source.column is not None or source.unit or _fitting(table.columns, None)
    if road.latitude and road.longitude and (source.speed_kmh or not named):
        return from_positions(table, source, road, road.latitude, road.longitude)
    if source.speed_kmh:
        raise InputError(
            f"{table.path} has no latitude and longitude to drive. Leave out {option('speed_kmh')}."
        )
    column = _value_column(table, source, unit)
    written = _written_unit(table, source, column, unit)
    quantity: Quantity = next((name for name, base in _UNITS.items() if convertible(written, base)), "other")
    target = _UNITS[quantity] if unit is None else unit or written
    values = source.scale * table.numbers(replace(column, unit=written), target, ragged=True)
    rows = len(values)
    if rows < 2 and not source.step_s:
        raise InputError(f"{table.place(0)}: '{column.name}' has only this row. A profile needs two or more.")
    if (huge := np.flatnonzero(np.abs(values) > MAX_VALUE)).size:
        raise InputError(
            f"{table.place(huge[0])}: {values[huge[0]]:.3g} {target} is no measurement. Correct it."
        )
    if rows < len(table.lines):
        table.note(
            f"'{column.name}' ends at {table.row_word} {table.lines[rows - 1]}, before the table does."
        )
    if unit != "" and (far := outliers(values)).size:
        first = table.with_gaps(column)[far[0]]
        table.note_rows(
            far, f"'{column.name}' lies far outside the rest, first with {first:.6g}, and was kept"
        )
    if quantity == "speed" and unit is None:
        return from_speeds(table, source, road, column, values)
    interpolation = source.interpolation or ("linear" if quantity == "speed" else "hold")
    if unit == "":
        jumps = np.ones(rows - 1, dtype=bool)
    else:
        jumps = _jumps(values, interpolation == "linear") & (quantity != "speed")
    timeline = read_timeline(table, source, rows, jumps)
    if rows > 1:
        check_gaps(table, source, timeline)
    duration_s = float(timeline.time_s[-1])
    if (interpolation == "hold" and np.diff(timeline.time_s).all()) or rows == 1:
        # Among uneven rows or jumps, nothing says how long the last one holds: it marks the end.
        duration_s += source.step_s or usual_step_s(timeline.time_s) or 0.0
    used = [column, *time_columns(table, source)]
    if unit is None:
        note_unused(table, used)
    return Profile(
        file=table.path,
        column=column.name,
        quantity=quantity,
        unit=target,
        time_s=timeline.time_s,
        values=values,
        duration_s=duration_s,
        interpolation=interpolation,
        start=timeline.start,
        notes=tuple(table.notes),
        warnings=tuple(table.warnings),
        first_s=timeline.first_s,
        unused=() if unit is None else unused(table, used),
    )


def _jumps(values: Floats, linear: bool) -> Bools:
    """In a log, a repeated time is a fault where the value stays, or where holding would skip a value."""
    changes = np.diff(values) != 0
    return changes if linear else changes & np.append(False, ~changes[:-1])[: len(changes)]


def _value_column(table: Table, source: ProfileFile, unit: str | None) -> Column:
    if source.column is not None:
        return table.column(source.column)
    times = time_columns(table, source)
    others = [column for column in table.columns if column not in times]
    choices = [column for column in others if column.numeric and (unit == "" or not road_kind(column))]
    fitting = _fitting(others, unit)
    if source.unit and len(fitting) > 1:
        fitting = [column for column in fitting if convertible(column.unit, spelled_unit(source.unit) or "1")]
    if len(fitting) == 1:
        unlabelled = [c for c in choices if not (looks_physical(c) if unit is None else c.unit)]
        rivals = [c.name for c in unlabelled if c.named and len(set(c.cells[:1000])) > 1]
        if rivals and fitting[0].name not in rivals:
            table.note(
                f"Read '{fitting[0].name}'. For another, give {option('column')}: {', '.join(rivals[:12])}."
            )
        return fitting[0]
    if len(choices or others) == 1:
        return (choices or others)[0]
    if not choices:
        raise InputError(
            f"{table.path} has no column of numbers beside its time. Add one, or give {option('column')}."
        )
    also = (
        ""
        if source.unit or fitting
        else f" Give its unit too, with {option('unit')}: {unit or _DEMAND_UNITS}."
    )
    listed = ", ".join(f"'{column.name}'" for column in choices[:40]) + (", …" if len(choices) > 40 else "")
    adding = " Join names with ' + ' to add them up." if len(fitting) > 1 else ""
    raise InputError(
        f"{table.path} has several columns. Choose one with {option('column')}: {listed}.{also}{adding}"
    )


def _fitting(columns: list[Column], unit: str | None) -> list[Column]:
    """A column with a demand's unit is still the one meant when text has spoilt most of it."""
    wanted = [unit] if unit else list(_UNITS.values())
    return [
        column
        for column in columns
        if any(convertible(column.unit, base) for base in wanted)
        and (unit or "wind" not in words(column.name))
    ]


def _written_unit(table: Table, source: ProfileFile, column: Column, unit: str | None) -> str:
    """The unit that the column's numbers are in."""
    written = (spelled_unit(source.unit) or source.unit) if source.unit else column.unit
    if source.unit and column.unit and written != column.unit:
        table.note(f"'{column.name}' was read in {written} as asked, though the file says {column.unit}.")
    if unit == "" or (unit == "1" and not written):
        return written or unit
    ask = f"{option('unit')}: {f'{unit}, or a unit that converts to it' if unit else _DEMAND_UNITS}"
    if not written:
        labels = [other for other in table.columns if other.sample and spelled_unit(other.sample[0])]
        hint = "".join(f" '{c.name}' says '{c.sample[0]}'." for c in labels if not c.numeric)
        raise InputError(f"{table.path}: no heading gives the unit of '{column.name}'.{hint} Give {ask}.")
    if not any(convertible(written, base) for base in ([unit] if unit else _UNITS.values())):
        hint = ""
        if convertible(written, "kWh"):
            hint = " For energy in each row, give the matching power unit, and the rows per hour as 'scale'."
        raise InputError(
            f"{table.path}: '{column.name}' is in '{written}', which does not fit. Give {ask}.{hint}"
        )
    return written
