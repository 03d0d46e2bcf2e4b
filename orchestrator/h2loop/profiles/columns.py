"""A table as it was read: named columns, and the line that each row came from."""

import logging
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from pathlib import Path

import numpy as np

from h2ems.arrays import Floats, Ints
from h2loop.basics.errors import InputError, suggest
from h2loop.basics.units import UnitError
from h2loop.profiles.headings import plain, split_heading, unit_conversion
from h2loop.profiles.numbers import MISSING, CellError, is_number, parse_numbers, proven_mark, split_cell
from h2loop.profiles.schema import DecimalMark, option

MAX_VALUE = 1e15  # loggers mark a missing value with 9.9e37 and the like
_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Column:
    name: str  # the heading as written, or `column 2` where there is none
    unit: str | None
    cells: Floats | list[str]  # text is parsed on demand, so that a fault in an unused column does no harm
    named: bool = True

    @property
    def stem(self) -> str:
        """The name without its unit: `power` for `power_kw`."""
        return split_heading(self.name)[0]

    def head(self, rows: int) -> "Column":
        return self if rows >= len(self.cells) else replace(self, cells=self.cells[:rows])

    @cached_property
    def sample(self) -> list[str]:
        """The first cells that hold any text."""
        if not isinstance(self.cells, list):
            return []
        return list(islice((cell for cell in self.cells if cell.casefold() not in MISSING), 50))

    @cached_property
    def numeric(self) -> bool:
        if not isinstance(self.cells, list):
            return not np.isnan(self.cells).all()
        return bool(self.sample) and 2 * sum(map(is_number, self.sample)) >= len(self.sample)


@dataclass(eq=False)
class Table:
    path: Path
    columns: list[Column]
    lines: Ints  # of each row in the file, from 1
    row_word: str = "line"
    decimal: DecimalMark | None = None  # as the user gave it
    usual_decimal: DecimalMark | None = None  # of this format, where the cells do not show it
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # those of the notes that call for a look
    _parsed: dict[Column, Floats] = field(default_factory=dict, repr=False)

    @property
    def names(self) -> list[str]:
        """Of the columns of numbers."""
        return [column.name for column in self.columns if column.numeric]

    def place(self, row: int) -> str:
        """Where a row is, to start a message with: `log.csv, line 12`."""
        return f"{self.path}, {self.row_word} {self.lines[row]}"

    def note(self, sentence: str) -> None:
        """Keep and warn of something that was assumed, or that looks wrong."""
        self.notes.append(sentence)
        self.warnings.append(sentence)
        _log.warning("%s: %s", self.path.name, sentence)

    def explain(self, sentence: str) -> None:
        """Keep and tell how a file was read, where nothing is in doubt."""
        self.notes.append(sentence)
        _log.info("%s: %s", self.path.name, sentence)

    def note_rows(self, rows: Ints, finding: str) -> None:
        """Report what was found in some rows, if there are any, and where the first few are."""
        if len(rows):
            more = f" and {len(rows) - 5:,} more" if len(rows) > 5 else ""
            listed = ", ".join(map(str, self.lines[rows[:5]]))
            self.note(f"{finding}: {self.row_word}{'s' * (len(rows) > 1)} {listed}{more}.")

    def find(self, name: str | int) -> Column | None:
        """The column of this name, with or without its unit and in any case, or of this number from 1."""
        wanted = str(name)
        for matches in (
            [column for column in self.columns if column.name == wanted],
            [column for column in self.columns if plain(column.name) == plain(wanted)],
            [column for column in self.columns if plain(column.stem) == plain(wanted)],
        ):
            if len(matches) > 1:
                numbers = " or ".join(str(self.columns.index(column) + 1) for column in matches)
                raise InputError(
                    f"{self.path}: several columns are named '{name}'. Give the number: {numbers}."
                )
            if matches:
                return matches[0]
        if wanted.isdecimal() and 1 <= int(wanted) <= len(self.columns):
            return self.columns[int(wanted) - 1]
        return None

    def column(self, name: str | int) -> Column:
        if found := self.find(name):
            return found
        names = [column.name for column in self.columns]
        hint = suggest(str(name), names, most=40)
        listed = f" It has: {', '.join(names[:40])}." if hint.endswith("?") else ""
        raise InputError(f"{self.path} has no column '{name}'. {hint}{listed}")

    def numbers(self, name: str | int | Column, unit: str | None = None, ragged: bool = False) -> Floats:
        """A column's values, converted to `unit` if the column has a unit of its own.

        Text and gaps are refused by line. With `ragged`, the column may end before the table does.
        """
        column = name if isinstance(name, Column) else self.column(name)
        values = self.with_gaps(column)
        if ragged and (filled := np.flatnonzero(~np.isnan(values))).size:
            values = values[: filled[-1] + 1]
        if (faults := np.flatnonzero(~np.isfinite(values))).size:
            fault = "has no value" if np.isnan(values[faults[0]]) else "is infinite"
            more = f", the first of {faults.size:,} such rows" if faults.size > 1 else ""
            raise InputError(
                f"{self.place(faults[0])}: '{column.name}' {fault}{more}. Fill the gap, or remove the row."
            )
        if not (unit and column.unit):
            return values
        try:
            change = unit_conversion(column.unit, unit)
        except UnitError as error:
            raise InputError(f"{self.path}, column '{column.name}': {error}. Correct the heading.") from None
        return change.gain * values + change.offset

    def with_gaps(self, column: Column) -> Floats:
        """A column's values as written, with NaN where a cell is empty."""
        if not isinstance(column.cells, list):
            return column.cells
        try:
            if column not in self._parsed:
                self._parsed[column] = parse_numbers(column.cells, self.decimal or self._mark(column.cells))
            return self._parsed[column]
        except CellError as error:
            raise InputError(f"{self.place(error.row)}, column '{column.name}': {error}") from None

    def _mark(self, cells: list[str]) -> DecimalMark:
        if mark := proven_mark(cells):
            return mark
        marked = (row for row, cell in enumerate(cells) if ("." in cell or "," in cell) and is_number(cell))
        if (row := next(marked, None)) is None:
            return "."
        others = {proven_mark(other.cells) for other in self.columns if isinstance(other.cells, list)} - {
            None
        }
        if len(others) == 1:
            return others.pop() or "."
        if self.usual_decimal and self.usual_decimal in cells[row]:
            return self.usual_decimal
        digits = split_cell(cells[row])[0]
        raise CellError(
            row,
            f"'{digits}' may have a decimal mark or a thousands separator. "
            f"Give the decimal mark with {option('decimal')}: '.' or ','.",
        )


def numeric_column(heading: str, values: Floats, unit: str | None = None) -> Column:
    return Column(heading, unit or split_heading(heading)[1], values)


def choose_sheet(path: Path, kind: str, names: list[str], wanted: str | None) -> str:
    """The sheet, variable or table that is wanted, or else the only one."""
    if wanted is not None:
        if found := [name for name in names if name == wanted] or [
            n for n in names if plain(n) == plain(wanted)
        ]:
            return found[0]
        raise InputError(f"{path} has no {kind} '{wanted}' that holds numbers. {suggest(wanted, names)}")
    if not names:
        raise InputError(f"{path} has no {kind} that holds numbers. Check that it is the right file.")
    if len(names) > 1:
        raise InputError(f"{path} has several {kind}s. Give {option('sheet')}: {', '.join(names)}.")
    return names[0]
