"""Numbers as people write them: decimal commas, grouped thousands, a unit after each."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from h2ems.arrays import Floats
from h2loop.profiles.headings import spelled_unit
from h2loop.profiles.schema import DecimalMark

MISSING = frozenset({"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--"})

_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'"})
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?"
        rf"|[1-9]\d{{0,2}}(?:{group}\d\d)*(?:{group}\d{{3}})+(?:[{mark}]\d*)?)"
    )
    for mark, group in ((".", "[, ']"), (",", "[. ']"))
}
_WITH_UNIT = re.compile(r"(.*?[\d.)]) ?([^\W\deE_][^\s\d]*|%|°C?)")
_NOT_PLAIN = {mark: re.compile(rf"[^0-9eE+\n{mark}-]") for mark in ".,"}


class CellError(ValueError):
    """A cell cannot be read. Callers add the file and the line."""

    def __init__(self, row: int, reason: str) -> None:
        super().__init__(reason)
        self.row = row


def split_cell(cell: str) -> tuple[str, str | None]:
    """A cell's digits and the unit that follows them."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_SIGNS)
    cell = cell.strip().lstrip("'")  # a spreadsheet marks text with an apostrophe
    unit = None
    if len(cell) > 64:
        return "?", None
    if (match := _WITH_UNIT.fullmatch(cell)) and (unit := spelled_unit(match[2])):
        cell = match[1]
    if cell.startswith("(") and cell.endswith(")"):  # the accountant's minus
        cell = f"-{cell[1:-1]}"
    elif cell.endswith("-") and cell[0].isdigit():
        cell = f"-{cell[:-1]}"
    return cell, unit


def is_number(cell: str) -> bool:
    digits = split_cell(cell)[0]
    return any(pattern.fullmatch(digits) for pattern in _NUMBER.values())


def proven_mark(cells: Iterable[str]) -> DecimalMark | None:
    """The decimal mark of the first cell that can be read in only one way."""
    for cell in cells:
        if "." in cell or "," in cell:
            digits = split_cell(cell)[0]
            point, comma = (bool(_NUMBER[mark].fullmatch(digits)) for mark in ".,")
            if point != comma:
                return "." if point else ","
    return None


def parse_numbers(cells: Sequence[str], mark: DecimalMark) -> Floats:
    """Every cell's value, with NaN for an empty one."""
    joined = "\n".join(cells)
    if not _NOT_PLAIN[mark].search(joined):
        try:
            return np.array(joined.replace(",", ".").split("\n"), dtype=float).reshape(len(cells))
        except ValueError:
            pass  # read cell by cell, to find the one at fault
    values = np.full(len(cells), np.nan)
    first_unit = None
    strip = str.maketrans({mark: ".", ".,".replace(mark, ""): None, " ": None, "'": None})
    for row, cell in enumerate(cells):
        if cell.casefold() in MISSING:
            continue
        digits, unit = split_cell(cell)
        if not _NUMBER[mark].fullmatch(digits):
            which = f" with '{mark}' as the decimal mark" if is_number(cell) else ""
            raise CellError(row, f"'{cell[:40]}' is not a number{which}. Correct it, or remove the row.")
        first_unit = first_unit or unit
        if unit not in (None, first_unit):
            raise CellError(row, f"'{cell}' is not in {first_unit}, as the rows above are. Use one unit.")
        values[row] = float(digits.translate(strip))
    return values
