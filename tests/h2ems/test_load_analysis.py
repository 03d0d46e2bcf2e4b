import numpy as np
import pytest

from h2ems import load_analysis
from h2ems.load_analysis import Deviation

SINE = 500 + 100 * np.sin(2 * np.pi * np.arange(4000) / 200)


def test_a_sine_has_its_frequency_and_amplitude():
    spectrum = load_analysis.spectrum(SINE, 0.5)
    assert spectrum.dominant_hz == spectrum.bandwidth_hz(0.9) == pytest.approx(0.01)
    assert spectrum.amplitude_kw.max() == pytest.approx(100)


@pytest.mark.parametrize("steps", [100, 101])
def test_the_spectrum_holds_the_variance_and_the_histogram_the_time(steps):
    demand = np.random.default_rng(steps).normal(20, 50, steps)
    assert load_analysis.spectrum(demand, 1).variance_kw2.sum() == pytest.approx(demand.var())
    histogram = load_analysis.histogram(demand)
    assert histogram.time_share == pytest.approx(np.histogram(demand, histogram.edges_kw)[0] / steps)
    assert histogram.time_share.sum() == pytest.approx(1)


@pytest.mark.parametrize("kernel", [[1, 1, 1], [0.5, 1, 1, 1, 0.5]])
def test_the_moving_average_is_a_centred_convolution(kernel):
    demand = np.random.default_rng(0).normal(size=30)
    expected = np.convolve(demand, kernel, "same") / np.convolve(np.ones(30), kernel, "same")
    assert load_analysis.moving_average(demand, round(sum(kernel))) == pytest.approx(expected)


def test_a_step_in_demand_leaves_half_of_itself_to_the_battery():
    rows = load_analysis.deviations(np.repeat([0.0, 360], 3000), 1)
    assert [row.window_s for row in rows] == [10, 20, 60, 100, 200, 1000]
    for row in rows:
        assert row.max_abs_kw == pytest.approx(180 * (1 - 1 / row.window_s))
        assert row.swing_kwh == pytest.approx(360 * row.window_s / 8 / 3600)
        assert row.mean_abs_kw == pytest.approx(360 * row.window_s / 4 / 6000)


def test_hourly_steps_get_slower_windows_and_a_constant_has_no_frequency():
    demand = np.full(48, 0.1)
    assert [row.window_s / 3600 for row in load_analysis.deviations(demand, 3600)] == [2, 6, 12, 24]
    assert load_analysis.spectrum(demand, 3600).dominant_hz is None


def test_the_hold_stops_at_the_first_window_that_the_battery_cannot_cover():
    rows = [Deviation(window, 0, peak, 0) for window, peak in [(10, 50), (20, 80), (60, 70)]]
    assert load_analysis.longest_hold(rows, 75).window_s == 10
    assert load_analysis.longest_hold(rows, 40) is None
