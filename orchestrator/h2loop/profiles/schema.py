"""The scenario keys that name a profile, and the vehicle that turns speed into power."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, model_validator

from h2ems.vehicle import RoadLoad, RoadVehicle
from h2loop.basics.errors import InputError
from h2loop.scenario.base import InputFile, KeyFault, NonNegative, Positive, Section

DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal[".", ","]
Interpolation = Literal["hold", "linear"]
Rate = Annotated[float, Field(ge=0.05, le=10)]
Efficiency = Annotated[float, Field(gt=0, le=1)]

MAX_GRADE = 0.6
KMH_PER_M_PER_S = 3.6
SMOOTHING_M = 600.0
DRIVER_M_PER_S2 = 1.0


def option(key: str, value: str = "") -> str:
    """How a message names a setting: as a flag, and as a key of the scenario's profile table."""
    flag = f"--{key.replace('_', '-')} {value}".strip()
    return f"{flag} (scenario key '{key}')"


class ProfileFile(Section):
    file: InputFile
    """A CSV, TSV, Excel, MATLAB, Parquet, GPX or VECTO file, or a Modelica text table."""
    column: str | Annotated[int, Field(ge=1)] | None = None
    """The column's name, or its number from 1. Needed where several could be meant. `A + B` adds them up."""
    unit: str | None = None
    """The column's unit, such as `kW` or `km/h`. Needed where the file does not give it."""
    time_column: str | Annotated[int, Field(ge=1)] | None = None
    """The time column's name or number. By default, it is found by its name or its timestamps."""
    time_unit: str | None = None
    """Unit of a time column of numbers: `ms`, `s`, `min`, `h` or `d`."""
    step_s: Positive | None = None
    """Time between rows, in place of a time column."""
    date_order: DateOrder | None = None
    """`dmy`, `mdy` or `ymd`. Needed where dates such as 01/02/2024 can be read in two ways."""
    timezone: str | None = None
    """Zone of timestamps in local time, such as `Europe/Rome`. Needed across a clock change."""
    decimal: DecimalMark | None = None
    """`.` or `,`. Needed where numbers such as 1,500 can be read in two ways."""
    sheet: str | None = None
    """The Excel sheet, MATLAB variable or Modelica table, where the file holds several."""
    grade_unit: Literal["%", "deg", "rad", "1"] | None = None
    """Unit of a speed profile's grade column, where the file does not give it. `1` is rise over run."""
    elevation_unit: Literal["m", "ft"] | None = None
    """Unit of a route's elevation column, where the file does not give it. By default, metres."""
    smoothing_m: Annotated[float, Field(ge=0, le=10_000)] | None = None
    """Hills shorter than this, from crest to crest, are taken for noise in the elevation. By default, 600."""
    speed_kmh: Annotated[float, Field(ge=1, le=400)] | None = None
    """The speed at which to drive a route of positions, in place of its times."""
    acceleration_m_per_s2: Rate | None = None
    """How hard the driver of a route by distance speeds up. By default, 1."""
    deceleration_m_per_s2: Rate | None = None
    """How hard that driver brakes. By default, 1."""
    ignore: list[str] | None = None
    """Columns to leave out, such as an elevation that is wrong."""
    interpolation: Interpolation | None = None
    """Between rows, `hold` or `linear`. By default, speed is linear and anything else is held."""
    max_gap_s: Positive | None = None
    """Longest time between rows to accept. By default, ten steps of an otherwise even file."""
    scale: float = 1.0
    """Multiplies every value. -1 suits a logger that counts consumption as negative."""
    repeat: Annotated[int, Field(ge=1)] = 1
    """How many times the profile is played."""


def profile_file(path: str | PathLike[str], keys: Mapping[str, Any]) -> ProfileFile:
    """From a command's options, of which None is one that was not given."""
    try:
        return ProfileFile(file=Path(path), **{key: v for key, v in keys.items() if v is not None})
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"{option(str(fault['loc'][0]))}: {fault['msg']}, not {fault['input']!r}.") from None


class CoastDown(Section):
    """The force a + b v + c v² that slows the vehicle on the flat, as a coast-down test gives it."""

    a_n: NonNegative
    """The constant term. 1 lbf is 4.4482 N."""
    b_n_per_kmh: float = 0.0
    """The term in speed. 1 lbf/mph is 2.7640 N/(km/h)."""
    c_n_per_kmh2: NonNegative
    """The term in its square. 1 lbf/mph² is 1.7175 N/(km/h)²."""

    @model_validator(mode="after")
    def _resists(self) -> Self:
        if self.b_n_per_kmh < -2 * (self.a_n * self.c_n_per_kmh2) ** 0.5:
            raise KeyFault("b_n_per_kmh", "with this, the road would push the vehicle. Check the three units")
        return self

    @property
    def in_si(self) -> RoadLoad:
        return RoadLoad(self.a_n, self.b_n_per_kmh * KMH_PER_M_PER_S, self.c_n_per_kmh2 * KMH_PER_M_PER_S**2)


class Vehicle(Section):
    """The defaults are the city bus in Table I of Shi et al.'s bus paper."""

    mass_kg: Positive = 13_500.0
    """Mass with passengers and load."""
    frontal_area_m2: NonNegative = 7.5
    """Frontal area."""
    drag_coefficient: NonNegative = 0.7
    """Air drag coefficient."""
    rolling_resistance: Annotated[float, Field(ge=0, lt=1)] = 0.018
    """Rolling resistance coefficient."""
    air_density_kg_per_m3: NonNegative = 1.29
    """Density of the air."""
    transmission_efficiency: Efficiency = 0.9
    """From the motor to the wheels, in traction."""
    motor_efficiency: Efficiency = 0.85
    """From the DC bus to the motor's shaft, in traction."""
    regeneration_efficiency: Annotated[float, Field(ge=0, le=1)] = 0.5
    """Share of the braking power at the wheels that reaches the DC bus."""
    auxiliary_kw: NonNegative = 0.0
    """Constant load, such as lights and doors."""
    heating_kw_per_k: NonNegative = 0.0
    """Further load for each kelvin by which the ambient temperature is below `comfort_c`."""
    cooling_kw_per_k: NonNegative = 0.0
    """Further load for each kelvin by which it is above."""
    comfort_c: tuple[float, float] = (15.0, 25.0)
    """The ambient temperatures between which the cabin needs neither."""
    grade: Annotated[float, Field(ge=-MAX_GRADE, le=MAX_GRADE)] = 0.0
    """Constant rise over run: 0.02 is 2 % uphill. A profile's grade or elevation takes its place."""
    max_power_kw: Positive | None = None
    """The most that the drive takes from the DC bus, or returns. A vehicle that needs more falls behind."""
    road_load: CoastDown | None = None
    """Coast-down coefficients, in place of frontal area, drag, air density and rolling resistance."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.comfort_c[0] > self.comfort_c[1]:
            raise KeyFault("comfort_c", "write it as [low, high], with low not above high")
        return self

    def at(self, ambient_c: float) -> Self:
        """With the heating or the cooling of that weather in its auxiliary load."""
        low_c, high_c = self.comfort_c
        cabin_kw = max(
            self.heating_kw_per_k * (low_c - ambient_c), self.cooling_kw_per_k * (ambient_c - high_c), 0
        )
        return self.model_copy(update={"auxiliary_kw": self.auxiliary_kw + cabin_kw})

    @property
    def physics(self) -> RoadVehicle:
        return RoadVehicle(
            **self.model_dump(
                exclude={"grade", "heating_kw_per_k", "cooling_kw_per_k", "comfort_c", "road_load"}
            ),
            coast_down=self.road_load.in_si if self.road_load else None,
        )
