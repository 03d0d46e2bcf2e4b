import numpy as np
import pytest

from h2ems.forecast import Causal, History, Noisy, Perfect, extrapolate


@pytest.mark.parametrize("seed", range(5))
def test_the_causal_forecast_cannot_see_the_future(seed):
    rng = np.random.default_rng(seed)
    demand_kw, now = rng.normal(50, 20, 400).cumsum(), int(rng.integers(0, 300))
    other_kw = np.concatenate([demand_kw[: now + 1], np.full(399 - now, np.nan)])
    assert (Causal(demand_kw, 100)(now, 80) == Causal(other_kw, 100)(now, 80)).all()
    assert np.isnan(Perfect(other_kw)(now, 80)).any()


@pytest.mark.parametrize("now", [0, 1, 7, 150, 398])
def test_no_future_that_is_drawn_from_the_past_can_see_it_either(now):
    rng = np.random.default_rng(now)
    demand_kw, history_kw = rng.normal(50, 20, 400), [rng.normal(50, 20, 90), rng.normal(50, 20, 3)]
    other_kw = np.concatenate([demand_kw[: now + 1], np.full(399 - now, np.nan)])
    for make in (lambda kw: Causal(kw, 100), lambda kw: History(kw, history_kw)):
        futures_kw = make(demand_kw).futures(now, 300, 5)
        assert np.array_equal(futures_kw, make(other_kw).futures(now, 300, 5))
        assert np.array_equal(make(demand_kw)(now, 300), make(other_kw)(now, 300))
        assert futures_kw[:, 0] == pytest.approx(demand_kw[now])


def test_history_foretells_a_duty_that_repeats():
    lap_kw = np.random.default_rng(0).uniform(0, 100, 30).repeat(10)
    demand_kw = np.tile(lap_kw, 2)
    forecast = History(demand_kw, [np.tile(lap_kw, 20)])
    assert forecast(345, 100) == pytest.approx(demand_kw[345:445])


def test_a_noisy_forecast_s_futures_are_nearer_to_a_steady_demand_than_it_is():
    demand_kw = 100 + np.random.default_rng(0).normal(size=5000)
    forecast, steps = Noisy(demand_kw, 0.3, 60, seed=1), range(1000, 4900, 50)
    given = np.abs([forecast(step, 100) - 100 for step in steps]).mean()
    assert np.abs([forecast.futures(step, 100, 6) - 100 for step in steps]).mean() < given / 3


def test_a_noisy_forecast_s_far_peaks_are_not_the_product_of_two_errors():
    demand_kw = np.where(np.arange(6000) % 50 < 2, 100.0, 10.0)
    forecast = Noisy(demand_kw, 0.3, 60, 0)
    far_kw, given_kw = forecast.futures(100, 5900, 6)[:, 257:], forecast(100, 5900)[257:]
    assert far_kw.max() < 0.7 * given_kw.max()
    assert far_kw.mean() == pytest.approx(given_kw.mean(), rel=1e-9)


def test_extrapolation_recovers_an_autoregression():
    rng, past_kw = np.random.default_rng(0), [0.0]
    for shock in rng.normal(size=20_000):
        past_kw.append(0.9 * past_kw[-1] + shock)
    ahead_kw = extrapolate(np.array([*past_kw, 10.0]) + 30, 40)
    assert ahead_kw == pytest.approx(30 + 10 * 0.9 ** np.arange(40), abs=0.3)


def test_noisy_error_is_zero_now_and_grows_to_its_size():
    forecast = Noisy(np.full(200_000, 100.0), 0.1, 20, seed=3)
    errors = np.array([forecast(step, 101) / 100 - 1 for step in range(0, 199_000, 100)])
    leads = np.array([0, 5, 20, 100])
    assert errors[:, leads].std(axis=0) == pytest.approx(0.1 * np.sqrt(1 - np.exp(-2 * leads / 20)), rel=0.06)
    assert (forecast(7, 9) == Noisy(np.full(200_000, 100.0), 0.1, 20, seed=3)(7, 9)).all()


def test_forecasts_stop_at_the_end_of_the_mission():
    demand_kw = np.arange(10.0)
    for forecast in (
        Perfect(demand_kw),
        Noisy(demand_kw, 0.1, 5, 0),
        Causal(demand_kw, 4),
        History(demand_kw, [demand_kw]),
    ):
        assert [len(forecast(step, 6)) for step in (0, 7, 10)] == [6, 3, 0]
