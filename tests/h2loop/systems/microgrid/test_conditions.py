"""Load and PV on one clock: ranges that differ, leap days and clock changes."""

import numpy as np
import pandas as pd
import pytest

from h2loop.basics.errors import InputError
from h2loop.running.loading import load_scenario
from h2loop.systems.microgrid.conditions import read_conditions


def stamp(times):
    """A value that tells the month, day and hour that it belongs to."""
    return (10_000 * times.month + 100 * times.day + times.hour).to_numpy(float)


def hours(start, count, zone=None):
    return pd.date_range(start, periods=count, freq="h", tz=zone)


@pytest.fixture
def read(tmp_path):
    def conditions(load_times, pv_times, **settings):
        for key, times in (("load", load_times), ("pv", pv_times)):
            if isinstance(times, int):
                table = pd.DataFrame({"time_h": np.arange(times), "power_kw": 1.0 + np.arange(times)})
            else:
                table = pd.DataFrame({"time": times.strftime("%Y-%m-%d %H:%M"), "power_kw": stamp(times)})
            table.to_csv(path := tmp_path / f"{key}.csv", index=False)
            settings = {key: {"file": str(path)}} | settings
        return read_conditions(load_scenario("island-year", settings))

    return conditions


@pytest.mark.parametrize(
    ("load_start", "pv_start"), [("2024-05-01", "2024-05-02 06:00"), ("2024-05-02 06:00", "2024-05-01")]
)
def test_the_run_keeps_to_the_shared_time(read, load_start, pv_start):
    found = read(hours(load_start, 72), hours(pv_start, 72))
    assert found.load_kw == pytest.approx(stamp(hours("2024-05-02 06:00", 42)))
    assert found.pv_kw == pytest.approx(found.load_kw)
    assert str(found.start) == "2024-05-02 06:00:00"
    assert "share 42 h" in found.notes[0]


def test_profiles_without_dates_start_together(read):
    found = read(48, 30)
    assert found.pv_kw == pytest.approx(1 + np.arange(30))
    assert "(load.csv, 48 h) and the PV (pv.csv, 30 h) share 30 h" in found.notes[0]
    assert read(30, 48).notes == []


def test_a_duration_beyond_the_shared_time_is_refused(read):
    with pytest.raises(InputError, match=r"share 30 h, and the run needs 40 h"):
        read(48, 30, **{"time.duration_s": 144_000})


def test_a_leap_day_borrows_the_sun_of_the_day_before(read):
    found = read(hours("2024-02-27 12:00", 96), hours("2023-02-20", 400))
    leap = found.load_kw // 100 == 229
    assert leap.sum() == 24
    assert found.pv_kw == pytest.approx(found.load_kw - 100 * leap)
    assert "matched by date" in found.notes[0]
    assert "2024-02-29 has the sun of the day before" in found.notes[1]


def test_the_suns_leap_day_is_skipped_in_a_common_year(read):
    found = read(hours("2023-02-27", 96), hours("2020-02-20", 400))
    assert found.pv_kw == pytest.approx(stamp(hours("2023-02-27", 96)))


def test_a_typical_year_wraps_round_new_year(read):
    found = read(hours("2023-12-30", 96), hours("2023-01-01", 8760), **{"pv.typical_year": True})
    assert found.pv_kw == pytest.approx(stamp(hours("2023-12-30", 96)))
    assert found.notes == []


def test_days_that_the_sun_covers_in_part_are_not_filled_with_darkness(read):
    found = read(hours("2024-05-01", 96), hours("2023-05-02 12:00", 48))
    assert found.load_kw == pytest.approx(stamp(hours("2024-05-02 12:00", 48)))
    assert found.pv_kw == pytest.approx(found.load_kw)


def test_seasons_that_never_meet_are_refused_with_both_ranges(read):
    with pytest.raises(InputError, match=r"2024-01-01 00:00 to 2024-01-03.*2023-07-01 00:00 to .* share 0 h"):
        read(hours("2024-01-01", 48), hours("2023-07-01", 48))


@pytest.mark.parametrize("day", ["2024-03-30", "2024-10-26"])
def test_a_clock_change_is_named_and_with_a_zone_keeps_the_sun_in_place(read, day):
    local, sun = hours(day, 72, "Europe/Rome"), hours(pd.Timestamp(day) - pd.Timedelta(days=1), 120)
    with pytest.raises(InputError, match="clock change"):
        read(local, sun)
    found = read(local, sun, **{"load.timezone": "Europe/Rome"})
    assert found.load_kw == pytest.approx(stamp(local))
    assert found.pv_kw == pytest.approx(stamp(local.tz_convert("Etc/GMT-1")))
    assert "UTC+01:00" in found.notes[0]


def test_two_zones_are_matched_by_the_instant(read):
    local = hours("2024-07-01", 24, "Europe/Rome")
    found = read(local, hours("2024-06-30", 72), **{"load.timezone": "Europe/Rome", "pv.timezone": "UTC"})
    assert found.pv_kw == pytest.approx(stamp(local.tz_convert("UTC")))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"load.scale": -1}, "load.scale = -1 turns"),
        ({"pv.scale": -1}, "pv.scale = -1 turns"),
        ({"pv.peak_kw": 10}, "must be in kW for each kWp"),
    ],
)
def test_values_that_cannot_be_meant_are_refused(read, settings, message):
    with pytest.raises(InputError, match=message):
        read(24, 24, **settings)


def test_the_bundled_year_has_ginostras_energy():
    load_kw = read_conditions(load_scenario("island-year")).load_kw
    months_mwh = pd.Series(load_kw, hours("2023", 8760)).resample("MS").sum().to_numpy() / 1000
    assert [months_mwh.sum(), months_mwh[0], months_mwh[7]] == pytest.approx([170, 10, 30], rel=1e-3)


def test_a_column_that_no_profile_of_a_shared_file_reads_is_named(tmp_path):
    (path := tmp_path / "site.csv").write_text("time_h,load_kw,pv_kw,wind_kw\n0,5,1,2\n1,6,2,3\n")
    load, pv = ({"file": str(path), "column": column} for column in ("load_kw", "pv_kw"))
    (note,) = read_conditions(load_scenario("island-year", {"load": load, "pv": pv})).notes
    assert "site.csv: Not used, so without effect on the run: 'wind_kw'." in note
    ignoring = {"load": load | {"ignore": ["wind_kw"]}, "pv": pv}
    assert read_conditions(load_scenario("island-year", ignoring)).notes == []
