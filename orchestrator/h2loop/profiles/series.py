"""A profile in time, and its means over steps."""

import math
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Literal

import numpy as np

from h2ems.arrays import Floats
from h2loop.basics.errors import InputError
from h2loop.profiles.schema import Interpolation
from h2loop.scenario.base import MAX_STEPS, whole_steps

Quantity = Literal["power", "speed", "other"]


@dataclass(frozen=True, eq=False)
class Profile:
    file: Path
    column: str
    quantity: Quantity
    unit: str  # kW for power and m/s for speed, unless another was asked for
    time_s: Floats  # of each row, from 0. Two rows at one time are a jump
    values: Floats
    duration_s: float
    interpolation: Interpolation
    start: datetime | None = None  # of the first row, where the file has dates
    grade: Floats | None = None  # rise over run at each row, where a speed profile has one
    notes: tuple[str, ...] = ()  # how it was read
    first_s: float | None = None  # the time that the file gives its first row, unless that is a date
    elevation_m: float = 0.0  # of a route's start
    file_rows: int | None = None  # where the rows above were worked out from the file's
    unused: tuple[str, ...] = ()  # columns that look like physics, unless a note has named them
    warnings: tuple[str, ...] = ()  # those of the notes that call for a look

    def integral(self, until_s: Floats) -> Floats:
        """The exact integral of the values from 0 to each time. Nothing is added beyond the end."""
        widths_s = np.diff(self.time_s, append=self.duration_s)
        slopes = np.zeros_like(self.values)
        if self.interpolation == "linear":
            np.divide(np.diff(self.values), widths_s[:-1], out=slopes[:-1], where=widths_s[:-1] > 0)
        areas = (self.values + slopes * widths_s / 2) * widths_s
        until_s = np.clip(until_s, 0, self.duration_s)
        row = np.searchsorted(self.time_s, until_s, side="right") - 1
        into_s = until_s - self.time_s[row]
        before = np.concatenate([[0.0], np.cumsum(areas)])
        return before[row] + (self.values[row] + slopes[row] * into_s / 2) * into_s

    @property
    def total(self) -> float:
        """The integral over the whole profile: kJ for kW, and m for m/s."""
        return float(self.integral(np.array([self.duration_s]))[0])

    def edges_s(self, step_s: float, duration_s: float | None = None, offset_s: float = 0.0) -> Floats:
        """The times between steps that start `offset_s` into the profile and, by default, cover the rest."""
        left_s = self.duration_s - offset_s
        if offset_s < 0 or left_s <= 0:
            raise InputError(
                f"{self.file} lasts {self.duration_s:,.10g} s, so a run cannot start {offset_s:,.10g} s "
                "into it. Use profiles that cover the same time."
            )
        if (count := (duration_s or left_s) / step_s) > MAX_STEPS:
            raise InputError(
                f"{self.file}: {duration_s or left_s:,.10g} s in steps of {step_s:g} s are {count:.3g} "
                f"steps, and the limit is {MAX_STEPS:,}. Raise time.step_s, or lower time.duration_s."
            )
        # Rounding must not add a step with next to nothing in it.
        available = max(1, math.ceil(min(left_s / step_s, MAX_STEPS) - 1e-6))
        steps = available if duration_s is None else whole_steps(duration_s, step_s)
        if steps is None:
            raise InputError(
                f"time.duration_s = {duration_s:g} is not a whole number of steps of {step_s:g} s. "
                "Change it or time.step_s."
            )
        if steps > available:
            raise InputError(
                f"{self.file} lasts {left_s:,.10g} s, but time.duration_s is {duration_s:,.10g}. "
                "Lower it, leave it out, or play the profile again with the key 'repeat'."
            )
        return offset_s + step_s * np.arange(steps + 1, dtype=float)

    def means(self, step_s: float, duration_s: float | None = None, offset_s: float = 0.0) -> Floats:
        """The mean over each step. Their sum times the step is the profile's integral, so energy is kept."""
        edges_s = self.edges_s(step_s, duration_s, offset_s)
        means = np.diff(self.integral(edges_s)) / step_s
        if self.interpolation == "hold":
            # A step inside one row has that row's value to the last digit, which a difference of sums loses.
            slack_s = 1e-9 * step_s
            ends_s = np.append(self.time_s[1:], self.duration_s)
            row = np.searchsorted(self.time_s, edges_s[:-1] + slack_s, side="right") - 1
            means = np.where(edges_s[1:] - slack_s <= ends_s[row], self.values[row], means)
        return means

    def repeated(self, times: int) -> "Profile":
        """This profile played several times. Where it ends on a row, that row also starts the next lap."""
        if times == 1:
            return self
        if times * len(self.time_s) > MAX_STEPS:
            raise InputError(f"{self.file}: repeat = {times} gives over {MAX_STEPS:,} rows. Lower it.")
        rows = np.arange(times * len(self.time_s))
        lap, row = np.divmod(rows, len(self.time_s))
        if self.time_s[-1] == self.duration_s:
            keep = (row < len(self.time_s) - 1) | (lap == times - 1)
            lap, row = lap[keep], row[keep]
        time_s = self.time_s[row] + lap * self.duration_s
        return replace(
            self,
            time_s=time_s,
            values=self.values[row],
            duration_s=float(time_s[-1] + (self.duration_s - self.time_s[-1])),
            grade=None if self.grade is None else self.grade[row],
        )
