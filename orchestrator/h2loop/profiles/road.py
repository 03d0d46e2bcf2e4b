"""Which columns describe the road, and which others look as if they should count."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from h2loop.basics.errors import InputError
from h2loop.profiles.columns import Column, Table
from h2loop.profiles.headings import convertible, plain, words
from h2loop.profiles.schema import option

_WORDS = {  # any of which, in a heading, tells what it holds
    "grade": "grade gradient slope incline steigung pente",
    "elevation": "elevation altitude elev alt ele height höhe hoehe altura altitud altitudine quota hoogte",
    "latitude": "latitude lat breitengrad",
    "longitude": "longitude lon lng längengrad",
    "distance": "distance dist odometer odo chainage strecke weg",
    "stop": "stop dwell halt standstill haltezeit",
}
_LENGTHS = {"elevation": ("z", "h"), "distance": ("s", "x", "km", "position")}  # whole names, with a unit
_NAMES = {"grade": ("grad",), "longitude": ("long",)}
_OTHER_WORDS = (
    "speed velocity power load aux auxiliary padd pto hvac heating cooling torque force current "
    "mass weight payload cargo passengers occupancy wind headwind vair temp temperature ambient "
    "pv solar production generation consumption"
)
_PHYSICS = set(" ".join([*_WORDS.values(), _OTHER_WORDS]).split())


@dataclass(frozen=True)
class Road:
    grade: Column | None = None
    elevation: Column | None = None
    latitude: Column | None = None
    longitude: Column | None = None
    distance: Column | None = None
    stop: Column | None = None

    @classmethod
    def of(cls, table: Table) -> "Road":
        """The first column of each kind."""
        return cls(**{kind: c for c in reversed(table.columns) if c.numeric and (kind := road_kind(c))})


def road_kind(column: Column) -> str | None:
    name, found = plain(column.stem).strip("<>"), set(words(column.name))
    for kind, known in _WORDS.items():
        named = bool(found & set(known.split())) or name in _NAMES.get(kind, ())
        if kind in _LENGTHS:
            if convertible(column.unit, "m") and name in _LENGTHS[kind]:
                return kind
            named &= not found & {"wave", "accuracy", "error"}
        # `lat_accel_m_per_s2` is no latitude, and `alt_power_kw` no altitude.
        unit = {"elevation": "m", "distance": "m", "stop": "s"}.get(kind, "1")
        if named and (kind == "grade" or not column.unit or convertible(column.unit, unit)):
            return None if found & {"acc", "accel", "acceleration"} else kind
    return None


def looks_physical(column: Column) -> bool:
    return bool(column.unit or _PHYSICS & set(words(column.name)))


def unused(table: Table, used: Iterable[Column | None]) -> tuple[str, ...]:
    """The other columns that a reader could expect to have an effect."""
    known = set(used)
    others = [c for c in table.columns if c not in known and c.numeric and looks_physical(c)]
    return tuple(column.name for column in others if not _is_zero(table, column))


def unused_note(names: Sequence[str], on: str) -> str:
    listed = ", ".join(f"'{name}'" for name in names[:12]) + (
        f" and {len(names) - 12} more" if names[12:] else ""
    )
    return (
        f"Not used, so without effect on {on}: {listed}. If that is meant, name each with {option('ignore')}."
    )


def note_unused(table: Table, used: Iterable[Column | None]) -> None:
    if names := unused(table, used):
        table.note(unused_note(names, "the demand"))


def _is_zero(table: Table, column: Column) -> bool:
    try:
        return not np.nan_to_num(table.with_gaps(column)).any()
    except InputError:  # a fault in a column that is not used does no harm
        return False
