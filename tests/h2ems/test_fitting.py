from dataclasses import astuple

import numpy as np
import pytest
from scipy.optimize import nnls

from h2ems.fitting import convex_table, fit_quadratic, fit_slope


@pytest.mark.parametrize("seed", range(20))
def test_a_quadratic_fit_is_the_non_negative_least_squares(seed):
    rng = np.random.default_rng(seed)
    x = np.sort(rng.uniform(1, 10, 15))
    y = x ** rng.uniform(0.3, 3) * rng.uniform(0.9, 1.1, 15)
    expected, _ = nnls(np.vander(x, 3, increasing=True) / y[:, None], np.ones(15))
    assert astuple(fit_quadratic(x, y)) == pytest.approx(expected, abs=1e-9)


def test_exact_data_is_recovered_at_the_scale_of_a_ship():
    power_kw = np.linspace(0, 5000, 11)
    wear = fit_quadratic(power_kw, 1.5e-6 * power_kw + 5e-10 * power_kw**2, through_origin=True)
    assert astuple(wear) == pytest.approx((0, 1.5e-6, 5e-10), rel=1e-9, abs=0)
    assert astuple(fit_quadratic(power_kw, 0 * power_kw)) == (0, 0, 0)
    assert fit_slope(power_kw, -3 * power_kw) == pytest.approx(-3)


@pytest.mark.parametrize("seed", range(5))
def test_a_convex_table_is_convex_and_below_its_points(seed):
    x = np.linspace(-1, 1, 30)
    y = x**2 + np.random.default_rng(seed).normal(0, 0.05, 30)
    table = convex_table(x, y)
    assert (np.diff(np.diff(table.y) / np.diff(table.x)) > 0).all()
    assert (table(x) <= y + 1e-12).all()
    assert set(table.y) <= set(y)
