"""A log with a column for each engine, or for propulsion and hotel, is read as their sum."""

import pytest
from profile_files import read

from h2loop.basics.errors import InputError

LOG = "time_s,Port (kW),Starboard (MW),Hotel (kW),rpm\n0,100,0.2,30,900\n1,110,0.25,31,950\n"


def test_columns_add_up_across_units_and_only_the_rest_is_noted(tmp_path):
    profile = read(tmp_path, LOG, column="Port + Starboard (MW)")
    assert profile.values == pytest.approx([300, 360])
    assert "'Hotel (kW)'" in profile.notes[0]
    assert "Port" not in profile.notes[0]
    assert read(tmp_path, LOG, column="3 + 2 + 4").values == pytest.approx([330, 391])


def test_a_heading_with_a_plus_is_that_column(tmp_path):
    log = "time_s,A (kW),B (kW),A + B (kW)\n0,1,2,9\n1,1,2,9\n"
    assert read(tmp_path, log, column="A + B").values.tolist() == [9, 9]


@pytest.mark.parametrize(
    ("log", "column", "message"),
    [
        (LOG, "Port + Bow", "no column 'Bow'"),
        (LOG, "Port + port", "a column twice"),
        (LOG, "Port + time_s", "column 'time_s'"),
        (LOG.replace("rpm", "Winch"), "Port + Winch", "'Winch' has no unit"),
        (LOG.replace("0.25", ""), "Port + Starboard", r"line 3: 'Starboard \(MW\)' has no value"),
    ],
)
def test_a_sum_that_makes_no_sense_is_refused(tmp_path, log, column, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, log, column=column)
