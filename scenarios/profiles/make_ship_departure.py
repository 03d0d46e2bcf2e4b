"""Write ship-departure.csv: a synthetic hour of a container ship's load, from the berth to sea speed."""

from pathlib import Path

import numpy as np
from scipy.signal import lfilter

SEED = 7
DURATION_S = 3600
HOTEL_KW = 1500
# (time in s, propulsion in kW): at the berth, the channel, a pause to land the pilot, then the run-up.
PROPULSION = [
    (0, 0),
    (420, 0),
    (480, 700),
    (840, 900),
    (960, 2600),
    (1320, 2900),
    (1400, 1500),
    (1540, 1500),
    (1800, 5600),
    (2040, 6200),
    (2760, 12400),
    (3060, 13000),
    (3600, 13000),
]
# (start in s, length in s, kW): thrusters push the ship off the quay and turn it.
THRUSTERS = [(300, 70, 900), (410, 50, 1400), (540, 90, 1100), (700, 40, 1500)]
WAVE_PERIOD_S = 11


def departure_kw() -> np.ndarray:
    random = np.random.default_rng(SEED)

    def noise(denominator: list[float]) -> np.ndarray:
        filtered = lfilter([1], denominator, random.standard_normal(DURATION_S))
        return filtered / filtered.std()

    time_s = np.arange(DURATION_S)
    propulsion = np.interp(time_s, *zip(*PROPULSION, strict=True))
    thrusters = sum(
        np.interp(time_s, [start, start + 8, start + length, start + length + 8], [0, kw, kw, 0])
        for start, length, kw in THRUSTERS
    )
    waves = noise([1, -2 * 0.93 * np.cos(2 * np.pi / WAVE_PERIOD_S), 0.93**2])
    gusts, hotel = noise([1, -0.98]), noise([1, -0.9])
    return HOTEL_KW + 25 * hotel + thrusters + propulsion * (1 + 0.018 * waves + 0.008 * gusts)


if __name__ == "__main__":
    rows = "".join(f"{time},{power:.1f}\n" for time, power in enumerate(departure_kw()))
    Path(__file__).with_name("ship-departure.csv").write_text(f"time_s,power_kw\n{rows}", newline="\n")
