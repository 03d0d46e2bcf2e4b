"""Reads the load, the PV and wind power and the grid's price, and lays them on one clock."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import datetime, time, timedelta, timezone

import numpy as np

from h2ems.arrays import Floats
from h2ems.microgrid.grid import GridTerms
from h2loop.basics.errors import InputError
from h2loop.equipment.link import read_price
from h2loop.profiles import Profile, read_profile
from h2loop.profiles.road import unused_note
from h2loop.profiles.schema import ProfileFile
from h2loop.systems.microgrid.schema import MicrogridScenario

DAY_S = 86_400
DARK_S = 3 * 3600  # a day of PV that lacks no more than this around midnight counts as whole
_NAMES = {"pv": "PV", "wind": "wind", "grid.price": "price"}


@dataclass(frozen=True)
class Conditions:
    """The mean of each plant step. What a site lacks is zero."""

    load_kw: Floats
    pv_kw: Floats
    wind_kw: Floats
    grid: GridTerms | None
    start: datetime | None  # in standard time, where a profile has dates
    notes: list[str]  # what was done to bring them together


@dataclass
class _Match:
    """A profile as seen from the load's clock, on which it covers `first_s` to `last_s`."""

    integral: Callable[[Floats], Floats]
    first_s: float
    last_s: float
    notes: list[str] = field(default_factory=list)


def read_conditions(scenario: MicrogridScenario) -> Conditions:
    others, notes = _in_one_zone(_read(scenario))
    notes += _unused_columns(list(others.values()))
    load, grid, step_s = others.pop("load"), scenario.grid, scenario.time.step_s
    if not load.start and len(starts := {p.start for p in others.values() if p.start}) > 1:
        load = replace(load, start=max(starts))
        notes.append(f"The load has no dates, so it is taken to start at {load.start:%Y-%m-%d %H:%M}.")
    typical_year = bool(scenario.pv and scenario.pv.typical_year)
    matches = {key: _match(load, other, key, typical_year and key == "pv") for key, other in others.items()}
    first_s = max([0.0, *(match.first_s for match in matches.values())])
    last_s = min([load.duration_s, *(match.last_s for match in matches.values())])
    duration_s = scenario.time.duration_s
    if last_s - first_s < load.duration_s - 1e-6 * step_s:
        shared_s = max(last_s - first_s, 0.0) // step_s * step_s
        short = [key for key, m in matches.items() if m.first_s > 0 or m.last_s < load.duration_s]
        spans = " and ".join(f"the {_NAMES[key]} ({_span(others[key])})" for key in short)
        ranges = f"The load ({_span(load)}) and {spans} share {shared_s / 3600:,.6g} h"
        if shared_s < (duration_s or step_s):
            raise InputError(
                f"{ranges}, and the run needs {(duration_s or step_s) / 3600:,.6g} h. "
                f"Give a [{'] and a ['.join(short)}] file that covers the load, or lower time.duration_s."
            )
        if first_s or not duration_s:
            notes.append(f"{ranges}. The run keeps to that time.")
        duration_s = duration_s or shared_s
    edges_s = load.edges_s(step_s, duration_s, first_s)
    means = {key: np.diff(match.integral(edges_s)) / step_s for key, match in matches.items()}
    start = next((p.start + timedelta(seconds=first_s) for p in (load, *others.values()) if p.start), None)
    zero, terms = np.zeros(len(edges_s) - 1), None
    if grid:  # rounded, so that a price of zero does not come out just below it
        price = means["grid.price"].round(9) if isinstance(grid.price, ProfileFile) else zero + grid.price
        terms = grid.terms(price, start, step_s)
    return Conditions(
        load.means(step_s, duration_s, first_s),
        np.maximum(means.get("pv", zero), 0.0),
        means.get("wind", zero),
        terms,
        start,
        [*dict.fromkeys(notes + [note for match in matches.values() for note in match.notes])],
    )


def _read(scenario: MicrogridScenario) -> dict[str, Profile]:
    profiles = {"load": (load := read_profile(scenario.load, "kW"))}
    for row in np.flatnonzero(load.values < 0):
        raise InputError(
            f"{load.file}: the load is {load.values[row]:g} kW at {load.time_s[row]:,.10g} s. "
            "Give consumption alone, as positive numbers: load.scale = -1 turns the sign."
        )
    if scenario.pv:
        profiles["pv"] = scenario.pv.read()
    if scenario.wind:
        profiles["wind"] = read_profile(scenario.wind, "kW")
    if scenario.grid and isinstance(scenario.grid.price, ProfileFile):
        profiles["grid.price"] = read_price(scenario.grid.price, "grid.price")
    return profiles


def _unused_columns(profiles: list[Profile]) -> list[str]:
    """Of each file, those that no profile reads or ignores."""
    notes = []
    for file in dict.fromkeys(profile.file for profile in profiles):
        own = [profile for profile in profiles if profile.file == file]
        if names := [name for name in own[0].unused if all(name in profile.unused for profile in own)]:
            notes.append(f"{file.name}: {unused_note(names, 'the run')}")
            logging.getLogger(__name__).warning("%s", notes[-1])
    return notes


def _in_one_zone(profiles: dict[str, Profile]) -> tuple[dict[str, Profile], list[str]]:
    """All starts in the load's standard time: the sun knows no clock changes."""
    if not (zoned := [p.start for p in profiles.values() if p.start and p.start.tzinfo]):
        return profiles, []
    zone = timezone((zoned[0].utcoffset() or timedelta()) - (zoned[0].dst() or timedelta()))
    notes = [
        f"{profile.file.name} has no time zone, so its times are taken as {zone}, the other profile's "
        f"standard time. If they are not, give {key}.timezone."
        for key, profile in profiles.items()
        if profile.start and not profile.start.tzinfo
    ]
    return {
        key: replace(p, start=p.start.astimezone(zone).replace(tzinfo=None))
        if p.start and p.start.tzinfo
        else p
        for key, p in profiles.items()
    }, notes


def _match(load: Profile, other: Profile, key: str, typical_year: bool) -> _Match:
    if not (load.start and other.start):
        match = _Match(other.integral, 0.0, other.duration_s)
        if (start := load.start or other.start) and start.timetuple()[1:6] != (1, 1, 0, 0, 0):
            match.notes.append(
                f"Only one profile has dates, so both are taken to start at {start:%Y-%m-%d %H:%M}."
            )
        return match
    lead_s = (other.start - load.start).total_seconds()
    if not typical_year and -other.duration_s < lead_s < load.duration_s:
        return _Match(lambda time_s: other.integral(time_s - lead_s), lead_s, lead_s + other.duration_s)
    match = _by_calendar(load.start, load.duration_s, other, other.start, key)
    if not typical_year:
        match.notes.insert(
            0,
            f"The load ({_span(load)}) and the {_NAMES[key]} ({_span(other)}) share no time, "
            "so days were matched by date.",
        )
    return match


def _by_calendar(
    start: datetime, duration_s: float, other: Profile, other_start: datetime, key: str
) -> _Match:
    """Each of the load's days gets the other's first day of that date, for as long as there are such days."""
    midnight_s: dict[tuple[int, int], float] = {}
    into_other_s = _into_day_s(other_start)
    for number in range(math.ceil((into_other_s + other.duration_s) / DAY_S)):
        day = other_start.date() + timedelta(number)
        midnight_s.setdefault((day.month, day.day), number * DAY_S - into_other_s)
    lead_s = _into_day_s(start)
    days = [start.date() + timedelta(number) for number in range(math.ceil((lead_s + duration_s) / DAY_S))]
    borrowed = [day for day in days if (day.month, day.day) == (2, 29) and (2, 29) not in midnight_s]
    dates = [day - timedelta(day in borrowed) for day in days]
    offsets_s = np.array([midnight_s.get((day.month, day.day), math.nan) for day in dates])
    what, dark_s = ("sun", DARK_S) if key == "pv" else (_NAMES[key], 0)
    first_s, last_s = _first_stretch(offsets_s, other.duration_s, dark_s)
    offsets_s = np.nan_to_num(offsets_s)
    before = np.cumsum([0.0, *(other.integral(offsets_s + DAY_S) - other.integral(offsets_s))])

    def integral(time_s: Floats) -> Floats:
        day = np.minimum((time_s + lead_s) // DAY_S, len(days) - 1).astype(int)
        into_s = time_s + lead_s - day * DAY_S
        return np.asarray(
            before[day] + other.integral(offsets_s[day] + into_s) - other.integral(offsets_s[day])
        )

    notes = [
        f"The {_NAMES[key]} has no 29 February, so {day} has the {what} of the day before."
        for day in borrowed
        if first_s <= days.index(day) * DAY_S < last_s
    ]
    return _Match(integral, first_s - lead_s, max(last_s - lead_s, 0.0), notes)


def _first_stretch(midnights_s: Floats, duration_s: float, dark_s: float) -> tuple[float, float]:
    """The first unbroken time, from the first of these days, for which a profile of `duration_s` has values.

    `midnights_s` says where each day begins in that profile, and is NaN for a day that it lacks.
    """
    first_s, last_s = None, 0.0
    for number, midnight_s in enumerate(midnights_s.tolist()):
        if math.isnan(midnight_s):
            continue
        begin_s = number * DAY_S + (-midnight_s if -midnight_s > dark_s else 0.0)
        if first_s is None:
            first_s = begin_s
        elif begin_s > last_s:
            break
        left_s = duration_s - midnight_s
        last_s = number * DAY_S + (left_s if left_s < DAY_S - dark_s else DAY_S)
    return first_s or 0.0, last_s


def _into_day_s(moment: datetime) -> float:
    return (moment - datetime.combine(moment.date(), time())).total_seconds()


def _span(profile: Profile) -> str:
    if not profile.start:
        return f"{profile.file.name}, {profile.duration_s / 3600:,.6g} h"
    end = profile.start + timedelta(seconds=profile.duration_s)
    return f"{profile.file.name}, {profile.start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M}"
