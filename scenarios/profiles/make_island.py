"""Write island-year.csv and island-days.csv: synthetic loads, and PV from pvlib's typical weather year."""

from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
from scipy.signal import lfilter

SEED = 11
YEAR = 2023  # any year without a leap day
# Berruti gives January and August. The other months are assumed, and the year comes to 170 MWh.
MONTH_MWH = [10, 9, 10, 10.5, 12, 16, 24, 30, 17.5, 11.5, 9.5, 10]
# (hour, share of the mean): a village with a morning rise and an evening peak.
VILLAGE = [(0, 0.85), (4, 0.65), (6, 0.7), (9, 1.05), (13, 1.1), (16, 0.95), (20, 1.5), (22, 1.2), (24, 0.85)]
TILT_DEG, SYSTEM_LOSS = 30, 0.14
DAYS_FROM, DAYS_MEAN_KW = f"{YEAR}-03-03", 2.6


def noise(random: np.random.Generator, count: int, memory: float) -> np.ndarray:
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.standard_normal(count))


def pv_kw_per_kwp() -> pd.Series:
    """The mean of each hour of local standard time, for a plane that faces south."""
    weather, site = pvlib.iotools.read_tmy3(
        Path(pvlib.__file__).parent / "data" / "723170TYA.CSV", coerce_year=YEAR
    )
    weather.index -= pd.Timedelta(minutes=30)  # its rows are stamped with the end of their hour
    sun = pvlib.solarposition.get_solarposition(weather.index, site["latitude"], site["longitude"])
    plane = pvlib.irradiance.get_total_irradiance(
        TILT_DEG, 180, sun["apparent_zenith"], sun["azimuth"], weather["dni"], weather["ghi"], weather["dhi"]
    )["poa_global"]
    cell_c = pvlib.temperature.faiman(plane, weather["temp_air"], weather["wind_speed"])
    power = pvlib.pvsystem.pvwatts_dc(plane, cell_c, 1.0, -0.004) * (1 - SYSTEM_LOSS)
    return pd.Series(power.to_numpy(), pd.date_range(str(YEAR), periods=8760, freq="h", name="time"))


def year(pv: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    hours = pv.index
    load = np.interp(hours.hour + 0.5, *zip(*VILLAGE, strict=True)) * (1 + 0.08 * noise(random, len(pv), 0.8))
    months, middles = hours.month - 1, (np.arange(12) + 0.5) * len(pv) / 12
    for _ in range(20):  # a smooth season that gives each month its energy
        wanting = 1000 * np.array(MONTH_MWH) / np.bincount(months, load)
        load *= np.interp(np.arange(len(pv)), middles, wanting, period=len(pv))
    return pd.DataFrame({"load_kw": load.round(1), "pv_per_kwp": pv.round(3)})


def days(pv: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """Two days by the minute: a block of flats, and passing clouds on the weather year's hours."""
    hour = (np.arange(2 * 1440) + 0.5) / 60
    load = DAYS_MEAN_KW * np.interp(hour % 24, *zip(*VILLAGE, strict=True)) ** 1.5
    load *= np.exp(0.15 * noise(random, len(hour), 0.9))
    sun = np.interp(hour, np.arange(48) + 0.5, pv[DAYS_FROM:][:48])
    sun *= np.clip(1 + 0.25 * noise(random, len(hour), 0.9), 0.3, 1.25)
    columns = {"load_kw": load.round(2), "pv_per_kwp": sun.round(3)}
    return pd.DataFrame(columns, pd.Index(np.arange(len(hour)), name="time_min"))


if __name__ == "__main__":
    hourly, draws = pv_kw_per_kwp(), np.random.default_rng(SEED)
    for name, table in (("year", year(hourly, draws)), ("days", days(hourly, draws))):
        path = Path(__file__).with_name(f"island-{name}.csv")
        table.to_csv(path, date_format="%Y-%m-%d %H:%M", float_format="%g", lineterminator="\n")
