import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from profile_files import read, saved

from h2ems.driver import distance_m
from h2loop import profile
from h2loop.basics.errors import InputError
from h2loop.equipment.renewable import Pv
from h2loop.profiles.schema import Vehicle

NOON = datetime(2024, 5, 6, 12, tzinfo=UTC)
M_PER_DEGREE = 111_132  # of latitude, at 45° north
VDRI = "<s>,<v>,<grad>,<stop>,<Padd>\n0,0,0,5,3\n1,72,0,0,3\n1000,72,2,0,3\n2000,0,0,5,3\n"


def table(heading, *columns):
    return heading + "\n" + "".join(",".join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def town(laps=6):
    """Times, speeds and distances of a bus that stops every 500 m."""
    time_s = np.arange(90.0 * laps + 1)
    speed = np.interp(time_s % 90, [0, 15, 30, 65, 80, 90], [0, 0, 10, 10, 0, 0])
    return time_s, speed, distance_m(time_s, speed)


def gpx(time_s, north_m, east_m=0.0, height_m=100.0):
    points = [
        f'<trkpt lat="{45 + north / M_PER_DEGREE:.7f}" lon="{9 + east / 78_847:.7f}"><ele>{height:.1f}</ele>'
        + ("" if np.isnan(time) else f"<time>{NOON + timedelta(seconds=time):%Y-%m-%dT%H:%M:%SZ}</time>")
        + "</trkpt>\n"
        for time, north, east, height in np.broadcast(time_s, north_m, east_m, height_m)
    ]
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1">'
        f"<trk><trkseg>{''.join(points)}</trkseg></trk></gpx>"
    )


def figures(folder, text, **keys):
    return profile(saved(folder, text), **keys).to_dict()


@pytest.mark.parametrize(("heading", "gain"), [("elevation_m", 1), ("Altitude [ft]", 1 / 0.3048), ("ele", 1)])
def test_a_climb_costs_its_height(tmp_path, heading, gain):
    times, speeds = [0, 100, 200], [36] * 3
    flat = figures(tmp_path, table("time_s,speed_kmh", times, speeds))
    hill = figures(
        tmp_path, table(f"time_s,speed_kmh,{heading}", times, speeds, gain * np.array([5, 45, 85]))
    )
    assert hill["climb_m"] == pytest.approx(80)
    assert hill["energy_kwh"] - flat["energy_kwh"] == pytest.approx(
        13_500 * 9.8 * 80 / 0.765 / 3.6e6, rel=1e-3
    )


def test_only_what_is_in_doubt_is_a_warning(cli, tmp_path):
    path = saved(tmp_path, "distance_m,speed_kmh,elevation\n0,50,100\n1000,50,120\n2000,0,110\n")
    driver, unit, grade = cli("report", path, "-o", "route.html").stderr.splitlines()
    assert "route by distance" in driver and "in metres" in unit and "grade comes from" in grade
    assert [line.startswith("Warning") for line in (driver, unit, grade)] == [False, True, False]
    page = (tmp_path / "route.html").read_text(encoding="utf-8").partition("<noscript>")
    assert "in metres" in page[0] and "route by distance" not in page[0] and "route by distance" in page[2]


def test_noise_in_the_elevation_makes_no_hills_and_hills_stay(tmp_path):
    time_s, speed, along_m = town(24)
    noise_m = np.random.default_rng(0).normal(0, 3, len(time_s))
    noise_m[[500, 501, 900]] = -300, -300, np.nan
    for hills_m in (0 * along_m, 30 * np.sin(2 * np.pi * along_m / 3000)):
        clean, noisy = (
            figures(tmp_path, table("time_s,speed_mps,alt_m", time_s, speed, 300 + hills_m + error_m))
            for error_m in (0, noise_m)
        )
        assert clean.get("climb_m", 0) == pytest.approx(8 * hills_m.max(), rel=0.02)
        assert noisy["traction_kwh"] == pytest.approx(clean["traction_kwh"], rel=0.01)
        assert noisy["climb_m"] < clean.get("climb_m", 0) + 20
    assert "jumps as no road does, and was bridged: lines 502, 503." in " ".join(noisy["notes"])


@pytest.mark.parametrize("noise_m", [0, 1, 3])
def test_a_gpx_track_gives_the_drive_that_made_it(tmp_path, noise_m):
    time_s, speed, along_m = town()
    true = figures(tmp_path, table("time_s,speed_mps,grade_pct", time_s, speed, 0 * speed + 2))
    north, east, up = np.random.default_rng(1).normal(0, noise_m, (3, len(time_s)))
    found = figures(tmp_path, gpx(time_s, 0.6 * along_m + north, 0.8 * along_m + east, 0.02 * along_m + up))
    assert found["distance_km"] == pytest.approx(3, rel=0.015)
    assert found["traction_kwh"] == pytest.approx(true["traction_kwh"], rel=0.04)
    assert (found["duration_s"], found["start"], found["rows"]) == (540, NOON.isoformat(), 541)


@pytest.mark.parametrize("logs_speed", [False, True])
@pytest.mark.parametrize(("moved_m", "middle", "said"), [(0, 0, "as a stop"), (9000, 15, "as driving")])
def test_a_pause_is_a_stop_or_a_tunnel(tmp_path, logs_speed, moved_m, middle, said):
    time_s = np.append(np.arange(101.0), 700 + np.arange(101))
    north = 45 + np.append(15 * np.arange(101), 1500 + moved_m + 15 * np.arange(101)) / M_PER_DEGREE
    columns = [north, 0 * north + 9, time_s, 0 * north + 54][: 3 + logs_speed]
    found = read(tmp_path, table("lat,lon,time_s" + ",speed_kmh" * logs_speed, *columns))
    assert (found.duration_s, found.total) == (800, pytest.approx(3000 + moved_m, rel=0.007))
    assert np.interp(400, found.time_s, found.values) == pytest.approx(middle, abs=0.01)
    assert np.abs(np.diff(found.values) / np.diff(found.time_s)).max() < 1.001
    assert any(said in note and "600 s" in note and "line 103" in note for note in found.notes)


def test_lost_and_stray_fixes_are_passed_over(tmp_path):
    time_s, _, along_m = town(2)
    north, east = 45 + along_m / M_PER_DEGREE, 0 * along_m + 9
    north[[0, 1, 40, 50]], east[:2] = (0, 0, np.nan, 45.1), 0
    found = read(tmp_path, table("time_s,Latitude,Longitude", time_s, north, east))
    assert (found.total, found.first_s) == (pytest.approx(1000, rel=0.003), 2)
    assert [note.rpartition(": ")[2] for note in found.notes] == ["lines 2, 3, 42.", "line 52."]


@pytest.mark.parametrize("points", [2, 11])
def test_a_planned_route_needs_a_speed(tmp_path, points):
    text = gpx(np.nan, np.linspace(0, 1000, points))
    with pytest.raises(InputError, match=r"no times.*--speed-kmh"):
        read(tmp_path, text)
    found = read(tmp_path, text, speed_kmh=36)
    assert (found.total, found.duration_s) == pytest.approx((1000, 110), rel=1e-4)


def test_a_vecto_route_is_driven(cli, tmp_path):
    result = cli("profile", saved(tmp_path, VDRI, "route.vdri"), "--deceleration-m-per-s2", 2, "--json")
    found = json.loads(result.stdout)
    assert (found["distance_km"], found["duration_s"]) == pytest.approx((2, 5 + 20 + 85 + 10 + 5))
    assert (found["climb_m"], found["top_speed_kmh"]) == pytest.approx((20, 72), rel=1e-3)
    assert "'<Padd>'" in result.stderr


def test_a_route_by_distance_may_have_any_headings(tmp_path):
    found = read(
        tmp_path, "Distance [km];Speed [km/h];Height [m];Dwell [min]\n0;36;10;\n1;36;30;1\n2;36;50;\n"
    )
    assert (found.total, found.duration_s, found.elevation_m) == pytest.approx((2000, 270, 10))
    assert found.grade[found.values > 0][:-1] == pytest.approx(0.02, rel=1e-3)


def test_an_odometer_beside_rows_a_second_apart_makes_no_route(tmp_path):
    _, speed, along_m = town(1)
    assert read(tmp_path, table("distance_m,speed_mps", along_m.round(), speed)).values == pytest.approx(
        speed
    )


def test_a_weak_vehicle_falls_behind(tmp_path):
    weak = figures(tmp_path, VDRI, vehicle=Vehicle(max_power_kw=100))
    assert weak["duration_s"] == pytest.approx(130 + weak["time_behind_s"])
    assert (weak["distance_km"], weak["peak_kw"]) == pytest.approx((2, 100), rel=1e-3)
    assert figures(tmp_path, VDRI, vehicle=Vehicle(max_power_kw=1000))["time_behind_s"] == 0
    with pytest.raises(InputError, match="10 times as long"):
        figures(tmp_path, VDRI, vehicle=Vehicle(max_power_kw=0.3))


@pytest.mark.parametrize("demand", ["speed_kmh", "power_kw"])
def test_physics_that_is_not_used_is_named(tmp_path, demand):
    text = f"time_s,{demand},Payload,T [°C],lat_accel,mass_kg,id\n0,5,1,3,1,0,7\n1,6,1,3,2,0,7\n"
    assert "demand: 'Payload', 'T [°C]', 'lat_accel'. " in read(tmp_path, text).notes[0]
    assert not read(tmp_path, text, ignore=["payload", "T", "lat_accel"]).notes


def test_a_grade_comes_before_an_elevation_and_either_can_be_left_out(tmp_path):
    text = "time_s,speed_mps,grade_pct,elevation_m\n0,10,1,0\n100,10,1,30\n"
    assert read(tmp_path, text).grade[0] == 0.01
    assert "'elevation_m'" in read(tmp_path, text).notes[0]
    assert read(tmp_path, text, ignore=["grade"]).grade[0] == pytest.approx(0.03, rel=1e-3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("<s>,<v>\n0,50\n900,50\n800,50\n", "line 4: the distance goes back"),
        ("<s>,<v>\n0,0\n900,0\n", "goes nowhere"),
        ("<s>,<v>,<stop>\n0,50,-1\n900,50,0\n", "line 2: '<stop>' is negative"),
        ("distance,speed_kmh\n0,50\n900,50\n", r"'distance \[m\]'"),
        ("time_s,speed_kmh,elevation_m\n0,36,0\n10,36,90\n", "line 2: .* no road"),
        ("time_s,lat,lon\n0,4807.038,1131.0\n1,4807.04,1131.0\n", "line 2: .* decimal degrees"),
        ("time_s,lat,lon\n0,45,9\n1,46,9\n", "line 3: the position jumps"),
        ('<gpx version="1.1"><trk>', "not valid GPX"),
        ('<gpx version="1.1"><wpt lat="1" lon="2"/></gpx>', "no track or route"),
        ('<!DOCTYPE gpx [<!ENTITY a "b">]><gpx version="1.1"></gpx>', "entities"),
    ],
)
def test_faulty_routes_are_refused_by_place(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_values_far_outside_the_rest_are_pointed_out(tmp_path):
    power = 100 + 50 * np.sin(np.arange(200))
    power[100:105] = 200, 400, 800, 400, 200
    assert not read(tmp_path, table("time_s,power_kw", range(200), power)).notes
    power[[10, 20, 30]] = 9999, -999, 9999
    (note,) = read(tmp_path, table("time_s,power_kw", range(200), power)).notes
    assert "9999" in note
    assert note.endswith("lines 12, 22, 32.")


def test_a_pvgis_typical_year_is_one_year(tmp_path):
    years = [2011, 2008, 2008, 2019, 2005, 2006, 2020, 2013, 2013, 2007, 2016, 2009]
    hours = [datetime(2001, 1, 1) + timedelta(hours=hour) for hour in range(8760)]
    text = (
        "Latitude (decimal degrees): 45.000\nLongitude (decimal degrees): 8.000\nElevation (m): 250.0\n"
        + table("month,year", range(1, 13), years)
        + "time(UTC),T2m,RH,G(h),Gb(n),WS10m\n"
        + "".join(
            f"{years[t.month - 1]}{t:%m%d:%H%M},2.5,80.1,{t.month * (t.hour == 12)}.0,-0.0,1.2\n"
            for t in hours
        )
        + "\nT2m: 2-m air temperature (degree Celsius)\n"
        + "G(h): Global irradiance on the horizontal plane (W/m2)\n"
        + "\nPVGIS (c) European Union, 2001-2024\n"
    )
    sun = read(tmp_path, text, "kW/m2", column="G(h)")
    assert (sun.start, sun.duration_s) == (datetime(1990, 1, 1, tzinfo=UTC), 8760 * 3600)
    assert sun.means(86_400) * 24_000 == pytest.approx([t.month for t in hours[::24]])
    assert Pv(file=sun.file, column="G(h)", peak_kw=5).read().values == pytest.approx(5 * sun.values)
