"""Reads a curve or a log into the FMU's variables and units."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from h2ems.arrays import Floats, Ints
from h2loop.basics.errors import InputError
from h2loop.basics.units import Conversion, UnitError
from h2loop.fmi import Fmu
from h2loop.profiles.columns import MAX_VALUE
from h2loop.profiles.headings import is_time_name, unit_conversion
from h2loop.profiles.schema import ProfileFile
from h2loop.profiles.tables import Column, Table, read_table
from h2loop.profiles.timing import check_gaps, read_timeline, time_columns
from h2loop.studies.calibration.matching import EFFICIENCY, derives_efficiency, match, variable_of


@dataclass(frozen=True, eq=False)
class Channel:
    variable: str
    column: str
    unit: str  # the column's, in which results are reported
    to_fmu: Conversion
    written: Floats  # an output has NaN where nothing was measured

    @property
    def values(self) -> Floats:
        return self.written * self.to_fmu.gain + self.to_fmu.offset


@dataclass(frozen=True, eq=False)
class Measurements:
    path: Path
    time_s: Floats | None  # None for a curve of steady points
    inputs: list[Channel]
    outputs: list[Channel]
    lines: Ints
    unused: list[str]


def read_measurements(
    fmu: Fmu,
    source: ProfileFile,
    inputs: Mapping[str, str],
    outputs: Mapping[str, str],
    taken: Collection[str],
    steady: bool,
) -> Measurements:
    table = read_table(source.file, sheet=source.sheet, decimal=source.decimal)
    # An unnamed first column that rises is a profile's time, but just as well a curve's current.
    clocks = [
        column
        for column in time_columns(table, source)
        if source.time_column or not column.numeric or column.unit or is_time_name(column.name)
    ]
    clocks = [table.column(source.time_column)] if source.time_column else clocks
    found = match(fmu, table, inputs, outputs, taken, clocks)
    time_s = None
    if (clocks or source.step_s) and not steady:
        if len(table.lines) < 2:
            raise InputError(f"{table.place(0)}: this is the only row. A log needs more.")
        timeline = read_timeline(table, source)
        check_gaps(table, source, timeline)
        time_s = timeline.time_s
    elif not found.inputs:
        raise InputError(
            f"{table.path} has no time column, and none of its columns looks like an input. Give "
            f"--input NAME=COLUMN with a name from: {', '.join(fmu.names('input')[:30])}. "
            "For a log, give --time-column or --step-s."
        )
    driven = [_channel(table, c, fmu, n, table.numbers(c)) for n, c in found.inputs.items()]
    measured = [_channel(table, c, fmu, n, table.with_gaps(c)) for n, c in found.outputs.items()]
    for channel in measured:
        if channel.variable == EFFICIENCY and derives_efficiency(fmu):
            _check_efficiency(table, channel, driven)
        if np.isnan(channel.written).all():
            raise InputError(f"{table.path}: '{channel.column}' holds no measurement. Choose another column.")
    used = {column.name for column in (*found.inputs.values(), *found.outputs.values(), *clocks)}
    unused = [name for name in table.names if name not in used]
    return Measurements(table.path, time_s, driven, measured, table.lines, unused)


def _channel(table: Table, column: Column, fmu: Fmu, name: str, written: Floats) -> Channel:
    variable = variable_of(fmu, name)
    if (huge := np.flatnonzero(np.abs(written) > MAX_VALUE)).size:
        raise InputError(f"{table.place(huge[0])}: {written[huge[0]]:.3g} is no measurement. Remove it.")
    remedy = f"as {variable.name}='{column.name}[UNIT]' to --input or --output"
    own = variable.unit or ("1" if variable.type != "Real" else None)
    try:
        change = (
            unit_conversion(column.unit, fmu.unit(variable) or own) if column.unit and own else Conversion()
        )
    except (UnitError, OverflowError):
        raise InputError(
            f"{table.path}: '{column.name}' is in {column.unit}, and '{variable.name}' in {own}. "
            f"Choose another column, or give the column's true unit, {remedy}."
        ) from None
    if not column.unit and own not in (None, "1"):
        table.note(f"'{column.name}' has no unit, and is taken to be in {own}. If not, give it {remedy}.")
    elif column.unit and not own:
        table.note(f"The FMU gives no unit for '{variable.name}', so it is taken to be in {column.unit}.")
    return Channel(variable.name, column.name, column.unit or own or "1", change, np.array(written))


def _check_efficiency(table: Table, channel: Channel, inputs: list[Channel]) -> None:
    if (above := np.flatnonzero(channel.values > 1)).size:
        raise InputError(
            f"{table.place(above[0])}: an efficiency of {channel.written[above[0]]:g} is above 1. "
            f"If it is in per cent, give --output efficiency='{channel.column}[%]'."
        )
    for power in (each for each in inputs if each.variable == "power_set"):
        if (idle := (power.values <= 0) & (channel.written > 0)).any():
            channel.written[idle] = np.nan
            table.note(
                f"The efficiency at zero power, in {table.row_word} {table.lines[idle][0]}, is left out."
            )
