"""The table that every format of an export is written from."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Column:
    name: str
    unit: str = ""
    description: str = ""

    @property
    def heading(self) -> str:
        return f"{self.name} [{self.unit}]" if self.unit else self.name


@dataclass(frozen=True)
class DataTable:
    """`blocks()` gives consecutive rows, at least once, as an array for each column.

    An array holds numbers, with NaN for none, or datetimes, or else objects: text, numbers and None.
    """

    name: str
    columns: Sequence[Column]
    rows: int
    blocks: Callable[[], Iterable[Sequence[np.ndarray]]]

    @classmethod
    def from_rows(cls, name: str, columns: Sequence[Column], rows: Sequence[Sequence[object]]) -> "DataTable":
        arrays = [_array([row[number] for row in rows]) for number in range(len(columns))]
        return cls(name, columns, len(rows), lambda: [arrays])

    @classmethod
    def from_frame(cls, name: str, frame: "pd.DataFrame", units: Mapping[str, str]) -> "DataTable":
        """The frame's columns, without its index."""
        columns = [Column(str(column), units.get(column, "")) for column in frame.columns]
        return cls.from_rows(
            name, columns, frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
        )


def _array(cells: list[object]) -> np.ndarray:
    cells = [cell.item() if isinstance(cell, np.generic) else cell for cell in cells]
    if all(cell is None or isinstance(cell, Real) for cell in cells):
        numbers = np.array(cells)  # whole numbers stay whole, unless one is missing or too large
        return numbers if numbers.dtype.kind in "if" else np.array(cells, dtype=float)
    return np.array([c if c is None or isinstance(c, Real) else str(c) for c in cells], dtype=object)
