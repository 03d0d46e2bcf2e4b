"""Write the synthetic missions of `city-bus`, `truck` and `ferry`. Nothing in them was measured."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

SEED = 11
ROUTE = "distance [m],speed [km/h],elevation [m],stop [s]"
Row = tuple[float, ...]

LINE_M, LINE_STOPS, LINE_TRIPS, DEPOT_M = 10_400, 28, 22, 3000
FIRST_HOUR, TRIP_H = 5.75, 0.72
# (hour, how busy the streets and the stops are)
TRAFFIC = [(5, 0.1), (7.5, 1), (10, 0.45), (14, 0.5), (17, 1), (19.5, 0.4), (22, 0.1)]

# (km, target speed in km/h from there on, stop in s): a depot, a motorway with roadworks, the driver's
# break, a pass, a queue, and the customer's yard.
HAUL = [
    (0, 30, 120), (0.8, 50, 20), (2.5, 50, 35), (5, 70, 15), (12, 85, 0), (96, 60, 0), (104, 85, 0),
    (188, 80, 0), (262, 40, 0), (262.6, 40, 2700), (263.2, 85, 0), (296, 70, 0), (331, 85, 0),
    (402, 30, 0), (403, 20, 40), (403.6, 30, 60), (405, 85, 0), (468, 70, 0), (476, 50, 25),
    (479, 30, 30), (480, 0, 120),
]  # fmt: skip
# (km, m): lowland, a range of hills, and a pass with 4 % on either side, before the shorter hills are added.
LAND = [
    (0, 60), (70, 110), (130, 180), (142, 430), (175, 470), (188, 260), (262, 300), (296, 380),
    (308, 860), (316, 890), (330, 350), (400, 160), (480, 60),
]  # fmt: skip

ROW_S, ROUND_TRIPS, ROUND_TRIP_S, CROSSING_S, FIRST_DEPARTURE_S, LAST_BERTH_S = 10, 10, 4800, 1680, 600, 1800
HOTEL_KW, PUSH_KW, CRUISE_KW = 70, 45, 640
# (s, share of the cruising power): off the ramp, up to speed, the crossing, coasting in, and braking.
CROSSING = [
    (0, 0), (30, 0.6), (90, 0.55), (150, 1.35), (240, 1.3), (300, 1), (1380, 1), (1470, 0.15),
    (1530, 0.15), (1560, 0.8), (1620, 0.5), (1680, 0),
]  # fmt: skip
# For each hour from 06:00, with the network's tariff and the charger's losses.
SHORE_PRICE = [0.13, 0.19, 0.24, 0.2, 0.16, 0.13, 0.11, 0.11, 0.12, 0.15, 0.21, 0.29, 0.31, 0.24]


def noise(random: np.random.Generator, count: int, memory: float) -> np.ndarray:
    kept = np.exp(-1 / memory)
    return lfilter([np.sqrt(1 - kept**2)], [1, -kept], random.standard_normal(count))


def city_bus(random: np.random.Generator) -> Iterator[Row]:
    """Out of the depot, up and down one line all day, and back."""
    gaps = random.uniform(0.6, 1.4, LINE_STOPS)
    stops_m = np.append(0, gaps.cumsum()) * LINE_M / gaps.sum()
    lights_m, limits_kmh = random.uniform(0, LINE_M, 14), random.choice([30, 40, 50, 50], LINE_STOPS + 1)

    def elevation_m(along_m: float) -> float:
        return 40 + 45 * (1 - np.cos(np.pi * along_m / LINE_M)) / 2 + 9 * np.sin(along_m / 450)

    yield from [(0, 20, 40, 300), (300, 50, 40, 10), (1600, 50, 40, 25)]
    for trip in range(LINE_TRIPS):
        busy = np.interp(FIRST_HOUR + trip * TRIP_H, *zip(*TRAFFIC, strict=True))
        halts = {m: 8 + random.gamma(2, 3 + 6 * busy) for m in stops_m if random.random() < 0.7 + 0.28 * busy}
        for light_m in lights_m:
            if random.random() < 0.3 + 0.35 * busy and np.abs(stops_m - light_m).min() > 40:
                halts[light_m] = random.uniform(5, 45)
        first_m, last_m = (LINE_M, 0) if trip % 2 else (0, LINE_M)
        halts = {m: wait_s for m, wait_s in halts.items() if 1 < m < LINE_M - 1}
        halts[first_m] = random.uniform(540, 720) - 360 * busy  # the layover takes up the delays
        for along_m in sorted(halts, key=lambda m: -abs(m - last_m)):
            speed_kmh = np.interp(along_m, stops_m, limits_kmh) * random.uniform(0.95 - 0.2 * busy, 1)
            driven_m = DEPOT_M + trip * LINE_M + abs(along_m - first_m)
            yield driven_m, speed_kmh, elevation_m(along_m), halts[along_m]
    end_m = DEPOT_M + LINE_TRIPS * LINE_M
    yield from [(end_m, 50, 40, 60), (end_m + 2700, 20, 40, 10), (end_m + DEPOT_M, 0, 40, 60)]


def truck(random: np.random.Generator) -> Iterator[Row]:
    marks_km, speeds_kmh, stops_s = np.array(HAUL).T
    even_km = np.arange(0, marks_km[-1] + 0.25, 0.5)
    hills_m = 16 * np.convolve(noise(random, len(even_km), 5), np.hanning(7) / 3, "same")
    for km in np.union1d(even_km, marks_km):
        mark = np.searchsorted(marks_km, km, side="right") - 1
        elevation_m = np.interp(km, *zip(*LAND, strict=True)) + np.interp(km, even_km, hills_m)
        yield 1000 * km, speeds_kmh[mark], elevation_m, stops_s[mark] * (km == marks_km[mark])


def ferry(random: np.random.Generator) -> Iterator[Row]:
    """A fixed timetable between two ramps. The tide helps one way, and the wind rises in the afternoon."""
    last_arrival_s = FIRST_DEPARTURE_S + (ROUND_TRIPS - 0.5) * ROUND_TRIP_S + CROSSING_S
    time_s = np.arange(0, last_arrival_s + LAST_BERTH_S, ROW_S)
    leg, into_s = np.divmod(time_s - FIRST_DEPARTURE_S, ROUND_TRIP_S / 2)
    share = np.interp(into_s, *zip(*CROSSING, strict=True)) * ((leg >= 0) & (leg < 2 * ROUND_TRIPS))
    tide = 0.12 * np.sin(2 * np.pi * time_s / (12.42 * 3600)) * (-1) ** leg
    wind = 0.18 * np.exp(-(((time_s / 3600 - 9.5) / 2.5) ** 2))
    cargo = 0.04 * random.standard_normal(2 * ROUND_TRIPS + 2)[leg.astype(int) + 1]
    sea = (0.02 + 0.15 * wind) * noise(random, len(time_s), 4)
    propulsion_kw = np.maximum(CRUISE_KW * share * (1 + tide + wind + cargo + sea), PUSH_KW)
    hotel_kw = HOTEL_KW + 6 * noise(random, len(time_s), 30)
    yield from zip(time_s, hotel_kw + propulsion_kw * (time_s < last_arrival_s + 300), strict=True)


def write(name: str, heading: str, form: str, rows: Iterable[Row]) -> None:
    lines = [heading, *(form.format(*row) for row in rows), ""]
    Path(__file__).with_name(name).write_text("\n".join(lines), newline="\n")


if __name__ == "__main__":
    write("city-bus.csv", ROUTE, "{:.0f},{:.0f},{:.1f},{:.0f}", city_bus(np.random.default_rng(SEED)))
    write("truck.csv", ROUTE, "{:.0f},{:.0f},{:.1f},{:.0f}", truck(np.random.default_rng(SEED)))
    write("ferry.csv", "time_s,power_kw", "{:.0f},{:.0f}", ferry(np.random.default_rng(SEED)))
    write("ferry-price.csv", "time_h,price", "{},{}", enumerate(SHORE_PRICE))
