"""`h2loop profile`: how a file was read, and what its demand asks of a hybrid."""

import math
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from h2ems import load_analysis
from h2ems.arrays import Floats
from h2ems.load_analysis import LOW_LOAD, Deviation, Histogram, Spectrum
from h2loop.basics.errors import InputError
from h2loop.profiles.demand import Demand, Journey
from h2loop.profiles.reader import read_profile
from h2loop.profiles.schema import KMH_PER_M_PER_S, Vehicle, profile_file
from h2loop.profiles.series import Profile
from h2loop.profiles.timing import usual_step_s

BATTERY_SHARE = 0.25  # of rated power, where no battery is given: an assumption
VARIANCE_SHARE = 0.9
_MOST_STEPS = 4_000_000


@dataclass(frozen=True, eq=False)
class ProfileAnalysis:
    """A demand profile as it was read, with its histogram, spectrum and deviations from moving averages."""

    profile: Profile
    step_s: float
    demand_kw: Floats  # the mean of each step, which is what was analysed
    energy_kwh: float  # net of braking
    rated_kw: float
    battery_kw: float
    histogram: Histogram
    spectrum: Spectrum
    deviations: list[Deviation]
    notes: tuple[str, ...]
    traction_kwh: float = 0.0  # all that is drawn, auxiliaries included
    journey: Journey | None = None

    @property
    def time_s(self) -> Floats:
        """When each step of `demand_kw` starts."""
        return self.step_s * np.arange(len(self.demand_kw), dtype=float)

    @property
    def duration_s(self) -> float:
        return self.profile.duration_s

    @property
    def distance_km(self) -> float | None:
        return self.profile.total / 1000 if self.profile.quantity == "speed" else None

    @property
    def low_load_share(self) -> float:
        """Of the time, with braking counted as low load."""
        return float(np.mean(self.demand_kw < LOW_LOAD * self.rated_kw))

    @property
    def hold(self) -> Deviation | None:
        """The longest window that the battery can bridge."""
        return load_analysis.longest_hold(self.deviations, self.battery_kw)

    def moving_average_kw(self, window_s: float) -> Floats:
        return load_analysis.moving_average(self.demand_kw, max(1, round(window_s / self.step_s)))

    def to_dict(self) -> dict[str, Any]:
        """The figures, without the arrays that grow with the profile."""
        read, hold = self.profile, self.hold
        return {
            "file": str(read.file),
            "column": read.column,
            "quantity": read.quantity,
            "rows": read.file_rows or len(read.values),
            "start": read.start.isoformat() if read.start else None,
            "duration_s": self.duration_s,
            **(self._journey_figures(self.journey) if self.journey else {}),
            "traction_kwh": self.traction_kwh,
            "braking_kwh": max(self.traction_kwh - self.energy_kwh, 0.0),
            "energy_kwh": self.energy_kwh,
            "step_s": self.step_s,
            "mean_kw": 3600 * self.energy_kwh / self.duration_s,
            "min_kw": float(self._extremes_kw.min()),
            "peak_kw": float(self._extremes_kw.max()),
            "rated_kw": self.rated_kw,
            "low_load": {"below_kw": LOW_LOAD * self.rated_kw, "time_share": self.low_load_share},
            "histogram": {name: values.tolist() for name, values in asdict(self.histogram).items()},
            "spectrum": {
                "dominant_hz": self.spectrum.dominant_hz,
                "variance_share": VARIANCE_SHARE,
                "bandwidth_hz": self.spectrum.bandwidth_hz(VARIANCE_SHARE),
                "decades": _decades(self.spectrum),
            },
            "deviations": [asdict(row) for row in self.deviations],
            "implied": {
                "available_battery_kw": self.battery_kw,
                "hold_s": hold.window_s if hold else None,
                "battery_kw": hold.max_abs_kw if hold else None,
                "battery_kwh": hold.swing_kwh if hold else None,
            },
            "notes": list(self.notes),
        }

    def _journey_figures(self, journey: Journey) -> dict[str, float | None]:
        top_speed_kmh = KMH_PER_M_PER_S * float(self.profile.values.max())
        figures = {"distance_km": self.distance_km, "top_speed_kmh": top_speed_kmh}
        if journey.grade.any():
            figures["climb_m"] = journey.climb_m
        if journey.vehicle.max_power_kw:
            figures["time_behind_s"] = journey.behind_s(self.duration_s)
        return figures

    @property
    def _extremes_kw(self) -> Floats:
        """A row shorter than a step may lie outside every step's mean."""
        return self.profile.values if self.profile.quantity == "power" else self.demand_kw


def profile(
    path: Path | str,
    *,
    vehicle: Vehicle | None = None,
    rated_kw: float | None = None,
    battery_kw: float | None = None,
    **reading: Any,
) -> ProfileAnalysis:
    """Read and analyse a demand. `reading` holds the keys of `ProfileFile`, such as `column` and `unit`.

    Speed goes through `vehicle`, by default the city bus. `rated_kw` is by default the peak demand, and
    `battery_kw` a quarter of that.
    """
    for name, value in (("rated", rated_kw), ("battery", battery_kw)):
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"The {name} power is {value:g} kW. Give a positive number.")
    read = read_profile(profile_file(path, reading))
    notes = read.notes
    if read.quantity == "speed" and vehicle is None:
        vehicle = Vehicle()
        notes += (f"Power figures are for the default vehicle, a city bus of {vehicle.mass_kg / 1000:g} t.",)
    step_s = _step_s(read)
    demand = Demand.of(read, vehicle)
    read = replace(demand.profile, file_rows=read.file_rows or len(read.values))
    demand_kw = demand.means_kw(step_s)
    energy_kwh, traction_kwh = (float(kw.sum()) * step_s / 3600 for kw in (demand_kw, demand_kw.clip(0)))
    demand_kw[-1] *= step_s / (read.duration_s - (len(demand_kw) - 1) * step_s)  # the last step may be short
    rated_kw = rated_kw or float(np.max(read.values if read.quantity == "power" else demand_kw, initial=0))
    return ProfileAnalysis(
        profile=read,
        step_s=step_s,
        demand_kw=demand_kw,
        energy_kwh=energy_kwh,
        rated_kw=rated_kw,
        battery_kw=battery_kw or BATTERY_SHARE * rated_kw,
        histogram=load_analysis.histogram(demand_kw),
        spectrum=load_analysis.spectrum(demand_kw, step_s),
        deviations=load_analysis.deviations(demand_kw, step_s),
        notes=notes,
        traction_kwh=traction_kwh,
        journey=demand.journey,
    )


def _step_s(read: Profile) -> float:
    """The file's own step. Uneven rows and speed get at most 1 s, since demand moves between rows."""
    step_s = usual_step_s(read.time_s) if len(read.time_s) > 1 else read.duration_s
    if read.file_rows:  # a driver's rows are no steps
        step_s = 1.0
    elif step_s is None or read.interpolation == "linear":
        step_s = min(1.0, float(np.median(np.diff(np.unique(read.time_s), append=read.duration_s + 1))))
        step_s = 10.0 ** round(math.log10(step_s))
    return max(float(f"{step_s:.6g}"), read.duration_s / _MOST_STEPS)


def _decades(spectrum: Spectrum) -> list[dict[str, float]]:
    """The share of the variance in each decade of frequency."""
    if not spectrum.variance_kw2.any():
        return []
    decade = np.floor(np.log10(spectrum.frequency_hz) + 1e-9).astype(int)
    shares = np.bincount(decade - decade[0], spectrum.variance_kw2) / spectrum.variance_kw2.sum()
    return [
        {"from_hz": 10.0**power, "to_hz": 10.0 ** (power + 1), "variance_share": share}
        for power, share in enumerate(shares.tolist(), int(decade[0]))
    ]
