"""Intervals against the textbook's, and their coverage by simulation."""

import numpy as np
import pytest
from scipy import signal, stats

from h2loop.studies.calibration.uncertainty import uncertainty

TIME = np.linspace(0, 1, 400)
DESIGN = np.column_stack([np.ones_like(TIME), TIME, np.sin(9 * TIME)])


def test_a_straight_line_has_the_textbook_interval():
    x = np.arange(8.0)
    y = 1 + 2 * x + np.random.default_rng(0).normal(size=8)
    line = stats.linregress(x, y)
    found = uncertainty(
        np.column_stack([np.ones(8), x]), [line.intercept + line.slope * x - y], ordered=False
    )
    assert found.half_width == pytest.approx(
        stats.t.ppf(0.975, 6) * np.array([line.intercept_stderr, line.stderr])
    )


@pytest.mark.parametrize("persistence", [0.0, 0.8])
def test_intervals_cover_the_truth_even_if_the_noise_persists(persistence):
    covered = []
    for noise in signal.lfilter([1], [1, -persistence], np.random.default_rng(1).normal(size=(400, 400))):
        error = np.linalg.lstsq(DESIGN, noise)[0]
        covered.append(np.abs(error) < uncertainty(DESIGN, [DESIGN @ error - noise], ordered=True).half_width)
    assert np.mean(covered) == pytest.approx(0.95, abs=0.025)


def test_only_the_parameters_that_the_data_say_nothing_of_are_unbounded():
    design = np.column_stack([DESIGN, 3 * TIME, np.zeros(400)])
    found = uncertainty(design, [np.random.default_rng(2).normal(size=400)], ordered=False)
    assert np.isinf(found.half_width).tolist() == [False, True, False, True, True]
    assert found.half_width[0] < 0.3
